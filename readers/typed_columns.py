"""Columns that have types, as the text that a CSV of them would hold."""

import json
import uuid
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from losscost.readers.reading import Reading

Column = tuple[str, pa.ChunkedArray]


def with_pandas_labels(table: pa.Table) -> list[Column]:
    """A table's columns as pandas showed them: its index first, and its periods as periods."""
    described = _described(table.schema)
    kinds = {each["field_name"]: each["numpy_type"] for each in described.get("columns", ())}
    index = described.get("index_columns", [])
    columns = [
        (
            name,
            _periods(values, kinds[name]) if kinds.get(name, "").startswith("period[") else values,
        )
        for name, values in zip(table.column_names, table.columns, strict=True)
    ]
    columns.sort(key=lambda column: column[0] not in index)
    for each in telling_ranges(table.schema):
        numbers = np.arange(each["start"], each["stop"], each["step"])
        if len(numbers) == table.num_rows:
            columns.insert(0, (str(each["name"] or ""), pa.chunked_array([numbers])))
    return [("" if name.startswith("__index_level_") else name, each) for name, each in columns]


def telling_ranges(schema: pa.Schema) -> list[dict[str, Any]]:
    """An index that is a range is described and not stored. Most only number the rows."""
    ranges = (
        each for each in _described(schema).get("index_columns", []) if isinstance(each, dict)
    )
    return [each for each in ranges if each["name"] is not None or each["start"] > 1]


def _described(schema: pa.Schema) -> dict[str, Any]:
    with suppress(ValueError, KeyError):
        return dict(json.loads((schema.metadata or {})[b"pandas"]))
    return {}


def _periods(ordinals: pa.ChunkedArray, kind: str) -> pa.ChunkedArray:
    """Calendar periods by their labels, and any other by its last day."""
    frequency = kind.removeprefix("period[").removesuffix("]").replace("A-", "Y-")
    ordinals = stored_values(ordinals)
    distinct = pc.unique(ordinals).drop_null()
    periods = pd.PeriodIndex.from_ordinals(distinct.to_numpy(), freq=frequency)
    is_calendar = frequency in ("Y-DEC", "Q-DEC", "M")
    labels = periods.astype(str) if is_calendar else periods.end_time.strftime("%Y-%m-%d")
    return pa.array(list(labels), pa.large_string()).take(pc.index_in(ordinals, distinct))


def as_text(values: pa.ChunkedArray, reading: Reading) -> pa.ChunkedArray | None:
    """None for values, such as lists, that no cell could hold."""
    values = stored_values(values)
    kind = values.type
    if pa.types.is_nested(kind):
        return None
    if pa.types.is_timestamp(kind) and kind.tz:
        return _zoned(values, reading)
    if pa.types.is_floating(kind):
        values = pc.if_else(pc.is_nan(values), None, values)
        with suppress(pa.ArrowInvalid):  # or a long identifier would get an exponent
            values = values.cast(pa.int64())
    try:
        text = values.cast(pa.large_string())
    except pa.ArrowInvalid:
        return _spelt_out(values, reading)
    except pa.ArrowNotImplementedError:
        return None
    if kind == pa.binary(16) and pc.any(pc.match_substring_regex(text, r"[\x00-\x1f]")).as_py():
        return _spelt_out(values, reading)
    if reading.source.decimal == "," and (pa.types.is_floating(kind) or pa.types.is_decimal(kind)):
        return pc.replace_substring(text, ".", ",")
    return text


def stored_values(values: pa.ChunkedArray) -> pa.ChunkedArray:
    """The plain values inside a dictionary or an extension type."""
    if isinstance(values.type, pa.BaseExtensionType):
        return pa.chunked_array([each.storage for each in values.chunks], values.type.storage_type)
    return values.cast(values.type.value_type) if pa.types.is_dictionary(values.type) else values


def _spelt_out(raw: pa.ChunkedArray, reading: Reading) -> pa.ChunkedArray:
    """Bytes that are no UTF-8: UUIDs, text in a code page, or else digits in hex."""
    distinct = pc.unique(raw).drop_null()
    values = distinct.to_pylist()
    texts = [each.decode(reading.source.encoding or "cp1252", "replace") for each in values]
    if all(len(each) == 16 for each in values):
        texts = [str(uuid.UUID(bytes=each)) for each in values]
    elif not all(text.isprintable() and "\ufffd" not in text for text in texts):
        texts = [each.hex() for each in values]
    elif not reading.source.encoding:
        example = next(text for text in texts if not text.isascii())
        message = f"bytes are read as cp1252, which gives {example[:40]!r}."
        reading.warn(
            "encoding_guessed", f"{message} To confirm, set {reading.setting('encoding')}."
        )
    return pa.array(texts, pa.large_string()).take(pc.index_in(raw, distinct))


def _zoned(times: pa.ChunkedArray, reading: Reading) -> pa.ChunkedArray:
    """In the zone that the file names, unless the spec names one; else in UTC, marked as such."""
    if times.type.tz not in ("UTC", "Etc/UTC", "+00:00") and not reading.data.timezone:
        local = pa.chunked_array([pa.array(times.to_pandas().dt.tz_localize(None))])
        return local.cast(pa.large_string())
    text = times.cast(pa.timestamp(times.type.unit)).cast(pa.large_string())
    return pc.binary_join_element_wise(text, *(pa.scalar(s, text.type) for s in ("Z", "")))
