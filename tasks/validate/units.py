"""Amounts with a ledger's sign, and months whose payments are in another unit."""

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.engine.checks import Checks
from losscost.readers.periods import Period
from losscost.schemas.problems import listing
from losscost.tasks.validate.ledger import Ledger, months_of

FEWEST = 10
NEARLY_ALL = 0.9
LEAP = 30
"""Cents for units, or units for thousands, move the usual payment by more than this."""
SAMPLE_ROWS = 200_000


def warn_if_negative(rows: DataFrame, name: str, checks: Checks) -> None:
    """A ledger credits what is paid and owed. Recoveries alone are seldom nearly all."""
    amounts = rows.filter(["paid", "incurred", "case_reserve"])
    negative = amounts.lt(0).sum()
    given = negative + amounts.gt(0).sum()
    columns = given.index[(given >= FEWEST) & (negative > NEARLY_ALL * given)]
    if len(columns):
        message = (
            f"In the {name}, {listing(columns)} is nearly always negative, and is used as "
            "written. If that is a ledger's sign, reverse it."
        )
        checks.warn("amounts_unlike", message)


def check_payments(ledger: Ledger, checks: Checks) -> None:
    """Compare each month's median payment with the median of all the months'."""
    step = len(ledger) // SAMPLE_ROWS + 1

    def sample(rows: DataFrame) -> DataFrame:
        return rows[["day", "paid"]].iloc[np.flatnonzero(rows["position"].to_numpy() % step == 0)]

    rows = pd.concat(ledger.map(sample, "sampling the payments"), ignore_index=True)
    rows = rows[rows["paid"].abs() > 0]
    warn_if_negative(rows[["paid"]], "transactions", checks)
    month = pd.Series(months_of(rows["day"]), rows.index)
    months = rows["paid"].groupby(month).agg(["median", "size"])
    months["negative"] = (rows["paid"] < 0).groupby(month).mean()
    months = months[months["size"] >= FEWEST]
    if len(months) < 3 or months["median"].median() <= 0:
        return
    ratio = months["median"] / months["median"].median()
    is_odd = (months["negative"] > NEARLY_ALL) | (ratio.gt(0) & ~ratio.between(1 / LEAP, LEAP))
    if is_odd.any():
        when = listing(Period(int(each), 1).label for each in months.index[is_odd])
        message = (
            f"The usual payment in {when} is {ratio[is_odd].iloc[0]:,.4g} times that of other "
            "months. Give the transactions one unit and sign throughout."
        )
        checks.warn("amounts_unlike", message)
