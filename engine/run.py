"""One run against a warehouse: each step is reused, computed or left out, and recorded."""

import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from losscost.engine import progress
from losscost.engine.journal import Entry, Journal
from losscost.engine.pipeline import Computed, Pipeline, tables_of
from losscost.engine.step import Job, NotApplicableError, Step
from losscost.engine.stopping import stop_if_asked
from losscost.schemas.tables import TABLES
from losscost.warehouse import ledger
from losscost.warehouse.access import Warehouse
from losscost.warehouse.contents import Content, load_content
from losscost.warehouse.hashing import hash_json
from losscost.warehouse.ledger import StepRecord


@dataclass
class Run:
    """A run in progress. Its steps are performed one at a time."""

    pipeline: Pipeline
    job: Job
    warehouse: Warehouse
    computed: Computed = field(repr=False)
    _journal: Journal = field(repr=False)
    status: str = "running"
    """Once `recorded_run` has ended: completed, held or failed."""
    _at_hand: dict[str, Content] = field(default_factory=dict, repr=False)
    """Tables that a later step will read, by hash."""

    @property
    def run_id(self) -> str:
        return self._journal.run_id

    def warn(self, name: str, message: str) -> None:
        """Give a reason to doubt the run as a whole, such as stale data."""
        self._journal.warnings.append((name, message))

    def perform(self, step: Step, earlier: Iterable[StepRecord]) -> StepRecord:
        """Do one step, given its upstream steps, and store what it wrote in one transaction."""
        stop_if_asked()
        started_at = ledger.now()
        clock = time.perf_counter()
        written = {name: key for record in earlier for name, key in record.tables.items()}
        try:
            if not step.can_run(written):
                raise NotApplicableError(step.needs)
            progress.report(step.name)
            entry = self._obtain(step, step.basis(self.job, written))
        except NotApplicableError as reason:
            entry = Entry(StepRecord(step.name, "skipped", message=f"needs {reason}"), None, {})
        seconds = time.perf_counter() - clock
        key = entry.record.key
        if key and entry.outputs and key in self.computed:  # the work was done beforehand
            seconds += self.computed[key].seconds
        record = replace(entry.record, started_at=started_at, seconds=seconds)
        self._journal.add(replace(entry, record=record))
        self._keep_for_later(step, entry.outputs.values())
        return record

    def _obtain(self, step: Step, basis: dict[str, Any]) -> Entry:
        """The step as the warehouse has it, as it was computed ahead, or else computed now."""
        key = hash_json(basis)
        if stored := self._journal.stored_steps.get(key):
            return Entry(StepRecord(step.name, "reused", key, stored), basis, {})
        missing = {
            name: wanted
            for name, wanted in basis["tables"].items()
            if wanted not in self._at_hand and key not in self.computed
        }
        if missing:
            with self.warehouse.reading() as connection:
                if stored := ledger.step_outputs(connection, key):
                    return Entry(StepRecord(step.name, "reused", key, stored), basis, {})
                for name, wanted in missing.items():
                    self._at_hand[wanted] = load_content(connection, TABLES[name], wanted)
        if key in self.computed:
            outputs = self.computed[key].tables
        else:
            inputs = {name: self._at_hand[wanted] for name, wanted in basis["tables"].items()}
            outputs = step.compute(self.job, inputs)
        hashes = {name: content.hash for name, content in outputs.items()}
        return Entry(StepRecord(step.name, "computed", key, hashes), basis, outputs)

    def _keep_for_later(self, step: Step, outputs: Iterable[Content]) -> None:
        steps = self.pipeline.steps
        later = steps[steps.index(step) + 1 :]
        wanted = {name for each in later for name in each.reads}
        contents = (*self._at_hand.values(), *outputs)
        self._at_hand = {each.hash: each for each in contents if each.table.name in wanted}


def already_run(
    pipeline: Pipeline, job: Job, warehouse: Warehouse, computed: Computed | None = None
) -> str | None:
    """The latest completed or held run with this job's accepted data, assumptions and code.

    Pass what `Pipeline.accept` gave as `computed`, or the inputs are read again.
    """
    if not warehouse.exists():
        return None
    accepted = tables_of(pipeline.accept(job, computed))
    fingerprint = pipeline.fingerprint(job, {name: rows.hash for name, rows in accepted.items()})
    query = """SELECT run_id FROM runs
        WHERE fingerprint = ? AND status IN ('completed', 'held') AND what_if IS NOT TRUE
        ORDER BY started_at DESC"""
    with warehouse.reading() as connection:
        found = connection.execute(query, [fingerprint]).fetchall()
    return found[0][0] if found else None


@contextmanager
def recorded_run(
    pipeline: Pipeline,
    job: Job,
    warehouse: Warehouse,
    computed: Computed | None = None,
    *,
    background: bool = False,
) -> Iterator[Run]:
    """A run that is published or held if the block succeeds, and marked as failed if not.

    With `background`, `perform` does not wait for its outputs to be stored, and the run's id is
    known only at the end.
    """
    with ExitStack() as stack:
        journal = Journal(pipeline, job, warehouse, stack, background)
        run = Run(pipeline, job, warehouse, computed or {}, journal)
        try:
            journal.open()
            yield run
            stop_if_asked(fresh=True)
            run.status = journal.publish()
        except BaseException as error:
            run.status = "failed"
            journal.fail(error)
            raise


def run_directly(
    pipeline: Pipeline, job: Job, warehouse: Warehouse, computed: Computed | None = None
) -> str:
    """Do every step in this process, without Prefect, and return the run's id."""
    records: dict[str, StepRecord] = {}
    with recorded_run(pipeline, job, warehouse, computed, background=True) as run:
        for step in pipeline.steps:
            earlier = [records[each.name] for each in pipeline.upstream(step)]
            records[step.name] = run.perform(step, earlier)
    return run.run_id
