"""holdout: fit the relativities again without some policies, and score them on those."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.actuarial.arrays import Flags, Floats, Integers, floats, ratio
from losscost.actuarial.ratemaking import scores
from losscost.actuarial.streams import Streams
from losscost.engine.checks import Checks
from losscost.engine.step import NotApplicableError, Outputs, step
from losscost.schemas.problems import InputError, Problem, listing
from losscost.schemas.spec.rating import Rating
from losscost.schemas.tables.rating import HOLDOUT_LEVELS, HOLDOUT_LIFT, HOLDOUT_SCORES
from losscost.tasks.study.cells import Cells, cells_of, factor_column
from losscost.tasks.study.history import History, Records
from losscost.tasks.study.tariff import build_tariff

NEEDS_HOLDOUT = "[rating] with a holdout"
GROUPS = 10
HELD = {"1", "1.0", "true", "t", "yes", "y", "test", "holdout"}
FITTED = {"0", "0.0", "false", "f", "no", "n", "train", "fit", ""}
FEWEST_CLAIMS = 30
"""On fewer held-out claims than this, a flat rate often wins by chance."""


@step(HOLDOUT_SCORES, HOLDOUT_LIFT, HOLDOUT_LEVELS, needs=NEEDS_HOLDOUT)
def holdout(
    policy_records: DataFrame,
    record_ratings: DataFrame,
    past_origins: DataFrame,
    past_claims: DataFrame | None,
    rating: Rating,
    streams: Streams,
    checks: Checks,
) -> Outputs:
    """Deviance, Gini, lift and actual against expected. No price depends on it."""
    if rating.holdout is None:
        raise NotApplicableError(NEEDS_HOLDOUT)
    history = History(Records(policy_records), past_origins, past_claims)
    past = history.required_past()
    claims = past.count if past.sized is None else past.sized
    chosen = _chosen(policy_records, rating.holdout, streams)
    # A period is priced at the level of its fitted policies, so it needs claims among those.
    period = history.period + 1
    is_past = (past.exposure > 0) & (np.bincount(period, claims * ~chosen)[period] > 0)
    if (chosen & (past.exposure > 0) & ~is_past).any():
        is_past = past.exposure > 0
        period = history.segments[0]
    split = _Split(is_past & ~chosen, is_past & chosen, period, past.exposure)
    if not (claims[split.held].any() and claims[split.fitted].any()):
        message = "rating.holdout leaves no claim among the held-out policies, or among the others"
        raise InputError(Problem(message, "Hold out another share"))

    cells = cells_of(policy_records, rating, history.is_past)
    shown = floats(record_ratings["claims_seen"]), floats(record_ratings["losses_seen"])
    lenient = rating.model_copy(update={"unseen_levels": "base"})
    tariff = build_tariff(cells, history, shown, lenient, Checks(), left_out=chosen)
    frequency, severity = tariff.by_record()
    premium = floats(policy_records["premium"])
    measures = {"claims": split.rows(claims, frequency * shown[0], premium)}
    if past.amount is not None:
        measures["losses"] = split.rows(past.amount, frequency * severity * shown[1], premium)
    table = DataFrame([row for name, rows in measures.items() for row in _scores(name, rows)])
    charts = [
        _lift(name, rows, rows["tariff"] / rows["exposure"]) for name, rows in measures.items()
    ]
    if len(charged := [*measures.values()][-1].dropna(subset="current")):
        charts.append(_lift("double", charged, charged["tariff"] / charged["current"]))
    _review(table, checks)
    return {
        HOLDOUT_SCORES: table,
        HOLDOUT_LIFT: pd.concat(charts, ignore_index=True),
        HOLDOUT_LEVELS: _by_level(measures["claims"], cells),
    }


def _chosen(records: DataFrame, setting: float | str, streams: Streams) -> Flags:
    """A share is drawn by policy, so that none of a policy's periods is on both sides."""
    if not isinstance(setting, str):
        policy, ids = pd.factorize(records["policy_id"])
        return np.asarray(streams.generator("policies").random(len(ids)) < setting)[policy]
    words = (
        records[factor_column(records, setting)].astype("str").fillna("").str.strip().str.lower()
    )
    if unknown := sorted(set(words.unique()) - HELD - FITTED):
        message = f"rating.holdout names {setting}, which holds {listing(map(repr, unknown))}"
        raise InputError(Problem(message, "Write 1 for a held-out policy, and 0 for any other"))
    return words.isin(HELD).to_numpy()


@dataclass(frozen=True)
class _Split:
    fitted: Flags
    held: Flags
    period: Integers
    exposure: Floats

    def rows(self, actual: Floats, relativity: Floats, premium: Floats) -> DataFrame:
        """The held-out records, each with what the tariff, a flat rate and its premium expect."""
        volumes = {
            "tariff": self.exposure * relativity,
            "flat": self.exposure,
            "current": np.where(premium > 0, premium, np.nan),
        }
        columns = {"exposure": self.exposure, "actual": actual}
        for model, volume in volumes.items():
            known = self.fitted & ~np.isnan(volume)
            total, units = (
                np.bincount(self.period, np.where(known, x, 0)) for x in (actual, volume)
            )
            level = ratio(total, units)
            columns[model] = volume * np.where(level > 0, level, np.nan)[self.period]
        return DataFrame(columns)[self.held].dropna(subset="tariff")


def _scores(measure: str, rows: DataFrame) -> list[dict[str, object]]:
    exposure, actual = floats(rows["exposure"]), floats(rows["actual"])
    found = []
    for model in ("tariff", "flat", "current"):
        expected = floats(rows[model])
        if np.isnan(expected).any():
            continue
        rates = expected / exposure
        group = scores.equal_groups(rates, exposure, GROUPS)
        costs = np.bincount(group, actual) / np.bincount(group, exposure)
        row = {
            "records": len(rows),
            "exposure": exposure.sum(),
            "actual": actual.sum(),
            "expected": expected.sum(),
            "actual_to_expected": actual.sum() / expected.sum(),
            "deviance": scores.poisson_deviance(actual, expected)
            if measure == "claims"
            else scores.tweedie_deviance(actual, expected, exposure),
            "gini": scores.gini(rates, exposure, actual),
            "lift": float(ratio(costs[-1], costs[0])),
        }
        found.append({"measure": measure, "model": model, **row})
    return found


def _lift(chart: str, rows: DataFrame, order: "pd.Series[float]") -> DataFrame:
    position = 1 + scores.equal_groups(floats(order), floats(rows["exposure"]), GROUPS)
    sums = rows.groupby(position).sum(skipna=False).rename(columns={"tariff": "expected"})
    return sums.rename_axis("position").reset_index().assign(chart=chart)


def _by_level(rows: DataFrame, cells: Cells) -> DataFrame:
    figures = rows[["exposure", "actual"]].assign(expected=rows["tariff"])
    parts = []
    for name, factor in cells.factors.items():
        sums = figures.groupby(factor.of_cell[cells.of_record[rows.index]]).sum()
        parts.append(sums.assign(factor=name, level=np.array(factor.names)[sums.index]))
    table = pd.concat(parts, ignore_index=True)
    return table.assign(actual_to_expected=table["actual"] / table["expected"])


def _review(table: DataFrame, checks: Checks) -> None:
    claims = table[table["measure"] == "claims"].set_index("model")
    tariff, flat = claims["deviance"]["tariff"], claims["deviance"]["flat"]
    finding = (
        f"On {claims['actual']['flat']:,.0f} held-out claims the tariff has a deviance of "
        f"{tariff:.5f}, against {flat:.5f} for a flat rate."
    )
    # The difference in total deviance is twice a log likelihood ratio; a few units are chance.
    is_worse = (tariff - flat) * claims["records"]["flat"] > 4
    if is_worse and claims["actual"]["flat"] >= FEWEST_CLAIMS:
        remedy = 'Use fewer factors, or rating.method = "smooth".'
        checks.warn("holdout", f"{finding} The factors do harm. {remedy}")
    else:
        checks.info("holdout", finding)
