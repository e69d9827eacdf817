"""Faults that lie within one input: its values, its keys and its bands."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import pandas as pd
from pandas import DataFrame

from losscost.readers.layouts import CELL_VALUES, VOLUMES
from losscost.readers.periods import month_of
from losscost.readers.reading import Row, place, row_problems
from losscost.schemas.keys import duplicated
from losscost.schemas.problems import MOST_NAMED, Problem, first_few, listing
from losscost.schemas.table import NON_NEGATIVE, POSITIVE, SHARE, Rule, Table
from losscost.schemas.tables import inputs
from losscost.tasks.validate.cover import cover_faults

Faults = Iterator[Problem]

REQUIRED: Mapping[str, tuple[str, ...]] = {
    "triangles": ("segment", "origin", "development"),
    "transactions": ("segment", "origin", "transaction_date"),
    "loss_runs": ("claim_id", "segment", "origin", "valuation_date"),
    "exposure": ("segment",),
    "policies": ("policy_id", "segment"),
    "claims": ("segment", "origin", "amount"),
    "claim_counts": ("policy_id", "claim_count"),
    "lag_bands": ("segment", "lag_from", "claim_count", "amount"),
    "size_bands": ("segment", "size_from", "claim_count"),
    "inflation_index": ("period_start", "index_value"),
}


def _rules_of(table: Table, *derived: str) -> dict[str, Rule]:
    read = (c for c in table.columns if c.name not in derived and not c.name.endswith("_months"))
    return {column.name: column.rule for column in read if column.rule}


RULES: Mapping[str, Mapping[str, Rule]] = {
    "triangles": {"development": POSITIVE},
    "exposure": _rules_of(inputs.EXPOSURE) | {"in_force": NON_NEGATIVE},
    "policies": _rules_of(inputs.POLICY_RECORDS, "earned_claims")
    | {"attachment": NON_NEGATIVE, "share": SHARE},
    "claims": _rules_of(inputs.OBSERVED_CLAIMS),
    "claim_counts": {"claim_count": NON_NEGATIVE},
    "lag_bands": _rules_of(inputs.LAG_BANDS),
    "size_bands": _rules_of(inputs.SIZE_BANDS),
    "inflation_index": _rules_of(inputs.INFLATION_INDEX),
}

REMEDIES = {
    "limit": "Correct it, or leave it blank for no limit",
    "coinsurance": "Write the insurer's share, such as 0.8 or 80%",
    "share": "Write the insurer's share, such as 0.25 or 25%",
    "development": "A valuation cannot come before its origin: correct it, or leave the cell blank",
}


def row_faults(name: str, rows: DataFrame, unread: list[Problem]) -> list[Problem]:
    """Every fault in an input's rows, except the blanks left where a value could not be read."""
    blanks = (fault for column in REQUIRED[name] for fault in _blank(rows, column, unread))
    rules = RULES.get(name, {})
    broken = (fault for column, rule in rules.items() for fault in broken_rule(rows, column, rule))
    return list(dict.fromkeys([*blanks, *broken, *_OWN_FAULTS[name](rows, unread)]))


def broken_rule(rows: DataFrame, column: str, rule: Rule) -> list[Problem]:
    wrong = rows[column].notna().to_numpy() & ~rule.holds(rows[column]).to_numpy(
        bool, na_value=True
    )
    if not wrong.any():
        return []
    return row_problems(
        rows[wrong],
        column,
        lambda row: f"must be {rule.expectation}, but is {row[column]:.15g}",
        REMEDIES.get(column, "Correct the value"),
    )


def _blank(rows: DataFrame, column: str, unread: list[Problem], where: Any = True) -> list[Problem]:
    blank = rows[column].isna() & where
    if not blank.any():
        return []
    found = rows[blank].drop_duplicates(["source_file", "source_sheet", "source_row"])
    name = "period" if column == "period_start" else column
    related = (name, "accident_date") if column == "origin" else (name,)
    is_wide = "source_column" in rows and rows["source_column"].notna().any()
    reported = [each for each in unread if each.column in related or is_wide]
    if any(each.row is None and each.column for each in reported):
        return []  # too many to list, so these cannot be told from them
    places = {(each.file, each.row) for each in reported}
    early = found.sort_index().head(len(places) + MOST_NAMED)
    known = [(place(row), row["source_row"]) in places for row in early.to_dict("records")]
    remedy = "Fill it in, or remove the row"
    name = "origin or accident_date" if column == "origin" and "accident_date" in rows else name
    return row_problems(found.drop(early.index[known]), name, lambda _: "it is blank", remedy)


def _repeats(rows: DataFrame, key: list[str], what: str, remedy: str) -> list[Problem]:
    """One problem for each key that is used more than once, naming all its rows."""
    repeated = duplicated(rows, key)
    if not repeated.any():
        return []
    groups = rows[repeated].groupby(key, dropna=False, sort=False)

    def problems() -> Faults:
        for _, group in groups:
            first, *others = group.head(50).to_dict("records")
            label = ", ".join(_shown(first[name]) for name in key if pd.notna(first[name]))
            where = listing(_row_name(row, first) for row in others)
            message = f"duplicate {what} ({label}): it is also in {where}"
            yield Problem(message, remedy, place(first), first["source_row"])

    return first_few(problems(), groups.ngroups)


def _shown(value: object) -> str:
    if isinstance(value, pd.Timestamp):
        return str(value.date())
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def _row_name(row: Row, beside: Row) -> str:
    file = "" if place(row) == place(beside) else f"{place(row)}, "
    return f"{file}row {row['source_row']}"


def _mixed_periods(rows: DataFrame, prefix: str = "origin") -> list[Problem]:
    """A segment's periods must be of one length and on one calendar, or they could overlap."""
    start, months = f"{prefix}_start", f"{prefix}_months"
    by = ["segment"] if "segment" in rows else []
    lengths = rows[months].dropna().unique()
    if len(lengths) < 2 and all(
        len(set(month_of(rows[start].dropna().unique()) % n)) < 2 for n in lengths
    ):
        return []
    periods = rows.drop_duplicates([*by, start, months]).dropna(subset=[*by, start])
    form = periods[months] * 12 + periods[start].dt.month % periods[months]
    usual = form.groupby(periods["segment"]).transform("first") if by else form.iloc[0]
    return row_problems(
        periods[(form != usual).to_numpy(bool, na_value=False)],
        prefix,
        lambda row: f"its period of {row[months]} months is unlike those before it",
        "Use periods of one length",
    )


def _triangles(rows: DataFrame, unread: list[Problem]) -> Faults:
    key = list(inputs.TRIANGLES.key)
    rows = rows.dropna(subset=key)
    if duplicated(rows, key).any():
        remedy = "Keep one; or, if a column tells them apart, map it to segment"
        for measure in CELL_VALUES:
            yield from _repeats(rows.dropna(subset=measure), key, "cell", remedy)
    yield from _mixed_periods(rows)


def _transactions(rows: DataFrame, unread: list[Problem]) -> Faults:
    early = (rows["transaction_date"] < rows["accident_date"]) | (rows["development"] < 1)
    message, remedy = "it is dated before its accident", "Correct the dates, or check date_order"
    yield from row_problems(
        rows[early.fillna(False)], "transaction_date", lambda _: message, remedy
    )
    if rows["claim_id"].notna().any():
        yield from _blank(rows, "claim_id", unread)
        placed = rows.dropna(subset=["claim_id", "origin"])
        placed = placed.drop_duplicates(["segment", "claim_id", "origin"])
        yield from _repeats(placed, ["segment", "claim_id"], "claim in two origins", "Correct one")
    yield from _mixed_periods(rows)


def _loss_runs(rows: DataFrame, unread: list[Problem]) -> Faults:
    early = rows["valuation_date"] < rows["accident_date"].fillna(rows["origin_start"])
    message, remedy = "it is valued before its accident", "Correct the dates, or check date_order"
    yield from row_problems(rows[early], "valuation_date", lambda _: message, remedy)
    key = ["segment", "claim_id", "valuation_date"]
    remedy = "Keep one; or, if a column tells them apart, list both headers as columns.claim_id"
    yield from _repeats(rows.dropna(subset=key), key, "claim", remedy)
    yield from _mixed_periods(rows)


def _exposure(rows: DataFrame, unread: list[Problem]) -> Faults:
    counted = rows["in_force"].notna().any()
    when = "census_date" if counted else "origin"
    yield from _blank(rows, when, unread)
    if counted:
        yield from _blank(rows, "in_force", unread)
    key = ["segment", when]
    for name in VOLUMES:
        given = rows.dropna(subset=[*key, name])
        yield from _repeats(given, key, "period", "Keep one, or add them up")
    yield from _mixed_periods(rows)


def _policies(rows: DataFrame, unread: list[Problem]) -> Faults:
    dated = rows["start_date"].notna()
    if not dated.any():
        yield from _blank(rows, "exposure", unread)
    else:
        yield from _blank(rows, "start_date", unread, rows["origin"].isna())
        yield from _blank(rows, "exposure", unread, ~dated & rows["origin"].notna())
        backwards = rows[rows["end_date"] < rows["start_date"] - pd.Timedelta(days=1)]
        yield from row_problems(
            backwards, "end_date", lambda _: "it is before the start", "Correct it"
        )
    when = [name for name in ("origin", "start_date") if rows[name].notna().any()]
    named = rows if rows["policy_id"].notna().all() else rows.dropna(subset="policy_id")
    remedy = "Keep one, or tell its periods apart with an origin or dates"
    key = ["policy_id", *when]
    if (repeats := duplicated(named, key)).any():
        with_perils = ["policy_id", "segment", *when]
        key = key if duplicated(named, with_perils).sum() == repeats.sum() else with_perils
    yield from _repeats(named, key, "policy", remedy)
    yield from cover_faults(rows)
    yield from _mixed_periods(rows)


def _claims(rows: DataFrame, unread: list[Problem]) -> Faults:
    if rows["claim_id"].notna().any():
        yield from _blank(rows, "claim_id", unread)
        key = list(inputs.OBSERVED_CLAIMS.key)
        remedy = (
            "Give each claim one row; or name payments in data.transactions, or runs in loss_runs"
        )
        yield from _repeats(rows.dropna(subset=key), key, "claim", remedy)
    yield from _mixed_periods(rows)


def _claim_counts(rows: DataFrame, unread: list[Problem]) -> Faults:
    if rows["origin"].notna().any():
        yield from _blank(rows, "origin", unread)
    named = rows.dropna(subset="policy_id")
    yield from _repeats(named, ["policy_id", "origin"], "policy period", "Add them up")


def _bands(low: str, high: str) -> Callable[[DataFrame, list[Problem]], Faults]:
    def faults(rows: DataFrame, unread: list[Problem]) -> Faults:
        rows = rows.dropna(subset=["segment", low]).sort_values(["segment", low])
        empty = rows[high] < rows[low] if low == "lag_from" else rows[high] <= rows[low]
        yield from row_problems(
            rows[empty], high, lambda _: "it must be above the band's start", "Correct it"
        )
        if any(each.column == high for each in unread):
            return
        before = rows.groupby("segment")[[low, high, "source_row"]].shift()
        overlaps = (rows[low] < before[high].fillna(float("inf"))) & before[low].notna()
        overlaps |= rows[low] == before[low]
        yield from row_problems(
            rows.assign(other=before["source_row"])[overlaps],
            low,
            lambda row: f"the band overlaps that of row {row['other']:.0f}",
            "Start each band no earlier than the last one ends; only the last may be open",
        )

    return faults


def _index(rows: DataFrame, unread: list[Problem]) -> Faults:
    yield from _repeats(rows.dropna(subset="period_start"), ["period_start"], "period", "Keep one")
    yield from _mixed_periods(rows, "period")


_OWN_FAULTS: Mapping[str, Callable[[DataFrame, list[Problem]], Faults]] = {
    "triangles": _triangles,
    "transactions": _transactions,
    "loss_runs": _loss_runs,
    "exposure": _exposure,
    "policies": _policies,
    "claims": _claims,
    "claim_counts": _claim_counts,
    "lag_bands": _bands("lag_from", "lag_to"),
    "size_bands": _bands("size_from", "size_to"),
    "inflation_index": _index,
}
