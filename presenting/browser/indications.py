"""Each segment's indicated rate change, and its working."""

from functools import partial

from starlette.responses import Response

from losscost.audit.tracing import INDICATING_STEPS, trace_indication
from losscost.presenting.blocks import SEGMENT, amounts, numbers, terms
from losscost.presenting.browser.addresses import Links
from losscost.presenting.browser.listing import Rows, listing
from losscost.presenting.browser.traced import traced_page
from losscost.presenting.browser.visit import Page, Visit
from losscost.presenting.findings import warnings_of_steps

TAB = "Indication"


def indications(visit: Visit) -> Page:
    columns = (
        SEGMENT,
        terms("Method", "method"),
        amounts("Current premium", "current_premium"),
        numbers("Loss ratio", "loss_ratio", ",.1%"),
        numbers("With LAE", "loss_and_lae_ratio", ",.1%"),
        numbers("Permissible", "permissible_loss_ratio", ".1%"),
        numbers("Indicated change", "indicated_change", "+,.1%"),
    )
    with visit.run() as run:
        if not run.rows("rate_indications"):
            lead = "This run indicates no rate change. That needs losses and premium."
            return Page(TAB, [], lead, run.record, TAB)
        # Release 0.1 selected no method, and stored too little to trace one.
        sql = "FROM rate_indications WHERE run_id = $run AND selected IS NOT FALSE"
        rows = Rows(sql, {"run": run.run_id}, columns, "segment, method")
        links = Links(run.run_id)
        linkers = {
            "segment": lambda row: (
                row["selected"] and links.of("/indication", segment=row["segment"])
            )
        }
        caption = (
            "LAE is with any catastrophes. The change also pays for fixed expenses and "
            "reinsurance, and allows for credibility."
        )
        table = listing(visit, run.connection, "segments", rows, linkers, caption=caption)
        warnings = warnings_of_steps(run, INDICATING_STEPS)
        return Page(TAB, [table, warnings], "A segment leads to its working.", run.record, TAB)


def indication(visit: Visit) -> Page | Response:
    return traced_page(visit, partial(trace_indication, visit.get("segment") or None), TAB)
