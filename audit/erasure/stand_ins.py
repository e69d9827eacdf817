"""Computes a run again after an erasure, with its rows in the order that they had.

Rows are sorted by id, and sums and random draws follow that order. A pseudonym is random, and would
sort elsewhere. So while the steps run, it is swapped for a stand-in that sorts just after the id
stored before it.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace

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
    """By pseudonym. Each comes from the largest table of accepted inputs that is sorted by it."""
    accepted = (name for step in PIPELINE.accepting for name in run.outputs.get(step.name, ()))
    keyed = [name for name in accepted if name in TABLES and {*TABLES[name].key} & {*ID_COLUMNS}]
    stand_ins: dict[str, str] = {}
    for content in sorted(map(run.content, keyed), key=lambda each: -len(each.rows)):
        key = content.table.key
        column = next(name for name in key if name in ID_COLUMNS)
        ids = content.rows[column]
        groups = content.rows.select(key[: key.index(column)]).columns
        for at in pc.indices_nonzero(pc.match_substring_regex(ids, PSEUDONYM)).to_pylist():
            is_first = at == 0 or any(group[at] != group[at - 1] for group in groups)
            before = "" if is_first else ids[at - 1].as_py()
            pseudonym = ids[at].as_py()
            stand_ins.setdefault(pseudonym, f"{stand_ins.get(before, before)}\x01{pseudonym}")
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
