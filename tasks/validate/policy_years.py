"""Origins that hold the policies written in a period, and not its accidents."""

import numpy as np
import pandas as pd
from pandas import DataFrame, Timestamp

from losscost.actuarial.arrays import floats
from losscost.engine.checks import Checks
from losscost.schemas.problems import InputError, Problem, listing
from losscost.tasks.ingest.keys import Tables
from losscost.tasks.validate.exposure import WRITTEN
from losscost.tasks.validate.point_in_time import origin_end

SETTING = 'experience.origins = "policy"'


def by_policy_period(
    tables: Tables, term_months: int, valued: Timestamp | None, checks: Checks
) -> Tables:
    """The inputs, with what was written in each origin as its exposure and premium."""
    for name in ("transactions", "claims", "loss_runs"):
        rows = tables.get(name)
        if rows is None or rows["accident_date"].isna().all() or "triangles" in tables:
            continue
        if not (rows["accident_date"] > origin_end(rows)).any():
            message = f"no accident is later than its origin, so these are not {SETTING}"
            remedy = (
                "Remove the setting, to price by accident date; or give each row its policy's "
                "year as its origin, and what was written in each as data.exposure"
            )
            raise InputError(Problem(message, remedy, rows["source_file"].iloc[0]))
    rows = tables.get("exposure")
    is_dated = "policies" in tables and tables["policies"]["origin"].isna().all()
    if (rows is None and is_dated) or (rows is not None and rows["in_force"].notna().any()):
        message = f"{SETTING} needs the exposure or premium that was written in each origin"
        raise InputError(Problem(message, "Give it as data.exposure"))
    if rows is None:
        return tables
    doubtful: set[str] = set()
    for earned, written in WRITTEN.items():
        if rows[written].notna().any():
            rows = rows.assign(**{earned: rows[written]}).assign(**{written: float("nan")})
        elif valued is not None:
            given = rows[rows[earned].notna() & (rows["origin_start"] <= valued)]
            doubtful |= {
                own["origin"].iloc[-1]
                for _, own in given.sort_values("origin_start").groupby("segment")
                if _looks_part_earned(own, earned, term_months, valued)
            }
    if doubtful:
        checks.warn(
            "policy_year_unearned",
            f"Policies of {listing(sorted(doubtful))} have not all expired, and "
            "their exposure or premium is taken as all that was written. If it is, head it "
            "written_exposure or written_premium; if it is only that earned so far, replace it.",
        )
    return tables | {"exposure": rows}


def _looks_part_earned(rows: DataFrame, column: str, term_months: int, valued: Timestamp) -> bool:
    """Whether the latest origin is nearer the earned part of a usual origin than the whole."""
    ends, term = origin_end(rows), pd.DateOffset(months=term_months)
    expired = floats(rows[column][ends + term <= valued + pd.Timedelta(days=1)])
    if len(expired) == len(rows):
        return False
    if not len(expired) or not expired[-2:].all():
        return True
    # Growth would hide a part that is missing, so it is carried on.
    growth = max(expired[-1] / expired[-2:][0], 1)
    usual = expired[-1] * growth ** (len(rows) - len(expired))
    starts = pd.date_range(rows["origin_start"].iloc[-1], ends.iloc[-1])
    earned_share = np.clip(floats((valued - starts) / (starts + term - starts)), 0, 1).mean()
    return bool(rows[column].iloc[-1] < usual * (1 + earned_share) / 2)
