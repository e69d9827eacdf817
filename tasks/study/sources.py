"""Each origin's losses, claim count and exposure, from whichever inputs there are."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.engine.checks import Checks
from losscost.engine.segments import for_segments, report_origins
from losscost.schemas.columns import is_unknown
from losscost.schemas.keys import rows_at
from losscost.schemas.problems import InputError, Problem, listing
from losscost.tasks.study.claims import UNDATED
from losscost.tasks.study.periods import origin_label, regrain, with_months

KEY = ["segment", "start", "months"]
LOSSES = [*KEY, "origin", "ultimate", "ultimate_count", "count_source", "losses_source"]
OF_TRIANGLES = ["latest", "count_measure", "occurred_share"]


@dataclass(frozen=True)
class Inputs:
    """The tables that can set the level. Any may be missing."""

    ultimates: DataFrame | None
    claims: DataFrame | None
    lag_bands: DataFrame | None
    exposure: DataFrame | None
    records: DataFrame | None
    declared: DataFrame | None = None
    """What a book with no losses is expected to have."""

    def segments(self) -> set[str]:
        """Every segment that any of them names."""
        return {name for table in vars(self).values() for name in _segments(table)}


def origin_figures(inputs: Inputs, frequency: object) -> DataFrame | None:
    """One row for each origin with losses or exposure; None if there is no exposure at all."""
    exposure = inputs.exposure
    own = _with_own_losses(inputs)
    if exposure is not None and own:  # the policies' losses go with the policies' exposure
        exposure = exposure.assign(
            exposure=exposure["exposure"].mask(exposure["segment"].isin(own))
        )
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
    if inputs.records is not None and (wanted := inputs.segments() - counted - set(declared.index)):
        is_known = inputs.records["earned_claims"].notna() | ~inputs.records["segment"].isin(own)
        columns = ["segment", "origin_start", "origin_months", "exposure", "premium"]
        is_wanted = inputs.records["segment"].isin(wanted) & is_known
        records = rows_at(inputs.records[columns], np.flatnonzero(is_wanted))
        parts += _policy_exposure(records, dated) if len(dated) else _undated_exposure(records, own)
    if not (parts := [part for part in parts if not part.empty]):
        return None
    rows = _joined(losses, parts)
    earned_so_far = (
        set()
        if exposure is None
        else _segments(exposure[exposure["to_date"].eq(True).fillna(False)])
    )
    from_terms = inputs.records is not None and bool(inputs.records["start_date"].notna().any())
    return rows.assign(to_date=rows["segment"].isin(earned_so_far | own), from_terms=from_terms)


def _with_own_losses(inputs: Inputs) -> set[str]:
    """The segments whose losses are known only from the policies' totals."""
    if inputs.claims is None or inputs.claims["claim_id"].notna().all():
        return set()
    listed = _segments(inputs.claims[inputs.claims["claim_id"].notna()])
    return _segments(inputs.records) - listed - _segments(inputs.ultimates)


def _undated_exposure(records: DataFrame, segments: set[str]) -> list[DataFrame]:
    """A table of policies and their claims with no dates is one origin."""
    own = records[records["segment"].isin(segments)]
    sums = own.groupby("segment", as_index=False)[["exposure", "premium"]].sum(skipna=False)
    sums = sums.rename(columns={"premium": "earned_premium"}).assign(start=np.nan, months=np.nan)
    return [sums.set_index(KEY).assign(exposure_source="policies", on_level=True)]


def _segments(table: DataFrame | None) -> set[str]:
    return set() if table is None else set(table["segment"].unique())


def _losses(inputs: Inputs, with_frequency: set[str]) -> DataFrame | None:
    """Each segment's losses from the best input that has them."""
    parts = []
    if inputs.declared is not None:
        parts.append(inputs.declared.assign(origin=UNDATED, start=np.nan, months=np.nan))
    if inputs.lag_bands is not None and with_frequency:
        bands = inputs.lag_bands[inputs.lag_bands["segment"].isin(with_frequency)]
        sums = bands.groupby("segment", as_index=False).agg(
            ultimate=("amount", "sum"), ultimate_count=("claim_count", "sum")
        )
        sums = sums.assign(origin=UNDATED, start=np.nan, months=np.nan)
        parts.append(sums.assign(count_source="lag_bands", losses_source="lag_bands"))
    if inputs.ultimates is not None:
        developed = with_months(inputs.ultimates).assign(losses_source="triangles")
        is_counted = developed["ultimate_count"].notna()
        parts.append(developed.assign(count_source=developed["losses_source"].where(is_counted)))
    if inputs.claims is not None:
        source = np.where(inputs.claims["claim_id"].notna(), "claims", "policies")
        key = ["segment", "origin", "origin_start", "origin_months", "losses_source"]
        by_origin = inputs.claims.assign(losses_source=source).groupby(key, dropna=False)
        sums = by_origin.agg(ultimate=("amount", "sum"), ultimate_count=("claim_count", "sum"))
        sums = with_months(sums.reset_index())
        parts.append(sums.assign(count_source=sums["losses_source"]))
    taken: set[str] = set()
    for position, part in enumerate(parts):
        parts[position] = part[~part["segment"].isin(taken)].reindex(columns=LOSSES + OF_TRIANGLES)
        taken |= _segments(part)
    if not taken:
        return None
    return pd.concat(parts, ignore_index=True).astype({"ultimate_count": float})


def _policy_exposure(records: DataFrame, losses: DataFrame) -> list[DataFrame]:
    """The policies' own exposure: by origin if they have one, and else that of all the claims."""
    key = ["segment", "origin_start", "origin_months"]
    # With no origins, grouping by them would be most of the work, and would tell nothing.
    grouped = records.groupby(key[:1] if is_unknown(records["origin_start"]) else key, dropna=False)
    sums = grouped[["exposure", "premium"]].sum(skipna=False).reset_index()
    sums = sums.join(records[key].iloc[:0].drop(columns=sums.columns, errors="ignore"))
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
        rows.loc[unnamed, "origin"] = [
            origin_label(start, months) if np.isfinite(start) else UNDATED
            for start, months in periods
        ]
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
    message = (
        "Exposure covers only part of {origins} in {segments}. "
        "Add the rest, or list the origin in experience.exclude."
    )
    partial = origins[origins["covered"] < np.floor(origins["elapsed"])]
    report_origins(checks.warn, "exposure_incomplete", message, partial)


def refuse_without_dates(origins: DataFrame, settings: dict[str, object]) -> None:
    """These settings cannot apply to losses with no dates, such as lag bands."""
    undated = origins["segment"][origins["start"].isna()]
    for key, setting in settings.items():
        if affected := [name for name, value in for_segments(setting, undated).items() if value]:
            message = f"{key} cannot apply to {listing(affected)}, whose losses have no dates"
            raise InputError(Problem(message, "Remove it, or give triangles or claims"))
