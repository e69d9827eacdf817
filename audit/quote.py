"""quote: prices new risks from a stored run. Nothing is fitted again, and nothing is stored."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.audit.rate_table import MODIFIERS, RateTable
from losscost.audit.risks import input_values, read_risks
from losscost.audit.target import AnyTarget
from losscost.engine.blas import one_blas_thread
from losscost.engine.workers import Workers
from losscost.readers.reading import row_problems
from losscost.schemas.problems import InputError, Problem, suggest
from losscost.schemas.tables.experience import POLICY_RISKS
from losscost.schemas.tables.rating import BLANK, OTHER
from losscost.tasks.simulate.pools import discount_of, pools_of
from losscost.tasks.tariff.algorithm import Values, work_out
from losscost.tasks.tariff.rules import WRITTEN_TERMS
from losscost.warehouse.contents import Content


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
    quoted = DataFrame(
        {
            "policy_id": rows["policy_id"],
            "expected_claims": values["exposure"]
            * frequency
            * values["relativity"]
            / values["severity"],
            "pure_premium": np.nan,
            "premium": values["premium"],
            "segment": table.rates["segment"].array[segment],
        }
    )
    quoted["pure_premium"] = _pure_premiums(table, quoted, values)
    return quoted, doubts + _doubts(table, values)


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
    """Name the segment or the level for which a risk has no premium."""
    segments = list(table.rates["segment"])
    is_lost = np.isnan(values["segment_number"])
    problems = _unknown(rows.assign(value=values["segment"])[is_lost], "segment", segments)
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
    return row_problems(
        rows,
        column,
        lambda row: f"the tariff has no rate for {row['value'] or BLANK!r}",
        suggest(str(rows["value"].iloc[0]), known),
    )


def _doubts(table: RateTable, values: Values) -> list[str]:
    doubts = []
    for factor, (name, levels) in table.factors.levels.items():
        if count := np.count_nonzero(values[name] == levels.index(OTHER) + 1):
            rate = (
                "the average rate" if OTHER in table.factors.known(factor) else "a relativity of 1"
            )
            doubts.append(f"{count:,} risks have a {factor} that the tariff lacks, and get {rate}.")
    return doubts


def _pure_premiums(table: RateTable, quoted: DataFrame, values: Values) -> "pd.Series[float]":
    """Exactly as the step `pure_premium` finds them, for cover in the period priced."""
    risks = quoted.assign(
        pool="quoted",
        exposure=values["exposure"],
        mean_claim=values["mean_claim"],
        deductible=values["deductible"],
        limit=np.where(values["claim_limit"] > 0, values["claim_limit"], np.nan),
        coinsurance=values["coinsurance"],
        franchise=values["franchise"] == 1,
    )
    spec = table.run.spec
    discount = discount_of(spec.discounting, spec.experience.term_months)
    costs = pd.Series(np.nan, quoted.index)
    with one_blas_thread():
        typed = Content.of(POLICY_RISKS, risks).frame()
        for pool in pools_of(typed, table.frame("fits"), discount, Workers()):
            costs.iloc[pool.rows] = pool.moments.mean
    return costs
