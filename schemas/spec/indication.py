"""[indication]: what the indicated rate change allows for beside the losses themselves."""

import datetime
from typing import Annotated, Self

from pydantic import Field, model_validator

from losscost.schemas.spec.experience import Positive
from losscost.schemas.spec.section import Number, Section

Cost = Annotated[Number, Field(ge=0)]
Share = Annotated[Number, Field(ge=0, lt=1)]
Change = Annotated[Number, Field(gt=-1, le=10)]


class Complement(Section):
    """Trended present rates: the change that the last review left, carried on by the net trend."""

    rates_from: datetime.date | None = None
    """The first day of the period for which the last review priced. By default the date of the
    latest of `experience.rate_changes`."""
    indicated: Change | dict[str, Change] = 0.0
    """The change that the last review indicated, such as 0.08; or a table by segment."""
    taken: Change | dict[str, Change] = 0.0
    """The change that was then made; or a table by segment."""
    full_standard: Positive = 1082
    """Claims for full credibility: the experience has min(√(claims / this), 1)."""
    credibility: Annotated[Number, Field(ge=0, le=1)] | None = None
    """The credibility of the experience, in place of that rule."""


class Indication(Section):
    """Each number may be a table by segment. None of them moves a technical premium."""

    weights: tuple[Cost, ...] | dict[str, Cost] | None = None
    """The weight of each year's loss ratio: a list for the latest years, oldest first, or a table
    by origin. Any other year has none. By default each year counts by its premium."""
    catastrophe_load: Cost | dict[str, Cost] = 0.0
    """Catastrophes, as a share of the other losses. Leave them out of the data."""
    catastrophe_cost: Cost | dict[str, Cost] = 0.0
    """Catastrophes per unit of exposure, as a model gives them."""
    alae: Cost | dict[str, Cost] = 0.0
    """Allocated loss adjustment expense that the losses do not hold, as a share of them."""
    ulae: Cost | dict[str, Cost] = 0.0
    """Unallocated loss adjustment expense, as a share of losses and ALAE."""
    reinsurance_cost: Number | dict[str, Number] = 0.0
    """Reinsurance premium less expected recoveries, per unit of exposure."""
    reinsurance_ratio: Share | dict[str, Share] = 0.0
    """The same as a share of premium at current rates."""
    fixed_expense_ratio: Share | dict[str, Share] | None = None
    """Fixed expense as a share of premium at current rates, in place of that of `[loadings]`."""
    complement: Complement | None = None
    """Blend the change with trended present rates. By default the experience stands alone."""

    @property
    def adds_costs(self) -> bool:
        """Whether it allows for a cost that the technical premiums do not."""
        return any(value for name, value in self if name not in ("weights", "complement"))

    @model_validator(mode="after")
    def _has_weight(self) -> Self:
        weights = self.weights.values() if isinstance(self.weights, dict) else self.weights
        if weights is not None and not any(weights):
            raise ValueError("give some year a weight above zero, or remove weights")
        return self
