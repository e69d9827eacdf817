"""report: a run as one self-contained HTML file."""

from pathlib import Path

from losscost.audit.export import whole_or_not_at_all
from losscost.audit.target import AnyTarget, open_target
from losscost.presenting.page import render_page
from losscost.presenting.run_views import RunViews
from losscost.presenting.sections import read_sections
from losscost.schemas.problems import InputError, Problem
from losscost.warehouse.ledger import find_run


def write_report(target: AnyTarget, path: str | Path, *, run: str | None = None) -> str:
    """Write the report of a spec's or warehouse's run, by default the latest; return its id.

    Args:
        target: A spec, a warehouse or a `Results`.
        path: The HTML file to write.
        run: A run's id or the end of it, "latest" or "previous". By default the latest.

    >>> run_id = write_report("example/pricing.toml", "report.html")
    """
    warehouse, book = open_target(target)
    output = Path(path)
    if output.suffix.lower() not in (".html", ".htm"):
        raise InputError(Problem("a report is an HTML file", "End its name in .html", str(output)))
    if output.resolve() == warehouse.path.resolve():
        raise InputError(Problem("this is the warehouse", "Name another file", str(output)))
    with warehouse.reading() as connection:
        views = RunViews(connection, find_run(connection, book, run))
        record, sections = views.record, read_sections(views)
    # Charts are drawn only now, so that no run has to wait for them.
    page = render_page(record, sections)
    with whole_or_not_at_all(output) as draft:
        draft.write_text(page, encoding="utf-8")
    return views.run_id
