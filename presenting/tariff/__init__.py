"""Writes a run's tariff as a workbook, as JSON or as one SQL query."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from pandas import DataFrame

from losscost.audit.export import whole_or_not_at_all
from losscost.audit.rate_table import MODIFIERS, SUM_INSURED, RateTable
from losscost.audit.risks import input_values
from losscost.audit.target import AnyTarget
from losscost.presenting.tariff.sql import tariff_sql
from losscost.presenting.tariff.workbook import write_workbook
from losscost.schemas.problems import InputError, Problem
from losscost.tasks.tariff.algorithm import Formula, Rule, Values, sheets_of, work_out
from losscost.tasks.tariff.rules import PLAIN_TERMS, WRITTEN_TERMS

MOST_POLICIES = 5_000
"""In the workbook, where each has some fifty formulas."""


def write_tariff(target: AnyTarget, path: str | Path, *, run: str | None = None) -> str:
    """Write a run's tariff in the format of the file's suffix, and return the run's id.

    Each gives the premiums that `quote` does. The SQL is one SELECT over a table named `policies`.

    Args:
        target: A spec, a warehouse or a `Results`.
        path: A file ending in .xlsx, .json or .sql.
        run: A run's id or the end of it, "latest" or "previous". By default the latest.

    >>> run_id = write_tariff("example/pricing.toml", "tariff.sql")
    """
    output = Path(path)
    suffix = output.suffix.lower()
    if suffix not in (".xlsx", ".json", ".sql"):
        remedy = "End its name in .xlsx, .json or .sql"
        raise InputError(Problem("cannot write a tariff in this format", remedy, str(output)))
    table = RateTable.load(target, run)
    with whole_or_not_at_all(output) as draft:
        if suffix == ".xlsx":
            write_workbook(table, *_own_policies(table), draft)
        else:
            text = tariff_sql(table) if suffix == ".sql" else _as_json(table)
            draft.write_text(text, encoding="utf-8", newline="\n")
    return table.run.run_id


def _own_policies(table: RateTable) -> tuple[Values, int]:
    """The figures of the run's first policies, and how many policies it has."""
    policies = table.frame("policies")
    records = table.frame("policy_records")
    factors = records[records["priced"].fillna(False).astype(bool)].filter(like=":")
    rows = policies.join(factors.reset_index(drop=True))
    if not table.modifiers.empty:
        rows = rows.join(table.modifiers[[each.column for each in MODIFIERS]])
    last = policies["policy_id"].iloc[:MOST_POLICIES].iloc[-1]
    rows = rows[(np.arange(len(rows)) < MOST_POLICIES) | (rows["policy_id"] == last)]
    inputs = [
        *table.inputs,
        *PLAIN_TERMS,
        SUM_INSURED,
        *(() if table.modifiers.empty else MODIFIERS),
    ]
    return work_out(table.pricing, input_values(rows, inputs, table.factors.inputs)), len(policies)


def _as_json(table: RateTable) -> str:
    rules = [*table.reading, *table.pricing]
    document = table.heading | table.limits
    document |= {
        "inputs": [asdict(each) for each in (*table.inputs, *WRITTEN_TERMS)],
        "modifiers": _records(table.modifiers),
        "rules": [_rule(rule) for rule in rules],
        "tables": {
            sheet.name: {"title": sheet.title, "rows": _records(sheet.rows)}
            for sheet in sheets_of(rules)
        },
    }
    return json.dumps(document, indent=1, ensure_ascii=False, allow_nan=False, default=str) + "\n"


def _rule(rule: Rule) -> dict[str, Any]:
    fields = {"rule": type(rule).__name__.lower(), **vars(rule)}
    if not isinstance(rule, Formula):
        fields["table"] = fields.pop("sheet").name
    return fields


def _records(rows: DataFrame) -> list[dict[Any, Any]]:
    return rows.astype(object).where(rows.notna(), None).to_dict("records")
