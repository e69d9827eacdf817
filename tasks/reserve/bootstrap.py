"""Running the segments' bootstraps, a batch to a worker."""

from dataclasses import dataclass, replace

import numpy as np

from losscost.actuarial.arrays import Flags, Floats, ratio
from losscost.actuarial.reserving import ranges
from losscost.actuarial.reserving.bootstrap import over_dispersed_poisson
from losscost.actuarial.streams import Streams
from losscost.engine.workers import Workers

BOOTSTRAPS_A_PIECE = 25


@dataclass(frozen=True)
class Resampling:
    """One segment's bootstrap, ready to be run anywhere."""

    segment: int
    name: str
    cumulative: Floats
    used: Flags
    tail: float
    partial: Floats
    """The chain ladder's reserve of each origin that is running or between ages; else NaN."""
    samples: int
    probabilities: Floats
    streams: Streams


@dataclass(frozen=True)
class Resampled:
    chain_ladder: float
    quantiles: Floats
    quantile_errors: Floats
    figures: dict[str, float]


def resample(jobs: list[Resampling], workers: Workers) -> list[Resampled | None]:
    """Each job's result, or None where the model cannot be fitted."""
    starts = range(0, len(jobs), BOOTSTRAPS_A_PIECE)
    pieces = [jobs[start : start + BOOTSTRAPS_A_PIECE] for start in starts]
    return [result for piece in workers.map(_bootstrap_all, pieces) for result in piece]


def _bootstrap_all(piece: list[Resampling]) -> list[Resampled | None]:
    return [_bootstrap(resampling) for resampling in piece]


def _bootstrap(job: Resampling) -> Resampled | None:
    if np.isnan(job.cumulative).all(1).any():  # an origin whose only cell lies between two ages
        return None
    model = over_dispersed_poisson(job.cumulative, job.used)
    if np.isnan(model.scale):
        return None
    if not np.isnan(job.partial).all():
        to_date = np.where(np.arange(model.means.shape[1]) <= model.age[:, None], model.means, 0.0)
        whole = model.means.sum(1) * job.tail - to_date.sum(1)
        model = replace(model, weights=np.nan_to_num(ratio(job.partial, whole), nan=1.0))
    draws = model.bootstrap(job.samples, job.streams.generator(job.name, 0), job.tail)
    std_err = float(draws.std(ddof=1))
    return Resampled(
        model.reserve + model.ultimate * (job.tail - 1),
        *ranges.sample_quantiles(draws, job.probabilities),
        {
            "std_err": std_err,
            "samples": job.samples,
            "mean": float(draws.mean()),
            "simulation_error": std_err / np.sqrt(job.samples),
            "dispersion": model.scale,
            "analytic_std_err": model.prediction_error(),
        },
    )
