"""Which origins can set the level of the price, and why the others cannot."""

from dataclasses import dataclass

import numpy as np
from pandas import DataFrame

from losscost.actuarial.arrays import ratio
from losscost.engine.checks import Checks
from losscost.engine.segments import report_origins
from losscost.schemas.problems import InputError, Problem, suggest
from losscost.schemas.spec.experience import Experience
from losscost.tasks.validate.watching import MOST_CLAIMS_MISSED

LISTED = ("claims", "policies")
"""The sources in which an origin with no row had no claim."""


@dataclass(frozen=True)
class Valuation:
    """When the losses stand, in months, and whether the inputs were cut to that time."""

    time: float
    cut: bool


def usable_origins(
    rows: DataFrame, valuation: Valuation, experience: Experience, checks: Checks
) -> DataFrame:
    """The origins with both losses and exposure, each with its `age`: 0 for the latest year."""
    _refuse_unknown_origins(rows, experience.exclude, valuation)
    rows = rows[~(rows["start"] >= valuation.time) & ~rows["origin"].isin(experience.exclude)]
    if rows.empty and experience.exclude:
        raise InputError(Problem("experience.exclude leaves no origin", "Exclude fewer"))
    rows = rows.assign(elapsed=np.minimum(valuation.time - rows["start"], rows["months"]))
    rows = _with_losses(_with_exposure(rows, checks), checks)
    rows = _unfinished(rows, valuation, experience, checks)
    end = rows["start"] + rows["months"]
    age = (end.groupby(rows["segment"]).transform("max") - end) // 12
    in_window = age.fillna(0) < (experience.years or np.inf)
    return rows.assign(age=age.fillna(0), in_window=in_window).reset_index(drop=True)


def _refuse_unknown_origins(rows: DataFrame, named: tuple[str, ...], valuation: Valuation) -> None:
    known = sorted(set(rows["origin"]))
    for origin in named:
        # A backfill goes through dates at which a named origin has not yet begun.
        to_come = origin[:4].isdigit() and 12 * (int(origin[:4]) - 1969) > valuation.time
        if origin not in known and not (valuation.cut and to_come):
            message = f"experience.exclude names the unknown origin {origin!r}"
            parts = [each for each in known if len(origin) == 4 and each.startswith(origin)]
            remedy = f"List that year's origins: {parts}" if parts else suggest(origin, known)
            raise InputError(Problem(message, remedy))


def _with_exposure(rows: DataFrame, checks: Checks) -> DataFrame:
    """Rows with units of exposure, or with premium in a segment that has no units."""
    has_units = (rows["exposure"] > 0).groupby(rows["segment"]).transform("any")
    exposed = rows["exposure"].where(has_units, rows["earned_premium"]) > 0
    in_priced_segment = exposed.groupby(rows["segment"]).transform("any")
    lost = ~exposed & in_priced_segment & (rows["ultimate"].abs() > 0)
    message = (
        "Losses of {origins} in {segments} have no exposure and are left out of the price. "
        "Add it, or list the origin in experience.exclude."
    )
    report_origins(checks.warn, "losses_without_exposure", message, rows[lost])
    return rows.assign(exposure=rows["exposure"].where(has_units))[exposed]


def _with_losses(rows: DataFrame, checks: Checks) -> DataFrame:
    """Among observed claims, an origin with none had none, if chance can explain it."""
    known, segment = rows["ultimate"].notna(), rows["segment"]
    if known.all():
        return rows
    sources = rows["losses_source"].groupby(segment).transform("first")
    if known.any() and rows["losses_source"][known].isin(LISTED).all():
        within_book = rows["start"].between(rows["start"][known].min(), rows["start"][known].max())
        is_quiet = sources.isna() & (within_book | rows["start"].isna())
        sources = sources.mask(is_quiet, rows["losses_source"][known].iloc[0])
    volume = rows["exposure"].fillna(rows["earned_premium"])
    claims = rows["ultimate_count"].groupby(segment).transform("sum")
    rate = ratio(claims, volume.where(known).groupby(segment).transform("sum"), 0.0)
    expected = (volume * rate).where(~known).groupby([segment, known.cumsum()]).transform("sum")
    by_chance = (sources == "claims") & (expected < MOST_CLAIMS_MISSED)
    nil = ~known & (by_chance | (sources == "policies"))
    rows = rows.assign(losses_source=sources, count_source=rows["count_source"].mask(nil, sources))
    rows.loc[nil, ["ultimate", "ultimate_count"]] = 0.0

    missing = ~known & ~nil & sources.notna()
    starts = rows["start"].where(known).groupby(segment)
    inside = rows["start"].between(starts.transform("min"), starts.transform("max"))
    # Terms that run into the first origin with losses also earn in the one before it.
    leads_in = rows["from_terms"] & (rows["start"] < starts.transform("min"))
    doubtful = (inside | (sources == "claims")) & (rows["elapsed"] == rows["months"]) & ~leads_in
    message = "Exposure of {origins} in {segments} has no record of losses and is left out."
    report_origins(checks.info, "exposure_beyond_losses", message, rows[missing & ~doubtful])
    message += " Add the losses, even if zero, or list the origin in experience.exclude."
    report_origins(checks.warn, "exposure_without_losses", message, rows[missing & doubtful])
    return rows[known | nil]


def _unfinished(
    rows: DataFrame, valuation: Valuation, experience: Experience, checks: Checks
) -> DataFrame:
    """Match exposure to losses: a triangle projects the whole origin, and claims are to date."""
    running, developed = rows["elapsed"] < rows["months"], rows["losses_source"] == "triangles"
    # Exposure that was derived from the claims matches them already.
    unclear = running & (rows["exposure_source"] != "frequency") & ~rows["spread"]
    rule = experience.unfinished_origin
    dropped = running & (rule == "exclude")
    if rule is None and unclear.any():
        alone = running.groupby(rows["segment"]).transform("all")
        dropped = unclear & (developed | valuation.cut) & ~alone
        start = "Origin {origins} is still running in {segments}, and "
        remedy = ' Set experience.unfinished_origin to "earned", "whole" or "exclude".'
        message = f"{start}is left out as its exposure may be to date or for the whole.{remedy}"
        report_origins(checks.warn, "unfinished_origin", message, rows[dropped & ~rows["to_date"]])
        message = f'{start}is left out. To use it, set experience.unfinished_origin = "earned".'
        report_origins(checks.info, "unfinished_origin", message, rows[dropped & rows["to_date"]])
        message = f"{start}its exposure is taken as earned to date.{remedy}"
        assumed = unclear & ~dropped & (developed | ~rows["to_date"])
        report_origins(checks.warn, "unfinished_origin", message, rows[assumed])
    share = rows["elapsed"] / rows["months"]
    occurred = rows["occurred_share"].where(rows["occurred_share"] > 0, share)
    factor = (
        share.where(~developed, 1.0) if rule == "whole" else (1 / occurred).where(developed, 1.0)
    )
    factor = factor.where(unclear, 1.0)
    return rows.assign(
        exposure_factor=factor,
        exposure=rows["exposure"] * factor,
        earned_premium=rows["earned_premium"] * factor,
        span=rows["months"].where(developed, rows["elapsed"]),
    )[~dropped]
