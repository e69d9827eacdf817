"""From a segment's loss cost down through credibility, trend and each origin's experience."""

from calendar import monthrange
from datetime import date, timedelta
from math import isclose

from losscost.audit.tracing.arithmetic import worked_out
from losscost.audit.tracing.cells import policy_places, volume
from losscost.audit.tracing.credibility import blend
from losscost.audit.tracing.evidence import Evidence, Row, once
from losscost.audit.tracing.factors import projection
from losscost.audit.tracing.node import Node, Place, added, combined, derived, stored
from losscost.audit.tracing.reserve import ultimate
from losscost.schemas.methods.record import names_in

OWN_FIGURES = {
    "frequency": "{claims} / {exposure}",
    "severity": "{losses} * (1 + {load}) / {claims}",
    "pure_premium": "{losses} * (1 + {load}) / {exposure}",
}
WORDS = {"frequency": "frequency", "severity": "mean claim", "pure_premium": "loss cost"}
ADJUSTMENTS = {
    "frequency": (
        ("*", "season_factor", "from the seasons of the experience to those of the period priced"),
        ("/", "exposure_trend_factor", "the inflation of a unit of exposure"),
    ),
    "severity": (
        ("*", "benefit_factor", "from the origin's benefits to those of the period priced"),
    ),
}
"""What a trend factor holds beside the trend."""
WEIGHTS = {"frequency": "exposure", "severity": "claims", "pure_premium": "exposure"}


@once
def loss_cost(run: Evidence, segment: str, variable: str) -> Node:
    """The segment's frequency, severity or pure_premium, after credibility."""
    label = f"{WORDS[variable]} of {segment}"
    value = run.row("loss_costs", segment=segment)[variable]
    blends = {row["variable"]: row for row in run.rows("segment_credibility", segment=segment)}
    if variable == "frequency" and "pure_premium" in blends:
        cost, size = loss_cost(run, segment, "pure_premium"), loss_cost(run, segment, "severity")
        return derived(label, value, "{cost} / {size}", cost=cost, size=size)
    if variable in blends:
        return _blended(run, label, blends[variable])
    if run.row("segment_experience", segment=segment)[variable] is None:
        return stored(label, value, "loss_costs", "the book's, as the segment has had no claim")
    return _own(run, label, segment, variable)


def _blended(run: Evidence, label: str, row: Row) -> Node:
    segment, variable = row["segment"], row["variable"]
    if row["observed"] is None:
        return blend(run, label, row, "segments")
    if row["method"] == "buhlmann":
        return blend(run, label, row, "segments", *_plain_mean(run, f"own {label}", row))
    own = _own(run, f"own {label}", segment, variable)
    if variable == "severity" and not _sum_is_weighted(run, segment):
        note = "over the origins that have claims"
        own = stored(own.label, row["observed"], "segment_credibility", note)
    return blend(run, label, row, "segments", own, _total(run, segment, WEIGHTS[variable]))


def _sum_is_weighted(run: Evidence, segment: str) -> bool:
    """Whether all its losses have claims, as credibility leaves out those that have none."""
    return all(
        row["trended_count"] or not row["trended_ultimate"] for row in _origins(run, segment)
    )


def _plain_mean(run: Evidence, label: str, row: Row) -> tuple[Node, Node]:
    """Bühlmann's own figure, in which every origin counts alike, and the number of origins."""
    segment, variable = row["segment"], row["variable"]
    load, figures = large_loss_load(run, segment), []
    for origin in _origins(run, segment):
        parts = {name: TOTALS[name][2](run, origin) for name in _totals_in(variable)}
        top, bottom = (part.number for part in parts.values())
        if bottom > 0:
            value = top * (1 + load.number * ("losses" in parts)) / bottom
            words = f"{WORDS[variable]} {origin['origin']}"
            figures.append(derived(words, value, OWN_FIGURES[variable], load=load, **parts))
    count = stored("origins", row["weight"], "experience", "those that have any weight")
    total = added("sum over origins", figures)
    return derived(label, row["observed"], "{total} / {count}", total=total, count=count), count


def _own(run: Evidence, label: str, segment: str, variable: str) -> Node:
    value = run.row("segment_experience", segment=segment)[variable]
    totals = {name: _total(run, segment, name) for name in _totals_in(variable)}
    return derived(
        label, value, OWN_FIGURES[variable], load=large_loss_load(run, segment), **totals
    )


def _totals_in(variable: str) -> list[str]:
    return [name for name in names_in(OWN_FIGURES[variable]) if name in TOTALS]


def large_loss_load(run: Evidence, segment: str) -> Node:
    row = run.row("segment_experience", segment=segment)
    label, load, source = "large-loss load", row["large_loss_load"], row["load_source"]
    if source in ("declared", "default"):
        return Node(label, load, source=source)
    return Node(label, load, source="fitted", note=f"the {source}'s excess over its capped losses")


def _origins(run: Evidence, segment: str) -> list[Row]:
    """Newest first."""
    rows = run.rows("experience", segment=segment)
    return sorted(rows, key=lambda row: str(row["origin_start"]), reverse=True)


@once
def _total(run: Evidence, segment: str, name: str) -> Node:
    label, column, part = TOTALS[name]
    value = run.row("segment_experience", segment=segment)[column]
    return combined(label, value, "+", (part(run, row) for row in _origins(run, segment)))


def trended_losses(run: Evidence, row: Row) -> Node:
    segment, origin = row["segment"], row["origin"]
    note = f"observed claims above the cap of {row['cap'] or 0:,.2f}"
    basis = _adjustment(row, "ground_up_factor", "restores what the past terms hid")
    return derived(
        f"trended losses {origin}",
        row["trended_ultimate"],
        ("({ultimate} - {excess})" if row["cap"] else "{ultimate}")
        + "".join(f" * {{{name}}}" for name in (*basis, "frequency", "severity")),
        **basis,
        ultimate=_losses(run, row),
        excess=stored("large losses", row["excess"], "experience", note),
        frequency=_trend(run, segment, origin, "frequency"),
        severity=_trend(run, segment, origin, "severity"),
    )


def _trended_claims(run: Evidence, row: Row) -> Node:
    segment, origin = row["segment"], row["origin"]
    claims, trend = _claims(run, segment, origin), _trend(run, segment, origin, "frequency")
    label = f"trended claims {origin}"
    basis = _adjustment(row, "count_factor", "adds the claims that the counts lack")
    inputs = {"claims": claims, **basis, "trend": trend}
    formula = " * ".join(f"{{{name}}}" for name in inputs)
    return derived(label, row["trended_count"], formula, **inputs)


def _adjustment(row: Row, column: str, note: str) -> dict[str, Node]:
    """A factor of an origin, by its name in a formula; none if it changes nothing."""
    if row.get(column) in (None, 1):
        return {}
    label = f"{column.replace('_', ' ').replace('d up', 'd-up')} {row['origin']}"
    return {column: stored(label, row[column], "experience", note)}


def origin_exposure(run: Evidence, row: Row) -> Node:
    segment, origin = row["segment"], row["origin"]
    label = f"exposure {origin}"
    source = run.row("segment_experience", segment=segment)["exposure_source"]
    if source == "frequency":
        declared = run.spec["experience"]["frequency"]
        value = declared[segment] if isinstance(declared, dict) else declared
        frequency = Node("experience.frequency", value, source="declared")
        claims = _claims(run, segment, origin)
        return derived(label, row["exposure"], "{claims} / {rate}", claims=claims, rate=frequency)
    accepted = run.row("exposure", segment=segment, origin=origin).get("exposure")
    value = accepted or row["exposure"] / row["exposure_factor"]
    if source == "policies":
        note = "the policies' own; any with no origin is shared out as the claims are"
        given = Node(label, value, source="input", note=note, places=policy_places(run, segment))
    else:
        given = volume(run, segment, origin, "exposure", value)
    if row["exposure_factor"] == 1:
        return given
    note = "matches the exposure to the losses of an unfinished origin"
    factor = stored("exposure factor", row["exposure_factor"], "experience", note).resting_on()
    label += ", matched"
    return derived(label, row["exposure"], "{given} * {factor}", given=given, factor=factor)


TOTALS = {
    "losses": ("trended losses", "trended_ultimate", trended_losses),
    "claims": ("trended claims", "trended_count", _trended_claims),
    "exposure": ("past exposure", "exposure", origin_exposure),
}


def _losses(run: Evidence, row: Row) -> Node:
    segment, origin = row["segment"], row["origin"]
    source = run.row("segment_experience", segment=segment)["losses_source"]
    if source == "triangles":
        return ultimate(run, segment, origin)
    return _added_up(run, f"losses {origin}", row["ultimate"], source, row)


@once
def _claims(run: Evidence, segment: str, origin: str) -> Node:
    row = run.row("experience", segment=segment, origin=origin)
    label, source = f"claims {origin}", row["count_source"]
    selected = run.row("ultimates", segment=segment, origin=origin)
    if source == "triangles":
        return projection(run, segment, selected["count_measure"], origin)
    if source == "imputed":
        return stored(label, row["ultimate_count"], "experience", "imputed at the mean claim")
    counted = _added_up(run, label, row["ultimate_count"], source, row)
    if source == "claims" and selected:
        return counted.noted(f"{counted.note}, grossed up to the triangle's ultimate")
    return counted


def _added_up(run: Evidence, label: str, value: float, source: str, row: Row) -> Node:
    if source == "declared":
        note = "expected of the policies, by experience.frequency and fitting.severity"
        return Node(label, value, source="declared", note=note)
    if source == "lag_bands":
        places = run.places(run.rows("source_lag_bands", segment=row["segment"]))
        return Node(label, value, source="input", note="the sum over lag bands", places=places)
    if source == "policies":
        places = policy_places(run, row["segment"])
        return Node(label, value, source="input", note="the sum over policies", places=places)
    places = _claim_places(run, row["segment"], row["origin"]) if value else ()
    note = "from the origin's claims, which lie among these rows" if places else "none is recorded"
    return Node(label, value, source="input", note=note, places=places)


@once
def _claim_places(run: Evidence, segment: str, origin: str) -> tuple[Place, ...]:
    row = run.row("experience", segment=segment, origin=origin)
    return run.spans("source_claims", segment, (row["origin_start"], row["origin_months"]))


@once
def _trend(run: Evidence, segment: str, origin: str, variable: str) -> Node:
    row = run.row("experience", segment=segment, origin=origin)
    rate = trend_rate(run, segment, variable)
    inputs = {
        "rate": rate,
        "years": trend_years(run, segment, origin),
    }
    formula, value = "(1 + {rate}) ** {years}", row[f"{variable}_factor"]
    later = run.row("trends", segment=segment, variable=variable).get("projected_rate")
    if later is not None:
        note = "those from trend.projected.start on"
        inputs["later"] = Node(f"trend.projected.{variable}", later, source="declared")
        inputs["after"] = stored(
            f"years of projected trend {origin}", row["projected_years"], "experience", note
        ).resting_on()
        formula = "(1 + {rate}) ** ({years} - {after}) * (1 + {later}) ** {after}"
    for sign, column, note in ADJUSTMENTS[variable]:
        if found := _adjustment(row, column, note):
            inputs[column] = found[column].resting_on()
            formula += f" {sign} {{{column}}}"
    if run.spec["trend"]["integrate"]:
        spread = value / worked_out("", formula, **inputs).number
        note = "from averaging the trend over all accident dates"
        allowance = stored("allowance for spread", spread, "experience", note)
        inputs["spread"] = allowance.resting_on(rate)
        formula += " * {spread}"
    return derived(f"{variable} trend factor {origin}", value, formula, **inputs)


@once
def trend_years(run: Evidence, segment: str, origin: str) -> Node:
    """From the origin's average accident date to that of the period priced."""
    row, period = run.row("experience", segment=segment, origin=origin), run.row("period_priced")
    label, years, start = f"years of trend {origin}", row["trend_years"], row["origin_start"]
    note = "between its average accident date and that of the period priced"
    as_stored = stored(label, years, "experience", note).resting_on()
    if not (start and period):
        return as_stored
    end, experience = period["priced_from"], run.spec["experience"]
    average = f"to its average accident date; it is {period['priced_months']} months long"
    inputs = {
        "gap": months_between(f"from {origin}", start, end),
        "ahead": _months("into the period priced", period["months_to_average"], average),
    }
    formula = "({gap} + {ahead} - {length} / 2) / 12"
    if experience.get("origins") == "policy":  # release 0.1 had no such key
        inputs["term"] = _months("in a term", experience["term_months"], "experience.term_months")
        formula = "({gap} + {ahead} - ({length} + {term}) / 2) / 12"
    # An origin that is still running may stand for its months so far.
    valued = run.row("runs")["valuation_date"]
    so_far = _in_months(valued + timedelta(days=1)) - _in_months(start)
    for months, note in ((row["origin_months"], "its length"), (so_far, f"so far, to {valued}")):
        inputs["length"] = _months(f"in {origin}", months, note)
        if isclose(worked_out("", formula, **inputs).number, years, abs_tol=1e-9):
            return derived(label, years, formula, **inputs)
    return as_stored


def months_between(where: str, start: date, end: date) -> Node:
    return _months(where, _in_months(end) - _in_months(start), f"{start} to {end}")


def _months(where: str, value: float, note: str) -> Node:
    return Node(f"months {where}", float(value), source="stored", note=note).resting_on()


def _in_months(day: date) -> float:
    return 12 * day.year + day.month + (day.day - 1) / monthrange(day.year, day.month)[1]


@once
def trend_rate(run: Evidence, segment: str, variable: str) -> Node:
    row = run.row("trends", segment=segment, variable=variable)
    shown = row["fitted_rate"]
    note = None if shown is None else f"the data show {shown:.2%} a year"
    return Node(f"trend.{variable}", row["rate"], source=row["source"], note=note)
