"""Finds the run that an id, a label or a word such as `latest` means."""

import re
from typing import NamedTuple

from losscost.schemas.problems import InputError, Problem, suggest
from losscost.warehouse.book_of_run import BookOfRun
from losscost.warehouse.chain import pruned_runs
from losscost.warehouse.sql import Connection

RESERVED = ("latest", "previous", "official")
"""The words that name a run, and so can be no label."""


def find_run(
    connection: Connection,
    book: str | None,
    wanted: str | None = None,
    statuses: tuple[str, ...] = ("completed",),
) -> str:
    """The run whose id is or ends with `wanted`; by default the latest with the first status.

    `latest` and `previous` name the book's last two runs that have any of the statuses. With no
    book, they mean that of the latest run. `official` names the newest signed run, and a label
    the run last signed with it. An id may be of any book.
    """
    query = "SELECT run_id, name, status FROM _store.runs ORDER BY started_at DESC"
    runs = [_Listed(*row) for row in connection.execute(query).fetchall()]
    if wanted is None and isinstance(book, BookOfRun):
        wanted = book.run_id
    if wanted is None:
        return _latest(runs, book, statuses[:1])[0]
    if wanted == "latest":
        return _latest(runs, book, statuses)[0]
    if wanted == "previous":
        latest, *earlier = _latest(runs, book, statuses)
        if not earlier:
            message = f"run {latest} has no {' or '.join(statuses)} run before it"
            raise InputError(Problem(message, "See `losscost runs`"))
        return earlier[0]
    signed = _signed(connection, book, wanted)
    if not signed and not any(run.run_id.endswith(wanted) for run in runs):
        _refuse_if_gone(connection, book, wanted)
    return _by_id(runs, signed or wanted, statuses)


def _signed(connection: Connection, book: str | None, wanted: str) -> str | None:
    standing = """SELECT run_id FROM signatures JOIN runs USING (run_id)
        WHERE withdrawn_at IS NULL AND coalesce(name = ?, true)"""
    if wanted == "official":
        found = connection.execute(f"{standing} ORDER BY started_at DESC", [book])
    else:
        query = f"{standing} AND signatures.label = ? ORDER BY signed_at DESC"
        found = connection.execute(query, [book, wanted])
    return next((str(run_id) for (run_id,) in found.fetchall()), None)


def _refuse_if_gone(connection: Connection, book: str | None, wanted: str) -> None:
    """Say why a name that once meant a run, or that could, means none."""
    if wanted == "official":
        raise InputError(Problem("no run is signed", "Sign one with `losscost sign`"))
    for run_id, event in pruned_runs(connection).items():
        if run_id.endswith(wanted):
            message = f"run {run_id} was pruned on {event.recorded_at:%Y-%m-%d}"
            raise InputError(Problem(message, "Look for it in a backup from before then"))
    query = "SELECT label, run_id, withdrawn_at::DATE FROM signatures ORDER BY signed_at"
    labels = {label: rest for label, *rest in connection.execute(query).fetchall()}
    if wanted in labels and labels[wanted][1]:
        message = f"the signature {wanted!r} was withdrawn on {labels[wanted][1]}"
        raise InputError(Problem(message, f"Name its run, {labels[wanted][0]}"))
    if labels and not re.fullmatch("[-0-9a-f]+", wanted):
        of_book = "" if book is None else f" of {book!r}"
        message = f"no run{of_book} has the id or label {wanted!r}"
        raise InputError(Problem(message, suggest(wanted, labels)))


class _Listed(NamedTuple):
    run_id: str
    book: str
    status: str


def _latest(runs: list[_Listed], book: str | None, statuses: tuple[str, ...]) -> list[str]:
    """The ids of one book's runs, newest first; there is at least one."""
    eligible = [run for run in runs if run.status in statuses]
    if book is None and eligible:
        book = eligible[0].book
    if ids := [run.run_id for run in eligible if run.book == book]:
        return ids
    has_run = any(book in (None, run.book) for run in runs)
    remedy = "See `losscost runs`" if has_run else "Run `losscost run` first"
    if eligible:
        remedy += ", or name the warehouse file itself for its other books"
    of_book = "" if book is None else f" of {book!r}"
    raise InputError(Problem(f"the warehouse has no {' or '.join(statuses)} run{of_book}", remedy))


def _by_id(runs: list[_Listed], ending: str, statuses: tuple[str, ...]) -> str:
    matches = [run for run in runs if run.run_id.endswith(ending)]
    if len(matches) != 1:
        message = f"{len(matches) or 'no'} runs have an id that ends in {ending!r}"
        raise InputError(Problem(message, suggest(ending, (run.run_id for run in matches or runs))))
    [(run_id, _, status)] = matches
    if status not in statuses:
        held = status == "held"
        remedy = "Release it with `losscost accept`" if held else "Choose one from `losscost runs`"
        message = f"the status of run {run_id} is {status}, not {' or '.join(statuses)}"
        raise InputError(Problem(message, remedy))
    return run_id
