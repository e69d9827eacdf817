"""A step's one declaration: a plain function whose signature says what it reads.

| A parameter annotated          | receives                                    |
|--------------------------------|---------------------------------------------|
| `DataFrame`                    | the table of that name; without it, no step |
| `DataFrame | None`             | the table of that name, if there is one     |
| `pa.Table | None`              | the same in Arrow, to be taken in batches   |
| a section of the spec          | that section                                |
| `Annotated[T, Setting("a.b")]` | that one key of the spec                    |
| `Streams`                      | the step's random streams                   |
| `InputFiles`                   | the bytes of the inputs                     |
| `Checks`, `Workers`            | a place for findings, and for parallel work |

The Prefect task, the reuse key, the lineage and the DAG all derive from it, and a step cannot
depend on anything that its key leaves out.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from operator import attrgetter
from typing import Any, get_args, get_type_hints

import pyarrow as pa
from pandas import DataFrame
from pydantic_core import to_jsonable_python

from losscost.actuarial.streams import Streams
from losscost.engine.blas import one_blas_thread
from losscost.engine.checks import Checks
from losscost.engine.fingerprint import code_hash, versions
from losscost.engine.stopping import stop_if_asked
from losscost.engine.workers import Workers
from losscost.readers.files import InputFiles
from losscost.schemas.batches import release
from losscost.schemas.spec import Spec
from losscost.schemas.spec.section import Section
from losscost.schemas.table import Table
from losscost.schemas.tables.common import CHECKS
from losscost.schemas.validation import failures_in
from losscost.warehouse.contents import Content
from losscost.warehouse.hashing import hash_json
from losscost.warehouse.ledger import Hashes

Outputs = dict[Table, DataFrame]
"""What a step returns. It leaves out any table that its inputs do not allow."""


class NotApplicableError(Exception):
    """Raised by a step that has nothing to do, with what it would need."""


@dataclass(frozen=True)
class Setting:
    """Marks a parameter as one key of the spec, so that the rest of its section is not read."""

    key: str


@dataclass(frozen=True)
class Job:
    """Everything a run is given."""

    spec: Spec
    files: InputFiles
    workers: Workers = field(default_factory=Workers)
    what_if: Mapping[str, object] = field(default_factory=dict)
    """The overrides that make it a what-if; none for a run of the spec itself."""
    spec_file: bytes | None = field(default=None, repr=False)
    """The spec as it was written, if it came from a file."""


@dataclass(frozen=True)
class Step:
    function: Callable[..., Outputs]
    writes: tuple[Table, ...]
    needs: str
    """The input without which it is left out, in the user's words."""

    @property
    def name(self) -> str:
        return self.function.__name__

    @cached_property
    def reads(self) -> tuple[str, ...]:
        """The names of the tables it reads."""
        tables = (DataFrame, DataFrame | None, pa.Table | None)
        return tuple(name for name, hint in self._parameters.items() if hint in tables)

    @cached_property
    def settings(self) -> Mapping[str, str]:
        """The part of the spec that each of its other parameters receives."""
        keys = {name: _spec_key(hint) for name, hint in self._parameters.items()}
        return {name: key for name, key in keys.items() if key}

    def can_run(self, available: Mapping[str, object]) -> bool:
        required = (name for name, hint in self._parameters.items() if hint is DataFrame)
        return all(name in available for name in required)

    def key(self, job: Job, tables: Hashes) -> str:
        """The SHA-256 of everything that its outputs depend on."""
        return hash_json(self.basis(job, tables))

    def basis(self, job: Job, tables: Hashes) -> dict[str, Any]:
        """Everything that its outputs depend on, as plain values."""
        hints = self._parameters.values()
        keys = [*self.settings.values(), *(["seed"] if Streams in hints else [])]
        files = job.files if InputFiles in hints else ()
        return {
            "step": self.name,
            "code": code_hash(),
            "versions": versions(),
            "tables": {name: tables[name] for name in self.reads if name in tables},
            "settings": {key: to_jsonable_python(attrgetter(key)(job.spec)) for key in keys},
            "files": [(file.input, file.path, file.sha256) for file in files],
        }

    def compute(self, job: Job, tables: Mapping[str, Content]) -> dict[str, Content]:
        """Call the function and validate what it returns. No warehouse is touched."""
        stop_if_asked()
        checks = Checks()
        services = {
            Checks: checks,
            Streams: Streams(job.spec.seed, self.name),
            InputFiles: job.files,
            Workers: job.workers,
        }
        given = {name: tables[name] for name in self.reads if name in tables}
        in_arrow = [name for name in given if self._parameters[name] == pa.Table | None]
        views = {name: content.view() for name, content in given.items() if name not in in_arrow}
        arguments = {
            **dict.fromkeys(self.reads),
            **{name: given[name].held for name in in_arrow},
            # While the view lives, pandas copies any column that the step writes to.
            **{name: view.copy(deep=False) for name, view in views.items()},
            **{name: services[hint] for name, hint in self._parameters.items() if hint in services},
            **{name: _in_order(attrgetter(key)(job.spec)) for name, key in self.settings.items()},
        }
        with one_blas_thread():
            outputs = self.function(**arguments)
        del arguments, views  # a large book's frames are freed before its outputs are converted
        outputs[CHECKS] = checks.frame()
        accepted = {table.name: self._accept(table, outputs.pop(table)) for table in list(outputs)}
        release()
        return accepted

    @cached_property
    def _parameters(self) -> dict[str, Any]:
        hints = get_type_hints(self.function, include_extras=True)
        return {name: hint for name, hint in hints.items() if name != "return"}

    def _accept(self, table: Table, frame: DataFrame | pa.Table) -> Content:
        if table not in (*self.writes, CHECKS):
            raise RuntimeError(f"{self.name} returned {table.name}, which it does not declare")
        content = Content.of(table, frame)
        for failure in failures_in(table, content.held):
            raise RuntimeError(
                f"{self.name} computed {len(failure.rows):,} rows of {table.name} whose "
                f"{', '.join(failure.columns)} is not {failure.expectation}"
            )
        return content


def step(*writes: Table, needs: str = "") -> Callable[[Callable[..., Outputs]], Step]:
    """Declare a function as the step that writes these tables."""
    return lambda function: Step(function, writes, needs)


def _in_order(setting: Any) -> Any:
    """A setting with its tables sorted by key, since the order they were written in is not in a
    step's key, and would otherwise show in the order of rows or of a sum.
    """
    if isinstance(setting, Section):
        fields = {name: _in_order(getattr(setting, name)) for name in setting.model_fields_set}
        return setting.model_copy(update=fields)
    if isinstance(setting, dict):
        return {key: _in_order(setting[key]) for key in sorted(setting)}
    if type(setting) is tuple:
        return tuple(map(_in_order, setting))
    return setting


def _spec_key(hint: object) -> str | None:
    for mark in get_args(hint):
        if isinstance(mark, Setting):
            return mark.key
    if isinstance(hint, type) and issubclass(hint, Section):
        return next(name for name, entry in Spec.model_fields.items() if entry.annotation is hint)
    return None
