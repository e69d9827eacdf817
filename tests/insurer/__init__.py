"""A simulated insurer, which knows its true costs and exports its books in every form we read."""

from insurer.exports import Exports
from insurer.truth import Insurer

__all__ = ["Exports", "Insurer"]
