"""Triangle cells and exposure, down to the rows of the files."""

from collections.abc import Callable, Mapping
from datetime import date

from losscost.audit.tracing.evidence import Evidence, Row, once
from losscost.audit.tracing.node import Node, Place, combined, derived

WORDS = {"severity": "losses per claim", "real_paid": "paid at current prices"}


def in_words(name: str) -> str:
    return WORDS.get(name, name.replace("_", " "))


def month_of(day: date) -> int:
    return 12 * day.year + day.month - 1


@once
def cell(run: Evidence, segment: str, measure: str, origin: str, age: int) -> Node:
    """A cumulative value, read from the input or derived from values that were."""
    label = f"{in_words(measure)} {origin} at {age} months"
    return DERIVED.get(measure, _read)(run, label, segment, measure, origin, age)


@once
def by_age(run: Evidence, view: str, segment: str, column: str, origin: str) -> dict[int, Row]:
    """An origin's rows that have a value in this column, youngest first."""
    rows = run.rows(view, segment=segment, origin=origin)
    known = {row["development"]: row for row in rows if row[column] is not None}
    return dict(sorted(known.items()))


@once
def volume(run: Evidence, segment: str, origin: str, basis: str, value: float) -> Node:
    """An origin's exposure or earned premium, as the exposure input or dated policies give it."""
    rows = run.rows("source_exposure", segment=segment)
    rows = [row for row in rows if row[basis] is not None] or rows
    own = [row for row in rows if row["origin"] == origin]
    label = f"{in_words(basis)} {origin}"
    if [row[basis] for row in own] == [value]:
        return Node(label, value, source="input", places=run.places(own))
    if rows:
        note, places = "earned in the origin, from these rows", run.places(rows)
    else:
        note, places = "earned between the policies' dates", policy_places(run, segment)
    return Node(label, value, source="input", note=note, places=places)


@once
def policy_places(run: Evidence, segment: str) -> tuple[Place, ...]:
    return run.spans("source_policies", segment)


def _read(run: Evidence, label: str, segment: str, measure: str, origin: str, age: int) -> Node:
    row = by_age(run, "triangles", segment, measure, origin)[age]
    if run.spec["data"]["transactions"]:
        note = "added up from the origin's transactions to that age, which lie among these rows"
        places = _transactions(run, segment, row["origin_start"], row["origin_months"])
        note = note if places else "the origin has no transaction"
        return Node(label, row[measure], source="input", note=note, places=places)
    if not run.spec["data"]["triangles"]:
        return _from_loss_runs(run, label, row, measure)
    if parts := _parts_of(run, segment, measure, origin, age):
        names = ", ".join(in_words(name) for name in parts)
        places = run.places(each for rows in parts.values() for each in rows)
        note = f"made of {names}, as the spec defines a loss"
        return Node(label, row[measure], source="input", note=note, places=places)
    written = by_age(run, "source_triangles", segment, measure, origin)
    if age in written and written[age]["cumulative"]:
        return Node(label, row[measure], source="input", places=run.places([written[age]]))
    increments = (_increment(run, segment, measure, origin, at) for at in written if at <= age)
    return combined(label, row[measure], "+", increments)


def _from_loss_runs(run: Evidence, label: str, cell: Row, measure: str) -> Node:
    places = run.spans(
        "source_loss_runs", cell["segment"], (cell["origin_start"], cell["origin_months"])
    )
    note = "the sum of each claim's last total by that age, which lie among these rows"
    note = note if places else "the origin has no claim"
    return Node(label, cell[measure], source="input", note=note, places=places)


def _parts_of(
    run: Evidence, segment: str, measure: str, origin: str, age: int
) -> dict[str, list[Row]]:
    """By column, the rows behind a loss that is not simply the one written; else nothing."""
    data = run.spec["data"]
    columns = {
        "paid": measure in ("paid", "incurred"),
        "incurred": measure in ("paid", "incurred"),
        "case_reserve": measure in ("paid", "incurred"),
        "expense": data.get("include_alae"),
        "expense_reserve": data.get("include_alae") and measure == "incurred",
        "recovery": data.get("net_of_recoveries"),
    }
    rows = run.rows("source_triangles", segment=segment, origin=origin)
    parts = {
        name: [
            row
            for row in rows
            if row.get(name) is not None and row["development"] <= age
            if row["development"] == age or not (row["cumulative"] or name.endswith("_reserve"))
        ]
        for name, is_used in columns.items()
        if is_used and columns["paid"]
    }
    parts = {name: found for name, found in parts.items() if found}
    if measure not in parts:  # it follows from the other and the case reserve
        return parts if "case_reserve" in parts else {}
    beside = {name: parts[name] for name in parts if name.startswith(("expense", "recovery"))}
    return {measure: parts[measure]} | beside if beside else {}


@once
def _increment(run: Evidence, segment: str, measure: str, origin: str, age: int) -> Node:
    row = by_age(run, "source_triangles", segment, measure, origin)[age]
    label = f"{in_words(measure)} {origin}, increment to {age} months"
    return Node(label, row[measure], source="input", places=run.places([row]))


@once
def _transactions(run: Evidence, segment: str, start: date, months: int) -> tuple[Place, ...]:
    return run.spans("source_transactions", segment, (start, months))


def _average(run: Evidence, label: str, segment: str, _: str, origin: str, age: int) -> Node:
    # An origin whose counts cannot be developed does not say which counts its segment uses.
    selected = next(row for row in run.rows("ultimates", segment=segment) if row["count_measure"])
    losses = cell(run, segment, selected["measure"], origin, age)
    claims = cell(run, segment, selected["count_measure"], origin, age)
    value = losses.number / claims.number
    return derived(label, value, "{losses} / {claims}", losses=losses, claims=claims)


def _restated(run: Evidence, label: str, segment: str, _: str, origin: str, age: int) -> Node:
    rows = by_age(run, "restated_payments", segment, "real_paid", origin)
    payments = (_restated_payment(run, segment, origin, at) for at in rows if at <= age)
    return combined(label, rows[age]["real_paid"], "+", payments)


@once
def _restated_payment(run: Evidence, segment: str, origin: str, age: int) -> Node:
    rows = by_age(run, "restated_payments", segment, "real_paid", origin)
    before = max((each for each in rows if each < age), default=0)
    start = month_of(by_age(run, "triangles", segment, "paid", origin)[age]["origin_start"])
    inputs = {
        "paid": cell(run, segment, "paid", origin, age),
        "now": _current_index(run, segment),
        "then": _index(
            run, "index when paid", rows[age]["index_value"], start + before, start + age
        ),
    }
    paid, formula = inputs["paid"].number, "{paid}"
    if before:
        inputs["before"] = cell(run, segment, "paid", origin, before)
        paid, formula = paid - inputs["before"].number, "({paid} - {before})"
    label = f"paid at current prices {origin}, increment to {age} months"
    value = paid * inputs["now"].number / inputs["then"].number
    return derived(label, value, formula + " * {now} / {then}", **inputs)


@once
def _current_index(run: Evidence, segment: str) -> Node:
    cells = (row for row in run.rows("triangles", segment=segment) if row["paid"] is not None)
    end = max(month_of(row["origin_start"]) + row["development"] for row in cells)
    value = run.row("restated_payments", segment=segment)["current_index"]
    return _index(run, "current index", value, end - 1, end)


@once
def _index(run: Evidence, label: str, value: float, first: int, after: int) -> Node:
    rows = [
        row
        for row in run.rows("source_inflation_index")
        if first - row["period_months"] < month_of(row["period_start"]) < after
    ]
    note = "the mean over its months" if len(rows) > 1 else None
    return Node(label, value, source="input", note=note, places=run.places(rows))


DERIVED: Mapping[str, Callable[[Evidence, str, str, str, str, int], Node]] = {
    "severity": _average,
    "real_paid": _restated,
}
