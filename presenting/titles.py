"""What a screen or a page says that it shows."""

from collections.abc import Mapping
from typing import Any


def run_title(run: Mapping[str, Any]) -> str:
    """Which book, date and run is shown. After a backfill, the latest may be a past date."""
    valued = f" at {run['valuation_date']}" if run["valuation_date"] else ""
    return f"{run['name']}{valued}, run {run['run_id']}"


def as_title(label: str) -> str:
    """A figure's label with a capital, and any name in it as it was."""
    return label[:1].upper() + label[1:]
