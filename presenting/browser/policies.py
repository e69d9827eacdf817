"""Finding a policy, its premium, and that premium across runs."""

from functools import partial

from starlette.responses import RedirectResponse, Response

from losscost.audit.headlines import LAST_FIRST, MAY_BE_LAST
from losscost.audit.tracing import trace_premium
from losscost.presenting.blocks import POOL, SEGMENT, Blocks, Column, Note, numbers
from losscost.presenting.browser.addresses import Links, address
from losscost.presenting.browser.listing import Listing, Rows, listing
from losscost.presenting.browser.runs import KIND, RUN_KINDS
from losscost.presenting.browser.traced import traced_page
from losscost.presenting.browser.visit import Page, Visit
from losscost.presenting.run_views import Row, RunViews

TAB = "Policies"
_ACROSS_RUNS = f"""
    WITH priced AS (
        SELECT run_id, sum(pure_premium ORDER BY segment) AS pure_premium,
            sum(final_premium ORDER BY segment) AS final_premium
        FROM premiums WHERE policy_id = $policy GROUP BY run_id
    ),
    own AS MATERIALIZED (FROM priced JOIN ({RUN_KINDS}) USING (run_id) WHERE name = $name)
    SELECT this.*, other.run_id AS run_before,
        this.final_premium / nullif(other.final_premium, 0) - 1 AS change
    FROM own AS this LEFT JOIN own AS other ON {MAY_BE_LAST}
    QUALIFY row_number() OVER (PARTITION BY this.run_id ORDER BY {LAST_FIRST}) = 1"""


def policies(visit: Visit) -> Page:
    columns = (
        Column("Policy", "policy_id"),
        SEGMENT,
        POOL,
        numbers("Exposure", "exposure", ",.2f"),
        numbers("Expected loss", "pure_premium", ",.2f"),
        numbers("Premium", "final_premium", ",.2f"),
    )
    with visit.run() as run:
        sql = "FROM premiums WHERE run_id = $run"
        rows = Rows(sql, {"run": run.run_id}, columns, "policy_id, segment")
        links = Links(run.run_id)
        linkers = {"policy_id": lambda row: links.policy(row["policy_id"])}
        caption = "Filter by part of a name, or by a column: segment=van premium>1000."
        table = listing(visit, run.connection, "policies", rows, linkers, caption=caption)
        lead = "" if run.rows("portfolio") else "This run priced no policy."
        return Page("Policies", [] if lead else [table], lead, run.record, TAB)


def search(visit: Visit) -> Response:
    """To the policy that has this number, or else to those whose number holds it."""
    wanted = visit.get("policy").strip()
    query = """SELECT DISTINCT policy_id FROM policy_costs
        WHERE run_id = $run AND lower(policy_id) = lower($wanted)"""
    with visit.run() as run:
        alike = [row["policy_id"] for row in run.query(query, wanted=wanted)]
        is_in_other_runs = not alike and _was_ever_priced(run, wanted)
    links = Links(run.run_id)
    if wanted in alike or is_in_other_runs:
        return RedirectResponse(links.policy(wanted), 303)
    if len(alike) == 1:
        return RedirectResponse(links.policy(alike[0]), 303)
    return RedirectResponse(links.of("/policies", policies_filter=wanted), 303)


def policy(visit: Visit) -> Page | Response:
    policy_id = visit.get("id")
    query = "SELECT 1 FROM premiums WHERE run_id = $run AND policy_id = $policy"
    with visit.run() as run:
        if not run.query(query, policy=policy_id):
            return _not_priced(visit, run, policy_id)

    def across_runs(run: RunViews) -> Blocks:
        return [_across_runs(visit, run, policy_id)]

    return traced_page(visit, partial(trace_premium, policy_id), TAB, across_runs)


def _was_ever_priced(run: RunViews, policy_id: str) -> bool:
    query = """SELECT 1 FROM policy_costs JOIN runs USING (run_id)
        WHERE policy_id = $policy AND name = (SELECT name FROM runs WHERE run_id = $run) LIMIT 1"""
    return bool(run.query(query, policy=policy_id))


def _not_priced(visit: Visit, run: RunViews, policy_id: str) -> Page:
    blocks: Blocks = [Note("Not in any run.", "Search above for a part of its number.")]
    if _was_ever_priced(run, policy_id):
        blocks = [_across_runs(visit, run, policy_id)]
    lead = f"This run has no policy {policy_id!r}."
    return Page("No such policy", blocks, lead, run.record, TAB, status=404)


def _across_runs(visit: Visit, run: RunViews, policy_id: str) -> Listing:
    def causes(row: Row) -> str:
        return address("/compare", a=row["run_before"], b=row["run_id"], policy=policy_id)

    columns = (
        Column("Run", "run_id", "code"),
        Column("Valued at", "valuation_date"),
        KIND,
        numbers("Expected loss", "pure_premium", ",.2f"),
        numbers("Premium", "final_premium", ",.2f"),
        numbers("Change", "change", "+,.2%"),
    )
    parameters = {"policy": policy_id, "name": run.record["name"]}
    return listing(
        visit,
        run.connection,
        "runs",
        Rows(_ACROSS_RUNS, parameters, columns, "started_at DESC"),
        {"run_id": lambda row: Links(row["run_id"]).policy(policy_id), "change": causes},
        title="Its premium across runs",
        caption="A change is from the last run that is no what-if and is valued no later. "
        "It leads to its causes.",
    )
