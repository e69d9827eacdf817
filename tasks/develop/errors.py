"""Mack's model of a block of triangles, at a valuation that may fall within a period."""

from dataclasses import replace
from typing import Any

import numpy as np

from losscost.actuarial.arrays import Flags, Floats
from losscost.actuarial.reserving.chain_ladder import pairs, with_tail
from losscost.actuarial.reserving.first_factor import UNMEASURED_LEVEL_ERROR
from losscost.actuarial.reserving.mack_model import Mack, mack
from losscost.tasks.develop.block import Block


def mack_of(
    block: Block, used: Flags, factors: Floats, log_errors: Floats, occurred: Floats, **options: Any
) -> Mack:
    """`log_errors` has the error of each extrapolated factor, for which no ratio shows one.

    `occurred` is the share of each origin that is reserved for, and `options` are `mack`'s.
    """
    # Before any origin had losses there is no factor, and the running origin has nothing to gear.
    is_too_early = ~np.isfinite(factors) & (block.ages[:-1] < block.origin_months)
    is_too_early &= block.is_running.any(-1, keepdims=True)
    model = mack(block.values, used, factors=np.where(is_too_early, 1.0, factors), **options)
    # A first factor that was declared where no ratio shows one is as unsure as an estimate.
    is_unmeasured = (block.ages[:-1] < block.origin_months) & ~pairs(block.values).any(-2)
    is_unmeasured &= block.is_running.any(-1, keepdims=True) & np.isnan(log_errors)
    errors = np.select([is_too_early, is_unmeasured], [0.0, UNMEASURED_LEVEL_ERROR], log_errors)
    errors = with_tail(errors, np.nan)
    is_given = ~np.isnan(errors)
    model = replace(
        model,
        sigma_squared=np.where(is_given, 0.0, model.sigma_squared),
        factor_variance=np.where(is_given, (model.factors * errors) ** 2, model.factor_variance),
    )
    return model.in_part(occurred, block.progress(factors))
