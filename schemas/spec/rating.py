"""[rating]: relativities between policies."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from losscost.schemas.spec.experience import Label, Positive
from losscost.schemas.spec.section import Number, Section

Relativities = dict[str, dict[str, Positive]]
"""By factor, then by level."""


class Rating(Section):
    """How rating factors, which are the policies' own columns, move a policy's price."""

    factors: tuple[str, ...] = ()
    """The factors whose relativities are estimated from the policies' past claims."""
    method: Literal["glm", "smooth", "loss_cost", "loss_ratio"] = "glm"
    """How they are estimated. `smooth` needs no bands, and `glm` needs the `glm` extra."""
    severity_factors: tuple[str, ...] | None = None
    """Those of the factors that `glm` or `smooth` also fits to severity. By default all."""
    categories: tuple[str, ...] = ()
    """Factors whose numbers are only labels, such as a postcode: `smooth` gives them no order."""
    monotone: dict[str, Literal["increasing", "decreasing"]] = Field(default_factory=dict)
    """For `smooth`: numbers whose relativities may only rise, or only fall."""
    pins: Relativities = Field(default_factory=dict)
    """For `smooth`: relativities to hold while the rest are fitted, by factor and level. A number's
    level is named by any value in it."""
    two_way: bool = True
    """For `smooth`: whether to add tables for the pairs of factors that need one."""
    holdout: Annotated[Number, Field(gt=0, lt=1)] | str | None = None
    """Score the relativities on policies left out of a second fit: a share of them, such as 0.2, or
    a column that is 1 for each. Prices still rest on all the policies."""
    pooled: bool = False
    """Estimate one set of relativities for all segments, in place of one for each."""
    bands: dict[str, tuple[Number, ...]] = Field(default_factory=dict)
    """Where each numeric factor is cut: [25, 65] gives the levels `<25`, `25-<65` and `65+`."""
    base_levels: dict[str, Label] = Field(default_factory=dict)
    """The level of an estimated factor whose relativity is 1. By default its largest."""
    current: Relativities = Field(default_factory=dict)
    """The differentials now charged, which `loss_ratio` revises, by factor and level."""
    frequency: Relativities = Field(default_factory=dict)
    """Declared relativities of frequency, by factor and level."""
    severity: Relativities = Field(default_factory=dict)
    """Declared relativities of the mean claim, by factor and level."""
    off_balance: bool = True
    """Take the loss cost as the average over all levels. If false, it is the base rate itself."""
    unseen_levels: Literal["refuse", "base"] = "refuse"
    """For a policy whose level has no relativity: stop, or warn and use a relativity of 1."""

    @property
    def declared_factors(self) -> tuple[str, ...]:
        return tuple(sorted({*self.frequency, *self.severity}))

    @property
    def all_factors(self) -> tuple[str, ...]:
        return tuple(sorted({*self.factors, *self.declared_factors}))

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if len(set(self.factors)) < len(self.factors):
            raise ValueError("list each of the factors once")
        if both := sorted({*self.factors} & {*self.declared_factors}):
            raise ValueError(f"either list {both[0]} in factors or declare its relativities")
        if not self.factors and (self.method != "glm" or self.pooled or self.holdout):
            raise ValueError("list the factors to estimate")
        for key in (
            "bands",
            "base_levels",
            "current",
            "severity_factors",
            "categories",
            "monotone",
            "pins",
        ):
            known = self.all_factors if key == "bands" else self.factors
            if unknown := sorted({*(getattr(self, key) or ())} - {*known}):
                raise ValueError(f"add {unknown[0]} to factors, or remove it from {key}")
        for factor, cuts in self.bands.items():
            if not cuts or any(low >= high for low, high in pairwise(cuts)):
                raise ValueError(f"give bands.{factor} one or more cuts, in rising order")
        return self

    @model_validator(mode="after")
    def _options_suit_method(self) -> Self:
        if self.method not in ("glm", "smooth") and self.severity_factors is not None:
            raise ValueError("remove severity_factors, which only the glm and smooth methods use")
        if self.method != "smooth" and (self.monotone or self.pins):
            raise ValueError('set method = "smooth", which alone can hold monotone and pins')
        if both := sorted({*self.categories} & {*self.monotone, *self.bands}):
            raise ValueError(f"take {both[0]} out of categories, which have no order")
        if self.holdout in self.factors:
            raise ValueError(f"take {self.holdout}, which marks the holdout, out of factors")
        if self.method != "loss_ratio" and self.current:
            raise ValueError("remove current, which only the loss_ratio method uses")
        if self.method == "loss_ratio" and (missing := sorted({*self.factors} - {*self.current})):
            raise ValueError(f"give current.{missing[0]}, the differentials to revise")
        return self
