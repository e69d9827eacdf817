"""The inputs as read by `ingest`: typed but unchecked, and each row with its source."""

from dataclasses import replace

from losscost.schemas.table import Column, Table, date, flag, integer, number, text
from losscost.schemas.tables import inputs
from losscost.schemas.tables.common import POLICY_ID, SEGMENT


def _as_read(
    name: str,
    description: str,
    *columns: Column,
    has_factors: bool = False,
    wide: bool = False,
    later: tuple[Column, ...] = (),
) -> Table:
    """`later` columns follow the source's, so that those of format 1 keep their places."""
    unchecked = [replace(column, rule=None, optional=True) for column in columns]
    added = [replace(column, rule=None, optional=True) for column in later]
    source = [
        text("source_file", "The file the row was read from."),
        text("source_sheet", "The sheet or table within that file.", optional=True),
        integer("source_row", "The row's number there, as a spreadsheet would show it."),
        *[text("source_column", "The header above a wide table's cell.", optional=True)] * wide,
    ]
    return Table(name, description, (*unchecked, *source, *added), has_factors=has_factors)


CASE_RESERVE = number("case_reserve", "The case reserve.")
PARTS = (
    CASE_RESERVE,
    number("expense", "Allocated expense (ALAE) paid."),
    number("expense_reserve", "The case reserve for that expense."),
    number("recovery", "Salvage, subrogation and other recoveries, positive if received."),
)

SOURCE_TRIANGLES = _as_read(
    "source_triangles",
    "Triangle cells as read and scaled.",
    *(
        replace(column, description=column.description.replace("Cumulative", "As written:"))
        for column in inputs.TRIANGLES.columns
    ),
    flag("cumulative", "False if the values are increments since the previous development."),
    wide=True,
    later=PARTS,
)

SOURCE_TRANSACTIONS = _as_read(
    "source_transactions",
    "Claim transactions as read and scaled.",
    text("claim_id", "The claim's identifier, as written in the input."),
    SEGMENT,
    *inputs.ORIGIN_PERIOD,
    integer("development", "Months from the origin's start to the end of the transaction's month."),
    date("accident_date", "When the loss occurred."),
    date("transaction_date", "When the transaction was made."),
    date("closed_date", "When the claim was closed."),
    number("paid", "The payment; a recovery is negative."),
    number("reserve_change", "The change in the case reserve."),
    number(
        "incurred", "The change in incurred. Where no row has one, it is paid + reserve_change."
    ),
    later=(*PARTS, date("booked_date", "When it was entered in the books."), POLICY_ID),
)

SOURCE_LOSS_RUNS = _as_read(
    "source_loss_runs",
    "Each claim's totals to date at each valuation, as read and scaled.",
    text("claim_id", "The claim's identifier, as written in the input."),
    SEGMENT,
    *inputs.ORIGIN_PERIOD,
    POLICY_ID,
    date("accident_date", "When the loss occurred."),
    date("report_date", "When it was reported."),
    date("closed_date", "When it was closed."),
    date("valuation_date", "The month end at which the totals stand."),
    number("paid", "Paid to date."),
    number("incurred", "Paid to date plus the case reserve."),
    *PARTS,
    flag("is_open", "Whether its status is open."),
)

SOURCE_EXPOSURE = _as_read(
    "source_exposure",
    "Exposure and premium as read and scaled.",
    *(column for column in inputs.EXPOSURE.columns if column.name != "to_date"),
    number("written_exposure", "Units written in the period, such as policy-years."),
    number("written_premium", "Premium written in the period."),
    date("census_date", "When the policies in force were counted."),
    number("in_force", "The policies in force on that date."),
    wide=True,
)

SOURCE_POLICIES = _as_read(
    "source_policies",
    "Policies as read and scaled.",
    *inputs.POLICY_PERIOD,
    *inputs.TERM_DATES,
    has_factors=True,
    later=(
        inputs.CLAIM_AMOUNT,
        date("cancellation_date", "The last day of cover, if it ended early."),
        number("attachment", "Where its layer begins, below any deductible."),
        number("share", "The insurer's share of the layer, limit included."),
        text("deductible_type", "As written: ordinary, franchise or a percentage."),
        flag("open_ended", "Whether the file gives no end date, so that the usual term does."),
    ),
)

_CLAIM = inputs.OBSERVED_CLAIMS.columns
_ADDED = list(inputs.OBSERVED_CLAIMS.by_name).index("is_open")
SOURCE_CLAIMS = _as_read(
    "source_claims",
    "Individual claims as read and scaled.",
    *_CLAIM[:_ADDED],
    later=(
        inputs.OBSERVED_CLAIMS.by_name["is_open"],
        *PARTS,
        flag("amount_is_paid", "Whether the case reserve is yet to be added to the amount."),
    ),
)

SOURCE_CLAIM_COUNTS = _as_read(
    "source_claim_counts",
    "Claim counts by policy period as read.",
    POLICY_ID,
    *inputs.ORIGIN_PERIOD,
    integer("claim_count", "Claims in the period."),
)

SOURCE_LAG_BANDS = _as_read("source_lag_bands", "Lag bands as read.", *inputs.LAG_BANDS.columns)
SOURCE_SIZE_BANDS = _as_read("source_size_bands", "Size bands as read.", *inputs.SIZE_BANDS.columns)
SOURCE_INFLATION_INDEX = _as_read(
    "source_inflation_index",
    "The price index as read, with any rates chained into levels.",
    *inputs.INFLATION_INDEX.columns,
)

INPUT_FILES = Table(
    "input_files",
    "The files a run read. The warehouse keeps their bytes.",
    (
        text("input", "The key under [data] that names the file."),
        text("path", "The file's path, relative to the spec."),
        text("sha256", "The SHA-256 of its bytes."),
        integer("size", "Its size in bytes."),
    ),
    key=("input", "path"),
)

INPUT_COLUMNS = Table(
    "input_columns",
    "Each input's headers, and what became of them. A wide table's ages are not listed.",
    (
        text("input", "The key under [data]."),
        text("header", "The header, as written."),
        text("read_as", "The column that it gave; unknown if it was not read.", optional=True),
    ),
    key=("input", "header"),
)

READ_HEADERS = Table(
    "read_headers",
    "What each file calls its columns, for `validate` to name them as the user sees them.",
    (
        text("file", "The file, with its sheet."),
        text("column", "The column that is read."),
        text("header", "Its header in the file."),
    ),
    public=False,
)

READ_PROBLEMS = Table(
    "read_problems",
    "What `ingest` could not read, for `validate` to report beside what it finds itself.",
    (
        text("message", "What is wrong."),
        text("remedy", "How to put it right."),
        text("file", "The file at fault.", optional=True),
        integer("row", "The row at fault.", optional=True),
        text("column", "The column at fault.", optional=True),
    ),
    public=False,
)
