"""The first page: headline figures, warnings and each segment in a line."""

from collections.abc import Iterator

from losscost.audit.headlines import headlines, indications, last_run, warnings_by_stake
from losscost.presenting.blocks import SEGMENT, Blocks, Note, Section, Table, amounts, numbers
from losscost.presenting.findings import findings_of
from losscost.presenting.headlines import (
    Headline,
    Headlines,
    decisions,
    last_run_in_words,
    workings_of_price,
)
from losscost.presenting.run_views import Row, RunViews, column, total
from losscost.presenting.sections.premiums import premium_span, premiums_by_segment
from losscost.presenting.titles import standing
from losscost.presenting.wording import counted, figure, money
from losscost.schemas.problems import listing


def section(run: RunViews) -> Section:
    warnings = findings_of("warnings", "Warnings", warnings_by_stake(run.connection, run.run_id))
    count = sum(len(each.messages) + each.others for each in warnings.kinds)
    verdict = f"The run raised {counted(count, 'warning') if count else 'no warning'}."
    last = last_run(run.connection, run.run_id)
    pools = run.rows("portfolio")
    now = headlines(run.connection, run.run_id)
    figures = [
        *decisions(now, last, pools, money),
        *workings_of_price(pools, money),
        *([] if pools else _other_headlines(run)),
    ]
    blocks: Blocks = [
        *(Note(*each) for each in standing(run.record)),
        Headlines(figures),
        *_guard_rails(run),
        warnings,
        _segments(run),
    ]
    sentences = [*_sentences(run, now), verdict, *([last_run_in_words(last)] if last else [])]
    return Section("summary", "Summary", " ".join(sentences), blocks)


def not_completed(record: Row) -> Note:
    """Why a run has no results to show."""
    if record["status"] == "held":
        remedy = f"If that is right, release it: losscost accept TARGET {record['run_id']}"
        return Note("Held.", f"A guard rail holds this run because {record['message']}. {remedy}")
    if record["status"] == "running":
        return Note("Running.", "This run has not ended.")
    return Note(f"{record['status'].capitalize()}.", record["message"] or "")


def _sentences(run: RunViews, now: Row) -> Iterator[str]:
    if now["rate_change"] is not None:
        yield f"The indicated rate change is {figure(now['rate_change'], '+,.1%')}."
    if pools := run.rows("portfolio"):
        policies = counted(now["policies"], "policy", "policies")
        premium = total(run.rows("adequacy"), "premium_total")
        yield (
            f"Premiums for {policies} come to {money(premium)}, against an expected loss of "
            f"{money(total(pools, 'expected_loss'))}."
        )
    if span := premium_span(run):
        low, high = (figure(change, "+.1%") for change in span)
        yield f"Doubt over the spread of claim sizes moves premiums by {low} to {high}."
    if reserves := run.rows("reserve_totals", selected=True):
        across = f" over {len(reserves):,} segments" * (len(reserves) > 1)
        yield f"The reserve for past claims is {money(total(reserves, 'reserve'))}{across}."
        negative = [row for row in reserves if row["reserve"] <= -0.005]
        if 0 < len(negative) < len(reserves):
            amount, count = money(-total(negative, "reserve")), counted(len(negative), "segment")
            yield f"That is net of negative reserves of {amount} in {count}."
        segments = run.query("SELECT DISTINCT segment FROM triangles WHERE run_id = $run")
        if left_out := len(segments) - len(reserves):
            yield f"It leaves out {counted(left_out, 'segment')} that could not be developed."


def _other_headlines(run: RunViews) -> Iterator[Headline]:
    """For a run that prices no policy."""
    if len(costs := run.rows("loss_costs")) == 1 and costs[0]["pure_premium"] is not None:
        yield Headline("Loss cost", money(costs[0]["pure_premium"]), "per unit of exposure")
    reserves = run.rows("reserve_totals", selected=True)
    if not reserves:
        return
    labels = {run.label("reserving", name) for name in column(reserves, "method")}
    latest = f"{listing(sorted(labels), most=2)}; {money(total(reserves, 'latest'))} to date"
    yield Headline("Ultimate losses", money(total(reserves, "ultimate")), latest)
    # Errors do not add across segments.
    if len(reserves) == 1 and (error := reserves[0]["std_err"]) and reserves[0]["reserve"]:
        share = figure(error / abs(reserves[0]["reserve"]), ".1%")
        yield Headline("Standard error", money(error), f"{share} of the reserve")


def _guard_rails(run: RunViews) -> Iterator[Note]:
    for each in run.rows("acceptances"):
        yield Note(
            "Held, then accepted.",
            f"A guard rail held this run because {run.record['message']}. {each['accepted_by']} "
            f"accepted it on {each['accepted_at']:%Y-%m-%d}: “{each['reason']}”",
        )
    for each in run.query(
        """SELECT later.run_id, later.message FROM runs AS later JOIN runs AS this USING (name)
        WHERE this.run_id = $run AND later.status = 'held' AND later.started_at > this.started_at
        ORDER BY later.started_at DESC LIMIT 1"""
    ):
        text = f"A guard rail holds run {each['run_id']} because {each['message']}."
        yield Note("A later run is held.", text)


def _segments(run: RunViews) -> Table | None:
    if not run.rows("loss_costs"):
        return None  # the reserves' own table says it all
    segments: dict[str, Row] = {}
    parts = (
        run.rows("reserve_totals", selected=True),
        run.rows("loss_costs"),
        indications(run.connection, run.run_id),
        [row | {"expected_loss": row.pop("pure_premium")} for row in premiums_by_segment(run)],
    )
    for row in (row for part in parts for row in part):
        segments.setdefault(row["segment"], {}).update(row)
    rows = run.largest_first(list(segments.values()))
    columns = (
        SEGMENT,
        numbers("Frequency", "frequency", ".4f"),
        amounts("Mean claim", "severity"),
        amounts("Loss cost", "pure_premium"),
        numbers("Policies", "policies", adds=True),
        amounts("Expected loss", "expected_loss", adds=True),
        amounts("Premiums", "final_premium", adds=True),
        numbers("Rate change", "indicated_change", "+,.1%"),
        amounts("Reserve", "reserve", adds=True),
    )
    caption = "Frequency and loss cost are per unit of exposure, before terms of cover."
    return Table("segments", "By segment", rows, columns, caption, "loss_costs", sums_gaps=True)
