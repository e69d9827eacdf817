"""Writes a commented spec for a user's own files, which stay where they are."""

import glob
import os
import re
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from pandas import DataFrame

from losscost.data import SPEC_NAME
from losscost.engine.pipeline import rehearse
from losscost.flows.jobs import prepare
from losscost.readers.advice import toml
from losscost.readers.files import InputFile, collect_files, fits
from losscost.readers.recognising import Recognised, recognise
from losscost.schemas.problems import InputError, Problem, listing
from losscost.schemas.spec.data import Data
from losscost.schemas.table import FACTOR_PREFIX, factor_columns
from losscost.tasks.pipeline import PIPELINE

ENSEMBLE = """\
[development]
method = "ensemble"       # uses case reserves too; without this key, the paid chain ladder
# tail = 1.0              # development beyond the oldest age, in place of what is open there
"""
CHAIN_LADDER = """\
# [development]
# method = "ensemble"     # needs case reserves beside the payments
# tail = 1.0              # development beyond the oldest age
"""
SMOOTH = """\
[rating]
method = "smooth"         # needs no bands, and shrinks thin levels
# Strike out any factor that you may not rate on, or do not know when quoting.
factors = {factors}
categories = {categories}  # factors whose levels have no order, even if they are numbers
"""
ESTIMATION_ERROR = """\
[portfolio]
estimation_error = true   # the fund also allows for error in the estimated loss cost
"""
IS_A_CODE = re.compile("code|zip|post|region|territory|broker|agent", re.IGNORECASE)
POLICIES_A_LEVEL = 20
"""A column with fewer policies to each value may hold names, and is left for the user to add."""
LOADINGS = """\
# Every other key has a neutral default. The first to consider:
#
# [loadings]
# variable_expense = 0.15
# profit_margin = 0.05
"""
TREND = """\
# [trend]
# severity = 0.04         # a year; it needs losses with dates
"""


def write_spec(directory: Path, paths: Sequence[Path]) -> tuple[Path, list[str]]:
    """The new spec, and what is still to settle in it."""
    spec = directory / SPEC_NAME
    if spec.exists() or directory.is_file():
        taken = str(directory if directory.is_file() else spec)
        raise InputError(Problem("already exists", "Choose another folder", taken))
    found = [each for path in paths for each in _tables(path, directory.resolve())]
    sources, left_out = _sources(found, directory.resolve())
    if not sources:
        raise InputError(each.problem for each in found if each.problem)
    directory.mkdir(parents=True, exist_ok=True)
    trial = _tried(spec, sources)
    if "claims" in sources and any("duplicate claim" in each for each in trial.findings):
        # Files that list the same claims again may be one loss run each.
        runs = {"loss_runs" if name == "claims" else name: each for name, each in sources.items()}
        as_runs = _tried(spec, runs)
        if not any("duplicate claim" in each or "valued" in each for each in as_runs.findings):
            sources = runs
            trial = as_runs
    lines = trial.lines
    open_points = left_out + trial.findings
    if open_points:
        lines += [
            "",
            "# To settle:",
            *(line for each in open_points for line in _comment(f"- {each}")),
        ]
    spec.write_text("\n".join([*lines, "", *_methods(sources, trial)]), encoding="utf-8")
    return spec, open_points


@dataclass(frozen=True)
class _Trial:
    lines: list[str]
    """The spec up to the end of [data]."""
    findings: list[str]
    """The refusals and warnings that those lines draw."""
    factors: list[str]
    """The policies' columns whose relativities could be estimated."""
    thin_factors: list[str]
    """Those with too many levels to be chosen unasked."""
    has_case_reserves: bool
    """Whether every segment's triangles have both paid and incurred."""


def _methods(sources: dict[str, list[Recognised]], trial: _Trial) -> Iterator[str]:
    """The sections that these inputs have a use for."""
    if sources.keys() & {"triangles", "transactions", "loss_runs"}:
        yield ENSEMBLE if trial.has_case_reserves else CHAIN_LADDER
    if trial.factors:
        codes = [each for each in trial.factors if IS_A_CODE.search(each)]
        yield SMOOTH.format(factors=toml(trial.factors), categories=toml(codes))
    if trial.thin_factors:
        thin = (
            f"Not rated on, with under {POLICIES_A_LEVEL} policies to a level: "
            f"{listing(trial.thin_factors, 20)}. Add any to rating.factors."
        )
        yield "\n".join([*_comment(thin), ""])
    if "policies" in sources:
        yield ESTIMATION_ERROR
    if sources.keys() & {"policies", "exposure", "lag_bands"}:
        yield from (LOADINGS, TREND)


def _tried(spec: Path, sources: dict[str, list[Recognised]]) -> _Trial:
    name = spec.resolve().parent.name or "book"
    head = [f"name = {toml(name)}", "# as_of = 2024-12-31    # by default the data's own date"]
    entries = {key: _entry(key, tables) for key, tables in sources.items()}
    spec.write_text("\n".join([*head, "[data]", *entries.values()]), encoding="utf-8")
    findings: list[str] = []
    columns: list[dict[str, str]] = []
    factors: list[str] = []
    thin: list[str] = []
    has_case_reserves = False
    try:
        for _, outputs in rehearse(prepare(spec)[0], PIPELINE.accepting):
            checks = outputs["checks"].rows.to_pylist()
            findings += [check["message"] for check in checks if check["severity"] == "warning"]
            if "input_columns" in outputs:
                columns = outputs["input_columns"].rows.to_pylist()
            if "policy_records" in outputs:
                factors, thin = _rating_factors(outputs["policy_records"].frame())
            if "triangles" in outputs:
                has_case_reserves = _has_case_reserves(outputs["triangles"].frame())
    except InputError as error:
        findings += map(str, error.problems)
    lines = [*head, "", "[data]"]
    for key, entry in entries.items():
        own = {each["header"]: each["read_as"] for each in columns if each["input"] == key}
        lines += ["", *_comment(_columns_in_words(own)), entry]
    # A column that draws a warning may be a term of cover, which is for the user to say.
    factors = [each for each in factors if not any(repr(each) in told for told in findings)]
    return _Trial(lines, findings, factors, thin, has_case_reserves)


def _rating_factors(records: DataFrame) -> tuple[list[str], list[str]]:
    """The columns that tell policies apart, if they have claims to estimate from; and the thin."""
    if not records["claim_count"].sum():
        return [], []
    counts = records[factor_columns(records)].nunique()
    levels = counts[counts > 1].rename(lambda column: column.removeprefix(FACTOR_PREFIX))
    is_thin = levels > len(records) / POLICIES_A_LEVEL
    return list(levels.index[~is_thin]), list(levels.index[is_thin])


def _has_case_reserves(triangles: DataFrame) -> bool:
    cells = triangles.groupby("segment")[["paid", "incurred"]].count()
    return not cells.empty and bool(cells.all(axis=None))


def _tables(path: Path, folder: Path) -> Iterator[Recognised]:
    """What a file holds; or a folder or pattern, going by its first file."""
    try:
        written = Path(os.path.relpath(path.resolve(), folder)).as_posix()
    except ValueError:  # on another of Windows's drives
        written = path.resolve().as_posix()
    if written.startswith("../../../"):  # so far off that it is no part of the project
        written = path.resolve().as_posix()
    first, *_ = collect_files(Data.model_validate({"claims": str(path)}), Path.cwd())
    if first.fault:
        raise InputError(Problem(first.fault.message, "Correct the path", str(path)))
    yield from recognise(InputFile("", written, first.content))


def _sources(
    found: list[Recognised], folder: Path
) -> tuple[dict[str, list[Recognised]], list[str]]:
    """The tables of each input, and a sentence on each that is left out."""
    sources: dict[str, list[Recognised]] = {}
    left_out = [
        f"{' '.join(each.options.values())} lacks the columns of any input, and is left out. If it "
        "is one, add it with its headers under `columns`."
        for each in found
        if not each.input
    ]
    for each in found:
        if each.input:
            sources.setdefault(each.input, []).append(each)
    if "triangles" in sources and "transactions" in sources:
        left_out.append("The triangles are left out, since the transactions give them.")
        del sources["triangles"]
    for name, (first, *others) in sources.items():
        if not others or name == "triangles":
            continue
        paths = [each.options["path"] for each in sources[name]]
        pattern = _pattern_of(paths, folder)
        # A pattern takes in the next loss run too, but cannot name a different sheet in each.
        places_differ = len({each.options.get("sheet") for each in sources[name]}) > 1
        if name == "loss_runs" and (places_differ or not pattern):
            continue
        if pattern:
            first = Recognised(name, first.options | {"path": pattern}, first.columns)
        else:
            places = (" ".join(each.options.values()) for each in others)
            left_out.append(
                f"Also {name}, and left out: {listing(places)}. Name all by one pattern."
            )
        sources[name] = [first]
    return sources, left_out


def _pattern_of(paths: list[str], folder: Path) -> str | None:
    """A pattern that names these files and no other."""
    pattern = re.sub(r"\d+(?=[^/]*$)", "*", paths[0])  # they differ most often in a date
    near = Path(os.path.normpath(folder / pattern))
    count = len(glob.glob(str(near)))  # noqa: PTH207
    return pattern if count == len(paths) and all(fits(path, pattern) for path in paths) else None


def _entry(name: str, tables: list[Recognised]) -> str:
    options = (", ".join(f"{k} = {toml(v)}" for k, v in each.options.items()) for each in tables)
    written = [f"{{ {each} }}" for each in options]
    if len(written) == 1:
        return f"{name} = {written[0]}"
    return "\n".join([f"{name} = [", *(f"    {each}," for each in written), "]"])


def _columns_in_words(columns: dict[str, str]) -> str:
    groups: dict[str, list[str]] = {"Read": [], "Possible rating factors": [], "Not read": []}
    for header, name in columns.items():
        if name in (None, "factor"):
            groups["Possible rating factors" if name else "Not read"].append(header)
        else:
            groups["Read"].append(name if header == name else f"{header} as {name}")
    return " ".join(f"{label}: {listing(each, 20)}." for label, each in groups.items() if each)


def _comment(text: str) -> list[str]:
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return [f"# {line}" for line in textwrap.wrap(printable, 96)]
