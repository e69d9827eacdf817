"""[development]: bringing origins to ultimate. [reserving]: ranges and discounting.

A key that is left out takes its value from the enclosing table, so every default here is None.
"""

from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, StrictInt, model_validator

from losscost.schemas.methods.reserving import RESERVING_METHODS
from losscost.schemas.spec.factors import (
    Factors,
    NonNegative,
    Origin,
    Positive,
    Share,
    Term,
    YearlyRate,
)
from losscost.schemas.spec.section import Number, Section

if TYPE_CHECKING:
    Method = str
else:
    Method = Literal[*RESERVING_METHODS]
Choice = Method | dict[Method, NonNegative]


class SelectedUltimate(Section):
    """An ultimate chosen by judgement, in place of any method's."""

    origin: Origin
    """Its origin."""
    ultimate: Number
    """The ultimate losses of the whole origin."""
    reason: str = Field(min_length=1)
    """Why; stored beside the ultimate."""


class SegmentDevelopment(Factors):
    """How a segment is brought to ultimate.

    `select`, `pattern` and `tail` here apply to the triangle named by `measure`, and the other
    keys for factors to every triangle.
    """

    measure: Literal["paid", "incurred"] | None = None
    """The triangle that sets the ultimate. By default paid, or incurred where there is no paid."""
    paid: Factors | None = None
    """Factors for the paid triangle alone."""
    incurred: Factors | None = None
    """Factors for the incurred triangle alone."""
    reported_count: Factors | None = None
    """Factors for reported counts alone."""
    closed_count: Factors | None = None
    """Factors for closed counts alone."""
    severity: Factors | None = None
    """Factors for losses per claim, which the frequency_severity method develops."""
    real_paid: Factors | None = None
    """Factors for payments at current prices, which the inflation_adjusted method develops."""

    method: Choice | None = None
    """The selected method, or weights that add to 1 by method. By default chain_ladder."""
    method_by_origin: dict[str, Choice] | None = None
    """The method or weights for the origins that differ from `method`."""
    expected_loss_ratio: NonNegative | dict[str, NonNegative] | None = None
    """Prior ultimate losses per unit of earned premium: one figure, or one for each origin."""
    expected_loss_cost: NonNegative | dict[str, NonNegative] | None = None
    """Prior ultimate losses per unit of exposure: one figure, or one for each origin."""
    cape_cod_trend: YearlyRate | None = None
    """The yearly growth of losses per unit of exposure or premium. By default 0."""
    cape_cod_decay: Annotated[Number, Field(gt=0, le=1)] | None = None
    """The weight of an origin one year away in another's expected rate. By default 1."""
    future_inflation: YearlyRate | None = None
    """The yearly rate at which the inflation_adjusted method inflates future payments."""
    ultimates: tuple[SelectedUltimate, ...] = ()
    """Ultimates chosen by judgement, each with its reason."""
    season: Annotated[list[NonNegative], Field(min_length=12, max_length=12)] | None = None
    """The relative cost of each month's accidents, from January on. It says how much of a running
    origin has occurred. By default it is measured from transactions, or else even."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        for choice in (self.method, *(self.method_by_origin or {}).values()):
            if isinstance(choice, dict) and abs(sum(choice.values()) - 1) > 1e-9:
                raise ValueError(f"the methods' weights must add to 1, not {sum(choice.values())}")
        if self.expected_loss_ratio is not None and self.expected_loss_cost is not None:
            raise ValueError("give expected_loss_ratio or expected_loss_cost, not both")
        if self.season and not any(self.season):
            raise ValueError("give some month of season a weight above 0")
        return self


class Development(SegmentDevelopment):
    """How triangles are developed to ultimate.

    `select`, `pattern` and `tail` here apply to the triangle named by `measure`, and the other
    keys for factors to every triangle.
    """

    segments: dict[str, SegmentDevelopment] = Field(default_factory=dict)
    """The keys that differ for a segment, by its name."""
    peers: dict[str, Annotated[list[str], Field(min_length=1)]] = Field(default_factory=dict)
    """Groups of segments that develop alike, among which the ensemble method borrows strength:
    {motor = ["car", "van"]}."""


class RangeCalibration(Section):
    """Constants of the calibrated range. Its formula is in the reserving manual."""

    systemic_error: NonNegative | None = None
    """The error that no volume of data removes, as a share of the reserve."""
    mack_weight: NonNegative | None = None
    """The weight of Mack's error."""
    gap_weight: NonNegative | None = None
    """The weight of the gaps between the chain ladder and two other estimates."""
    sparse_error: NonNegative | None = None
    """The error added by cells that are zero or negative, as a share of losses to date."""
    skew: Annotated[Number, Field(ge=0, le=2)] | None = None
    """How far the range leans to the high side when the reserve is very uncertain."""
    tail_weight: Annotated[Number, Field(ge=0, le=0.4)] | None = None
    """How much heavier than a normal's both tails are."""
    pull: NonNegative | None = None
    """The most that the median may leave the reserve, in Mack's errors."""


class Reinsurance(Section):
    """Outward treaties. Each term is one figure, or a table of the origins that it covers."""

    retention: NonNegative | dict[str, NonNegative] | None = None
    """The part of each claim that is kept under an excess of loss treaty."""
    limit: Positive | dict[str, Positive] | None = None
    """The most that treaty pays on one claim. By default there is no limit."""
    quota_share: Share | dict[str, Share] | None = None
    """The share ceded of what the excess of loss leaves."""


class RiskMargin(Section):
    """The margin for the risk that the reserve is too low, by either method or both."""

    confidence: Annotated[Number, Field(ge=0.5, lt=1)] | None = None
    """The chance that the reserve and its margin suffice, such as 0.75."""
    cost_of_capital: Annotated[Number, Field(gt=0, le=1)] | None = None
    """The yearly charge on the capital held until the claims are paid, such as 0.06."""
    capital_confidence: Annotated[Number, Field(gt=0.5, lt=1)] = 0.995
    """The chance that the capital covers a year's change in the reserve."""


class SegmentReserving(Section):
    """How a segment's reserve is discounted and given a range."""

    discount_rate: YearlyRate | None = None
    """The yearly effective rate at which future payments are discounted. By default 0."""
    yield_curve: Annotated[dict[Term, YearlyRate], Field(min_length=1)] | None = None
    """Spot rates by term in years, in place of one rate: {1 = 0.03, 5 = 0.035}. They are yearly
    effective, linear between the terms given and flat beyond them."""
    last_variance: Literal["mack", "log_linear"] | None = None
    """How Mack's variance is set at ages with one link ratio. By default by Mack's rule."""
    mack_distribution: Literal["normal", "lognormal"] | None = None
    """The shape of Mack's range. By default normal, as it always is for a reserve of 0 or less."""
    tail_sigma: NonNegative | None = None
    """Mack's σ for the tail. By default extrapolated from the other ages."""
    tail_std_err: NonNegative | None = None
    """The standard error of the tail factor. By default extrapolated from the other ages."""
    bootstrap_samples: Annotated[StrictInt, Field(ge=0, le=10_000_000)] | None = None
    """The size of the over-dispersed Poisson bootstrap: 100 or more. By default 0, for none."""
    calibration: RangeCalibration | None = None
    """Constants of the calibrated range, in place of those fitted to Schedule P."""
    ulae_ratio: Share | None = None
    """Unallocated loss adjustment expense paid, as a share of losses paid. By default none."""
    ulae_at_opening: Share | None = None
    """The share of a claim's ULAE that is spent when it is reported. By default 0.5."""
    reinsurance: Reinsurance | None = None
    """The treaties under which reserves are ceded."""

    @model_validator(mode="after")
    def _has_enough_samples(self) -> Self:
        if 0 < (self.bootstrap_samples or 0) < 100:
            raise ValueError("set bootstrap_samples to 100 or more, or to 0 for no bootstrap")
        if self.yield_curve and self.discount_rate is not None:
            raise ValueError("give discount_rate or yield_curve, not both")
        return self


class Reserving(SegmentReserving):
    """How reserves are discounted and given ranges."""

    basis: Literal["occurred", "whole_origin"] = "occurred"
    """What a running origin's reserve is for: the accidents that have occurred, or all of them."""
    correlation: Share = 0.3
    """The correlation between segments' errors, in the range of the whole book."""
    risk_margin: RiskMargin | None = None
    """The risk margin to hold. By default none."""
    probabilities: tuple[Annotated[Number, Field(gt=0, lt=1)], ...] = ()
    """Quantiles to store, beyond the standard ones from 0.005 to 0.995."""
    segments: dict[str, SegmentReserving] = Field(default_factory=dict)
    """The keys that differ for a segment, by its name."""

    @property
    def lowest_retention(self) -> float | None:
        """Claims above it are followed one by one."""
        treaties = filter(None, (layer.reinsurance for layer in (self, *self.segments.values())))
        terms = [each.retention for each in treaties if each.retention is not None]
        amounts = [
            each for term in terms for each in (term.values() if isinstance(term, dict) else [term])
        ]
        return min(amounts, default=None)
