"""A table that the warehouse sorts, filters and pages, so that its size does not matter."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from math import ceil
from typing import ClassVar

from losscost.audit.results import records
from losscost.presenting.blocks import Column
from losscost.presenting.browser.visit import Choices, Field, Form, Link, Visit
from losscost.presenting.run_views import Row
from losscost.presenting.wording import counted
from losscost.warehouse.sql import Connection, identifier

PAGE_ROWS = 50
_COMPARISON = re.compile(r"(\w+)(<=|>=|<>|!=|<|>|=)(.+)")
_WORD = re.compile(r'(?:"[^"]*"|\S)+')
_AROUND_SIGN = re.compile(r"\s*(<=|>=|<>|!=|<|>|=)\s*")

Linkers = Mapping[str, Callable[[Row], str | None]]
"""By a column's key, the address that its cell leads to."""


@dataclass(frozen=True)
class Rows:
    """A query, and how its rows are shown."""

    sql: str
    parameters: Mapping[str, object]
    columns: Sequence[Column]
    order: str
    """SQL that settles the order of any two rows, so that no page repeats another's."""


@dataclass(frozen=True)
class Heading:
    column: Column
    address: str
    order: str
    """ascending, descending or none."""


@dataclass(frozen=True)
class Listing:
    kind: ClassVar[str] = "listing"
    id: str
    title: str
    headings: Sequence[Heading]
    lines: Sequence[Sequence[tuple[str, str | None]]]
    """Each cell's text and address."""
    filter: Form
    count: str
    pages: Choices
    caption: str


def listing(
    visit: Visit,
    connection: Connection,
    id: str,
    rows: Rows,
    linkers: Linkers | None = None,
    *,
    title: str = "",
    caption: str = "",
) -> Listing:
    """One page of rows, as the address's ID_filter, ID_sort and ID_page ask."""
    filter_key, sort_key, page_key = (f"{id}_{word}" for word in ("filter", "sort", "page"))
    tests, values = _tests(visit.get(filter_key), rows.columns)
    matching = f"FROM ({rows.sql}) WHERE {' AND '.join(tests) or 'true'}"
    parameters = {**rows.parameters, **values}
    count = records(connection, f"SELECT count(*) AS rows {matching}", **parameters)[0]["rows"]
    last_page = max(ceil(count / PAGE_ROWS), 1)
    page = min(max(visit.number(page_key, 1), 1), last_page)
    skipped = (page - 1) * PAGE_ROWS
    sort = visit.get(sort_key)
    query = f"{matching} ORDER BY {_order(sort, rows)} LIMIT {PAGE_ROWS} OFFSET {skipped}"
    shown = records(connection, query, **parameters)

    def heading(column: Column) -> Heading:
        order = {column.key: "ascending", f"-{column.key}": "descending"}.get(sort, "none")
        wanted = f"-{column.key}" if order == "ascending" else column.key
        return Heading(column, f"{visit.here(**{sort_key: wanted, page_key: None})}#{id}", order)

    turns = {"First": 1, "Previous": page - 1, "Next": page + 1, "Last": last_page}
    pages = [
        Link(label, f"{visit.here(**{page_key: number})}#{id}")
        for label, number in turns.items()
        if number != page and 1 <= number <= last_page
    ]
    kept = {key: value for key, value in visit.query.items() if key not in (filter_key, page_key)}
    box = Field("Filter", filter_key, visit.get(filter_key))
    span = f"{skipped + 1:,} to {skipped + len(shown):,} of " if last_page > 1 else ""
    if not count and _COMPARISON.search(_AROUND_SIGN.sub(r"\1", visit.get(filter_key))):
        names = ", ".join(map(_name_of, rows.columns))
        caption = f"No row passes. The columns that can be compared are {names}."
    return Listing(
        id,
        title,
        list(map(heading, rows.columns)),
        _lines(shown, rows.columns, linkers or {}),
        Form(f"{visit.path}#{id}", [box], "Apply", kept),
        span + counted(count, "row"),
        Choices(f"Pages of {title or id}", pages),
        caption,
    )


def _order(sort: str, rows: Rows) -> str:
    key = sort.removeprefix("-")
    if key not in (column.key for column in rows.columns):
        return rows.order
    return f"{identifier(key)} {'ASC' if key == sort else 'DESC'} NULLS LAST, {rows.order}"


def _tests(written: str, columns: Sequence[Column]) -> tuple[list[str], dict[str, object]]:
    """A word must be in some text of the row. One such as premium>500 compares a column."""
    named = {column.key: column for column in columns}
    named |= {_name_of(column): column for column in columns}
    words = [f"{identifier(each.key)}::VARCHAR" for each in columns if each.style != "number"]
    tests = []
    values: dict[str, object] = {}
    joined = _AROUND_SIGN.sub(r"\1", written)
    has_comparison = any(_compared(word, named) for word in _WORD.findall(joined))
    for place, word in enumerate(_WORD.findall(joined if has_comparison else written)):
        name = f"word_{place}"
        if comparison := _compared(word, named):
            column, sign, value = comparison
            differs = sign in ("!=", "<>")
            if column.style == "number" and (differs or sign == "="):
                gap = f"abs(coalesce({identifier(column.key)}, 'inf'::DOUBLE) - ${name})"
                tests.append(f"{gap} {'>' if differs else '<='} {_rounding(value)!r}")
                values[name] = _number(value)
            elif column.style == "number":
                tests.append(f"{identifier(column.key)} {sign} ${name}")
                values[name] = _number(value)
            else:
                test = "IS DISTINCT FROM" if differs else sign  # a blank differs from any value
                tests.append(f"lower({identifier(column.key)}::VARCHAR) {test} lower(${name})")
                values[name] = value.strip('"')
        else:
            within = (f"contains(lower({text}), lower(${name}))" for text in words)
            tests.append(f"({' OR '.join(within) or f'${name} IS NULL'})")
            values[name] = word.strip('"')
    return tests, values


def _name_of(column: Column) -> str:
    return column.header.lower().replace(" ", "_")


def _compared(word: str, named: Mapping[str, Column]) -> tuple[Column, str, str] | None:
    found = _COMPARISON.fullmatch(word)
    if found and found[1].lower() in named:
        return named[found[1].lower()], found[2], found[3]
    return None


def _number(written: str) -> float | None:
    """None, which matches no row, for what is no number."""
    try:
        size = float(written.replace(",", "").replace("−", "-").removesuffix("%"))
    except ValueError:
        return None
    return size / 100 if written.endswith("%") else size


def _rounding(written: str) -> float:
    """Half of the last digit written, so that a figure typed as it is shown finds its row."""
    decimals = sum(map(str.isdigit, written.partition(".")[2]))
    return 0.5 / 10.0 ** min(decimals + 2 * written.endswith("%"), 20)


def _lines(
    rows: list[Row], columns: Sequence[Column], linkers: Linkers
) -> list[list[tuple[str, str | None]]]:
    texts = zip(*(column.cells(rows) for column in columns), strict=True)
    return [
        [
            (text, linkers[column.key](row) if text and column.key in linkers else None)
            for text, column in zip(line, columns, strict=True)
        ]
        for row, line in zip(rows, texts, strict=True)
    ]
