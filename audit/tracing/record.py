"""From a policy's own record down to its past periods, their claims and their rows."""

from dataclasses import replace

from losscost.audit.tracing.arithmetic import worked_out
from losscost.audit.tracing.cells import month_of
from losscost.audit.tracing.evidence import Evidence, Row
from losscost.audit.tracing.node import Node, Place, added, combined, derived, stored

VIEW = "policy_experience"
CLAIM_SOURCES = ("source_claims", "source_loss_runs", "source_claim_counts")
AT_LEVEL = "by its tariff, at the level of the origin's claims in the segment"


def own_record(run: Evidence, blend: Row, segment: str) -> tuple[Node | None, Node | None]:
    """A policy's actual over expected and its weight, for its row of `policy_credibility`."""
    if blend["observed"] is None:
        return None, None
    policy_id = blend["policy_id"]
    periods = [
        row
        for row in run.rows(VIEW, policy_id=policy_id, variable=blend["variable"])
        if row["segment"] == segment
    ]
    if not periods:  # a run of release 0.1, which did not store them
        return _as_stored(run, blend)
    weights = [_weight(run, period) for period in periods]
    actuals = [_actual(run, period) for period in periods]
    if blend["method"] == "buhlmann":  # every period counts alike
        actuals = [
            worked_out(
                f"actual over expected{_of(period)}",
                "{actual} / {weight}",
                actual=actual,
                weight=weight,
            )
            for period, actual, weight in zip(periods, actuals, weights, strict=True)
        ]
        places = _policy_rows(run, policy_id)
        weight = Node("weight", blend["weight"], source="input", note="its periods", places=places)
    else:
        weight = combined("weight", blend["weight"], "+", weights)
    actual = added("sum over its periods", actuals)
    observed = derived(
        "its own figure", blend["observed"], "{actual} / {weight}", actual=actual, weight=weight
    )
    return observed.noted("its past claims over those that its tariff expected"), weight


def _weight(run: Evidence, period: Row) -> Node:
    """The claims expected in a period; or for severity, those made."""
    if period["variable"] == "severity":
        label = f"claims with a cost{_of(period)}"
        return Node(label, period["weight"], source="input", places=_claim_rows(run, period))
    places = _policy_rows(run, period["policy_id"], period["origin"])
    exposure = Node(f"exposure{_of(period)}", period["exposure"], source="input", places=places)
    rate = period["weight"] / period["exposure"]
    frequency = stored(f"frequency expected{_of(period)}", rate, VIEW, AT_LEVEL)
    label = f"claims expected{_of(period)}"
    return derived(
        label, period["weight"], "{exposure} * {frequency}", exposure=exposure, frequency=frequency
    )


def _actual(run: Evidence, period: Row) -> Node:
    """Its claims; or its losses, in claims of the size expected."""
    places = _claim_rows(run, period)
    if period["variable"] == "frequency":
        return Node(f"claims{_of(period)}", period["actual"], source="input", places=places)
    losses = Node(f"losses{_of(period)}", period["amount"], source="input", places=places)
    if not period["actual"]:
        return losses
    size = stored(
        f"mean claim expected{_of(period)}", period["amount"] / period["actual"], VIEW, AT_LEVEL
    )
    label = f"losses{_of(period)}, in claims of the size expected"
    return derived(
        label,
        period["actual"],
        "{losses} / {size}",
        losses=losses.noted("after any cap"),
        size=size,
    )


def _as_stored(run: Evidence, blend: Row) -> tuple[Node, Node]:
    note = "its past claims over those that its tariff expected"
    observed = Node("its own figure", blend["observed"], source="stored", note=note)
    weight = Node("weight", blend["weight"], source="stored", note="the volume of its experience")
    return (
        replace(observed, places=_claim_rows(run, blend | {"origin": None})),
        replace(weight, places=_policy_rows(run, blend["policy_id"])),
    )


def _claim_rows(run: Evidence, period: Row) -> tuple[Place, ...]:
    """Or else the policy's own rows, which count its claims or show that it had none."""
    rows = [
        row
        for view in CLAIM_SOURCES
        for row in run.rows(view, policy_id=period["policy_id"])
        if _overlap(row, period)
    ]
    return run.places(rows) or _policy_rows(run, period["policy_id"], period["origin"])


def _overlap(claim: Row, period: Row) -> bool:
    if period["origin"] is None or claim["origin_start"] is None:
        return True
    gap = month_of(claim["origin_start"]) - month_of(period["origin_start"])
    return bool(-claim["origin_months"] < gap < period["origin_months"])


def _policy_rows(run: Evidence, policy_id: str, origin: str | None = None) -> tuple[Place, ...]:
    """Those of an origin; or all, where the policy has dates and not origins."""
    rows = run.rows("source_policies", policy_id=policy_id)
    return run.places([row for row in rows if origin and row["origin"] == origin] or rows)


def _of(period: Row) -> str:
    return f" of its own in {period['origin']}" if period["origin"] else " of its own"
