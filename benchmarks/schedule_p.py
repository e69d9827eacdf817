"""Schedule P's squares, cut at a valuation, with all that the ensemble reads from them."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from losscost.actuarial.arrays import Floats, ratio
from losscost.actuarial.reserving import chain_ladder, ensemble, ensemble_range, mack
from losscost.actuarial.reserving.ensemble import Weighting
from losscost.actuarial.reserving.ensemble_range import Signals
from losscost.actuarial.reserving.peers import Ratios, toward_peers
from losscost.tasks.develop.ensemble_checks import is_strength_changed

FIRST_YEAR = 1988


@dataclass(frozen=True)
class Squares:
    names: pd.DataFrame
    paid: Floats
    incurred: Floats
    premium: Floats


class Cut:
    """Every triangle at one valuation, with all that the fitted constants do not change."""

    def __init__(
        self, squares: Squares, year: int, peers: bool, premium: bool = False, stronger: float = 0.0
    ) -> None:
        size = year - FIRST_YEAR + 1
        ago = size - 1 - np.add.outer(range(size), range(size))
        paid = np.where(ago >= 0, squares.paid[:, :size, :size], np.nan)
        incurred = np.where(ago >= 0, squares.incurred[:, :size, :size], np.nan)
        incurred = np.where(ago == 0, incurred + stronger * (incurred - paid), incurred)
        self.cumulative = paid
        self.paid, age = chain_ladder.latest(paid)
        self.cases = np.maximum(chain_ladder.latest(incurred)[0] - self.paid, 0)
        has_cases = ensemble.has_case_reserves(paid, incurred)

        factors = [_ladder(each) for each in (paid, incurred)]
        on_paid = mack(paid, factors=factors[0]).errors()
        on_incurred = mack(
            np.where(has_cases[:, None, None], incurred, np.nan), factors=factors[1]
        ).errors()
        self.by_ladder = chain_ladder.project(paid, factors[0])
        self.error_ratio = ratio(on_paid.total, on_incurred.total)
        self.errors = np.fmin(on_paid.by_origin, on_incurred.by_origin)
        self.std_err = np.fmin(on_paid.total, on_incurred.total)
        self.years = np.broadcast_to(np.arange(size, dtype=float), self.paid.shape)
        has_premium = premium & (squares.premium[:, :size] > 0).all(-1, keepdims=True)
        self.volumes = np.where(has_premium, squares.premium[:, :size], self.paid + self.cases > 0)

        recency = ensemble.RECENCY["peers" if peers else "alone"]
        weights = np.where(ago[:, 1:] >= 0, recency ** np.abs(ago[:, 1:]), 0.0)
        measured = ensemble.measure_rates(paid, incurred, weights, weights)
        rates = {
            name: _rates(name, each, squares.names["line"], peers)
            for name, each in measured.items()
        }
        by_origin = {
            name: np.take_along_axis(
                chain_ladder.factors_to_ultimate(np.nan_to_num(rates[name], nan=1.0)), age, -1
            )
            for name in ("paid", "incurred")
        }
        by_origin["pay"], by_origin["stay"] = ensemble.case_run_off(
            rates["pay"], rates["stay"], age, np.ones(size, bool)
        )
        latest_incurred = np.where(has_cases[:, None], chain_ladder.latest(incurred)[0], np.nan)
        self.estimates = ensemble.estimate(self.paid, latest_incurred, by_origin)
        self.claim_size = ensemble_range.claim_size(measured["paid"], self.paid)

        to_date = self.paid.sum(-1)
        ladder = self.by_ladder.sum(-1) - to_date
        change, p_value = ensemble_range.strengthening(
            paid, incurred, chain_ladder.pairs(paid), ago[:, 1:] == 0
        )
        self.rows = squares.names.assign(
            valuation=year,
            paid=to_date,
            ladder=ladder,
            mack=on_paid.total,
            outcome=squares.paid[:, :size, size - 1].sum(-1) - to_date,
            scale=np.max([np.abs(ladder), self.cases.sum(-1), 0.02 * to_date], axis=0),
            positive=~(paid <= 0).any((1, 2)),
            usable=(factors[0] > 0).all(-1) & (to_date > 0) & (on_paid.total > 0),
            told=is_strength_changed(change, p_value),
        )

    def blend(self, weighting: Weighting) -> ensemble.Blend:
        return ensemble.blend(
            self.estimates, self.error_ratio, self.errors, self.volumes, self.years, weighting
        )

    def signals(self, blend: ensemble.Blend) -> Signals:
        return ensemble_range.read_signals(
            self.cumulative,
            self.paid,
            self.cases,
            self.estimates,
            blend,
            self.by_ladder,
            self.std_err,
            self.claim_size,
        )


def _ladder(cumulative: Floats) -> Floats:
    """The chain ladder's factors, with 1 where a triangle has only zeros."""
    factors = chain_ladder.development_factors(cumulative)
    return np.where(np.isnan(factors) & ~np.nan_to_num(cumulative[..., 1:]).any(-2), 1.0, factors)


def _rates(name: str, ratios: Ratios, lines: "pd.Series[str]", peers: bool) -> Floats:
    values = ensemble.bounded(name, ratios.value, np.array(True))
    for line in lines.unique() if peers else ():
        group = (lines == line).to_numpy()
        own = replace(ratios, value=values)
        own = Ratios(**{field: array[group] for field, array in vars(own).items()})
        years = np.arange(values.shape[-1], dtype=float)
        values[group] = toward_peers(own, years, in_logarithms=name in ("paid", "incurred"))
    return ensemble.bounded(name, values, np.array(True))


def load(folder: Path) -> Squares:
    cells = pd.read_csv(folder / "triangles.csv.gz").sort_values(
        ["segment", "origin", "development"]
    )
    premium = pd.read_csv(folder / "exposure.csv").sort_values(["segment", "origin"])
    names = cells["segment"].drop_duplicates().str.extract(r"(?P<line>.+)_(?P<company>\d+)")
    return Squares(
        names.reset_index(drop=True),
        cells["paid"].to_numpy(float).reshape(-1, 10, 10),
        cells["incurred"].to_numpy(float).reshape(-1, 10, 10),
        premium["earned_premium"].to_numpy(float).reshape(-1, 10),
    )
