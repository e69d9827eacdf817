"""Policies' rating factors as levels, and their combinations as cells."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.actuarial.arrays import Flags, Floats, Integers, floats
from losscost.actuarial.ratemaking.smooth_terms import number_cuts
from losscost.schemas.problems import InputError, Problem, suggest
from losscost.schemas.spec.rating import Rating
from losscost.schemas.table import FACTOR_PREFIX, factor_columns
from losscost.schemas.tables.rating import BLANK, OTHER

MOST_LEVELS_ESTIMATED = 1000
MOST_CLOSED_LEVELS = 20
"""A smooth factor with more levels, such as a postcode, is sure to meet new ones, and rates them
as average. In one with fewer, a new level is more likely a slip of the keyboard."""
FEW_WORDS = 3
NO_TERM = {"deductible": 0, "coinsurance": 1}
TERMS = ("deductible", "limit", "coinsurance", "sum_insured")
"""Columns that every policy may have, and that can serve as factors too."""


@dataclass(frozen=True)
class Factor:
    """The names of a factor's levels, and the level of each cell."""

    names: list[str]
    of_cell: Integers
    cuts: tuple[float, ...] | None = None
    """For a number, the lower bound of each level but the first and the blank."""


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

    def levels(self, factors: Sequence[str]) -> DataFrame:
        """The rows of `rating_levels`."""
        parts = []
        for name in factors:
            factor = self.factors[name]
            rows = DataFrame({"factor": name, "level": factor.names, "banded": bool(factor.cuts)})
            lower = pd.Series([np.nan, *(factor.cuts or ())])
            parts.append(rows.assign(position=rows.index + 1, lower=lower))
        return pd.concat(parts, ignore_index=True)


def cells_of(records: DataFrame, rating: Rating, is_past: Flags) -> Cells:
    codes, segments = pd.factorize(records["segment"], sort=True)
    # Until the cells are known, each record stands for one.
    coded = [Factor(list(segments), codes)]
    coded += [_levels(records, factor, rating, is_past) for factor in rating.all_factors]
    key = np.zeros(len(records), np.int64)
    for each in coded:
        if key.max(initial=0) > np.iinfo(np.int64).max // (len(each.names) + 1):
            key = pd.factorize(key, sort=True)[0]
        key = key * len(each.names) + each.of_cell
    of_record, keys = pd.factorize(key, sort=True)
    example = np.empty(len(keys), np.int64)
    example[of_record] = np.arange(len(records))
    segment, *factors = (replace(f, of_cell=f.of_cell[example].astype(np.int64)) for f in coded)
    return Cells(of_record, segment, dict(zip(rating.all_factors, factors, strict=True)))


def band_names(cuts: Sequence[float]) -> list[str]:
    """A band includes its lower bound and not its upper."""
    written = [f"{cut:.15g}" for cut in cuts]
    return [f"<{written[0]}", *(f"{a}-<{b}" for a, b in pairwise(written)), f"{written[-1]}+"]


def as_numbers(written: "pd.Series[str]") -> "pd.Series[float]":
    """Unknown where it is no number. `to_numeric` alone can miss the last digit, and a value on
    a cut would then fall in another band than it does in a database.
    """
    is_number = np.isfinite(pd.to_numeric(written, errors="coerce").astype(float))
    return written.where(is_number).astype(float)


def factor_column(records: DataFrame, factor: str) -> str:
    column = factor if factor in TERMS else FACTOR_PREFIX + factor
    if column not in records:
        known = [name.removeprefix(FACTOR_PREFIX) for name in factor_columns(records)]
        remedy = suggest(factor, known) if known else "Add the column, or remove the factor"
        raise InputError(Problem(f"[rating] names {factor!r}, which the policies lack", remedy))
    return column


def _levels(records: DataFrame, factor: str, rating: Rating, is_past: Flags) -> Factor:
    """Each distinct value is examined once, however many policies have it."""
    column = records[factor_column(records, factor)]
    if factor in NO_TERM and column.eq(NO_TERM[factor]).any():
        column = column.fillna(NO_TERM[factor])  # two ways to write the same cover are one level
    codes, values = pd.factorize(column)
    written = [f"{value:.15g}" if factor in TERMS else value.strip() or BLANK for value in values]
    numbers = floats(as_numbers(pd.Series(written, dtype="str")))
    blank = np.array(written, dtype=object) == BLANK
    unread = np.flatnonzero(~np.isfinite(numbers) & ~blank)
    is_smooth = rating.method == "smooth" and factor in rating.factors
    cuts = rating.bands.get(factor)
    if is_smooth and not cuts and factor not in rating.categories:
        known = is_past & (codes >= 0)
        exposure = floats(
            np.bincount(codes[known], floats(records["exposure"])[known], len(values))
        )
        cuts = _own_cuts(numbers[~blank], exposure[~blank], factor in rating.monotone)
    if len(unread) and (cuts or factor in rating.monotone):
        policy = records["policy_id"].iloc[np.argmax(codes == unread[0])]
        message = f"policy {policy} has {written[unread[0]]!r}, which cannot be banded as a number"
        remedy = "Write a number or leave it blank"
        if is_smooth and factor not in (*rating.bands, *rating.monotone):
            remedy += "; or list the factor in rating.categories"
        raise InputError(Problem(message, remedy, column=factor))
    if cuts:
        names = band_names(cuts)
        bands = np.where(blank, len(names), np.searchsorted(cuts, numbers, side="right"))
        written = list(np.array([*names, BLANK], object)[bands])
    else:
        names = sorted(set(written) - {BLANK})
    if not is_smooth and factor in rating.factors and len(names) > MOST_LEVELS_ESTIMATED:
        message = f"rating factor {factor} has {len(names):,} levels, too many to estimate"
        remedy = 'Cut it in rating.bands, group its levels, or set rating.method = "smooth"'
        raise InputError(Problem(message, remedy))
    declared = {*rating.frequency.get(factor, ()), *rating.severity.get(factor, ())}
    if (extra := sorted(declared - {*names, BLANK})) and cuts:
        raise InputError(Problem(f"{extra[0]!r} is no band of {factor}", suggest(extra[0], names)))
    if is_smooth and not cuts and len(names) > MOST_CLOSED_LEVELS and OTHER not in names:
        extra.append(OTHER)
    names = [*names, *extra, BLANK]
    position = pd.Index(names).get_indexer(pd.Index([*written, BLANK]))
    return Factor(names, position[codes], cuts or None)


def _own_cuts(numbers: Floats, exposure: Floats, is_monotone: bool) -> tuple[float, ...]:
    """The bins of a number; none for a flag or a category, whose `numbers` are mostly unknown."""
    is_known = np.isfinite(numbers)
    # With a few words among many numbers, such as NA, it is a number that is to be mended.
    has_words = (~is_known).sum() > (FEW_WORDS if is_known.sum() > MOST_CLOSED_LEVELS else 0)
    used = is_known & (exposure > 0)
    if has_words or len(np.unique(numbers[used])) < (2 if is_monotone else 3):
        return ()
    return tuple(number_cuts(numbers[used], exposure[used]).tolist())
