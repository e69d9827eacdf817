"""Tells a what-if from a run of the spec itself."""

from collections.abc import Callable, Mapping

from losscost.schemas.problems import InputError
from losscost.schemas.spec import Spec

OPERATIONAL = ("name", "warehouse", "as_of", "guard_rails", "schedule", "execution", "publish")
"""Keys and sections that say where, when and how a book is run, and not what is assumed."""
OF_A_SOURCE = ("expect", "password_env", "password_block")

Overrides = Mapping[str, object]


def what_if(spec: Spec, overrides: Overrides, read: Callable[[Overrides], Spec]) -> Overrides:
    """The overrides of data and assumptions in `spec`, unless they only repeat what it says.

    `read` gives the spec under other overrides.
    """
    usual = {key: value for key, value in overrides.items() if _is_operational(key)}
    changes = {key: value for key, value in overrides.items() if key not in usual}
    try:
        is_same = not changes or read(usual).model_dump() == spec.model_dump()
    except InputError:  # the spec is not complete without them
        is_same = False
    return {} if is_same else changes


def _is_operational(key: str) -> bool:
    section, *rest = key.split(".")
    return section in OPERATIONAL or (section == "data" and not set(rest).isdisjoint(OF_A_SOURCE))
