"""Columns that are not read. Amounts, dates, shares and statuses are told of; labels are not."""

import re
from collections.abc import Iterable, Mapping

import pandas as pd

from losscost.readers.advice import toml
from losscost.readers.dates import readings
from losscost.readers.headers import could_be, measure_named
from losscost.readers.layouts import LAYOUTS
from losscost.readers.notes import FIGURE
from losscost.readers.numbers import MISSING
from losscost.readers.reading import Reading
from losscost.schemas.problems import listing

SAMPLE_VALUES = 500
_LABEL = re.compile(
    r"(?:^| )(?:id|no|nr|num|ref|reference|key|name|zip|phone|telephone|fax|mobile|notes?|"
    r"comments?|remarks?|description|address|seq|sequence|uuid|vin|\w*code)$|^id |. number$"
)
_ROW_NAMES = re.compile(r"(?i)unnamed: 0(?:\.1)?|\.\.\.1|x|row[._ ]?names?|level_0")
_STATUS_WORDS = r"(?i)(?:re-? ?)?open(?:ed)?|closed|settled|finali[sz]ed"


def is_row_names(header: str, values: "pd.Series[str]") -> bool:
    """Whether a file's first column is the index with which R or pandas numbers rows."""
    if header.casefold() in ("index", "row", "#"):
        first = values.head(3).tolist()
        return first in (["0", "1", "2"], ["1", "2", "3"]) and values.is_unique
    return bool(_ROW_NAMES.fullmatch(header)) and values.is_unique


def could_bear(header: str, values: "pd.Series[str]") -> bool:
    """Whether a column could move a figure."""
    words = " ".join(re.findall(r"[^\W_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", header))).casefold()
    sample = values.dropna().drop_duplicates().head(SAMPLE_VALUES)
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
    return input_name == "triangles" and any(fields[name].kind == "age" for name in meanings)


def warn_of_unread(readings: Iterable[Reading]) -> None:
    """One warning for each source. A column that another input takes from the file is read."""
    sources = list(readings)
    taken = {place for each in sources for place, name in each.columns.items() if name}
    for reading in sources:
        headers = list(dict.fromkeys(h for file, h in reading.unread if (file, h) not in taken))
        if not headers:
            continue
        read = set(reading.columns.values())
        guesses = [(n, h) for h in headers for n in could_be(h, reading.input) if n not in read]
        guesses = [(name, header) for name, header in guesses if name != "value"]
        mapping = reading.setting("columns")
        if guesses:
            mapping += f" = {{ {guesses[0][0]} = {toml(guesses[0][1])} }}"
        ignore = f"{reading.setting('ignore')} = {toml([*reading.source.ignore, *headers])}"
        message = (
            f"{listing(map(repr, headers), 8)} could bear on a figure, and "
            f"{'are' if headers[1:] else 'is'} not read. Map what matters in {mapping}, "
            f"or set {ignore}."
        )
        reading.warn("column_not_read", message)
