"""[data]: where the inputs are and how to read them."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, StrictInt, Tag, model_validator

from losscost.schemas.spec.operations import TimeZone
from losscost.schemas.spec.section import Section
from losscost.schemas.spec.source import Source as Source
from losscost.schemas.spec.source import with_stored_name

Grain = Literal["year", "half-year", "quarter", "month"]
GRAIN_MONTHS: dict[str, int] = {"year": 12, "half-year": 6, "quarter": 3, "month": 1}
Measure = Literal["paid", "incurred", "reported_count", "closed_count"]
Part = Literal["case_reserve", "expense", "expense_reserve", "recovery"]
Volume = Literal["exposure", "earned_premium", "written_exposure", "written_premium"]
Code = Annotated[str, Field(coerce_numbers_to_str=True)]

LONGEST_TERM = 600


class TriangleSource(Source):
    """A triangle, with one row for each cell or one column for each age."""

    cumulative: bool | None = None
    """Whether values are cumulative or are increments. By default cumulative."""
    measure: Literal[Measure, Part] | None = None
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
    totals_to_date: tuple[Literal["paid", "incurred", "expense", "recovery"], ...] | None = None
    """Columns that hold each claim's total so far, and not the row's own movement. By default
    none, or `incurred` if it looks so, with a warning."""
    codes: dict[str, dict[Code, Literal["paid", Part, "reversal", "ignore"]]] = Field(
        default_factory=dict
    )
    """For a ledger with one column of amounts, what the values of another column make each row:
    `{ Type = { 1 = "paid", 2 = "case_reserve", 9 = "ignore" } }`. A blank is a payment, and a
    value that is not listed is refused. A `reversal` is taken off, whatever its sign."""


class LossRunSource(Source):
    """Each claim's totals to date, at one valuation or several."""

    valuation_date: date | None = None
    """The valuation of a file with no such column. By default its title or name gives it."""


class ClaimSource(Source):
    """Individual claims."""

    add_case_reserves: bool | None = None
    """Whether a column of case reserves is to be added to the amount. By default it is if the
    amount's header says paid, and is not if it says incurred."""


class IndexSource(Source):
    """A price index."""

    values: Literal["levels", "rates", "percentages", "factors"] | None = None
    """Whether it holds levels, such as 103, or each period's rise over the one before, as 0.03,
    3 or 1.03. By default levels, with a warning if they do not look so."""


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
    premium_for: Literal["exposure", "term"] | None = None
    """Whether a row with part of a term has the `premium` of its own exposure, or that of a whole
    term. By default the first, with a warning if it looks like the second."""
    valuation_date: date | None = None
    """The date up to which the policies' own `claim_count` and `claim_amount` run, where no other
    input has claims. By default the month's end that best fits the counts."""


_ONE_OR_SEVERAL = Discriminator(
    lambda value: "several" if isinstance(value, list | tuple) else "one"
)
Triangles = Annotated[
    Annotated[TriangleSource, Tag("one")]
    | Annotated[tuple[TriangleSource, ...], Field(min_length=1), Tag("several")],
    _ONE_OR_SEVERAL,
]
LossRuns = Annotated[
    Annotated[LossRunSource, Tag("one")]
    | Annotated[tuple[LossRunSource, ...], Field(min_length=1), Tag("several")],
    _ONE_OR_SEVERAL,
]


class Data(Section):
    """The inputs. A run does every step that they allow."""

    triangles: Triangles | None = None
    """Claims by origin and age; or a list, such as one sheet of paid and one of incurred."""
    transactions: TransactionSource | None = None
    """Claim transactions, in place of triangles."""
    loss_runs: LossRuns | None = None
    """Each claim's totals at each valuation; or a list of such sources. They give the triangles
    and the list of claims, where no other input does."""
    exposure: ExposureSource | None = None
    """Exposure or premium by origin."""
    policies: PolicySource | None = None
    """The policies to price, and any earlier policy periods."""
    claims: ClaimSource | None = None
    """Real individual claims."""
    claim_counts: Source | None = None
    """Claims counted by policy period. A period that is not listed had none."""
    lag_bands: Source | None = None
    """Claim counts and amounts by months from loss to payment."""
    size_bands: Source | None = None
    """Claim counts by size."""
    inflation_index: IndexSource | None = None
    """A price index by calendar period."""
    grain: Grain | None = None
    """The length of the origin periods that are made from dates. By default that of the other
    inputs' origins, or else a year."""
    year_start: StrictInt | None = Field(None, ge=1, le=12)
    """The month in which a fiscal year starts. With 4, the origins `2020`, `2020/21` and `FY2021`
    all start in April 2020. By default years are calendar years."""
    timezone: TimeZone | None = None
    """The IANA time zone in which a zoned time becomes a date, such as Europe/London. By default
    that in which it is written or stored, which in a database is UTC."""
    include_alae: bool | None = None
    """Whether columns of allocated expense (ALAE) are added to the losses. By default they are
    not, with a warning."""
    net_of_recoveries: bool | None = None
    """Whether columns of recoveries are taken off the losses. By default they are not, with a
    warning."""

    @model_validator(mode="before")
    @classmethod
    def _name_queries(cls, value: object) -> object:
        if not isinstance(value, dict):
            return value
        return {name: with_stored_name(source, name) for name, source in value.items()}

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if not (self.has_losses or self.policies):
            raise ValueError(
                "name at least one of triangles, transactions, loss_runs, claims, claim_counts or "
                "lag_bands, or policies that hold their own claims"
            )
        if self.triangles and self.transactions:
            raise ValueError("name triangles or transactions, not both")
        if self.loss_runs and self.claims and (self.triangles or self.transactions):
            raise ValueError(
                "remove loss_runs: other inputs give both the triangles and the claims"
            )
        if self.claim_counts and not self.policies:
            raise ValueError("name the policies to which claim_counts belong")
        if self.has_losses and self.policies and self.policies.valuation_date:
            raise ValueError("remove policies.valuation_date: other inputs date the claims")
        return self

    @property
    def has_losses(self) -> bool:
        """Whether any input but the policies tells of claims."""
        losses = (self.triangles, self.transactions, self.claims, self.claim_counts, self.lag_bands)
        return any(losses) or bool(self.loss_runs)

    def sources(self) -> list[tuple[str, Source]]:
        """Each source that is given, with the name of its input."""
        return [
            (name, source)
            for name, value in self
            for source in (value if isinstance(value, tuple) else (value,))
            if isinstance(source, Source)
        ]
