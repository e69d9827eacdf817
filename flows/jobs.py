"""From a spec's path to the job that a run is given, and the warehouse that stores it."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime

from losscost.audit.publish import check_views
from losscost.engine.step import Job
from losscost.flows.passwords import password_for
from losscost.flows.what_if import what_if
from losscost.readers.files import InputFile, collect_files, find_files
from losscost.readers.frames import as_parquet
from losscost.readers.given import GivenSpec, SpecLike
from losscost.readers.remote import fetch_files
from losscost.schemas.problems import InputError, Problem
from losscost.schemas.spec import Spec
from losscost.tasks.pipeline import PIPELINE
from losscost.warehouse.access import Warehouse, is_duckdb


@dataclass(frozen=True)
class Book:
    """A spec that has been read, and whose inputs have not."""

    given: GivenSpec
    spec: Spec
    overrides: Mapping[str, object]

    @property
    def warehouse(self) -> Warehouse:
        return Warehouse(self.given.warehouse(self.spec))

    def job(self) -> Job:
        """With its inputs as they are now. What cannot be read is refused before a run begins."""
        data, frames, path = self.spec.data, self.given.frames, self.given.path
        at_hand = [
            InputFile(name, source.path, as_parquet(frames[source.path], f"data.{name}"))
            for name, source in data.sources()
            if source.path in frames
        ]
        job = Job(
            self.spec,
            collect_files(data, self.given.folder, at_hand + fetch_files(data, password_for)),
            what_if=what_if(self.spec, self.overrides, self.given.read),
            spec_file=path.read_bytes() if path and path.is_file() else None,
        )
        if any(file.fault for file in job.files):
            PIPELINE.accept(job)  # with the other files' faults too
        return job

    def check_files(self) -> None:
        """Refuse a wrong path now. A server is asked only once, by the run itself."""
        if any(file.fault for file in find_files(self.spec.data, self.given.folder)):
            self.job()


def read_book(
    spec: SpecLike, as_of: date | str | None = None, overrides: Mapping[str, object] | None = None
) -> Book:
    given = GivenSpec(spec)
    if given.path and is_duckdb(given.path):
        remedy = "Give its spec, a TOML file"
        raise InputError(Problem("this is a warehouse", remedy, str(given.path)))
    dated = {"as_of": _day(as_of)} if as_of else {}
    settings = given.plain({**(overrides or {}), **dated})
    book = Book(given, given.read(settings), settings)
    check_views(book.spec.publish)
    return book


def prepare(
    spec: SpecLike, as_of: date | str | None = None, overrides: Mapping[str, object] | None = None
) -> tuple[Job, Warehouse]:
    """Read a spec and the inputs that it names."""
    book = read_book(spec, as_of, overrides)
    return book.job(), book.warehouse


def _day(given: date | str) -> date:
    try:
        return given.date() if isinstance(given, datetime) else date.fromisoformat(str(given))
    except ValueError:
        message = f"cannot read the valuation date {given!r}"
        raise InputError(Problem(message, "Write it as 2024-12-31")) from None
