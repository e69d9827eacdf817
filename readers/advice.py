"""Remedies that are tried on the file before they are offered."""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import combinations

import pandas as pd
from pandas import DataFrame

from losscost.readers.ages import is_age
from losscost.readers.dates import readings
from losscost.readers.grid import Cells
from losscost.readers.headers import Match, could_be, match_headers, measure_named
from losscost.readers.layouts import CELL_VALUES, LAYOUTS, NUMERIC, VOLUMES
from losscost.readers.notes import FIGURE
from losscost.readers.periods import is_period
from losscost.readers.reading import Reading
from losscost.schemas.problems import InputError, Problem, listing
from losscost.schemas.spec.data import Source

SAMPLE_ROWS = 200
MOST_KEYS_TRIED = 8
_BY_DISTINCTNESS = ("triangles", "transactions", "loss_runs", "claims", "policies", "exposure")


def toml(value: object) -> str:
    """A text, or a list of texts, as a spec would write it."""
    return json.dumps(value, ensure_ascii=False)


def inputs_served(headers: Cells, reading: Reading) -> list[str]:
    """The inputs for which these headers have all that is needed, the best fit first."""
    found = {}
    for name in dict.fromkeys((*_BY_DISTINCTNESS, *LAYOUTS)):
        trial = replace(reading, input=name, source=Source(path=reading.source.path))
        match = match_headers(headers, trial)
        is_dated = name != "loss_runs" or "valuation_date" in match.positions
        if is_dated and not match.lacks(LAYOUTS[name]):
            found[name] = len(match.positions)
    return sorted(found, key=lambda name: -found[name])


def missing_columns(
    rows: DataFrame, headers: Cells, match: Match, reading: Reading, file: str, row: int | None
) -> Iterator[Problem]:
    """Each column that is needed and absent, with the header whose values would suit it."""
    layout = LAYOUTS[reading.input]
    lacking = [g for g in match.lacks(layout) if reading.source.columns.keys().isdisjoint(g)]
    shown = listing((repr(header[:40]) for header in headers if header), 12)
    named = [header for header in headers if header]
    if lacking and named[1:] and all(is_age(h) or re.fullmatch(r"[\d.,]+", h) for h in named):
        remedy = "Give it a header such as origin,12,24,36, and start each row with its origin"
        if reading.input == "triangles" and not reading.source.columns:
            yield Problem("it has no header, or no column of origins", remedy, file, row)
            return
    others = inputs_served(headers, reading) if lacking else []
    taken = set(match.positions.values())
    for group in lacking:
        free = {at: header for at, header in enumerate(headers) if header and at not in taken}
        suited = [
            (name, at)
            for at in free
            for name in group[:2]
            if _suits(rows[at], layout.fields[name].kind)
        ]
        # A header that suits a date would also suit a period, which it is not.
        name, at = min(
            suited, key=lambda pair: not pair[0].endswith("date"), default=(group[0], -1)
        )
        rivals = {each for _, each in suited}
        if name == "paid" and re.search("(?i)incur|reported", free.get(at, "")):
            name = "incurred"
        header = toml(free[at]) if len(rivals) == 1 else '"..."'
        remedy = (
            f"Add it, or name its header: {reading.setting('columns')} = {{ {name} = {header} }}"
        )
        if len(rivals) > 1:
            remedy += (
                f". By their values it could be {listing(toml(free[n]) for n in sorted(rivals))}"
            )
        elif rivals:
            taken.add(at)
        if (others and not suited) or set(others[:1]) & {"transactions", "loss_runs"}:
            remedy = f"Its headers are those of {others[0]}: name it in data.{others[0]} instead"
        message = f"the column is missing; the headers are {shown}"
        yield Problem(message, remedy, file, row, " or ".join(group[:2]))


def _suits(values: "pd.Series[str]", kind: str) -> bool:
    texts = values.head(SAMPLE_ROWS).dropna().drop_duplicates()
    if texts.empty:
        return False
    periods = texts.map(is_period).mean() > 0.9
    if kind in NUMERIC:
        are_years = texts.str.fullmatch(r"(19|20)\d\d").all()
        are_ratios = texts.str.fullmatch(r"[01][.,]\d+|.*%|[01]").all() and kind == "money"
        are_dates = periods and not texts.str.fullmatch(r"[\d.,]+").all()
        are_figures = texts.str.contains(FIGURE).mean() > 0.9
        return bool(are_figures and not (are_years or are_ratios or are_dates))
    if kind == "date":
        return bool(texts.map(readings).map(bool).mean() > 0.9 and not texts.str.isdigit().all())
    if kind == "age":
        return bool(
            texts.map(is_age).mean() > 0.9 and len(texts) < values.head(SAMPLE_ROWS).count()
        )
    return kind == "period" and bool(periods)


def refuse_loss_runs(
    cells: DataFrame, headers: Cells, rows: DataFrame, reading: Reading, file: str
) -> None:
    """Claims that are listed again at each valuation are neither cells nor a list of claims."""
    if reading.input not in ("triangles", "claims") or "source_column" in cells:
        return
    trial = replace(reading, input="loss_runs", source=Source(path=reading.source.path))
    found = match_headers(headers, trial).positions
    if not found.keys() >= {"claim_id", "valuation_date"} or reading.source.columns:
        return
    claims = rows[[found["claim_id"], found["valuation_date"]]].dropna().drop_duplicates()
    is_claim_level = reading.input == "claims" or "accident_date" in found
    if is_claim_level and claims.iloc[:, 0].duplicated().any():
        message = "it lists its claims at several valuations"
        raise InputError(Problem(message, "Those are loss runs: name it in data.loss_runs", file))


def refuse_origins_as_values(
    rows: DataFrame, headers: Cells, match: Match, reading: Reading, file: str
) -> None:
    """R heads any unnamed column V1, V2 and so on, and the first may hold the origins."""
    first, *others = (headers[at] for at in match.across)
    years = rows[match.across[0]].dropna()
    if not (re.fullmatch("[VX]1", first) and years.str.fullmatch(r"(19|20)\d\d").all()):
        return
    mapping = f"origin = {toml(first)}"
    if years.duplicated().any() and others[1:]:
        mapping += f", development = {toml(others[0])}, value = {toml(others[1])}"
    remedy = f"Set {reading.setting('columns')} = {{ {mapping} }}"
    raise InputError(Problem("it holds origins, and not values", remedy, file, column=first))


def ask_for_key(
    cells: DataFrame,
    unread: Mapping[str, "pd.Series[str]"],
    headers: Mapping[str, str],
    reading: Reading,
) -> None:
    """Rows that repeat a cell or period, where unread columns of labels tell them apart."""
    values = [name for name in (*CELL_VALUES, *VOLUMES, "value") if name in cells]
    labels = ("segment", "origin", "development", "census_date", "measure")
    key = [name for name in labels if name in cells]
    if not (unread and values and "origin" in key):
        return
    rows = cells[cells[values[0]].notna() & cells["origin"].str.contains(r"\d")]
    repeated = rows.duplicated(key)
    if not repeated.any():
        return
    candidates = {
        header: column.reindex(rows["source_row"]).set_axis(rows.index)
        for header, column in unread.items()
        if not could_be(header, "triangles") or "segment" in could_be(header, "triangles")
    }
    # A label stands on many rows, as an amount does not. Words are likelier labels than codes.
    tried = [h for h, each in candidates.items() if each.nunique() <= max(len(rows) / 2, 2)]
    tried.sort(key=lambda header: bool(candidates[header].str.contains(FIGURE).all()))
    for size in (1, 2, 3):
        for chosen in combinations(tried[:MOST_KEYS_TRIED], size):
            extra = {f"label {header}": candidates[header] for header in chosen}
            if rows[key].assign(**extra).duplicated().any():
                continue
            given = reading.source.headers_of("segment") or filter(None, [headers.get("segment")])
            parts = [*given, *chosen]
            message = f"rows repeat an origin, and differ in {listing(map(repr, chosen))}"
            mapping = f"{{ segment = {toml(parts if parts[1:] else parts[0])} }}"
            remedy = f"Make each a segment with {reading.setting('columns')} = {mapping}"
            for header in chosen if "value" in cells else ():
                if all(map(measure_named, candidates[header].dropna().unique())):
                    mapping = f"{{ measure = {toml(header)} }}"
                    remedy = (
                        f"Say what the values are with {reading.setting('columns')} = {mapping}"
                    )
            reading.ask(rows[repeated], "origin", message, remedy)
            return
