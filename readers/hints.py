"""What titles, headers and unread columns say that the values alone would not show."""

import re
from collections.abc import Iterable, Iterator, Mapping
from difflib import get_close_matches

import pandas as pd
from pandas import DataFrame

from losscost.readers.grid import Cells
from losscost.readers.headers import Match, squash
from losscost.readers.layouts import COVER_TERMS, LAYOUTS, MEASURES, VOLUMES
from losscost.readers.numbers import MISSING, UNLIMITED
from losscost.readers.reading import Reading
from losscost.schemas.problems import Problem, listing

Headers = Mapping[str, str]
"""The file's header for each column that is read."""

_MONEY = r"(?:[$€£₹]|\b(?:usd|eur|gbp|inr|aud|cad|chf|rs\.?))"
SCALE_WORDS = (
    r"\b(?:thousand|million|billion|lakh|lac|crore)s?\b|(?:^|[^\w,.]|_)000'?s?\b|"
    rf"{_MONEY} ?(?:k|m|mn|mm|bn|cr)\b|\b[kmt](?:[$€£]|(?:usd|eur|gbp|chf)\b)|\((?:k|m|mn|bn)\)"
)
FOREIGN_UNITS = {
    "exposure": rf"days?|weeks?|months?|{SCALE_WORDS}",
    "written_exposure": rf"days?|weeks?|months?|{SCALE_WORDS}",
    "in_force": SCALE_WORDS,
    "lag_from": r"days?|weeks?|quarters?|years?",
    "lag_to": r"days?|weeks?|quarters?|years?",
    "development": r"days?|weeks?",
    "deductible": r"%|per ?cent|aggregate|annual|days",
    "limit": r"%|per ?cent|aggregate|annual",
    "money": r"%|per ?cent|\bcounts?\b|\bnumbers?\b|average",
    "count": SCALE_WORDS,
}
"""By column or else by kind, units that a header may name but that are never converted."""

TELLING_WORDS = {"deductible": r"deductible|excess", "limit": r"(?<!speed)limit"}
"""Words that suggest a cover term, wherever in a header they stand."""
SAMPLE_VALUES = 500


def foreign_unit(name: str, label: str, reading: Reading) -> str | None:
    """The unit that a column's label names, if the column is never in it."""
    kind = LAYOUTS[reading.input].fields[name].kind
    units = FOREIGN_UNITS.get(name) or FOREIGN_UNITS.get(kind)
    found = units and re.search(units, label.casefold().replace("_", " "))
    return found[0].strip(" (") if found else None


def unit_problems(headers: Headers, reading: Reading, file: str, row: int) -> Iterator[Problem]:
    """Headers such as `Exposure (days)`, unless the spec names them."""
    for name, header in headers.items():
        if (unit := foreign_unit(name, header, reading)) and name not in reading.source.columns:
            message = f"it says {unit!r}, but would be read as {name} with no conversion"
            mapping = f'{reading.setting("columns")} = {{ {name} = "{header}" }}'
            yield Problem(message, f"Convert it, or confirm with {mapping}", file, row, header)


def warn_of_scale(texts: Iterable[str], reading: Reading, file: str) -> None:
    """A title, header or note that says the amounts are in thousands, or the like."""
    scale = reading.source.scale
    if scale is None and (found := re.search(f"(?i){SCALE_WORDS}", " | ".join(texts))):
        message = f"it says {found[0].strip(' (_')!r}, but amounts are read as written."
        remedy = f"Set {reading.setting('scale')}, to 1 if that is right."
        reading.warn("scale_not_declared", f"{message} {remedy}", file)
    elif scale not in (None, 1):
        reading.info("scale", f"amounts of money are multiplied by {scale:,.10g}.", file)


def warn_of_origin_basis(headers: Headers, reading: Reading, file: str) -> None:
    """Origins that their header says are not calendar accident periods."""
    header = headers.get("origin", "")
    if re.match("fiscal|financial|fy$", squash(header)) and not reading.data.year_start:
        message = "fiscal years are taken as calendar years. Set data.year_start."
        reading.warn("fiscal_year_assumed", message)
    is_other = re.match("underwriting|uw|uy$|policy|py$|report(ing)?y", squash(header))
    if is_other and "origin" not in reading.source.columns:
        message = (
            f"{header!r} is read as the accident period, which misdates the losses for trend and "
            f"discounting. To accept that, map it to origin in {reading.setting('columns')}."
        )
        reading.warn("origin_not_accident", message, file)


def without_lookalikes(rows: DataFrame, headers: Cells, match: Match, reading: Reading) -> Match:
    """A column of words, such as a car's `origin` or `Excess` as yes or no, is not the known one.

    One that is needed, is mapped in the spec or has a main column's own name is read, and refused.
    """
    layout = LAYOUTS[reading.input]
    for name, at in match.positions.items():
        is_meant = name in reading.source.columns or (
            name in (*MEASURES, *COVER_TERMS, *VOLUMES) and squash(headers[at]) == squash(name)
        )
        is_words = layout.fields[name].kind in ("name", "status")
        if is_words or is_meant or match.without(name).lacks(layout):
            continue
        if _holds_words(rows[at].head(100)) and _holds_words(rows[at]):
            match = match.without(name)
    return match


def _holds_words(values: "pd.Series[str]") -> bool:
    """Whether there is no figure, and some word that does not stand for one."""
    words = values[values.str.match(r"\p{L}")].str.replace(" ", "")
    is_word = ~(words.str.match(MISSING) | words.str.match(UNLIMITED))
    return bool((is_word & (words.str.lower() != "nil")).any() and not _has_figures(values))


def _has_figures(values: "pd.Series[str]") -> bool:
    return bool(values.str.contains(r"\d").any())


def check_unread_columns(
    unread: Mapping[str, "pd.Series[str]"], cells: DataFrame, headers: Headers, reading: Reading
) -> list[str]:
    """Tell of columns that change the meaning of those that are read, and return the others."""
    others = []
    for header, values in unread.items():
        word = squash(header)
        remedy = f"list {header!r} in {reading.setting('ignore')}"
        if re.fullmatch("currency(code)?|ccy", word):
            _refuse_second_currency(first_values(values), header, cells, remedy, reading)
        elif name := _near_miss(header, values, headers, reading):
            message = f"{header!r} is not read as {name}. Map it in {reading.setting('columns')}"
            reading.warn("header_not_recognised", f"{message}, or {remedy}.")
        else:
            others.append(header)
    return others


def _near_miss(
    header: str, values: "pd.Series[str]", headers: Headers, reading: Reading
) -> str | None:
    """An absent column, such as a deductible, that a header may be meant for."""
    fields = LAYOUTS[reading.input].fields
    absent = {squash(name): name for name in fields if name not in headers}
    word = squash(header.replace("%", "percent"))
    told = [
        name for name, each in TELLING_WORDS.items() if name in absent and re.search(each, word)
    ]
    near = told or get_close_matches(word, absent, n=1, cutoff=0.85)
    name = absent[near[0]] if near else None
    is_near = name and (fields[name].kind == "name" or _has_figures(first_values(values)))
    return name if is_near else None


def first_values(values: "pd.Series[str]") -> "pd.Series[str]":
    """The distinct values by which a column that is not read is judged."""
    return values.dropna().drop_duplicates().head(SAMPLE_VALUES)


def _refuse_second_currency(
    codes: "pd.Series[str]", header: str, cells: DataFrame, remedy: str, reading: Reading
) -> None:
    firsts = codes.str.upper().drop_duplicates()
    rows = cells[cells["source_row"].isin(firsts.index[1:2])].head(1)
    message = f"it mixes the currencies {listing(firsts)}"
    reading.refuse(rows, header, lambda _: message, f"Convert the amounts to one, and {remedy}")
