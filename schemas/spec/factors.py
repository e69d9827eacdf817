"""The keys that set a triangle's factors, and how a table's keys override the enclosing one's."""

from typing import Annotated, Literal, Self, TypeVar

from pydantic import BeforeValidator, Field, StrictInt, model_validator

from losscost.schemas.spec.section import Number, Section

Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
YearlyRate = Annotated[Number, Field(gt=-1, le=1)]
Share = Annotated[Number, Field(ge=0, le=1)]
Age = Annotated[int, Field(gt=0, le=1800)]
Term = Annotated[float, Field(gt=0, le=200)]
Origin = Annotated[str, BeforeValidator(lambda name: str(name) if type(name) is int else name)]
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

    origin: Origin | None = None
    """Their origin. By default every origin."""
    development: Age | None = None
    """The age in months that the ratio develops from. By default every age."""
    diagonal: Origin | None = None
    """A calendar period, such as 2020 or "2020Q2": the ratios that develop during any of it."""
    reason: str = Field(min_length=1)
    """Why; stored beside the ratio."""

    @model_validator(mode="after")
    def _names_something(self) -> Self:
        if self.origin is None and self.diagonal is None:
            raise ValueError("name the origin or the diagonal to leave out")
        return self


class Selection(Section):
    """A factor chosen by judgement."""

    development: Age
    """The age in months that it develops from."""
    factor: Positive
    """The factor to the next age."""
    reason: str = Field(min_length=1)
    """Why; stored beside the factor."""
    origin: Origin | None = None
    """The one origin that it applies to. By default every origin."""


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
    pattern_to_ultimate: Annotated[dict[Age, Positive], Field(min_length=1)] | None = None
    """The same as factors to ultimate (CDFs), tail included: {12 = 1.65, 24 = 1.1}."""
    pattern_from: str | None = None
    """The segment whose factors and tail are used in place of this one's."""
    tail: Positive | Literal["exponential", "inverse_power"] | None = None
    """The factor from the oldest age to ultimate, or the curve to fit it by. By default none."""
    tail_years: Annotated[StrictInt, Field(ge=1, le=100)] | None = None
    """The years beyond the oldest age that a tail covers. By default 25."""
    tail_limit: Annotated[Number, Field(gt=1)] | None = None
    """The largest fitted tail that is accepted. By default 1.5."""
    tail_from: Age | None = None
    """The age in months from which the tail replaces the factors. By default the oldest."""

    @model_validator(mode="after")
    def _has_one_pattern(self) -> Self:
        patterns = (self.pattern, self.pattern_to_ultimate, self.pattern_from)
        if sum(pattern is not None for pattern in patterns) > 1:
            raise ValueError("give only one of pattern, pattern_to_ultimate and pattern_from")
        if self.pattern_to_ultimate and self.tail is not None:
            raise ValueError("remove tail, as pattern_to_ultimate includes it")
        return self
