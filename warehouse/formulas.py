"""The formulas that a run used. They are stored with it, so that no later release rewords them."""

from collections.abc import Collection, Iterator

from losscost.schemas.methods import CHOICES
from losscost.schemas.methods.figures import FIGURES
from losscost.schemas.methods.record import Method
from losscost.warehouse.contents import stored_rows
from losscost.warehouse.format_1 import format_1
from losscost.warehouse.ledger import insert_texts
from losscost.warehouse.sql import Connection, has_table, identifier

Formulas = dict[tuple[str, str], Method]
"""By kind and name."""


def store_formulas(connection: Connection, run_id: str, tables: Collection[str]) -> None:
    """Record the formulas behind a run's `tables`, before the run is sealed."""
    rows = [
        (run_id, kind, method.name, method.label, method.formula, method.definition)
        for kind, method in _used(connection, run_id, tables)
    ]
    insert_texts(connection, "run_formulas", rows)


def load_formulas(connection: Connection, run_id: str) -> Formulas:
    """A run's formulas. Format 1 stored none, so its runs get those of its one release."""
    query = """SELECT kind, name, label, formula, definition FROM _store.run_formulas
        WHERE run_id = ?"""
    has_any = has_table(connection, "run_formulas")
    rows = connection.execute(query, [run_id]).fetchall() if has_any else []
    return {
        (kind, name): Method(name, label, formula, definition=definition)
        for kind, name, label, formula, definition in rows or format_1()["formulas"]
    }


def _used(
    connection: Connection, run_id: str, tables: Collection[str]
) -> Iterator[tuple[str, Method]]:
    for kind, choice in CHOICES.items():
        if choice.view in tables:
            rows = stored_rows(connection, run_id, choice.view)
            query = f"SELECT DISTINCT {identifier(choice.column)} FROM {rows} ORDER BY ALL"
            for (name,) in connection.execute(query).fetchall():
                yield kind, choice.methods[name]
    for figure in FIGURES.values():
        if figure.view in tables:
            yield "figure", figure
