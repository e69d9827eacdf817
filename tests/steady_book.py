"""A synthetic book with one claim a month, which pays 600 at once and 600 a year later.

At any month end twelve claims await their second payment, so the reserve is 7,200.
"""

import pandas as pd

RESERVE = 7200


def transactions(first="2020-01", last="2025-12"):
    accidents = pd.period_range(first, last, freq="M").to_timestamp() + pd.Timedelta(days=14)
    claims = pd.DataFrame({"claim_id": accidents.strftime("C%Y%m"), "accident_date": accidents})
    payments = [
        claims.assign(transaction_date=accidents + pd.DateOffset(years=lag), paid=600)
        for lag in (0, 1)
    ]
    rows = pd.concat(payments).sort_values(["transaction_date", "claim_id"], ignore_index=True)
    return rows[rows["transaction_date"] <= pd.Period(last).end_time]
