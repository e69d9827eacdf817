"""Numbers that are only labels, such as postcodes, told from quantities by their claims."""

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.actuarial.arrays import floats, ratio
from losscost.actuarial.ratemaking.smooth_terms import MOST_UNBINNED
from losscost.engine.checks import Checks
from losscost.schemas.problems import listing
from losscost.schemas.spec.rating import Rating
from losscost.schemas.table import FACTOR_PREFIX
from losscost.tasks.study.cells import as_numbers
from losscost.tasks.study.history import History

COMMON = 0.02
"""A value with more of the book, such as a mileage of 0, says nothing of the others."""
STANDARD_ERRORS = 3


def with_labels_as_categories(history: History, rating: Rating, checks: Checks) -> Rating:
    """Binning a label with its neighbours would average away all that it says."""
    if rating.method != "smooth" or (past := history.past) is None:
        return rating
    records = history.records.rows
    rows = DataFrame({"exposure": past.exposure, "claims": past.count})
    totals = rows.groupby(pd.factorize(records["segment"])[0]).transform("sum")
    rows["expected"] = past.exposure * ratio(floats(totals["claims"]), floats(totals["exposure"]))
    rows["policy"] = pd.factorize(records["policy_id"])[0]
    settled = {*rating.categories, *rating.bands, *rating.monotone, *rating.pins}
    labels = []
    for name in rating.factors:
        if name in settled or FACTOR_PREFIX + name not in records:
            continue
        codes, written = pd.factorize(records[FACTOR_PREFIX + name])
        numbers = floats(as_numbers(pd.Series(written, dtype="str")))
        known = numbers[np.isfinite(numbers)]
        if len(known) > MOST_UNBINNED and (known % 1 == 0).all():
            values = np.where(codes >= 0, numbers[codes], np.nan)
            if _has_no_order(rows.assign(value=values)[rows["expected"] > 0]):
                labels.append(name)
    if labels:
        message = (
            f"The numbers of {listing(labels)} are rated as categories, as policies that share one "
            "claim alike and those with the next do not. For a curve, set rating.bands."
        )
        checks.info("factor_is_a_label", message)
    return rating.model_copy(update={"categories": (*rating.categories, *labels)})


def _has_no_order(rows: DataFrame) -> bool:
    """Compares two covariances of frequency: of different policies with the same value, and of
    policies with neighbouring values. On a curve they are equal; for a label the second is 0.
    """
    policies = rows.groupby(["value", "policy"])[["claims", "expected"]].sum()
    residual, expected = policies["claims"] - policies["expected"], policies["expected"]
    powers = DataFrame({"e": expected, "e2": expected**2})
    powers = powers.assign(r=residual, r2=residual**2, r4=residual**4)
    sums = powers.groupby("value").sum()
    e, e2, r, r2, r4 = floats(sums[sums["e"] < COMMON * expected.sum()]).T
    # The sum over pairs of different policies is the square of the sum, less the sum of squares.
    pairs, next_pairs = (e**2 - e2).sum(), e[1:] @ e[:-1]
    if pairs <= 0 or next_pairs <= 0:
        return False
    same = (r**2 - r2).sum() / pairs
    neighbouring = r[1:] @ r[:-1] / next_pairs
    variance = 2 * (r2**2 - r4).sum() / pairs**2 + r2[1:] @ r2[:-1] / next_pairs**2
    return bool(same - max(neighbouring, 0) > max(STANDARD_ERRORS * np.sqrt(variance), same / 2))
