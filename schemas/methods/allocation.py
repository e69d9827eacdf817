"""The allocation rules. Each is computed by a function of `tasks/allocate_savings/rules.py`.

A formula gives one policy's weight in its pool. It may name `standalone`, a figure of the policy
such as `variance`, or a column of `allocations`.
"""

from dataclasses import dataclass
from typing import Literal

from losscost.schemas.methods.record import Method, by_name


@dataclass(frozen=True, kw_only=True)
class AllocationRule(Method):
    shares: Literal["margin", "savings"] = "savings"
    """What the weights divide: the fund less the expected loss, or the stand-alone premiums less
    the fund."""
    capped: bool = False
    """Whether a share of the margin stops at the stand-alone premium."""


ALLOCATION_RULES = by_name(
    [
        AllocationRule(
            "covariance", "Covariance", "{pool_covariance}", shares="margin", capped=True
        ),
        AllocationRule("premium", "Premium", "{standalone}"),
        AllocationRule("variance", "Variance", "{variance}"),
        AllocationRule("std_dev", "Standard deviation", "sqrt({variance})"),
        AllocationRule(
            "tvar",
            "TVaR",
            "{weight}",
            definition="its mean loss in the pool's tail less its pure premium",
            shares="margin",
        ),
    ]
)
