"""Finds the warehouse, and the book in it, that a command means."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, runtime_checkable

from losscost.warehouse.access import Warehouse, is_duckdb
from losscost.warehouse.book_of_run import BookOfRun

if TYPE_CHECKING:
    from losscost.schemas.spec import Spec


@runtime_checkable
class OneRun(Protocol):
    """A `Results`."""

    @property
    def warehouse(self) -> Path: ...

    @property
    def run_id(self) -> str: ...


AnyTarget = str | Path | Mapping[str, Any] | OneRun
"""A warehouse; a spec, as a path or a dict; or a `Results`, whose run is then the default."""


class Target(NamedTuple):
    warehouse: Warehouse
    book: str | None
    """A spec's name, for several specs may share a warehouse. None stands for every book."""


def open_target(target: AnyTarget) -> Target:
    """The warehouse at `target`, or the warehouse and book of a spec or a run."""
    if isinstance(target, OneRun):
        warehouse = Warehouse(Path(target.warehouse).resolve())
        with warehouse.reading() as connection:
            return Target(warehouse, BookOfRun.load(connection, target.run_id))
    if not isinstance(target, Mapping) and is_duckdb(Path(target)):
        return Target(Warehouse(Path(target).resolve()), None)
    # Reading a spec imports much that a warehouse has no use for.
    from losscost.readers.given import GivenSpec

    given = GivenSpec(target)
    spec = given.read()
    return Target(Warehouse(given.warehouse(spec)), spec.name)


def spec_of(target: AnyTarget) -> "Spec | None":
    """The spec that a target is, if it is one."""
    if isinstance(target, OneRun) or (not isinstance(target, Mapping) and is_duckdb(Path(target))):
        return None
    from losscost.readers.given import GivenSpec

    return GivenSpec(target).read()
