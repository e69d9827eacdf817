"""Fits the ensemble's constants to Schedule P, and cross-validates them by company.

    python benchmarks/fit_ensemble.py ../shared/data/schedule_p

The data are the CAS loss reserve database (Meyers and Shi): squares for 1988-1997, cut at three
valuation dates. An outcome is what was later paid up to the oldest age that the cut triangle shows.
A triangle's peers are those of its line. Its size is the largest of its chain ladder reserve, its
case reserves and 2% of its payments, and each loss is divided by that before they are added up.
"""

import sys
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pandas as pd
from schedule_p import Cut, load
from scipy.optimize import brentq, minimize

from losscost.actuarial.arrays import Flags, Floats
from losscost.actuarial.reserving import ensemble_range
from losscost.actuarial.reserving.ensemble import Weighting
from losscost.actuarial.reserving.ensemble_range import Signals, Widths
from losscost.actuarial.reserving.ranges import normal_quantiles

VALUATIONS = (1993, 1995, 1997)
FOLDS = 5
PROBABILITIES = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
WILD = 10
"""An outcome this many sizes from the chain ladder would decide the score, and is left out."""
STRENGTHENING = 0.3


class Sample:
    """The scored triangles of several cuts, a row each."""

    def __init__(self, cuts: list[Cut]) -> None:
        self._cuts = cuts
        rows = pd.concat([cut.rows for cut in cuts], ignore_index=True)
        self._scored = rows.eval("usable and abs(outcome - ladder) < @WILD * scale").to_numpy()
        self.rows = rows[self._scored].reset_index(drop=True)
        self.outcome = self.rows["outcome"].to_numpy()
        self.scale = self.rows["scale"].to_numpy()
        self.floor = -self.rows["paid"].to_numpy()[:, None]

    def reserves(self, weighting: Weighting) -> Floats:
        totals = [
            (cut.blend(weighting).paid_by_oldest_age - cut.paid).sum(-1) for cut in self._cuts
        ]
        return np.concatenate(totals)[self._scored]

    def signals(self, weighting: Weighting) -> Signals:
        parts = [vars(cut.signals(cut.blend(weighting))) for cut in self._cuts]
        return Signals(
            **{
                name: np.concatenate([part[name] for part in parts])[self._scored]
                for name in parts[0]
            }
        )

    def quantiles(self, reserves: Floats, signals: Signals, widths: Widths) -> Floats:
        found = ensemble_range.ensemble_range(reserves, signals, widths).quantiles(PROBABILITIES)
        return np.maximum(found, self.floor)

    def pinball(self, quantiles: Floats) -> Floats:
        miss = (self.outcome[:, None] - quantiles) / self.scale[:, None]
        return np.maximum(PROBABILITIES * miss, (PROBABILITIES - 1) * miss).sum(-1)

    def holds(self, quantiles: Floats) -> Flags:
        return np.asarray((quantiles[:, 0] <= self.outcome) & (self.outcome <= quantiles[:, -1]))

    def point_error(self, reserves: Floats) -> Floats:
        return np.abs(self.outcome - reserves) / self.scale


def fit(sample: Sample, trains: Flags) -> tuple[Weighting, Widths]:
    """The weights by least point error, the widths by least pinball loss, and then 90% held."""
    # Triangles with every cell positive are the usual kind, and count most.
    emphasis = np.where(sample.rows["positive"], 4.0, 1.0) * trains / trains.sum()

    def best(start: list[float], bounds: list[tuple[float, float]], loss: object) -> list[float]:
        options = {"eps": 1e-3, "ftol": 1e-6, "maxfun": 40 * len(start)}
        found = minimize(lambda x: emphasis @ loss(x), start, bounds=bounds, options=options)  # type: ignore[operator]
        return [round(float(value), 2) for value in found.x]

    weighting = Weighting(
        *best(
            [0.4, 0.8, 1.0, 0.5, 3.0],
            [(0.05, 5), (0.05, 5), (0, 3), (0, 1), (0, 20)],
            lambda x: sample.point_error(sample.reserves(Weighting(*x))),
        )
    )
    reserves = sample.reserves(weighting)
    signals = sample.signals(weighting)
    widths = best(
        [0.1, 0.7, 0.5, 0.7, 0.2, 0.1, 0.3, 0.7, 0.05],
        [(0, 2)] * (len(fields(Widths)) - 1) + [(0, 0.3)],
        lambda x: sample.pinball(sample.quantiles(reserves, signals, Widths(*x))),
    )

    def shortfall(candidate: Widths, rows: Flags) -> float:
        held = sample.holds(sample.quantiles(reserves, signals, candidate))
        return 0.9 - float(held[rows & trains].mean())

    def widened(by: float) -> Widths:
        return Widths(*(round(by * width, 2) for width in widths[:-2]), *widths[-2:])

    positive = sample.rows["positive"].to_numpy()
    wide = widened(brentq(lambda by: shortfall(widened(by), positive), 0.5, 2, xtol=1e-3))
    # No width holds the outcome of a triangle that shows no reserve, so the search is bounded.
    choices = [replace(wide, sparse=round(float(each), 2)) for each in np.arange(0, 1.01, 0.05)]
    return weighting, min(choices, key=lambda each: abs(shortfall(each, ~positive)))


def scores(sample: Sample, reserves: Floats, quantiles: Floats) -> pd.DataFrame:
    """Each row's losses, beside those of Mack and the chain ladder."""
    ladder = sample.rows["ladder"].to_numpy()
    by_mack = normal_quantiles(ladder, sample.rows["mack"].to_numpy(), PROBABILITIES)
    return sample.rows.assign(
        pinball=sample.pinball(quantiles),
        mack_pinball=sample.pinball(by_mack),
        error=sample.point_error(reserves),
        ladder_error=sample.point_error(ladder),
        holds=sample.holds(quantiles),
    )


def scored_with(sample: Sample, weighting: Weighting, widths: Widths) -> pd.DataFrame:
    reserves = sample.reserves(weighting)
    return scores(sample, reserves, sample.quantiles(reserves, sample.signals(weighting), widths))


def cross_validate(sample: Sample) -> pd.DataFrame:
    """Each row's scores, from constants fitted without any triangle of its company."""
    folds = np.unique(sample.rows["company"].astype(int), return_inverse=True)[1] % FOLDS
    parts = [
        scored_with(sample, *fit(sample, folds != fold))[folds == fold] for fold in range(FOLDS)
    ]
    return pd.concat(parts)


def summary(rows: pd.DataFrame) -> dict[str, float]:
    return {
        "triangles": len(rows),
        "pinball": rows["pinball"].sum() / rows["mack_pinball"].sum(),
        "point_error": rows["error"].sum() / rows["ladder_error"].sum(),
        "holds": rows["holds"].mean(),
        "beats_ladder": (rows["error"] < rows["ladder_error"]).mean(),
    }


def report(rows: pd.DataFrame) -> pd.DataFrame:
    """Ratios to Mack and the chain ladder, by valuation, line and size of book."""
    positive = rows[rows["positive"]]
    last = positive[positive["valuation"] == VALUATIONS[-1]]
    sizes = pd.qcut(last["paid"], 3, ["smallest third", "middle third", "largest third"])
    groups = dict(
        list(positive.groupby("valuation")) + list(last.groupby("line")) + list(last.groupby(sizes))
    )
    groups["not positive"] = rows[~rows["positive"] & (rows["valuation"] == VALUATIONS[-1])]
    return pd.DataFrame({name: summary(group) for name, group in groups.items()}).T


def main(folder: Path) -> None:
    squares = load(folder)
    reports = {}
    for kind in ("alone", "peers"):
        sample = Sample([Cut(squares, year, kind == "peers") for year in VALUATIONS])
        constants = fit(sample, np.ones(len(sample.rows), bool))
        print(kind, *constants, sep="\n  ")
        reports[kind] = report(cross_validate(sample))
    print(pd.concat(reports, axis=1).round(2).to_string())

    print(f"\nAt {VALUATIONS[-1]} with peers, every cell positive, not cross-validated")
    for name, change in {
        "as filed": {},
        "with premium": {"premium": True},
        "strengthened": {"stronger": STRENGTHENING},
    }.items():
        rows = scored_with(
            Sample([Cut(squares, VALUATIONS[-1], True, **change)]), *constants
        ).query("positive")
        figures = summary(rows) | {
            "told": rows["told"].mean(),
            "told, largest third": rows.nlargest(len(rows) // 3, "paid")["told"].mean(),
        }
        print(name, {key: round(float(value), 2) for key, value in figures.items()})


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
