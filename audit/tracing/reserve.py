"""From a reserve down through the methods that give its ultimate."""

from losscost.audit.tracing.cells import by_age, month_of, volume
from losscost.audit.tracing.evidence import Evidence, Row, once
from losscost.audit.tracing.factors import latest, projection, to_ultimate
from losscost.audit.tracing.node import Node, added, combined, derived, stored
from losscost.schemas.methods.record import names_in
from losscost.schemas.methods.reserving import losses_behind


def reserve(run: Evidence, segment: str, origin: str) -> Node:
    """The selected ultimate less paid to date, or less incurred where paid is unknown."""
    row = run.row("reserves", segment=segment, origin=origin, selected=True)
    measure = "paid" if by_age(run, "triangles", segment, "paid", origin) else "incurred"
    return derived(
        f"reserve of {segment}, {origin}",
        row["reserve"],
        "{ultimate} - {to_date}",
        ultimate=ultimate(run, segment, origin),
        to_date=latest(run, segment, measure, origin),
    )


@once
def ultimate(run: Evidence, segment: str, origin: str) -> Node:
    """The selected ultimate losses: one method's, or a blend."""
    selected = run.row("ultimates", segment=segment, origin=origin)
    methods = run.rows("method_ultimates", segment=segment, origin=origin)
    used = [row for row in methods if row["weight"] > 0]
    source = "declared" if selected["method_declared"] else "default"
    if len(used) == 1:
        return _by_method(run, used[0]).noted(f"by {used[0]['method']}", source)
    parts = (
        derived(
            f"part by {row['method']}",
            row["weight"] * row["ultimate"],
            "{weight} * {ultimate}",
            weight=Node("weight", row["weight"], source=source),
            ultimate=_by_method(run, row),
        )
        for row in used
    )
    return combined(f"ultimate {origin}", selected["ultimate"], "+", parts).noted("a blend", source)


def _by_method(run: Evidence, row: Row) -> Node:
    segment, origin, measure = row["segment"], row["origin"], row["measure"]
    formula = run.method("reserving", row["method"]).formula
    if formula == "{projection}":
        return projection(run, segment, measure, origin)
    selected = run.row("ultimates", segment=segment, origin=origin)
    builders = {
        "latest": lambda: latest(run, segment, measure, origin),
        "losses": lambda: latest(run, segment, losses_behind(measure, selected["measure"]), origin),
        "paid": lambda: latest(run, segment, "paid", origin),
        "developed": lambda: _developed(run, segment, measure, origin),
        "prior": lambda: _prior(run, row),
        "projection": lambda: projection(run, segment, measure, origin),
        "claims": lambda: projection(run, segment, selected["count_measure"], origin),
        "inflation": lambda: _inflation(run, row),
    }
    if measure == "severity" and selected["ultimate_count"] == 0:
        formula = "0 * {claims}"  # with no claim there is no average to project
    inputs = {
        name: builders[name]() if name in builders else _setting(run, segment, name, 0.0)
        for name in names_in(formula)
    }
    return derived(f"ultimate {origin}", row["ultimate"], formula, **inputs)


def _inflation(run: Evidence, row: Row) -> Node:
    rate = _setting(run, row["segment"], "future_inflation", 0.0).number
    note = f"Σ payments to come at current prices × ((1 + {rate:g})^years − 1), as declared"
    return stored("future inflation", row["inflation"], "method_ultimates", note)


@once
def _developed(run: Evidence, segment: str, measure: str, origin: str) -> Node:
    label = f"share developed {origin}"
    if (factor := to_ultimate(run, segment, measure, origin)) is None:
        return Node(label, 0.0, source="fitted", note="no earlier origin had losses at this age")
    return derived(label, 1 / factor.number, "1 / {factor}", factor=factor)


def _prior(run: Evidence, row: Row) -> Node:
    size = volume(run, row["segment"], row["origin"], row["basis"], row["volume"])
    label = "expected loss cost" if row["basis"] == "exposure" else "expected loss ratio"
    rate = Node(label, row["expected_rate"], source="declared")
    if row["method"] == "cape_cod":
        losses, used_up = _cape_cod_sums(run, row["segment"], _seen_from(run, row))
        rate = derived(label, rate.number, "{losses} / {used_up}", losses=losses, used_up=used_up)
        rate = rate.noted("Cape Cod", "fitted")
    label = f"prior {row['origin']}"
    return derived(label, row["prior"], "{volume} * {rate}", volume=size, rate=rate)


def _seen_from(run: Evidence, row: Row) -> str | None:
    """The origin that Cape Cod's sums belong to: none if all share them."""
    alike = all(each.source == "default" for each in _cape_cod_settings(run, row["segment"]))
    return None if alike else row["origin"]


@once
def _cape_cod_settings(run: Evidence, segment: str) -> tuple[Node, Node]:
    return _setting(run, segment, "cape_cod_trend", 0), _setting(run, segment, "cape_cod_decay", 1)


@once
def _cape_cod_sums(run: Evidence, segment: str, seen_from: str | None) -> tuple[Node, Node]:
    """The losses and the volume used up, over the origins with volume."""
    trend, decay = _cape_cod_settings(run, segment)
    starts = {row["origin"]: row["origin_start"] for row in run.rows("ultimates", segment=segment)}
    losses, used_up = [], []
    for row in run.rows("method_ultimates", segment=segment, method="cape_cod"):
        if not row["volume"]:
            continue
        origin, measure = row["origin"], row["measure"]
        to_date = latest(run, segment, measure, origin)
        used = derived(
            f"volume used up {origin}",
            row["volume"] * row["developed"],
            "{volume} * {developed}",
            volume=volume(run, segment, origin, row["basis"], row["volume"]),
            developed=_developed(run, segment, measure, origin),
        )
        if seen_from and (gap := (month_of(starts[seen_from]) - month_of(starts[origin])) / 12):
            to_date, used = _weighted(to_date, gap, decay, trend), _weighted(used, gap, decay)
        losses.append(to_date)
        used_up.append(used)
    return added("losses to date", losses), added("volume used up", used_up)


def _weighted(figure: Node, years: float, decay: Node, trend: Node | None = None) -> Node:
    """Another origin's figure, as it counts towards one that is `years` later."""
    inputs = {"figure": figure, "decay": decay}
    value, formula = figure.number * decay.number ** abs(years), "{figure} * {decay} ** "
    formula += repr(abs(years))
    if trend:
        inputs["trend"] = trend
        value *= (1 + trend.number) ** years
        formula += f" {'*' if years > 0 else '/'} (1 + {{trend}}) ** {abs(years)!r}"
    return derived(f"{figure.label}, weighted", value, formula, **inputs)


def _setting(run: Evidence, segment: str, key: str, neutral: float) -> Node:
    """A key of [development], as it applies to a segment."""
    book = run.spec["development"]
    for table in (book["segments"].get(segment, {}), book):
        if table.get(key) is not None:
            return Node(f"development.{key}", table[key], source="declared")
    return Node(f"development.{key}", neutral, source="default")
