"""The step `validate`: what it reads, what it writes, and the order of its work."""

from dataclasses import dataclass
from datetime import date
from typing import Annotated

import pandas as pd
import pyarrow as pa
from pandas import DataFrame, Timestamp

from losscost.engine.checks import Checks
from losscost.engine.step import Outputs, Setting, step
from losscost.readers.cells import ALSO_FACTORS
from losscost.readers.files import fits
from losscost.readers.reading import as_written
from losscost.schemas.keys import sort_by_key
from losscost.schemas.problems import InputError, Problem, listing
from losscost.schemas.spec.data import Data, Source
from losscost.schemas.spec.experience import CredibilityRule
from losscost.schemas.spec.rating import Rating
from losscost.schemas.tables import close, inputs
from losscost.tasks.ingest.keys import Tables, calendar
from losscost.tasks.validate.amounts import tell_of_parts, with_whole_amounts
from losscost.tasks.validate.balances import as_movements
from losscost.tasks.validate.book import (
    describe_book,
    losses_without_exposure,
    segments_without_losses,
    warn_of_stray_dates,
)
from losscost.tasks.validate.claims import accept_claims, on_policies
from losscost.tasks.validate.columns import review_unread_columns
from losscost.tasks.validate.completeness import check_completeness
from losscost.tasks.validate.exposure import accept_exposure, exposure_of_policies, written_premiums
from losscost.tasks.validate.ledger import Ledger, ledger_of
from losscost.tasks.validate.ledger_claims import claims_of
from losscost.tasks.validate.loss_runs import claims_to_date, unfold_loss_runs
from losscost.tasks.validate.movements import beyond_triangles, large_claims
from losscost.tasks.validate.point_in_time import LOSSES, cut_to_date, latest_date, origin_end
from losscost.tasks.validate.policies import accept_policies, with_policy_ids
from losscost.tasks.validate.policy_years import by_policy_period
from losscost.tasks.validate.repeats import check_repeats
from losscost.tasks.validate.rows import row_faults
from losscost.tasks.validate.totals import (
    policies_without_losses,
    tell_of_running_terms,
    with_totals_on_policies,
)
from losscost.tasks.validate.transactions import add_up_transactions, first_losses, tallied
from losscost.tasks.validate.triangles import accept_triangles
from losscost.tasks.validate.watching import claims_after, watched_until

AS_THEY_ARE = {
    "lag_bands": inputs.LAG_BANDS,
    "size_bands": inputs.SIZE_BANDS,
    "inflation_index": inputs.INFLATION_INDEX,
}


@dataclass(frozen=True)
class Terms:
    """What the spec asks of the inputs."""

    data: Data
    as_of: date | None
    years: int | None
    excluded: tuple[str, ...]
    stale_after_days: int | None
    policy_term: int | None
    """The months for which a policy runs, if origins are policy periods."""
    has_frequency: bool
    """Whether a frequency is declared, with which the book needs no losses."""
    is_blended: bool
    """Whether credibility can price a segment that has had no claim."""
    retention: float | None
    """Claims above it are followed one by one, for an excess of loss."""

    @property
    def totals_until(self) -> date | None:
        return self.data.policies.valuation_date if self.data.policies else None

    def valuation_date(self, tables: Tables) -> Timestamp | None:
        stated = self.as_of or self.totals_until
        return Timestamp(stated) if stated else latest_date(tables)


@step(
    inputs.TRIANGLES,
    inputs.EXPOSURE,
    inputs.WRITTEN_PREMIUMS,
    inputs.POLICY_RECORDS,
    inputs.POLICIES,
    inputs.OBSERVED_CLAIMS,
    inputs.VALUATION,
    close.MONTHLY_LOSSES,
    close.ACCIDENT_MONTHS,
    close.LARGE_CLAIMS,
    *AS_THEY_ARE.values(),
)
def validate(
    read_problems: DataFrame,
    read_headers: DataFrame,
    source_triangles: DataFrame | None,
    source_transactions: pa.Table | None,
    source_loss_runs: DataFrame | None,
    source_exposure: DataFrame | None,
    source_policies: DataFrame | None,
    source_claims: DataFrame | None,
    source_claim_counts: DataFrame | None,
    source_lag_bands: DataFrame | None,
    source_size_bands: DataFrame | None,
    source_inflation_index: DataFrame | None,
    data: Data,
    as_of: Annotated[date | None, Setting("as_of")],
    years: Annotated[int | None, Setting("experience.years")],
    excluded: Annotated[tuple[str, ...], Setting("experience.exclude")],
    origins: Annotated[str, Setting("experience.origins")],
    term_months: Annotated[int, Setting("experience.term_months")],
    frequency: Annotated[object, Setting("experience.frequency")],
    blending: Annotated[CredibilityRule | None, Setting("credibility.segments")],
    retention: Annotated[float | None, Setting("reserving.lowest_retention")],
    stale_after_days: Annotated[int | None, Setting("schedule.stale_after_days")],
    rating: Rating,
    checks: Checks,
) -> Outputs:
    """Cut each input to the valuation date, check it, and put it in its one canonical form."""
    ledger = None if source_transactions is None else ledger_of(source_transactions, as_of)
    given = {
        "triangles": source_triangles,
        "transactions": None if ledger is None else ledger.exemplars,
        "loss_runs": source_loss_runs,
        "exposure": source_exposure,
        "policies": source_policies,
        "claims": source_claims,
        "claim_counts": source_claim_counts,
        "lag_bands": source_lag_bands,
        "size_bands": source_size_bands,
        "inflation_index": source_inflation_index,
    }
    tables = {name: rows for name, rows in given.items() if rows is not None}
    problems = [
        Problem(*(None if pd.isna(value) else value for value in row))  # type: ignore[arg-type]
        for row in read_problems.itertuples(index=False)
    ]
    terms = Terms(
        data,
        as_of,
        years,
        excluded,
        stale_after_days,
        policy_term=term_months if origins == "policy" else None,
        has_frequency=bool(frequency),
        is_blended=blending is not None,
        retention=retention and retention * close.LOWEST_AS_IF,
    )
    try:
        accepted = _checked(tables, ledger, terms, problems, checks)
    except InputError as error:
        headers = {(file, name): header for file, name, header in read_headers.to_numpy()}
        raise InputError(as_written(problem, headers) for problem in error.problems) from None
    if source_policies is not None and data.policies:
        read = read_headers["header"][read_headers["column"].isin(ALSO_FACTORS)]
        used = (*rating.all_factors, *read)
        review_unread_columns(source_policies, used, data.policies.ignore, checks)
    return {table: sort_by_key(table, rows) for table, rows in accepted.items()}


def _checked(
    tables: Tables, ledger: Ledger | None, terms: Terms, problems: list[Problem], checks: Checks
) -> Outputs:
    """The accepted tables. `problems` are those found in reading them.

    Of the transactions, `tables` has only the exemplars, and `ledger` all.
    """
    # An input that could not be read at all would make the others look unmatched.
    all_read = all(_was_read(tables.get(name), source) for name, source in terms.data.sources())
    if "claims" in tables:
        tables["claims"] = with_whole_amounts(tables["claims"], terms.data, checks)
    are_numbered = "policies" in tables and bool(tables["policies"]["policy_id"].isna().all())
    if "policies" in tables:
        tables["policies"] = with_policy_ids(tables, checks, problems)
        tables = with_totals_on_policies(tables, checks, problems) if not problems else tables
        problems += policies_without_losses(tables["policies"], terms.data, terms.has_frequency)
        problems += claims_after(terms.totals_until, tables["policies"])
    if terms.as_of:
        tables = _known_on(terms.as_of, terms.totals_until, tables, ledger, problems, checks)
    if "policies" in tables:  # once in order, the largest table is quick to search for duplicates
        policies = tables["policies"].astype({"source_file": "category"})
        tables["policies"] = sort_by_key(inputs.POLICY_RECORDS, policies)
    faults = [fault for name, rows in tables.items() for fault in row_faults(name, rows, problems)]
    problems += faults + (segments_without_losses(tables, terms.is_blended) if all_read else [])
    if problems:
        raise InputError(problems + _exposure_gaps(tables, terms, problems))

    valued = terms.valuation_date(tables)
    if terms.policy_term:
        tables = by_policy_period(tables, terms.policy_term, valued, checks)
    as_given = tables
    ledger = ledger if "transactions" in tables else None  # none may have been known yet
    tables, ledger = _as_fed(tables, ledger, terms, valued, checks)
    if valued and not (terms.as_of or terms.totals_until):
        valued = watched_until(tables, valued, checks)
    accepted = _accept(tables, ledger, terms, valued, checks, problems)
    if problems:
        raise InputError(problems)
    accepted |= on_policies(accepted.get(inputs.OBSERVED_CLAIMS), tables, are_numbered, checks)
    accepted |= _large_on_loss_runs(as_given, accepted, terms)
    describe_book(accepted, checks)
    warn_of_stray_dates(tables, checks)
    if valued:
        accepted[inputs.VALUATION] = DataFrame({"valuation_date": [valued]})
    return accepted


def _as_fed(
    tables: Tables, ledger: Ledger | None, terms: Terms, valued: Timestamp | None, checks: Checks
) -> tuple[Tables, Ledger | None]:
    """Look for the faults of an extract, then put its losses in the forms that are accepted."""
    data = terms.data
    tell_of_parts(tables, data, checks)
    check_repeats(tables, ledger, data, checks)
    if valued:
        check_completeness(
            tables, ledger, data, valued, bool(terms.as_of), terms.stale_after_days, checks
        )
    if ledger is not None:
        ledger = as_movements(ledger, data, checks)
    return unfold_loss_runs(tables, data, checks) if "loss_runs" in tables else tables, ledger


def _large_on_loss_runs(tables: Tables, accepted: Outputs, terms: Terms) -> Outputs:
    """The claims that an excess of loss follows, where loss runs have made the triangles."""
    are_source = "loss_runs" in tables and tables.keys().isdisjoint(["triangles", "transactions"])
    if terms.retention is None or not are_source or inputs.TRIANGLES not in accepted:
        return {}
    to_date = claims_to_date(tables["loss_runs"], terms.data)
    return {close.LARGE_CLAIMS: large_claims(to_date, accepted[inputs.TRIANGLES], terms.retention)}


def _was_read(rows: DataFrame | None, source: Source) -> bool:
    return rows is not None and any(
        fits(path, source.path) for path in rows["source_file"].unique()
    )


def _known_on(
    as_of: date,
    totals_until: date | None,
    tables: Tables,
    ledger: Ledger | None,
    problems: list[Problem],
    checks: Checks,
) -> Tables:
    cut = cut_to_date(tables, as_of, totals_until)
    if ledger is not None and (late := ledger.booked_later):
        message = f"{late:,} transactions dated by {as_of} were booked later, and are left out."
        checks.info("booked_later", message)
    if "policies" in tables:
        tell_of_running_terms(tables["policies"], cut["policies"], as_of, checks)
    banded = [name for name in ("lag_bands", "size_bands") if name in tables]
    if banded and any(len(cut[name]) < len(tables[name]) for name in LOSSES if name in tables):
        message = f"The {listing(banded)} have no dates, so they may hold claims after {as_of}."
        checks.warn("input_not_cut", message)
    emptied = [name for name, rows in cut.items() if rows.empty]
    losses = [name for name in (*LOSSES, "claim_counts") if name in tables][:1]
    for name in emptied:
        file = tables[name]["source_file"].iloc[0]
        if name in losses:
            problem = Problem(f"nothing in it was known on {as_of}", "Give a later as_of", file)
            raise InputError([*problems, problem])
        message = f"Nothing in {file} was known on {as_of}, so the run has no {name}."
        checks.warn("input_after_as_of", message)
    return {name: rows for name, rows in cut.items() if name not in emptied}


def _accept(
    tables: Tables,
    ledger: Ledger | None,
    terms: Terms,
    valued: Timestamp | None,
    checks: Checks,
    problems: list[Problem],
) -> Outputs:
    """Each input in its canonical form, adding to `problems` what shows only then."""
    data = terms.data
    accepted = {table: tables[name] for name, table in AS_THEY_ARE.items() if name in tables}
    losses: Tables = {}
    like = calendar(map(tables.get, (*LOSSES, "claim_counts")), data)
    if "triangles" in tables:
        accepted[inputs.TRIANGLES] = accept_triangles(tables["triangles"], data, checks, problems)
    tallies = None
    if ledger is not None and data.transactions and valued:
        tallies = tallied(ledger, valued)
        accepted[inputs.TRIANGLES] = add_up_transactions(
            ledger, tallies, data.transactions, bool(terms.as_of), checks
        )
        losses = {"transactions": first_losses(ledger, tallies)}
        accepted |= claims_of(ledger, tallies, tables, checks)
    if "policies" in tables and data.policies:
        accepted |= accept_policies(tables, data.policies, like, valued, checks, problems)
    if "claims" in tables:
        accepted[inputs.OBSERVED_CLAIMS] = accept_claims(tables, checks)
    exposure = None
    if "exposure" in tables and data.exposure:
        has_origins = any(name in tables for name in LOSSES)
        target = like if has_origins else calendar([tables["exposure"]], data)
        exposure = accept_exposure(tables, data.exposure, target, valued, checks, problems)
        accepted |= written_premiums(tables["exposure"])
    elif inputs.POLICY_RECORDS in accepted and not data.exposure:
        records, claims = accepted[inputs.POLICY_RECORDS], accepted.get(inputs.OBSERVED_CLAIMS)
        exposure = exposure_of_policies(records, claims, tables, checks)
    if exposure is not None:
        if "to_date" in exposure:  # only a running origin can stop short
            is_running = origin_end(exposure) > (valued or Timestamp.max)
            exposure["to_date"] = exposure["to_date"].astype("boolean").where(is_running)
        accepted[inputs.EXPOSURE] = exposure
        problems += losses_without_exposure(
            tables | losses, exposure, valued, terms.years, terms.excluded
        )
    if ledger is not None and tallies:
        accepted |= beyond_triangles(ledger, tallies, accepted, terms.retention)
    return accepted


def _exposure_gaps(tables: Tables, terms: Terms, known: list[Problem]) -> list[Problem]:
    """What is wrong between losses and exposure, so that faults in other files do not hide it."""
    pair = {name: rows for name, rows in tables.items() if name in (*LOSSES, "exposure")}
    pair.pop("loss_runs", None)
    files = {file for rows in pair.values() for file in rows["source_file"].unique()}
    are_sound = not any(str(problem.file).split(" [")[0] in files for problem in known)
    gaps: list[Problem] = []
    if are_sound and pair.keys() >= {"triangles", "exposure"}:
        _accept(pair, None, terms, terms.valuation_date(pair), Checks(), gaps)
    return gaps
