"""What a screen or a page says that it shows."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from losscost.schemas.problems import listing


def run_title(run: Mapping[str, Any]) -> str:
    """Which book, date and run is shown. After a backfill, the latest may be a past date."""
    valued = f" at {run['valuation_date']}" if run["valuation_date"] else ""
    return f"{run['name']}{valued}, run {run['run_id']}"


def as_title(label: str) -> str:
    """A figure's label with a capital, and any name in it as it was."""
    return label[:1].upper() + label[1:]


def standing(run: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """Whether a run is official or a what-if, which a reader must know before any figure."""
    if run["official"]:
        yield "Official.", f"This run is signed as “{run['label']}”."
    if run["what_if"]:
        overrides = json.loads(run["overrides"]).items()
        changes = (f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in overrides)
        yield "A what-if.", f"It overrides the spec with {listing(changes)}."
