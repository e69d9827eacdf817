"""[pricing], [portfolio], [loadings] and [layers]: from expected losses to premiums."""

from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, model_validator

from losscost.schemas.methods.allocation import ALLOCATION_RULES
from losscost.schemas.methods.principles import MOMENT_LOADINGS, PREMIUM_PRINCIPLES
from losscost.schemas.spec.section import Number, Section

HIGHEST_CONFIDENCE = 0.999999
"""A pool's distribution is tabulated no further."""

Contagion = Annotated[Number, Field(ge=0)] | Literal["fit"]
Amount = Annotated[Number, Field(gt=0)]
if TYPE_CHECKING:
    Principle = str
    Rule = str
else:
    Principle = Literal[*PREMIUM_PRINCIPLES]
    Rule = Literal[*ALLOCATION_RULES]

_WITHOUT_DEFAULT = ("risk_aversion", "wealth", "saturation", "maximal_loss_weight")


class Pricing(Section):
    """The principle that prices a policy insured alone."""

    principle: Principle = "std_dev"
    """The principle behind the stand-alone premium."""
    compare: tuple[Principle, ...] = ()
    """Other principles to show beside it. They change no premium."""
    confidence: Number | None = Field(None, ge=0.5, le=HIGHEST_CONFIDENCE)
    """The level of a percentile, a TVaR or the default loadings. By default the portfolio's."""
    expected_value_loading: Number | None = Field(None, ge=0)
    """a in (1 + a)·E. By default it raises the same total as z standard deviations."""
    variance_loading: Number | None = Field(None, ge=0)
    """b in E + b·Var. By default it raises the same total as z standard deviations."""
    std_dev_loading: Number | None = Field(None, ge=0)
    """c in E + c·sd. By default z, the normal quantile at the confidence."""
    risk_aversion: Amount | None = None
    """a in the exponential utility −e^(−ax), per unit of money."""
    wealth: Amount | None = None
    """The insurer's wealth, for power and quadratic utility."""
    exponent: Number = Field(0.5, gt=0, lt=1)
    """γ in the power utility x^γ."""
    saturation: Amount | None = None
    """s in the quadratic utility x − x²/(2s); above the wealth."""
    maximal_loss_weight: Number | None = Field(None, ge=0, le=1)
    """w in (1 − w)·E + w · the largest loss."""
    implied_volatility: Number = Field(0.1275, ge=0)
    """The market's implied volatility. The three market defaults are the published model's."""
    market_std_dev: Amount = 0.1539
    """The standard deviation of the market's return."""
    market_return: Number = Field(0.0877, ge=0)
    """The market's mean return."""
    force_of_interest: Number | None = Field(None, gt=-1, le=1)
    """r in the option formulas. By default ln(1 + discounting.rate)."""
    term: Number | None = Field(None, gt=0, le=100)
    """T in the option formulas, in years. By default experience.term_months."""

    @property
    def principles(self) -> tuple[str, ...]:
        """The selected principle, then those compared with it."""
        return tuple(dict.fromkeys((self.principle, *self.compare)))

    @model_validator(mode="after")
    def _has_parameters(self) -> Self:
        for name in self.principles:
            keys = PREMIUM_PRINCIPLES[name].parameters
            unset = [key for key in keys if getattr(self, key) is None]
            if missing := [key for key in unset if key in _WITHOUT_DEFAULT]:
                raise ValueError(f"give {name} its pricing.{' and pricing.'.join(missing)}")
            if tuple(unset) == MOMENT_LOADINGS:
                raise ValueError(f"give {name} at least one of {', '.join(unset)}")
        if self.saturation and self.wealth and self.saturation <= self.wealth:
            raise ValueError("give a saturation above the wealth")
        return self


class InsuredRisk(Section):
    """A declared basis for the rate per unit of sum insured."""

    claim_probability: Number = Field(gt=0, lt=1)
    """The chance that a policy has a loss."""
    damage_mean: Number = Field(1.0, gt=0, le=1)
    """The mean share of the sum insured that a loss takes."""
    damage_std_dev: Number = Field(0.0, ge=0, le=0.5)
    """The standard deviation of that share."""
    beta: Number | None = Field(None, ge=1)
    """The dispersion of the sums insured. By default that of the policies."""


class Portfolio(Section):
    """The fund that the pooled policies must raise, and how they share it."""

    confidence: Number = Field(0.99, ge=0.5, le=HIGHEST_CONFIDENCE)
    """The chance with which the fund covers the pool's loss."""
    fund: Literal["distribution", "normal"] = "distribution"
    """Take the fund from the pool's distribution, or as E + z·sd."""
    allocation: Rule = "covariance"
    """The rule by which the policies share their pool's margin or savings."""
    contagion: Contagion = "fit"
    """The variance of a shock to frequency common to all policies."""
    estimation_error: bool = False
    """Whether the fund also allows for error in the estimates of level, trend and development."""
    pools: dict[str, tuple[str, ...]] = Field(default_factory=dict)
    """Pools with funds of their own, each a list of segments. Other segments share one."""
    sum_insured_rate: InsuredRisk | None = None
    """The basis of the rate per unit of sum insured. By default the policies' own losses."""


class Loadings(Section):
    """final = (stand-alone − savings + fixed) / (1 − variable expense) · (1 + profit margin)."""

    fixed_expense: Number = Field(0.0, ge=0)
    """Expense per unit of exposure."""
    fixed_profit: Number = Field(0.0, ge=0)
    """Profit per unit of exposure."""
    variable_expense: Number = Field(0.0, ge=0, lt=1)
    """Expense as a share of premium."""
    profit_margin: Number = Field(0.0, gt=-1, le=1)
    """Profit as a mark-up on the premium with expenses."""


class StopLoss(Section):
    """Cover for a pool's total loss above a retention."""

    retention: Number = Field(ge=0)
    """The total that the pool keeps."""
    limit: Amount | None = None
    """The most that the cover pays. By default no limit."""
    relative: bool = False
    """Whether retention and limit are multiples of the pool's expected loss."""
    std_dev_loading: Number = Field(0.0, ge=0)
    """c in the price E + c·sd of the cover."""


class Layers(Section):
    """Limits, deductibles and stop-loss covers to quote. They change no policy's premium."""

    limits: tuple[Amount, ...] = ()
    """Limits per claim for which to give increased limit factors."""
    base_limit: Amount | None = None
    """The limit whose factor is 1. By default the lowest."""
    source: Literal["fit", "experience", "experience_direct"] = "fit"
    """Take the factors from the fitted severity, or from observed claims censored at their
    policies' limits: chained between neighbouring limits, or directly from the lowest."""
    risk_load: Literal["none", "std_dev", "percentile", "variance", "squared_mean"] = "none"
    """The load per claim: factor·√(E[Y²]/λ); the percentile of λ claims' total less its mean,
    over λ; factor·E[Y²]; or factor·E[Y]²."""
    risk_load_factor: Amount | None = None
    """That factor. For `std_dev` it is by default the normal quantile at portfolio.confidence."""
    expected_claims: Amount | None = None
    """λ in the risk load. By default the expected claims of the segment's policies."""
    deductibles: tuple[Annotated[Number, Field(ge=0)], ...] = ()
    """Deductibles per claim for which to give credits."""
    stop_loss: tuple[StopLoss, ...] = ()
    """Stop-loss covers to price for each pool."""

    @model_validator(mode="after")
    def _is_coherent(self) -> Self:
        load, factor = self.risk_load, self.risk_load_factor
        faults = {
            "list the limits to quote": not self.limits
            and (self.base_limit or self.source != "fit" or load != "none"),
            f"give the {load} risk load a risk_load_factor": not factor
            and load in ("variance", "squared_mean"),
            f'remove risk_load_factor, which risk_load = "{load}" does not use': factor
            and load in ("none", "percentile"),
            f'remove expected_claims, which risk_load = "{load}" does not use': self.expected_claims
            and load not in ("std_dev", "percentile"),
            'give the percentile risk load source = "fit"': load == "percentile"
            and self.source != "fit",
        }
        if remedy := next((remedy for remedy, found in faults.items() if found), None):
            raise ValueError(remedy)
        return self
