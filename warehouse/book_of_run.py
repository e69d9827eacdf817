"""A book that was named by one of its runs."""

from typing import Self

from losscost.schemas.problems import InputError, Problem
from losscost.warehouse.sql import Connection


class BookOfRun(str):
    """The book's name. Where no run is asked for, `find_run` takes this one and not the latest."""

    run_id: str

    @classmethod
    def load(cls, connection: Connection, run_id: str) -> Self:
        query = "SELECT name FROM _store.runs WHERE run_id = ?"
        for (name,) in connection.execute(query, [run_id]).fetchall():
            book = cls(name)
            book.run_id = run_id
            return book
        raise InputError(Problem(f"the warehouse has no run {run_id}", "See `losscost runs`"))
