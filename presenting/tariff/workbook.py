"""The tariff as a workbook: its tables, and a sheet of policies that formulas price from them."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pandas import DataFrame
from xlsxwriter import Workbook
from xlsxwriter.utility import xl_col_to_name
from xlsxwriter.worksheet import Worksheet

from losscost.audit.rate_table import MODIFIERS, SUM_INSURED, RateTable
from losscost.presenting.tariff.dialect import Dialect
from losscost.presenting.titles import WHAT_IF
from losscost.tasks.tariff.algorithm import (
    Band,
    Formula,
    Input,
    Lookup,
    Rule,
    Sheet,
    Values,
    names_given,
    sheets_of,
)
from losscost.tasks.tariff.rules import PLAIN_TERMS

ROW = "\N{NULL}"
"""Stands for the row's number in a formula that is written once for all rows."""
FIRST, LAST = "\N{START OF HEADING}", "\N{START OF TEXT}"
"""The same for the first and last row in which the policy's other perils can be."""
GUIDE = (
    "The sheet policies prices each row by formulas, from the tables on the other sheets.",
    "Shaded cells are inputs. To price another risk, copy a row and type over them.",
    "A limit or current_premium of 0 is none. The deductible is an amount, with any attachment, "
    "and the limit and coinsurance are net of any share. A franchise is 1.",
    "Keep a policy's perils on adjacent rows. #N/A marks a level with no rate or a wrong term.",
)


class _Verbatim(Worksheet):  # type: ignore[misc]
    """xlsxwriter searches each formula for newer functions, which takes most of its time."""

    def _prepare_formula(self, formula: str, expand_future_functions: bool = False) -> str:
        return formula


def write_workbook(table: RateTable, values: Values, in_all: int, path: Path) -> None:
    """`values` are the figures of the policies to show, of the run's `in_all`."""
    inputs = [*table.inputs, *PLAIN_TERMS]
    inputs += [SUM_INSURED] if "sum_insured" in table.factors.levels else []
    inputs += [] if table.modifiers.empty else MODIFIERS
    with path.open("wb") as file, Workbook(file) as book:
        styles = {
            "heading": book.add_format({"bold": True, "bottom": 1, "bg_color": "#E8EDF2"}),
            "text": book.add_format({"bg_color": "#FFF8E1", "num_format": "@"}),
            "number": book.add_format({"bg_color": "#FFF8E1"}),
            "premium": book.add_format({"bold": True, "num_format": "#,##0.00"}),
        }
        policies = book.add_worksheet("policies", _Verbatim)
        guide = book.add_worksheet("guide")
        sheets = sheets_of(table.pricing)
        tabs = {sheet: _tab(sheet) for sheet in sheets}
        for sheet in sheets:
            _write_table(book.add_worksheet(tabs[sheet]), sheet.rows, styles["heading"])
        _write_policies(policies, inputs, table, values, tabs, styles)
        shown = len(values["policy_id"])
        lines = [f"Tariff of {table.heading['name']}, run {table.heading['run_id']}"]
        lines += [WHAT_IF if table.run.row["what_if"] else "", *GUIDE]
        lines += [f"It holds {shown:,} of the run's {in_all:,} policies."] if shown < in_all else []
        for row, line in enumerate(lines):
            guide.write_string(row, 0, line)
        guide.set_column(0, 0, 34)
        for row, sheet in enumerate(sheets, len(lines) + 1):
            guide.write_string(row, 0, tabs[sheet])
            guide.write_string(row, 1, sheet.title)


def _tab(sheet: Sheet) -> str:
    """The sheet's own name keeps it distinct, and its factor's plain letters make it legible."""
    factor = sheet.title.partition(" of ")[2].partition(" in ")[0]
    return f"{sheet.name} {re.sub(r'[^A-Za-z0-9_]+', ' ', factor).strip()}"[:31].strip()


def _write_table(tab: Worksheet, rows: DataFrame, heading: Any) -> None:
    for place, name in enumerate(rows.columns):
        tab.write_string(0, place, name, heading)
        for row, value in enumerate(rows[name].tolist(), 1):
            if isinstance(value, str):
                tab.write_string(row, place, value)
            elif pd.isna(value):
                tab.write_formula(row, place, "=NA()", None, "#N/A")
            else:
                tab.write_number(row, place, value)
    tab.set_column(0, len(rows.columns), 18)
    tab.freeze_panes(1, 0)


def _write_policies(
    tab: Worksheet,
    inputs: list[Input],
    table: RateTable,
    values: Values,
    tabs: dict[Sheet, str],
    styles: dict[str, Any],
) -> None:
    worked = [name for rule in table.pricing for name in names_given(rule) if name != "premium"]
    names = ["policy_id", "premium", *(each.name for each in inputs[1:]), *worked]
    letters = {name: xl_col_to_name(place) for place, name in enumerate(names)}
    count, reach = len(values["policy_id"]), len(table.rates) - 1
    given = {each.name: each for each in inputs}
    formulas: dict[str, str] = {}
    for rule in table.pricing:
        formulas |= _formulas(rule, letters, tabs)
    for place, name in enumerate(names):
        is_own = name in given and name != "current_premium"
        tab.write_string(
            0, place, given[name].column if is_own else _title(name, table), styles["heading"]
        )
        cells = np.broadcast_to(np.asarray(values[name]), count).tolist()
        for row, value in enumerate(cells, 1):
            if name in formulas:
                formula = formulas[name].replace(ROW, str(row + 1))
                formula = formula.replace(FIRST, str(max(row + 1 - reach, 1)))
                formula = formula.replace(LAST, str(row + 1 + reach))
                tab.write_formula(
                    row, place, formula, styles.get(name), "" if pd.isna(value) else value
                )
            elif given[name].is_text:
                tab.write_string(row, place, value, styles["text"])
            elif pd.isna(value):
                tab.write_blank(row, place, None, styles["number"])
            else:
                tab.write_number(row, place, value, styles["number"])
    tab.set_column(0, len(names), 16)
    tab.freeze_panes(1, 2)


def _title(name: str, table: RateTable) -> str:
    figure, _, suffix = name.partition("_")
    factor = table.factors.tables.get(suffix.partition("_")[0])
    return f"{figure} of {factor}" if factor else name


def _formulas(rule: Rule, letters: dict[str, str], tabs: dict[Sheet, str]) -> dict[str, str]:
    """By the name that each gives."""
    ids = f"A{FIRST}:A{LAST}"
    excel = Dialect(
        name=lambda name: letters[name] + ROW,
        number=lambda value: repr(value).upper(),
        calls={
            "if": "IF({0}, {1}, {2})",
            "min": "MIN({0}, {1})",
            "max": "MAX({0}, {1})",
            "floor": "INT({0})",
            "log10": "LOG10({0})",
            "unknown": "NA()",
        },
    )
    if isinstance(rule, Formula):
        if summed := re.fullmatch(r"policy_total\((\w+)\)", rule.expression):
            column = letters[summed[1]]
            return {
                rule.name: f"SUMPRODUCT(--EXACT({ids}, A{ROW}), {column}{FIRST}:{column}{LAST})"
            }
        return {rule.name: excel.write(rule.expression)}

    def cells(column: str) -> str:
        letter = xl_col_to_name(list(rule.sheet.rows.columns).index(column))
        return f"'{tabs[rule.sheet]}'!${letter}$2:${letter}${len(rule.sheet.rows) + 1}"

    if isinstance(rule, Lookup):
        row = excel.write(rule.row)
        return {name: f"INDEX({cells(column)}, {row})" for name, column in rule.columns.items()}
    value = excel.name(rule.value)
    if isinstance(rule, Band):
        found = f"IF(ISNUMBER({value}), 1 + SUMPRODUCT(--({cells('key')} <= {value})), NA())"
    else:
        # MATCH would take * and ? for wildcards, and ignore case.
        is_number = pd.api.types.is_float_dtype(rule.sheet.rows["key"])
        same = f"--({cells('key')} = {value})" if is_number else f"--EXACT({cells('key')}, {value})"
        number = f"SUMPRODUCT({same}, {cells('number')})"
        found = f"IF({number} > 0, {number}, {rule.otherwise or 'NA()'})"
    is_blank = f'{value} = ""' if rule.none is None else f"{value} = {rule.none}"
    return {rule.name: f"IF({is_blank}, {rule.blank or 'NA()'}, {found})"}
