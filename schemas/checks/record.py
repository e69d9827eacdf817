"""A check's one declaration. Its message, with the figures of the case, is the step's."""

from dataclasses import dataclass
from functools import partial


@dataclass(frozen=True)
class Check:
    """A kind of finding."""

    severities: tuple[str, ...]
    """Of info, warning and error: more than one where it depends on how much is in doubt."""
    name: str
    meaning: str
    remedy: str


note = partial(Check, ("info",))
warning = partial(Check, ("warning",))
note_or_warning = partial(Check, ("info", "warning"))
error = partial(Check, ("error",))
