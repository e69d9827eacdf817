"""quote: prices new risks from a stored run. Nothing is fitted again, and nothing is stored."""

import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.actuarial.arrays import Flags, Integers
from losscost.audit.rate_table import MODIFIERS, RateTable
from losscost.audit.risks import input_values, read_risks
from losscost.audit.target import AnyTarget
from losscost.engine.blas import one_blas_thread
from losscost.engine.workers import Workers
from losscost.readers.reading import row_problems
from losscost.schemas.problems import InputError, Problem, suggest
from losscost.schemas.tables.experience import POLICY_RISKS
from losscost.schemas.tables.rating import BLANK, OTHER
from losscost.tasks.rate.timing import timing_factors
from losscost.tasks.simulate.pools import discount_of, pools_of
from losscost.tasks.tariff.algorithm import Band, Values, work_out
from losscost.tasks.tariff.rules import WRITTEN_TERMS
from losscost.tasks.tariff.step import NOTABLE_DEPARTURE
from losscost.tasks.validate.cover import DEDUCTIBLE_TYPES
from losscost.warehouse.contents import Content

COLUMNS = ["policy_id", "expected_claims", "pure_premium", "premium", "segment"]
FAR_OUTSIDE = 0.25
"""A number is doubted if it is beyond the book's by this share of their range."""
FAR_LARGER = 10
"""And an exposure if it is this many times the book's greatest, as one in days or months is."""


def quote(target: AnyTarget, risks: str | Path | DataFrame, *, run: str | None = None) -> DataFrame:
    """Each risk's `policy_id`, `expected_claims`, `pure_premium`, `premium` and `segment`.

    The rows keep their order. `premium` is the tariff's, for the row's own exposure, and is capped
    against its current `premium` if it has one. No risk's price depends on another's. Anything
    doubtful, such as a level that the tariff has not seen, raises a `UserWarning`.

    Args:
        target: A spec, a warehouse or a `Results`.
        risks: A file or a frame, with the columns of the run's policies.
        run: A run's id or the end of it, "latest" or "previous". By default the latest.

    >>> len(quote("example/pricing.toml", "example/policies.csv"))
    4200
    """
    quoted, doubts = quote_risks(RateTable.load(target, run), risks)
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=2)
    return quoted


def quote_risks(table: RateTable, risks: str | Path | DataFrame) -> tuple[DataFrame, list[str]]:
    """The quotes, and what is doubtful about them."""
    rows, doubts = read_risks(table, risks)
    values = rated(table, rows)
    _refuse_unrated(table, rows, values)
    segment = values["segment_number"].astype(np.int64) - 1
    frequency = table.rates["base_frequency"].to_numpy()[segment]
    claims = values["exposure"] * frequency * values["relativity"] / values["severity"]
    policies = rows[["policy_id", "start_date", "end_date"]].assign(
        segment=table.rates["segment"].array[segment], expected_claims=claims
    )
    quoted = _with_costs(table, policies, values).assign(premium=values["premium"])
    doubts += [*_unlike_the_book(table, values), *_odd_deductibles(table, values)]
    doubts += _doubts(table, values, segment)
    return quoted[COLUMNS], doubts


def rated(table: RateTable, rows: DataFrame) -> Values:
    """Every figure of the rating algorithm, for risks as `read_risks` gives them."""
    values = input_values(rows, [*table.inputs, *WRITTEN_TERMS], table.factors.inputs)
    if not table.modifiers.empty:
        risks = DataFrame({name: values[name] for name in ("policy_id", "segment")})
        key = ["policy_id", "segment"] if len(table.rates) > 1 else ["policy_id"]
        found = risks[key].merge(table.modifiers, how="left", on=key)
        values |= {each.name: found[each.column].fillna(1).to_numpy() for each in MODIFIERS}
    return work_out([*table.reading, *table.pricing], values)


def _refuse_unrated(table: RateTable, rows: DataFrame, values: Values) -> None:
    """Name the segment, the level or the term for which a risk has no premium."""
    segments = list(table.rates["segment"])
    is_lost = np.isnan(values["segment_number"])
    problems = _unknown(rows.assign(value=values["segment"])[is_lost], "segment", segments)
    over = rows[_is_percentage(values) & (values["percentage"] > 1)]
    problems += row_problems(over, "deductible", lambda _: "it is over 100%", "Correct it")
    factors = table.factors
    for suffix, factor in factors.tables.items():
        if factor in factors.levels:
            lacking = np.isnan(values[f"relativity_{suffix}"]) & ~is_lost
            written = pd.Series(values[factors.values[factor]], rows.index)[lacking]
            if pd.api.types.is_float_dtype(written):
                written = written.map("{:.15g}".format).replace("nan", "")
            problems += _unknown(rows[lacking].assign(value=written), factor, factors.known(factor))
    if problems:
        raise InputError(problems)


def _unknown(rows: DataFrame, column: str, known: list[str]) -> list[Problem]:
    if rows.empty:
        return []
    first = str(rows["value"].iloc[0])
    return row_problems(
        rows,
        column,
        lambda row: f"the tariff has no rate for {row['value'] or BLANK!r}",
        suggest(first, known) if first else "Fill it in",
    )


def _is_percentage(values: Values) -> Flags:
    kinds = [number for number, name in enumerate(DEDUCTIBLE_TYPES, 1) if "percent" in name]
    return np.isin(values["kind"], kinds)


def _risks(count: int | np.integer) -> str:
    return f"{count:,} risk{'' if count == 1 else 's'}"


def _unlike_the_book(table: RateTable, values: Values) -> Iterator[str]:
    """Numbers that have a rate, but are more likely slips."""
    cuts = {rule.value: rule.sheet.rows["key"] for rule in table.pricing if isinstance(rule, Band)}
    for each in table.factors.inputs:
        if each.name not in cuts:
            continue
        known = [*table.range_in_book(each.column), *cuts[each.name]]
        least, greatest = np.nanmin(known), np.nanmax(known)
        room = FAR_OUTSIDE * (greatest - least)
        lowest = least - room if least < 0 else max(least - room, 0)
        value = values[each.name]
        far = value[(value < lowest) | (value > greatest + room)]
        if len(far):
            yield (
                f"The {each.column} of {_risks(len(far))}, such as {far[0]:.15g}, is far outside "
                f"the book's {least:.15g} to {greatest:.15g}, and has the rate of the nearest band."
            )
    large = values["exposure"][values["exposure"] > FAR_LARGER * max(table.greatest_exposure, 1)]
    if len(large):
        yield (
            f"The exposure of {_risks(len(large))}, such as {large[0]:.6g}, is far above the "
            f"book's greatest, {table.greatest_exposure:.6g}. Check that it is in the same unit."
        )


def _odd_deductibles(table: RateTable, values: Values) -> Iterator[str]:
    """A figure below 1 may be a share, a number of points or an amount."""
    written, is_percentage = values["deductible_as_written"], _is_percentage(values)
    is_fraction = (written > 0) & (written < 1)
    fractions = written[is_fraction & is_percentage]
    if len(fractions) and table.is_in_points != (written[is_percentage] >= 1).any():
        points = fractions[0] if table.is_in_points else fractions[0] * 100
        form = "points, as 2" if table.is_in_points else "shares, as 0.02"
        yield (
            f"A percentage deductible of {fractions[0]:g} is taken as {points:g}%. "
            f"Write them all in {form} for 2%."
        )
    if len(amounts := written[is_fraction & ~is_percentage]) and not table.source.scale:
        yield (
            f"A deductible of {amounts[0]:g} is taken as an amount. If it is a share of the sum "
            "insured, add a deductible_type of percentage."
        )


def _doubts(table: RateTable, values: Values, segment: Integers) -> list[str]:
    doubts = []
    for factor, (name, levels) in table.factors.levels.items():
        if count := np.count_nonzero(values[name] == levels.index(OTHER) + 1):
            rate = (
                "the average rate" if OTHER in table.factors.known(factor) else "a relativity of 1"
            )
            doubts.append(f"The tariff lacks the {factor} of {_risks(count)}, and gives {rate}.")
    if (gap := table.rates["largest_departure"].iloc[segment].max()) > NOTABLE_DEPARTURE:
        doubts.append(
            f"The tariff is up to {gap:.0%} from the run's technical premiums, which depend on a "
            "policy's size or dates. Compare each premium with its pure_premium."
        )
    return doubts


def _with_costs(table: RateTable, policies: DataFrame, values: Values) -> DataFrame:
    """With `expected_claims` and `pure_premium` as `rate` and `pure_premium` find them."""
    spec = table.run.spec
    term = spec.experience.term_months
    risks = policies.assign(
        pool="quoted",
        exposure=values["exposure"],
        mean_claim=values["mean_claim"],
        deductible=values["deductible"],
        limit=np.where(values["claim_limit"] > 0, values["claim_limit"], np.nan),
        coinsurance=values["coinsurance"],
        franchise=values["franchise"] == 1,
    )
    if "period_priced" in table.run.tables:
        valued = table.frame("valuation")["valuation_date"].iloc[0]
        period, trends, seasons = map(table.frame, ("period_priced", "trends", "seasons"))
        known = None if seasons.empty else seasons
        risks = risks.join(timing_factors(risks, valued, period, trends, known, spec.trend, term))
        risks["expected_claims"] *= risks["frequency_timing"].fillna(1)
        risks["mean_claim"] *= risks["severity_timing"].fillna(1)
    costs = np.empty(len(risks))
    typed = Content.of(POLICY_RISKS, risks).frame()
    with one_blas_thread():
        for pool in pools_of(
            typed, table.frame("fits"), discount_of(spec.discounting, term), Workers()
        ):
            costs[pool.rows] = pool.moments.mean
    return risks.assign(pure_premium=costs)
