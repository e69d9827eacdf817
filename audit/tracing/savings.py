"""From a policy's savings down through its share to the pool's fund."""

from losscost.audit.tracing.arithmetic import CANCELLATION
from losscost.audit.tracing.node import Node, derived, stored
from losscost.audit.tracing.pool import pool_total
from losscost.audit.tracing.risk import Risk

QUANTILE = "quantile of the pool's loss"


def savings(risk: Risk, standalone: Node) -> Node:
    own, pool = risk.own("allocations"), risk.pool
    figure = f"{'capped_' if own['capped'] else ''}share_of_{pool['allocation_basis']}"
    node = risk.derive(
        "savings" if own["savings"] >= 0 else "savings (negative, so charged)",
        own["savings"],
        risk.run.method("figure", figure).formula,
        standalone=standalone,
        share=_share(risk, own["weight"], standalone),
    )
    note = f"by the {pool['allocation']} rule"
    if own["capped"]:
        note += ", with its share cut to keep the premium within bounds"
    return node.noted(note, risk.run.source_of("portfolio.allocation"))


def _share(risk: Risk, weight: float, standalone: Node) -> Node:
    pool, shared = risk.pool, _shared(risk)
    label = f"share of the {pool['allocation_basis']}"
    if not pool["weight_total"]:
        return derived(label, 0.0, "0 * {shared}", shared=shared)
    total = pool_total(risk.run, pool["pool"], "weight", "pool's weight", pool["weight_total"])
    return derived(
        label,
        shared.number * weight / pool["weight_total"],
        "{shared} * {weight} / {total}",
        shared=shared,
        weight=_weight(risk, weight, standalone),
        total=total.noted("over the policies whose share is not capped"),
    )


def _weight(risk: Risk, value: float, standalone: Node) -> Node:
    rule = risk.run.method("allocation", risk.pool["allocation"])
    if rule.formula == "{weight}":  # it follows from no other stored figure
        return stored("weight", value, "allocations", rule.in_words).resting_on(risk.pure_premium)
    node = risk.derive("weight", value, rule.formula, standalone=standalone)
    terms = list(node.inputs.values())
    # Where the rule gives no policy any weight, the pure premium stands in.
    if value and terms and not any(term.number for term in terms):
        return risk.pure_premium
    return terms[0] if len(terms) == 1 and terms[0].value == value else node


def _shared(risk: Risk) -> Node:
    pool, basis = risk.pool, risk.pool["allocation_basis"]
    label, total = "stand-alone total", pool["standalone_total"]
    inputs = {
        "total": pool_total(risk.run, pool["pool"], "standalone_premium", label, total),
        "fund": _fund(risk),
    }
    whole = {
        "savings": pool["savings_total"],
        "margin": pool["required_fund"] - pool["expected_loss"],
        "shortfall": -pool["savings_total"],
    }[basis]
    formula = risk.run.method("figure", f"pool_{basis}").formula
    taken = whole - pool["shared_amount"]
    if abs(taken) > CANCELLATION * pool["required_fund"]:
        note = "by the policies that are held at a bound"
        inputs["taken"] = stored("already taken", taken, "allocations", note)
        formula += " - {taken}"
    return risk.derive(f"pool's {basis}", pool["shared_amount"], formula, **inputs)


def _fund(risk: Risk) -> Node:
    pool, level = risk.pool, risk.run.assumption("portfolio.confidence")
    if risk.run.spec["portfolio"].get("estimation_error"):
        note = "of its loss mixed over the error in estimation_errors, at portfolio.confidence"
        quantile = stored(QUANTILE, pool["loss_quantile"], "portfolio", note)
    elif pool["fund_method"] == "normal":
        variance = pool_total(risk.run, pool["pool"], "pool_covariance", "pool's variance", None)
        label = "pool's standard deviation"
        spread = derived(label, pool["std_dev"], "sqrt({variance})", variance=variance)
        formula = "{pool_loss} + normal_quantile({level}) * {spread}"
        quantile = risk.derive(QUANTILE, pool["loss_quantile"], formula, level=level, spread=spread)
    else:
        quantile = _from_distribution(risk, level)
    return risk.figure("required_fund", pool["required_fund"], quantile=quantile)


def _from_distribution(risk: Risk, level: Node) -> Node:
    """The quantile, between the two stored ones nearest to it."""
    name = risk.pool["pool"]
    curve = {
        row["probability"]: row["loss"] for row in risk.run.rows("pool_distribution", pool=name)
    }
    below = max(each for each in curve if each <= level.number)
    above = min(each for each in curve if each > level.number)
    note = f"by {risk.run.row('simulations', pool=name)['method']}"
    low, high = (
        stored(f"pool's loss at {100 * each:.8g}%", curve[each], "pool_distribution", note)
        for each in (below, above)
    )
    if below == level.number:
        note = f"at portfolio.confidence = {level.number:g}"
        node = derived(QUANTILE, risk.pool["loss_quantile"], "{low}", low=low)
        return node.noted(note, level.source)
    formula = f"{{low}} + ({{high}} - {{low}}) * ({{level}} - {below!r}) / ({above!r} - {below!r})"
    return derived(QUANTILE, risk.pool["loss_quantile"], formula, low=low, high=high, level=level)
