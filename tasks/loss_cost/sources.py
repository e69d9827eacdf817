"""Each origin's losses, claim count and exposure, from whichever inputs there are."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.actuarial.arrays import ratio
from losscost.engine.checks import Checks
from losscost.engine.segments import for_segments, report, report_origins
from losscost.schemas.problems import InputError, Problem, listing
from losscost.tasks.loss_cost.periods import claim_rows, origin_label, regrain, with_months

KEY = ["segment", "start", "months"]
LOSSES = [*KEY, "origin", "ultimate", "ultimate_count", "count_source", "losses_source"]
UNDATED = "all"


@dataclass(frozen=True)
class Inputs:
    """The tables that can set the level. Any may be missing."""

    ultimates: DataFrame | None
    claims: DataFrame | None
    lag_bands: DataFrame | None
    exposure: DataFrame | None
    records: DataFrame | None

    def segments(self) -> set[str]:
        """Every segment that any of them names."""
        return {name for table in vars(self).values() for name in _segments(table)}


def origin_figures(inputs: Inputs, frequency: object) -> DataFrame | None:
    """One row for each origin with losses or exposure; None if there is no exposure at all."""
    exposure = inputs.exposure
    counted = set() if exposure is None else _segments(exposure[exposure["exposure"].notna()])
    declared = for_segments(frequency, sorted(inputs.segments() - counted)).dropna()
    losses = _losses(inputs, set(declared.index))
    if losses is None:
        return None
    dated = losses[losses["start"].notna()]
    parts = []
    if exposure is not None and not dated.empty:
        given = regrain(with_months(exposure), dated)
        parts.append(given.assign(exposure_source="exposure"))
    if not declared.empty:
        rows = losses[losses["segment"].isin(declared.index)]
        units = rows["ultimate_count"] / rows["segment"].map(declared).astype(float)
        implied = rows[KEY].assign(exposure=units, exposure_source="frequency")
        parts.append(implied[units.notna()].set_index(KEY))
    if (
        inputs.records is not None
        and not dated.empty
        and (wanted := inputs.segments() - counted - set(declared.index))
    ):
        records = inputs.records[
            ["segment", "origin_start", "origin_months", "exposure", "premium"]
        ]
        parts += _policy_exposure(records[records["segment"].isin(wanted)], dated)
    if not (parts := [part for part in parts if not part.empty]):
        return None
    return _joined(losses, parts)


def _segments(table: DataFrame | None) -> set[str]:
    return set() if table is None else set(table["segment"].unique())


def _losses(inputs: Inputs, with_frequency: set[str]) -> DataFrame | None:
    """Each segment's losses from the best input that has them."""
    parts = []
    if inputs.lag_bands is not None and with_frequency:
        bands = inputs.lag_bands[inputs.lag_bands["segment"].isin(with_frequency)]
        sums = bands.groupby("segment", as_index=False).agg(
            ultimate=("amount", "sum"), ultimate_count=("claim_count", "sum")
        )
        sums = sums.assign(origin=UNDATED, start=np.nan, months=np.nan)
        parts.append(sums.assign(count_source="lag_bands", losses_source="lag_bands"))
    if inputs.ultimates is not None:
        developed = with_months(inputs.ultimates).assign(losses_source="triangles")
        parts.append(_with_counts(developed, inputs.claims))
    if inputs.claims is not None:
        by_origin = inputs.claims.groupby(["segment", "origin", "origin_start", "origin_months"])
        sums = by_origin["amount"].agg(ultimate="sum", ultimate_count="size").reset_index()
        parts.append(with_months(sums).assign(count_source="claims", losses_source="claims"))
    taken: set[str] = set()
    for position, part in enumerate(parts):
        parts[position] = part.loc[~part["segment"].isin(taken), LOSSES]
        taken |= _segments(part)
    if not taken:
        return None
    return pd.concat(parts, ignore_index=True).astype({"ultimate_count": float})


def _with_counts(developed: DataFrame, claims: DataFrame | None) -> DataFrame:
    """Where the triangles count no claims, the observed ones, grossed up if they are a sample."""
    counted = developed["ultimate_count"].notna()
    developed = developed.assign(count_source=pd.Series("triangles", developed.index)[counted])
    if claims is None or counted.all():
        return developed
    row = claim_rows(developed, claims) + 1
    number = np.bincount(row, minlength=len(developed) + 1)[1:]
    amount = np.bincount(row, claims["amount"], len(developed) + 1)[1:]
    usable = (number > 0) & ~counted.groupby(developed["segment"]).transform("any")
    grossed_up = number * np.maximum(ratio(developed["latest"], amount, 1.0), 1)
    developed.loc[usable, "ultimate_count"] = grossed_up[usable]
    return developed.assign(count_source=developed["count_source"].mask(usable, "claims"))


def _policy_exposure(records: DataFrame, losses: DataFrame) -> list[DataFrame]:
    """The policies' own exposure: by origin if they have one, and else that of all the claims."""
    key = ["segment", "origin_start", "origin_months"]
    grouped = records.groupby(key, dropna=False)
    sums = grouped[["exposure", "premium"]].sum(skipna=False).reset_index()
    sums = with_months(sums.rename(columns={"premium": "earned_premium"}))
    dated = sums["start"].notna()
    if dated.any():
        exposure = regrain(sums[dated], losses).drop(columns="covered")
        return [exposure.assign(exposure_source="policies", on_level=True)]
    claimed = losses[losses["losses_source"] == "claims"]
    sums = sums[~sums["segment"].isin(losses["segment"][losses["losses_source"] != "claims"])]
    if claimed.empty or sums.empty:
        return []
    # Only the claims say when this exposure was earned; a segment with none follows the book.
    periods = claimed[[*KEY, "origin", "ultimate_count"]]
    book = periods.groupby([*KEY[1:], "origin"], as_index=False)["ultimate_count"].sum()
    claimless = sums.loc[~sums["segment"].isin(claimed["segment"]), ["segment"]]
    spread = pd.concat([periods, claimless.merge(book, how="cross")], ignore_index=True)
    spread = spread.merge(sums[["segment", "exposure", "earned_premium"]])
    for_segments = spread.groupby("segment")["ultimate_count"]
    share = spread["ultimate_count"] / for_segments.transform("sum")
    spread[["exposure", "earned_premium"]] = spread[["exposure", "earned_premium"]].mul(
        share, axis=0
    )
    spread = spread.set_index(KEY)[["exposure", "earned_premium"]]
    return [spread.assign(exposure_source="policies", on_level=True, spread=True)]


def _joined(losses: DataFrame, parts: list[DataFrame]) -> DataFrame:
    """Losses beside exposure. The exposure input's premium is kept, whichever gives the units."""
    columns = ["exposure", "earned_premium", "covered", "exposure_source", "on_level", "spread"]
    stacked = pd.concat(parts).reindex(columns=columns)
    stacked["on_level"] = stacked["on_level"].eq(True)
    stacked["spread"] = stacked["spread"].eq(True)
    if len(parts) > 1:
        stacked["on_level"] |= stacked["earned_premium"].isna()
        rules = dict.fromkeys(columns, "first") | {"exposure_source": "last", "spread": "max"}
        stacked = stacked.groupby(KEY, dropna=False).agg(rules)
    rows = losses.merge(stacked.reset_index(), how="outer", on=KEY, sort=True)
    if (unnamed := rows["origin"].isna()).any():
        periods = rows.loc[unnamed, ["start", "months"]].to_numpy()
        rows.loc[unnamed, "origin"] = [origin_label(start, months) for start, months in periods]
    return rows.assign(on_level=rows["on_level"].eq(True), spread=rows["spread"].eq(True))


def report_sources(origins: DataFrame, frequency: object, cut: bool, checks: Checks) -> None:
    """Say where an input is taken for more than it is. `cut` is whether `as_of` cut the claims."""
    if frequency and not origins["exposure_source"].eq("frequency").any():
        message = "experience.frequency is not used: it is for claim counts with no exposure."
        checks.warn("frequency_not_used", message)
    message = (
        "The policies have no origin, so their exposure is taken as just that which produced the "
        "claims of {origins}. If it is not, add the exposure input."
    )
    several = cut | origins["segment"].duplicated(keep=False)
    report_origins(checks.warn, "exposure_not_dated", message, origins[origins["spread"] & several])
    from_claims = origins["losses_source"] == "claims"
    message = (
        "Claims of {segments} are taken as fully developed. "
        "If any are open or unreported the price is too low: add a triangle."
    )
    report(checks.warn, "claims_taken_as_developed", message, origins["segment"][from_claims])
    message = (
        "Claim counts of {segments} come from observed claims and are not developed, which moves "
        "the risk load but not the loss cost. Add reported_count to the triangles."
    )
    counted = origins["segment"][~from_claims & (origins["count_source"] == "claims")]
    report(checks.warn, "counts_not_developed", message, counted)
    message = (
        "Exposure covers only part of {origins} in {segments}. "
        "Add the rest, or list the origin in experience.exclude."
    )
    partial = origins[origins["covered"] < np.floor(origins["elapsed"])]
    report_origins(checks.warn, "exposure_incomplete", message, partial)


def refuse_without_dates(origins: DataFrame, settings: dict[str, object]) -> None:
    """Lag bands have no dates, so these settings cannot apply to them."""
    undated = origins["segment"][origins["start"].isna()]
    for key, setting in settings.items():
        if affected := [name for name, value in for_segments(setting, undated).items() if value]:
            message = f"{key} cannot apply to {listing(affected)}, whose lag bands have no dates"
            raise InputError(Problem(message, "Remove it, or give triangles or claims"))
