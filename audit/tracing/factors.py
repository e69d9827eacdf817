"""From a chain ladder's ultimate down through its factors to the cells."""

import math

from losscost.audit.tracing.cells import by_age, cell, in_words
from losscost.audit.tracing.evidence import Evidence, Row, once
from losscost.audit.tracing.node import Node, added, combined, derived, stored
from losscost.schemas.problems import listing

NOT_FROM_DATA = {
    "selected": ("declared", None),
    "pattern": ("declared", "from the supplied pattern"),
    "borrowed": ("declared", None),
    "from_tail": ("declared", None),
    "extrapolated": ("fitted", "from the pattern's curve and the earlier origins' level"),
    "no_losses": ("default", "every link ratio is from zero to zero"),
    "no_tail": ("default", "no tail"),
    "declared_tail": ("declared", None),
}
"""By a factor's source in development_factors, its source in the tree and a note."""
CURVES = {"exponential": "{age}", "inverse_power": "ln({age})"}


@once
def projection(run: Evidence, segment: str, measure: str, origin: str) -> Node:
    """The chain ladder's ultimate of one triangle."""
    row = run.row("projections", segment=segment, measure=measure, origin=origin)
    label = f"ultimate {in_words(measure)} {origin}"
    factor = to_ultimate(run, segment, measure, origin)
    if factor is None and row["ultimate"]:
        return _following(run, label, row)
    to_date = latest(run, segment, measure, origin)
    if factor is None:
        return derived(label, row["ultimate"], "{latest}", latest=to_date)
    return derived(label, row["ultimate"], "{latest} * {factor}", latest=to_date, factor=factor)


def _following(run: Evidence, label: str, row: Row) -> Node:
    """A running origin that is too young for any factor."""
    segment = row["segment"]
    origins = sorted(run.rows("ultimates", segment=segment), key=lambda each: each["origin_start"])
    names = [each["origin"] for each in origins]
    before = projection(run, segment, row["measure"], names[names.index(row["origin"]) - 1])
    note = "its exposure or premium over that of the origin before; 1 without either"
    growth = stored("growth in volume", row["ultimate"] / before.number, "exposure", note)
    node = derived(label, row["ultimate"], "{before} * {growth}", before=before, growth=growth)
    return node.noted("too young for any factor, so it follows the origin before", "default")


def latest(run: Evidence, segment: str, measure: str, origin: str) -> Node:
    """An origin's last known cell."""
    row = run.row("projections", segment=segment, measure=measure, origin=origin)
    age = row.get("development") or max(by_age(run, "triangles", segment, measure, origin))
    return cell(run, segment, measure, origin, age)


@once
def to_ultimate(run: Evidence, segment: str, measure: str, origin: str) -> Node | None:
    """The factor from an origin's latest cell to ultimate, if it has a finite one."""
    row = run.row("projections", segment=segment, measure=measure, origin=origin)
    if row.get("factor_to_ultimate") is None:
        return None
    factors = _factors(run, segment, measure)
    age = row["development"]
    start = max(each for each in factors if each <= age)
    steps = {each: age_to_age(run, segment, measure, each) for each in factors if each >= start}
    own = run.rows("origin_factors", segment=segment, measure=measure, origin=origin)
    if own := [each for each in own if each["development"] >= start]:
        for each in own:
            label = f"{steps[each['development']].label} for {origin}"
            steps[each["development"]] = Node(
                label, each["factor"], source="declared", note=each["reason"]
            )
        value = math.prod(step.number for step in steps.values())
        whole = combined(
            f"factor from {start} months to ultimate for {origin}", value, "*", steps.values()
        )
    else:
        whole = from_age(run, segment, measure, start)
    if age == start:
        return whole

    end = factors[start]["next_development"]
    grown = whole.number / row["factor_to_ultimate"] - 1
    share = (
        grown / (steps[start].number - 1)
        if own and steps[start].number != 1
        else row.get("progress")
    )
    label = f"share of the step to {end} months that has come"
    if share is None:  # the run of a release that took an even pace
        progress = Node(
            label, (age - start) / (end - start), source="default", note="at an even pace"
        )
    else:
        progress = Node(
            label, share, source="fitted", note="along a Weibull curve through the factors"
        )
    return derived(
        f"factor from {age} months to ultimate",
        row["factor_to_ultimate"],
        "{whole} / (1 + {progress} * ({factor} - 1))",
        whole=whole,
        progress=progress,
        factor=steps[start],
    )


@once
def _factors(run: Evidence, segment: str, measure: str) -> dict[int, Row]:
    rows = run.rows("development_factors", segment=segment, measure=measure)
    return dict(sorted((row["development"], row) for row in rows))


@once
def from_age(run: Evidence, segment: str, measure: str, age: int) -> Node:
    rows = _factors(run, segment, measure)
    factors = (age_to_age(run, segment, measure, each) for each in rows if each >= age)
    label = f"factor from {age} months to ultimate"
    return combined(label, rows[age]["factor_to_ultimate"], "*", factors)


@once
def age_to_age(run: Evidence, segment: str, measure: str, age: int) -> Node:
    key, row = {"segment": segment, "measure": measure}, _factors(run, segment, measure)[age]
    label = f"factor {age}-{row['next_development']}" if row["next_development"] else "tail factor"
    if row["source"] in NOT_FROM_DATA:
        source, note = NOT_FROM_DATA[row["source"]]
        return Node(label, row["factor"], source=source, note=row["reason"] or note)
    if row["source"] in CURVES:
        return _fitted_tail(label, row, run.rows("tail_factors", **key))
    pairs = run.rows("link_ratios", **key, development=age)
    used = [pair for pair in pairs if pair["used"]]
    if row["source"] == "simple":
        ratios = added("sum of link ratios", (_link_ratio(run, pair) for pair in used))
        node = derived(label, row["factor"], f"{{ratios}} / {len(used)}", ratios=ratios)
    else:
        after, before = (_column(run, used, at) for at in (row["next_development"], age))
        node = derived(label, row["factor"], "{after} / {before}", after=after, before=before)
    left_out: dict[str, list[str]] = {}
    for pair in pairs:
        if not pair["used"]:
            left_out.setdefault(pair["reason"], []).append(pair["origin"])
    notes = [f"without {listing(origins)}: {reason}" for reason, origins in left_out.items()]
    return node.noted("; ".join([f"{row['source']} average", *notes]), "fitted")


def _column(run: Evidence, pairs: list[Row], age: int) -> Node:
    cells = [cell(run, pair["segment"], pair["measure"], pair["origin"], age) for pair in pairs]
    label = f"{in_words(pairs[0]['measure'])} of {len(pairs)} origins at {age} months"
    return added(label, cells) if len(cells) > 1 else cells[0]


def _link_ratio(run: Evidence, pair: Row) -> Node:
    after, before = (
        cell(run, pair["segment"], pair["measure"], pair["origin"], pair[age])
        for age in ("next_development", "development")
    )
    label = f"link ratio {pair['origin']}"
    return derived(label, pair["ratio"], "{after} / {before}", after=after, before=before)


def _fitted_tail(label: str, tail: Row, periods: list[Row]) -> Node:
    note = "of the least-squares line through ln(factor − 1) in the view development_factors"
    line = {
        name: Node(name, periods[0][name], source="fitted", note=note)
        for name in ("intercept", "slope")
    }
    factors = []
    for row in sorted(periods, key=lambda row: row["development"]):
        start, end = row["development"], row["next_development"]
        position = CURVES[tail["source"]].format(age=f"{start} / {end - start}")
        formula = f"1 + exp({{intercept}} + {{slope}} * {position})"
        factors.append(derived(f"factor {start}-{end}", row["factor"], formula, **line))
    return combined(label, tail["factor"], "*", factors).noted(f"{tail['source']} curve", "fitted")
