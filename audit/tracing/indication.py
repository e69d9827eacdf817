"""From an indicated rate change down to each origin's premium and losses."""

import math
from dataclasses import replace
from datetime import date

from losscost.audit.tracing import level
from losscost.audit.tracing.arithmetic import worked_out
from losscost.audit.tracing.cells import policy_places, volume
from losscost.audit.tracing.evidence import Evidence, Row, once
from losscost.audit.tracing.node import Node, combined, derived, stored
from losscost.engine.segments import for_segment

ORIGINS = "indication_origins"
CHANGES = "rate_indications"
PREMIUM_FACTORS = {
    "on_level_factor": ("on-level factor", "from the rate changes"),
    "exposure_trend_factor": ("exposure trend factor", "from trend.exposure"),
    "premium_trend_factor": ("premium trend factor", "from trend.premium"),
}


def indicated_change(run: Evidence, row: Row) -> Node:
    """`row` is the segment's row of `rate_indications`."""
    label = f"indicated rate change of {row['segment']}"
    if row["credibility"] is None:
        return _experience_change(run, row, label)
    complement = derived(
        "change in trended present rates",
        row["complement_change"],
        "(1 + {indicated}) / (1 + {taken}) * {trend} - 1",
        indicated=_setting(run, row, "indication.complement.indicated"),
        taken=_setting(run, row, "indication.complement.taken"),
        trend=_net_trend(run, row),
    )
    credibility = _setting(run, row, "indication.complement.credibility")
    if run.spec["indication"]["complement"]["credibility"] is None:
        credibility = derived(
            "credibility",
            row["credibility"],
            "min(sqrt({claims} / {standard}), 1)",
            claims=_claims(run, row),
            standard=_setting(run, row, "indication.complement.full_standard"),
        )
    return derived(
        label,
        row["indicated_change"],
        "{z} * {own} + (1 - {z}) * {complement}",
        z=credibility,
        own=_experience_change(run, row, "change that the experience indicates"),
        complement=complement,
    )


def _net_trend(run: Evidence, row: Row) -> Node:
    """The trend of losses over that of premium, since the present rates began."""
    segment, value = row["segment"], row["net_trend_factor"]
    rates = {each: level.trend_rate(run, segment, each) for each in ("frequency", "severity")}
    rates["premium"] = _premium_trend(run, segment)
    changes = run.spec["experience"]["rate_changes"]
    start = run.spec["indication"]["complement"]["rates_from"] or max(
        change["date"] for change in changes if change["segment"] in (None, segment)
    )
    end = run.row("period_priced")["priced_from"]
    months = level.months_between("of the present rates", date.fromisoformat(str(start)), end)
    formula = "((1 + {frequency}) * (1 + {severity}) / (1 + {premium})) ** ({months} / 12)"
    node = worked_out("net trend factor", formula, months=months, **rates)
    if math.isclose(node.number, value, rel_tol=1e-12):
        return replace(node, value=value)
    note = "the trend of losses over that of premium, in two steps or net of the exposure's"
    node = stored(node.label, value, CHANGES, note)
    return node if _fits_premium_trend(run, segment) else node.resting_on(*rates.values())


def _claims(run: Evidence, row: Row) -> Node:
    """Those that set the credibility. Counts are no part of this tree, unless they are imputed."""
    node = stored("claims", row["claims"], "experience", "in the years that have weight")
    is_imputed = run.rows("experience", segment=row["segment"], count_source="imputed")
    return node if is_imputed else node.resting_on()


def _fits_premium_trend(run: Evidence, segment: str) -> bool:
    return bool(for_segment(run.spec["trend"].get("premium"), segment) == "fit")


def _setting(run: Evidence, row: Row, key: str) -> Node:
    """A number of the spec, which may stand in a table by segment. Unset, it is 0."""
    *sections, name = key.split(".")
    table = run.spec
    for section in sections:
        table = table[section]
    value = for_segment(table[name], row["segment"])
    source = run.row("assumptions", key=key).get("source") or ("declared" if value else "default")
    return Node(key, value or 0.0, source=source)


def _experience_change(run: Evidence, row: Row, label: str) -> Node:
    segment, method = row["segment"], row["method"]
    keys = [
        f"indication.{name}"
        for name in run.spec["indication"]
        if name not in ("weights", "complement")
    ]
    keys += [f"loadings.{name}" for name in run.spec["loadings"]]
    inputs = {key.partition(".")[2]: _setting(run, row, key) for key in keys}
    used = {name for name, node in inputs.items() if node.number}
    if row["source"] == "declared":
        used -= set(run.spec["loadings"])
    elif for_segment(run.spec["indication"]["fixed_expense_ratio"], segment) is not None:
        used.discard("fixed_expense")
    if row["current_rate"]:
        inputs["rate"] = _current_rate(run, segment, method)

    def terms(pattern: str, *names: str) -> str:
        return "".join(pattern.replace("NAME", name) for name in names if name in used)

    losses = "{losses}" + terms(" * (1 + {NAME})", "catastrophe_load")
    if "catastrophe_cost" in used:
        losses = f"({losses} + {{catastrophe_cost}} / {{rate}})"
    losses += terms(" * (1 + {NAME})", "alae", "ulae")
    inputs["losses"] = _loss_ratio(run, row)
    if losses != "{losses}":
        inputs["losses"] = derived(
            "loss and LAE ratio", row["loss_and_lae_ratio"], losses, **inputs
        )
    costs = terms(" + {NAME}", "reinsurance_ratio", "fixed_expense_ratio")
    costs += terms(" + {NAME} / {rate}", "reinsurance_cost", "fixed_expense", "fixed_profit")
    share, words = row["permissible_loss_ratio"], "permissible loss ratio"
    permissible = Node(words, share, source=row["source"])
    if row["source"] == "loadings":
        permissible = derived(
            words, share, "(1 - {variable_expense}) / (1 + {profit_margin})", **inputs
        )
    formula = (f"({{losses}}{costs})" if costs else "{losses}") + " / {permissible} - 1"
    return derived(label, row["experience_change"], formula, permissible=permissible, **inputs)


def _origins(run: Evidence, segment: str, weight: str) -> list[Row]:
    """Those that have a part in a method, newest first."""
    return [row for row in reversed(run.rows(ORIGINS, segment=segment)) if row[weight] is not None]


@once
def _current_rate(run: Evidence, segment: str, method: str) -> Node:
    rate = run.row(CHANGES, segment=segment, method=method)["current_rate"]
    label = "premium per unit at current rates"
    if method == "pure_premium":
        node = stored(label, rate, CHANGES, "of the policies, or else of the latest origin")
        newest = _origins(run, segment, "exposure_weight")[:1]
        return node.resting_on(*(_exposure(run, segment, row["origin"]) for row in newest))
    rows = _origins(run, segment, "weight")
    premium = _sum("projected premium", [_premium(run, segment, row["origin"]) for row in rows])
    units = _sum("projected exposure", [_exposure(run, segment, row["origin"]) for row in rows])
    return derived(label, rate, "{premium} / {units}", premium=premium, units=units)


def _sum(label: str, terms: list[Node]) -> Node:
    return combined(label, sum(term.number for term in terms), "+", terms)


def _loss_ratio(run: Evidence, row: Row) -> Node:
    segment = row["segment"]
    by_premium = row["method"] == "loss_ratio"
    weight, base = ("weight", _premium) if by_premium else ("exposure_weight", _exposure)
    words = "loss ratio" if by_premium else "pure premium"
    origins = _origins(run, segment, weight)
    losses = [_losses(run, segment, each["origin"]) for each in origins]
    bases = [base(run, segment, each["origin"]) for each in origins]
    if run.spec["indication"]["weights"] is None:
        totals = _sum("projected losses", losses), _sum(bases[0].label.rpartition(" ")[0], bases)
        own = worked_out(f"experience {words}", "{a} / {b}", a=totals[0], b=totals[1])
    else:
        terms = [
            worked_out(
                f"weighted {words} {each['origin']}",
                "{weight} * {losses} / {base}",
                weight=Node(f"weight {each['origin']}", each[weight], source="declared"),
                losses=amount,
                base=volume_of,
            )
            for each, amount, volume_of in zip(origins, losses, bases, strict=True)
        ]
        own = _sum(f"experience {words}", terms)
    inputs = {"own": own}
    formula = "{own}"
    if not by_premium:
        inputs["rate"] = _current_rate(run, segment, "pure_premium")
        formula += " / {rate}"
    if row["adjustment"]:
        note = "for credibility between segments, and for mix and terms"
        inputs["adjustment"] = stored("adjustment", row["adjustment"], CHANGES, note)
        formula += " + {adjustment}"
    return derived("projected loss ratio", row["loss_ratio"], formula, **inputs)


@once
def _factor(run: Evidence, segment: str, origin: str, column: str) -> Node:
    label, note = PREMIUM_FACTORS[column]
    value = run.row(ORIGINS, segment=segment, origin=origin)[column]
    node = stored(f"{label} {origin}", value, ORIGINS, note)
    if column != "premium_trend_factor":
        return node.resting_on()
    rate, years = _premium_trend(run, segment), level.trend_years(run, segment, origin)
    if math.isclose((1 + rate.number) ** years.number, value, rel_tol=1e-12):
        return derived(node.label, value, "(1 + {rate}) ** {years}", rate=rate, years=years)
    # It has a second step, or is averaged over all dates.
    return node if _fits_premium_trend(run, segment) else node.resting_on(rate)


@once
def _premium_trend(run: Evidence, segment: str) -> Node:
    rate = run.row(CHANGES, segment=segment, selected=True)["premium_trend"]
    source = "fitted" if _fits_premium_trend(run, segment) else "declared"
    return Node("trend.premium", rate, source=source)


def _product(label: str, value: float, first: Node, factors: list[Node]) -> Node:
    """A figure times those of the factors that are not 1."""
    return combined(label, value, "*", [first, *(each for each in factors if each.number != 1)])


@once
def _premium(run: Evidence, segment: str, origin: str) -> Node:
    row = run.row(ORIGINS, segment=segment, origin=origin)
    if any(each["earned_premium"] is not None for each in run.rows("exposure", segment=segment)):
        earned = volume(run, segment, origin, "earned_premium", row["earned_premium"])
    else:
        label, places = f"earned premium {origin}", policy_places(run, segment)
        earned = Node(
            label, row["earned_premium"], source="input", note="the policies' own", places=places
        )
    factors = [_factor(run, segment, origin, column) for column in PREMIUM_FACTORS]
    return _product(f"projected premium {origin}", row["projected_premium"], earned, factors)


@once
def _exposure(run: Evidence, segment: str, origin: str) -> Node:
    units = level.origin_exposure(run, run.row("experience", segment=segment, origin=origin))
    growth = _factor(run, segment, origin, "exposure_trend_factor")
    return _product(f"projected exposure {origin}", units.number * growth.number, units, [growth])


def _losses(run: Evidence, segment: str, origin: str) -> Node:
    row = run.row("experience", segment=segment, origin=origin)
    note = "the share of ground-up losses that is paid under the origin's own terms"
    factors = [
        _factor(run, segment, origin, "exposure_trend_factor"),
        _large_loss_factor(run, segment),
        stored(f"insured share {origin}", row["insured_share"], "experience", note),
    ]
    value = run.row(ORIGINS, segment=segment, origin=origin)["projected_losses"]
    return _product(f"projected losses {origin}", value, level.trended_losses(run, row), factors)


@once
def _large_loss_factor(run: Evidence, segment: str) -> Node:
    return worked_out("large-loss factor", "1 + {load}", load=level.large_loss_load(run, segment))
