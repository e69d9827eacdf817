"""Policies' rating factors as levels, and their combinations as cells."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.actuarial.arrays import Integers
from losscost.schemas.problems import InputError, Problem, suggest
from losscost.schemas.spec.rating import Rating
from losscost.schemas.table import FACTOR_PREFIX, factor_columns

BLANK = "(blank)"
MOST_LEVELS_ESTIMATED = 1000
TERMS = ("deductible", "limit", "coinsurance", "sum_insured")
"""Columns that every policy may have, and that can serve as factors too."""


@dataclass(frozen=True)
class Factor:
    """The names of a factor's levels, and the level of each cell."""

    names: list[str]
    of_cell: Integers


@dataclass(frozen=True)
class Cells:
    """Every combination of segment and levels that a policy record has."""

    of_record: Integers
    segment: Factor
    factors: dict[str, Factor]

    def __len__(self) -> int:
        return len(self.segment.of_cell)

    def frame(self, wanted: Integers) -> DataFrame:
        """The levels of the wanted cells, one row for each cell and factor."""
        each, factors = len(self.factors), self.factors.values()
        offsets = np.cumsum([0, *(len(factor.names) for factor in factors)])[:-1]
        levels = np.column_stack([factor.of_cell[wanted] for factor in factors]) + offsets
        columns = {
            "segment": (self.segment.names, np.repeat(self.segment.of_cell[wanted], each)),
            "factor": (list(self.factors), np.tile(np.arange(each), len(wanted))),
            "level": ([name for factor in factors for name in factor.names], levels.ravel()),
        }
        named = {key: pd.array(names, "str")[codes] for key, (names, codes) in columns.items()}
        return DataFrame({"cell": np.repeat(wanted, each), **named})


def cells_of(records: DataFrame, rating: Rating) -> Cells:
    codes, segments = pd.factorize(records["segment"], sort=True)
    coded = [(list(segments), codes)]
    coded += [_levels(records, factor, rating) for factor in rating.all_factors]
    key = np.zeros(len(records), np.int64)
    for names, codes in coded:
        if key.max(initial=0) > np.iinfo(np.int64).max // (len(names) + 1):
            key = pd.factorize(key, sort=True)[0]
        key = key * len(names) + codes
    of_record, keys = pd.factorize(key, sort=True)
    example = np.empty(len(keys), np.int64)
    example[of_record] = np.arange(len(records))
    segment, *factors = (Factor(names, codes[example].astype(np.int64)) for names, codes in coded)
    return Cells(of_record, segment, dict(zip(rating.all_factors, factors, strict=True)))


def band_names(cuts: Sequence[float]) -> list[str]:
    """A band includes its lower bound and not its upper."""
    written = [f"{cut:.15g}" for cut in cuts]
    return [f"<{written[0]}", *(f"{a}-<{b}" for a, b in pairwise(written)), f"{written[-1]}+"]


def _levels(records: DataFrame, factor: str, rating: Rating) -> tuple[list[str], Integers]:
    """Each distinct value is examined once, however many policies have it."""
    column = factor if factor in TERMS else FACTOR_PREFIX + factor
    if column not in records:
        known = [name.removeprefix(FACTOR_PREFIX) for name in factor_columns(records)]
        remedy = suggest(factor, known) if known else "Add the column, or remove the factor"
        raise InputError(Problem(f"[rating] names {factor!r}, which the policies lack", remedy))
    codes, values = pd.factorize(records[column])
    written = [f"{value:.15g}" if factor in TERMS else value.strip() or BLANK for value in values]
    if cuts := rating.bands.get(factor):
        names = band_names(cuts)
        numbers = pd.to_numeric(pd.Series(written, dtype="str"), errors="coerce").to_numpy()
        blank = np.array(written, dtype=object) == BLANK
        if len(unread := np.flatnonzero(np.isnan(numbers) & ~blank)):
            policy = records["policy_id"].iloc[np.argmax(codes == unread[0])]
            message = f"policy {policy} has {written[unread[0]]!r}, which rating.bands cannot band"
            raise InputError(Problem(message, "Write a number", column=factor))
        bands = np.where(blank, len(names), np.searchsorted(cuts, numbers, side="right"))
        written = [[*names, BLANK][band] for band in bands]
    else:
        names = sorted(set(written) - {BLANK})
    if factor in rating.factors and len(names) > MOST_LEVELS_ESTIMATED:
        message = f"rating factor {factor} has {len(names):,} levels, too many to estimate"
        raise InputError(Problem(message, "Cut it in rating.bands, or group its levels"))
    declared = {*rating.frequency.get(factor, ()), *rating.severity.get(factor, ())}
    if (extra := sorted(declared - {*names, BLANK})) and cuts:
        raise InputError(Problem(f"{extra[0]!r} is no band of {factor}", suggest(extra[0], names)))
    names = [*names, *extra, BLANK]
    position = pd.Index(names).get_indexer(pd.Index([*written, BLANK]))
    return names, position[codes]
