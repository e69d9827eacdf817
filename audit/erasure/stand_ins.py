"""Computes a run again after an erasure, with its rows in the order that they had.

Rows are sorted by id, and sums and random draws follow that order. A pseudonym is random, and would
sort elsewhere. So while the steps run, it is swapped for a stand-in that sorts just after the id
stored before it.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from graphlib import TopologicalSorter

import pyarrow as pa
import pyarrow.compute as pc

from losscost.audit.erasure.person import PSEUDONYM, with_values
from losscost.audit.stored_run import StoredRun
from losscost.engine.pipeline import Outcome, work_through
from losscost.engine.step import Job, Step
from losscost.schemas.tables import TABLES
from losscost.tasks.pipeline import PIPELINE
from losscost.warehouse.contents import Content
from losscost.warehouse.deltas import ID_COLUMNS
from losscost.warehouse.hashing import hash_table


def rehearse_erased(run: StoredRun) -> Iterator[tuple[Step, dict[str, Content]]]:
    """Each step that applies, with its tables."""
    stand_ins = _stand_ins(run)
    pseudonyms = {stand_in: pseudonym for pseudonym, stand_in in stand_ins.items()}
    [(_, key, read)] = work_through(run.job, PIPELINE.accepting[:1])
    known = {key: Outcome(_renamed(read.tables, stand_ins), read.seconds)}
    for step, _, outcome in work_through(_job(run, stand_ins), PIPELINE.steps, known):
        yield step, _renamed(outcome.tables, pseudonyms)


def _job(run: StoredRun, stand_ins: Mapping[str, str]) -> Job:
    """The run's, with the stand-ins where its spec lists policies."""
    plan = run.spec.retrospective
    listed = tuple(stand_ins.get(name, name) for name in plan.policies)
    plan = plan.model_copy(update={"policies": listed})
    return replace(run.job, spec=run.spec.model_copy(update={"retrospective": plan}))


def _stand_ins(run: StoredRun) -> dict[str, str]:
    accepted = (name for step in PIPELINE.accepting for name in run.outputs.get(step.name, ()))
    keyed = [name for name in accepted if name in TABLES and {*TABLES[name].key} & {*ID_COLUMNS}]
    return stand_ins_for((run.content(name).rows, TABLES[name].key) for name in keyed)


def stand_ins_for(tables: Iterable[tuple[pa.Table, Sequence[str]]]) -> dict[str, str]:
    """By pseudonym, an id that keeps its place in each table, given with the key that sorts it."""
    earlier: defaultdict[str, set[str]] = defaultdict(set)
    for rows, key in tables:
        column = next(name for name in key if name in ID_COLUMNS)
        ids = rows[column]
        groups = rows.select(key[: key.index(column)]).columns
        for at in pc.indices_nonzero(pc.match_substring_regex(ids, PSEUDONYM)).to_pylist():
            is_first = at == 0 or any(group[at] != group[at - 1] for group in groups)
            if is_first or ids[at] != ids[at - 1]:
                earlier[ids[at].as_py()].add("" if is_first else ids[at - 1].as_py())
    stand_ins: dict[str, str] = {}
    for name in TopologicalSorter(earlier).static_order():
        if name in earlier:
            last = max(stand_ins.get(each, each) for each in earlier[name])
            stand_ins[name] = f"{last}\x01{name}"
    return stand_ins


def _renamed(tables: Mapping[str, Content], names: Mapping[str, str]) -> dict[str, Content]:
    renamed = dict(tables)
    for name, content in tables.items():
        rows = content.rows
        for column in {*ID_COLUMNS} & {*rows.column_names}:
            for old, new in names.items():
                rows = with_values(rows, column, pc.equal(rows[column], old), new)
        if rows is not content.rows:
            renamed[name] = Content(content.table, rows, hash_table(name, rows))
    return renamed
