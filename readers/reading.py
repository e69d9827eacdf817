"""What one source is being read with, and what has been found in it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NoReturn

import pandas as pd

from losscost.schemas.problems import MOST_NAMED, InputError, Problem, first_few
from losscost.schemas.spec.data import Data, Source

WIDE = "across"
"""What the columns that hold a wide table's values are read as."""

Row = dict[Any, Any]
FileHeaders = Mapping[tuple[str | None, str], str]
"""The header of each column that is read, by its file and its name."""


@dataclass(frozen=True)
class Finding:
    severity: str
    name: str
    message: str


@dataclass
class Reading:
    input: str
    source: Source
    data: Data
    problems: list[Problem] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    headers: dict[tuple[str | None, str], str] = field(default_factory=dict)
    """As `FileHeaders`."""
    columns: dict[tuple[str, str], str | None] = field(default_factory=dict)
    """By file and header, the column that each was read as, if any."""
    unread: dict[tuple[str, str], str | None] = field(default_factory=dict)
    """Those that are not read and could bear on a figure, with what each may be meant for."""
    is_unclear: bool = False
    """Whether a setting is needed before the values mean anything."""

    def trial(self, **options: object) -> "Reading":
        """A fresh reading of the source, with any other options, whose findings are its own."""
        return Reading(self.input, self.source.model_copy(update=options), self.data)

    def adopt(self, trial: "Reading") -> None:
        """Take what a trial has found as this reading's own."""
        self.findings += trial.findings
        self.headers |= trial.headers
        self.columns |= trial.columns
        self.unread |= trial.unread

    def setting(self, key: str) -> str:
        """The full name of one of the source's options."""
        return f"data.{self.input}.{key}"

    def info(self, name: str, message: str, file: str | None = None) -> None:
        self.findings.append(Finding("info", name, f"{file or self.source.path}: {message}"))

    def warn(self, name: str, message: str, file: str | None = None) -> None:
        self.findings.append(Finding("warning", name, f"{file or self.source.path}: {message}"))

    def refuse(
        self, rows: pd.DataFrame, column: str, message: Callable[[Row], str], remedy: str
    ) -> None:
        """Note a problem in some rows, and read on."""
        self.problems += row_problems(rows, column, message, remedy)

    def ask(self, rows: pd.DataFrame, column: str, message: str, remedy: str) -> None:
        """Ask for a setting at the first of some rows, and read on only to find what else is."""
        self.refuse(rows.head(1), column, lambda _: message, remedy)
        self.is_unclear = True

    def stop(self, rows: pd.DataFrame, column: str, message: str, remedy: str) -> NoReturn:
        """Give up on the source, at the first of some rows."""
        raise InputError(row_problems(rows.head(1), column, lambda _: message, remedy))


def row_problems(
    rows: pd.DataFrame, column: str, message: Callable[[Row], str], remedy: str
) -> list[Problem]:
    """A problem at the source of each of the first few rows, and a count of the rest."""
    if rows.empty:
        return []
    problems = (
        Problem(message(row), remedy, place(row), row["source_row"], _header(row, column))
        for row in rows.sort_index().head(MOST_NAMED).to_dict("records")
    )
    return first_few(problems, len(rows))


def as_written(problem: Problem, headers: FileHeaders) -> Problem:
    """A problem with its column, or its `this or that`, called what the file calls it."""
    names = (problem.column or "").split(" or ")
    written = dict.fromkeys(filter(None, (headers.get((problem.file, name)) for name in names)))
    return replace(problem, column=" or ".join(written) or problem.column)


def place(row: Row) -> str:
    """The file of a row, with its sheet."""
    sheet = row.get("source_sheet")
    return str(row["source_file"]) + (f" [{sheet}]" if isinstance(sheet, str) else "")


def _header(row: Row, column: str) -> str:
    header = row.get("source_column")
    return header if isinstance(header, str) and column not in ("origin", "segment") else column
