"""[experience], [trend] and [credibility]: from past losses to the period priced."""

import datetime
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, StrictInt, model_validator

from losscost.schemas.spec.section import Number, Section

Positive = Annotated[Number, Field(gt=0)]
Yearly = Annotated[Number, Field(gt=-1, le=1)]
Rate = Yearly | Literal["fit"]
Label = Annotated[str, BeforeValidator(lambda value: str(value) if type(value) is int else value)]
"""A name that may be written as a whole number, such as the origin 2020."""


class RateChange(Section):
    """A past change in rates, for policies written from its date on."""

    date: datetime.date
    """The first day of the new rates."""
    change: Number = Field(gt=-1, le=10)
    """The change, such as 0.05 for a rise of 5%."""
    segment: Label | None = None
    """The segment changed. By default all of them."""


class BenefitChange(Section):
    """A change in what a claim is paid, such as a law brings."""

    date: datetime.date
    """The first day of the new benefits. It may lie in the future."""
    change: Number = Field(gt=-1, le=10)
    """Its effect on losses, such as 0.05 for a rise of 5%."""
    applies_to: Literal["accidents", "policies"] = "accidents"
    """Whether it is for the accidents from that day on, or for the policies written from then."""
    segment: Label | None = None
    """The segment changed. By default all of them."""


class Experience(Section):
    """Which past losses set the level of the price, and how they are adjusted."""

    losses: Literal["ground_up", "net"] | None = None
    """Whether past losses are whole, or are what was paid under the past policies' deductibles,
    limits and shares. By default ground-up, with a warning where they may well be net."""
    years: StrictInt | None = Field(None, gt=0)
    """Use only each segment's latest origins, covering this many years. By default all."""
    exclude: tuple[Label, ...] = ()
    """Origins to leave out, such as [2020] or ["2020Q2"]."""
    unfinished_origin: Literal["exclude", "earned", "whole"] | None = None
    """For an origin still running at the valuation date: leave it out, or take its exposure as
    that `earned` so far or as that of the `whole` period. By default it is left out if the losses
    are a triangle or are cut by `as_of`, and is otherwise `earned`."""
    frequency: Positive | dict[str, Positive] | None = None
    """Claims per unit of exposure, for losses that come with no exposure; or a table by segment."""
    cap: Positive | None = None
    """Cap each observed claim at this amount, in the money of the period priced."""
    large_loss_load: Annotated[Number, Field(ge=0)] | Literal["book", "segment"] | None = None
    """What is added back, as a share of capped losses: a number, or the excess over all origins
    of the `book` (the default with a cap) or of the `segment`."""
    rate_changes: tuple[RateChange, ...] = ()
    """Past rate changes, which bring earned premium to current rates."""
    policy_premiums: Literal["current_rates", "as_written"] | None = None
    """Whether the policies' `premium` is at current rates, or lacks the rate changes since each
    began. By default it is at current rates, with a warning where that is in doubt."""
    benefit_changes: tuple[BenefitChange, ...] = ()
    """Changes in benefits, which bring losses to the level of the period priced."""
    origins: Literal["accident", "policy"] = "accident"
    """Whether an origin holds the accidents of its period, or the policies written in it."""
    term_months: StrictInt = Field(12, gt=0)
    """The usual term of a policy. It is one fact with `term_months` of the exposure and of the
    policies: declare any of the three, and the others follow."""
    permissible_loss_ratio: Positive | dict[str, Positive] | None = None
    """The share of premium meant for losses, for the indicated rate change; or a table by segment.
    By default it follows `[loadings]`."""

    @model_validator(mode="after")
    def _load_has_cap(self) -> Self:
        if isinstance(self.large_loss_load, str) and self.cap is None:
            raise ValueError("a large_loss_load from the data needs a cap")
        return self


class ProjectedTrend(Section):
    """The second step of a two-step trend. Each rate may be a table by segment, and is by default
    that of the first step."""

    start: datetime.date | None = None
    """The day on which these rates take over. By default the day after the valuation date."""
    frequency: Yearly | dict[str, Yearly] | None = None
    """The yearly change in claims per unit of exposure."""
    severity: Yearly | dict[str, Yearly] | None = None
    """The yearly change in the mean claim."""
    premium: Yearly | dict[str, Yearly] | None = None
    """The yearly change in premium per unit at current rates, for policies written from `start`."""
    exposure: Yearly | dict[str, Yearly] | None = None
    """The yearly inflation of the exposure."""


class Trend(Section):
    """Yearly rates of change between past and future average accident dates."""

    frequency: Rate | dict[str, Rate] | None = None
    """The yearly change in claims per unit of exposure, such as -0.01, or "fit"; or a table of
    these by segment. By default none."""
    severity: Rate | dict[str, Rate] | None = None
    """The yearly change in the mean claim, such as 0.05, or "fit"; or a table of these by segment.
    By default none."""
    premium: Rate | dict[str, Rate] | None = None
    """The yearly change in premium per unit of exposure at current rates, or "fit"; or a table of
    these by segment. It moves only the indicated rate change. By default none."""
    exposure: Yearly | dict[str, Yearly] | None = None
    """The yearly inflation of an exposure that is money, such as payroll; or a table by segment.
    `frequency` and `severity` are then per unit freed of it, such as a worker; `premium` stays per
    unit of the money. By default none."""
    projected: ProjectedTrend = ProjectedTrend()
    """Other rates for the future than for the past."""
    fit_years: StrictInt | None = Field(None, gt=0)
    """Fit to this many of the latest years. By default to the experience years."""
    priced_from: datetime.date | None = None
    """The first day of the period priced. By default the month after the valuation date."""
    priced_months: StrictInt = Field(12, gt=0)
    """The length of the period priced."""
    basis: Literal["accident", "policy"] = "accident"
    """Price the accidents in that period, or the policies written evenly through it."""
    integrate: bool = False
    """Average the trend over all accident dates, in place of taking it between average dates."""


class Prior(Section):
    """How true claim frequencies vary between risks. It is rescaled to the complement's mean."""

    family: Literal["gamma", "pareto", "classes"] = "gamma"
    """The family of the prior."""
    shape: Positive | None = None
    """The shape of a gamma prior, or of a Pareto prior (above 1)."""
    means: tuple[Positive, ...] = ()
    """The frequency of each of the `classes`."""
    weights: tuple[Positive, ...] = ()
    """The prior weight of each of the `classes`."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.family == "classes":
            if self.shape or not self.means or len(self.means) != len(self.weights):
                raise ValueError("give classes as many means as weights, and no shape")
        elif self.shape is None or self.means or self.weights:
            raise ValueError(f"give a {self.family} prior a shape, and no means or weights")
        elif self.family == "pareto" and self.shape <= 1:
            raise ValueError("give a pareto prior a shape above 1, or it has no mean")
        return self


class SeverityPrior(Section):
    """Claims are inverse gamma, with a scale that is gamma distributed between risks."""

    claim_shape: Number = Field(gt=1)
    """The shape of the inverse gamma."""
    shape: Positive
    """The shape of the gamma prior."""


class Manual(Section):
    """Declared complements, in the money of the period priced. Each may be a table by segment."""

    frequency: Positive | dict[str, Positive] | None = None
    """Claims per unit of exposure."""
    severity: Positive | dict[str, Positive] | None = None
    """The mean claim."""
    pure_premium: Positive | dict[str, Positive] | None = None
    """Losses per unit of exposure."""


_OPTIONS = {
    "limited_fluctuation": {"probability", "tolerance", "counts", "full_standard", "complement"},
    "buhlmann": {"k", "complement"},
    "buhlmann_straub": {"k", "estimator", "complement"},
    "semiparametric": {"estimator", "complement"},
    "bayes": {"prior", "severity_prior"},
}
_ESTIMATORS = {
    "buhlmann_straub": ("unbiased", "iterative", "pooled_by_weight"),
    "semiparametric": ("unbiased", "unweighted"),
}


class CredibilityRule(Section):
    """A method's name, or a table with the method and its options."""

    method: Literal["limited_fluctuation", "buhlmann", "buhlmann_straub", "semiparametric", "bayes"]
    """How credibility is found."""
    on: Literal["pure_premium", "frequency", "severity", "frequency_and_severity"] | None = None
    """What is blended. By default the pure premium; for `semiparametric` the frequency, and for
    `bayes` whatever has a prior."""
    complement: Literal["balanced", "mean"] = "balanced"
    """What a risk is blended with: the figure that keeps the total, or the weighted mean."""
    probability: Number = Field(0.9, gt=0, lt=1)
    """Full credibility is being within the tolerance with this two-sided probability."""
    tolerance: Number = Field(0.05, gt=0, lt=1)
    """The relative error allowed for full credibility."""
    counts: Literal["poisson", "binomial"] = "poisson"
    """The law of claim counts that the standard for full credibility assumes."""
    full_standard: Positive | dict[Literal["frequency", "severity"], Positive] | None = None
    """Claims for full credibility, or a table by frequency and severity, if not to be derived."""
    k: Positive | None = None
    """The weight at which credibility is one half, if not to be estimated."""
    estimator: Literal["unbiased", "iterative", "pooled_by_weight", "unweighted"] = "unbiased"
    """How the variances are estimated: `iterative` and `pooled_by_weight` are for
    `buhlmann_straub`, and `unweighted` is for `semiparametric`."""
    prior: Prior | None = None
    """The prior on frequency, for `bayes`."""
    severity_prior: SeverityPrior | None = None
    """The prior on severity, for `bayes`."""

    @property
    def variables(self) -> tuple[str, ...]:
        """What is blended."""
        if self.method == "bayes":
            priors = {"frequency": self.prior, "severity": self.severity_prior}
            return tuple(name for name, prior in priors.items() if prior)
        if self.method == "semiparametric":
            return ("frequency",)
        return tuple((self.on or "pure_premium").split("_and_"))

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: object) -> object:
        return {"method": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _options_suit_method(self) -> Self:
        changed = {name for name, value in self if value != type(self).model_fields[name].default}
        if unused := sorted(changed - {"method", "on"} - _OPTIONS[self.method]):
            raise ValueError(f"remove {', '.join(unused)}, which {self.method} does not use")
        if self.estimator not in (known := _ESTIMATORS.get(self.method, ("unbiased",))):
            raise ValueError(f"give {self.method} one of the estimators {', '.join(known)}")
        if not self.variables:
            raise ValueError("give bayes a prior, a severity_prior or both")
        if self.on and self.on != "_and_".join(self.variables):
            raise ValueError(f"remove `on`: {self.method} blends {' and '.join(self.variables)}")
        if isinstance(self.full_standard, dict) and {*self.full_standard} != {*self.variables}:
            raise ValueError(f"give one full_standard for {' and one for '.join(self.variables)}")
        return self


class Credibility(Section):
    """How far a segment or a policy is priced on its own experience."""

    segments: CredibilityRule | None = None
    """Blend each segment with the book. By default a segment stands on its own experience."""
    policies: CredibilityRule | None = None
    """Blend each policy's past claims with its tariff rate. By default they are ignored."""
    manual: Manual = Manual()
    """Figures to blend segments with, in place of the book's."""

    @model_validator(mode="after")
    def _manual_is_used(self) -> Self:
        blended = self.segments.variables if self.segments else ()
        if unused := [name for name, value in self.manual if value and name not in blended]:
            raise ValueError(f"remove manual.{unused[0]}, or have credibility.segments blend it")
        return self
