"""The commands that show a run to people who use no terminal."""

import sys
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from losscost.cli.options import Commands, Json, RunId, Target
from losscost.cli.output import show_heading, show_json, show_line, showing_progress


def report(
    target: Target,
    /,
    *,
    output: Annotated[Path, Parameter(name=["--output", "-o"], help="An .html file.")],
    run: RunId = None,
    json: Json = False,
) -> None:
    """Write a run's report as one self-contained HTML file."""
    with showing_progress("writing the report", logged=False):
        from losscost.audit.results import run_heading
        from losscost.presenting.report import write_report

        heading = run_heading(target, write_report(target, output, run=run))
    if json:
        show_json(heading | {"file": str(output)})
    else:
        show_heading(target, heading)
        show_line(f"Wrote the report to {output}")


def browse(
    target: Target,
    /,
    *,
    port: Annotated[
        int | None, Parameter(help="By default 8642, or any free port if that is taken. 0 is any.")
    ] = None,
    host: Annotated[
        str, Parameter(help="The name or address to listen on. Beyond loopback it needs a token.")
    ] = "127.0.0.1",
    token: Annotated[
        str | None,
        Parameter(help="A secret that each visitor must give once.", env_var="LOSSCOST_TOKEN"),
    ] = None,
) -> None:
    """Serve a warehouse's runs, policies and reserves to a web browser, read-only."""
    with showing_progress("opening the warehouse", logged=False):
        from losscost.presenting.browser.server import serve

    def announce(address: str) -> None:
        show_line(address, "bold")
        show_line("Open that in a web browser. Ctrl-C stops it.")
        sys.stdout.flush()

    serve(target, host, port, token, announce)


COMMANDS: Commands = (report, browse)
