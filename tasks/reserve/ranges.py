"""The uncertainty of each segment's reserve."""

from dataclasses import dataclass, fields, replace

import numpy as np
from pandas import DataFrame, Index

from losscost.actuarial.arrays import Flags, Floats, Integers, ratio
from losscost.actuarial.reserving import ranges
from losscost.actuarial.reserving.calibrated import Calibration, calibrated_range, range_signals
from losscost.actuarial.reserving.chain_ladder import Average
from losscost.actuarial.reserving.ensemble_range import WIDTHS, Signals, ensemble_range
from losscost.actuarial.reserving.mack_model import Mack
from losscost.actuarial.streams import Streams
from losscost.engine.checks import Checks
from losscost.engine.step import Outputs
from losscost.engine.workers import Workers
from losscost.schemas.spec.reserving import SegmentReserving
from losscost.schemas.tables import reserving as tables
from losscost.tasks.develop.block import Block
from losscost.tasks.develop.errors import mack_of
from losscost.tasks.develop.layout import Book, by_segment
from losscost.tasks.reserve.bootstrap import Resampled, Resampling, resample
from losscost.tasks.reserve.diagnostics import diagnose

PROBABILITIES = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975, 0.99, 0.995)
MACK_SHAPES = {"normal": ranges.normal_quantiles, "lognormal": ranges.lognormal_quantiles}
STRAY = 0.05
"""How far the bootstrap's mean may lie from the chain ladder, beyond its simulation error."""


@dataclass(frozen=True)
class Selected:
    """The reserves round which the ranges are laid."""

    reserve: Floats
    """By segment, as are the next two."""
    latest: Floats
    by_chain_ladder: Flags
    share: Floats
    """By slot, the share of the origin that is reserved for."""


class Ranges:
    """Collects errors, ranges and diagnostics, one block of triangles at a time."""

    def __init__(
        self,
        book: Book,
        selected: Selected,
        probabilities: tuple[float, ...],
        streams: Streams,
        checks: Checks,
    ) -> None:
        self._book = book
        self._selected = selected
        self._centres = selected.reserve
        # No more can be recovered than has been paid.
        self._floors = np.where(selected.latest >= 0, -selected.latest, -np.inf)
        self._streams = streams
        self._checks = checks
        self._probabilities = np.array(sorted({*PROBABILITIES, *probabilities}))
        self._ranges = by_segment(book)
        self._quantiles = by_segment(book)
        self._parameters = by_segment(book)
        self._diagnostics = by_segment(book)
        self._calibrated = by_segment(book)
        self._has_own_range = np.zeros(len(book.names), bool)
        self._resamplings: list[Resampling] = []
        self.by_origin = np.full((2, len(book.labels)), np.nan)
        """Mack's error and the one-year error, by slot."""
        self.by_segment = np.full((2, len(book.names)), np.nan)

    def add_ensembles(self, ensembles: DataFrame) -> None:
        """The ensemble's own range, from the signals that `develop` read."""
        for kind, widths in WIDTHS.items():
            rows = ensembles[ensembles["peers"].notna() == (kind == "peers")]
            segments = self._book.segments.get_indexer(Index(rows["segment"]))
            signals = Signals(**{each.name: rows[each.name].to_numpy() for each in fields(Signals)})
            found = ensemble_range(self._centres[segments], signals, widths)
            quantiles = found.quantiles(self._probabilities)
            known = np.ones(len(rows), bool)
            self._add_range(
                segments,
                known,
                "ensemble",
                quantiles,
                distribution="g_and_h",
                std_err=found.std_dev,
            )
            self._has_own_range[segments] = True

    def add(
        self,
        block: Block,
        used: Flags,
        factors: Floats,
        log_errors: Floats,
        average: Average,
        rules: SegmentReserving,
    ) -> None:
        """`factors` and `log_errors` end with the tail."""
        share = self._selected.share[block.slots]
        model = mack_of(
            block,
            used,
            factors[:, :-1],
            log_errors[:, :-1],
            share,
            average=average,
            tail=factors[:, -1],
            last_variance=rules.last_variance or "mack",
            tail_sigma=rules.tail_sigma,
            tail_std_err=rules.tail_std_err,
        )
        # The models reserve for whole origins from whole ages, which is more than these need.
        to_ultimate = block.to_ultimate(factors[:, :-1], factors[:, -1])
        partial = np.where(
            (share < 1) | block.is_between | block.is_running,
            block.latest * (share * to_ultimate - 1),
            np.nan,
        )
        weights = np.nan_to_num(ratio(partial, model.reserve), nan=1.0)
        known = self._add_mack(block, model, rules)
        self._add_calibrated(block, used, model, weights, known, rules)
        diagnose(self._book, block, used, self._diagnostics, self._checks)
        if rules.bootstrap_samples:
            self._resamplings += [
                Resampling(
                    segment,
                    self._book.names[segment],
                    block.values[at],
                    used[at],
                    factors[at, -1],
                    partial[at],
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
        for segment in segments[~known & ~self._has_own_range[segments]]:
            message = "Too few link ratios to measure their scatter, so the reserve has no range."
            self._checks.warn("no_reserve_range", message, self._book.names[segment])
        shape = rules.mack_distribution or "normal"
        self._add_range(
            segments,
            known,
            "mack",
            MACK_SHAPES[shape](centres, errors.total, self._probabilities),
            distribution=np.where(centres > 0, shape, "normal").astype(object),
            std_err=errors.total,
        )
        return np.asarray(known)

    def _add_calibrated(
        self,
        block: Block,
        used: Flags,
        model: Mack,
        weights: Floats,
        known: Flags,
        rules: SegmentReserving,
    ) -> None:
        declared = rules.calibration.model_dump(exclude_none=True) if rules.calibration else {}
        constants, centres = Calibration(**declared), self._centres[block.segments]
        signals = range_signals(
            block.values, model, used, self._book.starts[block.slots] / 12, weights
        )
        found = calibrated_range(centres, signals, constants)
        # Another method has already leaned away from the chain ladder.
        own_median = self._selected.by_chain_ladder[block.segments]
        found = replace(found, median=np.where(own_median, found.median, centres))
        columns = vars(signals) | vars(found)
        self._calibrated.add(block.segments, known, declared=bool(declared), **columns)
        quantiles = found.quantiles(self._probabilities)
        self._add_range(
            block.segments,
            known,
            "calibrated",
            quantiles,
            distribution="g_and_h",
            std_err=found.std_dev,
        )

    def _add_range(
        self, segments: Integers, known: Flags, model: str, quantiles: Floats, **columns: object
    ) -> None:
        self._ranges.add(segments, known, model=model, centre=self._centres[segments], **columns)
        self._quantiles.add(
            segments[:, None],
            known[:, None],
            model=model,
            probability=self._probabilities,
            reserve=np.maximum(quantiles, self._floors[segments, None]),
        )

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
            reserve=np.maximum(
                result.quantiles + (centre - result.chain_ladder), self._floors[segment]
            ),
            simulation_error=result.quantile_errors,
        )
