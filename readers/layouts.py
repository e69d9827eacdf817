"""What each input's file may hold, and the headers by which people know its columns."""

from collections.abc import Mapping
from dataclasses import dataclass

from losscost.readers.fields import (
    ACCIDENT_DATE,
    CLAIM_COUNT,
    CLAIM_ID,
    CLOSED_DATE,
    DEVELOPMENT,
    INCURRED,
    INDEMNITY,
    LOSS_SEGMENT,
    ORIGIN,
    ORIGINS,
    OTHER_ORIGINS,
    PAID,
    PART_FIELDS,
    PAYMENTS,
    POLICY_ID,
    REPORT_DATE,
    SEGMENT,
    STATUS,
    UNITS,
    VALUATIONS,
    Field,
)
from losscost.schemas.table import Table
from losscost.schemas.tables import sources

NUMERIC = ("money", "number", "share", "count")
MEASURES = ("paid", "incurred", "reported_count", "closed_count")
PARTS = ("case_reserve", "expense", "expense_reserve", "recovery")
"""What may stand beside a loss, to be added to it or taken off."""
CELL_VALUES = (*MEASURES, *PARTS)
COVER_TERMS = ("deductible", "limit", "coinsurance", "sum_insured")
VOLUMES = ("exposure", "earned_premium", "written_exposure", "written_premium", "in_force")


@dataclass(frozen=True)
class Layout:
    table: Table
    fields: Mapping[str, Field]
    needs: tuple[tuple[str, ...], ...]
    """The file must have at least one column of each of these groups."""


LAYOUTS: Mapping[str, Layout] = {
    "triangles": Layout(
        sources.SOURCE_TRIANGLES,
        {
            "segment": LOSS_SEGMENT,
            "origin": Field("period", ORIGINS, f"{OTHER_ORIGINS}, accident date, origin date"),
            "development": Field(
                "age",
                f"{DEVELOPMENT}, dy, months of development",
                f"{VALUATIONS}, calendar year, calendar half year, calendar quarter, "
                "calendar month, calendar period, cy, payment year, months",
            ),
            "paid": Field("money", PAID, adds_up=True),
            "incurred": Field(
                "money", INCURRED, "reported, reported claims, booked incurred", adds_up=True
            ),
            "reported_count": Field(
                "count",
                "reported counts, reported claim count, reported claim counts, claim count, "
                "claim counts, number reported, number of claims",
                adds_up=True,
            ),
            "closed_count": Field(
                "count",
                "closed counts, closed claim count, closed claim counts, settled count, "
                "number closed, number settled, paid count, paid claim count",
                adds_up=True,
            ),
            **PART_FIELDS,
            "measure": Field("name", "metric, variable"),
            "value": Field("money", "", "values, amount, loss, losses, claims", adds_up=True),
        },
        (("origin",), ("development",), (*CELL_VALUES, "value")),
    ),
    "transactions": Layout(
        sources.SOURCE_TRANSACTIONS,
        {
            "claim_id": CLAIM_ID,
            "segment": LOSS_SEGMENT,
            "origin": ORIGIN,
            "policy_id": Field("name", POLICY_ID),
            "accident_date": Field("date", ACCIDENT_DATE),
            "transaction_date": Field(
                "date",
                "trans date, txn date, booking date, posting date",
                "payment date, paid date, date paid, date",
            ),
            "booked_date": Field(
                "date",
                "date booked, booked, booked on, booking date, posting date, posted date, "
                "date posted, posted on, post date, entry date, entered date, date entered",
            ),
            "closed_date": CLOSED_DATE,
            "paid": Field("money", PAYMENTS, "amount, transaction amount", adds_up=True),
            "reserve_change": Field("money", "case reserve change, reserve movement", adds_up=True),
            "incurred": Field("money", "incurred change, incurred movement", adds_up=True),
            **PART_FIELDS,
        },
        (("origin", "accident_date"), ("transaction_date",), ("paid", "incurred")),
    ),
    "loss_runs": Layout(
        sources.SOURCE_LOSS_RUNS,
        {
            "claim_id": Field("name", CLAIM_ID.synonyms, "claim, id, reference, file number"),
            "segment": LOSS_SEGMENT,
            "origin": ORIGIN,
            "policy_id": Field("name", POLICY_ID),
            "accident_date": Field("date", ACCIDENT_DATE),
            "report_date": REPORT_DATE,
            "closed_date": CLOSED_DATE,
            "valuation_date": Field(
                "date", f"{VALUATIONS}, valued, valued at, valued as of, snapshot date, run date"
            ),
            "paid": Field("money", f"{PAID}, {INDEMNITY}, cumulative paid", adds_up=True),
            "incurred": Field("money", f"{INCURRED}, incurred to date", adds_up=True),
            **PART_FIELDS,
            "status": STATUS,
        },
        (("claim_id",), ("accident_date", "origin"), ("paid", "incurred")),
    ),
    "exposure": Layout(
        sources.SOURCE_EXPOSURE,
        {
            "segment": LOSS_SEGMENT,
            "origin": ORIGIN,
            "exposure": Field("number", UNITS, "units, vehicles, vehicles insured", adds_up=True),
            "earned_premium": Field(
                "money",
                "earned premiums, premium earned, ep, gep, nep, earned prem, "
                "net earned premium, gross earned premium",
                "premium, premiums",
                adds_up=True,
            ),
            "written_exposure": Field("number", "policies written, written policies", adds_up=True),
            "written_premium": Field(
                "money",
                "written premiums, premium written, wp, gwp, nwp, gross written premium, "
                "net written premium",
                adds_up=True,
            ),
            "census_date": Field("date", "", "date, as at, as of, valuation date"),
            "in_force": Field("number", "policies in force, in force count, pif"),
            "measure": Field("name"),
        },
        (("origin", "census_date"), VOLUMES),
    ),
    "policies": Layout(
        sources.SOURCE_POLICIES,
        {
            "policy_id": Field("name", POLICY_ID, "id"),
            "segment": SEGMENT,
            "origin": Field("period", "ay, accident year, origin year, origin period"),
            "exposure": Field("number", UNITS, "expo, insured, duration", adds_up=True),
            "start_date": Field(
                "date", "", "effective date, inception date, inception, policy start, start"
            ),
            "end_date": Field("date", "expiry date, expiration date, expiry, policy end"),
            "deductible": Field("money", "deductibles, deductible amount, excess, policy excess"),
            "limit": Field("money", "policy limit, claim limit, limit of indemnity"),
            "coinsurance": Field("share"),
            "sum_insured": Field("money", "insured value, total insured value, tiv"),
            "premium": Field("money", "current premium, written premium", adds_up=True),
            "claim_count": Field("count", CLAIM_COUNT.synonyms, "claims", adds_up=True),
            "claim_amount": Field(
                "money",
                "claim amounts, claims amount, total claim amount, claim cost, claims cost",
                f"amount, loss, losses, cost, paid, incurred, {PAID}, {INCURRED}",
                adds_up=True,
            ),
            "cancellation_date": Field("date", "cancel date, date cancelled, cancelled on"),
            "attachment": Field("money", "attachment point"),
            "share": Field("share", "our share, signed line, signed share, participation"),
            "deductible_type": Field("name", "excess type, type of deductible"),
        },
        (("exposure", "start_date"),),
    ),
    "claims": Layout(
        sources.SOURCE_CLAIMS,
        {
            "claim_id": CLAIM_ID,
            "segment": LOSS_SEGMENT,
            "origin": ORIGIN,
            "amount": Field(
                "money",
                "claim amount, loss amount, claim size, claim cost",
                f"loss, cost, paid, incurred, {PAID}, {INCURRED}",
                adds_up=True,
            ),
            "policy_id": Field("name", POLICY_ID),
            "accident_date": Field("date", ACCIDENT_DATE, "date"),
            "report_date": REPORT_DATE,
            "payment_date": Field("date", "paid date, date paid, settlement date, date settled"),
            **PART_FIELDS,
            "status": STATUS,
        },
        (("origin", "accident_date"), ("amount",)),
    ),
    "claim_counts": Layout(
        sources.SOURCE_CLAIM_COUNTS,
        {
            "policy_id": Field("name", POLICY_ID, "id"),
            "origin": Field("period", f"{ORIGINS}, year"),
            "claim_count": CLAIM_COUNT,
        },
        (("policy_id",), ("claim_count",)),
    ),
    "lag_bands": Layout(
        sources.SOURCE_LAG_BANDS,
        {
            "segment": LOSS_SEGMENT,
            "lag_from": Field("number", "from, from month, months from"),
            "lag_to": Field("number", "to, to month, months to"),
            "band": Field("band", "", "lag, lag band, lag months, delay, months"),
            "claim_count": CLAIM_COUNT,
            "amount": Field("money", "claim amount, total amount", f"paid, {PAID}", adds_up=True),
        },
        (("lag_from", "band"), ("lag_to", "band"), ("claim_count",), ("amount",)),
    ),
    "size_bands": Layout(
        sources.SOURCE_SIZE_BANDS,
        {
            "segment": LOSS_SEGMENT,
            "size_from": Field("money", "from, lower, lower bound"),
            "size_to": Field("money", "to, upper, upper bound"),
            "band": Field("band", "", "size, size band, claim size, size of loss, range"),
            "claim_count": CLAIM_COUNT,
        },
        (("size_from", "band"), ("size_to", "band"), ("claim_count",)),
    ),
    "inflation_index": Layout(
        sources.SOURCE_INFLATION_INDEX,
        {
            "period": Field(
                "period", "period start, calendar year", "year, quarter, month, date, origin"
            ),
            "index_value": Field(
                "number",
                "index, inflation index, price index, index over year",
                "cpi, value, rpi, inflation, inflation rate, rate",
            ),
        },
        (("period",), ("index_value",)),
    ),
}
