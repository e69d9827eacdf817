"""Each policy's stand-alone premium, under the principles that the spec names."""

import json
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from pandas import DataFrame
from scipy import special

from losscost.actuarial import pricing as maths
from losscost.actuarial.arrays import Floats, ratio
from losscost.actuarial.pricing import Estimate, PolicyLosses
from losscost.engine.checks import Checks
from losscost.engine.step import Outputs
from losscost.schemas.methods.principles import MOMENT_LOADINGS, PREMIUM_PRINCIPLES
from losscost.schemas.methods.record import Functions
from losscost.schemas.problems import InputError, Problem, listing
from losscost.schemas.spec.premiums import Pricing
from losscost.schemas.tables.premiums import PRINCIPLE_PREMIUMS, PRINCIPLES
from losscost.tasks.allocate_savings.book import Book, note_interpolation

Values = Mapping[str, float]
Priced = tuple[Estimate, dict[str, Floats]]
"""Premiums, and any inputs to them that no other table holds."""


FUNCTIONS = Functions[Callable[[Book, Values], Priced]]()
"""Each principle's function, of the policies and the values of the principle's parameters."""


@FUNCTIONS.computes("equivalence", "expected_value", "variance", "std_dev", "mixed")
def _by_moments(book: Book, values: Values) -> Priced:
    return Estimate(maths.moment_premium(book.mean, book.variance, **values)), {}


@FUNCTIONS.computes("percentile")
def _percentile(book: Book, values: Values) -> Priced:
    return book.measure(lambda each: each.percentile(values["confidence"])), {}


@FUNCTIONS.computes("tvar")
def _tvar(book: Book, values: Values) -> Priced:
    return book.measure(lambda each: each.tvar(values["confidence"])), {}


@FUNCTIONS.computes("exponential_utility")
def _exponential_utility(book: Book, values: Values) -> Priced:
    return book.measure(lambda each: each.exponential_utility(values["risk_aversion"])), {}


@FUNCTIONS.computes("power_utility")
def _power_utility(book: Book, values: Values) -> Priced:
    return book.measure(lambda each: each.power_utility(values["wealth"], values["exponent"])), {}


@FUNCTIONS.computes("quadratic_utility")
def _quadratic_utility(book: Book, values: Values) -> Priced:
    return Estimate(maths.quadratic_utility_premium(book.mean, book.variance, **values)), {}


@FUNCTIONS.computes("mean_value")
def _mean_value(book: Book, _: Values) -> Priced:
    return Estimate(maths.mean_value_premium(book.mean, book.variance)), {}


@FUNCTIONS.computes("maximal_loss")
def _maximal_loss(book: Book, values: Values) -> Priced:
    largest = book.measure(lambda each: Estimate(each.largest_loss(values["confidence"]))).values
    largest = np.maximum(largest, book.mean)
    premiums = maths.maximal_loss_premium(book.mean, largest, values["maximal_loss_weight"])
    return Estimate(premiums), {"largest_loss": largest}


@FUNCTIONS.computes("option_put")
def _option_put(book: Book, values: Values) -> Priced:
    return _by_option(maths.option_put, book, values)


@FUNCTIONS.computes("option_call")
def _option_call(book: Book, values: Values) -> Priced:
    return _by_option(maths.option_call, book, values)


def _by_option(option: Callable[..., Floats], book: Book, values: Values) -> Priced:
    def ground_up_cv(each: PolicyLosses) -> Estimate:
        squared = ratio(each.shape.moment(2), each.expected_claims, 0) + each.contagion
        return Estimate(np.sqrt(squared))

    cv = book.measure(ground_up_cv).values
    volatility = cv * maths.volatility_per_cv(
        values["implied_volatility"], values["market_std_dev"], values["market_return"]
    )
    loss = book.costs["ground_up_loss"].to_numpy()
    deductible = book.risks["deductible"].to_numpy(na_value=0.0)
    premiums = option(loss, deductible, volatility, values["force_of_interest"], values["term"])
    premiums = np.where(np.isinf(cv), np.inf, premiums)
    return Estimate(np.where(loss > 0, premiums, 0)), {"loss_cv": cv}


def standalone_premiums(
    book: Book, pricing: Pricing, inherited: Values, checks: Checks
) -> tuple[Floats, Outputs]:
    """The selected principle's premiums, and the tables that show all the principles named.

    `inherited` holds the defaults that come from other sections of the spec.
    """
    _warn_of_unused(pricing, checks)
    summaries = []
    details: list[dict[str, Any]] = []
    for name in pricing.principles:
        values, sources = _parameters(name, book, pricing, inherited)
        with np.errstate(invalid="ignore"):
            (premiums, error), inputs = FUNCTIONS[name](book, values)
        _require_finite(name, premiums, book)
        note_interpolation(f"The {name} premiums", error, checks)
        details.append({"principle": name, "standalone_premium": premiums, **inputs})
        summaries.append(
            {
                "principle": name,
                "selected": name == pricing.principle,
                "formula": PREMIUM_PRINCIPLES[name].in_words,
                "parameters": json.dumps(values),
                "sources": json.dumps(sources),
                "standalone_total": premiums.sum(),
                "to_expected_loss": float(ratio(premiums.sum(), book.mean.sum())),
                "policies_below_cost": np.count_nonzero(premiums < book.mean * (1 - 1e-9)),
                "interpolation_error": error,
            }
        )
    outputs = {PRINCIPLES: DataFrame(summaries)}
    _warn_below_cost(outputs[PRINCIPLES], len(book.mean), checks)
    if len(details) > 1 or inputs:
        frames = (book.costs[["policy_id", "segment"]].assign(**columns) for columns in details)
        outputs[PRINCIPLE_PREMIUMS] = pd.concat(frames, ignore_index=True)
    return np.asarray(details[0]["standalone_premium"]), outputs


def _parameters(
    name: str, book: Book, pricing: Pricing, inherited: Values
) -> tuple[dict[str, float], dict[str, str]]:
    """The values of a principle's parameters, and their sources."""
    z = float(special.ndtri(pricing.confidence or inherited["confidence"]))
    defaults = {**inherited, "std_dev_loading": z}
    defaults |= dict.fromkeys(MOMENT_LOADINGS if name == "mixed" else (), 0.0)
    values, sources = {}, {}
    for key in PREMIUM_PRINCIPLES[name].parameters:
        value = getattr(pricing, key)
        sources[key] = "default" if value == Pricing.model_fields[key].default else "declared"
        if value is None and key not in defaults:
            margin = z * np.sqrt(book.variance).sum()
            value = float(maths.matching_loadings(margin, book.mean, book.variance)[key])
            sources[key] = "matched"
        values[key] = defaults[key] if value is None else value
    return values, sources


def _require_finite(name: str, values: Floats, book: Book) -> None:
    if (undefined := ~np.isfinite(values)).any():
        reason, remedy = PREMIUM_PRINCIPLES[name].undefined
        selected = book.fits[book.fits["selected"] & (book.fits["variable"] == "severity")]
        fits = selected[selected["segment"].isin(book.costs["segment"][undefined].unique())]
        where = listing(fits["segment"] + " (" + fits["family"] + " severity)")
        message = f"the principle {name} is undefined for policies of {where}: {reason}"
        raise InputError(Problem(message, remedy))


def _warn_of_unused(pricing: Pricing, checks: Checks) -> None:
    used = {key for name in pricing.principles for key in PREMIUM_PRINCIPLES[name].parameters}
    if any(getattr(pricing, key) is None for key in used & {*MOMENT_LOADINGS}):
        used.add("confidence")
    declared = {key for key, value in pricing if value != Pricing.model_fields[key].default}
    if unused := sorted(declared - used - {"principle", "compare"}):
        message = f"pricing.{listing(unused)} has no effect under {listing(pricing.principles)}."
        checks.warn("unused_parameter", f"{message} Remove it, or choose its principle.")


def _warn_below_cost(principles: DataFrame, policies: int, checks: Checks) -> None:
    for row in principles[principles["policies_below_cost"] > 0].to_dict("records"):
        checks.warn(
            "standalone_below_cost" if row["selected"] else "compared_below_cost",
            f"{row['principle']} prices {row['policies_below_cost']:,} of {policies:,} policies "
            f"below their expected cost, and raises {row['to_expected_loss']:.1%} of the expected "
            "loss. Use std_dev or tvar for a premium that covers it.",
        )
