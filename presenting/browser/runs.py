"""The runs, and a run's report section by section."""

from functools import partial

from starlette.responses import Response

from losscost.audit.results import OF_BOOK
from losscost.presenting.blocks import Blocks, Column, Section, amounts
from losscost.presenting.browser.addresses import Links, address
from losscost.presenting.browser.listing import Rows, listing
from losscost.presenting.browser.traced import attachment
from losscost.presenting.browser.visit import ANY_STATUS, Choices, Link, Page, Visit, events_so_far
from losscost.presenting.findings import findings_of
from losscost.presenting.page import render_page
from losscost.presenting.run_views import RunViews
from losscost.presenting.sections import backtest as backtest_section
from losscost.presenting.sections import read_sections
from losscost.presenting.sections.summary import not_completed
from losscost.presenting.titles import overrides_in_words
from losscost.presenting.wording import shortened
from losscost.schemas.problems import InputError, Problem, suggest

LONGEST_REMARK = 120
RUN_KINDS = """SELECT *, CASE WHEN status <> 'completed' THEN status WHEN official THEN 'official'
    WHEN what_if THEN 'what-if' END AS kind FROM runs"""
KIND = Column("Standing", "kind", "badge")
_RUNS = f"""SELECT *, coalesce(label, message) AS remark
    FROM ({RUN_KINDS})
    LEFT JOIN (SELECT run_id, sum(premium_total ORDER BY pool) AS premiums
        FROM adequacy GROUP BY run_id) USING (run_id)
    LEFT JOIN (SELECT run_id, sum(reserve ORDER BY segment) AS reserve
        FROM reserve_totals WHERE selected GROUP BY run_id) USING (run_id)
    WHERE {OF_BOOK}"""


def runs(visit: Visit) -> Page:
    warehouse, book = visit.site.target
    columns = (
        Column("Run", "run_id", "code"),
        KIND,
        Column("Book", "name"),
        Column("Valued at", "valuation_date"),
        Column("Remark", "remark", write=partial(shortened, longest=LONGEST_REMARK)),
        Column("Overrides", "overrides", write=_overrides),
        amounts("Premiums", "premiums"),
        amounts("Reserve", "reserve"),
    )
    rows = Rows(_RUNS, {"book": book}, columns, "started_at DESC")
    linkers = {"run_id": lambda row: Links(row["run_id"]).page()}
    caption = (
        "An official run is signed, a what-if overrides the spec, and a held run awaits review."
    )
    with warehouse.reading() as connection:
        table = listing(visit, connection, "runs", rows, linkers, caption=caption)
    lead = f"Every run in {warehouse.path.name}, newest first. To trace a premium, search above."
    return Page("Runs", [table], lead)


def _overrides(stored: str) -> str:
    return shortened(overrides_in_words(stored), longest=LONGEST_REMARK)


def report(visit: Visit) -> Page:
    with visit.run(ANY_STATUS) as run:
        record = run.record
        if record["status"] != "completed":
            return _without_results(run)
        sections = {section.id: section for section in _sections(visit, run)}
    wanted = visit.get("section") or "summary"
    if wanted not in sections:
        raise InputError(
            Problem(f"the report has no section {wanted!r}", suggest(wanted, sections))
        )
    links = Links(run.run_id)
    contents = [
        Link(section.title, links.page("report", id), id == wanted)
        for id, section in sections.items()
    ]
    contents.append(Link("Download it all", links.page("report.html")))
    shown = sections[wanted]
    return Page(
        shown.title, shown.blocks, shown.lead, record, "Report", Choices("Sections", contents)
    )


def whole_report(visit: Visit) -> Response:
    with visit.run() as run:
        record = run.record
        sections = _sections(visit, run)
    return attachment(render_page(record, sections).encode(), f"report {run.run_id}", "html")


def backtest(visit: Visit) -> Page:
    columns = (
        Column("Valued at", "valuation_date"),
        Column("Segment", "segment"),
        Column("Figure", "quantity", write=lambda name: str(name).replace("_", " ")),
        amounts("Predicted", "predicted"),
        amounts("Actual", "actual"),
        Column("Outcome", "mature", "badge", {True: "mature", False: "immature"}.__getitem__),
    )
    with visit.run() as run:
        section = backtest_section.section(run)
        if section is None:
            lead = "A backtest needs runs at two or more dates. Make them with losscost backfill."
            return Page("Backtest", [], lead, run.record, "Backtest")
        order = "valuation_date DESC, segment, quantity"
        rows = Rows(
            "FROM backtest WHERE name = $name", {"name": run.record["name"]}, columns, order
        )
        linkers = {"valuation_date": lambda row: Links(row["run_id"]).page()}
        title = "Actual versus expected, by segment"
        table = listing(visit, run.connection, "segments", rows, linkers, title=title)
        return Page(section.title, [*section.blocks, table], section.lead, run.record, "Backtest")


def _sections(visit: Visit, run: RunViews) -> list[Section]:
    # A report tells of the book's later runs too, so it is read again once another has ended.
    [(ended,)] = run.connection.execute("SELECT count(finished_at) FROM runs").fetchall()
    key = (run.run_id, ended, events_so_far(run))
    return visit.site.reports.recall(key, lambda: read_sections(run))


def _without_results(run: RunViews) -> Page:
    actions = []
    if run.record["status"] == "held":
        actions.append(Link("Compare it with another run", address("/compare", b=run.run_id)))
    checks = [each for each in run.rows("checks") if each["severity"] != "info"]
    blocks: Blocks = [
        not_completed(run.record),
        Choices("Actions", actions),
        findings_of("warnings", "Warnings and errors", checks),
    ]
    return Page("Summary", blocks, run=run.record, tab="Report")
