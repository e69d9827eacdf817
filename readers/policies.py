"""What only policies need: the last day of cover."""

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.actuarial.exposure import term_end
from losscost.readers.reading import Reading
from losscost.schemas.spec.data import PolicySource

DAY = pd.Timedelta(days=1)


def with_last_days(policies: DataFrame, reading: Reading) -> DataFrame:
    """Policies whose end date, if they have a start date, is the last day covered."""
    source = reading.source
    assert isinstance(source, PolicySource)
    if "start_date" not in policies:
        return policies
    start = policies["start_date"]
    end = policies.get("end_date", pd.Series(pd.NaT, policies.index, "datetime64[s]"))
    if end.notna().any():
        covered = source.end_date_covered
        if covered is None:
            covered = (end.dt.day == start.dt.day).sum() <= (
                (end + DAY).dt.day == start.dt.day
            ).sum()
            meaning = "the last day of cover" if covered else "the day after cover ends"
            reading.info("end_date", f"end_date is {meaning}.")
        end = end if covered else end - DAY
    if (open_ended := end.isna() & start.notna()).any():
        message = f"{open_ended.sum():,} policies with no end date run {source.term_months} months."
        reading.info("policy_term", message)
        end = end.copy()
        end[open_ended] = term_end(start[open_ended], source.term_months).astype("datetime64[s]")
    return policies.assign(end_date=end.astype(np.dtype("datetime64[s]")), open_ended=open_ended)
