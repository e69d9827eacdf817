"""From an a priori ultimate down to its volume and its rate, which Cape Cod takes from the data."""

from losscost.audit.tracing.cells import month_of, volume
from losscost.audit.tracing.evidence import Evidence, Row, once
from losscost.audit.tracing.factors import latest, to_ultimate
from losscost.audit.tracing.node import Node, added, combined, derived


@once
def developed(run: Evidence, segment: str, measure: str, origin: str) -> Node:
    label = f"share developed {origin}"
    if (factor := to_ultimate(run, segment, measure, origin)) is None:
        return Node(label, 0.0, source="fitted", note="no earlier origin had losses at this age")
    return derived(label, 1 / factor.number, "1 / {factor}", factor=factor)


def prior(run: Evidence, row: Row) -> Node:
    size = _volume(run, row)
    label = "expected loss cost" if row["basis"] == "exposure" else "expected loss ratio"
    if row["method"] == "cape_cod":
        losses, used_up = _cape_cod_sums(run, row["segment"], _seen_from(run, row))
        rate = derived(
            label, row["expected_rate"], "{losses} / {used_up}", losses=losses, used_up=used_up
        ).noted("Cape Cod", "fitted")
    else:
        rate = setting(run, row["segment"], label.replace(" ", "_"), 0)
        # One figure for every origin is one input, so that a change to it reaches them all.
        if rate.value != row["expected_rate"]:
            rate = Node(f"{label} {row['origin']}", row["expected_rate"], source="declared")
    label = f"prior {row['origin']}"
    return derived(label, row["prior"], "{volume} * {rate}", volume=size, rate=rate)


def _volume(run: Evidence, row: Row) -> Node:
    """An origin's exposure or premium, for the whole of it and, for Cape Cod, at current rates."""
    value = row["volume"] if row.get("given_volume") is None else row["given_volume"]
    given = volume(run, row["segment"], row["origin"], row["basis"], value)
    factors = [
        _factor(run, row["segment"], f"{label} {row['origin']}", row[column], source, note)
        for column, label, source, note in (
            ("to_whole_origin", "to the whole origin", "default", "from the part earned so far"),
            ("on_level_factor", "Cape Cod on-level factor", "declared", "from the rate changes"),
        )
        if row.get(column) not in (None, 1)
    ]
    return (
        combined(f"{given.label}, adjusted", row["volume"], "*", [given, *factors])
        if factors
        else given
    )


@once
def _factor(
    _run: Evidence, _segment: str, label: str, value: float, source: str, note: str
) -> Node:
    """An origin's factor is one input, however many sums it enters."""
    return Node(label, value, source=source, note=note)


def _seen_from(run: Evidence, row: Row) -> str | None:
    """The origin that Cape Cod's sums belong to: none if all share them."""
    alike = all(each.source == "default" for each in _cape_cod_settings(run, row["segment"]))
    return None if alike else row["origin"]


@once
def _cape_cod_settings(run: Evidence, segment: str) -> tuple[Node, Node]:
    return setting(run, segment, "cape_cod_trend", 0), setting(run, segment, "cape_cod_decay", 1)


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
            volume=_volume(run, row),
            developed=developed(run, segment, measure, origin),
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


def setting(run: Evidence, segment: str, key: str, neutral: float) -> Node:
    """A key of [development], as it applies to a segment."""
    book = run.spec["development"]
    for table in (book["segments"].get(segment, {}), book):
        if table.get(key) is not None:
            return Node(f"development.{key}", table[key], source="declared")
    return Node(f"development.{key}", neutral, source="default")
