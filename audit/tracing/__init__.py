"""Traces a premium or a reserve to the cells it came from, using the warehouse alone."""

from functools import partial
from typing import Any

from losscost.audit.display import Explanation, Subject, Trace
from losscost.audit.headlines import RESERVING_STEPS
from losscost.audit.results import HEADING
from losscost.audit.target import AnyTarget, open_target
from losscost.audit.tracing.arithmetic import mismatches
from losscost.audit.tracing.evidence import Evidence
from losscost.audit.tracing.indication import indicated_change
from losscost.audit.tracing.node import Node
from losscost.audit.tracing.premium import final_premium
from losscost.audit.tracing.reserve import reserve
from losscost.audit.tracing.tree import lay_out
from losscost.schemas.problems import InputError, Problem, listing, suggest
from losscost.warehouse.ledger import find_run

__all__ = ["explain", "explain_indication", "explain_reserve"]

About = dict[str, Any]

INDICATING_STEPS = (*RESERVING_STEPS, "study", "loss_cost", "indicate")


def explain(
    target: AnyTarget, policy_id: str | int, *, run: str | None = None, depth: int | None = None
) -> Explanation:
    """A policy's final premium as a tree of figures, with the run's warnings and files.

    Each node has a `label`, a `value` and `children`. Where it has a `formula`, in the children's
    names, `working` is that formula with their values put in, and a `definition` says what any
    function in it means. Arithmetic that does not give its node is marked `mismatch`, and is the
    first of the `warnings`. `depth` is the number of levels below the premium; by default all.

    The result is a dict that a notebook shows as a tree. Its `save(path)` writes an .html page or
    an .xlsx workbook of live formulas.

    Args:
        target: A spec, a warehouse or a `Results`.
        policy_id: The policy.
        run: A run's id or the end of it, "latest" or "previous". By default the latest.
        depth: How many levels to show. By default, or with 0, all.

    >>> policy = results("example/pricing.toml").view("premiums")["policy_id"][0]
    >>> explained = explain("example/pricing.toml", policy, depth=1)
    >>> explained["tree"]["value"] == explained["final_premium"]
    True
    """
    return explained(target, run, depth, partial(trace_premium, str(policy_id)))


def explain_reserve(
    target: AnyTarget,
    segment: str,
    origin: str | int,
    *,
    run: str | None = None,
    depth: int | None = None,
) -> Explanation:
    """One origin's selected reserve, in the form that `explain` gives a premium.

    Args:
        target: A spec, a warehouse or a `Results`.
        segment: The segment, or "all" in a book that has none.
        origin: The accident period, such as 2025 or "2025Q3".
        run: A run's id or the end of it, "latest" or "previous". By default the latest.
        depth: How many levels to show. By default, or with 0, all.

    >>> explain_reserve("example/pricing.toml", "van", 2025)["tree"]["label"]
    'reserve of van, 2025'
    """
    return explained(target, run, depth, partial(trace_reserve, segment, str(origin)))


def explain_indication(
    target: AnyTarget,
    segment: str | None = None,
    *,
    run: str | None = None,
    depth: int | None = None,
) -> Explanation:
    """A segment's indicated rate change, in the form that `explain` gives a premium.

    Args:
        target: A spec, a warehouse or a `Results`.
        segment: The segment. It may be left out where only one has an indication.
        run: A run's id or the end of it, "latest" or "previous". By default the latest.
        depth: How many levels to show. By default, or with 0, all.

    >>> from pathlib import Path
    >>> from losscost.data import copy_example
    >>> totals = price_directly(copy_example("motor_totals", Path("totals")))
    >>> explain_indication(totals.warehouse)["tree"]["label"]
    'indicated rate change of all'
    """
    return explained(target, run, depth, partial(trace_indication, segment))


def trace_indication(segment: str | None, evidence: Evidence) -> tuple[Node, About]:
    rows = {row["segment"]: row for row in evidence.rows("rate_indications", selected=True)}
    if not rows:
        remedy = "Run it again" if evidence.rows("rate_indications") else "Add earned_premium"
        raise InputError(Problem("this run indicates no rate change", remedy))
    if segment is None and len(rows) == 1:
        [segment] = rows
    if segment not in rows:
        message = f"segment {segment!r} has no indicated change" if segment else "name a segment"
        raise InputError(Problem(message, f"Use one of: {listing(rows, most=20)}"))
    about = {name: rows[segment][name] for name in ("segment", "method", "indicated_change")}
    return indicated_change(evidence, rows[segment]), about


def trace_premium(policy_id: str, evidence: Evidence) -> tuple[Node, About]:
    premium = evidence.row("premiums", policy_id=policy_id)
    if not premium:
        raise InputError(_no_such_policy(evidence, policy_id))
    about = {name: premium[name] for name in ("policy_id", "segment", "final_premium")}
    tree = final_premium(evidence, policy_id)
    if len(evidence.rows("premiums", policy_id=policy_id)) > 1:
        about |= {"segment": None, "final_premium": tree.value}
    return tree, about


def trace_reserve(segment: str, origin: str, evidence: Evidence) -> tuple[Node, About]:
    rows = evidence.rows("reserves", segment=segment, selected=True)
    if not (reserves := {row["origin"]: row for row in rows}):
        raise InputError(_no_such_segment(evidence, segment))
    if origin not in reserves:
        message = f"segment {segment!r} has no origin {origin}"
        raise InputError(Problem(message, f"Use one of: {listing(reserves, most=20)}"))
    about = {name: reserves[origin][name] for name in ("segment", "origin", "reserve")}
    return reserve(evidence, segment, origin), about


def explained(target: AnyTarget, run: str | None, depth: int | None, trace: Trace) -> Explanation:
    """Any figure that can be traced. Give a `partial`, so that the result can be pickled."""
    if depth is not None and depth < 0:
        raise InputError(
            Problem(f"a depth of {depth} shows nothing", "Give 1 or more, or 0 for all")
        )
    warehouse, book = open_target(target)
    with warehouse.reading() as connection:
        evidence = Evidence(connection, find_run(connection, book, run))
        found = Explanation(described(evidence, *trace(evidence), depth or None))
    found.subject = Subject(warehouse.path, evidence.run_id, trace)
    return found


def described(evidence: Evidence, root: Node, about: About, depth: int | None) -> About:
    """A traced figure as plain values, with its run, warnings and files."""
    heading = {name: evidence.row("runs")[name] for name in HEADING}
    warnings = [
        {name: check[name] for name in ("check_name", "message")}
        for check in evidence.rows("checks", severity="warning")
        if (about["segment"] is None or check["segment"] in (None, about["segment"]))
        and ("reserve" not in about or check["step"] in RESERVING_STEPS)
        and ("indicated_change" not in about or check["step"] in INDICATING_STEPS)
    ]
    files = [
        {name: file[name] for name in ("input", "path", "sha256")}
        for file in evidence.rows("input_files")
        if "policy_id" in about or file["path"] in evidence.files_cited
    ]
    warnings.sort(key=lambda check: tuple(check.values()))
    mismatched = mismatches(root)
    warnings = [*map(_mismatch, mismatched, mismatched.values()), *warnings]
    tree = lay_out(root, depth, mismatched)
    return heading | about | {"tree": tree, "warnings": warnings, "files": files}


def _mismatch(node: Node, result: float | None) -> dict[str, str]:
    gives = "no number" if result is None else f"{result:,.12g}"
    message = (
        f"The formula for {node.label} gives {gives}, but {node.number:,.12g} is stored. "
        "Run losscost verify to see whether the warehouse was edited."
    )
    return {"check_name": "formula_mismatch", "message": message}


def _no_such_segment(evidence: Evidence, wanted: str) -> Problem:
    message = f"segment {wanted!r} has no reserve in this run"
    if evidence.rows("triangles", segment=wanted):
        return Problem(message, "Its warning in the checks view says why it was left out")
    known = sorted({row["segment"] for row in evidence.rows("reserve_totals")})
    return Problem(message, suggest(wanted, known) if known else "Give the run triangles")


def _no_such_policy(evidence: Evidence, wanted: str) -> Problem:
    nearest = evidence.query(
        """SELECT policy_id FROM premiums WHERE run_id = $run
        ORDER BY damerau_levenshtein(lower(policy_id), lower($wanted)), policy_id LIMIT 5""",
        wanted=wanted,
    )
    if not nearest:
        return Problem("this run priced no policy", "Explain a reserve: --reserve SEGMENT ORIGIN")
    names = listing(repr(row["policy_id"]) for row in nearest)
    return Problem(f"this run has no policy {wanted!r}", f"The nearest are {names}")
