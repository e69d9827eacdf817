"""Lets work done ahead of a run reuse what the warehouse already has."""

from collections.abc import Iterator, Mapping

from losscost.engine.pipeline import Computed, Outcome
from losscost.schemas.tables import TABLES
from losscost.warehouse import ledger
from losscost.warehouse.access import Warehouse
from losscost.warehouse.contents import Content, load_content


class StoredSteps(Mapping[str, Outcome]):
    """Steps' outcomes by key: those at hand, and beyond them any that can be loaded."""

    def __init__(self, warehouse: Warehouse, at_hand: Computed | None = None) -> None:
        self._warehouse = warehouse
        self._at_hand = at_hand or {}

    def __getitem__(self, key: str) -> Outcome:
        if key in self._at_hand or not self._warehouse.exists():
            return self._at_hand[key]
        with self._warehouse.reading() as connection:
            hashes = ledger.step_outputs(connection, key)
        if not hashes:
            raise KeyError(key)
        return Outcome(load_tables(self._warehouse, hashes), seconds=0.0)

    def __bool__(self) -> bool:
        return True

    def __iter__(self) -> Iterator[str]:
        return iter(self._at_hand)

    def __len__(self) -> int:
        return len(self._at_hand)


def load_tables(warehouse: Warehouse, hashes: ledger.Hashes) -> dict[str, Content]:
    with warehouse.reading() as connection:
        return {name: load_content(connection, TABLES[name], hashes[name]) for name in hashes}
