"""Grouping, ordering and adding up the rows of a batch, several times quicker than pandas does."""

from math import prod
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from losscost.actuarial.arrays import Floats, Integers

MILLION = 10**6
PLACES = (48, 24, 0, -24)
"""An amount in millionths is Σ digit · 2^place. Sums of 2^29 such digits are exact in a double."""


class Groups:
    """Rows by the values of some whole numbers. Groups are in no particular order."""

    def __init__(self, *keys: ArrayLike) -> None:
        columns = [np.asarray(key) for key in keys]
        count = len(columns[0])
        codes, size = np.zeros(count, np.int64), 1
        for column in columns if count else ():
            low, high = int(column.min()), int(column.max())
            if high - low > count:
                column, low, high = pd.factorize(column)[0], 0, count
            codes *= high - low + 1
            codes += column
            codes -= low
            size *= high - low + 1
            if size > 4 * count:
                codes, distinct = pd.factorize(codes)
                size = len(distinct)
        firsts = np.full(size, count)
        np.minimum.at(firsts, codes, np.arange(count))
        self._codes = codes
        self._is_used = firsts < count
        self.firsts: Integers = firsts[self._is_used]
        """The first row of each group."""

    def sum(self, values: ArrayLike | None = None) -> NDArray[Any]:
        """Of the values, or else the count of rows."""
        weights = None if values is None else np.asarray(values, float)
        return np.bincount(self._codes, weights, len(self._is_used))[self._is_used]

    def min(self, values: ArrayLike) -> Integers:
        return -self.max(-np.asarray(values, np.int64))

    def max(self, values: ArrayLike) -> Integers:
        highest = np.full(len(self._is_used), np.iinfo(np.int64).min)
        np.maximum.at(highest, self._codes, np.asarray(values, np.int64))
        return highest[self._is_used]


def in_order(*keys: ArrayLike) -> Integers:
    """The rows in order of some whole numbers, and as they stand where those are equal."""
    columns = [np.asarray(key, np.int64) for key in keys]
    count = len(columns[0])
    spans = [int(column.max()) - int(column.min()) + 1 for column in columns if count]
    if not count or prod(spans) * 2 * count >= 2**63:
        return np.lexsort(columns[::-1])
    # To sort numbers is far quicker than to sort by them, so each row is made part of its number.
    packed = np.zeros(count, np.int64)
    for column, span in zip(columns, spans, strict=True):
        packed *= span
        packed += column - column.min()
    bits = (count - 1).bit_length()
    packed <<= bits
    packed |= np.arange(count)
    packed.sort()
    packed &= 2**bits - 1
    return packed


def starts_of(*keys: ArrayLike) -> NDArray[np.bool_]:
    """Whether each row differs from the one before it."""
    columns = [np.asarray(key) for key in keys]
    is_start = np.zeros(len(columns[0]), bool)
    is_start[:1] = True
    for column in columns:
        is_start[1:] |= column[1:] != column[:-1]
    return is_start


def digits_of(amounts: ArrayLike) -> dict[int, Floats]:
    """Amounts by their digits at each of the PLACES, which add up exactly and so in any order.

    An unknown amount is nil, and a place at which every digit is nil is left out.
    """
    values = np.asarray(amounts, float)
    values = np.where(np.isnan(values), 0, values)
    rest = np.rint(values * MILLION)
    if (is_finer := rest / MILLION != values).any():
        rest[is_finer] = values[is_finer] * MILLION
    digits = {}
    for place in PLACES:
        largest = max(rest.max(initial=0), -rest.min(initial=0))
        if largest >= 2.0**place:
            digits[place] = np.trunc(rest * 2.0**-place)
            rest -= digits[place] * 2.0**place
    return digits


def amounts_of(sums: dict[int, Floats], count: int) -> Floats:
    """The `count` amounts that have these sums of digits, each rounded only once."""
    total = np.zeros(count, object)  # Python's whole numbers have no limit
    for place, digits in sums.items():
        total += np.frompyfunc(int, 1, 1)(digits) << (place - PLACES[-1])
    return (total / (MILLION << -PLACES[-1])).astype(float)
