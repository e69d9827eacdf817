"""The segments and origins that a file leaves unsaid, taken from its dates or the other inputs."""

from collections.abc import Iterable, Iterator
from unicodedata import normalize

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas import DataFrame

from losscost.actuarial.arrays import Flags
from losscost.engine.checks import Checks
from losscost.readers.batched import BEHIND
from losscost.readers.layouts import LAYOUTS
from losscost.readers.periods import Period, month_of, origins_starting, period_start
from losscost.schemas.problems import Problem, listing
from losscost.schemas.spec.data import GRAIN_MONTHS, Data
from losscost.schemas.tables.common import WHOLE_BOOK

Tables = dict[str, DataFrame]
"""Inputs by their keys under [data]."""

GRAIN_NAMES = {months: name for name, months in GRAIN_MONTHS.items()}


def among(values: "pd.Series[str]", known: "pd.Series[str]") -> Flags:
    """As `isin`, which goes through a long list of text one item at a time."""
    found = pc.is_in(pa.array(values), pc.unique(pa.array(known)).drop_null())
    return np.asarray(found.to_numpy(zero_copy_only=False))


def calendar(tables: Iterable[DataFrame | None], data: Data) -> Period:
    """A period on the book's calendar: an origin of the first table with any, or as declared."""
    for rows in tables:
        if rows is not None and "origin_start" in rows and rows["origin_start"].notna().any():
            first = rows["origin_start"].argmin()
            start, months = rows["origin_start"].iloc[first], rows["origin_months"].iloc[first]
            return Period(int(month_of(np.datetime64(start))), int(months))
    return Period((data.year_start or 1) - 1, GRAIN_MONTHS[data.grain or "year"])


def fill_origins(tables: Tables, data: Data, checks: Checks) -> None:
    """Give claims and transactions the origin of their accident date, where they name none."""
    earned = not {"exposure", "earned_premium"}.isdisjoint(tables.get("exposure", ()))
    dated = ("triangles", "transactions", "loss_runs", "claims", *["exposure"] * earned, "policies")
    like = calendar(() if data.grain else map(tables.get, dated), data)
    for name in ("transactions", "loss_runs", "claims"):
        if (rows := tables.get(name)) is None or "accident_date" not in rows:
            continue
        unnamed = rows["accident_date"].notna()
        if "origin" in rows:
            unnamed &= rows["origin"].isna()
        if unnamed.any():
            starts = period_start(month_of(rows.loc[unnamed, "accident_date"]), like)
            origins = DataFrame(origins_starting(starts, like.months), rows.index[unnamed])
            for column, values in origins.items():
                rows[column] = rows[column].fillna(values) if column in rows else values
            message = f"Origins of {name} are the {GRAIN_NAMES[like.months]} of the accident date."
            checks.info("origin_from_date", message)
    if (rows := tables.get("transactions")) is not None and "origin_start" in rows:
        ages = month_of(rows["transaction_date"]) - month_of(rows["origin_start"]) + 1
        known = rows["transaction_date"].notna() & rows["origin_start"].notna()
        rows["development"] = np.where(known, ages, np.nan)


def plain_label(label: str) -> str:
    """Without its case, spacing, width or closing full stop."""
    return "".join(normalize("NFKC", label).casefold().split()).rstrip(".。")


def merge_segments(tables: Tables, checks: Checks) -> None:
    """Labels that differ only in case, spacing, width or a closing full stop are one segment.

    It is spelt as most often in the first input that has it.
    """
    segmented = [rows for rows in tables.values() if "segment" in rows]
    spellings: dict[str, list[str]] = {}
    for rows in segmented:
        counts = rows["segment"].value_counts().sort_index()
        if BEHIND in rows:
            counts = rows.groupby("segment")[BEHIND].sum()
        for label in counts.sort_values(ascending=False, kind="stable").index:
            plain = plain_label(label)
            if label not in spellings.setdefault(plain, []):
                spellings[plain].append(label)
    usual = {other: first for first, *others in spellings.values() for other in others}
    if not usual:
        return
    for rows in segmented:
        rows["segment"] = rows["segment"].replace(usual)
    pairs = listing(f"{other!r} as {first!r}" for other, first in usual.items())
    checks.info("segments_alike", f"Segments that are spelt in several ways are one: {pairs}.")


def fill_segments(tables: Tables, checks: Checks) -> Iterator[Problem]:
    """Give a file with no segment column the book's one segment, and a claim its policy's."""
    segmented = {name: rows for name, rows in tables.items() if "segment" in LAYOUTS[name].fields}
    named = [rows["segment"].dropna().unique() for rows in segmented.values() if "segment" in rows]
    segments = sorted({segment for each in named for segment in each})
    for name in ("claims", "loss_runs"):
        if name in tables and "segment" in tables.get("policies", ()):
            _take_from_policies(tables[name], tables["policies"], segments, checks)
    for name, rows in segmented.items():
        if "segment" in rows:
            continue
        if len(segments) > 1:
            message = f"it has no segment column, but the book has several: {listing(segments)}"
            remedy = f"Add the column, or set data.{name}.segment"
            yield Problem(message, remedy, rows["source_file"].iloc[0], column="segment")
            del tables[name]
            continue
        rows["segment"] = segments[0] if segments else WHOLE_BOOK
        if segments:
            message = f"With no segment column, {name} join the only segment, {segments[0]!r}."
            checks.info("segment_assumed", message)


def _take_from_policies(
    claims: DataFrame, policies: DataFrame, segments: list[str], checks: Checks
) -> None:
    if "policy_id" not in claims or ("segment" not in claims and len(segments) < 2):
        return
    if "segment" in claims and claims["segment"].notna().all():
        return
    held = policies[among(policies["policy_id"], claims["policy_id"])]
    held = held.dropna(subset="segment")
    # A policy may move between segments: one that never did needs no origin to place its claims.
    steady = held.drop_duplicates(["policy_id", "segment"]).drop_duplicates("policy_id", keep=False)
    found = claims["policy_id"].map(steady.set_index("policy_id")["segment"]).astype("str")
    if "origin" in held and "origin" in claims:
        key = ["policy_id", "origin"]
        found = found.fillna(
            claims[key].join(held.groupby(key)["segment"].first(), on=key)["segment"]
        )
    claims["segment"] = claims["segment"].fillna(found) if "segment" in claims else found
    checks.info("segment_from_policy", "Claims that name no segment take their policy's.")
