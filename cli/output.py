"""Printing. Users' text is never read as markup or as terminal control codes."""

import json
import re
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from rich.console import Console, JustifyMethod
from rich.table import Table
from rich.text import Text

from losscost.cli.console import as_printed
from losscost.engine import progress
from losscost.presenting.titles import run_title as run_title
from losscost.presenting.titles import standing_of
from losscost.schemas.problems import Problem

out = Console(markup=False, highlight=False, emoji=False)
err = Console(markup=False, highlight=False, emoji=False, stderr=True)

COLUMN_GAP = 2
NARROWEST_WORDS = 20
"""A column of words is wrapped to no less."""
_CONTROL_CODES = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def plain(value: object, style: str = "") -> Text:
    """Any value as inert text; an unknown one is blank."""
    written = "" if value is None else str(value)
    inert = _CONTROL_CODES.sub(lambda found: repr(found[0])[1:-1], written)
    return Text(as_printed(inert, out.encoding), style)


def one_line(value: object, style: str = "") -> Text:
    """The same where a line break in it could pass for a row or a finding of ours."""
    return plain(None if value is None else str(value).replace("\n", r"\n"), style)


def figure(value: float | None, decimals: int = 2) -> str:
    return "" if value is None else f"{value:,.{decimals}f}"


def show_line(value: object, style: str = "") -> None:
    """A line that is never broken, so that a command, path or hash in it can be copied."""
    out.print(plain(value, style), soft_wrap=True)


def show_heading(target: Path, run: Mapping[str, Any]) -> None:
    """Which run the figures are from, and whether it is official or a what-if."""
    show_line(run_title(run), "bold")
    for each in standing_of(target, run["run_id"]):
        out.print(one_line(" ".join(each), "yellow"), soft_wrap=True)


def show_list(items: Iterable[object], console: Console = out) -> None:
    """Sentences as bullets: wrapped on a terminal, and a line each in a log."""
    for item in items:
        text = one_line(f"- {item}").plain
        if console.is_terminal:
            text = textwrap.fill(
                text,
                console.width,
                subsequent_indent="  ",
                break_long_words=False,
                break_on_hyphens=False,
            )
        console.print(text, soft_wrap=True)


def show_json(value: object) -> None:
    print(json.dumps(value, indent=2, default=_as_json, allow_nan=False))


def _as_json(value: object) -> object:
    if isinstance(value, datetime):
        return value.replace(tzinfo=UTC).isoformat()  # the warehouse keeps its times in UTC
    return value.item() if hasattr(value, "item") else str(value)  # NumPy's numbers; dates


def show_table(headers: Sequence[str], rows: Iterable[Sequence[object]], labels: int = 1) -> None:
    """A table whose first `labels` columns are words and whose others are figures.

    Only words are wrapped: a table with no room for its figures is wider than the screen.
    """
    cells = [[plain(header) for header in headers], *([*map(one_line, row)] for row in rows)]
    table = Table(box=None, header_style="bold", pad_edge=False)
    least = -COLUMN_GAP
    for position, header in enumerate(cells[0]):
        is_words = position < labels
        side: JustifyMethod = "left" if is_words else "right"
        table.add_column(header, justify=side, overflow="fold", no_wrap=not is_words)
        width = max(row[position].cell_len for row in cells if position < len(row))
        least += COLUMN_GAP + (min(width, NARROWEST_WORDS) if is_words else width)
    for row in cells[1:]:
        table.add_row(*row)
    if least > out.width:
        table.width = least
    out.print(table, crop=False)


def show_problems(problems: Sequence[Problem]) -> None:
    err.print(f"{len(problems)} problem{'s' * (len(problems) != 1)}:", style="bold red")
    show_list(problems, err)


def show_error(message: str) -> None:
    err.print(plain(message, "red"), soft_wrap=True)


@contextmanager
def showing_progress(first: str, *, logged: bool = True) -> Iterator[None]:
    """A spinner on a terminal; elsewhere, if `logged`, a line for each activity."""
    if err.is_terminal:
        with (
            err.status(plain(first)) as status,
            progress.listening(lambda now: status.update(plain(now))),
        ):
            yield
    elif logged:
        err.print(first)
        with progress.listening(lambda now: err.print(plain(now), soft_wrap=True)):
            yield
    else:
        yield
