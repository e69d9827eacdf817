"""Every check, each declared once, grouped as the reference lists them."""

from collections.abc import Mapping

from losscost.schemas.checks import (
    claims,
    feeds,
    inputs,
    policies,
    premiums,
    ratemaking,
    reading,
    reserving,
    review,
    runs,
)
from losscost.schemas.checks.record import Check

GROUPS = (reading, inputs, feeds, policies, reserving, claims, ratemaking, premiums, review, runs)
"""Modules, each with its heading as its docstring and its records as CHECKS."""
DECLARED: Mapping[str, Check] = {check.name: check for group in GROUPS for check in group.CHECKS}
