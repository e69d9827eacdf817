"""The aggregates that claims are generated from, and what they say of the time to payment."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from pandas import DataFrame

from losscost.actuarial.arrays import Flags, Floats, Integers, floats
from losscost.actuarial.fitting import Sample
from losscost.actuarial.fitting.adjustment import maturity_weights
from losscost.tasks.generate_claims.findings import FEWEST_CLAIMS, Findings, by_segment


@dataclass(frozen=True, eq=False)
class Ages:
    """Claims counted by their age at payment: the rows of PAYMENT_AGES for one segment."""

    period: float
    age_from: Floats
    age_to: Floats
    seen_from: Floats
    seen_to: Floats
    claim_count: Floats
    synthetic: bool = False

    def sample(self) -> Sample | None:
        """None if the claims are too few, or could not have been seen at any other age."""
        free = (self.age_from > self.seen_from) | (self.age_to < self.seen_to)
        if self.claim_count[free].sum() < FEWEST_CLAIMS or len(set(self.age_from[free])) < 2:
            return None
        return Sample.grouped(
            self.age_from,
            self.age_to,
            self.claim_count,
            truncation=self.seen_from,
            horizon=self.seen_to,
        )

    @property
    def mean_delays(self) -> Floats:
        """Each cell's middle age less the mean time of occurrence, which is unbiased in total."""
        return floats(np.maximum(self.age_from + self.age_to - self.period, 0) / 2)


@dataclass(frozen=True, eq=False)
class Cells:
    """One segment's cells, each with at least one claim and some money."""

    source: str
    labels: DataFrame
    """The segment, origin and development of each."""
    counts: Integers
    amounts: Floats
    origins: Floats
    """In years."""
    period: float
    weights: Floats
    regular: Flags
    """Whether its average is that of real claims at one age."""
    ages: Ages | None = None
    relativity: Floats | float = 1.0
    """What each one's policies multiply the mean claim by."""
    classes: Integers | None = None
    """Where terms of cover cut the amounts, a number for those with the same terms and size."""


def years(dates: object) -> Floats:
    return floats(np.asarray(dates, dtype="datetime64[M]").astype(np.int64) / 12)


def band_ends(starts: Floats, ends: Floats, step: float) -> Floats:
    """Where bands end, if 0-11 runs up to the 12 at which the next begins. Unknown is open."""
    following = np.append(starts[1:], np.inf)
    last = np.nan_to_num(ends, nan=np.inf)
    return floats(np.where(following <= last + 1, following, last + step))


def size_sample(bands: DataFrame) -> Sample | None:
    """Size bands, truncated at the lowest bound; None if they are too coarse to give a shape."""
    bands = bands.sort_values("size_from")
    low, counts = floats(bands["size_from"]), floats(bands["claim_count"])
    if np.count_nonzero(counts) < 3 or counts.sum() < FEWEST_CLAIMS:
        return None
    high = band_ends(low, floats(bands["size_to"]), 0)
    return Sample.grouped(low, high, counts, truncation=low[0])


def increments(triangles: DataFrame, segments: Collection[str]) -> dict[str, DataFrame]:
    """Paid and closed between valuations, never negative, with each origin's total kept.

    A fall is netted against the cells before it, latest first. A valuation that lacks paid, or
    lacks a count that comes later, joins the next one.
    """
    cells = triangles[triangles["segment"].isin(segments) & triangles["paid"].notna()]
    cells = cells.sort_values(["segment", "origin_start", "development"])
    origin = cells.groupby(["segment", "origin"], sort=False).ngroup()
    closed = cells["closed_count"].round()
    kept = closed.notna() | closed.groupby(origin).bfill().isna()
    cells, origin = cells[kept], origin[kept]
    totals = cells[["paid"]].assign(closed=closed[kept].groupby(origin).ffill().fillna(0))
    level = totals[::-1].groupby(origin).cummin()[::-1].clip(lower=0)
    level["development"] = cells["development"]
    before = level.groupby(origin).shift(fill_value=0)
    steps = cells[["segment", "origin", "origin_start", "origin_months", "development"]].assign(
        amount=level["paid"] - before["paid"],
        closed=level["closed"] - before["closed"],
        previous=before["development"],
        horizon=cells["development"].groupby(origin).transform("max"),
        netted=level["paid"] != cells["paid"],
    )
    return by_segment(steps)


def closed_cells(segment: str, steps: DataFrame, findings: Findings) -> Cells | None:
    """Cells from paid and closed increments; None if most of the money closed no claim."""
    matched = steps["amount"][steps["closed"] > 0].sum()
    if matched <= steps["amount"].sum() / 2:
        return None
    usual_step = (steps["development"] - steps["previous"]).median()
    _report_rules(segment, steps, usual_step, findings)
    steps = steps[steps["amount"] > 0]
    closed, origins = floats(steps["closed"]), years(steps["origin_start"])
    start, age, horizon = (floats(steps[name]) for name in ("previous", "development", "horizon"))
    period = float(steps["origin_months"].max()) / 12
    return Cells(
        "closed_counts",
        steps[["segment", "origin", "development"]],
        np.maximum(closed, 1).astype(np.int64),
        floats(steps["amount"]),
        origins,
        period,
        maturity_weights(closed, origins, age, 0, horizon) * (closed > 0),
        (closed > 0) & (age - start <= usual_step),
        Ages(period, start / 12, age / 12, 0 * age, horizon / 12, closed),
    )


def _report_rules(segment: str, steps: DataFrame, usual_step: float, findings: Findings) -> None:
    paying, closing = steps["amount"] > 0, steps["closed"] > 0
    rules = {
        "paid_falls": (
            steps["netted"],
            "Paid falls in {segments}. To generate claims, each fall is netted against the cells "
            "before it, and an origin whose total is negative has none.",
        ),
        "paid_without_claims": (
            paying & ~closing,
            "Some cells of {segments} have payments but close no claim. Each is one generated "
            "claim, which is not fitted.",
        ),
        "claims_without_paid": (
            closing & ~paying,
            "Some cells of {segments} close claims with no payment, and generate none.",
        ),
        "cells_joined": (
            steps["development"] - steps["previous"] > usual_step,
            "Some valuations of {segments} are unknown, so their claims join the next cell.",
        ),
    }
    for name, (affected, message) in rules.items():
        if affected.any():
            findings.info(name, message, segment)


def paid_ages(steps: DataFrame, claims: float) -> Ages | None:
    """The payment pattern as a count of claims, which discounts rightly with no elasticity."""
    steps = steps[steps["amount"] > 0]
    if steps.empty:
        return None
    start, age, horizon = (floats(steps[n]) / 12 for n in ("previous", "development", "horizon"))
    counts = floats(steps["amount"] / steps["amount"].sum() * claims)
    period = float(steps["origin_months"].max()) / 12
    return Ages(period, start, age, 0 * age, horizon, counts, synthetic=True)


def lag_cells(bands: DataFrame) -> Cells | None:
    """Cells from lag bands. Money with no claim is one claim, which is not fitted."""
    bands = bands.sort_values("lag_from")
    start = floats(bands["lag_from"])
    end, paying = band_ends(start, floats(bands["lag_to"]), 1), floats(bands["amount"]) > 0
    bands, start, end = bands[paying], start[paying], end[paying]
    counts, zeros = floats(bands["claim_count"]), np.zeros(len(bands))
    if not counts.any():
        return None
    return Cells(
        "lag_bands",
        bands[["segment"]].assign(development=start.round().astype(np.int64)),
        np.maximum(counts, 1).astype(np.int64),
        floats(bands["amount"]),
        zeros,
        0.0,
        floats(counts > 0),
        counts > 0,
        Ages(0.0, start / 12, end / 12, zeros, zeros + np.inf, counts),
    )


def origin_cells(ultimates: DataFrame) -> Cells | None:
    """Each origin as one cell. An ultimate with no claim is one claim, which is not fitted."""
    origins = ultimates[ultimates["ultimate"] > 0].sort_values("origin_start")
    counts = floats(origins["ultimate_count"].fillna(0).round())
    if not (counts > 0).any():
        return None
    return Cells(
        "ultimates",
        origins[["segment", "origin"]],
        np.clip(counts, 1, 2**53).astype(np.int64),
        floats(origins["ultimate"]),
        years(origins["origin_start"]),
        float(origins["origin_months"].max()) / 12,
        floats(counts > 0),
        counts > 0,
    )


def total_cells(totals: DataFrame, are_cut: bool) -> Cells | None:
    """Each policy period's total as one cell."""
    totals = totals[(totals["amount"] > 0) & totals["shapes"]]
    if totals.empty:
        return None
    counts = floats(totals["claim_count"])
    whole = np.maximum(counts.round(), 1)
    classes = totals.groupby(["cover", "relativity"], dropna=False).ngroup()
    return Cells(
        "policies",
        totals[["segment", "origin"]],
        whole.astype(np.int64),
        floats(totals["amount"]) * whole / counts,  # a term's share of its claims is not whole
        np.where(totals["origin_start"].isna(), 0, years(totals["origin_start"])),
        totals["origin_months"].to_numpy(np.float64, na_value=12).max() / 12,
        np.ones(len(totals)),
        np.ones(len(totals), bool),
        relativity=floats(totals["relativity"]),
        classes=np.asarray(classes, np.int64) if are_cut else None,
    )
