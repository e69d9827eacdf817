"""From a reserve down through the methods that give its ultimate."""

from losscost.audit.tracing import ensemble
from losscost.audit.tracing.arithmetic import is_arithmetic, worked_out
from losscost.audit.tracing.cells import by_age
from losscost.audit.tracing.evidence import Evidence, Row, once
from losscost.audit.tracing.factors import latest, projection
from losscost.audit.tracing.inflation import future_inflation
from losscost.audit.tracing.node import Node, combined, derived
from losscost.audit.tracing.priors import developed, prior, setting
from losscost.schemas.methods.record import names_in
from losscost.schemas.methods.reserving import grows_with_accidents, losses_behind

OCCURRENCE = {
    "even": ("default", "accidents are taken to happen evenly"),
    "season": ("declared", "by development.season"),
    "transactions": ("fitted", "as the accident dates of the earlier origins show"),
    "paid": ("fitted", "no less than the share that earlier origins had paid by this age"),
}
"""By the column occurrence of ultimates, the share's source in the tree and a note."""


def reserve(run: Evidence, segment: str, origin: str) -> Node:
    """The selected ultimate less paid to date, or less incurred where paid is unknown."""
    row = run.row("reserves", segment=segment, origin=origin, selected=True)
    measure = "paid" if by_age(run, "triangles", segment, "paid", origin) else "incurred"
    is_partial = (row.get("share_reserved") or 1) < 1
    return derived(
        f"reserve of {segment}, {origin}",
        row["reserve"],
        "{ultimate} - {to_date}",
        ultimate=_selected(run, segment, origin, occurred=True)
        if is_partial
        else ultimate(run, segment, origin),
        to_date=latest(run, segment, measure, origin),
    )


@once
def ultimate(run: Evidence, segment: str, origin: str) -> Node:
    """The whole origin's selected ultimate losses."""
    return _selected(run, segment, origin, occurred=False)


def _selected(run: Evidence, segment: str, origin: str, occurred: bool) -> Node:
    """One method's ultimate or a blend: of the whole origin, or of what has `occurred`."""
    selected = run.row("ultimates", segment=segment, origin=origin)
    column, label = _column_and_label(origin, occurred)
    if selected.get("judgement"):
        chosen = Node(
            f"ultimate {origin}",
            selected["ultimate"],
            source="declared",
            note=selected["judgement"],
        )
        return _scaled(run, segment, origin, chosen) if occurred else chosen
    methods = run.rows("method_ultimates", segment=segment, origin=origin)
    used = [row for row in methods if row["weight"] > 0]
    source = "declared" if selected["method_declared"] else "default"
    if len(used) == 1:
        return _by_method(run, used[0], occurred).noted(f"by {used[0]['method']}", source)
    parts = (
        derived(
            f"part by {row['method']}",
            row["weight"] * row[column],
            "{weight} * {ultimate}",
            weight=Node(f"weight of {row['method']}, {origin}", row["weight"], source=source),
            ultimate=_by_method(run, row, occurred),
        )
        for row in used
    )
    return combined(label, selected[column], "+", parts).noted("a blend", source)


def _column_and_label(origin: str, occurred: bool) -> tuple[str, str]:
    if occurred:
        return "occurred_ultimate", f"ultimate {origin}, of accidents so far"
    return "ultimate", f"ultimate {origin}"


def _by_method(run: Evidence, row: Row, occurred: bool) -> Node:
    segment, origin, measure = row["segment"], row["origin"], row["measure"]
    formula = run.method("reserving", row["method"]).formula
    column, label = _column_and_label(origin, occurred)
    selected = run.row("ultimates", segment=segment, origin=origin)
    builders = {
        "latest": lambda: latest(run, segment, measure, origin),
        "losses": lambda: latest(run, segment, losses_behind(measure, selected["measure"]), origin),
        "paid": lambda: latest(run, segment, "paid", origin),
        "developed": lambda: developed(run, segment, measure, origin),
        "prior": lambda: prior(run, row),
        "projection": lambda: projection(run, segment, measure, origin),
        "claims": lambda: projection(run, segment, selected["count_measure"], origin),
        "inflation": lambda: _inflation(run, row, occurred),
        "blend": lambda: ensemble.blend(run, segment, origin),
        "level": lambda: ensemble.level(run, segment, origin),
        "pull": lambda: ensemble.pull(run, segment, origin),
        "left": lambda: ensemble.left(run, segment, origin),
    }
    if measure == "severity" and selected["ultimate_count"] == 0:
        formula = "0 * {claims}"  # with no claim there is no average to project
    inputs = {
        name: builders[name]() if name in builders else setting(run, segment, name, 0.0)
        for name in names_in(formula)
    }
    for name, whole in inputs.items() if occurred else ():
        if grows_with_accidents(name, measure):
            inputs[name] = _scaled(run, segment, origin, whole)
        elif name == "developed":
            share = _occurred_share(run, segment, origin)
            inputs[name] = worked_out(
                f"{whole.label}, of accidents so far", "{whole} / {share}", whole=whole, share=share
            )
    if formula == "{projection}":
        return inputs["projection"]
    node = derived(label, row[column], formula, **inputs)
    return node if is_arithmetic(formula) else node.defined(f"{formula}, which is not checked here")


def _scaled(run: Evidence, segment: str, origin: str, whole: Node) -> Node:
    share = _occurred_share(run, segment, origin)
    return worked_out(
        f"{whole.label}, of accidents so far", "{whole} * {share}", whole=whole, share=share
    )


@once
def _occurred_share(run: Evidence, segment: str, origin: str) -> Node:
    row = run.row("ultimates", segment=segment, origin=origin)
    source, note = OCCURRENCE[row["occurrence"]]
    label = f"share of {origin} that has occurred"
    node = Node(label, row["occurred_share"], source=source, note=note)
    return node if row["occurrence"] == "paid" else node.resting_on()


def _inflation(run: Evidence, row: Row, occurred: bool) -> Node:
    if not occurred:
        return future_inflation(run, row, row["inflation"])
    segment, origin = row["segment"], row["origin"]
    so_far = _scaled(run, segment, origin, projection(run, segment, "real_paid", origin))
    return future_inflation(run, row, row["occurred_inflation"], so_far)
