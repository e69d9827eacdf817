"""From future inflation down through the payments to come to the factors and the cells."""

import math
from itertools import pairwise

from losscost.audit.tracing.arithmetic import worked_out
from losscost.audit.tracing.cells import month_of
from losscost.audit.tracing.evidence import Evidence, Row
from losscost.audit.tracing.factors import from_age, latest, projection
from losscost.audit.tracing.node import Node, combined, derived, stored
from losscost.audit.tracing.priors import setting

REAL = "real_paid"
LABEL = "future inflation"
INFLATION = "{payment} * ((1 + {rate}) ** {years} - 1)"


def future_inflation(run: Evidence, row: Row, value: float, ultimate: Node | None = None) -> Node:
    """Σ payments to come at current prices × ((1 + rate)^years − 1), for a row of method_ultimates.

    `ultimate` is given where it is not the whole origin's.
    """
    segment, origin = row["segment"], row["origin"]
    rate = setting(run, segment, "future_inflation", 0.0)
    paid = latest(run, segment, REAL, origin)
    ultimate = ultimate or projection(run, segment, REAL, origin)
    ages = _ages_to_come(run, segment, origin)
    cumulative = [paid, *(_paid_by(run, segment, origin, ultimate, age) for age in ages[1:])]
    start = month_of(run.row("ultimates", segment=segment, origin=origin)["origin_start"])
    terms = []
    for (first, last), (before, after) in zip(pairwise(ages), pairwise(cumulative), strict=True):
        period = f"{origin}, {first}-{last} months"
        years = (start + (first + last) / 2 - _current_month(run, segment)) / 12
        note = "from the middle of the current index's period to the middle of this one"
        inputs = {
            "payment": _payment(f"payment at current prices {period}", before, after),
            "rate": rate,
            "years": Node(f"years to wait {period}", years, source="default", note=note),
        }
        terms.append(worked_out(f"inflation {period}", INFLATION, **inputs))
    if not ages or not math.isclose(cumulative[-1].number, ultimate.number, rel_tol=1e-12):
        words = "in the tail" if ages else "to come"
        payment = _payment(f"payments {words} at current prices {origin}", cumulative[-1], ultimate)
        left = value - math.fsum(term.number for term in terms)
        terms.append(
            _over_mean_term(f"inflation on payments {words} {origin}", left, payment, rate)
        )
    if not terms:
        return derived(LABEL, value, "0 * {rate}", rate=rate).noted("nothing is left to pay")
    return combined(LABEL, value, "+", terms)


def _ages_to_come(run: Evidence, segment: str, origin: str) -> list[int]:
    """The origin's age and each later one; none if its payments do not follow the plain factors."""
    key = {"segment": segment, "measure": REAL}
    row = run.row("projections", **key, origin=origin)
    length = run.row("triangles", segment=segment, origin=origin)["origin_months"]
    age = row["development"]
    has_own = run.rows("origin_factors", **key, origin=origin)
    if has_own or age < length or row["factor_to_ultimate"] is None:
        return []
    later = [each for each in run.rows("development_factors", **key) if each["development"] > age]
    if not all(each["factor_to_ultimate"] for each in later):
        return []
    return [age, *sorted(each["development"] for each in later)]


def _paid_by(run: Evidence, segment: str, origin: str, ultimate: Node, age: int) -> Node:
    label = f"paid at current prices {origin}, as projected to {age} months"
    factor = from_age(run, segment, REAL, age)
    return worked_out(label, "{ultimate} / {factor}", ultimate=ultimate, factor=factor)


def _payment(label: str, before: Node, after: Node) -> Node:
    return worked_out(label, "{after} - {before}", after=after, before=before)


def _over_mean_term(label: str, value: float, payment: Node, rate: Node) -> Node:
    """For payments whose timing is not stored: the one term that gives the same inflation."""
    growth = 1 + value / payment.number if payment.number else 0.0
    if growth <= 0:
        return stored(label, value, "method_ultimates", "on payments and recoveries that cancel")
    term = math.log(growth) / math.log1p(rate.number) if rate.number else 0.0
    years = stored("mean years to wait", term, "reserve_cash_flows", "over the payment pattern")
    return derived(label, value, INFLATION, payment=payment, rate=rate, years=years)


def _current_month(run: Evidence, segment: str) -> float:
    """The middle of the index's period that holds the latest cell, which may follow its last."""
    cells = (row for row in run.rows("triangles", segment=segment) if row["paid"] is not None)
    month = max(month_of(row["origin_start"]) + row["development"] for row in cells) - 1
    begun = [row for row in run.rows("inflation_index") if month_of(row["period_start"]) <= month]
    period = max(begun, key=lambda row: row["period_start"])
    start, length = month_of(period["period_start"]), period["period_months"]
    return float(start + (month - start) // length * length + length / 2)
