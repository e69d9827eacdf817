"""Every way of writing terms of cover, as a deductible, a limit and the insurer's share."""

from collections.abc import Iterator

import pandas as pd
from pandas import DataFrame

from losscost.engine.checks import Checks
from losscost.readers.headers import squash
from losscost.readers.reading import row_problems
from losscost.schemas.problems import Problem, listing

DEDUCTIBLE_TYPES = {
    "ordinary": "straight, flat, fixed, amount, absolute, standard, deductible, excess, none",
    "franchise": "franchise deductible",
    "percent_of_sum_insured": "percent, percentage, pct, pct of sum insured, pct si, pct tiv",
    "percent_of_loss": "percentage of loss, pct of loss, percent of claim, pct loss",
}
"""Each type, with its other spellings."""
SPELLINGS = {
    squash(spelling): name
    for name, others in DEDUCTIBLE_TYPES.items()
    for spelling in (name, name.replace("percent", "percentage"), *others.split(","))
}


def cover_faults(rows: DataFrame) -> Iterator[Problem]:
    """Terms that cannot be priced as they are written."""
    if rows["deductible_type"].isna().all():
        return
    kind = _types(rows)
    has_deductible = rows["deductible"] > 0
    faults = [
        (kind.isna(), "it is not a known type", f"Write one of {', '.join(DEDUCTIBLE_TYPES)}"),
        (
            (kind == "percent_of_sum_insured") & has_deductible & rows["sum_insured"].isna(),
            "the deductible is a percentage, and there is no sum_insured",
            "Add the sum insured, or write percent_of_loss",
        ),
        (
            (kind == "franchise") & has_deductible & (rows["attachment"] > 0),
            "a franchise cannot stand on an attachment",
            "Keep one of them",
        ),
    ]
    for wrong, message, remedy in faults:
        yield from row_problems(
            rows[wrong],
            "deductible_type",
            lambda row, message=message: f"{row['deductible_type']!r}: {message}",  # type: ignore[misc]
            remedy,
        )


def with_plain_terms(
    rows: DataFrame, scale: float | None, checks: Checks, problems: list[Problem]
) -> DataFrame:
    """The rows, with terms such that a claim X is paid min(coinsurance × (X − deductible), limit).

    A franchise is the one term that cannot be put so, and is marked.
    """
    is_amount = pd.Series(True, rows.index)
    if rows["deductible_type"].notna().any():
        kind = _types(rows)
        is_amount = kind.isin(["ordinary", "franchise"])
        share = _as_share(rows[~is_amount], scale, checks, problems).reindex(rows.index)
        of_loss = kind == "percent_of_loss"
        of_sum = (share * rows["sum_insured"]).mask(of_loss)
        kept = rows["coinsurance"].fillna(1) * (1 - share.fillna(0))
        rows = rows.assign(
            franchise=(kind == "franchise") & (rows["deductible"] > 0),
            deductible=rows["deductible"].where(is_amount, of_sum),
            coinsurance=rows["coinsurance"].mask(of_loss, kept),
        )
    if (fraction := is_amount & rows["deductible"].between(0, 1, "neither")).any():
        message = (
            f"A deductible is an amount, but is below 1 for {listing(rows['policy_id'][fraction])}."
            " If it is a share of the sum insured, add a deductible_type of percentage."
        )
        checks.warn("deductible_looks_like_share", message)
    if rows["attachment"].notna().any():
        rows = rows.assign(deductible=rows["deductible"].add(rows["attachment"], fill_value=0))
    if rows["share"].notna().any():
        # A share of nothing pays nothing, whatever its limit.
        limit = rows["limit"] * rows["share"].where(rows["share"] > 0, 1)
        rows = rows.assign(
            limit=limit, coinsurance=rows["coinsurance"].mul(rows["share"], fill_value=1)
        )
    return rows


def _types(rows: DataFrame) -> "pd.Series[str]":
    """Unknown where the word is not one of ours. A blank is an ordinary deductible."""
    written = rows["deductible_type"].fillna("ordinary")
    known = {word: SPELLINGS.get(squash(word.replace("%", "pct"))) for word in written.unique()}
    return written.map(known).astype("str")


def _as_share(
    rows: DataFrame, scale: float | None, checks: Checks, problems: list[Problem]
) -> "pd.Series[float]":
    """Percentages, written as 0.02 or 2%; or as 2, if any of them is 1 or more."""
    values = rows["deductible"] / (scale or 1)  # the reader scaled them as money
    if values.max() >= 1:
        checks.info("deductible_in_points", "Percentage deductibles are in points: 2 is 2%.")
        values = values / 100
    message = "a percentage deductible is over 100%"
    problems += row_problems(rows[values > 1], "deductible", lambda _: message, "Correct it")
    return values
