"""[data]: where the inputs are and how to read them."""

import codecs
import re
from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, StrictInt, Tag, field_validator, model_validator

from losscost.schemas.spec.section import Number, Section

Grain = Literal["year", "half-year", "quarter", "month"]
GRAIN_MONTHS: dict[str, int] = {"year": 12, "half-year": 6, "quarter": 3, "month": 1}
Measure = Literal["paid", "incurred", "reported_count", "closed_count"]
Volume = Literal["exposure", "earned_premium", "written_exposure", "written_premium"]

LONGEST_TERM = 600
CELL_RANGE = re.compile(r"([A-Z]{1,3})([1-9]\d{0,8}):([A-Z]{1,3})([1-9]\d{0,8})?")


class Source(Section):
    """A path, or a table with a path and reading options."""

    path: str = Field(min_length=1)
    """The file, relative to the spec, or a pattern such as `claims_*.csv` for several."""
    sheet: str | None = Field(None, coerce_numbers_to_str=True)
    """The sheet of a workbook. By default the only one that holds this input."""
    range: str | None = None
    """The cells to read, header included, such as `A3:K14`; `A3:K` runs to the last row."""
    table: str | None = None
    """The table or view of a DuckDB file. By default the only one that holds this input."""
    columns: dict[str, str] = Field(default_factory=dict)
    """The file's header for any column that is not recognised, such as `{ origin = "Jahr" }`."""
    ignore: tuple[str, ...] = ()
    """Headers that bear on no figure, or do not mean what they seem to. In a policy file they can
    still be rating factors."""
    segment: str | None = Field(None, min_length=1, coerce_numbers_to_str=True)
    """The segment of every row, for a file with no segment column."""
    encoding: str | None = None
    """The text encoding, such as `cp1250`. By default it is detected."""
    delimiter: str | None = Field(None, pattern=r"^[\t !#-/:-@|~^]$")
    """The character between cells. By default a comma, semicolon, tab or pipe is detected."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark. By default the numbers must show which it is."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """The order of day, month and year. By default the dates must show which it is."""
    scale: Number | None = Field(None, gt=0)
    """Multiplies amounts of money, such as 1000 for a file in thousands. Counts are left alone."""
    first_origin: str | None = Field(None, coerce_numbers_to_str=True)
    """For origins that are merely numbered, the period of the lowest, such as 2015 or 2015Q1."""

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, value: object) -> object:
        return {"path": value} if isinstance(value, str) else value

    @field_validator("range")
    @classmethod
    def _is_range(cls, value: str | None) -> str | None:
        cells = value and value.upper().replace("$", "")
        if cells is not None and not CELL_RANGE.fullmatch(cells):
            raise ValueError("write the first and last cells, such as A3:K14")
        return cells

    @field_validator("encoding")
    @classmethod
    def _is_encoding(cls, value: str | None) -> str | None:
        try:
            "a".encode(value or "utf-8")
        except (LookupError, ValueError):
            raise ValueError("name a text encoding, such as utf-8, utf-16 or cp1252") from None
        return value and codecs.lookup(value).name


class TriangleSource(Source):
    """A triangle, with one row for each cell or one column for each age."""

    cumulative: bool | None = None
    """Whether values are cumulative or are increments. By default cumulative."""
    measure: Measure | None = None
    """What the values are, where no header says. By default what the title, sheet or file is
    called, or else paid."""
    development_unit: Literal["months", "quarters", "half-years", "years"] | None = None
    """What development is counted in. By default its header or the triangle's shape tells."""
    first_age: StrictInt | None = Field(None, gt=0, le=1200)
    """The age in months that the lowest development stands for, such as 6 for yearly lags valued
    at mid-year. By default lag 0, or lag 1 if there is none, is the end of the first period."""


class TransactionSource(Source):
    """Dated payments and changes in case reserves, to be added up into triangles."""

    development_grain: Grain | None = None
    """The time between valuations. By default the length of an origin period."""


class ExposureSource(Source):
    """Exposure or premium by period: earned, written, or counted in force."""

    term_months: StrictInt = Field(12, gt=0, le=LONGEST_TERM)
    """The term over which written premium and written exposure are earned."""
    measure: Volume | None = None
    """What the values are, in a table with periods across whose rows do not say. By default what
    the title, sheet or file is called, or else exposure."""


class PolicySource(Source):
    """Policies, or policy periods with an origin or with dates."""

    term_months: StrictInt = Field(12, gt=0, le=LONGEST_TERM)
    """The term of a policy that has a start date and no end date."""
    end_date_covered: bool | None = None
    """Whether the end date is the last day of cover or the day after. By default it is the day
    after if more terms end on the day of the month on which they began than on the day before."""
    earning: Literal["days", "months"] = "days"
    """Whether a dated policy is earned equally over its days or over its calendar months."""
    exposure_unit: Literal["years", "months", "days"] | None = None
    """What the exposure column counts. By default years, or units such as vehicle-years."""
    full_term: bool | None = None
    """Whether a policy with less exposure than one term is priced for a whole term. By default
    each is priced for the exposure that it has."""


Triangles = Annotated[
    Annotated[TriangleSource, Tag("one")]
    | Annotated[tuple[TriangleSource, ...], Field(min_length=1), Tag("several")],
    Discriminator(lambda value: "several" if isinstance(value, list | tuple) else "one"),
]


class Data(Section):
    """The inputs. A run does every step that they allow."""

    triangles: Triangles | None = None
    """Claims by origin and age; or a list, such as one sheet of paid and one of incurred."""
    transactions: TransactionSource | None = None
    """Claim transactions, in place of triangles."""
    exposure: ExposureSource | None = None
    """Exposure or premium by origin."""
    policies: PolicySource | None = None
    """The policies to price, and any earlier policy periods."""
    claims: Source | None = None
    """Real individual claims."""
    claim_counts: Source | None = None
    """Claims counted by policy period. A period that is not listed had none."""
    lag_bands: Source | None = None
    """Claim counts and amounts by months from loss to payment."""
    size_bands: Source | None = None
    """Claim counts by size."""
    inflation_index: Source | None = None
    """A price index by calendar period."""
    grain: Grain | None = None
    """The length of the origin periods that are made from dates. By default that of the other
    inputs' origins, or else a year."""
    year_start: StrictInt | None = Field(None, ge=1, le=12)
    """The month in which a fiscal year starts. With 4, the origins `2020`, `2020/21` and `FY2021`
    all start in April 2020. By default years are calendar years."""

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if not (self.has_losses or self.policies):
            raise ValueError(
                "name at least one of triangles, transactions, claims, claim_counts or lag_bands, "
                "or policies that hold their own claims"
            )
        if self.triangles and self.transactions:
            raise ValueError("name triangles or transactions, not both")
        if self.claim_counts and not self.policies:
            raise ValueError("name the policies to which claim_counts belong")
        return self

    @property
    def has_losses(self) -> bool:
        """Whether any input but the policies tells of claims."""
        losses = (self.triangles, self.transactions, self.claims, self.claim_counts, self.lag_bands)
        return any(losses)

    def sources(self) -> list[tuple[str, Source]]:
        """Each source that is given, with the name of its input."""
        return [
            (name, source)
            for name, value in self
            for source in (value if isinstance(value, tuple) else (value,))
            if isinstance(source, Source)
        ]
