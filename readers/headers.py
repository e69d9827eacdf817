"""Matches a file's headers to the columns of its input."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cache

from losscost.readers.fields import PART_FIELDS
from losscost.readers.grid import Cells
from losscost.readers.layouts import CELL_VALUES, COVER_TERMS, LAYOUTS, MEASURES, VOLUMES, Layout
from losscost.readers.reading import Reading
from losscost.schemas.problems import InputError, Problem, suggest

RANKS = OWN_NAME, SYNONYM, LAST_RESORT = range(3)
"""How surely a header names a column."""
_QUALIFIER = re.compile(r"^(?:cumulative|cum|incremental|incr)|(?:cumulative|cum|incremental)$")
_UNIT = re.compile(r"(?<=.)[(\[].*[)\]]|[ _](?:usd|eur|gbp|inr|aud|cad|chf|'?000s?)$")


@dataclass(frozen=True)
class Match:
    positions: dict[str, int]
    """Where each recognised column is; −1 for one that is spread across a wide table."""
    rivals: dict[str, list[int]]
    """Columns for which several headers are equally good."""
    across: list[int] = field(default_factory=list)
    """The columns of a wide table that hold its values."""
    origin_year: int | None = None
    """Where the year is, if the origin is written as a year and its quarter or month."""

    def lacks(self, layout: Layout) -> list[tuple[str, ...]]:
        return [group for group in layout.needs if self.positions.keys().isdisjoint(group)]

    def take(self, name: str, found: list[int]) -> None:
        """Place a column at the first of the headers found for it."""
        if found:
            self.positions[name] = found[0]
        if found[1:]:
            self.rivals[name] = found

    def without(self, name: str) -> "Match":
        """The same, with one column left unread."""
        positions = {each: at for each, at in self.positions.items() if each != name}
        rivals = {each: found for each, found in self.rivals.items() if each != name}
        return replace(self, positions=positions, rivals=rivals)


def squash(header: str) -> str:
    """A header without its case, spacing and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", header).casefold())


def match_headers(headers: Cells, reading: Reading) -> Match:
    """The spec's mapping comes first, then each column's own name, then its synonyms."""
    layout, source = LAYOUTS[reading.input], reading.source
    exact = [squash(header) for header in headers]
    loose = [_without_units(header, reading.input) for header in headers]
    later_parts = (header for name in source.columns for header in source.headers_of(name)[1:])
    ignored = set(map(squash, (*source.ignore, *later_parts)))
    match = Match({}, {})

    def look_for(name: str, spellings: frozenset[str], written: list[str]) -> None:
        if name not in match.positions and name not in source.columns:
            found = (at for at, header in enumerate(written) if header in spellings)
            free = (at for at in found if at not in match.positions.values())
            wanted = (at for at in free if exact[at] not in ignored)
            match.take(name, [at for at in wanted if not _is_ratio_of(name, headers[at], layout)])

    for name in source.columns:
        match.take(name, headed(source.headers_of(name)[0], headers))
    for rank, written in ((OWN_NAME, exact), (OWN_NAME, loose), (SYNONYM, loose)):
        for name, spellings in _spellings(reading.input, rank).items():
            look_for(name, spellings, written)
    _choose_exposure_basis(match, reading)
    for name, spellings in _spellings(reading.input, LAST_RESORT).items():
        if _is_wanted(name, match, layout) or name in _sought_in_policies(reading):
            look_for(name, spellings, loose)
    if reading.input == "triangles" and "paidclaims" in loose:  # so these claims are no count
        look_for("incurred", frozenset(["reportedclaims"]), loose)
    match = _with_rivals_settled(match, headers, reading)
    has_measures = "measure" not in match.positions and match.positions.keys() & set(MEASURES)
    return _with_origin_year(match.without("value") if has_measures else match, exact, reading)


def headed(header: str, headers: Cells) -> list[int]:
    """Where a header that the spec names stands: as it is written, or else but for its form."""
    literal = [at for at, each in enumerate(headers) if each == header]
    return literal or [at for at, each in enumerate(headers) if squash(each) == squash(header)]


def _with_rivals_settled(match: Match, headers: Cells, reading: Reading) -> Match:
    """Rivals that need no refusal: for a column that a run can do without, or a claim's amount."""
    for name in match.rivals.keys() & {*PART_FIELDS, "status", "booked_date"}:
        if name not in reading.source.columns:
            match = match.without(name)
    rivals = match.rivals.get("amount", []) if reading.input == "claims" else []
    measures = [measure_named(headers[at]) for at in rivals]
    if sorted(map(str, measures)) == ["incurred", "paid"]:
        match = match.without("amount")
        match.take("amount", [rivals[measures.index("incurred")]])
    for name in match.rivals.keys() & set(MEASURES) if reading.input == "triangles" else ():
        totals = [at for at in match.rivals[name] if "incr" not in squash(headers[at])]
        if len(totals) == 1 and reading.source.model_dump().get("cumulative") is not False:
            match = match.without(name)
            match.take(name, totals)
    return match


def could_be(header: str, input_name: str) -> list[str]:
    """The columns of an input that a header may name, however vaguely."""
    word = _without_units(header, input_name)
    known = (_spellings(input_name, rank).items() for rank in RANKS)
    return [name for names in known for name, spellings in names if word in spellings]


def check_mapping(reading: Reading) -> None:
    """Refuse a mapping for a column that the input does not have."""
    fields = LAYOUTS[reading.input].fields
    if unknown := [name for name in reading.source.columns if name not in fields]:
        raise InputError(
            Problem(f"unknown key {reading.setting('columns')}.{name}", suggest(name, fields))
            for name in unknown
        )
    for name in reading.source.columns:
        if reading.source.headers_of(name)[1:] and fields[name].kind not in ("name", "money"):
            message = f"{reading.setting('columns')}.{name} lists several headers"
            raise InputError(
                Problem(message, "Name one: only a key or an amount can be made of several")
            )


def header_problems(
    headers: Cells, match: Match, reading: Reading, file: str, row: int | None
) -> Iterator[Problem]:
    """Headers that are declared and absent, or ambiguous."""
    named, mapping = [header for header in headers if header], reading.setting("columns")
    source, present = reading.source, set(map(squash, headers))
    mapped = (header for name in source.columns for header in source.headers_of(name))
    for header in (*mapped, *source.ignore):
        if squash(header) not in present:
            yield Problem(f"it has no header {header!r}", suggest(header, named), file, row)
    for name, positions in match.rivals.items():
        rivals = [headers[at] for at in positions]
        rivals.sort(key=lambda header: "total" not in header.casefold())  # the others may be parts
        remedy = f'Choose with {mapping} = {{ {name} = "{rivals[0]}" }}'
        message = f"it could be {' or '.join(map(repr, rivals))}"
        yield Problem(message, remedy if len(set(rivals)) > 1 else "Rename one", file, row, name)


def measure_named(text: str) -> str | None:
    """The measure that a label such as `Paid losses` stands for."""
    return _column_named(text, "triangles", CELL_VALUES)


def volume_named(text: str) -> str | None:
    """The column of the exposure input that a label such as `Earned premium` stands for."""
    return _column_named(text, "exposure", VOLUMES)


def _column_named(text: str, input_name: str, columns: tuple[str, ...]) -> str | None:
    word = _without_units(text, input_name)
    known = (_spellings(input_name, rank) for rank in RANKS)
    return next((name for names in known for name in columns if word in names[name]), None)


def _without_units(header: str, input_name: str) -> str:
    """A squashed header less its bracket or currency, and in a triangle less `cumulative`."""
    word = squash(_UNIT.sub("", header.casefold()))
    if input_name == "triangles" and word:
        return _QUALIFIER.sub("", word) or "value"
    return word


def _choose_exposure_basis(match: Match, reading: Reading) -> None:
    """Counts in force are read alone: if the spec names them, or if there is nothing else."""
    if "in_force" not in match.positions:
        return
    others = match.positions.keys() & set(VOLUMES) - {"in_force"}
    if "in_force" in reading.source.columns:
        for name in others:
            del match.positions[name]
    elif others:
        del match.positions["in_force"]


def _with_origin_year(match: Match, headers: list[str], reading: Reading) -> Match:
    """Two rivals for the origin, such as `Year` and `Quarter`, may be its two parts."""
    rivals = match.rivals.get("origin", [])
    years = [at for at in rivals if re.search("(?<!half)year|yr|^ay$", headers[at])]
    parts = [at for at in rivals if re.search("quarter|month|^aq$", headers[at])]
    # The quarters of a fiscal year could be numbered from its start or from January.
    applies = reading.input in ("triangles", "exposure") and reading.data.year_start in (None, 1)
    if not (applies and len(rivals) == 2 and len(years) == len(parts) == 1):
        return match
    del match.rivals["origin"]
    return replace(match, positions=match.positions | {"origin": parts[0]}, origin_year=years[0])


def _is_ratio_of(name: str, header: str, layout: Layout) -> bool:
    """`Paid (%)` is another column than paid. `Excess (%)` is the deductible, in another unit."""
    return "%" in header and layout.fields[name].kind == "money" and name not in COVER_TERMS


def _is_wanted(name: str, match: Match, layout: Layout) -> bool:
    found = match.positions
    if name == "start_date" and "end_date" in found:
        return True
    if name in ("origin", "census_date") and "in_force" in found:
        return name == "census_date"
    if name in ("value", "incurred") and "development" in layout.fields:
        return found.keys().isdisjoint((*MEASURES, "value"))
    return any(name in group for group in match.lacks(layout))


def _sought_in_policies(reading: Reading) -> tuple[str, ...]:
    """Columns that policies may lack. Where no other input has losses, the policies must."""
    if reading.input != "policies":
        return ()
    own_losses = () if reading.data.has_losses else ("claim_count", "claim_amount")
    return ("policy_id", *own_losses)


@cache
def _spellings(input_name: str, rank: int) -> dict[str, frozenset[str]]:
    return {
        name: frozenset(map(squash, (name, each.synonyms, each.last_resort)[rank].split(",")))
        - {""}
        for name, each in LAYOUTS[input_name].fields.items()
    }
