"""What `verify` has to say."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    """Something that is not as it should be."""

    subject: str
    """Such as `table premiums`, `step reserve` or `ledger`."""
    message: str
