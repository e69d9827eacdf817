"""A rating algorithm as data: a list of rules, each of which gives every risk one named figure.

The same rules are worked here in NumPy, and are written out as SQL, as a workbook and as JSON, so
that the four cannot drift apart. A figure that cannot be found is unknown, and so is all that
follows from it.
"""

import ast
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.actuarial.arrays import Floats, floats

Values = dict[str, Any]
"""By name: an array of numbers, or a Series of text in which a blank is ""."""
BATCH = 32_768
"""So many risks' figures fit in a processor's cache."""


@dataclass(frozen=True)
class Input:
    """A column of the risks."""

    name: str
    column: str
    is_text: bool = False
    default: float | None = None
    """What a blank number stands for."""
    optional: bool = False
    """Whether the risks may lack the column."""


@dataclass(frozen=True, eq=False)
class Sheet:
    """A table that rules read, with its rows numbered from 1."""

    name: str
    title: str
    """May hold names from the user's files."""
    rows: DataFrame


@dataclass(frozen=True)
class Match:
    """The `number` of the sheet's row whose `key` is the value."""

    name: str
    value: str
    sheet: Sheet
    blank: int | None = None
    otherwise: int | None = None
    none: float | None = None
    """A number that stands for a blank, as a limit of 0 does."""
    loose: bool = False
    """Whether only the letters and digits of the value count, in lower case, with pct for %."""


@dataclass(frozen=True)
class Band:
    """One more than the number of the sheet's `key`s that the value has reached."""

    name: str
    value: str
    sheet: Sheet
    blank: int | None = None
    none: float | None = None


@dataclass(frozen=True)
class Lookup:
    """Figures from the row of a sheet that a formula gives."""

    sheet: Sheet
    row: str
    columns: Mapping[str, str]
    """By the name that each is given."""


@dataclass(frozen=True)
class Formula:
    """Python's arithmetic, comparisons and `a if test else b`, and the FUNCTIONS.

    `min` and `max` are unknown if their first argument is; the second must be known if it is.
    """

    name: str
    expression: str


Rule = Match | Band | Lookup | Formula

FUNCTIONS: Mapping[str, Callable[..., Any]] = {
    "min": np.minimum,
    "max": np.maximum,
    "floor": np.floor,
    "log10": np.log10,
    "unknown": lambda: np.nan,
}
"""There is also `policy_total`, the sum over the rows that have the same policy_id."""
_OPERATORS: Mapping[type, Callable[[Any, Any], Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Gt: np.greater,
    ast.Eq: np.equal,
}


@cache
def parsed(expression: str) -> ast.expr:
    return ast.parse(expression, mode="eval").body


def names_read(rule: Rule) -> set[str]:
    if isinstance(rule, Match | Band):
        return {rule.value}
    tree = parsed(rule.row if isinstance(rule, Lookup) else rule.expression)
    return {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}


def names_given(rule: Rule) -> list[str]:
    return list(rule.columns) if isinstance(rule, Lookup) else [rule.name]


def sheets_of(rules: Iterable[Rule]) -> list[Sheet]:
    return list(dict.fromkeys(rule.sheet for rule in rules if not isinstance(rule, Formula)))


def work_out(rules: Iterable[Rule], given: Values) -> Values:
    """The given values, and those of every rule."""
    values = dict(given)
    # Both branches of a choice are computed, and the one not taken may divide by zero.
    with np.errstate(all="ignore"):
        for rule in rules:
            if isinstance(rule, Formula):
                values[rule.name] = _value(parsed(rule.expression), values)
            elif isinstance(rule, Lookup):
                row = np.nan_to_num(_value(parsed(rule.row), values)).astype(np.int64)
                for name, column in rule.columns.items():
                    values[name] = np.append(np.nan, floats(rule.sheet.rows[column]))[row]
            else:
                values[rule.name] = _level(rule, values[rule.value])
    return values


def work_out_only(wanted: Sequence[str], rules: Sequence[Rule], given: Values) -> Values:
    """The given values and the wanted ones, as `work_out` has them, for any number of risks.

    The rules have some forty figures on the way. Those are held for one batch at a time, and any
    that all the risks share is worked out once.
    """
    if any(isinstance(rule, Formula) and "policy_total" in rule.expression for rule in rules):
        found = work_out(rules, given)  # a batch could end within a policy
        return given | {name: found[name] for name in wanted}
    count = len(given["policy_id"])
    read = {name: given[name] for rule in rules for name in names_read(rule) if name in given}
    shared = {name: each[:1] for name, each in read.items() if (each == each[0]).all()}
    if shared.keys() == read.keys():
        found = work_out(rules, shared)
        return given | {name: np.broadcast_to(found[name], count) for name in wanted}
    columns = {name: np.empty(count) for name in wanted}
    for start in range(0, count, BATCH):
        batch = slice(start, start + BATCH)
        found = work_out(rules, {name: each[batch] for name, each in read.items()} | shared)
        for name, values in columns.items():
            values[batch] = found[name]
    return given | columns


def _level(rule: Match | Band, value: Any) -> Floats:
    keys = rule.sheet.rows["key"]
    is_blank = (
        value == "" if isinstance(value, pd.Series) else np.isnan(value) | (value == rule.none)
    )
    if isinstance(rule, Band):
        found = 1.0 + np.searchsorted(floats(keys), value, side="right")
    else:
        if rule.loose:
            value = (
                value.str.lower().str.replace("%", "pct").str.replace("[^a-z0-9]", "", regex=True)
            )
        numbers = np.append(floats(rule.sheet.rows["number"]), rule.otherwise or np.nan)
        found = numbers[pd.Index(keys).get_indexer(value)]
    return floats(np.where(is_blank, rule.blank or np.nan, found))


def _value(node: ast.expr, values: Values) -> Any:
    match node:
        case ast.Constant(value=constant):
            return constant
        case ast.Name(id=name):
            return values[name]
        case ast.BinOp(left, operator, right):
            return _OPERATORS[type(operator)](_value(left, values), _value(right, values))
        case ast.Compare(left, [comparison], [right]):
            return _OPERATORS[type(comparison)](_value(left, values), _value(right, values))
        case ast.IfExp(test, body, otherwise):
            return np.where(*(_value(part, values) for part in (test, body, otherwise)))
        case ast.Call(ast.Name(id="policy_total"), [argument]):
            policy = pd.factorize(values["policy_id"])[0]
            each = np.broadcast_to(_value(argument, values), policy.shape)
            return np.bincount(policy, each)[policy]
        case ast.Call(ast.Name(id=name), arguments):
            return FUNCTIONS[name](*(_value(each, values) for each in arguments))
    raise TypeError(f"a rating formula cannot hold {ast.unparse(node)}")
