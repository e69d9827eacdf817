"""One run's stored figures, assumptions and input rows."""

import inspect
import json
from collections.abc import Callable, Iterable
from datetime import date
from functools import cached_property, wraps
from itertools import groupby
from typing import Any, Concatenate, ParamSpec, TypeVar

from losscost.audit.tracing.node import Node, Place
from losscost.schemas.methods.record import Method
from losscost.warehouse.errors import WarehouseError
from losscost.warehouse.formulas import Formulas, load_formulas
from losscost.warehouse.sql import Connection

Row = dict[str, Any]
SCOPES = ("segment", "policy_id", "cell", "pool")
"""Columns with few rows to a value, which are read together."""
Arguments = ParamSpec("Arguments")
Found = TypeVar("Found")


class Evidence:
    """Reads a run's views, each selection once."""

    def __init__(self, connection: Connection, run_id: str) -> None:
        self.connection, self.run_id = connection, run_id
        self.known: dict[tuple[object, ...], Any] = {}
        """What has been read or built, so that nothing is twice."""
        self.files_cited: set[str] = set()

    def query(self, sql: str, **parameters: object) -> list[Row]:
        """The rows of a query in which `$run` is the run."""
        cursor = self.connection.execute(sql, {"run": self.run_id} | parameters)
        names = [column[0] for column in cursor.description]
        return [dict(zip(names, row, strict=True)) for row in cursor.fetchall()]

    def rows(self, view: str, **equal: object) -> list[Row]:
        """The rows of a view with these values."""
        scope = {name: equal.pop(name) for name in SCOPES if name in equal}
        read = (view, *scope.items())
        if read not in self.known:
            tests = "".join(f" AND {name} = ${name}" for name in scope)
            sql = f"FROM {view} WHERE run_id = $run{tests} ORDER BY ALL"
            self.known[read] = self.query(sql, **scope)
        indexed = (read, *equal)
        if indexed not in self.known:
            index = self.known[indexed] = {}
            for row in self.known[read]:
                index.setdefault(tuple(row[name] for name in equal), []).append(row)
        found: list[Row] = self.known[indexed].get(tuple(equal.values()), [])
        return found

    def row(self, view: str, **equal: object) -> Row:
        """The one such row, or an empty one."""
        return next(iter(self.rows(view, **equal)), {})

    def built(self, build: Callable[..., Found]) -> dict[tuple[Any, ...], Found]:
        """The figures that a function marked `once` has built so far, by its arguments."""
        own = inspect.unwrap(build)
        return {call[1:]: node for call, node in self.known.items() if call[0] is own}

    def method(self, kind: str, name: str) -> Method:
        """A method or a figure, with the formula that this run used."""
        if (kind, name) not in self.formulas:
            message = f"run {self.run_id} has lost the formula of {name}"
            raise WarehouseError(f"{message}. Run `losscost verify`, and restore a backup.")
        return self.formulas[kind, name]

    @cached_property
    def formulas(self) -> Formulas:
        return load_formulas(self.connection, self.run_id)

    def source_of(self, key: str) -> str:
        """Whether a key of the spec was declared or is the default."""
        return str(self.row("assumptions", key=key)["source"])

    def assumption(self, key: str) -> Node:
        """A number in the spec."""
        section, name = key.split(".")
        return Node(key, self.spec[section][name], source=self.source_of(key))

    @cached_property
    def spec(self) -> Row:
        spec: Row = json.loads(self.row("runs")["resolved_spec"])
        return spec

    def places(self, rows: Iterable[Row]) -> tuple[Place, ...]:
        """Where rows of a `source_*` view stand in their files."""
        found: dict[tuple[str, str | None, str | None], set[int]] = {}
        for row in rows:
            where = (row["source_file"], row["source_sheet"], row.get("source_column"))
            found.setdefault(where, set()).add(row["source_row"])
        return tuple(self._place(*where, _stretches(numbers)) for where, numbers in found.items())

    def spans(
        self, view: str, segment: str, period: tuple[date, int] | None = None
    ) -> tuple[Place, ...]:
        """As `places` for a segment's rows, which may be millions: each file's first and last.

        With a `period`, its first day and months, only rows whose origins overlap it count.
        """
        bounds = dict(zip(("start", "months"), period or (), strict=False))
        overlaps = """AND origin_start < $start + to_months($months)
            AND $start < origin_start + to_months(origin_months)"""
        spans = self.query(
            f"""SELECT source_file, source_sheet, min(source_row), max(source_row) FROM {view}
            WHERE run_id = $run AND segment = $segment {overlaps if period else ""}
            GROUP BY ALL ORDER BY ALL""",
            segment=segment,
            **bounds,
        )
        found = (span.values() for span in spans)
        return tuple(self._place(file, sheet, None, ((a, b),)) for file, sheet, a, b in found)

    def _place(
        self, file: str, sheet: str | None, column: str | None, rows: tuple[tuple[int, int], ...]
    ) -> Place:
        self.files_cited.add(file)
        return Place(file, self.row("input_files", path=file)["sha256"], rows, sheet, column)


def once(
    build: Callable[Concatenate[Evidence, Arguments], Found],
) -> Callable[Concatenate[Evidence, Arguments], Found]:
    """Build a figure once for each run, so that all its uses share one node."""

    @wraps(build)
    def remembered(run: Evidence, /, *key: Arguments.args, **named: Arguments.kwargs) -> Found:
        call = (build, *key, *named.items())
        if call not in run.known:
            run.known[call] = build(run, *key, **named)
        found: Found = run.known[call]
        return found

    return remembered


def _stretches(numbers: set[int]) -> tuple[tuple[int, int], ...]:
    runs = (list(run) for _, run in groupby(enumerate(sorted(numbers)), lambda at: at[1] - at[0]))
    return tuple((run[0][1], run[-1][1]) for run in runs)
