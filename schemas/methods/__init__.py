"""Every method, each declared once with its formula.

The spec's choices, `explain`, the report's labels and the reference all derive from these records.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from losscost.schemas.methods.allocation import ALLOCATION_RULES
from losscost.schemas.methods.principles import PREMIUM_PRINCIPLES
from losscost.schemas.methods.record import Method
from losscost.schemas.methods.reserving import RESERVING_METHODS


@dataclass(frozen=True)
class Choice:
    """Methods of one kind, of which a spec chooses."""

    title: str
    key: str
    """The key of the spec that chooses."""
    gives: str
    """What each one's formula gives."""
    methods: Mapping[str, Method]
    view: str
    column: str
    """The column of that view that names each one that a run used."""


CHOICES: Mapping[str, Choice] = {
    "reserving": Choice(
        "Reserving methods",
        "development.method",
        "an origin's ultimate",
        RESERVING_METHODS,
        "method_ultimates",
        "method",
    ),
    "principle": Choice(
        "Premium principles",
        "pricing.principle",
        "a policy's stand-alone premium",
        PREMIUM_PRINCIPLES,
        "principles",
        "principle",
    ),
    "allocation": Choice(
        "Allocation rules",
        "portfolio.allocation",
        "a policy's weight",
        ALLOCATION_RULES,
        "portfolio",
        "allocation",
    ),
}
"""By the `kind` under which the view `formulas` lists them."""
