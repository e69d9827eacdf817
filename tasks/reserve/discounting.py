"""Discount factors, at one rate or along a yield curve."""

from collections.abc import Sequence

import numpy as np

from losscost.actuarial.arrays import Floats, floats
from losscost.schemas.spec.reserving import SegmentReserving


def discount_factors(rules: Sequence[SegmentReserving], years: Floats) -> Floats:
    """(1 + the spot rate) ^ −years. The first axis of `years` runs along `rules`."""
    rates = np.empty(years.shape)
    for at, own in enumerate(rules):
        if curve := own.yield_curve:
            rates[at] = np.interp(years[at], sorted(curve), [curve[term] for term in sorted(curve)])
        else:
            rates[at] = own.discount_rate or 0.0
    return floats((1 + rates) ** -years)


def is_discounted(rules: SegmentReserving) -> bool:
    return bool(rules.discount_rate) or any((rules.yield_curve or {}).values())
