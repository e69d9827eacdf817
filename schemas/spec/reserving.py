"""[development]: bringing origins to ultimate. [reserving]: ranges and discounting.

A key that is left out takes its value from the enclosing table, so every default here is None.
"""

from typing import TYPE_CHECKING, Annotated, Literal, Self, TypeVar

from pydantic import BeforeValidator, Field, StrictInt, model_validator

from losscost.schemas.methods.reserving import RESERVING_METHODS
from losscost.schemas.spec.section import Number, Section

if TYPE_CHECKING:
    Method = str
else:
    Method = Literal[*RESERVING_METHODS]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
YearlyRate = Annotated[Number, Field(gt=-1, le=1)]
Age = Annotated[int, Field(gt=0, le=1800)]
Origin = Annotated[str, BeforeValidator(lambda name: str(name) if type(name) is int else name)]
Choice = Method | dict[Method, NonNegative]
Layer = TypeVar("Layer", bound=Section)


def overlay(base: Layer, *layers: Section | None) -> Layer:
    """`base` with every key that a later layer sets. Lists add to each other."""
    values = dict(base)
    for layer in layers:
        for key, value in layer or ():
            if key in values and value is not None:
                values[key] = values[key] + value if isinstance(value, tuple) else value
    return base.model_copy(update=values)


class Exclusion(Section):
    """Link ratios to leave out of the averages."""

    origin: Origin
    """Their origin."""
    development: Age | None = None
    """The age in months that the ratio develops from. By default every age."""
    reason: str = Field(min_length=1)
    """Why; stored beside the ratio."""


class Selection(Section):
    """A factor chosen by judgement."""

    development: Age
    """The age in months that it develops from."""
    factor: Positive
    """The factor to the next age."""
    reason: str = Field(min_length=1)
    """Why; stored beside the factor."""


class Factors(Section):
    """How one triangle's factors are set."""

    average: Literal["volume", "simple"] | None = None
    """How link ratios are averaged. By default weighted by volume."""
    latest: Annotated[StrictInt, Field(ge=1)] | Literal["all"] | None = None
    """Use only this many of the newest link ratios at each age. By default all."""
    exclude_high_low: bool | None = None
    """Leave out the highest and lowest link ratio at each age that has three or more."""
    zeros: Literal["keep", "exclude"] | None = None
    """Whether a pair that starts at zero counts. By default it does, with a warning."""
    exclude: tuple[Exclusion, ...] = ()
    """Link ratios to leave out, each with its reason."""
    select: tuple[Selection, ...] = ()
    """Factors chosen by judgement, each with its reason."""
    pattern: Annotated[dict[Age, Positive], Field(min_length=1)] | None = None
    """Age-to-age factors to use in place of the data's, by age in months: {12 = 1.5, 24 = 1.1}."""
    tail: Positive | Literal["exponential", "inverse_power"] | None = None
    """The factor from the oldest age to ultimate, or the curve to fit it by. By default none."""
    tail_years: Annotated[StrictInt, Field(ge=1, le=100)] | None = None
    """The years beyond the oldest age that a tail covers. By default 25."""
    tail_limit: Annotated[Number, Field(gt=1)] | None = None
    """The largest fitted tail that is accepted. By default 1.5."""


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

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        for choice in (self.method, *(self.method_by_origin or {}).values()):
            if isinstance(choice, dict) and abs(sum(choice.values()) - 1) > 1e-9:
                raise ValueError(f"the methods' weights must add to 1, not {sum(choice.values())}")
        if self.expected_loss_ratio is not None and self.expected_loss_cost is not None:
            raise ValueError("give expected_loss_ratio or expected_loss_cost, not both")
        return self


class Development(SegmentDevelopment):
    """How triangles are developed to ultimate.

    `select`, `pattern` and `tail` here apply to the triangle named by `measure`, and the other
    keys for factors to every triangle.
    """

    segments: dict[str, SegmentDevelopment] = Field(default_factory=dict)
    """The keys that differ for a segment, by its name."""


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


class SegmentReserving(Section):
    """How a segment's reserve is discounted and given a range."""

    discount_rate: YearlyRate | None = None
    """The yearly effective rate at which future payments are discounted. By default 0."""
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

    @model_validator(mode="after")
    def _has_enough_samples(self) -> Self:
        if 0 < (self.bootstrap_samples or 0) < 100:
            raise ValueError("set bootstrap_samples to 100 or more, or to 0 for no bootstrap")
        return self


class Reserving(SegmentReserving):
    """How reserves are discounted and given ranges."""

    probabilities: tuple[Annotated[Number, Field(gt=0, lt=1)], ...] = ()
    """Quantiles to store, beyond the standard ones from 0.005 to 0.995."""
    segments: dict[str, SegmentReserving] = Field(default_factory=dict)
    """The keys that differ for a segment, by its name."""
