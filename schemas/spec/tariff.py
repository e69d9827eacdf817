"""[tariff] and [retrospective]: from technical premiums to what is charged."""

from typing import Literal, Self

from pydantic import Field, model_validator

from losscost.schemas.spec.experience import Label
from losscost.schemas.spec.section import Number, Section


class Tariff(Section):
    """The limits on what a policy is charged, and what the tariff is to raise in all."""

    minimum_premium: Number = Field(0.0, ge=0)
    """The least that a policy pays, whatever its exposure. It overrides `max_increase`."""
    max_increase: Number | None = Field(None, ge=0)
    """The largest rise on a policy's current `premium`, such as 0.15. By default any."""
    max_decrease: Number | None = Field(None, ge=0, le=1)
    """The largest fall, such as 0.10. By default any."""
    target: Literal["premiums", "indication"] | None = None
    """What it is to raise: the total of the technical premiums, which is the default, or the
    current premiums with each segment's indicated change."""
    rebalance: bool = True
    """Move all rates together, to make up for what the minimum and the caps add or give away."""


class Retrospective(Section):
    """premium = (basic + loss_conversion × losses) × tax_multiplier, within bounds."""

    policies: tuple[Label, ...] = ()
    """The policies to rate, each on its own. By default each pool is rated as one account."""
    minimum: Number = Field(0.0, ge=0, lt=1)
    """The least premium, as a share of the standard premium."""
    maximum: Number | None = Field(None, gt=1)
    """The most, as a multiple of the standard premium. Without it there is no plan."""
    loss_conversion: Number = Field(1.0, gt=0, le=3)
    """Multiplies the losses, to pay for handling them."""
    tax_multiplier: Number = Field(1.0, ge=1, le=2)
    """Multiplies the premium, to pay for taxes on it."""

    @model_validator(mode="after")
    def _has_maximum(self) -> Self:
        defaults = type(self).model_fields
        if self.maximum is None and any(value != defaults[key].default for key, value in self):
            raise ValueError("give the plan a maximum, such as 1.4")
        return self
