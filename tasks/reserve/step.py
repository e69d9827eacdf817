"""The step `reserve`: what it reads, what it writes, and the order of its work."""

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.actuarial.arrays import Flags, Floats, ratio
from losscost.actuarial.streams import Streams
from losscost.engine.checks import Checks
from losscost.engine.step import Outputs, step
from losscost.engine.workers import Workers
from losscost.schemas.problems import listing
from losscost.schemas.spec.reserving import Development, Reserving
from losscost.schemas.tables import close
from losscost.schemas.tables import reserving as tables
from losscost.tasks.develop.layout import Book, valuation_month
from losscost.tasks.develop.methods import leaps
from losscost.tasks.develop.occurrence import MonthlyPattern
from losscost.tasks.develop.settings import Settings
from losscost.tasks.reserve.cash_flows import factor_blocks, schedule
from losscost.tasks.reserve.provisions import provisions
from losscost.tasks.reserve.ranges import Ranges, Selected
from losscost.tasks.reserve.rules import rules_by_segment
from losscost.tasks.reserve.whole_book import book_quantiles

AMOUNTS = [
    "latest",
    "ultimate",
    "reserve",
    "case_reserve",
    "ibnr",
    "discounted_reserve",
    "whole_origin_ultimate",
    "open_at_oldest_age",
]


@step(
    tables.RESERVES,
    tables.RESERVE_TOTALS,
    tables.RESERVE_CASH_FLOWS,
    tables.MACK_PARAMETERS,
    tables.RESERVE_DIAGNOSTICS,
    tables.RESERVE_RANGES,
    tables.CALIBRATED_RANGES,
    tables.RESERVE_QUANTILES,
    close.FUTURE_ACCIDENT_FLOWS,
    close.PAYMENT_PACE,
    close.BOOK_RESERVE_QUANTILES,
    close.PROVISIONS,
    needs="triangles",
)
def reserve(
    triangles: DataFrame,
    valuation: DataFrame,
    link_ratios: DataFrame,
    development_factors: DataFrame,
    tail_factors: DataFrame,
    method_ultimates: DataFrame,
    ultimates: DataFrame,
    ensembles: DataFrame | None,
    ensemble_components: DataFrame | None,
    monthly_losses: DataFrame | None,
    development: Development,
    reserving: Reserving,
    streams: Streams,
    workers: Workers,
    checks: Checks,
) -> Outputs:
    """Ultimate less paid by every method; the selected reserve's cash flows and ranges."""
    book = Book(triangles)
    rules = rules_by_segment(reserving, book.names)
    settings = Settings(book, development)
    reserves = _reserves(book, method_ultimates, ultimates, ensemble_components, reserving.basis)
    selected = reserves[reserves["selected"]]
    by_origin, latest, shares, whole = book.by_origin(
        selected, "reserve", "latest", "share_reserved", "whole_origin_ultimate"
    )

    centres = book.total(by_origin)
    measures = [None if np.isnan(c) else m for c, m in zip(centres, settings.measures, strict=True)]
    kinds = [
        (settings.kind(at), name in reserving.segments and name)
        for at, name in enumerate(book.names)
    ]
    used = _used_cells(book, link_ratios, settings.measures)
    by_chain_ladder = book.segments.isin(
        ultimates["segment"][ultimates["method"] == "chain_ladder"]
    )
    margin = reserving.risk_margin
    levels = (margin.confidence or 0.5, margin.capital_confidence) if margin else ()
    ranges = Ranges(
        book,
        Selected(centres, book.total(latest), by_chain_ladder, shares),
        (*reserving.probabilities, *levels),
        streams,
        checks,
    )
    if ensembles is not None:
        ranges.add_ensembles(ensembles)
    for block, factors, log_errors in factor_blocks(book, development_factors, measures, kinds):
        first = int(block.segments[0])
        average = settings.factors(first, settings.measures[first]).average or "volume"
        ranges.add(block, used[block.rows[..., :-1]], factors, log_errors, average, rules[first])
    _note_bases(book, measures, by_chain_ladder, checks)

    outputs = ranges.finish(workers) | schedule(
        book,
        selected.assign(measure=np.array(settings.measures)[book.segment_of[selected["slot"]]]),
        development_factors,
        tail_factors,
        None if monthly_losses is None else MonthlyPattern(book, monthly_losses, whole),
        np.array([segment.future_inflation or 0.0 for segment in settings.of]),
        rules,
        valuation_month(valuation),
        checks,
    )
    flows = outputs[tables.RESERVE_CASH_FLOWS]
    slots = reserves["slot"].to_numpy()
    discounted = _discounted(book, flows, by_origin)[slots]
    reserves["discounted_reserve"] = np.where(reserves["selected"], discounted, np.nan)
    totals = _totals(book, reserves)
    outputs[tables.RESERVES] = _with_errors(reserves, ranges.by_origin[:, slots])
    outputs[tables.RESERVE_TOTALS] = _with_errors(totals, ranges.by_segment[:, totals["number"]])

    held = totals[totals["selected"]]
    numbers = held["number"].to_numpy()
    held = held.assign(
        one_year_share=ratio(ranges.by_segment[1], ranges.by_segment[0])[numbers],
        is_geared=held["method"].str.endswith("chain_ladder"),
        leaps=book.total(leaps(book, latest + by_origin))[numbers] > 0,
    )
    quantiles = outputs[tables.RESERVE_QUANTILES]
    of_book = book_quantiles(held, quantiles, reserving.correlation, streams, checks)
    outputs[close.BOOK_RESERVE_QUANTILES] = of_book
    if margin or any(own.ulae_ratio is not None for own in rules):
        own_rules = [rules[at] for at in numbers]
        outputs[close.PROVISIONS] = provisions(
            held, flows, quantiles, of_book, own_rules, margin, checks
        )
    return outputs


def _note_bases(
    book: Book, measures: list[str | None], by_chain_ladder: Flags, checks: Checks
) -> None:
    """Say where a reserve or its range is not what it usually is."""
    unpaid = np.isnan(book.latest(book.values("paid")))
    any_unpaid, any_paid = book.total(unpaid) > 0, book.total(~unpaid) > 0
    for segment, (name, measure) in enumerate(zip(book.names, measures, strict=True)):
        if measure == "incurred":
            message = "The calibrated range was fitted to paid triangles, and this one is incurred."
            checks.info("calibration_out_of_scope", message, name)
        if measure and not by_chain_ladder[segment]:
            message = "Its ranges lay the chain ladder's errors round the selected reserve."
            checks.info("range_recentred", message, name)
        if measure and any_unpaid[segment]:
            origins = listing(book.labels[unpaid & (book.segment_of == segment)])
            message = f"Origin {origins} has no paid value, so its reserve omits case reserves."
            record = checks.warn if any_paid[segment] else checks.info
            record("reserve_is_ibnr", f"{message} Add paid losses to include them.", name)


def _reserves(
    book: Book,
    method_ultimates: DataFrame,
    ultimates: DataFrame,
    components: DataFrame | None,
    basis: str,
) -> DataFrame:
    """The methods that cover a whole segment, and the blend where one is selected."""
    columns = ["segment", "origin", "method", "ultimate", "occurred_ultimate"]
    rows = pd.concat([method_ultimates[columns], ultimates[columns]], ignore_index=True)
    rows["selected"] = rows.index >= len(method_ultimates)
    rows["slot"] = book.slots(rows)
    rows = rows.drop_duplicates(["slot", "method"], keep="last").sort_values(["slot", "method"])
    slots = rows["slot"].to_numpy()
    rows["number"] = book.segment_of[slots]
    rows["whole_origin_ultimate"] = rows["ultimate"]
    rows["share_reserved"] = 1.0
    if basis == "occurred":
        rows["ultimate"] = rows["occurred_ultimate"]
        rows["share_reserved"] = book.by_origin(ultimates, "occurred_share")[0][slots]
    rows["open_at_oldest_age"] = np.nan
    if components is not None:
        left = book.by_origin(components, "open_at_oldest_age")[0][slots] * rows["share_reserved"]
        rows["open_at_oldest_age"] = left.where(rows["method"] == "ensemble")
    cells = [book.values(name) for name in ("paid", "incurred")]
    paid, incurred = (book.latest(values)[slots] for values in cells)
    paid_age, incurred_age = (book.latest_age(values)[slots] for values in cells)
    # Older incurred losses less newer payments are no case reserve.
    incurred = np.where(incurred_age < paid_age, np.nan, incurred)
    rows["latest"] = np.where(np.isnan(paid), incurred, paid)
    rows["reserve"] = rows["ultimate"] - rows["latest"]
    rows["case_reserve"], rows["ibnr"] = incurred - paid, rows["ultimate"] - incurred
    origins = rows.groupby(["number", "method"])["slot"].transform("size")
    return rows[origins == np.bincount(book.segment_of)[rows["number"]]]


def _used_cells(book: Book, link_ratios: DataFrame, measures: list[str]) -> Flags:
    """For each cell of the book, whether the link ratio that starts there is in its factor.

    Only the measure on which a segment is reserved counts. A last False stands for absent cells.
    """
    reserved_on = link_ratios["segment"].map(dict(zip(book.names, measures, strict=True)))
    used = link_ratios[link_ratios["used"] & (link_ratios["measure"] == reserved_on)]
    starts = pd.MultiIndex.from_arrays([book.slots(used), used["development"]])
    cells = pd.MultiIndex.from_arrays([book.slot_of, book.ages])
    return np.append(cells.isin(starts), False)


def _discounted(book: Book, flows: DataFrame, reserves: Floats) -> Floats:
    """The reserve less its discount, so that at a rate of zero it is the reserve to the digit."""
    if flows.empty:
        return reserves
    discount = flows["amount"] - flows["discounted"]
    return reserves - np.bincount(book.slots(flows), discount, len(reserves))


def _totals(book: Book, reserves: DataFrame) -> DataFrame:
    groups = reserves.groupby(["number", "method", "selected"])[AMOUNTS]
    totals = groups.sum(skipna=False).reset_index()
    return totals.assign(segment=book.segments[totals["number"].to_numpy()])


def _with_errors(rows: DataFrame, errors: Floats) -> DataFrame:
    std_err, one_year = np.where(
        (rows["method"] == "chain_ladder") & ~np.isnan(errors[0]), errors, np.nan
    )
    return rows.assign(std_err=std_err, one_year_std_err=one_year)
