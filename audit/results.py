"""A completed run, as Python sees it."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from losscost.audit.display import Displayed, figures_of
from losscost.audit.headlines import headlines, indications, last_run, warnings_by_stake
from losscost.audit.target import AnyTarget, open_target
from losscost.audit.wide_triangle import wide_triangle
from losscost.schemas.problems import InputError, Problem, suggest
from losscost.schemas.tables import TABLES
from losscost.warehouse.access import Warehouse
from losscost.warehouse.ledger import find_run
from losscost.warehouse.sql import Connection, fetch, identifier, literal

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

Records = list[dict[str, Any]]

OF_BOOK = "coalesce(name = $book, true)"
"""A condition for the rows of a target's book, or for all rows if it has none."""

HEADING = ("run_id", "name", "valuation_date", "what_if")
"""What every output says of its run. The latest, which is the default, may be a what-if."""

_SUMMARY = {
    "steps": "SELECT step, status, seconds, message FROM steps WHERE run_id = $run"
    " ORDER BY started_at",
    "loss_costs": """SELECT segment, frequency, severity, pure_premium FROM loss_costs
        WHERE run_id = $run ORDER BY segment""",
    "fits": """SELECT segment, variable, family, qq_correlation, synthetic FROM fits
        WHERE run_id = $run AND selected ORDER BY segment, variable""",
    "portfolio": "SELECT * EXCLUDE (run_id) FROM portfolio WHERE run_id = $run ORDER BY pool",
    "adequacy": """SELECT pool, cover_probability, policies_below_cost FROM adequacy
        WHERE run_id = $run ORDER BY pool""",
    "reserve_totals": """SELECT segment, method, reserve, std_err FROM reserve_totals
        WHERE run_id = $run AND selected ORDER BY segment""",
}
_PREMIUM_TOTALS = """SELECT count(*) AS policies,
        sum(final_premium::DECIMAL(38, 10))::DOUBLE AS total, min(final_premium) AS lowest,
        median(final_premium) AS median, max(final_premium) AS highest,
        min(policy_id) AS first_policy_id
    FROM premiums WHERE run_id = $run"""


@dataclass(frozen=True)
class Results(Displayed):
    """One run in a warehouse. While a guard rail holds it, its result views are empty."""

    warehouse: Path
    run_id: str

    def view(self, name: str) -> "pd.DataFrame":
        """This run's rows of a view, such as `premiums`."""
        with Warehouse(self.warehouse).reading() as connection:
            rows = view_rows(connection, name, [self.run_id])
        frame: pd.DataFrame = rows.to_pandas()
        return frame

    def triangle(self, segment: str | None = None, measure: str | None = None) -> "pd.DataFrame":
        """A cumulative triangle, with origins down and ages in months across.

        `segment` may be left out where there is only one. `measure` is a column of the view
        `triangles`, such as `incurred`; by default paid, or else the first that is known.
        """
        return wide_triangle(self.view("triangles"), segment, measure)

    def figures(self) -> dict[str, "Figure"]:
        """Every chart of the report as a matplotlib figure, by a name such as `waterfall`."""
        return figures_of(self)

    def summary(self) -> dict[str, Any]:
        """The headline figures and warnings, as plain values: what `run --json` prints.

        Beside `warehouse` and the run's `run_id`, `name`, `valuation_date`, `status`, `message`,
        `digest`, `what_if`, `overrides`, `official` and `label`, it has the main columns of the
        views `steps`, `loss_costs`, `portfolio` and `adequacy`, the selected rows of `fits` and
        `reserve_totals`, and the `warnings` in `checks`.
        `premium_totals` has the count of `policies`, their `total`, `lowest`, `median` and
        `highest` premium and the `first_policy_id`; it is None if no policy was priced.

        `headlines` has the book's `rate_change`, `tariff_change`, `premiums`, `cover_probability`
        and `reserve`, with the `range_model` whose 5% and 95% points are `reserve_low` and
        `reserve_high`.
        `last_run` has the same for the run before, what-ifs aside, with its `run_id` and
        `valuation_date`. `rate_indications` has each segment's selected change. The warnings come
        in order of how much they could move.
        """
        query = """SELECT run_id, name, valuation_date, status, message, digest, what_if, overrides,
            official, label FROM runs WHERE run_id = $run"""
        with Warehouse(self.warehouse).reading() as connection:
            [summary] = records(connection, query, run=self.run_id)
            [totals] = records(connection, _PREMIUM_TOTALS, run=self.run_id)
            summary["warehouse"] = str(self.warehouse)
            summary["premium_totals"] = totals if totals["policies"] else None
            for name, rows in _SUMMARY.items():
                summary[name] = records(connection, rows, run=self.run_id)
            summary["headlines"] = headlines(connection, self.run_id)
            summary["rate_indications"] = indications(connection, self.run_id)
            summary["last_run"] = last_run(connection, self.run_id)
            summary["warnings"] = [
                {name: warning[name] for name in ("check_name", "segment", "message")}
                for warning in warnings_by_stake(connection, self.run_id)
            ]
        return summary


def results(target: AnyTarget, run: str | None = None) -> Results:
    """A completed run of a spec or warehouse; by default the latest.

    Args:
        target: A spec, a warehouse or a `Results`.
        run: A run's id or the end of it, "latest" or "previous". By default the latest.

    >>> len(results("example/pricing.toml").view("premiums"))
    4200
    """
    warehouse, book = open_target(target)
    with warehouse.reading() as connection:
        return Results(warehouse.path, find_run(connection, book, run))


def list_runs(target: AnyTarget) -> Records:
    """Every run of a spec or warehouse, oldest first, with the main columns of the view `runs`.

    Args:
        target: A spec, a warehouse or a `Results`.

    >>> list_runs("example/pricing.toml")[0]["status"]
    'completed'
    """
    query = f"""SELECT run_id, name, valuation_date, status, started_at, finished_at, message,
            what_if, official, label
        FROM runs WHERE {OF_BOOK} ORDER BY started_at"""
    warehouse, book = open_target(target)
    with warehouse.reading() as connection:
        return records(connection, query, book=book)


def run_heading(target: AnyTarget, run_id: str) -> dict[str, Any]:
    """The columns of `runs` by which a screen says which run it shows."""
    query = f"SELECT {', '.join(HEADING)} FROM runs WHERE run_id = $run"
    with open_target(target).warehouse.reading() as connection:
        return records(connection, query, run=run_id)[0]


def run_ids(connection: Connection, book: str | None) -> list[str]:
    """The ids of a book's runs, or of every book's."""
    listed = records(connection, f"SELECT run_id FROM runs WHERE {OF_BOOK}", book=book)
    return [run["run_id"] for run in listed]


def records(connection: Connection, query: str, **parameters: object) -> Records:
    """The rows of a query with `$named` parameters, as dictionaries."""
    rows: Records = fetch(connection, query, parameters).to_pylist()
    return rows


def view_rows(connection: Connection, name: str, runs: list[str]) -> pa.Table:
    """Some runs' rows of a view, in order of their key if they have one."""
    view = known_view(connection, name)
    present = connection.sql(f"FROM {view}").columns
    key = [column for column in TABLES[name].key if column in present] if name in TABLES else []
    order = f" ORDER BY run_id, {', '.join(map(identifier, key))}" if key else ""
    chosen = ", ".join(map(literal, runs)) or "NULL"
    return fetch(connection, f"FROM {view} WHERE run_id IN ({chosen}){order}")


def known_view(connection: Connection, name: str) -> str:
    """A view's name, checked and quoted for SQL."""
    query = """SELECT DISTINCT view_name FROM duckdb_views()
        WHERE schema_name = 'main' AND NOT internal ORDER BY view_name"""
    views = [view for (view,) in connection.execute(query).fetchall()]
    if name not in views:
        raise InputError(Problem(f"there is no view {name!r}", suggest(name, views)))
    return identifier(name)
