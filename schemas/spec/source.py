"""One input: where it is, how to read it, and what it should hold."""

import codecs
import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, StrictInt, field_validator, model_validator

from losscost.schemas.spec.section import Number, Section
from losscost.schemas.spec.servers import Login, is_postgresql, is_url, without_password

CELL_RANGE = re.compile(r"([A-Z]{1,3})([1-9]\d{0,8}):([A-Z]{1,3})([1-9]\d{0,8})?")
QUERY_SUFFIX = ".query.parquet"
"""Ends the name of the file as which a query's rows are stored."""


def _unescaped(path: str) -> str:
    if re.search(r"[\b\t\n\f\r]", path):
        raise ValueError(
            "between double quotes a backslash starts an escape, as \\n does a new line. "
            "Write the path with forward slashes, or between 'single quotes'"
        )
    return path


FilePath = Annotated[str, AfterValidator(_unescaped)]
Address = Annotated[str | None, AfterValidator(without_password)]
Headers = str | Annotated[tuple[str, ...], Field(min_length=1)]


class Expect(Section):
    """What the sender of an input says that it holds. Any other count or total is refused."""

    rows: StrictInt | None = Field(None, ge=0)
    """The rows of data, before any cut to the valuation date."""
    totals: dict[str, Number] = Field(default_factory=dict)
    """The sum of each column named, before `scale`, to the decimals that are written here."""
    gaps: bool = False
    """Whether periods with few rows or none are real, and need no warning."""
    repeats: bool = False
    """Whether rows that are alike in every column are real, and need no warning."""


class Source(Login):
    """A path or an address, or a table with one of them and reading options."""

    path: FilePath = Field(min_length=1)
    """The file or folder, relative to the spec, or a pattern such as `claims_*.csv` or
    `claims/**/*.csv`. With `url` it is left out, and becomes the name of the stored copy."""
    url: Address = None
    """A database, as `postgresql://reader@db/claims`, or files in an object store, as
    `s3://bucket/claims/*.parquet`."""
    query: str | None = Field(None, min_length=1)
    """The SELECT that gives a database's rows."""
    endpoint: Address = None
    """The address of an S3-compatible store. By default `AWS_ENDPOINT_URL`, or else Amazon's."""
    sheet: str | None = Field(None, coerce_numbers_to_str=True)
    """The sheet of a workbook. By default the only one that holds this input."""
    range: str | None = None
    """The cells to read, header included, such as `A3:K14`; `A3:K` runs to the last row."""
    table: str | None = None
    """The table or view of a DuckDB file. By default the only one that holds this input."""
    columns: dict[str, Headers] = Field(default_factory=dict)
    """The file's header for any column that is not recognised, such as `{ origin = "Jahr" }`.
    A segment, policy or claim may be keyed by several: `{ segment = ["company", "line"] }`.
    Several columns of amounts are added up."""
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
    already_in: tuple[Literal["expense", "expense_reserve", "recovery"], ...] | None = None
    """Columns that the amounts beside them already hold, as `Total Paid` may the expense. They are
    then taken out, or left in, as [data] says. By default none."""
    expect: Expect = Expect()
    """Control totals, such as `{ rows = 4200, totals = { exposure = 3980.5 } }`."""

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, value: object) -> object:
        source = {"path": value} if isinstance(value, str) else value
        if not isinstance(source, dict):
            return source
        if is_url(source.get("path")):
            return {"url": source["path"], **source}
        return {"path": source["url"], **source} if "url" in source else source

    @model_validator(mode="after")
    def _has_one_place(self) -> Self:
        is_database = is_postgresql(self.url)
        if self.url is not None and not is_url(self.url):
            raise ValueError("write a url such as postgresql://reader@db/claims, or use path")
        if is_database and not self.query:
            raise ValueError('give the database as url, with query = "SELECT ..."')
        if self.query and not is_database:
            raise ValueError("a query needs a url such as postgresql://reader@db/claims")
        if self.url and self.path != self.url and not self.path.endswith(QUERY_SUFFIX):
            raise ValueError("give a path or a url, not both")
        return self

    def headers_of(self, name: str) -> tuple[str, ...]:
        """The headers that `columns` gives for a column."""
        given = self.columns.get(name, ())
        return (given,) if isinstance(given, str) else given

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


def with_stored_name(source: object, name: str) -> object:
    """A query has no path, so its rows are stored under the name of its input."""
    if isinstance(source, list | tuple):
        return [with_stored_name(each, f"{name}.{n}") for n, each in enumerate(source, 1)]
    if isinstance(source, dict) and is_postgresql(source.get("url")):
        return {"path": name + QUERY_SUFFIX, **source}
    return source
