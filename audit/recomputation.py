"""Computes a run again from its stored inputs, and compares all that the run stored.

What a later release adds is no difference: a table, a column, or rows for another method.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from losscost.audit.erasure.stand_ins import rehearse_erased
from losscost.audit.finding import Finding
from losscost.audit.stored_run import StoredRun
from losscost.engine import progress
from losscost.engine.pipeline import rehearse
from losscost.schemas.corrections import CORRECTIONS, Correction
from losscost.schemas.problems import InputError
from losscost.schemas.table import Table
from losscost.schemas.tables import TABLES
from losscost.tasks.pipeline import STEPS
from losscost.warehouse.contents import Content
from losscost.warehouse.errors import WarehouseError

NEGLIGIBLE = 1e-6
"""A figure under this share of its column's largest is held to the tolerance of that share."""
SUBJECTS = ("segment", "origin", "policy_id", "pool")
"""A new row is a difference if it is about one of these that the run's table did not have."""
HEADLINES = {
    "reserve": ("reserve_totals", "reserve"),
    "expected loss": ("portfolio", "expected_loss"),
    "premiums": ("premiums", "final_premium"),
}
"""The totals by which a difference is measured, each a view and a column."""

_DECIMAL = re.compile(r"(-?\d+\.\d+(?:e[-+]?\d+)?)")


@dataclass(frozen=True)
class Move:
    """A total of the book, as stored and as this release computes it; None where there is none."""

    figure: str
    stored: float | None
    recomputed: float | None


@dataclass
class Recomputation:
    """What came of computing a run again."""

    steps: int = 0
    findings: list[Finding] = field(default_factory=list)
    moves: list[Move] = field(default_factory=list)
    views_moved: set[str] = field(default_factory=set)
    checks_raised: set[str] = field(default_factory=set)
    failed: bool = False

    def corrections(self, release: str) -> list[Correction]:
        """The corrections since a run's release that can account for what was found."""
        return [
            correction
            for correction in CORRECTIONS
            if correction.is_later_than(release)
            and not self.views_moved.isdisjoint(correction.views)
            and (
                self.failed
                or not correction.checks
                or not self.checks_raised.isdisjoint(correction.checks)
            )
        ]


def recompute(stored: StoredRun, tolerance: float, *, same_software: bool) -> Recomputation:
    """Under the run's own software every table must agree; under any other, those with a view."""
    found = Recomputation()
    computed: set[str] = set()
    totals: dict[str, float | None] = {}
    try:
        steps = rehearse_erased(stored) if stored.is_erased else rehearse(stored.job, STEPS)
        for step, outputs in steps:
            progress.report(f"recomputed {step.name}")
            found.steps += 1
            computed |= outputs.keys()
            found.checks_raised.update(outputs["checks"].rows["check_name"].to_pylist())
            totals |= {
                figure: _total(outputs[view].rows, column)
                for figure, (view, column) in HEADLINES.items()
                if view in outputs
            }
            # Another release may share the same tables out among other steps.
            hashes = stored.outputs.get(step.name, {}) if same_software else stored.tables
            for name, content in outputs.items():
                if name == "checks" and stored.is_erased:  # they list ids in another order
                    continue
                if same_software or (name in hashes and _is_promised(name)):
                    for message in _compare(stored, hashes.get(name), content, tolerance):
                        found.findings.append(Finding(f"step {step.name}", message))
                        found.views_moved.add(_what_moved(name, message))
    except WarehouseError:
        raise
    except InputError as error:
        message = f"this release does not take the run's spec or inputs as they are: {error}"
        found.findings.append(Finding("recomputation", message))
        found.failed = True
    except Exception as error:
        found.findings.append(Finding("recomputation", f"it failed: {error}"))
        found.failed = True
    lost = [name for name in stored.tables if name not in computed and _is_promised(name)]
    found.views_moved.update(lost)
    if not found.failed:
        found.findings += [Finding(f"table {name}", "no step computes it now") for name in lost]
        found.moves = list(_moves(stored, totals)) if found.findings else []
    return found


def _what_moved(view: str, message: str) -> str:
    """The view, or else its first column to differ if a correction concerns that column alone."""
    column = message.partition(" ")[0]
    return column if any(column in each.views for each in CORRECTIONS) else view


def _is_promised(name: str) -> bool:
    """Private tables, like the wording of checks, may change between releases."""
    return name in TABLES and TABLES[name].public and name != "checks"


def _total(rows: pa.Table, column: str) -> float:
    if "selected" in rows.column_names:
        rows = rows.filter(rows["selected"])
    return float(np.sum(rows[column].to_numpy()))


def _moves(stored: StoredRun, totals: dict[str, float | None]) -> Iterator[Move]:
    for figure, (view, column) in HEADLINES.items():
        if view in stored.tables:
            yield Move(figure, _total(stored.content(view).rows, column), totals.get(figure))


def _compare(
    stored: StoredRun, content_hash: str | None, found: Content, tolerance: float
) -> Iterator[str]:
    name = found.table.name
    if content_hash == found.hash:
        return
    if content_hash is None:
        yield f"it now writes {name}, which the run lacks"
        return
    old = stored.content(name, content_hash).rows
    key = [column for column in found.table.key if column in old.column_names]
    if key:
        new = _rows_of_the_run(found.table, old, found.rows, key)
        new = _with_stored_keys(old, new, key, tolerance)
        counts = _unmatched(old, new, key)
        if counts != (0, 0):
            yield f"{name} loses {counts[0]:,} of its {len(old):,} rows, and gains {counts[1]:,}"
            old, new = _among(old, new, key), _among(new, old, key)
        old, new = (rows.sort_by([(column, "ascending") for column in key]) for rows in (old, new))
    else:
        new = found.rows
    if len(old) != len(new):
        yield f"{name} has {len(old):,} rows stored and {len(new):,} recomputed"
        return
    yield from _compare_values(name, old, new, key, tolerance)


def _rows_of_the_run(table: Table, old: pa.Table, new: pa.Table, key: list[str]) -> pa.Table:
    """The recomputed rows, less those of a method, model or measure that the run did not have."""
    for column in key:
        if column not in SUBJECTS and table.by_name[column].kind == "text":
            is_new_subject = ~_is_among(new, old, [each for each in key if each in SUBJECTS])
            new = new.filter(_is_among(new, old, [column]) | is_new_subject)
    return new


def _with_stored_keys(old: pa.Table, new: pa.Table, key: list[str], tolerance: float) -> pa.Table:
    """A computed figure in a key, such as a bin's edge, is the stored one if within tolerance."""
    for column in key:
        if pa.types.is_floating(old[column].type) and len(old):
            known = np.unique(old[column].to_numpy())
            values = new[column].to_numpy()
            nearest = known[np.searchsorted((known[:-1] + known[1:]) / 2, values)]
            values = np.where(np.isclose(values, nearest, rtol=tolerance, atol=0), nearest, values)
            new = new.set_column(new.column_names.index(column), column, pa.array(values))
    return new


def _unmatched(old: pa.Table, new: pa.Table, key: list[str]) -> tuple[int, int]:
    """How many rows only the first has, and how many only the second."""
    return int(np.sum(~_is_among(old, new, key))), int(np.sum(~_is_among(new, old, key)))


def _among(rows: pa.Table, others: pa.Table, key: list[str]) -> pa.Table:
    return rows.filter(_is_among(rows, others, key))


def _is_among(rows: pa.Table, others: pa.Table, key: list[str]) -> np.ndarray:
    """Whether each row's key is that of one of `others`. Unknown values are equal."""
    if not key:
        return np.ones(len(rows), bool)
    known = others.select(key).to_pandas().drop_duplicates()
    matched = rows.select(key).to_pandas().merge(known, "left", indicator=True)
    return np.asarray(matched["_merge"] == "both")


def _compare_values(
    name: str, old: pa.Table, new: pa.Table, key: list[str], tolerance: float
) -> Iterator[str]:
    """The first column that differs, at the row where it does so most."""
    for column in old.column_names:
        if column not in new.column_names:
            yield f"{name}.{column} is no longer computed"
        elif len(rows := np.flatnonzero(~_agree(old[column], new[column], tolerance))):
            row = int(rows[0])
            if pa.types.is_floating(old[column].type):
                gaps = np.abs(new[column].to_numpy() - old[column].to_numpy())[rows]
                row = int(rows[np.argmax(np.nan_to_num(gaps))])
            place = ", ".join(str(old[part][row]) for part in key) or f"row {row + 1}"
            yield (
                f"{name}.{column} differs in {len(rows):,} of {len(old):,} rows, most at {place}: "
                f"{old[column][row]} stored, {new[column][row]} recomputed"
            )
            return


def _agree(old: pa.ChunkedArray, new: pa.ChunkedArray, tolerance: float) -> np.ndarray:
    if pa.types.is_floating(old.type):
        a, b = old.to_numpy(), new.to_numpy()
        floor = NEGLIGIBLE * np.abs(np.nan_to_num(a)).max(initial=0)
        close = np.abs(a - b) <= tolerance * np.maximum(np.abs(a), floor)
        return np.asarray(close | (np.isnan(a) & np.isnan(b)))
    if old.cast(new.type).equals(new):
        return np.ones(len(old), bool)
    pairs = zip(old.to_pylist(), new.to_pylist(), strict=True)
    return np.array([a == b or _same_but_for_digits(a, b, tolerance) for a, b in pairs])


def _same_but_for_digits(old: object, new: object, tolerance: float) -> bool:
    """For figures kept as JSON, such as fitted parameters. A name such as 1.10 is no figure."""
    if not (isinstance(old, str) and isinstance(new, str) and old.startswith(("{", "["))):
        return False
    a, b = _DECIMAL.split(old), _DECIMAL.split(new)
    return a[::2] == b[::2] and bool(
        np.allclose(np.array(b[1::2], float), np.array(a[1::2], float), rtol=tolerance, atol=0)
    )
