"""Which input a file is, told by reading it as each."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from losscost.readers.blocks import UntidyError, open_blocks, unpacked_size
from losscost.readers.cells import find_table
from losscost.readers.databases import PARQUET
from losscost.readers.files import InputFile
from losscost.readers.formats import tables_in
from losscost.readers.grid import Grid
from losscost.readers.layouts import LAYOUTS, VOLUMES
from losscost.readers.reading import WIDE, Reading
from losscost.readers.wide_exposure import names_a_volume
from losscost.schemas.problems import InputError, Problem
from losscost.schemas.spec.data import Data

NAMED = {
    "triangles": r"tri|paid|incurred",
    "transactions": r"trans|tx|payments|ledger",
    "loss_runs": r"run|snapshot",
    "exposure": r"expo|premium|earned",
    "policies": r"polic|risks|portfolio",
    "claims": r"claims|losses",
    "claim_counts": r"count",
    "lag_bands": r"lag|delay",
    "size_bands": r"size",
    "inflation_index": r"index|cpi|rpi|inflation",
}
"""What a file or sheet may be called. It decides only between inputs that fit about as well."""
WHOLE_BYTES = 2**20
"""A larger file is told by its first rows. So is Parquet, in which a few bytes may be many rows."""


@dataclass(frozen=True)
class Recognised:
    input: str | None
    options: dict[str, str]
    """Its path, and any sheet or table."""
    columns: dict[str, str | None]
    """By header, what each is read as."""
    problem: Problem | None = None
    """If it is no input, why it is not the one that it is nearest to."""


def recognise(file: InputFile) -> Iterator[Recognised]:
    """Each table in a file. A triangle with premiums beside it is two inputs."""
    for place in tables_in(file):
        options = {"path": file.path, **place}
        trials = {name: _try(file, name, options) for name in LAYOUTS}
        best = max(trials, key=lambda name: trials[name][0])
        score, columns, problem = trials[best]
        yield Recognised(best if score >= 1 else None, options, columns, problem)
        exposure = trials["exposure"][1]
        has_volumes = trials["exposure"][0] >= 1 and set(exposure.values()) & set(VOLUMES)
        if best == "triangles" and has_volumes and WIDE not in exposure.values():
            yield Recognised("exposure", options, exposure)


def _first_rows(file: InputFile, reading: Reading) -> Grid | None:
    if file.starts_with(PARQUET) or unpacked_size(file) > WHOLE_BYTES:
        with suppress(UntidyError):  # as a sheet or a database's table is
            return open_blocks(file, reading).head
    return None


def _try(
    file: InputFile, name: str, options: dict[str, str]
) -> tuple[float, dict[str, str | None], Problem | None]:
    """A score: 1 or more if the file can be this input, and higher the more of it is read."""
    data = Data.model_validate({"claims": "-", "policies": "-", name: options})
    reading = Reading(name, getattr(data, name), data)
    label = " ".join([file.path.rpartition("/")[2], *list(options.values())[1:]]).casefold()
    is_named = bool(re.search(NAMED[name], label))
    try:
        found = find_table(file, reading, _first_rows(file, reading))
    except InputError as error:
        lacking = sum("column is missing" in each.message for each in error.problems)
        is_found = not lacking and all(each.column for each in error.problems)  # but ambiguous
        share = 1 - lacking / len(LAYOUTS[name].needs)
        return 1.5 if is_found else (share + is_named) / 3, {}, error.problems[0]
    columns = {header: meaning for (_, header), meaning in reading.columns.items()}
    meanings = set(columns.values()) - {None, "factor"}
    score = 1 + len(meanings) + 0.9 * is_named
    if WIDE in meanings:
        score += 1 + (names_a_volume(found.cells, found.titles) if name == "exposure" else 0.5)
    if name == "loss_runs" and "valuation_date" not in meanings:  # then it is a list of claims
        score -= 0 if re.search(r"(19|20)\d\d", label) and is_named else 3
    return max(score, 1), columns, None
