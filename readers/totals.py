"""Total rows and columns, which are checked against the data and never read as data."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas import DataFrame

from losscost.actuarial.arrays import Flags, Floats
from losscost.readers.grid import text_bytes
from losscost.readers.layouts import LAYOUTS
from losscost.readers.numbers import in_whole_units
from losscost.readers.reading import Reading, Row, as_written, row_problems
from losscost.schemas.problems import listing

_WORDS = (
    r"(?:grand |sub-? ?|row |column )?totals?|sum|gesamt|summe|"
    r"all(?: years| origins| segments| lines| classes)?"
)
TOTAL = rf"(?i)(?:{_WORDS}):?"
_AMONG_WORDS = rf"(?i)^(?:{_WORDS})(?:[ :]+|$)| (?:sub-? ?)?total:?$"
PLACE = ["source_file", "source_sheet"]
SLIP = 1e-4
"""A total that is out by less than this share of itself is warned of; by more, refused."""
NEAR = 0.1
"""What is called a total, and is out by more than this throughout, only has that name."""
SUMMARY = ["sum", "count", "max"]


def total_rows(cells: DataFrame, reading: Reading) -> Flags:
    """The rows that say they are totals."""
    fields = LAYOUTS[reading.input].fields
    found = np.zeros(len(cells), bool)
    keys = _keys(cells, reading)
    for name in keys:
        marked = says_total(cells[name], few_values=not name.endswith("_id"))
        if marked.any() and fields[name].kind == "name":
            # A segment may be called "Total loss". It is a total only if the row names no more.
            others = cells.loc[marked, [key for key in keys if key != name]]
            bare = cells.loc[marked, name].str.fullmatch(TOTAL)
            if name == "segment" and not _has_other_segments(cells, marked):
                continue
            marked[marked] = bare | others.isna().any(axis=1) | (others.shape[1] == 0)
        found |= marked
    return found


def namesakes(
    cells: DataFrame, numbers: Mapping[str, Floats], is_total: Flags, reading: Reading
) -> Flags:
    """The rows of a segment, policy or claim that is called `Total` or `All`, and is no total."""
    found, keys = np.zeros(len(cells), bool), _keys(cells, reading)
    if reading.problems or not is_total.any():
        return found
    for name in cells.columns.intersection(["segment", "policy_id", "claim_id"]):
        # A row that leaves out a label which all the data have, or totals over it, is a total.
        others = [key for key in keys if key != name and cells.loc[~is_total, key].notna().all()]
        labels = cells.loc[is_total, [name, *others]].dropna()
        for key in others:
            labels = labels[~labels[key].str.contains(_AMONG_WORDS)]
        for label, rows in labels[labels[name].str.contains(_AMONG_WORDS)].groupby(name):
            compared = _compared(cells, numbers, is_total & ~found, reading).values()
            own = [each[each.index.isin(rows.index)] for each in compared]
            if own and not _could_be_total(pd.concat(own), name, has_labels=bool(others)):
                message = f"{label!r} is not the sum of the other rows, so it is read as data."
                reading.warn("not_a_total", f"{message} If it is a total, correct or remove it.")
                found[rows.index] = True
    return found


def check_totals(
    cells: DataFrame, numbers: Mapping[str, Floats], is_total: Flags, reading: Reading
) -> None:
    """Refuse a total that is not the sum of its rows, or warn of one that nearly is."""
    remedy = f"Correct the rows or the total, or leave it out of {reading.setting('range')}"
    agreed = 0
    for name, totals in _compared(cells, numbers, is_total, reading).items():
        each_rounded = 0.5 / in_whole_units(numbers[name])[1] * (totals["count"] + 1)
        allowed = each_rounded * (totals["count"] > 0) + 1e-12 * totals["sum"].abs()
        wrong = totals[totals["gap"] > allowed]
        rows = cells.loc[wrong.index].join(wrong[["stated", "sum"]])
        slight = wrong["gap"] < SLIP * wrong["sum"].abs()
        reading.refuse(rows[~slight], name, _disagreement, remedy)
        for problem in row_problems(rows[slight], name, _disagreement, "The rows are used"):
            in_file = replace(as_written(problem, reading.headers), file=None)
            reading.warn("control_total", str(in_file), problem.file)
        agreed += len(totals) - len(wrong)
    message = f"totals are not read as data; {agreed:,} of them agree with the rows they add up."
    reading.info("control_total", message)


def total_segments(
    cells: DataFrame, numbers: Mapping[str, Floats], is_data: Flags, reading: Reading
) -> Flags:
    """The rows of any segment such as `Total Motor` that is the sum of those next to it."""
    names = pd.Series(cells["segment"].dropna().unique() if "segment" in cells else [], dtype="str")
    suspects = names[names.str.contains(rf"{_AMONG_WORDS}|combined|overall")]
    added = [name for name in numbers if LAYOUTS[reading.input].fields[name].adds_up]
    if suspects.empty or not added:
        return np.zeros(len(cells), bool)
    values = DataFrame({name: numbers[name] for name in added})[is_data]
    sums = values.groupby(cells["segment"], sort=False).sum()
    totals = []
    for name in suspects[suspects.isin(sums.index[sums.any(axis=1)])]:
        at = list(sums.index).index(name)
        for others in (sums.iloc[:at][::-1], sums.iloc[at + 1 :]):
            gaps = (others.cumsum() - sums.iloc[at]).abs()
            agrees = (gaps <= SLIP * sums.iloc[at].abs()).all(axis=1).to_numpy()
            if agrees[1:].any():
                parts = listing(sorted(others.index[: agrees[1:].argmax() + 2]))
                reading.warn("control_total", f"{name!r} is the sum of {parts}, so is not read.")
                totals.append(name)
                sums = sums.drop(name)
                break
    return cells["segment"].isin(totals).to_numpy()


def _compared(
    cells: DataFrame, numbers: Mapping[str, Floats], is_total: Flags, reading: Reading
) -> dict[str, DataFrame]:
    """By column, each stated total beside the nearest sum of the rows that share its labels."""
    fields, keys = LAYOUTS[reading.input].fields, _keys(cells, reading)
    labels = cells[PLACE + keys].fillna({"source_sheet": ""})
    labels["block"] = np.cumsum(np.diff(is_total.astype(int), prepend=0) < 0)
    data, totals = labels[~is_total], labels[is_total].copy()
    for name in keys:
        rest = totals[name].str.replace(_AMONG_WORDS, "", regex=True)
        totals[name] = rest.where(rest.isin(data[name].unique()))
    compared = {}
    for name in (name for name in numbers if fields[name].adds_up):
        stated = pd.Series(numbers[name], cells.index)[is_total].dropna()
        sums = _sums(data.assign(value=numbers[name][~is_total]), totals.loc[stated.index], keys)
        sums["stated"] = stated.reindex(sums.index)
        sums["gap"] = (sums["sum"] - sums["stated"]).abs()
        nearest = sums.sort_values("gap", kind="stable").groupby(level=0).head(1)
        compared[name] = nearest.sort_index()
    return compared


def _could_be_total(figures: DataFrame, name: str, has_labels: bool) -> bool:
    """Whether most of a name's figures are near their sums, so that the rest are slips."""
    figures = figures[(figures["stated"] != 0) | (figures["sum"] != 0)]
    is_near = figures["gap"] <= NEAR * figures["sum"].abs()
    if name == "segment":
        return bool(2 * is_near.sum() >= len(figures))
    # Many policies have the same figures, so only one above all the others can be their total.
    is_largest = figures["stated"] > figures["max"]
    return bool((is_largest & (is_near | (not has_labels))).any())


def says_total(labels: "pd.Series[str]", few_values: bool) -> Flags:
    """The labels that have a word such as `Total` in them."""
    if few_values:
        has_words = bool(pd.Series(labels.unique()).str.contains(_AMONG_WORDS).any())
    else:
        has_words = any(map(_could_be_words, pa.chunked_array(pa.array(labels)).chunks))
    if not has_words:
        return np.zeros(len(labels), bool)
    return labels.str.contains(_AMONG_WORDS).to_numpy(bool, copy=True)


def _could_be_words(identifiers: pa.Array) -> bool:
    """Those that end in a digit, and have no space or colon, need no closer look."""
    ends, text = text_bytes(identifiers)
    last = text[ends[1:][ends[1:] > 0] - 1]
    return bool(np.any(last > ord("9")) or np.any(text == ord(" ")) or np.any(text == ord(":")))


def _keys(cells: DataFrame, reading: Reading) -> list[str]:
    fields = LAYOUTS[reading.input].fields
    labels = (name for name in fields if fields[name].kind in ("name", "period", "age", "date"))
    return [name for name in (*labels, "lag_from", "size_from") if name in cells]


def _has_other_segments(cells: DataFrame, marked: Flags) -> bool:
    return bool(cells.loc[~marked, "segment"].notna().any())


def _sums(data: DataFrame, totals: DataFrame, keys: list[str]) -> DataFrame:
    """Every figure that each total could stand for, with the number of values behind it."""
    found = [DataFrame(columns=SUMMARY, dtype=float)]
    for given, group in totals.groupby([totals[key].notna() for key in keys] or PLACE):
        by = PLACE + [key for key, filled in zip(keys, given, strict=False) if filled]
        for rows, within in _readings(data, by):
            added = rows.groupby(within)["value"].agg(["sum", "count", "max"])
            found.append(group.join(added, on=within)[SUMMARY].fillna(0))
    return pd.concat(found)


def _readings(data: DataFrame, by: list[str]) -> Iterator[tuple[DataFrame, list[str]]]:
    """A total is of all its rows, of those since the last total, or of a triangle's diagonal."""
    yield data, by
    yield data, [*by, "block"]
    if "development" in data and "development" not in by:
        origin = [name for name in (*PLACE, "segment", "measure", "origin") if name in data]
        yield data.dropna(subset="value").drop_duplicates(origin, keep="last"), by


def _disagreement(row: Row) -> str:
    return f"the total is {row['stated']:,.15g}, but its rows add up to {row['sum']:,.15g}"
