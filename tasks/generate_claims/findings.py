"""What `generate_claims` and `fit` share: findings said once, and tables by segment."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from pandas import DataFrame

from losscost.engine.checks import Checks
from losscost.engine.segments import report
from losscost.schemas.keys import groups, rows_at
from losscost.schemas.problems import InputError, Problem, suggest

FEWEST_CLAIMS = 25
"""Fewer leave too few bins to tell one family from another."""


@dataclass
class Findings:
    """Checks whose message names `{segments}`, so that one line serves all that it is true of."""

    found: list[tuple[bool, str, str, str]] = field(default_factory=list)

    def info(self, name: str, message: str, *segments: str) -> None:
        self.found += [(False, name, message, segment) for segment in segments]

    def warn(self, name: str, message: str, *segments: str) -> None:
        self.found += [(True, name, message, segment) for segment in segments]

    def report(self, checks: Checks) -> None:
        grouped: dict[tuple[bool, str, str], list[str]] = {}
        for warning, name, message, segment in sorted(set(self.found)):
            grouped.setdefault((warning, name, message), []).append(segment)
        for (warning, name, message), segments in grouped.items():
            report(checks.warn if warning else checks.info, name, message, segments)


def require_segments(key: str, setting: object, known: Collection[str], having: str) -> None:
    """Refuse a setting that could apply to nothing."""
    if setting and not known:
        raise InputError(Problem(f"{key} is set, but no segment has {having}", "Remove it"))
    for name in setting if isinstance(setting, Mapping) else ():
        if name not in known:
            message = f"{key} names {name!r}, which is not a segment with {having}"
            raise InputError(Problem(message, suggest(name, sorted(known))))


def by_segment(table: DataFrame | None) -> dict[str, DataFrame]:
    """A table's rows for each segment."""
    if table is None:
        return {}
    return {name: rows_at(table, places) for name, places in groups(table, "segment").items()}
