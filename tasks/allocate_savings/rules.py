"""Each policy's weight in its pool, under each allocation rule."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from pandas import DataFrame

from losscost.actuarial.arrays import Floats, Integers
from losscost.engine.checks import Checks
from losscost.schemas.methods.record import Functions
from losscost.tasks.allocate_savings.book import Book, note_interpolation, probability_within


@dataclass(frozen=True)
class Pool:
    name: str
    book: Book
    rows: Integers
    standalone: Floats
    curve: DataFrame
    confidence: float
    checks: Checks

    @property
    def covariances(self) -> Floats:
        return self.book.costs["pool_covariance"].to_numpy(np.float64)[self.rows]

    def quantile(self) -> float:
        return float(np.interp(self.confidence, self.curve["probability"], self.curve["loss"]))


WEIGHTS = Functions[Callable[[Pool], Floats]]()


@WEIGHTS.computes("covariance")
def _covariance(pool: Pool) -> Floats:
    return pool.covariances


@WEIGHTS.computes("premium")
def _premium(pool: Pool) -> Floats:
    return pool.standalone


@WEIGHTS.computes("variance")
def _variance(pool: Pool) -> Floats:
    return pool.book.variance[pool.rows]


@WEIGHTS.computes("std_dev")
def _std_dev(pool: Pool) -> Floats:
    return np.sqrt(_variance(pool))


@WEIGHTS.computes("tvar")
def _tail_excess(pool: Pool) -> Floats:
    """E[S_j | S > q] − E[S_j], where E[S_j; S > q] = λ_j·E[Y_j·P(S' + Y_j > q)].

    S' is the rest of the pool's loss, given that policy j has a claim Y_j.
    """
    quantile = pool.quantile()
    beyond = 1 - probability_within(pool.curve, quantile)
    if not (quantile and beyond):
        return pool.book.mean[pool.rows]
    sizes = np.append(0, quantile * np.geomspace(1e-7, 1, 800))
    rest = pool.curve["loss_given_claim"]
    reaches = 1 - np.interp(quantile - sizes, rest, pool.curve["probability"])
    # With a claim above q the pool is in its tail, even in a year with no other claim.
    sizes, reaches = np.append(sizes, quantile * 1.0001), np.append(reaches, 1)
    lift = np.maximum(reaches / beyond - 1, 0)
    excesses, error = pool.book.measure(lambda each: each.weighted_mean(sizes, lift), pool.rows)
    note_interpolation("The tvar weights", error, pool.checks)
    return np.maximum(excesses, 0)
