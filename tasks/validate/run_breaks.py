"""Loss runs that do not follow on from one another: in their claims, amounts or reserves.

`rows` are in order of `claim` and `run`, which is a position in `valuations`.
"""

import pandas as pd
from pandas import DataFrame

from losscost.actuarial.arrays import Integers
from losscost.engine.checks import Checks
from losscost.readers.periods import Period
from losscost.schemas.problems import listing

FEWEST = 5
"""Fewer claims than this may all do the same by chance."""
MOST = 0.8
MATERIAL = 0.05
MOST_REDATED = 0.02
"""The share of claims whose origin may change by the correction of a date."""


def check_breaks(rows: DataFrame, valuations: Integers, checks: Checks) -> None:
    labels = pd.Series([Period(int(month), 1).label for month in valuations])
    rows = rows.assign(is_closed=~rows["is_open"].fillna(True).astype(bool))
    if not _warn_of_new_numbers(rows, labels, checks):
        _warn_of_vanished(rows, labels, checks)
    _warn_of_totals_that_break(rows, labels, checks)
    _warn_of_no_reserves(rows, labels, checks)
    _warn_of_closed_with_reserves(rows, checks)


def warn_of_shifting_numbers(given: DataFrame, checks: Checks) -> None:
    """Numbers that pass from one claim to another. `given` are the rows as they were read."""
    rows = given[["claim_id", "valuation_date", "segment", "origin", "accident_date"]]
    rows = rows.assign(file=given["source_file"], number=pd.factorize(rows["claim_id"])[0])
    runs = rows.groupby(["valuation_date", "file"])
    are_row_numbers = bool(rows["claim_id"].str.fullmatch(r"\d{1,9}").all()) and bool(
        (rows["claim_id"].astype(int) - runs.cumcount()).isin([0, 1, 2]).all()
    )
    rows = rows[~rows.duplicated(["number", "valuation_date"], keep=False)]
    rows = rows.sort_values("valuation_date")
    # A whole segment may be renamed, so that is a sign only where the numbers are suspect.
    marks = ["accident_date", "origin", "segment"] if are_row_numbers else ["accident_date"]
    before = rows.groupby("number")[marks].shift()
    is_known = before.notna() & rows[marks].notna()
    differs = ((before != rows[marks]) & is_known).any(axis=1)
    shifted, carried = (
        each.groupby(rows["valuation_date"]).sum() for each in (differs, is_known.any(axis=1))
    )
    corrections = MOST_REDATED if are_row_numbers else 5 * MOST_REDATED
    shifted = shifted[(shifted >= FEWEST) & (shifted > corrections * carried)]
    if len(shifted):
        cause = "only numbers each run's rows" if are_row_numbers else "passes between claims"
        message = (
            f"The claim_id {cause}: in the loss run of {shifted.index[0]:%Y-%m}, "
            f"{shifted.iloc[0]:,} numbers have another accident than before, so claims are mixed "
            "up. Give every claim one number throughout, and name its column in "
            "data.loss_runs.columns.claim_id."
        )
        checks.warn("claims_renumbered", message)


def _warn_of_new_numbers(rows: DataFrame, labels: "pd.Series[str]", checks: Checks) -> bool:
    """Most open claims end on one run, and as many with their accident dates begin on the next."""
    rows = rows.assign(day=rows["accident_date"].fillna(rows["origin_start"]))
    begun, ended = (rows.drop_duplicates("claim", keep=end) for end in ("first", "last"))
    came = begun.groupby([begun["run"] - 1, "day"]).size()
    went = ended[~ended["is_closed"]].groupby(["run", "day"]).size()
    twins = went.clip(upper=came.reindex(went.index, fill_value=0)).groupby("run").sum()
    were_open = (~rows["is_closed"]).groupby(rows["run"]).sum().reindex(twins.index)
    twins = twins[(twins >= FEWEST) & (twins > MOST * were_open)]
    if len(twins):
        message = (
            f"Claims seem to have new numbers from the loss run of {labels[twins.index[0] + 1]}: "
            f"{twins.sum():,} open ones vanish, and as many with the same accident dates appear. "
            "Each is counted twice. Give every claim one claim_id throughout."
        )
        checks.warn("claims_renumbered", message)
    return len(twins) > 0


def _warn_of_vanished(rows: DataFrame, labels: "pd.Series[str]", checks: Checks) -> None:
    """Claims that were not closed on one run, and are missing from their segment's next."""
    listed = rows.drop_duplicates(["segment", "run"])[["segment", "run"]].sort_values("run")
    listed["due"] = listed.groupby("segment")["run"].shift(-1).fillna(len(labels) - 1)
    due = rows[["segment", "run"]].merge(listed, "left")["due"]
    following = rows.groupby("claim")["run"].shift(-1).fillna(len(labels))
    gone = rows[(following > due) & (due > rows["run"]) & ~rows["is_closed"]]
    if gone.empty:
        return
    state = "were open" if gone["is_open"].count() else "are not known to be closed"
    reserves = gone["case_reserve"].sum()
    held = f", case reserves of {reserves:,.2f} included" if reserves else ""
    message = (
        f"{gone['claim'].nunique():,} claims that {state} are missing from the next loss run, the "
        f"first after {labels[gone['run'].min()]}: {listing(gone['claim_id'].unique())}. They keep "
        f"their last values{held}. Add them to it, as closed if they are."
    )
    checks.warn("open_claims_vanish", message)


def _warn_of_totals_that_break(rows: DataFrame, labels: "pd.Series[str]", checks: Checks) -> None:
    """From one run to the next, the usual claim's paid does not fall, nor a closed one's rise."""
    measure = "paid" if rows["paid"].count() else "incurred"
    before = rows.groupby("claim")[[measure, "is_closed"]].shift()
    ratio = (rows[measure] / before[measure]).where(before[measure] > 0)
    of_closed = _usual(ratio.where(before["is_closed"].eq(True)), rows["run"])
    of_all = _usual(ratio, rows["run"])
    # Recoveries and released reserves may lower an open claim, and payments raise it.
    ratios = of_closed[(of_closed - 1).abs() > MATERIAL]
    ratios = ratios.combine_first(of_all[(of_all < 0.1) | (of_all > 50)])
    if len(ratios):
        message = (
            f"In the loss run of {listing(labels[ratios.index])}, the usual claim's {measure} is "
            f"{ratios.iloc[0]:,.4g} times what it was before. Give totals to date, not a period's "
            "movements, with one unit and sign in every run."
        )
        checks.warn("amounts_unlike", message)


def _usual(ratios: "pd.Series[float]", runs: "pd.Series[int]") -> "pd.Series[float]":
    by_run = ratios.groupby(runs)
    return by_run.median()[by_run.count() >= FEWEST]


def _warn_of_no_reserves(rows: DataFrame, labels: "pd.Series[str]", checks: Checks) -> None:
    """A run with open or new claims and no reserve at all, where another has them on many."""
    reserved = (rows["case_reserve"].abs() > 0).groupby(rows["run"]).sum()
    is_new = ~rows["claim"].duplicated()
    active = ((is_new | ~rows["is_closed"]) & rows["incurred"].notna()).groupby(rows["run"]).sum()
    due = active * reserved.sum() / max(active[reserved > 0].sum(), 1)
    if (lacking := (reserved == 0) & (due >= 2 * FEWEST)).any():
        message = (
            f"The loss run of {listing(labels[lacking])} has no case reserve on any claim, unlike "
            "the others, so its incurred is only what was paid. Export it again with them."
        )
        checks.warn("case_reserves_doubtful", message)


def _warn_of_closed_with_reserves(rows: DataFrame, checks: Checks) -> None:
    last = rows.drop_duplicates("claim", keep="last")
    reserves = last["case_reserve"].clip(lower=0)
    held = reserves[last["is_closed"] & (reserves > 0)]
    if held.sum() > MATERIAL * reserves.sum():
        message = (
            f"{len(held):,} closed claims have case reserves of {held.sum():,.2f}, which count as "
            f"incurred: {listing(last['claim_id'][held.index])}. Set them to 0; or, if the column "
            "is the whole cost, map it to incurred in data.loss_runs.columns."
        )
        checks.warn("case_reserves_doubtful", message)
