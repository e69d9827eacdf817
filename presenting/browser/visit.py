"""One request, and the page that answers it."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, ClassVar, TypeVar

from losscost.audit.target import Target
from losscost.presenting.blocks import Blocks
from losscost.presenting.browser.addresses import address
from losscost.presenting.run_views import Row, RunViews
from losscost.schemas.problems import InputError, Problem
from losscost.warehouse.ledger import find_run

Kept = TypeVar("Kept")

ANY_STATUS = ("completed", "held", "failed", "running")
LARGEST_NUMBER = 10**12


@dataclass(frozen=True)
class Link:
    label: str
    address: str
    is_current: bool = False


@dataclass(frozen=True)
class Choices:
    """A row of links."""

    kind: ClassVar[str] = "choices"
    label: str
    links: Sequence[Link]

    def __bool__(self) -> bool:
        return bool(self.links)


@dataclass(frozen=True)
class Field:
    label: str
    name: str
    value: str = ""
    options: Mapping[str, str] = field(default_factory=dict)
    """The label of each value that may be chosen. With none, it is typed."""


@dataclass(frozen=True)
class Form:
    kind: ClassVar[str] = "form"
    action: str
    fields: Sequence[Field]
    button: str
    hidden: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Page:
    title: str
    blocks: Blocks
    lead: str = ""
    run: Row | None = None
    """The row of `runs` that it is about."""
    tab: str = ""
    above: Choices | None = None
    """Its sister pages, or those that lead to it."""
    address: str = ""
    """The address to cite, if naming its one run is not enough."""
    status: int = 200
    is_waiting: bool = False
    """Whether it loads itself again, until some work is done."""


class Memory:
    """The last few results of slow work, which is never done twice at once."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._kept: OrderedDict[Hashable, Any] = OrderedDict()
        self._turn = threading.Lock()

    def recall(self, key: Hashable, work: Callable[[], Kept]) -> Kept:
        with self._turn:
            if key not in self._kept:
                self._kept[key] = work()
            self._kept.move_to_end(key)
            if len(self._kept) > self._most:
                self._kept.popitem(last=False)
            found: Kept = self._kept[key]
            return found

    def forget(self, key: Hashable) -> None:
        with self._turn:
            self._kept.pop(key, None)


@dataclass(frozen=True)
class Site:
    """What is served, and what is remembered between requests."""

    target: Target
    reports: Memory = field(default_factory=lambda: Memory(8))
    files: Memory = field(default_factory=lambda: Memory(3))
    comparisons: Memory = field(default_factory=lambda: Memory(32))


@dataclass(frozen=True)
class Visit:
    site: Site
    path: str
    """As it was sent, with any name in it still quoted."""
    query: Mapping[str, str]
    parts: Mapping[str, str]
    """The names in the path."""

    def get(self, name: str) -> str:
        return self.parts.get(name) or self.query.get(name, "")

    def number(self, name: str, default: int) -> int:
        written = self.get(name).strip().replace(",", "")
        if not written:
            return default
        if not written.isdecimal() or len(written) >= len(str(LARGEST_NUMBER)):
            raise InputError(Problem(f"{name} is {written!r}", "Give a whole number"))
        return int(written)

    def here(self, **changes: object) -> str:
        """This page's address with some of its parameters changed. None removes one."""
        return address(self.path, **{**self.query, **changes})

    @contextmanager
    def run(self, statuses: tuple[str, ...] = ("completed",)) -> Iterator[RunViews]:
        """The run that the address names, or else the latest. Runs wait while this is open."""
        warehouse, book = self.site.target
        with warehouse.reading() as connection:
            run_id = find_run(connection, book, self.get("run") or None, statuses)
            yield RunViews(connection, run_id)


def events_so_far(run: RunViews) -> int:
    """An erasure or a pruning changes what an old run holds, so nothing is remembered past one."""
    [(count,)] = run.connection.execute("SELECT count(*) FROM events").fetchall()
    return int(count)
