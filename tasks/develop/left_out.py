"""Why a segment cannot be developed, and the remedy."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from losscost.actuarial.arrays import Integers
from losscost.actuarial.reserving import chain_ladder
from losscost.engine.checks import Checks
from losscost.schemas.methods.reserving import RESERVING_METHODS
from losscost.schemas.problems import InputError, Problem, listing
from losscost.tasks.develop.layout import Book
from losscost.tasks.develop.methods import Evidence, Selection
from losscost.tasks.develop.projection import Projection
from losscost.tasks.develop.settings import Settings

MOST_SEGMENTS_NAMED = 10


def report_left_out(
    evidence: Evidence, settings: Settings, selection: Selection, checks: Checks
) -> None:
    """Warn of each segment that has no ultimate, and stop if none has."""
    causes = list(_causes(evidence, settings, selection))
    if not selection.kept.any():
        problems = [
            replace(problem, message=f"segment {segment} cannot be developed: {problem.message}")
            for segment, _, problem in causes[:MOST_SEGMENTS_NAMED]
        ]
        if (more := len(causes) - len(problems)) > 0:
            problems.append(Problem(f"nor can the other {more:,} segments", "Begin with these"))
        raise InputError(problems)
    for segment, name, problem in causes:
        checks.warn(name, f"Left out, with no reserve: {problem}", segment)


def _causes(
    evidence: Evidence, settings: Settings, selection: Selection
) -> Iterator[tuple[str, str, Problem]]:
    """Each segment without an ultimate, the name of the cause, and the cause."""
    book = evidence.book
    for segment, (method, slots) in sorted(selection.lacking.items()):
        measure = method.removesuffix("_chain_ladder")
        lead = settings.measures[segment]
        if (
            measure not in evidence.projections
            or np.isnan(evidence.projections[lead].latest[slots]).any()
        ):
            measure = lead
        projection, origins = evidence.projections[measure], listing(book.labels[slots])
        if np.isnan(projection.latest[slots]).any():
            origins = listing(book.labels[slots[np.isnan(projection.latest[slots])]])
            name, message = "no_losses_known", f"origin {origins} has no {measure} value"
            remedy = "Fill it in, with 0 if there is none, or change development.measure"
        elif method != "expected_loss" and not np.isfinite(projection.to_ultimate[slots]).all():
            name = "no_development_factor"
            key = "development" if measure == lead else f"development.{measure}"
            message, remedy = _missing_factors(book, projection, measure, key, slots)
        else:
            name = "method_not_possible"
            needs = RESERVING_METHODS[method].needs
            message = f"{method} needs {needs}, which origin {origins} lacks"
            remedy = "Supply that, or change development.method"
        yield book.names[segment], name, Problem(message, remedy)


def _missing_factors(
    book: Book, projection: Projection, measure: str, key: str, slots: Integers
) -> tuple[str, str]:
    """Why these origins of one segment have no factor, and the remedy."""
    segment = book.segment_of[slots[0]]
    pattern = next(each for each in projection.patterns if segment in each.block.segments)
    block, at = pattern.block, int(np.searchsorted(pattern.block.segments, segment))
    remedy = f"Supply a development pattern, as in {key}.pattern = {{12 = 1.5, 24 = 1.1}}"
    pairs = chain_ladder.pairs(block.values[at])
    if not pairs.any():
        return f"no origin of the {measure} triangle is known at two ages in a row", remedy
    missing = ~np.isfinite(pattern.factors[at]) & (block.ages[1:] > projection.age[slots].min())
    ages = block.ages[:-1][missing]
    if pairs[:, missing].any():
        return (
            f"the {measure} triangle has nothing to develop from at {listing(ages)} months",
            remedy,
        )
    return f"no {measure} origin is known at both {listing(ages)} months and the next age", remedy
