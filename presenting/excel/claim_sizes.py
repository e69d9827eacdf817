"""What a claim costs under a policy's terms, in closed form, so that the terms can be changed.

With d the deductible, c the coinsurance and u = d + limit / c, the payment Y on a claim X has

    E[Y]  = c (E[X ∧ u] − E[X ∧ d])
    E[Y²] = c² (E[(X ∧ u)²] − E[(X ∧ d)²] − 2d (E[X ∧ u] − E[X ∧ d]))

where X ∧ x is the lesser of the two, and E[(X ∧ x)^k] = E[X^k] F_k(x) + x^k (1 − F_0(x)), with F_k
the share of E[X^k] that is due to claims below x. The run's own figure is kept, as a marked value,
for any other family and wherever these formulas do not give it.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from losscost.audit.tracing.node import Node, derived
from losscost.presenting.excel.formulas import number_of, result_of
from losscost.schemas.methods.figures import PAYMENT

AGREEMENT = 1e-9


@dataclass(frozen=True)
class Form:
    """Formulas in a family's shape parameters, with K for the order and X for an amount."""

    moment: str
    """E[X^K] at a scale of 1."""
    share_below: str
    """F_K(X), with X in units of the scale."""

    def where(self, **fixed: str) -> "Form":
        """The special case with some parameters fixed."""
        texts = [self.moment, self.share_below]
        for name, value in fixed.items():
            texts = [text.replace(f"{{{name}}}", value) for text in texts]
        return Form(*texts)


_GAMMA = Form(
    "exp(ln_gamma({alpha} + K / {tau}) - ln_gamma({alpha}))",
    "gamma_cdf(X ** {tau}, {alpha} + K / {tau})",
)
_BURR = Form(
    "exp(ln_gamma(1 + K / {gamma}) + ln_gamma({alpha} - K / {gamma}) - ln_gamma({alpha}))",
    "beta_cdf(1 - 1 / (1 + X ** {gamma}), 1 + K / {gamma}, {alpha} - K / {gamma})",
)
# The floor of 1e-30 keeps a deductible of zero out of a logarithm or a divisor.
FORMS = {
    "lognormal": Form(
        "exp((K * {sigma}) ** 2 / 2)", "normal_cdf(ln(max(X, 1e-30)) / {sigma} - K * {sigma})"
    ),
    "exponential": _GAMMA.where(alpha="1", tau="1"),
    "gamma": _GAMMA.where(tau="1"),
    "weibull": _GAMMA.where(alpha="1"),
    "inverse_gamma": Form(
        "exp(ln_gamma({alpha} - K) - ln_gamma({alpha}))",
        "(1 - gamma_cdf(1 / max(X, 1e-30), {alpha} - K))",
    ),
    "pareto": _BURR.where(gamma="1"),
    "loglogistic": _BURR.where(alpha="1"),
    "burr": _BURR,
}
PAYMENTS = {
    f"mean_payment({PAYMENT})": "{coinsurance} * ({top_1} - {bottom_1})",
    f"mean_square({PAYMENT})": (
        "{coinsurance} ** 2 * ({top_2} - {bottom_2} - 2 * {deductible} * ({top_1} - {bottom_1}))"
    ),
}
"""By the formula in the tree, the one in the workbook."""
_POWERS = {1: "claim", 2: "squared claim"}


class ClosedForms:
    """Rewrites the figures that have a closed form. Those of one fit share its parameters."""

    def __init__(self) -> None:
        self._parameters: dict[Node, dict[str, Node]] = {}

    def __call__(self, node: Node) -> Node:
        if node.formula not in PAYMENTS:
            return node
        shape = node.inputs["shape"]
        fit: Any = shape.value
        if set(fit) != {"family", "parameters"} or fit["family"] not in FORMS:
            return node
        if shape not in self._parameters:
            self._parameters[shape] = _parameters(shape, fit)
        terms = {**node.inputs, **self._parameters[shape]}
        terms |= _limited_moments(FORMS[fit["family"]], terms)
        closed = _figure(node.label, PAYMENTS[node.formula], terms)
        if not math.isclose(closed.number, node.number, rel_tol=AGREEMENT):
            return node
        return replace(closed, value=node.value, note=f"in closed form, for a {fit['family']}")


def _parameters(shape: Node, fit: Mapping[str, Any]) -> dict[str, Node]:
    note = "of the claim size, in the view fits"
    return {
        name: replace(shape, label=f"{fit['family']} {name}", value=value, note=note)
        for name, value in fit["parameters"].items()
    }


def _limited_moments(form: Form, terms: Mapping[str, Node]) -> dict[str, Node]:
    scale = _figure("scale of the claim size", "{mean_claim} / " + _at(form.moment, 1), terms)
    found = {}
    for order, words in _POWERS.items():
        known = {**terms, "scale": scale}
        whole = f"{{scale}} ** {order} * {_at(form.moment, order)}"
        known["moment"] = _figure(f"mean {words}, uncapped", whole, known)
        bottom = _limited(form, order, "{deductible}")
        top = _limited(form, order, "({deductible} + {limit} / {coinsurance})")
        label = f"mean {words}, capped"
        note = f"the limited expected value E[min(X, u)^{order}], at u = deductible"
        found[f"bottom_{order}"] = _figure(f"{label} at the deductible", bottom, known).noted(note)
        top = f"if_given({{limit}}, {top}, {{moment}})"
        capped = _figure(f"{label} where the limit is reached", top, known)
        found[f"top_{order}"] = capped.noted(f"{note} + limit / coinsurance")
    return found


def _limited(form: Form, order: int, cap: str) -> str:
    below = form.share_below.replace("X", f"({cap} / {{scale}})")
    return f"{{moment}} * {_at(below, order)} + {cap} ** {order} * (1 - {_at(below, 0)})"


def _at(formula: str, order: int) -> str:
    return formula.replace("K", str(order))


def _figure(label: str, formula: str, known: Mapping[str, Node]) -> Node:
    node = derived(label, math.nan, formula, **known)
    values = {name: number_of(each) for name, each in node.inputs.items()}
    return replace(node, value=result_of(node, values))
