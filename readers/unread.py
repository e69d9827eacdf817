"""Columns that are not read. Amounts, dates, shares and statuses are told of; labels are not."""

import re
from collections.abc import Iterable, Mapping

import pandas as pd
from pandas import DataFrame

from losscost.readers.advice import toml
from losscost.readers.dates import readings
from losscost.readers.headers import could_be, measure_named
from losscost.readers.hints import first_values
from losscost.readers.layouts import LAYOUTS
from losscost.readers.notes import FIGURE
from losscost.readers.numbers import MISSING
from losscost.readers.reading import Reading
from losscost.schemas.problems import listing

_LABEL = re.compile(
    r"(?:^| )(?:id|no|nr|num|ref|reference|key|name|zip|phone|telephone|fax|mobile|notes?|"
    r"comments?|remarks?|description|address|seq|sequence|uuid|vin|\w*code)$|^id |. number$"
)
_ROW_NAMES = re.compile(r"(?i)unnamed: 0(?:\.1)?|\.\.\.1|x|row[._ ]?names?|level_0")
_STATUS_WORDS = (
    r"(?i)(?:re-? ?)?open(?:ed)?|closed|settled|finali[sz]ed|"
    r"declined|repudiated|rejected|denied|withdrawn|void"
)


def is_row_names(header: str, values: "pd.Series[str]") -> bool:
    """Whether a file's first column is the index with which R or pandas numbers rows."""
    if header.casefold() in ("index", "row", "#"):
        first = values.head(3).tolist()
        return first in (["0", "1", "2"], ["1", "2", "3"]) and values.is_unique
    return bool(_ROW_NAMES.fullmatch(header)) and values.is_unique


def could_bear(header: str, values: "pd.Series[str]") -> bool:
    """Whether a column could move a figure."""
    words = " ".join(re.findall(r"[^\W_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", header))).casefold()
    sample = first_values(values)
    sample = sample[~sample.str.match(MISSING)]
    if sample.empty or _LABEL.search(words) or header.endswith("#"):
        return False
    if (
        re.search(r"status|\b(?:open|closed|settled)\b", words)
        or sample.str.fullmatch(_STATUS_WORDS).any()
    ):
        return True
    if not sample.str.contains("[1-9]").any():
        return False
    is_figure = sample.str.contains(FIGURE) | sample.map(readings).map(bool)
    return bool(is_figure.mean() >= 0.5)


def restates(header: str, read: Mapping[str, str], input_name: str) -> bool:
    """Whether a column only says again what is read, as a calendar year does beside a lag."""
    if input_name == "claims" and measure_named(header) == "paid":
        return measure_named(read.get("amount", "")) == "incurred"
    fields = LAYOUTS[input_name].fields
    meanings = could_be(header, input_name)
    is_increment = "incr" in header.casefold() and measure_named(header) in read
    return input_name == "triangles" and (
        is_increment or any(fields[n].kind == "age" for n in meanings)
    )


def likely_column(
    header: str, values: "pd.Series[str]", cells: DataFrame, input_name: str
) -> str | None:
    """A column that is absent, and that a header may be meant for."""
    meanings = [name for name in could_be(header, input_name) if name != "value"]
    # In a triangle, `Reported` is a count if it is far smaller than what is paid.
    if input_name == "triangles" and "incurred" in meanings and "paid" in cells:
        digits = [each.str.count(r"\d").median() for each in (values, cells["paid"])]
        meanings = ["reported_count"] if digits[0] < digits[1] else meanings
    return next((name for name in meanings if name not in cells), None)


def warn_of_unread(readings: Iterable[Reading]) -> None:
    """One warning for each source. A column that another input takes from the file is read."""
    sources = list(readings)
    taken = {place for each in sources for place, name in each.columns.items() if name}
    for reading in sources:
        guesses = {place[1]: name for place, name in reading.unread.items() if place not in taken}
        if not (headers := list(guesses)):
            continue
        mapping = reading.setting("columns")
        if likely := {name: header for header, name in guesses.items() if name}:
            pairs = ", ".join(f"{name} = {toml(header)}" for name, header in likely.items())
            mapping += f" = {{ {pairs} }}"
        ignore = f"{reading.setting('ignore')} = {toml([*reading.source.ignore, *headers])}"
        unsure = f"Map it in {mapping}, where a list of amounts is added up, or else set {ignore}"
        remedy = f"Set {mapping}, or else {ignore}" if likely else unsure
        message = (
            f"{listing(map(repr, headers), 8)} could bear on a figure, and "
            f"{'are' if headers[1:] else 'is'} not read. {remedy}."
        )
        reading.warn("column_not_read", message)
