"""From the book's reserve to a triangle, and from there to an origin's working or a cell's row."""

from functools import partial

from starlette.responses import RedirectResponse, Response

from losscost.audit.headlines import RESERVING_STEPS
from losscost.audit.tracing import About, trace_reserve
from losscost.audit.tracing.cells import cell as cell_figure
from losscost.audit.tracing.evidence import Evidence
from losscost.audit.tracing.node import Node
from losscost.audit.wide_triangle import MEASURES
from losscost.presenting.blocks import SEGMENT, Blocks, Column, amounts
from losscost.presenting.browser.addresses import Links
from losscost.presenting.browser.listing import Rows, listing
from losscost.presenting.browser.traced import traced_page
from losscost.presenting.browser.visit import Choices, Link, Page, Visit
from losscost.presenting.findings import findings_of, warnings_of_steps
from losscost.presenting.run_views import total, where
from losscost.presenting.triangles import linked_heat_map, read_triangles
from losscost.presenting.wording import about, figure, term
from losscost.schemas.problems import InputError, Problem

TAB = "Reserves"
_SEGMENTS = """FROM (SELECT DISTINCT run_id, segment FROM triangles WHERE run_id = $run)
    LEFT JOIN (FROM reserve_totals WHERE selected) USING (run_id, segment)"""


def reserves(visit: Visit) -> Page:
    with visit.run() as run:
        columns = (
            SEGMENT,
            Column("Method", "method", write=partial(run.label, "reserving")),
            amounts("To date", "latest"),
            amounts("Ultimate", "ultimate"),
            amounts("Reserve", "reserve"),
            amounts("Standard error", "std_err"),
        )
        rows = Rows(_SEGMENTS, {"run": run.run_id}, columns, "abs(reserve) DESC, segment")
        links = Links(run.run_id)
        linkers = {"segment": lambda row: links.triangle(row["segment"])}
        table = listing(visit, run.connection, "segments", rows, linkers)
        if not run.query("SELECT 1 FROM triangles WHERE run_id = $run LIMIT 1"):
            return Page("Reserves", [], "This run has no triangle.", run.record, TAB)
        lead = "A segment leads to its triangle."
        if totals := run.rows("reserve_totals", selected=True):
            lead = f"The reserve is {figure(total(totals, 'reserve'), ',.0f')} in all. {lead}"
        blocks: Blocks = [table, warnings_of_steps(run, RESERVING_STEPS)]
        return Page("Reserves", blocks, lead, run.record, TAB)


def triangle(visit: Visit) -> Page:
    segment = visit.get("segment")
    with visit.run() as run:
        cells = run.segment_rows("triangles", [segment])
        known = [name for name in MEASURES if any(row.get(name) is not None for row in cells)]
        developed = run.segment_rows("ultimates", [segment])
        usual = [row["measure"] for row in developed[-1:]] + known
        measure = visit.get("measure") or next(iter(usual), "")
        if measure not in known:
            message = f"this run has no such triangle of segment {segment!r}"
            raise InputError(Problem(message, "Choose one from the page Reserves"))
        [shown] = read_triangles(run, [segment], measure)
        selected = where(run.segment_rows("reserves", [segment]), selected=True)
        checks = run.rows("checks", segment=segment, severity="warning")
        record = run.record
    links = Links(run.run_id)

    def link(origin: str, age: int | None) -> str:
        if age is None:
            return links.reserve(segment, origin)
        return links.of("/cell", segment=segment, measure=measure, origin=origin, age=age)

    # Losses have no place beside a triangle of counts.
    beside = [] if measure.endswith("_count") else selected
    exhibit = [
        Link(
            "Download the reserving exhibit",
            f"{links.reserve(segment, row['origin'])}&download=xlsx",
        )
        for row in selected[-1:]
    ]
    blocks: Blocks = [
        Choices("Actions", exhibit),
        linked_heat_map("triangle", shown, beside, link),
        findings_of("warnings", "Warnings", checks),
    ]
    others = [Link(term(name), links.triangle(segment, name), name == measure) for name in known]
    return Page(about("Triangle", segment), blocks, "", record, TAB, Choices("Triangles", others))


def reserve(visit: Visit) -> Page | Response:
    return traced_page(
        visit, partial(trace_reserve, visit.get("segment"), visit.get("origin")), TAB
    )


def cell(visit: Visit) -> Page | Response:
    """A cell that is written in a file leads straight there. One that was added up has a tree."""
    key = (visit.get("segment"), visit.get("measure"), visit.get("origin"), visit.number("age", 0))
    trace = partial(_trace_cell, *key)
    with visit.run() as run:
        node, _ = trace(Evidence(run.connection, run.run_id))
    if len(node.places) == 1 and not node.inputs and not node.note:
        return RedirectResponse(Links(run.run_id).source(vars(node.places[0])), 303)
    return traced_page(visit, trace, TAB)


def _trace_cell(
    segment: str, measure: str, origin: str, age: int, evidence: Evidence
) -> tuple[Node, About]:
    row = evidence.row("triangles", segment=segment, origin=origin, development=age)
    if measure not in MEASURES or row.get(measure) is None:
        raise InputError(Problem("this run has no such cell", "Choose one from its triangle"))
    return cell_figure(evidence, segment, measure, origin, age), {"segment": segment}
