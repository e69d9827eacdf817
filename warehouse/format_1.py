"""What a file of format 1 relies on and does not hold. `format_1.json` is never to be edited."""

import json
from functools import cache
from importlib.resources import files
from typing import Any


@cache
def format_1() -> dict[str, Any]:
    """The `formulas` of its runs, its stored `tables`, and the `views` that show no one table."""
    facts: dict[str, Any] = json.loads(
        files("losscost.warehouse").joinpath("format_1.json").read_text("utf-8")
    )
    return facts
