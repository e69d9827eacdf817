"""The command line: parse, call, print. Commands import what they need only when they run."""

import errno
import gc
import os
import signal
import sys
from collections.abc import Sequence
from dataclasses import asdict
from itertools import takewhile

from cyclopts import App, CycloptsError

from losscost import __version__
from losscost.cli import (
    auditing,
    closing,
    explaining,
    pricing,
    project,
    records,
    reporting,
    tariffs,
)
from losscost.cli.console import tolerate_any_encoding
from losscost.cli.output import show_error, show_json, show_problems
from losscost.engine.workers import ServiceError
from losscost.schemas.problems import InputError, Problem
from losscost.warehouse.errors import WarehouseError

TRACEBACK_VARIABLE = "LOSSCOST_TRACEBACK"
BAD_PATH = (errno.ENOTDIR, errno.ENAMETOOLONG, errno.ELOOP)
"""Faults of a path as it was written, which no second try will mend."""

app = App(
    name="losscost",
    help="Price a non-life book from a spec, and trace every figure to its source.",
    version=__version__,
    result_action="return_value",
    suppress_keyboard_interrupt=False,
)
GROUPS = (project, pricing, tariffs, explaining, closing, reporting, auditing, records)
for position, command in enumerate(each for group in GROUPS for each in group.COMMANDS):
    app.command(command, sort_key=position)


def execute(arguments: Sequence[str]) -> int:
    """Run one command and return its exit code: 0 done, 2 bad input or spec, 1 anything else."""
    problems: Sequence[Problem] = ()
    tolerate_any_encoding()
    try:
        return int(app(list(arguments), exit_on_error=False) or 0)
    except BrokenPipeError:  # as into `head`; Python would complain again as it exits
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except CycloptsError as error:  # which has shown itself
        code, message = 2, str(error)
    except InputError as error:
        code, message, problems = 2, str(error), error.problems
        show_problems(problems)
    except (Exception, KeyboardInterrupt) as error:
        if os.environ.get(TRACEBACK_VARIABLE):
            raise
        code = 2 if isinstance(error, OSError) and error.errno in BAD_PATH else 1
        message = _in_plain_words(error)
        show_error(message)
    if "--json" in takewhile(lambda word: word != "--", arguments):
        show_json({"error": message, "problems": [asdict(problem) for problem in problems]})
    return code


def _in_plain_words(error: BaseException) -> str:
    if isinstance(error, KeyboardInterrupt):
        return "Interrupted. Earlier runs are whole, and finished steps will be reused."
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}."
    if isinstance(error, WarehouseError | ServiceError | OSError):
        return str(error)
    if type(error).__name__ == "CancelledRun":  # Prefect's, which is not imported here
        return str(error)
    if isinstance(error, MemoryError):
        return "There is not enough memory. Split the book by segment, or use a larger machine."
    return (
        f"Unexpected {type(error).__name__}: {error}\n"
        f"Set {TRACEBACK_VARIABLE}=1 to see where it arose."
    )


def main() -> None:
    # Unwind on SIGTERM as on Ctrl-C, so that the run is marked and no server is orphaned.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # Imports make a million objects that never become garbage: look for it less often.
    gc.set_threshold(100_000, 20, 20)
    # The thread that stores steps needs the interpreter often, but only for a moment.
    sys.setswitchinterval(0.0005)
    code = execute(sys.argv[1:])
    gc.freeze()
    sys.exit(code)
