"""Computes one table from accepted inputs, in memory, reusing every step that it can."""

from dataclasses import dataclass, field
from functools import cached_property

from losscost.audit.stored_run import StoredRun
from losscost.audit.table_pair import Inputs
from losscost.engine.pipeline import tables_of
from losscost.engine.step import Job, NotApplicableError, Step
from losscost.readers.files import InputFiles
from losscost.schemas.tables import TABLES
from losscost.tasks.pipeline import PIPELINE
from losscost.warehouse.access import Warehouse
from losscost.warehouse.contents import Content, load_content
from losscost.warehouse.ledger import step_outputs, stored_steps

READ_LATER = {name for step in PIPELINE.later for name in step.reads}


def accepted_inputs(run: StoredRun) -> Inputs:
    """A run's spec and accepted data; read from its files again if other code accepted them."""
    if run.differences_from_here():
        tables = tables_of(PIPELINE.accept(run.job))
        return Inputs(run.spec, {name: tables[name] for name in tables if name in READ_LATER})
    names = (
        name for step in PIPELINE.accepting for name in run.outputs[step.name] if name in READ_LATER
    )
    with run.warehouse.reading() as connection:
        tables = {name: load_content(connection, TABLES[name], run.tables[name]) for name in names}
    return Inputs(run.spec, tables)


@dataclass
class Replay:
    warehouse: Warehouse
    table: str
    _latest: dict[str, tuple[str, dict[str, Content]]] = field(default_factory=dict)
    """By step, its last key and outputs: a change leaves the steps above it as they were."""

    @property
    def steps(self) -> list[Step]:
        """The steps that the table depends on, in order."""
        wanted, found = {self.table}, []
        for step in reversed(PIPELINE.later):
            if any(table.name in wanted for table in step.writes):
                wanted |= set(step.reads)
                found.append(step)
        return found[::-1]

    def __call__(self, inputs: Inputs) -> Content | None:
        job, tables = Job(inputs.spec, InputFiles()), dict(inputs.tables)
        for step in self.steps:
            if step.can_run(tables):
                key = step.key(job, {name: content.hash for name, content in tables.items()})
                last_key, outputs = self._latest.get(step.name, ("", {}))
                if key != last_key:
                    outputs = self._stored(key) or _compute(step, job, tables)
                    self._latest[step.name] = key, outputs
                tables |= outputs
        return tables.get(self.table)

    @cached_property
    def _stored_keys(self) -> set[str]:
        """Asked once, since opening the file takes longer than a small book's step."""
        with self.warehouse.reading() as connection:
            return set(stored_steps(connection))

    def _stored(self, key: str) -> dict[str, Content]:
        if key not in self._stored_keys:
            return {}
        with self.warehouse.reading() as connection:
            return {
                name: load_content(connection, TABLES[name], content_hash)
                for name, content_hash in step_outputs(connection, key).items()
                if name in READ_LATER or name in (self.table, "checks")
            }


def _compute(step: Step, job: Job, tables: dict[str, Content]) -> dict[str, Content]:
    try:
        return step.compute(job, tables)
    except NotApplicableError:
        return {}
