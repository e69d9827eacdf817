"""The rating algorithm, from terms of cover and relativities to the premium charged."""

from pandas import DataFrame

from losscost.tasks.tariff.algorithm import Formula, Input, Lookup, Match, Rule, Sheet
from losscost.tasks.tariff.curves import LEAST_POWER, STEPS_PER_DECADE
from losscost.tasks.validate.cover import DEDUCTIBLE_TYPES, SPELLINGS

RATES = ("base_rate", "risk_rate", "fixed_rate", "base_severity")
CURVE = ("size", "mean", "square", "slope", "above", "density")

PLAIN_TERMS = (
    Input("exposure", "exposure"),
    Input("deductible", "deductible", default=0),
    Input("claim_limit", "limit", default=0),
    Input("coinsurance", "coinsurance", default=1),
    Input("franchise", "franchise", default=0),
    Input("current_premium", "premium", default=0),
)
"""The terms as the view `policies` has them. A limit or a premium of 0 stands for none."""
WRITTEN_TERMS = (
    Input("exposure_as_written", "exposure"),
    Input("deductible_as_written", "deductible", default=0, optional=True),
    Input("deductible_type", "deductible_type", is_text=True, optional=True),
    Input("attachment", "attachment", default=0, optional=True),
    Input("limit_as_written", "limit", optional=True),
    Input("coinsurance_as_written", "coinsurance", default=1, optional=True),
    Input("share", "share", default=1, optional=True),
    Input("sum_insured", "sum_insured", optional=True),
    Input("premium_as_written", "premium", default=0, optional=True),
)
"""The terms as a policy file may have them."""


def _unknown_if(faults: list[str], value: str) -> str:
    """Where the tariff is loaded nothing else checks a risk, so a faulty one gets no premium."""
    return "".join(f"unknown() if {fault} else " for fault in faults) + value


def plain_terms(scale: float, units_a_year: float, in_points: bool) -> list[Rule]:
    """From WRITTEN_TERMS to PLAIN_TERMS, as `validate` reads the book's own policies."""
    kinds = {name: number for number, name in enumerate(DEDUCTIBLE_TYPES, 1)}
    rows = DataFrame({"key": list(SPELLINGS), "number": [kinds[n] for n in SPELLINGS.values()]})
    sheet = Sheet("deductible_types", "Types of deductible", rows)
    written = "deductible_as_written"
    share = f"{written} / 100" if in_points else f"{written} if 1 > {written} else {written} / 100"
    money = "" if scale == 1 else f" * {scale!r}"
    is_percentage = f"kind > {kinds['franchise']}"  # those types are listed last
    faults = [
        *(f"0 > {name}" for name in (written, "attachment", "limit_as_written", "sum_insured")),
        *(f"{name} == 0" for name in ("limit_as_written", "sum_insured")),
        *(f"0 > {name} * (1 - {name})" for name in ("coinsurance_as_written", "share")),
        f"(percentage if {is_percentage} else 0) > 1",
        f"({written} * attachment if kind == {kinds['franchise']} else 0) > 0",
    ]
    years = "exposure_as_written" + ("" if units_a_year == 1 else f" / {units_a_year}")
    formulas = {
        "percentage": share,
        "exposure": _unknown_if(faults, years),
        "of_sum_insured": f"percentage * sum_insured if {written} > 0 else 0",
        "own_deductible": f"of_sum_insured if kind == {kinds['percent_of_sum_insured']} else "
        f"0 if kind == {kinds['percent_of_loss']} else {written} if kind > 0 else unknown()",
        "deductible": f"(own_deductible + attachment){money}",
        "franchise": f"(1 if {written} > 0 else 0) if kind == {kinds['franchise']} else 0",
        "claim_limit": f"limit_as_written * share{money} if limit_as_written > 0 else 0",
        "coinsurance": "coinsurance_as_written * share * "
        f"(1 - percentage if kind == {kinds['percent_of_loss']} else 1)",
        "insured": f"sum_insured{money}",
        "current_premium": f"premium_as_written{money}",
    }
    kind = Match("kind", "deductible_type", sheet, blank=kinds["ordinary"], loose=True)
    return [kind, *_formulas(formulas)]


def segment_rates(rates: DataFrame) -> Lookup:
    """Needs `segment_number`, the segment's row of `tariff_rates`."""
    sheet = Sheet("rates", "Base rates", rates[["segment", *RATES]])
    return Lookup(sheet, "segment_number", {name: name for name in RATES})


def cover_factors(curves: DataFrame) -> list[Rule]:
    """The mean and mean square of a payment, in units of the policy's mean claim.

    With M1 and M2 the limited moments of a claim, the layer from b to t has the mean
    M1(t) − M1(b) and the mean square M2(t) − M2(b) − 2b (M1(t) − M1(b)). Under a franchise the
    claims above b are also paid their first b.
    """
    sheet = Sheet("cover_curve", "Cover curve", curves[["segment", *CURVE]])
    steps = int(curves["step"].max())
    largest = float(curves["size"].max())
    sizes = {
        "mean_claim": "base_severity * severity",
        "layer_bottom": f"min(deductible / mean_claim, {largest!r})",
        "layer_width": "claim_limit / max(coinsurance, 1e-12) / mean_claim "
        f"if claim_limit > 0 else {largest!r}",
        "layer_top": "min(max(layer_bottom, layer_width) if franchise == 1 "
        f"else layer_bottom + layer_width, {largest!r})",
    }
    rules: list[Rule] = [*_formulas(sizes)]
    for end, columns in (("bottom", CURVE), ("top", CURVE[:4])):
        decades = f"log10(max(layer_{end}, 1e-9)) + {-LEAST_POWER}"
        step = f"min(max(floor(({decades}) * {STEPS_PER_DECADE}) + 2, 1), {steps})"
        row = f"(segment_number - 1) * {steps} + {end}_step"
        rules.insert(len(sizes), Formula(f"{end}_step", step))
        rules.append(Lookup(sheet, row, {f"{end}_{column}": column for column in columns}))
    moments = {
        "layer_mean": "max(top_mean + top_slope * (layer_top - top_size) "
        "- bottom_mean - bottom_slope * (layer_bottom - bottom_size), 0)",
        "layer_square": "top_square + top_slope * (layer_top * layer_top - top_size * top_size) "
        "- bottom_square "
        "- bottom_slope * (layer_bottom * layer_bottom - bottom_size * bottom_size)",
        "chance_above": "bottom_above - bottom_density * (layer_bottom - bottom_size)",
        "refund": "franchise * min(layer_bottom, layer_width)",
        "cover_factor": "coinsurance * (layer_mean + chance_above * refund)",
        "risk_factor": "coinsurance * coinsurance * max(layer_square + "
        "chance_above * refund * refund - (1 - franchise) * 2 * layer_bottom * layer_mean, 0)",
    }
    return [*rules, *_formulas(moments)]


_IMPOSSIBLE = [
    *(f"0 > {name}" for name in ("exposure", "deductible", "claim_limit", "current_premium")),
    *(f"0 > {name} * (1 - {name})" for name in ("coinsurance", "franchise")),
]
TABLE_PREMIUM = Formula(
    "table_premium",
    _unknown_if(
        _IMPOSSIBLE,
        "exposure * (relativity * (base_rate * cover_factor + risk_rate * severity * risk_factor) "
        "+ fixed_rate)",
    ),
)


def charging(
    minimum: float, max_increase: float | None, max_decrease: float | None, perils: bool
) -> list[Rule]:
    """From `table_premium` to `premium`. With `perils` the limits are on a policy's total."""
    wanted, current = "table_premium", "current_premium"
    formulas = {}
    if max_increase is not None or max_decrease is not None:
        if perils:
            wanted, current = "renewed_total", "current_total"
            formulas["renewed"] = "table_premium if current_premium > 0 else 0"
            formulas[wanted] = "policy_total(renewed)"
            formulas[current] = "policy_total(current_premium)"
        # A cap is rounded inwards, so that rounding the premium cannot take it past the cap.
        capped = wanted
        if max_decrease is not None:
            formulas["lowest"] = f"0 - floor(1e-6 - {current} * (1 - {max_decrease!r}) * 100) / 100"
            capped = f"max({capped}, lowest)"
        if max_increase is not None:
            formulas["highest"] = f"floor(1e-6 + {current} * (1 + {max_increase!r}) * 100) / 100"
            capped = f"min({capped}, highest)"
        if perils:
            formulas["capped_total"] = capped
            capped = (
                "capped_total * (table_premium / renewed_total if renewed_total > 0 "
                "else table_premium + current_premium / current_total)"
            )
        formulas["capped_premium"] = f"{capped} if current_premium > 0 else table_premium"
    else:
        formulas["capped_premium"] = "table_premium"
    charged = f"max(capped_premium, {minimum!r})" if minimum else "capped_premium"
    if minimum and perils:
        formulas["policy_premium"] = "policy_total(capped_premium)"
        formulas["peril"] = "1"
        formulas["perils"] = "policy_total(peril)"
        charged = (
            f"(capped_premium * max({minimum!r} / policy_premium, 1) if policy_premium > 0 "
            f"else policy_premium + {minimum!r} / perils)"
        )
    # Half a cent goes up, even where binary arithmetic leaves it a hair short.
    formulas["premium"] = f"floor({charged} * 100 + 0.500001) / 100"
    return [*_formulas(formulas)]


def _formulas(expressions: dict[str, str]) -> list[Formula]:
    return [Formula(name, expression) for name, expression in expressions.items()]
