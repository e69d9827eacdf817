"""An input file that a run read, opened again from the warehouse as the run opened it."""

from dataclasses import dataclass
from functools import partial

from losscost.audit.stored_run import StoredRun
from losscost.readers.files import InputFile, fits
from losscost.readers.formats import open_grid
from losscost.readers.grid import Grid, best_row
from losscost.readers.located import header_fit
from losscost.readers.reading import Reading
from losscost.schemas.problems import InputError, Problem
from losscost.warehouse.access import Warehouse
from losscost.warehouse.files import load_file


@dataclass(frozen=True)
class SourceFile:
    """Cells as text, in rows that are numbered as the `source_*` views number them."""

    grid: Grid
    header_row: int

    @property
    def form(self) -> str:
        return self.grid.form

    @property
    def first_row(self) -> int:
        return self.grid.first_row

    @property
    def last_row(self) -> int:
        return self.first_row + len(self.grid.columns[0]) - 1

    def rows(self, first: int, count: int) -> list[tuple[str, ...]]:
        start = first - self.first_row
        columns = (each[start : start + count].fill_null("") for each in self.grid.columns)
        return list(zip(*(each.to_pylist() for each in columns), strict=True))


def open_source(warehouse: Warehouse, run_id: str, path: str, sheet: str | None) -> SourceFile:
    """A sheet or table of a file; with none named, the first that the run read."""
    run = StoredRun.load(warehouse, run_id)
    listed = [row for row in run.content("input_files").rows.to_pylist() if row["path"] == path]
    with warehouse.reading() as connection:
        content = load_file(connection, listed[0]["sha256"])
    inputs = {row["input"] for row in listed}
    for name, source in run.spec.data.sources():
        if name in inputs and fits(path, source.path):
            # Several inputs may be ranges of one sheet, so all of it is opened.
            whole = source.model_copy(update={"range": None})
            if source.range and sheet:
                whole = whole.model_copy(update={"sheet": sheet})
            reading = Reading(name, whole, run.spec.data)
            fit = partial(header_fit, reading)
            grid = open_grid(InputFile(name, path, content), reading, fit)
            if sheet in (None, grid.sheet) and grid.columns:
                part = grid.within(source.range)
                return SourceFile(grid, part.first_row + best_row(part.top(), fit)[1])
    raise InputError(Problem(f"the run read no sheet {sheet!r}", "Follow a link from a tree", path))
