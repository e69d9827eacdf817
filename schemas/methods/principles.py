"""The premium principles. Each is computed by a function of `tasks/allocate_savings/principles.py`.

A formula gives one policy's stand-alone premium. It may name a key of [pricing], a column of
`principle_premiums`, or a figure of the policy such as `pure_premium` or `variance`.
"""

from dataclasses import dataclass

from losscost.schemas.methods.figures import PAYMENT
from losscost.schemas.methods.record import Method, by_name


@dataclass(frozen=True, kw_only=True)
class PremiumPrinciple(Method):
    undefined: tuple[str, str] = ("the premium overflows", "Lower its loading")
    """Why it can give no finite premium, and the remedy."""


MOMENT_LOADINGS = ("expected_value_loading", "variance_loading", "std_dev_loading")

_EXPECTED_VALUE = "(1 + {expected_value_loading}) * {pure_premium}"
_VARIANCE = " + {variance_loading} * {variance}"
_STD_DEV = " + {std_dev_loading} * sqrt({variance})"
_HEADROOM = "({saturation} - {wealth})"
_LOSS = f"{{expected_claims}}, {{contagion}}, {PAYMENT}, {{discount_factor}}"
"""The arguments that describe a policy's loss for the year."""
_OPTION = "({ground_up_loss}, {deductible}, {volatility}, {force_of_interest}, {term})"
_OPTION_KEYS = (
    "implied_volatility",
    "market_std_dev",
    "market_return",
    "force_of_interest",
    "term",
)
_OPTION_TERMS = (
    "; x = {ground_up_loss}, D = {deductible}, r = {force_of_interest}, T = {term}, σ = loss_cv × "
    "implied_volatility × market_return / market_std_dev, d1 = (ln(x/D) + (r + σ²/2)T) / (σ√T), "
    "d2 = d1 − σ√T"
)
_NO_CV = ("their ground-up loss has no finite variance", "Choose a lighter tail under [fitting]")

PREMIUM_PRINCIPLES = by_name(
    [
        PremiumPrinciple("equivalence", "Equivalence", "{pure_premium}"),
        PremiumPrinciple(
            "expected_value",
            "Expected value",
            _EXPECTED_VALUE,
            parameters=("expected_value_loading",),
        ),
        PremiumPrinciple(
            "variance", "Variance", "{pure_premium}" + _VARIANCE, parameters=("variance_loading",)
        ),
        PremiumPrinciple(
            "std_dev",
            "Standard deviation",
            "{pure_premium}" + _STD_DEV,
            parameters=("std_dev_loading",),
        ),
        PremiumPrinciple(
            "mixed", "Mixed", _EXPECTED_VALUE + _VARIANCE + _STD_DEV, parameters=MOMENT_LOADINGS
        ),
        PremiumPrinciple(
            "percentile",
            "Percentile",
            f"percentile({{confidence}}, {_LOSS})",
            definition="the least q with P(loss ≤ q) ≥ {confidence}",
            parameters=("confidence",),
        ),
        PremiumPrinciple(
            "tvar",
            "TVaR",
            f"tvar({{confidence}}, {_LOSS})",
            definition="q + E[max(loss − q, 0)] / (1 − {confidence}), with q the percentile",
            parameters=("confidence",),
        ),
        PremiumPrinciple(
            "exponential_utility",
            "Exponential utility",
            f"exponential_utility({{risk_aversion}}, {_LOSS})",
            definition="ln E[exp({risk_aversion} × loss)] / {risk_aversion}",
            parameters=("risk_aversion",),
            undefined=(
                "E[exp(a × loss)] is infinite",
                "Give them a limit, or lower pricing.risk_aversion",
            ),
        ),
        PremiumPrinciple(
            "power_utility",
            "Power utility",
            f"power_utility({{wealth}}, {{exponent}}, {_LOSS})",
            definition="the P with E[({wealth} + P − loss)^{exponent}] = {wealth}^{exponent}",
            parameters=("wealth", "exponent"),
            undefined=(
                "a loss can exceed the wealth",
                "Give them a limit, or raise pricing.wealth",
            ),
        ),
        PremiumPrinciple(
            "quadratic_utility",
            "Quadratic utility",
            # The definition, rearranged so that a large h loses no digits.
            f"{{pure_premium}} + {{variance}} / ({_HEADROOM} + "
            f"sqrt({_HEADROOM} ** 2 - {{variance}}))",
            definition="{pure_premium} + h − √(h² − {variance}), with h = {saturation} − {wealth}",
            parameters=("wealth", "saturation"),
            undefined=(
                "the standard deviation exceeds saturation − wealth",
                "Raise pricing.saturation",
            ),
        ),
        PremiumPrinciple("mean_value", "Mean value", "sqrt({pure_premium} ** 2 + {variance})"),
        PremiumPrinciple(
            "maximal_loss",
            "Maximal loss",
            "{pure_premium} + {maximal_loss_weight} * ({largest_loss} - {pure_premium})",
            parameters=("maximal_loss_weight", "confidence"),
            undefined=("a claim has no largest amount", "Give them a limit"),
        ),
        PremiumPrinciple(
            "option_put",
            "Option put",
            "option_put" + _OPTION,
            definition="D·e^(−rT)·N(−d2) − x·N(−d1)" + _OPTION_TERMS,
            parameters=_OPTION_KEYS,
            undefined=_NO_CV,
        ),
        PremiumPrinciple(
            "option_call",
            "Option call",
            "option_call" + _OPTION,
            definition="x·N(d1) − D·e^(−rT)·N(d2)" + _OPTION_TERMS,
            parameters=_OPTION_KEYS,
            undefined=_NO_CV,
        ),
    ]
)
