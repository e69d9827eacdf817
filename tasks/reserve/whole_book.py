"""The range of the whole book's reserve, and the segments that should not be in it unmarked."""

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.actuarial.reserving.combining import normal_scores, total_quantiles
from losscost.actuarial.streams import Streams
from losscost.engine.checks import Checks
from losscost.schemas.problems import listing

DRAWS = 2_000_000
SAMPLES = (4_000, 20_000)
"""The book is drawn as often as DRAWS allows, within these bounds."""
ABSURD = 10
"""A reserve, or its error, of this many times all the losses known, suggests a slip or a freak."""
MATERIAL = 0.01
"""The share of the book's reserve from which such a segment is told of."""


def quantiles_by_segment(quantiles: DataFrame, model: str) -> DataFrame:
    """A row for each segment that has this model's range, or failing that a calibrated one."""
    rows = quantiles[quantiles["model"].isin([model, "calibrated"])]
    rows = pd.concat([rows[rows["model"] == model], rows]).drop_duplicates(
        ["segment", "probability"]
    )
    return rows.pivot(index="segment", columns="probability", values="reserve")


def book_quantiles(
    totals: DataFrame, quantiles: DataFrame, correlation: float, streams: Streams, checks: Checks
) -> DataFrame:
    """`totals` holds each segment's selected reserve."""
    totals = totals.set_index("segment")
    doubtful = _doubtful(totals, quantiles, checks)
    if quantiles.empty:
        return DataFrame()
    samples = int(np.clip(DRAWS // len(totals), *SAMPLES)) if len(totals) > 1 else 1
    generators = [streams.generator("book", name) for name in totals.index]
    scores = normal_scores(generators, samples, correlation)

    parts = []
    for model in sorted(set(quantiles["model"])):
        ranges = quantiles_by_segment(quantiles, model).reindex(totals.index)
        probabilities = ranges.columns.to_numpy(np.float64)
        lacks = ranges.isna().any(axis=1).to_numpy()
        values = np.where(lacks[:, None], totals["reserve"].to_numpy()[:, None], ranges)
        whole = total_quantiles(values, probabilities, scores, correlation)
        sound = whole
        if doubtful.any():
            sound = total_quantiles(
                values[~doubtful], probabilities, scores[~doubtful], correlation
            )
        columns = {
            "model": model,
            "probability": probabilities,
            "reserve": whole,
            "segments_without_range": lacks.sum(),
            "doubtful_segments": doubtful.sum(),
            "without_doubtful": sound,
        }
        parts.append(DataFrame(columns))

    unranged = totals.loc[~totals.index.isin(quantiles["segment"]), "reserve"]
    if unranged.abs().sum() > MATERIAL * totals["reserve"].abs().sum():
        message = (
            "The book's range is too narrow, as it takes the reserve of "
            f"{listing(unranged.index[unranged != 0])}, {unranged.sum():,.0f}, as certain. Give "
            "those segments more diagonals, or peers."
        )
        checks.warn("book_range_partial", message)
    return pd.concat(parts, ignore_index=True)


def _doubtful(
    totals: DataFrame, quantiles: DataFrame, checks: Checks
) -> np.typing.NDArray[np.bool_]:
    """The segments whose reserve or range is out of all proportion, and moves the book's."""
    reserve = totals["reserve"].abs()
    width = reserve * 0
    if not quantiles.empty:
        ends = quantiles[quantiles["probability"].isin([0.05, 0.95])].groupby("segment")["reserve"]
        width = (ends.max() - ends.min()).reindex(totals.index).fillna(0)
    known = totals["latest"].abs() + totals["case_reserve"].fillna(0).abs()
    is_negative = (totals["ultimate"] < 0) & (totals["latest"] > 0)
    is_geared = totals["is_geared"] & (reserve > ABSURD * known)
    is_absurd = (
        is_negative
        | is_geared
        | totals["leaps"]
        | ((width > ABSURD * known) & (width > 2 * reserve))
    )
    sound = reserve[~is_absurd].sum()
    doubtful = is_absurd & (np.maximum(reserve, width) > MATERIAL * sound) & (len(totals) > 1)
    if doubtful.any():
        worst = np.maximum(reserve, width)[doubtful].sort_values(ascending=False).index
        message = (
            f"The book's reserve of {totals['reserve'].sum():,.0f} and its range include "
            f"{listing(worst)}, whose figures are out of all proportion to the losses known. The "
            f"rest of the book has {totals['reserve'][~doubtful].sum():,.0f}. Check those cells, "
            "exclude the link ratios at fault, or choose another method there."
        )
        checks.warn("doubtful_segment_in_total", message)
    return np.asarray(doubtful, bool)
