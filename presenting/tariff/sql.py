"""The tariff as one query, in the SQL that DuckDB and PostgreSQL share."""

from collections.abc import Iterable, Iterator
from textwrap import indent

import pandas as pd
from pandas import DataFrame

from losscost.audit.rate_table import MODIFIERS, RateTable
from losscost.presenting.tariff.dialect import Dialect
from losscost.presenting.tariff.sql_risks import identifier, risk_parts, text_literal
from losscost.presenting.titles import WHAT_IF
from losscost.tasks.tariff.algorithm import (
    Band,
    Formula,
    Lookup,
    Match,
    Rule,
    names_given,
    names_read,
    sheets_of,
)

PREFACE = """\
-- A tariff written by losscost, from run {run_id}. It reads a table named policies, with the
-- columns listed under "given" below, by any header listed under "named". It prices each row for
-- its own exposure, or else for its dates. A term of cover that is blank or absent takes nothing
-- off. The premium is NULL where a level has no rate, or a term is impossible, such as a negative
-- deductible or a coinsurance above 1.
"""
OVER_POLICY = "OVER (PARTITION BY s.policy_id)"


def _number(value: float) -> str:
    """With an exponent, a fraction is read as a double and not as a decimal."""
    written = repr(value)
    return written if isinstance(value, int) or "e" in written else f"{written}e0"


SQL = Dialect(
    name=lambda name: f"s.{name}",
    number=_number,
    # LEAST, GREATEST and SUM would skip a NULL, and so give a premium where there is none.
    calls={
        "if": "CASE WHEN {0} THEN {1} ELSE {2} END",
        "min": "CASE WHEN {1} < {0} THEN {1} ELSE {0} END",
        "max": "CASE WHEN {1} > {0} THEN {1} ELSE {0} END",
        "floor": "floor({0})",
        "log10": "log10({0})",
        "unknown": "NULL",
        "policy_total": f"CASE WHEN count({{0}}) {OVER_POLICY} = count(*) {OVER_POLICY} "
        f"THEN sum({{0}}) {OVER_POLICY} END",
    },
)


def tariff_sql(table: RateTable) -> str:
    rules = [*table.reading, *table.pricing]
    joined = sheets_of(rule for rule in rules if not isinstance(rule, Band))
    parts = [_values(sheet.name, sheet.rows, numbered=True) for sheet in joined]
    parts += risk_parts(table)
    previous = "risks"
    if not table.modifiers.empty:
        parts.insert(0, _values("modifiers", table.modifiers, numbered=False))
        parts.append(_modified(table))
        previous = "modified"
    for number, stage in enumerate(_stages(rules), 1):
        parts.append(f"step_{number} AS (\n{indent(_stage(stage, previous), '  ')}\n)")
        previous = f"step_{number}"
    what_if = f"-- {WHAT_IF}\n" if table.run.row["what_if"] else ""
    body = PREFACE.format_map(table.heading) + what_if + "WITH\n" + ",\n".join(parts)
    # The rows come in any order, so those of one policy's perils must say which is which.
    columns = "policy_id, premium, segment" if table.limits["perils"] else "policy_id, premium"
    last = f"SELECT given_id AS {columns} FROM {previous}"
    return f"SELECT {columns} FROM (\n{body}\n{last}\n) AS priced\n"


def _literal(value: object) -> str:
    if isinstance(value, str):
        return text_literal(value)
    assert isinstance(value, int | float)
    return _number(value)


def _values(name: str, rows: DataFrame, numbered: bool) -> str:
    """A table within the query. A row with an unknown figure is left out, so that it joins none."""
    if numbered:
        rows = pd.concat(
            [DataFrame({"row_no": range(1, len(rows) + 1)}), rows.reset_index(drop=True)], axis=1
        )
    lines = (", ".join(map(_literal, row.values())) for row in rows.dropna().to_dict("records"))
    values = ",\n".join(f"  ({line})" for line in lines)
    return f"{name} ({', '.join(map(identifier, rows.columns))}) AS (VALUES\n{values}\n)"


def _modified(table: RateTable) -> str:
    found = ", ".join(
        f"coalesce(CAST(m.{each.column} AS DOUBLE PRECISION), 1) AS {each.name}"
        for each in MODIFIERS
    )
    key = "m.policy_id = s.policy_id" + (
        " AND m.segment = s.segment" if len(table.rates) > 1 else ""
    )
    joined = f"risks AS s LEFT JOIN modifiers AS m ON {key}"
    return f"modified AS (\n  SELECT s.*, {found}\n  FROM {joined}\n)"


def _stages(rules: Iterable[Rule]) -> Iterator[list[Rule]]:
    """Runs of rules that need nothing of one another, and so can share a SELECT."""
    stage: list[Rule] = []
    for rule in rules:
        if names_read(rule) & {name for each in stage for name in names_given(each)}:
            yield stage
            stage = []
        stage.append(rule)
    yield stage


def _stage(rules: list[Rule], previous: str) -> str:
    columns, joins = ["s.*"], []
    for number, rule in enumerate(rules, 1):
        alias = f"t{number}"
        if isinstance(rule, Formula):
            columns.append(f"CAST({SQL.write(rule.expression)} AS DOUBLE PRECISION) AS {rule.name}")
        elif isinstance(rule, Lookup):
            row = f"CAST({SQL.write(rule.row)} AS INTEGER)"
            joins.append(f"LEFT JOIN {rule.sheet.name} AS {alias} ON {alias}.row_no = {row}")
            columns += [
                f'CAST({alias}."{column}" AS DOUBLE PRECISION) AS {name}'
                for name, column in rule.columns.items()
            ]
        elif isinstance(rule, Band):
            columns.append(f"{_band(rule)} AS {rule.name}")
        else:
            key, level = _match(rule, alias)
            joins.append(f'LEFT JOIN {rule.sheet.name} AS {alias} ON {alias}."key" = {key}')
            columns.append(f"{level} AS {rule.name}")
    # OFFSET 0 stops PostgreSQL from pasting each formula into all those that use it.
    return "\n".join(
        ["SELECT " + ",\n  ".join(columns), f"FROM {previous} AS s", *joins, "OFFSET 0"]
    )


def _band(rule: Band) -> str:
    value, cuts = f"s.{rule.value}", rule.sheet.rows["key"].tolist()
    cases = [f"WHEN {_is_blank(rule)} THEN {rule.blank or 'NULL'}"]
    cases += [f"WHEN {value} < {_number(cut)} THEN {level}" for level, cut in enumerate(cuts, 1)]
    return "\n    ".join(["CASE", *cases, f"ELSE {len(cuts) + 1} END"])


def _match(rule: Match, alias: str) -> tuple[str, str]:
    """What is matched, and the level's number."""
    key = value = f"s.{rule.value}"
    if rule.loose:
        key = f"regexp_replace(replace(lower({value}), '%', 'pct'), '[^a-z0-9]', '', 'g')"
    found = f'coalesce({alias}."number", {rule.otherwise or "NULL"})'
    return key, f"CASE WHEN {_is_blank(rule)} THEN {rule.blank or 'NULL'} ELSE {found} END"


def _is_blank(rule: Match | Band) -> str:
    value = f"s.{rule.value}"
    if not pd.api.types.is_float_dtype(rule.sheet.rows["key"]):
        return f"{value} = ''"
    return f"{value} IS NULL" if rule.none is None else f"{value} = {rule.none}"
