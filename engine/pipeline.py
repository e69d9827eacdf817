"""Steps in order, the DAG that their declarations imply, and work on them with no warehouse."""

import time
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from losscost.engine.step import Job, NotApplicableError, Step
from losscost.schemas.tables.inputs import VALUATION
from losscost.warehouse.contents import Content
from losscost.warehouse.hashing import hash_json
from losscost.warehouse.ledger import Hashes


@dataclass(frozen=True)
class Outcome:
    """A step's tables, with how long it worked, wherever that was."""

    tables: dict[str, Content]
    seconds: float


Computed = Mapping[str, Outcome]
"""Steps' outcomes by step key. It pickles, and a run takes from it whatever fits."""


@dataclass(frozen=True)
class Pipeline:
    """Steps, each after those whose tables it reads."""

    accepting: tuple[Step, ...]
    """The steps that turn files into accepted data, cut to the valuation date."""
    later: tuple[Step, ...]
    """The steps that work on the accepted data alone."""

    @property
    def steps(self) -> tuple[Step, ...]:
        return self.accepting + self.later

    def upstream(self, step: Step) -> list[Step]:
        """The steps that write the tables this one reads."""
        return [
            other for other in self.steps if any(table.name in step.reads for table in other.writes)
        ]

    def precompute(self, job: Job, known: Computed | None = None) -> dict[str, Outcome]:
        """Every step's outcome, for a run to store without computing it again."""
        return {key: outcome for _, key, outcome in work_through(job, self.steps, known)}

    def accept(self, job: Job, known: Computed | None = None) -> dict[str, Outcome]:
        """Read and accept the inputs, or raise InputError."""
        return {key: outcome for _, key, outcome in work_through(job, self.accepting, known)}

    def fingerprint(self, job: Job, tables: Hashes) -> str:
        """The SHA-256 of the accepted data, the settings and the code behind a run's figures."""
        names = {table.name for step in self.accepting for table in step.writes}
        accepted = {name: content_hash for name, content_hash in tables.items() if name in names}
        later = [step.basis(job, accepted) for step in self.later]
        return hash_json([job.spec.name, accepted.get(VALUATION.name), later])


def _timed(step: Step, job: Job, tables: Mapping[str, Content]) -> Outcome:
    """Compute one step."""
    clock = time.perf_counter()
    written = step.compute(job, tables)
    return Outcome(written, time.perf_counter() - clock)


def work_through(
    job: Job, steps: Iterable[Step], known: Computed | None = None
) -> Iterator[tuple[Step, str, Outcome]]:
    """Each step that applies, with its key and outcome, computed in memory unless `known`."""
    tables: dict[str, Content] = {}
    for step in steps:
        if not step.can_run(tables):
            continue
        key = step.key(job, {name: content.hash for name, content in tables.items()})
        try:
            outcome = (known or {}).get(key) or _timed(step, job, tables)
        except NotApplicableError:
            continue
        tables |= outcome.tables
        yield step, key, outcome


def rehearse(job: Job, steps: Iterable[Step]) -> Iterator[tuple[Step, dict[str, Content]]]:
    """Each step that applies with its tables, for a caller that stores nothing."""
    return ((step, outcome.tables) for step, _, outcome in work_through(job, steps))


def tables_of(computed: Computed) -> dict[str, Content]:
    """Every table that these steps wrote, by name."""
    return {name: rows for outcome in computed.values() for name, rows in outcome.tables.items()}
