"""Exposure and premium with a column for each period, and a row for each segment or volume."""

import re
from dataclasses import replace

import numpy as np
from pandas import DataFrame

from losscost.readers import hints
from losscost.readers.dates import readings
from losscost.readers.grid import Cells
from losscost.readers.headers import Match, squash, volume_named
from losscost.readers.layouts import VOLUMES
from losscost.readers.periods import named_period
from losscost.readers.reading import Reading
from losscost.readers.totals import TOTAL
from losscost.schemas.problems import InputError, Problem, listing
from losscost.schemas.spec.data import ExposureSource

WIDEST_STEP = 24
"""The most months between neighbouring headers. Figures such as 1950 and 2010 are further apart."""


def exposure_layout(headers: Cells, match: Match, reading: Reading) -> Match | None:
    """The columns of a table with periods across, if this row is the header of one."""
    ignored = set(map(squash, reading.source.ignore))
    across = [at for at, text in enumerate(headers) if _is_period(text)]
    periods = filter(None, (named_period(headers[at]) for at in across))
    starts = [period.start for period in periods]
    steps = np.diff(starts)
    in_order = len(set(np.sign(steps))) < 2 and np.all(np.abs(steps) <= WIDEST_STEP)
    fewest = 1 if "segment" in match.positions else 2
    if len(across) < fewest or not (in_order and steps.all()):
        return None
    labels = {name: at for name, at in match.positions.items() if name in ("segment", "measure")}
    totals = [at for at in range(across[0], len(headers)) if re.fullmatch(TOTAL, headers[at])]
    across = [at for at in across if squash(headers[at]) not in ignored]
    return Match(labels | {"origin": -1, "exposure": -1}, {}, across + totals)


def with_row_labels(rows: DataFrame, match: Match) -> Match:
    """Columns to the left whose headers say nothing: one may name volumes, and one segments."""
    found = dict(match.positions)
    free = _free_columns(match)
    labels = {at: rows[at].dropna().unique() for at in free}
    naming = [at for at in free if any(map(volume_named, labels[at]))]
    varying = [at for at in free if at not in naming and len(labels[at]) > 1]
    for name, candidates in (("measure", naming), ("segment", varying)):
        if candidates:
            found.setdefault(name, candidates[0])
    return replace(match, positions=found)


def captions(rows: DataFrame, headers: Cells, match: Match) -> list[str]:
    """Other text to the left, such as `Net premium`, which may say what the values are."""
    cells = (text for at in _free_columns(match) for text in (rows[at].iloc[0], headers[at]))
    return [text for text in cells if isinstance(text, str) and text]


def name_volumes(cells: DataFrame, titles: tuple[str, ...], reading: Reading) -> DataFrame:
    """The cells, with each value under the volume that its row, the spec or a title names."""
    assert isinstance(reading.source, ExposureSource)
    if "measure" not in cells:
        only = reading.source.measure or _volume_in_titles(titles, reading)
        return cells.rename(columns={"value": only})
    labels = list(cells["measure"].dropna().unique())
    meaning = {label: volume for label in labels if (volume := volume_named(label))}
    _check_labels(labels, meaning, cells, reading)
    volumes = cells["measure"].map(meaning)
    values = {name: cells["value"].where(volumes == name) for name in meaning.values()}
    cells = cells.assign(**values)[volumes.notna()].drop(columns="value")
    if "in_force" not in values:
        return cells
    if len(values) == 1:
        return cells.rename(columns={"origin": "census_date"})
    return cells[volumes.dropna() != "in_force"].drop(columns="in_force")


def _free_columns(match: Match) -> list[int]:
    return [at for at in range(min(match.across)) if at not in match.positions.values()]


def _is_period(text: str) -> bool:
    """A spreadsheet's serial number for a date would pass for a figure, and is not one."""
    return bool(named_period(text) or (readings(text) and not re.fullmatch(r"\d+(\.\d+)?", text)))


def _check_labels(
    labels: list[str], meaning: dict[str, str], cells: DataFrame, reading: Reading
) -> None:
    if not meaning:
        reading.stop(cells, "measure", "no row is a volume", f"Write one of {listing(VOLUMES)}")
    for label, volume in meaning.items():
        if unit := hints.foreign_unit(volume, label, reading):
            message, remedy = f"{label!r} is in {unit}", "Convert it, and remove the unit"
            reading.ask(cells[cells["measure"] == label], "measure", message, remedy)
    hints.warn_of_scale(meaning, reading, reading.source.path)
    read = ", ".join(f"{volume} ({label!r})" for label, volume in meaning.items())
    ignored = listing(repr(label) for label in labels if label not in meaning)
    reading.info("measure", f"rows read: {read}." + (f" Ignored: {ignored}." if ignored else ""))


def _volume_in_titles(titles: tuple[str, ...], reading: Reading) -> str:
    setting = reading.setting("measure")
    for title in titles:
        words = " ".join(re.findall("[a-z]+", title.casefold()))
        is_money = re.search(r"premium|\b[gn]?[ew]p\b", words)
        is_units = re.search(r"exposure|(vehicle|car|policy) years|policies", words)
        is_written = re.search(r"written|\b[gn]?wp\b", words)
        if is_money and is_units:
            message = f"{title[:80]!r} does not show what the values are"
            raise InputError(Problem(message, f"Set {setting}", reading.source.path))
        if is_money or is_units:
            earned = "earned_premium" if is_money else "exposure"
            volume = f"written_{earned.removeprefix('earned_')}" if is_written else earned
            reading.info("measure", f"the values are {volume}, as {title!r} says.")
            return volume
    reading.warn("measure_assumed", f"the values are taken as exposure. To confirm, set {setting}.")
    return "exposure"


def names_a_volume(cells: DataFrame, titles: tuple[str, ...]) -> bool:
    """Whether a table with periods across says that it holds exposure or premium."""
    return "measure" in cells or any(
        re.search(r"(?i)premium|expos|\b[gn]?[ew]p\b", title) for title in titles
    )
