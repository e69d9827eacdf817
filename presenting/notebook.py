"""Results, explanations, comparisons and verifications, as a notebook shows them."""

import secrets
from functools import singledispatch

from losscost.audit.display import Comparison, Explanation
from losscost.audit.results import Results
from losscost.audit.verify import Verification
from losscost.presenting.blocks import Blocks, Column, Note, Section, Table, amounts
from losscost.presenting.comparisons import comparison
from losscost.presenting.explanations import TreeBlock, warnings_of
from losscost.presenting.page import render
from losscost.presenting.run_views import RunViews
from losscost.presenting.sections import summary
from losscost.presenting.sections.provenance import Record
from losscost.presenting.titles import as_title, run_title, standing_of
from losscost.warehouse.access import Warehouse


def as_html(value: object) -> str:
    """A fragment whose style touches nothing else in the notebook."""
    style = render("report.css").replace(":root {", "& {").replace("body {", "& {")
    return render("notebook.html", section=_section(value), style=style)


@singledispatch
def _section(value: object) -> Section:
    raise TypeError(f"a {type(value).__name__} has no display")


@_section.register
def _results(results: Results) -> Section:
    with Warehouse(results.warehouse).reading() as connection:
        run = RunViews(connection, results.run_id)
        title = run_title(run.record)
        if run.record["status"] != "completed":
            return Section("run", title, "", [summary.not_completed(run.record)])
        section = summary.section(run)
    return Section("run", title, section.lead, section.blocks)


@_section.register
def _explanation(found: Explanation) -> Section:
    # A notebook may show several trees, and a link must stay within its own.
    tree = TreeBlock(f"tree-{secrets.token_hex(4)}", found["tree"])
    notes = (Note(*each) for each in standing_of(found.subject.warehouse, found["run_id"]))
    blocks: Blocks = [*notes, tree, warnings_of(found)]
    return Section("working", as_title(found["tree"]["label"]), run_title(found), blocks)


@_section.register
def _comparison(found: Comparison) -> Section:
    return comparison(found)


@_section.register
def _verification(found: Verification) -> Section:
    if found.verified:
        title = "The run is verified"
    elif found.intact:
        title = "The run is intact, but this release computes it differently"
    else:
        title = "Verification failed"
    how = f"within {found.tolerance:g} (relative)" if found.tolerance else "exactly"
    facts = {
        "Hashes checked": f"{found.hashes_checked:,}",
        "Steps recomputed": f"{found.steps_recomputed}, which had to agree {how}",
        "Software changed": ", ".join(found.software_changes),
        "Digest": found.digest,
    }
    findings = (Column("Subject", "subject"), Column("Finding", "message"))
    moves = (Column("Total", "figure"), amounts("Stored", "stored"), amounts("Now", "recomputed"))
    corrections = (Column("Correction", "name"), Column("What it changed", "description"))
    blocks: Blocks = [
        Record({label: value for label, value in facts.items() if value}),
        *(Note("Note.", note) for note in found.notes),
        Table("findings", "Findings", list(map(vars, found.findings)), findings),
        Table("moves", "Totals", list(map(vars, found.moves)), moves),
        Table("corrections", "Corrections since", list(map(vars, found.corrections)), corrections),
    ]
    return Section("verification", title, run_title(vars(found)), blocks)
