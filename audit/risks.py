"""Reads risks to be quoted, as the run's own policies were read."""

import re
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.audit.rate_table import RateTable
from losscost.engine.checks import Checks
from losscost.readers.files import InputFile, collect_files
from losscost.readers.headers import squash
from losscost.readers.reading import Reading, as_written, row_problems
from losscost.readers.tables import read_source
from losscost.schemas.problems import InputError, Problem, listing, suggest
from losscost.schemas.spec.data import Data, PolicySource
from losscost.schemas.table import FACTOR_PREFIX, factor_columns
from losscost.schemas.tables.sources import SOURCE_POLICIES
from losscost.tasks.study.cells import as_numbers
from losscost.tasks.tariff.algorithm import Input, Values
from losscost.tasks.tariff.rules import WRITTEN_TERMS
from losscost.tasks.validate.cover import cover_faults
from losscost.tasks.validate.policies import UNITS_IN_A_YEAR
from losscost.tasks.validate.rows import RULES, broken_rule
from losscost.tasks.validate.terms import DAY, with_true_ends
from losscost.warehouse.contents import Content

OF_THE_BOOK = ("term_months", "end_date_covered", "earning")
OF_ITS_FORM = ("decimal", "date_order", "encoding", "delimiter")
"""Options that are tried only if the file cannot be read without them: it may be another kind."""


def read_risks(table: RateTable, risks: str | Path | DataFrame) -> tuple[DataFrame, list[str]]:
    """The rows, each with its place in the file, and what is doubtful about them."""
    rows, reading = _read(table.source, _files(risks))
    rows = Content.of(SOURCE_POLICIES, rows.assign(**_unstated(rows))).frame()
    problems = [*cover_faults(rows)]
    for column, rule in RULES["policies"].items():
        problems += broken_rule(rows, column, rule) if column in rows else []
    backwards = rows[rows["end_date"] < rows["start_date"] - DAY]
    problems += row_problems(
        backwards, "end_date", lambda _: "it is before the start", "Correct it"
    )
    rows = _with_dated_exposure(rows, table.source)
    for column in ("policy_id", "exposure"):
        problems += row_problems(
            rows[rows[column].isna()], column, lambda _: "is blank", "Fill it in"
        )
    if table.limits["perils"]:
        repeated = rows[rows.duplicated(["policy_id", "segment"])]
        message = "it has this peril twice, and the limits are on a policy's total"
        problems += row_problems(repeated, "policy_id", lambda _: message, "Keep one term of each")
    if problems:
        raise InputError(as_written(problem, reading.headers) for problem in problems)
    # The reader's remedies are keys of a spec, which cannot be changed for a stored run.
    warned = (each.message for each in reading.findings if each.severity == "warning")
    doubts = [re.sub(r"Map it in .*", "Rename it, if that is what it holds.", m) for m in warned]
    stated = {column for _, column in reading.headers}
    terms = {term.column for term in WRITTEN_TERMS} - {"exposure", "premium"}
    if lacking := sorted(terms & set(table.headers) - stated):
        doubts.append(f"The risks have no {listing(lacking)}, so are quoted without. The book has.")
    return rows, doubts


def _with_dated_exposure(rows: DataFrame, source: PolicySource) -> DataFrame:
    """Dates give years, and the rules take an exposure in the book's own unit."""
    units = UNITS_IN_A_YEAR[source.exposure_unit or "years"]
    years = rows["exposure"] / units
    dated = with_true_ends(rows.assign(exposure=years), source, None, Checks())
    exposure = rows["exposure"].where(dated["exposure"] == years, dated["exposure"] * units)
    return dated.assign(exposure=exposure)


def _files(risks: str | Path | DataFrame) -> list[InputFile]:
    if isinstance(risks, DataFrame):
        named = risks.reset_index() if any(risks.index.names) else risks
        named.to_parquet(buffer := BytesIO(), index=False)
        return [InputFile("policies", "risks.parquet", buffer.getvalue())]
    files = collect_files(Data(policies=PolicySource(path=str(risks))), Path())
    if faults := [file.fault for file in files if file.fault]:
        raise InputError(Problem(each.message, "Check the path", each.file) for each in faults)
    return list(files)


def _read(book: PolicySource, files: list[InputFile]) -> tuple[DataFrame, Reading]:
    options = {name: getattr(book, name) for name in OF_THE_BOOK}
    columns, ignore = dict(book.columns), book.ignore
    form = {name: getattr(book, name) for name in OF_ITS_FORM}
    first: list[Problem] = []
    for extra in (form, form, {}):
        source = PolicySource(
            path=files[0].path, columns=columns, ignore=ignore, **options, **extra
        )
        reading = Reading("policies", source, Data(policies=source))
        rows = read_source(files, reading)
        if rows is not None and not reading.problems:
            return rows, reading
        # New risks need not have every column that the book has, such as its claims.
        said = " ".join(each.message for each in reading.problems if "no header" in each.message)
        columns = {name: header for name, header in columns.items() if repr(header) not in said}
        ignore = tuple(header for header in ignore if repr(header) not in said)
        first = first or ([] if said else reading.problems)
    raise InputError(as_written(problem, reading.headers) for problem in first or reading.problems)


def _unstated(rows: DataFrame) -> dict[str, Any]:
    numbers = pd.Series(np.arange(len(rows)) + 1, rows.index).astype("str")
    defaults: dict[str, Any] = {"policy_id": numbers, "segment": ""}
    return {name: value for name, value in defaults.items() if name not in rows}


def input_values(rows: DataFrame, inputs: list[Input], factors: list[Input]) -> Values:
    """The columns that the rules read. `factors` are the inputs that are the user's own."""
    values: Values = {}
    problems: list[Problem] = []
    for each in inputs:
        column = _factor_column(rows, each.column) if each in factors else each.column
        cells = rows[column]
        if each.is_text:
            values[each.name] = cells.astype("str").fillna("").str.strip()
            continue
        if each in factors:
            written = cells.fillna("").str.strip()
            cells = as_numbers(written)
            unread = rows.assign(value=written)[~np.isfinite(cells) & (written != "")]
            problems += row_problems(
                unread, each.column, lambda row: f"{row['value']!r} is no number", "Write one"
            )
        blank = np.nan if each.default is None else each.default
        values[each.name] = cells.to_numpy(np.float64, na_value=blank)
    if problems:
        raise InputError(problems)
    return values


def _factor_column(rows: DataFrame, factor: str) -> str:
    names = [name.removeprefix(FACTOR_PREFIX) for name in factor_columns(rows)]
    alike = [name for name in names if squash(name) == squash(factor)]
    if factor in names or len(alike) == 1:
        return FACTOR_PREFIX + (factor if factor in names else alike[0])
    remedy = suggest(factor, names) if names else "Add the column"
    raise InputError(
        Problem(f"it lacks the rating factor {factor}", remedy, rows["source_file"].iloc[0])
    )
