"""Until when claims were watched, where neither the spec nor a triangle says."""

from datetime import date

import numpy as np
import pandas as pd
from pandas import DataFrame, Timestamp
from scipy.special import xlogy

from losscost.engine.checks import Checks
from losscost.schemas.problems import Problem
from losscost.tasks.ingest.keys import Tables
from losscost.tasks.validate.point_in_time import KNOWN_ON, LOSSES, origin_end

MOST_CLAIMS_MISSED = 7
"""Exposure that expects more claims than this has none by chance less than once in a thousand."""
YEAR = 365.25
MOST_DATES_TRIED = 60
LIKELIHOOD_INTERVAL = 3.84 / 2
"""Half of χ² with one degree of freedom, at 95%."""
MATERIAL = 0.03


def watched_until(tables: Tables, last_claim: Timestamp, checks: Checks) -> Timestamp:
    """The end of the exposure, if chance can explain why no claim is later; else `last_claim`."""
    if tables.keys().isdisjoint([*LOSSES, "claim_counts"]) and "policies" in tables:
        return _shown_by_counts(tables["policies"], checks) or last_claim
    source = next((tables[name] for name in ("exposure", "policies") if name in tables), None)
    if source is None or "claims" not in tables or tables.keys() & {"triangles", "transactions"}:
        return last_claim
    claims = tables["claims"]
    # An origin in which the last claim fell may still be running, as `study` goes on to say.
    later = source[source["origin_start"] > last_claim]
    ends = origin_end(later)
    if "exposure" not in tables:  # the latest policies may be those to come
        begun = later["origin_start"] - pd.Timedelta(days=1) if len(later) else source["start_date"]
        ends = begun.dropna() + pd.offsets.MonthEnd(0)
    days_watched = (last_claim - claims["origin_start"].min()).days + 1
    expected = len(claims) * (ends - last_claim).dt.days / days_watched
    plausible = ends[(ends > last_claim) & (expected < MOST_CLAIMS_MISSED)]
    if plausible.empty:
        return last_claim
    end: Timestamp = plausible.max()
    record = checks.warn if (end - last_claim).days >= YEAR - 1 else checks.info
    message = (
        f"No claim is later than {last_claim.date()}, and the exposure runs on to {end.date()}. "
        "It is taken as claim-free. If it is yet to be earned, set as_of."
    )
    record("quiet_until_valuation", message)
    return end


def claims_after(day: date | None, terms: DataFrame) -> list[Problem]:
    """The date stated for the policies' own claims cannot be before a period that has some."""
    if day is None:
        return []
    has_claims = terms[["claim_count", "claim_amount"]].gt(0).any(axis=1)
    later = terms[has_claims & (KNOWN_ON["policies"](terms) > Timestamp(day))]
    if later.empty:
        return []
    message = f"{len(later):,} policy periods have claims, and begin after {day}"
    remedy = "Correct data.policies.valuation_date; to go back to an earlier date, use as_of"
    return [Problem(message, remedy, later["source_file"].iloc[0])]


def _shown_by_counts(terms: DataFrame, checks: Checks) -> Timestamp | None:
    """Terms that hold their own claims have had them in proportion to what they had earned.

    So the likeliest month's end is that which maximises Σ claims · ln(earned / Σ earned).
    """
    terms = terms[terms["claim_count"].notna() & terms["start_date"].notna()]
    if terms["origin"].notna().any() or not terms["claim_count"].sum():
        return None
    last = terms[["end_date", "cancellation_date"]].min(axis=1)
    days = (last - terms["start_date"]).dt.days.clip(lower=0) + 1
    daily = (terms["exposure"] / days).fillna(1 / YEAR)
    spans = DataFrame({"days": days, "daily": daily, "claims": terms["claim_count"].astype(float)})
    spans = spans.groupby([terms["start_date"], "days"]).sum().reset_index()
    first = spans["start_date"][spans["claims"] > 0].max() + pd.offsets.MonthEnd(0)
    ends = pd.date_range(first, max(first, last.max() + pd.offsets.MonthEnd(0)), freq="ME")
    ends = ends[np.unique(np.linspace(0, len(ends) - 1, MOST_DATES_TRIED).astype(int))]
    elapsed = ends.to_numpy("datetime64[D]")[:, None] - spans["start_date"].to_numpy(
        "datetime64[D]"
    )
    earned = np.clip(elapsed.astype(float) + 1, 0, spans["days"]) * spans["daily"].to_numpy()
    total = earned.sum(axis=1)
    likelihood = xlogy(spans["claims"].to_numpy(), earned / total[:, None] + 1e-300).sum(axis=1)
    plausible = np.flatnonzero(likelihood > likelihood.max() - LIKELIHOOD_INTERVAL)
    # A file is most often made just after its last policy began, or when all have expired.
    usual = [at for at in (len(ends) - 1, 0) if at in plausible]
    best = max(usual, key=likelihood.__getitem__, default=int(likelihood.argmax()))
    is_unsure = np.abs(total[plausible] / total[best] - 1).max() > MATERIAL
    message = (
        f"The policies' claims are taken as those up to {ends[best].date()}, which fits their "
        "counts best. If the file stands at another date, set data.policies.valuation_date."
    )
    (checks.warn if is_unsure else checks.info)("valuation_inferred", message)
    return ends[best]
