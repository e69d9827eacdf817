"""Finds a person's rows in a stored input, and says which of their cells must go."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import chain

from losscost.audit.erasure.editor import Changes, Editor, Rows, mentions
from losscost.audit.erasure.forms import edited, is_packed
from losscost.audit.erasure.person import PSEUDONYM, Person, any_spelling, is_distinctive
from losscost.readers.cells import KEY_JOINER
from losscost.readers.fields import CLAIM_ID, POLICY_ID
from losscost.readers.headers import squash
from losscost.schemas.tables import TABLES
from losscost.warehouse.deltas import id_columns

POLICY_HEADERS = {squash(name) for name in ("policy_id", *POLICY_ID.split(","))}
CLAIM_HEADERS = {squash(name) for name in ("claim_id", *CLAIM_ID.synonyms.split(","))}
CODE = re.compile(r"(?!\d{1,4}[-/]\w{1,3}[-/]\d{1,4}$)[\w/-]*\d[\w/-]*")
"""What could be a claim's id: one word with a digit, and no date."""
FIGURE = re.compile(r"[\d.,\s]+")
NOTHING = r"\b\B"
WORD = re.compile(r"[^\W\d]{2}")

Naming = dict[tuple[str | None, int], str]
"""By the sheet and number of a row, the id of its claim, or a blank."""


@dataclass
class Sheet:
    """What the runs that read one sheet of a file, or its only table, made of it."""

    inputs: set[str] = field(default_factory=set)
    """What it was read as, such as policies."""
    headers: set[str] = field(default_factory=set)
    """Those of the columns that were read."""
    needed: set[str] = field(default_factory=set)
    """Those that were read as something other than an id."""
    segments: set[str] = field(default_factory=set)
    """Those that were read as the segment."""
    ids: dict[str, list[str]] = field(default_factory=dict)
    """The header of `policy_id` and of `claim_id`; or several, for a key of several columns."""
    rows: dict[int, dict[str, str]] = field(default_factory=dict)
    """The person's rows, each with the pseudonyms that its id columns are to get."""
    namesakes: set[int] = field(default_factory=set)
    """The rows of other segments' claims that have the id of one of the person's."""

    @property
    def is_figures(self) -> bool:
        """Whether its rows are totals, as a triangle's are, and so nobody's."""
        tables = (TABLES[f"source_{name}"] for name in self.inputs)
        return bool(self.headers) and not any(map(id_columns, tables))

    @property
    def may_hide_claims(self) -> bool:
        """Whether its rows could be claims, whose ids no run read."""
        return not (self.is_figures or "claim_id" in self.ids or "policies" in self.inputs)


@dataclass
class StoredFile:
    path: str = ""
    sheets: defaultdict[str | None, Sheet] = field(default_factory=lambda: defaultdict(Sheet))
    encoding: str | None = None
    delimiter: str | None = None
    is_needed: bool = False
    """Whether figures rest on it, as they do not on the inputs of a run that failed."""

    def rows_naming(self, content: bytes, person: Person) -> Naming:
        """The rows with the policy's id, even in an unread column."""
        found: Naming = {}

        def look(name: str | None, rows: Rows) -> Changes:
            table = _Table(self.sheets[name], rows, person, self.is_needed)
            for number in filter(table.names_policy, rows):
                found[name, number] = table.id_in(number, "claim_id")
            return {}

        self._look(content, self._editor(person, look, hidden=NOTHING))
        return found

    def codes_beside(self, content: bytes, person: Person) -> tuple[set[str], set[str]]:
        """What the policy's rows have where no run read claim ids, as in an unread sheet.

        First the cells under a header such as `Claim No`, and then any others that could be ids.
        """
        headed: set[str] = set()
        others: set[str] = set()

        def look(name: str | None, rows: Rows) -> Changes:
            table = _Table(self.sheets[name], rows, person, self.is_needed)
            for number in filter(table.names_policy, rows):
                for header, code in table.unread_codes(number):
                    (headed if header in CLAIM_HEADERS else others).add(code)
            return {}

        if None not in self.sheets or self.sheets[None].may_hide_claims:
            self._look(content, self._editor(person, look, hidden=NOTHING))
        return headed, set(filter(is_distinctive, others))

    def continued(self, content: bytes, person: Person, codes: set[str]) -> set[str]:
        """Those of the codes that also stand in rows of no policy, and never in another's.

        A claim's id does, where only its first row names the policy. A postcode does not.
        """
        owners = defaultdict(set)
        theirs = set(person.spellings)

        def look(name: str | None, rows: Rows) -> Changes:
            ids = [list(map(_as_id, cells)) for cells in rows.values()]
            places = [at for cells in ids for at, cell in enumerate(cells) if cell in theirs]
            for cells in ids:
                for code in codes.intersection(cells):
                    owners[code].add("".join(cells[places[0] : places[0] + 1]) if places else "")
            return {}

        editor = self._editor(person, look, hidden=NOTHING)
        pattern = "|".join([editor.pattern, *map(any_spelling, codes)])
        self._look(content, replace(editor, pattern=pattern))
        return {code for code, named in owners.items() if named - theirs == {""}}

    def without(self, content: bytes, person: Person, used: Collection[str]) -> bytes:
        """The file without the person. `used` has the rating factors that must stay."""

        def edit(name: str | None, rows: Rows) -> Changes:
            table = _Table(self.sheets[name], rows, person, self.is_needed)
            changes = {number: table.changes(number, used) for number in rows}
            person.note_left(name or "", self.path)
            for number in rows:
                for text in table.left(number, changes[number]):
                    person.note_left(text, self.path)
            return {number: cells for number, cells in changes.items() if cells}

        hidden = person.pattern(only_distinctive=True)
        try:
            return edited(content, self.path, self._editor(person, edit, hidden))
        except Exception:
            if self.is_needed:
                raise
        # A file that could never be read has no cells to edit, and no figure rests on it.
        return b"" if is_packed(content) or mentions(content, person.pattern()) else content

    def _look(self, content: bytes, editor: Editor) -> None:
        try:
            edited(content, self.path, editor)
        except Exception:
            if self.is_needed:  # any other may never have been readable
                raise

    def _editor(
        self, person: Person, edit: Callable[[str | None, Rows], Changes], hidden: str
    ) -> Editor:
        numbers = {name: set(sheet.rows) for name, sheet in self.sheets.items()}
        headers = frozenset(each for sheet in self.sheets.values() for each in sheet.headers)
        return Editor(
            person.wide_pattern(), hidden, numbers, edit, self.encoding, self.delimiter, headers
        )


class _Table:
    """Some rows of a sheet, with what each column is."""

    def __init__(self, sheet: Sheet, rows: Rows, person: Person, is_needed: bool) -> None:
        self._sheet = sheet
        self._is_needed = is_needed
        self._is_figures = sheet.is_figures
        self._rows = rows
        self._person = person
        self._read = set(map(squash, sheet.headers))
        known = self._read or POLICY_HEADERS
        scores = {number: len(known & set(map(squash, cells))) for number, cells in rows.items()}
        best = max(scores, key=scores.__getitem__, default=None)
        self._header_row = best if best is not None and scores[best] else -1
        self._headers = list(map(squash, rows.get(self._header_row, [])))
        first = rows.get(self._header_row + 1, [])
        if self._headers and len(first) == len(self._headers) + 1 and first[-1]:
            self._headers.insert(0, "")  # R gives its row names no header
        self._ids = {
            column: [at for header in headers for at in self._places(squash(header))[:1]]
            for column, headers in sheet.ids.items()
        }

    def id_in(self, number: int, column: str) -> str:
        """A row's `policy_id` or `claim_id`; blank if the sheet was read without one."""
        cells = self._rows[number]
        parts = (_as_id(cells[at]) for at in self._ids.get(column, ()) if at < len(cells))
        return KEY_JOINER.join(filter(None, parts))

    def names_policy(self, number: int) -> bool:
        """Whether a row is the policy's. Where the sheet has a column for that, only it can say."""
        cells = self._rows[number]
        if self._ids.get("policy_id"):
            return self.id_in(number, "policy_id") in self._person.spellings
        places = [at for header in POLICY_HEADERS for at in self._places(header)]
        if not places and is_distinctive(self._person.policy_id) and not self._is_figures:
            places = [at for at in range(len(cells)) if self._header(at) not in self._read]
        return any(_as_id(cells[at]) in self._person.spellings for at in places if at < len(cells))

    def unread_codes(self, number: int) -> Iterator[tuple[str, str]]:
        """The cells of a row that could be a claim's id though no run read one, by header."""
        for at, cell in enumerate(map(_as_id, self._rows[number])):
            is_unread = self._sheet.may_hide_claims and self._header(at) not in self._read
            if is_unread and CODE.fullmatch(cell) and cell not in self._person.spellings:
                yield self._header(at), cell

    def changes(self, number: int, used: Collection[str]) -> dict[int, str]:
        """The cells of a row that are to change, by position."""
        cells = self._rows[number]
        person = self._person
        is_data = number > self._header_row
        is_theirs = self._is_theirs(number)
        is_footnote = not is_theirs and sum(map(bool, cells)) == 1 < len(self._read)
        new = {}
        for at, cell in enumerate(cells):
            header = self._header(at)
            is_rated = header in used and "policies" in self._sheet.inputs
            is_read = header in self._read and not (is_theirs and self._is_stray(number, at))
            is_row_name = at == 0 and not header and self._read and cell.isdigit()
            is_figure = self._is_figures and FIGURE.fullmatch(cell)
            is_value = is_data and (is_read or is_rated) and not is_footnote
            if number == self._header_row or is_value or is_row_name or is_figure:
                continue
            if is_theirs:
                new[at] = person.pseudonyms.get(_as_id(cell), "") if not self._read else ""
                person.details.add(cell.strip())
            else:
                new[at] = person.out_of_text(cell)
        for column, places in self._ids.items() if is_theirs else ():
            new |= self._pseudonym_at(number, column, places)
        return {at: text for at, text in new.items() if at < len(cells) and text != cells[at]}

    def left(self, number: int, changes: Mapping[int, str]) -> Iterator[str]:
        """The cells of a changed row in which an id should be reported.

        Figures hold none, and an id column's are compared whole, in the tables.
        """
        id_places = {at for places in self._ids.values() for at in places}
        for at, cell in enumerate(self._rows[number]):
            text = changes.get(at, cell)
            if at in id_places:
                is_whole = [at] in self._ids.values()
                is_told = re.search(self._person.pattern(), text) and text != self._person.policy_id
                if is_whole and not is_told:
                    yield text
            elif not (FIGURE.fullmatch(text) and self._holds_figures(at)):
                yield text

    def _holds_figures(self, at: int) -> bool:
        return self._header(at) in self._read or self._is_figures or not self._read

    def _is_stray(self, number: int, at: int) -> bool:
        """Whether a refused file has words of this row's own where a value should be.

        A name lands there when a row slips, and the refusal quotes it.
        """
        cell = self._rows[number][at]
        labels = [*self._sheet.segments, *chain(*self._sheet.ids.values())]
        if self._is_needed or self._header(at) in map(squash, labels) or not WORD.search(cell):
            return False
        others = (cells for each, cells in self._rows.items() if not self._is_theirs(each))
        return not any(cell in cells[at : at + 1] for cells in others)

    def _is_theirs(self, number: int) -> bool:
        return number > self._header_row and (
            number in self._sheet.rows or self.names_policy(number) or self._names_claim(number)
        )

    def _pseudonym_at(self, number: int, column: str, places: list[int]) -> dict[int, str]:
        """A key of several columns gets it in the first that need not stay, and blanks."""
        cells = self._rows[number]
        pseudonym = self._sheet.rows.get(number, {}).get(column)
        if number not in self._sheet.rows:  # a row left out, or of a file that was refused
            pseudonym = self._person.pseudonyms.get(self.id_in(number, column))
        if not (pseudonym and places):
            return {}
        stays = self._person.parts_kept.get(column, [])
        if len(stays) == len(places):
            places = [at for at, kept in zip(places, stays, strict=True) if not kept]
            [pseudonym] = re.findall(PSEUDONYM, pseudonym)[-1:]
        # Under a merged cell the id is implied, and it goes with the cell that holds it.
        return dict.fromkeys(places, "") | (
            {places[0]: pseudonym} if any(cells[at] for at in places) else {}
        )

    def _names_claim(self, number: int) -> bool:
        """Whether a row has the id of one of the claims, whether or not it made a table."""
        claims = self._person.claims
        if not self._sheet.may_hide_claims:
            return self.id_in(number, "claim_id") in claims and number not in self._sheet.namesakes
        cells = enumerate(map(_as_id, self._rows[number]))
        unread = (cell for at, cell in cells if self._header(at) not in self._read)
        is_anothers = self.id_in(number, "policy_id")
        return not is_anothers and any(cell in claims and is_distinctive(cell) for cell in unread)

    def _header(self, at: int) -> str:
        return self._headers[at] if at < len(self._headers) else ""

    def _places(self, header: str) -> list[int]:
        return [at for at, each in enumerate(self._headers) if each == header]


def _as_id(cell: str) -> str:
    return re.sub(r'^="(.*)"$', r"\1", cell.strip())
