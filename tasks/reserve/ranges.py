"""The uncertainty of each segment's reserve."""

from dataclasses import replace

import numpy as np

from losscost.actuarial.arrays import Flags, Floats
from losscost.actuarial.reserving import chain_ladder, diagnostics, ranges
from losscost.actuarial.reserving.calibrated import Calibration, calibrated_range, range_signals
from losscost.actuarial.reserving.chain_ladder import Average
from losscost.actuarial.reserving.mack_model import Mack, mack
from losscost.actuarial.streams import Streams
from losscost.engine.checks import Checks
from losscost.engine.step import Outputs
from losscost.engine.workers import Workers
from losscost.schemas.spec.reserving import SegmentReserving
from losscost.schemas.tables import reserving as tables
from losscost.tasks.develop.layout import Block, Book, by_segment
from losscost.tasks.reserve.bootstrap import Resampled, Resampling, resample

PROBABILITIES = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975, 0.99, 0.995)
MACK_SHAPES = {"normal": ranges.normal_quantiles, "lognormal": ranges.lognormal_quantiles}
SIGNIFICANCE = 0.01
STRAY = 0.05
"""How far the bootstrap's mean may lie from the chain ladder, beyond its simulation error."""
DOUBTS = {
    "calendar_effect": "High or low link ratios gather in the same calendar periods",
    "correlated_factors": "Link ratios at one age predict those at the next",
}


class Ranges:
    """Collects errors, ranges and diagnostics, one block of triangles at a time."""

    def __init__(
        self,
        book: Book,
        centres: Floats,
        by_chain_ladder: Flags,
        probabilities: tuple[float, ...],
        streams: Streams,
        checks: Checks,
    ) -> None:
        self._book, self._centres, self._streams, self._checks = book, centres, streams, checks
        self._probabilities = np.array(sorted({*PROBABILITIES, *probabilities}))
        self._ranges, self._quantiles = by_segment(book), by_segment(book)
        self._parameters, self._diagnostics = by_segment(book), by_segment(book)
        self._calibrated, self._by_chain_ladder = by_segment(book), by_chain_ladder
        self._resamplings: list[Resampling] = []
        self.by_origin = np.full((2, len(book.labels)), np.nan)
        """Mack's error and the one-year error, by slot."""
        self.by_segment = np.full((2, len(book.names)), np.nan)

    def add(
        self, block: Block, used: Flags, factors: Floats, average: Average, rules: SegmentReserving
    ) -> None:
        """`factors` end with the tail."""
        if block.elapsed.any():
            message = (
                "The last diagonal covers part of a period, so the reserve has no range. "
                "For one, value at the last full diagonal with --as-of."
            )
            for segment in block.segments:
                self._checks.warn("no_reserve_range", message, self._book.names[segment])
            return
        model = mack(
            block.values,
            used,
            average,
            factors=factors[:, :-1],
            tail=factors[:, -1],
            last_variance=rules.last_variance or "mack",
            tail_sigma=rules.tail_sigma,
            tail_std_err=rules.tail_std_err,
        )
        known = self._add_mack(block, model, rules)
        self._add_calibrated(block, used, model, known, rules)
        self._add_diagnostics(block, used)
        if rules.bootstrap_samples:
            self._resamplings += [
                Resampling(
                    segment,
                    self._book.names[segment],
                    block.values[at],
                    used[at],
                    factors[at, -1],
                    rules.bootstrap_samples,
                    self._probabilities,
                    self._streams,
                )
                for at, segment in enumerate(block.segments.tolist())
            ]

    def finish(self, workers: Workers) -> Outputs:
        """Run the bootstraps, and give the tables."""
        results = resample(self._resamplings, workers)
        for resampling, result in zip(self._resamplings, results, strict=True):
            self._add_bootstrap(resampling.segment, result)
        return {
            tables.MACK_PARAMETERS: self._parameters.frame(),
            tables.RESERVE_DIAGNOSTICS: self._diagnostics.frame(),
            tables.RESERVE_RANGES: self._ranges.frame(),
            tables.CALIBRATED_RANGES: self._calibrated.frame(),
            tables.RESERVE_QUANTILES: self._quantiles.frame(),
        }

    def _add_mack(self, block: Block, model: Mack, rules: SegmentReserving) -> Flags:
        """Gives the segments that can have a range."""
        segments, centres = block.segments, self._centres[block.segments]
        a_year_on = np.searchsorted(block.ages, block.ages[model.age] + 12, side="right") - 1
        errors, next_year = model.errors(), model.one_year_errors(a_year_on - model.age)
        self.by_origin[:, block.slots] = errors.by_origin, next_year.by_origin
        self.by_segment[:, segments] = errors.total, next_year.total
        self._parameters.add(
            segments[:, None],
            ~np.isnan(model.sigma_squared + model.factor_variance),
            development=block.ages,
            sigma_squared=model.sigma_squared,
            factor_std_err=np.sqrt(model.factor_variance),
        )
        # With no losses to develop, Mack sees no risk in a reserve that rests on exposure.
        known = ~np.isnan(errors.total) & (model.expected.any((1, 2)) | (centres == 0))
        for segment in segments[~known]:
            message = "Too few link ratios to measure their scatter, so the reserve has no range."
            self._checks.warn("no_reserve_range", message, self._book.names[segment])
        shape = rules.mack_distribution or "normal"
        self._add_range(
            block,
            known,
            "mack",
            MACK_SHAPES[shape](centres, errors.total, self._probabilities),
            distribution=np.where(centres > 0, shape, "normal").astype(object),
            std_err=errors.total,
        )
        return np.asarray(known)

    def _add_calibrated(
        self, block: Block, used: Flags, model: Mack, known: Flags, rules: SegmentReserving
    ) -> None:
        declared = rules.calibration.model_dump(exclude_none=True) if rules.calibration else {}
        constants, centres = Calibration(**declared), self._centres[block.segments]
        signals = range_signals(block.values, model, used, self._book.starts[block.slots] / 12)
        found = calibrated_range(centres, signals, constants)
        # Another method has already leaned away from the chain ladder.
        own_median = self._by_chain_ladder[block.segments]
        found = replace(found, median=np.where(own_median, found.median, centres))
        columns = vars(signals) | vars(found)
        self._calibrated.add(block.segments, known, declared=bool(declared), **columns)
        quantiles = found.quantiles(self._probabilities)
        self._add_range(
            block, known, "calibrated", quantiles, distribution="g_and_h", std_err=found.std_dev
        )

    def _add_range(
        self, block: Block, known: Flags, model: str, quantiles: Floats, **columns: object
    ) -> None:
        centres = self._centres[block.segments]
        self._ranges.add(block.segments, known, model=model, centre=centres, **columns)
        self._quantiles.add(
            block.segments[:, None],
            known[:, None],
            model=model,
            probability=self._probabilities,
            reserve=quantiles,
        )

    def _add_diagnostics(self, block: Block, used: Flags) -> None:
        ratios = np.where(used, chain_ladder.link_ratios(block.values), np.nan)
        ends = self._book.starts[block.slots][..., None] + block.ages[1:]
        if not ends.size:
            return
        diagonals = np.unique(ends, return_inverse=True)[1].reshape(ends.shape)
        results = {
            "calendar_effect": diagnostics.calendar_test(ratios, diagonals),
            "correlated_factors": diagnostics.correlation_test(ratios),
        }
        for test, result in results.items():
            p_value = result.p_value
            self._diagnostics.add(
                block.segments, ~np.isnan(p_value), test=test, p_value=p_value, **vars(result)
            )
            for at in np.flatnonzero(p_value < SIGNIFICANCE):
                message = (
                    f"{DOUBTS[test]} (p = {p_value[at]:.2g}), against the chain ladder's "
                    "assumptions. Compare the other methods, and prefer the calibrated range."
                )
                self._checks.warn(test, message, self._book.names[block.segments[at]])

    def _add_bootstrap(self, segment: int, result: Resampled | None) -> None:
        name, centre = self._book.names[segment], self._centres[segment]
        if result is None:
            message = "Too few cells, or factors that the bootstrap cannot fit: it is left out."
            self._checks.warn("no_bootstrap", message, name)
            return
        mean = result.figures["mean"]
        # A few wild samples inflate the sample's own error, and would excuse any mean.
        error = min(result.figures["std_err"], result.figures["analytic_std_err"])
        error /= np.sqrt(result.figures["samples"])
        if abs(mean - result.chain_ladder) > STRAY * abs(result.chain_ladder) + 3 * error + 1e-6:
            message = (
                f"The bootstrap's mean, {mean:,.0f}, strays from the chain ladder's "
                f"{result.chain_ladder:,.0f}, as it does on thin or falling cells. "
                "Prefer the calibrated range."
            )
            self._checks.warn("bootstrap_strays", message, name)
        self._ranges.add(
            [segment], model="bootstrap", distribution="simulated", centre=centre, **result.figures
        )
        self._quantiles.add(
            segment,
            model="bootstrap",
            probability=self._probabilities,
            reserve=result.quantiles + (centre - result.chain_ladder),
            simulation_error=result.quantile_errors,
        )
