"""From the ensemble's ultimate down through its three estimates and their weights."""

import math

from losscost.audit.tracing.arithmetic import worked_out
from losscost.audit.tracing.evidence import Evidence, Row, once
from losscost.audit.tracing.factors import latest
from losscost.audit.tracing.node import Node, combined, derived, stored

VIEW = "ensemble_components"
NAMES = {
    "paid": "paid losses",
    "incurred": "incurred losses",
    "case": "the run-off of case reserves",
}
RATIOS = {
    "paid": "paid factor",
    "incurred": "incurred factor",
    "pay": "paid per unit of case reserves",
    "stay": "case reserves that follow each unit",
}


@once
def blend(run: Evidence, segment: str, origin: str) -> Node:
    """What the origin will have paid by the oldest age, before the pull toward its neighbours."""
    row = run.row(VIEW, segment=segment, origin=origin)
    errors = run.row("ensembles", segment=segment)
    note = "the only estimate"
    if errors["paid_std_err"] is not None and errors["incurred_std_err"] is not None:
        note = (
            f"by Mack's errors, {errors['paid_std_err']:,.0f} on paid and "
            f"{errors['incurred_std_err']:,.0f} on incurred, with more for the middle estimate"
        )
    elif row["paid_weight"] < 1:
        note = "the fitted weights, with more for the middle estimate"
    parts = [
        worked_out(
            f"part by {words}",
            "{weight} * {estimate}",
            weight=Node("weight", row[f"{name}_weight"], source="fitted", note=note),
            estimate=_estimate(run, row, name),
        )
        for name, words in NAMES.items()
        if row[f"by_{name}"] is not None
    ]
    return combined(f"paid by the oldest age {origin}, blended", row["blend"], "+", parts)


def level(run: Evidence, segment: str, origin: str) -> Node:
    note = "Cape Cod on the other origins' blends, the nearer weighing more"
    return stored(
        "level of its neighbours",
        run.row(VIEW, segment=segment, origin=origin)["level"],
        VIEW,
        note,
    )


def pull(run: Evidence, segment: str, origin: str) -> Node:
    note = "its error's share of the spread of origins × the shares unreported and unpaid"
    return stored(
        "pull toward that level", run.row(VIEW, segment=segment, origin=origin)["pull"], VIEW, note
    )


def left(run: Evidence, segment: str, origin: str) -> Node:
    row = run.row(VIEW, segment=segment, origin=origin)
    label = "paid after the oldest age"
    value = row["open_at_oldest_age"]
    if row["by_case"] is not None and math.isclose(_left_open(run, segment, origin).number, value):
        return _left_open(run, segment, origin)
    return stored(
        label, value, VIEW, "by the tail in development_factors" if value else "nothing is open"
    )


def _estimate(run: Evidence, row: Row, name: str) -> Node:
    segment, origin = row["segment"], row["origin"]
    label = f"paid by the oldest age {origin}, by {NAMES[name]}"
    value = row[f"by_{name}"]
    paid = latest(run, segment, "paid", origin)
    if name == "case":
        cases = _cases(run, segment, origin)
        return derived(
            label,
            value,
            "{paid} + {cases} * {share}",
            paid=paid,
            cases=cases,
            share=_paid_out(run, row),
        )
    if row[f"{name}_factor"] is None:
        return stored(label, value, "projections", "the chain ladder's, as there is no factor")
    factor = _product(run, row, name, row[f"{name}_factor"], f"{name} factor to the oldest age")
    if name == "paid":
        return derived(label, value, "{paid} * {factor}", paid=paid, factor=factor)
    incurred = latest(run, segment, "incurred", origin)
    still_open = _left_open(run, segment, origin)
    return derived(
        label,
        value,
        "{incurred} * {factor} - {open}",
        incurred=incurred,
        factor=factor,
        open=still_open,
    )


@once
def _cases(run: Evidence, segment: str, origin: str) -> Node:
    paid, incurred = (latest(run, segment, name, origin) for name in ("paid", "incurred"))
    return worked_out(
        f"case reserves {origin}", "max({incurred} - {paid}, 0)", incurred=incurred, paid=paid
    )


@once
def _left_open(run: Evidence, segment: str, origin: str) -> Node:
    row = run.row(VIEW, segment=segment, origin=origin)
    share = _product(
        run, row, "stay", row["share_left_open"] or 0.0, "share still open at the oldest age"
    )
    return worked_out(
        f"open at the oldest age {origin}",
        "{cases} * {share}",
        cases=_cases(run, segment, origin),
        share=share,
    )


def _product(run: Evidence, row: Row, ratio: str, value: float, label: str) -> Node:
    steps = _steps(run, row, ratio)
    if math.isclose(math.prod(step.number for step in steps), value, rel_tol=1e-12):
        return combined(label, value, "*", steps)
    note = "the product of the ratios, after any limit, selection for this origin or part of a step"
    return stored(label, value, "ensemble_factors", note)


def _paid_out(run: Evidence, row: Row) -> Node:
    """A = pay + stay · A(next), backwards from the oldest age."""
    label = "share of case reserves paid by the oldest age"
    node = Node("beyond the oldest age", 0.0, source="default")
    for pay, stay in reversed(
        list(zip(_steps(run, row, "pay"), _steps(run, row, "stay"), strict=True))
    ):
        node = worked_out(label, "{pay} + {stay} * {later}", pay=pay, stay=stay, later=node)
    if math.isclose(node.number, row["share_paid_out"], rel_tol=1e-12):
        return node
    return stored(
        label, row["share_paid_out"], "ensemble_factors", "between its values at two ages"
    )


def _steps(run: Evidence, row: Row, ratio: str) -> list[Node]:
    """The ratios from the origin's age on."""
    segment = row["segment"]
    age = run.row("projections", segment=segment, measure="paid", origin=row["origin"])[
        "development"
    ]
    ages = sorted(
        each["development"] for each in run.rows("ensemble_factors", segment=segment, ratio=ratio)
    )
    return [_ratio(run, segment, ratio, each) for each in ages if each >= age]


@once
def _ratio(run: Evidence, segment: str, ratio: str, age: int) -> Node:
    row = run.row("ensemble_factors", segment=segment, ratio=ratio, development=age)
    label = f"{RATIOS[ratio]} {age}-{row['next_development']}"
    if row["applied"] is None:
        return Node(
            label,
            1.0 if ratio == "pay" else 0.0,
            source="default",
            note="no origin had case reserves at this age",
        )
    if row["declared"]:
        return Node(label, row["applied"], source="declared", note="as in development_factors")
    note = (
        "it has no cells at this age"
        if row["own"] is None
        else f"its own cells give {row['own']:.4g}, the recent weighing more"
    )
    if peers := run.row("ensembles", segment=segment)["peers"]:
        note += f"; drawn toward its peers in {peers}"
    return Node(label, row["applied"], source="fitted", note=note)
