"""Says how long a long piece of work will take, from the time of its first pieces."""

from collections.abc import Callable, Sequence
from time import perf_counter

from losscost.engine import progress
from losscost.engine.workers import Piece, Result, Workers, usable_cores

WORTH_SAYING_SECONDS = 20


def map_with_forecast(
    workers: Workers, activity: str, function: Callable[[Piece], Result], pieces: Sequence[Piece]
) -> list[Result]:
    """As `Workers.map`, after a first round of one piece for each worker."""
    first = workers.remote_count() or usable_cores()
    clock = perf_counter()
    results = workers.map(function, pieces[:first])
    seconds = (perf_counter() - clock) * (len(pieces) - first) / first
    if seconds > WORTH_SAYING_SECONDS:
        progress.report(f"{activity} will take about {in_words(seconds)} more")
    return results + workers.map(function, pieces[first:])


def in_words(seconds: float) -> str:
    for unit, length in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{seconds:.0f} seconds"
