"""Exposure and premium as earned in each origin period of the losses."""

import numpy as np
import pandas as pd
from pandas import DataFrame, Timestamp

from losscost.actuarial.arrays import Flags, Floats, Integers
from losscost.actuarial.exposure import census_exposure, earn_written
from losscost.engine.checks import Checks
from losscost.engine.step import Outputs
from losscost.readers.numbers import in_whole_units
from losscost.readers.periods import Period, month_of, origins_starting, period_start
from losscost.readers.reading import row_problems
from losscost.schemas.problems import Problem, listing
from losscost.schemas.spec.data import ExposureSource
from losscost.schemas.tables.inputs import WRITTEN_PREMIUMS
from losscost.tasks.ingest.keys import GRAIN_NAMES, Tables, among
from losscost.tasks.validate.point_in_time import LOSSES, last_whole_month

KEY = ["segment", "origin", "origin_start", "origin_months"]
WRITTEN = {"exposure": "written_exposure", "earned_premium": "written_premium"}
METHODS = {12: "halves", 6: "quarters", 3: "eighths", 1: "twenty-fourths"}
FEWEST_COVERED = 20
"""Were the expired policies missing, about half of the first origin's claims would have none."""


def accept_exposure(
    tables: Tables,
    source: ExposureSource,
    like: Period,
    valued: Timestamp | None,
    checks: Checks,
    problems: list[Problem],
) -> DataFrame:
    """Each column as given, regrouped, or earned from what was written or in force."""
    rows = tables["exposure"]
    if rows["in_force"].notna().any():
        return _from_census(rows, like, valued, checks).assign(to_date=True)
    if rows.duplicated(KEY).any():  # each kind of volume has a row of its own
        rows = rows.groupby(KEY, as_index=False, sort=False).first()
    has = rows.notna().any()
    to_earn = [name for name, written in WRITTEN.items() if has[written] and not has[name]]
    aligned = _fits_losses(rows, tables, like)
    if not to_earn and aligned.all():
        return rows.dropna(subset=list(WRITTEN), how="all")
    parts = [] if to_earn else [rows[aligned].dropna(subset=list(WRITTEN), how="all")]
    rows = rows if to_earn else rows[~aligned]
    for _, group in rows.groupby(
        ["origin_months", rows["origin_start"].dt.month % rows["origin_months"]]
    ):
        parts.append(_regrouped(group, to_earn, source.term_months, like, valued, checks))
        if to_earn:
            _check_written(group, to_earn, source.term_months, tables, checks, problems)
    exposure = pd.concat(parts, ignore_index=True)
    if "exposure" in exposure and (negative := exposure["exposure"] < 0).any():
        message = f"the exposure earned in {listing(exposure.loc[negative, 'origin'])} is negative"
        problems.append(Problem(message, "Correct what was written", rows["source_file"].iloc[0]))
    return exposure


def written_premiums(rows: DataFrame) -> Outputs:
    """The premium of each period of writing, if the earned premium is to be made from it."""
    written = rows.loc[rows["written_premium"].notna(), [*KEY, "written_premium"]]
    is_used = not written.empty and rows["earned_premium"].isna().all()
    return {WRITTEN_PREMIUMS: written} if is_used else {}


def exposure_of_policies(
    records: DataFrame, claims: DataFrame | None, tables: Tables, checks: Checks
) -> DataFrame | None:
    """What dated policies earned in each origin; None if they are not dated, or earned nothing."""
    if records["start_date"].isna().any() or tables["policies"]["origin"].notna().any():
        return None
    earned = records.groupby(KEY)[["exposure", "premium"]].sum(min_count=1)
    earned = earned[earned["exposure"] > 0].reset_index()
    if earned.empty:
        return None
    message = "With no exposure input, exposure is what the policies earned between their dates."
    checks.info("exposure_from_policies", message)
    # In a running book, a year's first day is covered by policies from the year before.
    first_loss = _first_losses(tables, records)
    begins = tables["policies"].groupby("segment")["start_date"].min().reindex(first_loss.index)
    late = begins >= first_loss
    if late.any() and claims is not None:
        late &= ~late.index.isin(_all_covered(claims, tables["policies"], first_loss))
    if late.any():
        message = (
            f"No policy of {listing(begins.index[late])} starts before its first origin with "
            "losses. Unless the book began then, exposure is too low and loss costs too high. "
            "Add the expired policies, or data.exposure."
        )
        checks.warn("policies_start_late", message)
    # Their premiums are at current rates, so they are not the premium that was earned.
    return earned.drop(columns="premium").assign(to_date=True)


def _all_covered(
    claims: DataFrame, policies: DataFrame, first_loss: "pd.Series[Timestamp]"
) -> "pd.Index[str]":
    """The segments whose first origin has every claim on a policy that had begun by then."""
    claims = claims[claims["origin_start"] == first_loss.reindex(claims["segment"]).to_numpy()]
    named = policies[among(policies["policy_id"], claims["policy_id"])]
    starts = named.groupby("policy_id")["start_date"].min().reindex(claims["policy_id"])
    is_covered = claims["accident_date"] >= starts.to_numpy()
    found = is_covered.groupby(claims["segment"]).agg(["all", "size"])
    return found.index[found["all"] & (found["size"] >= FEWEST_COVERED)]


def _first_losses(tables: Tables, rows: DataFrame) -> "pd.Series[Timestamp]":
    """The start of each segment's first origin."""
    losses = next((tables[name] for name in LOSSES if name in tables), rows.head(0))
    return losses.groupby("segment")["origin_start"].min()


def _fits_losses(rows: DataFrame, tables: Tables, like: Period) -> Flags:
    """Whether each row's period is one of its segment's origins."""
    losses = next((tables[name] for name in LOSSES if name in tables), rows)
    first = losses.drop_duplicates("segment").set_index("segment")
    months = rows["segment"].map(first["origin_months"]).fillna(like.months).astype(int)
    start = rows["segment"].map(first["origin_start"].dt.month).fillna(like.start % 12 + 1)
    in_step = (rows["origin_start"].dt.month - start) % months == 0
    return np.asarray(in_step & (rows["origin_months"] == months), bool)


def _regrouped(
    rows: DataFrame,
    to_earn: list[str],
    term: int,
    like: Period,
    valued: Timestamp | None,
    checks: Checks,
) -> DataFrame:
    """Spreads periods of one length over their months, and adds those up by origin."""
    length, start = int(rows["origin_months"].iloc[0]), month_of(rows["origin_start"])
    segment, segments = pd.factorize(rows["segment"], sort=True)
    opens = int(period_start(start.min(), like))
    closes = int(period_start(start.max() + length - 1, like)) + like.months
    to_come = _yet_to_come(np.arange(opens, closes), like, valued)
    own_months = (start - opens)[:, None] + np.arange(length)
    columns = {}
    for name, written in WRITTEN.items():
        values, unit = in_whole_units(rows[written if name in to_earn else name].to_numpy())
        # Each month holds its whole period's amount until the end, so that the sums are exact.
        monthly = np.full((len(segments), closes - opens), np.nan)
        monthly[segment[:, None], own_months] = values[:, None]
        begun = np.cumsum(~np.isnan(monthly), axis=1) > 0
        if name in to_earn:
            monthly = _earned_by_month(monthly, begun, term, like)
        monthly[begun & to_come] = 0
        by_origin = monthly.reshape(len(segments), -1, like.months)
        columns[name] = by_origin.sum(axis=2) / (length * unit)
    if len(to_earn) < sum(np.isfinite(each).any() for each in columns.values()):
        _report_regrouping(Period(int(start[0]), length), like, checks)
    return _by_origin(list(segments), opens, like.months, columns).assign(to_date=True)


def _yet_to_come(months: Integers, like: Period, valued: Timestamp | None) -> Flags:
    """The rest of the origin that is running when valued, which is not missing."""
    if not valued:
        return np.zeros(len(months), bool)
    now = last_whole_month(valued)
    return np.asarray((months > now) & (period_start(months, like) <= now))


def _earned_by_month(written: Floats, begun: Flags, term: int, like: Period) -> Floats:
    """By segment and month. Nothing was written in a segment's first origin before it began."""
    width = written.shape[1]
    earned = earn_written(np.nan_to_num(written), 1, term)[:, :width]
    in_first_origin = np.arange(width) // like.months == begun.argmax(1)[:, None] // like.months
    return np.where(np.isnan(written) & (begun | ~in_first_origin), np.nan, earned)


def _report_regrouping(given: Period, like: Period, checks: Checks) -> None:
    before, after = GRAIN_NAMES[given.months], GRAIN_NAMES[like.months]
    change = f"Exposure by {before} is %s the losses' origin {after}s."
    if given.months <= like.months and (given.start - like.start) % given.months == 0:
        checks.info("exposure_regrouped", change % "added up into")
    else:
        remedy = "Give it for the same periods if it was uneven."
        checks.warn("exposure_regrouped", f"{change % 'spread evenly over'} {remedy}")


def _check_written(
    rows: DataFrame,
    to_earn: list[str],
    term: int,
    tables: Tables,
    checks: Checks,
    problems: list[Problem],
) -> None:
    length, names = int(rows["origin_months"].iloc[0]), [WRITTEN[name] for name in to_earn]
    message = (
        f"{listing(names)} is earned evenly over {term} months, as written evenly through each "
        f"{GRAIN_NAMES[length]}" + (f": the {METHODS[length]} method." if term == 12 else ".")
    )
    checks.info("written_earned", message[0].upper() + message[1:])
    rows = rows.sort_values(["segment", "origin_start"])
    gap = pd.Series(month_of(rows["origin_start"]), rows.index).groupby(rows["segment"]).diff()
    unknown = (gap > length) | rows[names].isna().any(axis=1)
    message, remedy = "what was written in it or just before it is missing", "Add it, as 0 if none"
    problems += row_problems(rows[unknown], "origin", lambda _: message, remedy)
    first_loss = _first_losses(tables, rows)
    begins = rows.groupby("segment")["origin_start"].min().reindex(first_loss.index).dropna()
    soon = month_of(first_loss[begins.index]) < month_of(begins) + term
    if soon.any():
        message = (
            f"Nothing is taken as written before the first period of {listing(begins.index[soon])}"
            f", so its first origin earns too little unless the book began then. "
            f"Add the {term} months before it."
        )
        checks.warn("written_starts_late", message)


def _from_census(
    rows: DataFrame, like: Period, valued: Timestamp | None, checks: Checks
) -> DataFrame:
    """The census method, for the origins that the counts span."""
    days = rows["census_date"]
    # A count on the last day of a month is one at the start of the next.
    days = days.mask(days.dt.is_month_end, days + pd.Timedelta(days=1))
    months = month_of(days) + (days.dt.day - 1) / days.dt.days_in_month
    opens = int(period_start(int(months.min()), like))
    edges = np.arange(opens, months.max() + like.months, like.months)
    edges = edges if len(edges) > 1 else np.array([opens, opens + like.months])
    if valued and edges[-2] < last_whole_month(valued) + 1 < edges[-1]:
        edges[-1] = last_whole_month(valued) + 1
    counts = rows.assign(months=months).sort_values("months").groupby("segment")
    earned = {
        segment: census_exposure(each["months"], each["in_force"], edges) / 12
        for segment, each in counts
    }
    checks.info("census_exposure", "Exposure is taken from counts in force, by the trapezium rule.")
    return _by_origin(list(earned), opens, like.months, {"exposure": np.array([*earned.values()])})


def _by_origin(
    segments: list[object], opens: int, months: int, columns: dict[str, Floats]
) -> DataFrame:
    """Arrays of segments by origins as rows, less those of which nothing is known."""
    count = next(iter(columns.values())).shape[1]
    origins = origins_starting(np.tile(opens + months * np.arange(count), len(segments)), months)
    values = {name: each.ravel() for name, each in columns.items()}
    rows = DataFrame({"segment": pd.Series(segments).repeat(count).array, **origins, **values})
    return rows.dropna(subset=list(columns), how="all")
