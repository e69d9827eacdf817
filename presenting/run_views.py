"""One run's rows of the views, with the largest segments first."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

from losscost.audit.results import records
from losscost.presenting.wording import term
from losscost.warehouse.formulas import Formulas, load_formulas
from losscost.warehouse.sql import Connection, identifier

Row = dict[str, Any]

MOST_DETAILED = 4
"""How many segments or pools get charts of their own."""


class RunViews:
    """Reads a run's views. Views of policies or claims are only ever read through `query`."""

    def __init__(self, connection: Connection, run_id: str) -> None:
        self.connection, self.run_id = connection, run_id
        self._known: dict[str, list[Row]] = {}

    def query(self, sql: str, **parameters: object) -> list[Row]:
        """The rows of a query in which `$run` is the run. Two sections may ask the same."""
        asked = repr((sql, parameters))
        if asked not in self._known:
            self._known[asked] = records(self.connection, sql, run=self.run_id, **parameters)
        return [dict(row) for row in self._known[asked]]

    def rows(self, view: str, **equal: object) -> list[Row]:
        """The rows of a small view that have these values; none if an older file lacks it."""
        if view not in self._known:
            query = f"FROM {identifier(view)} WHERE run_id = $run ORDER BY ALL"
            self._known[view] = self.largest_first(self.query(query)) if view in self._views else []
        return where(self._known[view], **equal)

    def segment_rows(self, view: str, segments: list[str]) -> list[Row]:
        """The rows of a few segments, from a view too long to read whole."""
        query = f"""FROM {identifier(view)}
            WHERE run_id = $run AND list_contains($segments, segment) ORDER BY ALL"""
        return self.query(query, segments=segments) if segments else []

    def largest_first(self, rows: list[Row]) -> list[Row]:
        """Rows in order of their segments' ultimate losses, and otherwise as they came."""
        return sorted(rows, key=lambda row: -self._sizes.get(row.get("segment"), 0))

    def label(self, kind: str, name: str) -> str:
        """What the run called one of its methods."""
        method = self._formulas.get((kind, name))
        return method.label if method else term(name)

    @cached_property
    def _formulas(self) -> Formulas:
        return load_formulas(self.connection, self.run_id)

    @cached_property
    def record(self) -> Row:
        """The run's row of `runs`."""
        return self.rows("runs")[0]

    @cached_property
    def _views(self) -> set[str]:
        query = "SELECT view_name FROM duckdb_views() WHERE schema_name = 'main'"
        return {row["view_name"] for row in records(self.connection, query)}

    @cached_property
    def _sizes(self) -> dict[str | None, float]:
        sizes: dict[str | None, float] = {}
        for view in ("experience", "ultimates"):  # the second has every origin, so it prevails
            query = f"""SELECT segment, sum(abs(ultimate) ORDER BY origin) AS size FROM {view}
                WHERE run_id = $run GROUP BY segment"""
            sizes |= {row["segment"]: row["size"] for row in self.query(query)}
        return sizes


def where(rows: Iterable[Row], **equal: object) -> list[Row]:
    return [row for row in rows if all(row[name] == value for name, value in equal.items())]


def column(rows: Iterable[Row], name: str) -> list[Any]:
    return [row[name] for row in rows]


def total(rows: Iterable[Row], name: str) -> float:
    return float(sum(column(rows, name)))


def grouped(rows: Iterable[Row], name: str) -> dict[Any, list[Row]]:
    """Rows by their value of a column, in the order in which the values first appear."""
    groups: dict[Any, list[Row]] = {}
    for row in rows:
        groups.setdefault(row[name], []).append(row)
    return groups


def detailed(rows: Iterable[Row], name: str = "segment") -> list[str]:
    """The first few segments or pools of these rows."""
    return list(grouped(rows, name))[:MOST_DETAILED]


def detail_note(rows: Iterable[Row], name: str = "segment") -> str:
    """A caption's last sentence, where `detailed` leaves some out."""
    count = len(grouped(rows, name))
    return f" Shown: the {MOST_DETAILED} largest of {count:,} {name}s." * (count > MOST_DETAILED)
