"""Numbers as people write them: 1,234.5, 1.234,5, 1 234, 12,34,567, (1,234), ₹1,234, 80%."""

import re
from collections.abc import Iterable, Mapping
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pandas import DataFrame

from losscost.actuarial.arrays import Flags, Floats, floats
from losscost.readers.layouts import LAYOUTS
from losscost.readers.reading import Reading, Row

MISSING = r"(?i)^(-+|[–—−._?]|n\.?/?a\.?|#n/a|<na>|nan|nat|null|none|\\n)?$"
UNLIMITED = r"(?i)^(unlimited|nolimit|open|(and|or|&)?(over|above|more)|\+?inf(inity)?|∞|\+)$"
OPEN_ENDED = ("limit", "lag_to", "size_to")
CURRENCY = (
    r"(?:US|AU?|CA?|NZ|HK|S|R)?\p{Sc}|Rs\.?|kr\.?|zł|Kč|"
    r"USD|EUR|GBP|INR|AUD|CAD|CHF|JPY|CNY|NZD|ZAR|SEK|NOK|DKK|PLN|BRL|SGD|HKD"
)
_SPACES = r"[\s\x{a0}\x{202f}\x{2009}]"
_HALF_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
"""East Asian keyboards type digits and marks at full width."""
_MARK_NAMES = {".": "point", ",": "comma"}
_UNDECIDED = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"


def read_numbers(
    cells: DataFrame, columns: list[str], reading: Reading, point_usual: bool
) -> dict[str, Floats]:
    """The numeric columns of a source, which share one decimal mark. Faults are left unknown.

    Unless `point_usual`, as it is between commas, 1.234 may be a thousand: the file must show it.
    """
    written = {name: pa.chunked_array(pa.array(cells[name])) for name in columns}
    point_assumed = reading.source.decimal == "." or (point_usual and not reading.source.decimal)
    values = {name: plain_numbers(text) for name, text in written.items()} if point_assumed else {}
    numbers = {name: found for name, found in values.items() if found is not None}
    distinct = {
        name: pc.unique(text).drop_null() for name, text in written.items() if name not in numbers
    }
    bare = {name: _undress(text, name in OPEN_ENDED) for name, text in distinct.items()}
    shows_point = any(np.any(found % 1 > 0) for found in numbers.values()) if bare else False
    mark = reading.source.decimal or _decimal_mark(
        cells, distinct, bare, reading, shows_point, point_assumed
    )
    for name, text in distinct.items():
        _refuse_mixed_currencies(cells, name, text, reading)
        parsed = _parse(bare[name], mark)
        is_share = LAYOUTS[reading.input].fields[name].kind == "share"
        is_share |= name == "deductible" and "deductible_type" in cells
        if not is_share and name not in ("exposure", "index_value"):
            shares = text.filter(pc.ends_with(bare[name], "%"))
            faults = _array(pc.is_in(written[name], shares)) > 0
            _refuse(cells, faults, name, "{!r} is a percentage", "Write the amount itself", reading)
        numbers[name] = _array(parsed.take(pc.index_in(written[name], text)))
        unread = text.filter(pc.and_(pc.is_valid(bare[name]), pc.is_null(parsed)))
        remedy = f"Write a number with a decimal {_MARK_NAMES[mark]}, or leave the cell blank"
        faults = _array(pc.is_in(written[name], unread)) > 0
        _refuse(cells, faults, name, "cannot read {!r} as a number", remedy, reading)
    return numbers


def refuse_fractions(cells: DataFrame, name: str, values: Floats, reading: Reading) -> Floats:
    """Whole numbers, with any other refused and left unknown."""
    faults = (values % 1 > 0) | (np.abs(values) > 2**53)
    _refuse(cells, faults, name, "{!r} is not a whole number", "Correct it", reading)
    return np.where(faults, np.nan, values)


def added(values: Floats, more: Floats) -> Floats:
    """An amount that is made of two columns. It is unknown only if both are."""
    total = np.where(np.isnan(values), more, values + np.nan_to_num(more))
    return total.round(6)  # so that 0.1 + 0.2 is 0.3


def in_whole_units(values: Floats) -> tuple[Floats, float]:
    """Amounts as whole cents, or the like, and how many make one, so that they add up exactly."""
    unit = whole_unit([values])
    return (np.rint(values * unit), unit) if unit else (values, 1.0)


def whole_unit(parts: Iterable[Floats]) -> float | None:
    """The least power of ten, up to a million, whose multiple of every amount is whole."""
    unit, largest = 1.0, 0.0
    for values in parts:
        known = values[~np.isnan(values)]
        largest = max(largest, np.abs(known).max(initial=0))
        while unit <= 1e6 and not np.all(np.rint(known * unit) / unit == known):
            unit *= 10
    return unit if unit <= 1e6 and largest < 2**53 / unit else None


def scaled(values: Floats, scale: float, unit: float | None) -> Floats:
    """values · scale, such that 1.001 thousands is 1001 exactly, given their `whole_unit`."""
    return np.rint(values * unit) * scale / unit if unit else values * scale


def settled_mark(texts: pa.Array) -> str | None:
    """The decimal mark that these distinct texts show, if any more that it can read would agree."""
    bare = _undress(texts, open_ended=True)
    with_point, with_comma = (_parse(bare, mark) for mark in ".,")
    if np.any(_array(with_point.filter(with_comma.is_null())) % 1 > 0):
        return "."
    return "," if with_comma.filter(with_point.is_null()).is_valid().true_count > 1 else None


def _array(values: pa.Array | pa.ChunkedArray) -> Floats:
    return floats(values.cast(pa.float64()).to_numpy(zero_copy_only=False))


def plain_numbers(text: pa.ChunkedArray) -> Floats | None:
    """The numbers, if all are written as a program would write them."""
    try:
        values = text.cast(pa.float64())
    except pa.ArrowInvalid:
        return None
    return _array(values) if pc.all(pc.is_finite(values), min_count=0).as_py() else None


def _undress(text: pa.Array, open_ended: bool) -> pa.Array:
    """Digits, marks and a leading sign; null for the ways of writing that there is no value."""
    if pc.any(pc.match_substring_regex(text, "[０-９]")).as_py():
        text = pa.array(
            [each and each.translate(_HALF_WIDTH) for each in text.to_pylist()], text.type
        )
    for pattern, replacement in (
        (r"^(?:'|=\")|\"$", ""),
        (r"(?i)^nil$", "0"),
        (CURRENCY, ""),
        (f"(\\d)(?:{_SPACES}|['’])(\\d\\d)", r"\1_\2"),
        (_SPACES, ""),
        (r"[−–]", "-"),
        (r"^\((.+)\)$|^(.*\d)-$", r"-\1\2"),
    ):
        if pc.any(pc.match_substring_regex(text, pattern)).as_py():  # far quicker than replacing
            text = pc.replace_substring_regex(text, pattern, replacement)
    missing = pc.match_substring_regex(text, MISSING)
    if open_ended:
        missing = pc.or_(missing, pc.match_substring_regex(text, UNLIMITED))
    return pc.if_else(missing, None, text)


def _is_number(bare: pa.Array, mark: str) -> pa.Array:
    point, group = re.escape(mark), f"[_{',' if mark == '.' else '.'}]"
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}})"
    pattern = rf"^[-+]?(?:{whole}(?:{point}\d*)?|{point}\d+)(?:[eE][-+]?\d{{1,2}}|%)?$"
    return pc.match_substring_regex(bare, pattern)


def _parse(bare: pa.Array, mark: str) -> pa.Array:
    text = pc.if_else(_is_number(bare, mark), bare, None)
    for old, new in (("_", ""), ("," if mark == "." else ".", ""), (",", "."), ("%", "e-2")):
        text = pc.replace_substring(text, old, new)
    values = pc.ascii_ltrim(text, "+").cast(pa.float64())
    return pc.if_else(pc.is_finite(values), values, None)


def _decimal_mark(
    cells: DataFrame,
    distinct: Mapping[str, pa.Array],
    bare: Mapping[str, pa.Array],
    reading: Reading,
    shows_point: bool,
    point_assumed: bool,
) -> str:
    """The mark under which more numbers can be read. Those that fit only the other are faults."""
    readable = {
        mark: sum(_is_number(text, mark).true_count for text in bare.values()) for mark in ".,"
    }
    if readable[","] > readable["."] + shows_point:
        reading.info("decimal_mark", "numbers have a decimal comma.")
        return ","
    if readable["."] > readable[","] or shows_point:
        return "."
    for name, text in bare.items():
        undecided = distinct[name].filter(pc.match_substring_regex(text, _UNDECIDED))
        if len(undecided) == 0:
            continue
        example, setting = undecided[0].as_py(), reading.setting("decimal")
        if point_assumed or re.search("[$£₹]", example):
            reading.info("decimal_mark", f"{example!r} is read with a decimal point.")
            break
        message = f"{example!r} could have a decimal mark or a thousands separator"
        reading.ask(cells[cells[name] == example], name, message, f'Set {setting} to "." or ","')
        break
    return "."


def _refuse_mixed_currencies(cells: DataFrame, name: str, text: pa.Array, reading: Reading) -> None:
    signs = pc.struct_field(pc.extract_regex(text, f"(?P<sign>{CURRENCY})"), "sign")
    if len(found := pc.unique(signs).drop_null().to_pylist()) > 1:
        rows = cells[cells[name].str.contains(found[1], regex=False)].head(1)
        message = f"it mixes the currencies {found[0]} and {found[1]}"
        reading.refuse(rows, name, lambda _: message, "Convert the amounts to one currency")


def _refuse(
    cells: DataFrame, faults: Flags, name: str, message: str, remedy: str, reading: Reading
) -> None:
    if faults.any():
        reading.refuse(cells[faults], name, partial(_quoting, message, name), remedy)


def _quoting(message: str, name: str, row: Row) -> str:
    return message.format(row[name][:60])
