"""What a screen or a page says that it shows."""

import json
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from losscost.schemas.problems import listing

if TYPE_CHECKING:
    from losscost.audit.target import AnyTarget

WHAT_IF = "This run is a what-if: it overrides the spec."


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
        yield "A what-if.", f"It overrides the spec with {overrides_in_words(run['overrides'])}."


def what_if_mark(comparison: Mapping[str, Any], side: str) -> str:
    """What follows the id of run "a" or "b" of a comparison."""
    return " (a what-if)" if comparison[f"what_if_{side}"] else ""


def overrides_in_words(overrides: str) -> str:
    """The JSON in `runs.overrides` as the spec's own keys: `trend.severity = 0.07`."""
    return listing(_settings(json.loads(overrides)))


def _settings(table: Mapping[str, object], above: str = "") -> Iterator[str]:
    for key, value in table.items():
        if value and isinstance(value, dict):
            yield from _settings(value, f"{above}{key}.")
        else:
            yield f"{above}{key} = {json.dumps(value, ensure_ascii=False)}"


def standing_of(target: "AnyTarget", run_id: str) -> list[tuple[str, str]]:
    """The same for a stored run. The latest, which is shown by default, may be a what-if."""
    from losscost.audit.results import records
    from losscost.audit.target import open_target

    query = "SELECT official, label, what_if, overrides FROM runs WHERE run_id = $run"
    with open_target(target).warehouse.reading() as connection:
        return [each for run in records(connection, query, run=run_id) for each in standing(run)]
