"""A run's checks, gathered by kind."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import ClassVar

from losscost.audit.headlines import warnings_by_stake
from losscost.presenting.run_views import Row, RunViews, grouped
from losscost.presenting.wording import shortened, term
from losscost.schemas.checks import DECLARED

MOST_ALIKE = 4
"""A kind with more findings than this is shown by its first."""
LONGEST_MESSAGE = 700


@dataclass(frozen=True)
class Kind:
    label: str
    messages: Sequence[str]
    others: int = 0
    meaning: str = ""


@dataclass(frozen=True)
class Findings:
    kind: ClassVar[str] = "findings"
    id: str
    title: str
    kinds: Sequence[Kind]

    def __bool__(self) -> bool:
        return bool(self.kinds)


def findings_of(id: str, title: str, checks: Iterable[Row]) -> Findings:
    """Each kind among rows of `checks`, in their order, with its messages or the first of many."""
    kinds = []
    for name, rows in grouped(checks, "check_name").items():
        shown = rows if len(rows) <= MOST_ALIKE else rows[:1]
        meaning = DECLARED[name].meaning if name in DECLARED else ""  # an old run's may be retired
        kinds.append(Kind(term(name), list(map(_message, shown)), len(rows) - len(shown), meaning))
    return Findings(id, title, kinds)


def warnings_of_steps(run: RunViews, steps: Sequence[str | None]) -> Findings:
    warnings = warnings_by_stake(run.connection, run.run_id)
    return findings_of("warnings", "Warnings", (row for row in warnings if row["step"] in steps))


def _message(check: Row) -> str:
    segment, message = check["segment"], shortened(check["message"], LONGEST_MESSAGE)
    return f"{segment}: {message}" if segment and f" {segment}" not in message else message
