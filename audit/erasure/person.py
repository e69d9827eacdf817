"""A policyholder's ids, the pseudonyms that replace them, and the replacing in tables and text."""

import json
import re
import secrets
import string
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import reduce

import pyarrow as pa
import pyarrow.compute as pc

from losscost.readers.cells import KEY_JOINER
from losscost.readers.headers import squash
from losscost.schemas.table import FACTOR_PREFIX
from losscost.warehouse.personal import MESSAGE_COLUMNS

PSEUDONYM = "erased-[a-z]{12}"
AMONG_FACTORS = "factors"
"""Stands for an id column where the policies were read without one, and a factor has the id."""
_UNIT_FOLLOWS = re.compile(r"%| (?!and\b|or\b|is\b|ha[sd]\b)[a-z×]")
_COUNTED = re.compile(r"(?i)\b(?:rows?|lines?|of|to|than|below|above|at|by|is|are) $")
_NAMED = re.compile(r"(?i)\b(?:policy|policies|claims?)(?:_id)? '?$")
_ITEM = r""""(?:[^"\\]|\\.)*"|'[^']*'|#.*|\w+"""
_LISTED_POLICIES = re.compile(rf"""\bpolicies["']?\s*[=:]\s*\[(?>{_ITEM}|[\s,])*\]""")
"""A spec's list of policies, in TOML or in JSON."""


def new_pseudonym() -> str:
    """Random, so that it says nothing of the id; and without digits, so that it holds no number."""
    return "erased-" + "".join(secrets.choice(string.ascii_lowercase) for _ in range(12))


def is_distinctive(name: str) -> bool:
    """Whether an id is unlikely to stand anywhere by chance, as 7, 2024 or car would."""
    if name.isdigit():
        return len(name) >= 6 and not name.endswith("000")
    return len(name) >= 5 or (any(map(str.isdigit, name)) and any(map(str.isalpha, name)))


def any_spelling(name: str) -> str:
    """A regular expression for an id in either case, with or without its leading zeros."""
    return f"(?i:0*{_escaped(name.lstrip('0') or name)})"


def _escaped(name: str) -> str:
    return re.sub(r"([!-/:-@\[-^`{-~])", r"\\\1", name)


@dataclass
class Person:
    policy_id: str
    pseudonym: str = field(default_factory=new_pseudonym)
    claims: dict[str, str] = field(default_factory=dict)
    """The pseudonym of each claim's id."""
    segments: dict[str, set[str | None]] = field(default_factory=dict)
    """The segments of each claim, for another segment may use the same id for another's claim."""
    parts_kept: dict[str, list[bool]] = field(default_factory=dict)
    """For an id made of several columns, those that figures need too, such as the company."""
    details: set[str] = field(default_factory=set)
    """What their cells in unused columns held, such as a name."""
    similar: set[str] = field(default_factory=set)
    """Other spellings of the ids, and longer ids that hold one. They may be someone else's."""
    files_naming: set[str] = field(default_factory=set)
    """The stored inputs in which an id has to stay, as in a header or a sheet's name."""

    def keep_parts(self, column: str, stays: list[bool]) -> None:
        """Say so before any claim is added."""
        self.parts_kept[column] = stays
        self.pseudonym = self._disguised("policy_id", self.policy_id)

    def _disguised(self, column: str, name: str) -> str:
        parts = name.split(KEY_JOINER)
        stays = self.parts_kept.get(column, [])
        if len(parts) != len(stays):
            return new_pseudonym()
        parts = [part if kept else "" for part, kept in zip(parts, stays, strict=True)]
        parts[stays.index(False)] = new_pseudonym()
        return KEY_JOINER.join(filter(None, parts))

    def add_claim(self, claim_id: str, segment: str | None) -> None:
        self.claims.setdefault(claim_id, self._disguised("claim_id", claim_id))
        self.segments.setdefault(claim_id, set()).add(segment)

    def join_claims(self, names: Collection[str]) -> None:
        """Give one pseudonym to ids that are spellings of one claim's."""
        shared = [self.claims[name] for name in names]
        self.claims = {
            name: shared[0] if pseudonym in shared else pseudonym
            for name, pseudonym in self.claims.items()
        }

    @property
    def spellings(self) -> dict[str, str]:
        """The pseudonym of each way to write the policy's id.

        A column of numbers with a blank in it is often exported as 91827035.0. A run reads that as
        another id, so the two stay apart.
        """
        is_number = self.policy_id.isdigit() and is_distinctive(self.policy_id)
        endings = ("", ".0") if is_number else ("",)
        return {self.policy_id + ending: self.pseudonym + ending for ending in endings}

    @property
    def pseudonyms(self) -> dict[str, str]:
        return self.claims | self.spellings

    def pattern(self, *, only_distinctive: bool = False) -> str:
        """A regular expression, for Python, Arrow and DuckDB alike, that finds any of the ids."""
        names = [name for name in self.pseudonyms if is_distinctive(name) or not only_distinctive]
        choices = "|".join(
            any_spelling(name) if is_distinctive(name.lstrip("0")) else _escaped(name)
            for name in names
        )
        return f"(?:^|[^0-9A-Za-z])({choices})(?:$|[^0-9A-Za-z])" if names else r"\b\B"

    def wide_pattern(self) -> str:
        """Like `pattern`, but it also finds the ids, and their parts, inside longer words."""
        return "|".join([self.pattern(), *map(any_spelling, self._codes())])

    def _codes(self) -> list[str]:
        """The ids, or parts of a key, that are hardly by chance inside a longer word."""
        parts = {part for name in self.pseudonyms for part in name.split(KEY_JOINER)}
        codes = (part for part in parts if len(part.lstrip("0")) >= 5 and re.search(r"\d", part))
        return sorted(filter(is_distinctive, codes))

    def note_left(self, text: str, path: str) -> None:
        """Note any id in a text that stays in a file, however it is spelt."""
        found = set(re.findall(self.pattern(only_distinctive=True), text))
        for code in self._codes():
            # P1007 is in P1007A, but P10071 is another number.
            start = r"(?<!\d)" if code[0].isdigit() else ""
            end = r"(?!\d)" if code[-1].isdigit() else ""
            word = f"[0-9A-Za-z]{{0,20}}{start}{any_spelling(code)}{end}[0-9A-Za-z]{{0,20}}"
            found.update(re.findall(word, text))
        if found & self.pseudonyms.keys():
            self.files_naming.add(path)
        self.similar.update(found - self.pseudonyms.keys())

    def out_of_spec(self, text: str) -> str:
        """A spec or a part of one, as TOML or JSON, without the id in a list of policies."""
        forms = {
            form: json.dumps(pseudonym, ensure_ascii=text.isascii())
            for name, pseudonym in self.spellings.items()
            for form in (name, f"'{name}'", json.dumps(name), json.dumps(name, ensure_ascii=False))
        }

        def item(found: re.Match[str]) -> str:
            return forms.get(found[0], found[0])

        def items(found: re.Match[str]) -> str:
            key, bracket, listed = found[0].partition("[")
            return key + bracket + re.sub(_ITEM, item, listed)

        return _LISTED_POLICIES.sub(items, text)

    def out_of_text(self, text: str) -> str:
        """A remark or an unused cell, without those of the ids that can mean nothing else."""
        return self._replace(text, [name for name in self.pseudonyms if is_distinctive(name)])

    def out_of_message(self, message: str) -> str:
        """One of our own messages, where even a short id is told from a figure by its setting."""
        message = re.sub(r"""(?<!\w)(['"])(.+?)\1(?!\w)""", self._unquoted, message)
        return self._replace(message, list(self.pseudonyms))

    def _unquoted(self, found: re.Match[str]) -> str:
        """A message may quote a whole cell, or an accented word to show a file's encoding."""
        quoted = found[2]
        if quoted.isascii():
            is_theirs = quoted in self.details and is_distinctive(quoted)
        else:
            is_theirs = any(quoted in cell for cell in self.details)
        return "'erased'" if is_theirs and quoted not in self.pseudonyms else found[0]

    def _replace(self, text: str, names: list[str]) -> str:
        if not (names := [name for name in names if name in text]):
            return text

        def replacement(found: re.Match[str]) -> str:
            before = text[: found.start()]
            is_figure = (
                re.search(r"\w[-.,:/]$", before)
                or re.match(r"[-.,:/]\d", text[found.end() :])
                or _UNIT_FOLLOWS.match(text, found.end())
                or _COUNTED.search(before)
            )
            is_id = is_distinctive(found[0]) or _NAMED.search(before) or not is_figure
            return self.pseudonyms[found[0]] if is_id else found[0]

        choices = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
        return re.sub(f"(?<![0-9A-Za-z])(?:{choices})(?![0-9A-Za-z])", replacement, text)

    def has_claim(self, rows: pa.Table, claim_id: str) -> pa.ChunkedArray:
        """Which rows are of one of the claims."""
        found = pc.equal(rows["claim_id"], claim_id).fill_null(False)
        if "segment" not in rows.column_names or None in self.segments[claim_id]:
            return found
        segments = pa.array(self.segments[claim_id], rows["segment"].type)
        return pc.and_(
            found, pc.or_(pc.is_in(rows["segment"], segments), rows["segment"].is_null())
        )

    def out_of_rows(self, rows: pa.Table, ids: Collection[str], used: Collection[str]) -> pa.Table:
        """A table without the person.

        `ids` names the id columns that came from an input, where others were numbered by us.
        `used` has the rating factors that must stay, as `squash` writes them.
        """
        theirs = []
        if AMONG_FACTORS in ids:
            factors = (name for name in rows.column_names if name.startswith(FACTOR_PREFIX))
            theirs += [
                pc.equal(rows[name], policy_id).fill_null(False)
                for name in factors
                for policy_id in self.spellings
            ]
        if "policy_id" in ids and "policy_id" in rows.column_names:
            for policy_id, pseudonym in self.spellings.items():
                theirs.append(pc.equal(rows["policy_id"], policy_id).fill_null(False))
                rows = with_values(rows, "policy_id", theirs[-1], pseudonym)
        if "claim_id" in ids and "claim_id" in rows.column_names:
            for claim_id, pseudonym in self.claims.items():
                theirs.append(self.has_claim(rows, claim_id))
                rows = with_values(rows, "claim_id", theirs[-1], pseudonym)
        return self._without_details(rows, theirs, used)

    def _without_details(
        self, rows: pa.Table, theirs: list[pa.ChunkedArray], used: Collection[str]
    ) -> pa.Table:
        """With their unused cells blank, and no mention of them in messages or others' cells."""
        for column in rows.column_names:
            if column in MESSAGE_COLUMNS:
                rows = self._reworded(rows, column, is_message=True)
            elif column.startswith(FACTOR_PREFIX):
                if squash(column.removeprefix(FACTOR_PREFIX)) in used:
                    continue
                if theirs:
                    rows = with_values(rows, column, reduce(pc.or_, theirs), None)
                rows = self._reworded(rows, column, is_message=False)
        return rows

    def _reworded(self, rows: pa.Table, column: str, *, is_message: bool) -> pa.Table:
        pattern = "" if is_message else self.pattern(only_distinctive=True)
        mentions = rows[column].filter(pc.match_substring_regex(rows[column], pattern))
        for text in mentions.unique().to_pylist():
            new = self.out_of_message(text) if is_message else self.out_of_text(text)
            if new != text:
                rows = with_values(rows, column, pc.equal(rows[column], text), new)
        return rows


def with_values(rows: pa.Table, column: str, where: pa.ChunkedArray, value: str | None) -> pa.Table:
    """The rows with one value in some cells of a column; the very same table if there are none."""
    where = where.fill_null(False)
    if not pc.any(where).as_py():
        return rows
    values = pc.if_else(where, pa.scalar(value, rows[column].type), rows[column])
    return rows.set_column(rows.column_names.index(column), column, values)
