"""From a final premium down through the loadings and the stand-alone premium."""

import json

from losscost.audit.tracing.arithmetic import is_arithmetic, worked_out
from losscost.audit.tracing.evidence import Evidence, Row, once
from losscost.audit.tracing.node import Node, added, derived, stored
from losscost.audit.tracing.risk import Risk
from losscost.audit.tracing.savings import savings
from losscost.schemas.methods.record import names_in

OWN_INPUTS = {
    "largest_loss": ("largest loss", "its largest payment × its most claims"),
    "loss_cv": ("CV of its loss", "ground-up, with contagion"),
}
"""Columns of principle_premiums, each with its label and a note."""


def final_premium(run: Evidence, policy_id: str) -> Node:
    """A policy with several perils is the sum of their premiums."""
    rows = run.rows("premiums", policy_id=policy_id)
    label = f"final premium of {policy_id}"
    if len(rows) == 1:
        return _of_peril(run, rows[0], label)
    return added(label, [_of_peril(run, row, f"premium for {row['segment']}") for row in rows])


@once
def risk_of(run: Evidence, policy_id: str, segment: str) -> Risk:
    return Risk(run, policy_id, segment)


def _of_peril(run: Evidence, row: Row, label: str) -> Node:
    risk = risk_of(run, row["policy_id"], row["segment"])
    standalone = _standalone(risk, row["standalone_premium"])
    formula = run.method("figure", "final_premium").formula
    loadings = (name for name in names_in(formula) if name in run.spec["loadings"])
    return risk.derive(
        label,
        row["final_premium"],
        formula,
        standalone=standalone,
        savings=savings(risk, standalone),
        **{name: run.assumption(f"loadings.{name}") for name in loadings},
    )


def _standalone(risk: Risk, value: float) -> Node:
    run, principle = risk.run, risk.run.row("principles", selected=True)
    name, sources = principle["principle"], json.loads(principle["sources"])
    inputs = {
        key: _parameter(run, name, key, number, sources[key] == "matched")
        for key, number in json.loads(principle["parameters"]).items()
    }
    own = risk.own("principle_premiums", principle=name)
    for key, (label, note) in OWN_INPUTS.items():
        if own.get(key) is not None:
            figure = stored(label, own[key], "principle_premiums", note)
            inputs[key] = figure.resting_on(risk.pure_premium)
    if "loss_cv" in inputs:
        volatility = run.method("figure", "volatility")
        inputs["volatility"] = worked_out(volatility.label, volatility.formula, **inputs)
    method = run.method("principle", name)
    formula = method.formula
    definition = None if is_arithmetic(formula) else method.definition or method.label
    if definition and not risk.row["expected_claims"]:
        formula, definition = "0 * {expected_claims}", None
    elif definition and "shape" in names_in(formula):
        definition += f", where {risk.year}"
    note = f"by the {name} principle"
    if error := principle["interpolation_error"]:
        note += f", interpolated between policies with a relative error of up to {error:.1g}"
    node = risk.derive("stand-alone premium", value, formula, **inputs).defined(definition)
    return node.noted(note, run.source_of("pricing.principle"))


def _parameter(run: Evidence, principle: str, key: str, value: float, matched: bool) -> Node:
    label = f"pricing.{key}"
    if matched:
        note = "raises the same total over the book as z standard deviations"
        return Node(label, value, source="fitted", note=note)
    if run.spec["pricing"][key] is not None:
        return run.assumption(label)
    level = "portfolio" if run.spec["pricing"]["confidence"] is None else "pricing"
    confidence = run.assumption(f"{level}.confidence")
    if key == "confidence":
        return confidence
    if principle == "std_dev":
        node = derived(label, value, "normal_quantile({confidence})", confidence=confidence)
    elif key == "force_of_interest":
        node = derived(label, value, "ln(1 + {rate})", rate=run.assumption("discounting.rate"))
    else:
        node = Node(label, value)
    return node.noted(None, "default")
