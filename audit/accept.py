"""accept: release a run that a guard rail held."""

import getpass
from typing import Any

from losscost.audit.ledger_integrity import edited_runs
from losscost.audit.results import records
from losscost.audit.target import AnyTarget, open_target
from losscost.schemas.problems import InputError, Problem
from losscost.warehouse.errors import WarehouseError
from losscost.warehouse.ledger import accept_run, find_run


def accept(
    target: AnyTarget, run: str | None = None, *, reason: str, by: str | None = None
) -> dict[str, Any]:
    """Put a held run, by default the latest, into the result views, and return the record.

    That is its row of `acceptances`, with the run's `name`, `valuation_date` and `held_because`.

    Args:
        target: A spec, a warehouse or a `Results`.
        run: The held run. By default the latest.
        reason: Why it may be used.
        by: Who accepts it. By default the user's login name.

    >>> rail = {"guard_rails.max_rate_change": 0.05, "loadings.profit_margin": 0.3}
    >>> held = price_directly("example/pricing.toml", overrides=rail)
    >>> accept("example/pricing.toml", held.run_id, reason="Agreed", by="Pricing")["reason"]
    'Agreed'
    """
    if not reason.strip():
        raise InputError(Problem("the reason is blank", "Say with --reason why the run is right"))
    warehouse, book = open_target(target)
    with warehouse.reading() as connection:  # a writer would create a missing file
        run_id = find_run(connection, book, run, ("held",))
    with warehouse.writing() as connection:
        find_run(connection, book, run_id, ("held",))  # unless someone else was quicker
        [held] = records(connection, "FROM _store.runs WHERE run_id = $run", run=run_id)
        if run_id in edited_runs(connection):
            raise WarehouseError(f"the record of run {run_id} was edited. See `losscost verify`.")
        accept_run(connection, run_id, (by or "").strip() or account(), reason)
        [record] = records(connection, "FROM acceptances WHERE run_id = $run", run=run_id)
    about = {"name": held["name"], "valuation_date": held["valuation_date"]}
    return record | about | {"held_because": held["message"]}


def account() -> str:
    """The name to record when none is given."""
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        raise InputError(Problem("this account has no name", "Give yours with --by")) from None
