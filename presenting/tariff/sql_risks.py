"""The start of the tariff's query, which reads the table `policies` as `quote` reads a file.

A query cannot name a column that may be absent. So it lists the table's headers from a row written
as JSON, and takes each such column from its own row by the header found.
"""

import re
from collections.abc import Iterable
from textwrap import indent

from losscost.audit.rate_table import RateTable
from losscost.presenting.tariff.sql_dates import DATES, exposure_stages
from losscost.readers.cells import KEY_JOINER
from losscost.readers.layouts import LAYOUTS
from losscost.readers.numbers import UNLIMITED
from losscost.tasks.tariff.algorithm import Input
from losscost.tasks.tariff.rules import WRITTEN_TERMS

CURRENCY = "usd|eur|gbp|inr|aud|cad|chf"
NOT_OF_THE_WORD = f"[(].*[)]|[ _]({CURRENCY})$|[^a-z0-9]"
"""What a header in lower case may have besides: a unit, spacing and punctuation."""
HEADERS = f"""\
SELECT key, regexp_replace(lower(key), '{NOT_OF_THE_WORD}', '', 'g') AS word
FROM (SELECT to_json(each_policy) AS cells FROM policies AS each_policy LIMIT 1) AS one_policy,
  json_each(one_policy.cells)"""
VAGUELY_NAMED = ("policy_id", "start_date")
"""Columns that are also sought under their vaguer headers."""


def risk_parts(table: RateTable) -> list[str]:
    """The last is `risks`: every input of the rules, and `given_id`, which keeps its type."""
    exposure, *terms = WRITTEN_TERMS
    inputs = [*table.inputs, Input("stated_exposure", exposure.column), *terms]
    inputs += [Input(date, date, is_text=True) for date in DATES]
    named, cells = {}, {}
    for each in inputs:
        if headers := _required_headers(table, each):
            cells[each.name] = [f"CAST(each_policy.{identifier(h)} AS TEXT)" for h in headers]
            continue
        named[each.column] = _header_found(table, each.column)
        header = f"named.{each.column}_header"
        absent = "CAST(row_number() OVER () AS TEXT)" if each.name == "policy_id" else "NULL"
        cell = f"to_json(each_policy) ->> {header}"
        cells[each.name] = [f"CASE WHEN {header} IS NULL THEN {absent} ELSE {cell} END"]
    given = {each.name: _typed(each, cells[each.name]) for each in inputs}
    is_direct = _required_headers(table, inputs[0]) == ("policy_id",)
    given["given_id"] = "each_policy.policy_id" if is_direct else given["policy_id"]
    given["has_odd_unit"] = "\nOR ".join(_has_odd_unit(table, column) for column in named)
    is_faulty = "has_odd_unit OR policy_id = ''"
    if table.limits["perils"]:
        is_faulty += " OR count(*) OVER (PARTITION BY policy_id, segment) > 1"
    found = {f"{column}_header": header for column, header in named.items()}
    parts = {
        "headers": HEADERS,
        "named": f"SELECT\n{_columns(found)}\nFROM headers",
        "given": f"SELECT\n{_columns(given)}\nFROM policies AS each_policy, named\nOFFSET 0",
    }
    stages = [{"is_faulty": is_faulty}, *exposure_stages(table.source)]
    for number, stage in enumerate(stages, 1):
        name = "risks" if stage is stages[-1] else f"term_{number}"
        parts[name] = f"SELECT *,\n{_columns(stage)}\nFROM {list(parts)[-1]}\nOFFSET 0"
    return [f"{name} AS (\n{indent(query, '  ')}\n)" for name, query in parts.items()]


def text_literal(value: str) -> str:
    """On one line, so that indenting the query cannot change it."""
    quoted = "'" + value.replace("'", "''") + "'"
    for character in "\n\r\\":
        quoted = quoted.replace(character, f"' || chr({ord(character)}) || '")
    return quoted


def identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _columns(columns: dict[str, str]) -> str:
    return indent(",\n".join(f"{value} AS {name}" for name, value in columns.items()), "  ")


def _required_headers(table: RateTable, each: Input) -> tuple[str, ...]:
    """Those without which the query fails. None if the column is sought among the headers."""
    if each in table.factors.inputs:
        return (each.column,)
    if len(parts := table.source.headers_of(each.column)) > 1:
        return parts
    is_usual = each.column == "policy_id" and table.headers.get("policy_id") == "policy_id"
    return ("policy_id",) if is_usual else ()


def _header_found(table: RateTable, column: str) -> str:
    """The book's own header comes first, then the column's name, and then its synonyms."""
    field = LAYOUTS["policies"].fields[column]
    own = table.headers.get(column)
    others = [header for name, header in table.headers.items() if name != column]
    taken = _words([*others, *table.source.ignore, *table.other_headers])
    ranks = [own or "", column, field.synonyms, field.last_resort * (column in VAGUELY_NAMED)]
    spellings = [_words(ranks[:1]), *(_words(rank.split(",")) - taken for rank in ranks[1:])]
    tests = [f"key = {text_literal(own)}"] if own else []
    tests += [
        f"word IN ({', '.join(map(text_literal, sorted(words)))})" for words in spellings if words
    ]
    found = [f"min(key) FILTER (WHERE {test})" for test in dict.fromkeys(tests)]
    return f"coalesce({', '.join(found)})" if found else "CAST(NULL AS TEXT)"


def _has_odd_unit(table: RateTable, column: str) -> str:
    """Such as `Exposure (days)` or `Limit (aggregate)`, unless the book has that very header."""
    header = f"named.{column}_header"
    plain = f"regexp_replace(lower({header}), '[(]({CURRENCY}|[$]|£|€|years)[)]', '')"
    return f"({plain} LIKE '%(%' AND {header} <> {text_literal(table.headers.get(column, ''))})"


def _words(headers: Iterable[str]) -> set[str]:
    return {re.sub(NOT_OF_THE_WORD, "", header.lower()) for header in headers} - {""}


def _typed(each: Input, cells: list[str]) -> str:
    """Several cells are the parts of one key, or of one amount."""
    texts = [f"trim({cell})" for cell in cells]
    if each.is_text:
        parts = ", ".join(f"nullif({text}, '')" for text in texts)
        return f"concat_ws('{KEY_JOINER}', {parts})" if texts[1:] else f"coalesce({texts[0]}, '')"
    if each.name == "limit_as_written":
        no_limit = text_literal(UNLIMITED)
        texts = [f"regexp_replace(replace({text}, ' ', ''), {no_limit}, '')" for text in texts]
    if not each.name.startswith("factor_"):
        texts = [f"replace({text}, '%', 'e-2')" for text in texts]
    numbers = [f"CAST(nullif({text}, '') AS DOUBLE PRECISION)" for text in texts]
    number = numbers[0]
    if numbers[1:]:
        total = " + ".join(f"coalesce({part}, 0)" for part in numbers)
        number = f"CASE WHEN coalesce({', '.join(numbers)}) IS NOT NULL THEN {total} END"
    return number if each.default is None else f"coalesce({number}, {each.default})"
