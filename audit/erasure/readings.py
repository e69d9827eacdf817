"""What the runs made of their inputs: which columns they read, and which rows are a person's."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from losscost.audit.erasure.files import Naming, Sheet, StoredFile
from losscost.audit.erasure.person import AMONG_FACTORS, Person, any_spelling, is_distinctive
from losscost.audit.results import records
from losscost.audit.stored_run import spec_of
from losscost.readers.files import fits
from losscost.readers.headers import squash
from losscost.schemas.spec.data import Source
from losscost.tasks.validate.loss_runs import claim_numbers
from losscost.warehouse.contents import Entry, entries, load_rows, rows_of
from losscost.warehouse.deltas import ID_COLUMNS
from losscost.warehouse.ledger import leaves
from losscost.warehouse.rewriting import Rewrite, has_ids
from losscost.warehouse.sql import Connection, fetch


@dataclass(frozen=True)
class Reading:
    """One reading of a set of files, and the runs that share it."""

    runs: list[dict[str, Any]]
    files: list[dict[str, Any]]
    """Its rows of `input_files`."""
    sources: list[Entry]
    """The tables that it wrote which have ids, and the source of each row."""
    headers: list[dict[str, Any]]
    """Its rows of `read_headers`."""
    hashes: set[str]
    """Those of all the tables that it wrote."""

    @property
    def is_needed(self) -> bool:
        return any(run["status"] in ("completed", "held") for run in self.runs)

    def sha256(self, path: str) -> str:
        return next(str(file["sha256"]) for file in self.files if file["path"] == path)


def readings(connection: Connection) -> Iterator[Reading]:
    query = """SELECT DISTINCT step_key FROM _store.step_tables
        WHERE direction = 'write' AND table_name = 'input_files'"""
    written = (
        "SELECT content_hash FROM _store.step_tables WHERE step_key = ? AND direction = 'write'"
    )
    sharing = """FROM _store.runs
        WHERE run_id IN (SELECT run_id FROM _store.run_steps WHERE step_key = $key)"""
    for (key,) in connection.execute(query).fetchall():
        tables = {
            each.table_name: each
            for each in entries(connection, f"content_hash IN ({written})", key)
        }
        files, headers = (
            load_rows(connection, tables[name].content_hash).to_pylist()
            for name in ("input_files", "read_headers")
        )
        sources = [
            each for each in tables.values() if has_ids(each) and "source_row" in each.column_names
        ]
        hashes = {each.content_hash for each in tables.values()}
        yield Reading(records(connection, sharing, key=key), files, sources, headers, hashes)


def used_factors(connection: Connection) -> set[str]:
    """Every name that a spec gives outside [data], as `squash` writes it.

    A column of the policies bears on a figure only if a spec names it, whichever key that is under.
    """
    names: set[str] = set()
    for (spec,) in connection.execute("SELECT DISTINCT declared_spec FROM _store.runs").fetchall():
        for (section, *keys), value in leaves(json.loads(spec)):
            if keys and section != "data":
                # A section's own keys are ours; those of its tables may be the user's.
                names.update(keys[1:], _strings(value))
    return {squash(name) for name in names}


def _strings(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
        yield from re.split("[:*]", value)  # the factors of an interaction
    elif isinstance(value, list):
        for each in value:
            yield from _strings(each)
    elif isinstance(value, dict):
        yield from _strings([*value, *value.values()])


class Search:
    """Finds a person's claims, and their rows in every stored input."""

    def __init__(self, rewrite: Rewrite, person: Person, used: set[str]) -> None:
        self.readings = list(readings(rewrite.old))
        self.files: defaultdict[str, StoredFile] = defaultdict(StoredFile)
        """By SHA-256."""
        self.ids: defaultdict[str, set[str]] = defaultdict(set)
        """By run, the id columns in which its inputs name the person."""
        self._rewrite = rewrite
        self._person = person
        self._naming: dict[str, Naming] = {}
        pairs = [(each, source) for each in self.readings for source in each.sources]
        for reading in self.readings:
            self._describe_files(reading)
        for sheet in (sheet for file in self.files.values() for sheet in file.sheets.values()):
            for column, parts in sheet.ids.items():
                stays = [part in sheet.needed or squash(part) in used for part in parts]
                if any(stays) and not all(stays):
                    person.keep_parts(column, stays)
        self._find_all_claims(pairs)
        for reading, source in pairs:
            self._find_rows(reading, source)
            self._find_among_factors(reading, source)

    def _find_all_claims(self, pairs: list[tuple[Reading, Entry]]) -> None:
        for reading, source in pairs:
            if "claim_id" in source.column_names:
                self._find_claims(reading, source)
        listing = [source for _, source in pairs if "claim_id" in source.column_names]
        for sha256 in self.files:
            self._find_unread_claims(sha256, listing)
        for _, source in pairs:
            if source.table_name == "source_loss_runs" and self._person.claims:
                self._follow_claims(source)
        for sha256, file in self.files.items():
            if not file.is_needed and any("claim_id" in each.ids for each in file.sheets.values()):
                self._find_refused_claims(sha256)

    def _describe_files(self, reading: Reading) -> None:
        sources = spec_of(reading.runs[0]).data.sources()
        for listed in reading.files:
            path = listed["path"]
            file = self.files[listed["sha256"]]
            file.path = path
            file.is_needed |= reading.is_needed
            for name, source in sources:
                if name == listed["input"] and fits(path, source.path):
                    file.encoding = source.encoding or file.encoding
                    file.delimiter = source.delimiter or file.delimiter
                    _describe_sheets(file, name, source, reading.headers)

    def _find_claims(self, reading: Reading, source: Entry) -> None:
        """Those that name the policy, even in a column that is not read, as transactions may."""
        if "policy_id" in source.column_names:
            for policy_id in self._person.spellings:
                self._add_claims(self._rows(source, "policy_id = ?", policy_id))
        for listed in reading.files:
            sha256 = listed["sha256"]
            sheets = self.files[sha256].sheets
            if not any(set(sheet.ids) == {"claim_id"} for sheet in sheets.values()):
                continue
            naming = self._rows_naming(sha256)
            for sheet in {sheet for sheet, _ in naming}:
                numbers = [number for each, number in naming if each == sheet]
                at = """source_file = ? AND source_sheet IS NOT DISTINCT FROM ?
                    AND list_contains(?, source_row)"""
                self._add_claims(self._rows(source, at, listed["path"], sheet, numbers))

    def _find_refused_claims(self, sha256: str) -> None:
        """A file that was refused made no table, and may have claims that no other file has."""
        for claim_id in self._rows_naming(sha256).values():
            if is_distinctive(claim_id) and claim_id not in self._person.claims:
                self._person.add_claim(claim_id, None)

    def _find_unread_claims(self, sha256: str, listing: list[Entry]) -> None:
        """Those tied to the policy only where no run read claim ids, as in an unread sheet.

        An id that could as well be someone else's claim, or no claim at all, is left and listed.
        """
        person = self._person
        file, content = self.files[sha256], bytes(self._rewrite.file(sha256))
        headed, others = file.codes_beside(content, person)
        if not (codes := (headed | others) - person.claims.keys()):
            return
        segments = defaultdict(set)
        taken = set()
        for source in listing:
            for row in self._rows(source, "list_contains(?, claim_id)", list(codes)).to_pylist():
                segments[row["claim_id"]].add(row.get("segment"))
                if row.get("policy_id") not in (None, *person.spellings):
                    taken.add(row["claim_id"])
        for code in codes - taken:
            # A bare number, such as a customer's, may equal a claim's by chance.
            is_claim = code in headed or (code in segments and not code.isdigit())
            if is_claim and is_distinctive(code) and len(segments.get(code, ())) < 2:
                person.add_claim(code, None)
            elif code in headed or code in segments:
                person.similar.add(code)
        if unknown := codes - headed - segments.keys():
            person.similar.update(file.continued(content, person, unknown))

    def _rows_naming(self, sha256: str) -> Naming:
        if sha256 not in self._naming:
            content = bytes(self._rewrite.file(sha256))
            self._naming[sha256] = self.files[sha256].rows_naming(content, self._person)
        return self._naming[sha256]

    def _follow_claims(self, source: Entry) -> None:
        """From one loss run to the next, a claim may change its segment or its id's spelling."""
        person = self._person
        spellings = "|".join(any_spelling(name.removesuffix(".0")) for name in person.claims)
        rows = self._rows(source, "regexp_full_match(claim_id, ?)", rf"({spellings})(\.0)?")
        is_theirs = reduce(pc.or_, (person.has_claim(rows, name) for name in person.claims))
        numbers = claim_numbers(rows.to_pandas()).to_numpy()
        for number in set(numbers[is_theirs.to_numpy()]):
            claim = rows.filter(numbers == number)
            self._add_claims(claim)
            person.join_claims(claim["claim_id"].to_pylist())

    def _add_claims(self, rows: pa.Table) -> None:
        for row in rows.to_pylist():
            if row["claim_id"] is not None:
                self._person.add_claim(row["claim_id"], row.get("segment"))

    def _find_rows(self, reading: Reading, source: Entry) -> None:
        person = self._person
        if "policy_id" in source.column_names:
            for policy_id, pseudonym in person.spellings.items():
                rows = self._rows(source, "policy_id = ?", policy_id)
                self._mark(reading, rows, "policy_id", pseudonym)
        if "claim_id" in source.column_names and person.claims:
            rows = self._rows(source, "list_contains(?, claim_id)", list(person.claims))
            for claim_id, pseudonym in person.claims.items():
                self._mark(
                    reading, rows.filter(person.has_claim(rows, claim_id)), "claim_id", pseudonym
                )
            for row in rows.to_pylist():
                if row["source_row"] not in (sheet := self._sheet(reading, row)).rows:
                    sheet.namesakes.add(row["source_row"])

    def _find_among_factors(self, reading: Reading, source: Entry) -> None:
        """Where the header of the ids was not recognised, they were read as a rating factor."""
        has_id = "policy_id IS NULL AND list_has_any(factor_values, ?)"
        if (
            source.factor_names
            and is_distinctive(self._person.policy_id)
            and self._rows(source, has_id, list(self._person.spellings))
        ):
            for run in reading.runs:
                self.ids[run["run_id"]].add(AMONG_FACTORS)

    def _sheet(self, reading: Reading, row: dict[str, Any]) -> Sheet:
        return self.files[reading.sha256(row["source_file"])].sheets[row["source_sheet"]]

    def _mark(self, reading: Reading, rows: pa.Table, column: str, pseudonym: str) -> None:
        for row in rows.to_pylist():
            sheet = self._sheet(reading, row)
            if column in sheet.ids:
                sheet.rows.setdefault(row["source_row"], {})[column] = pseudonym
                for run in reading.runs:
                    self.ids[run["run_id"]].add(column)

    def _rows(self, source: Entry, condition: str, *values: object) -> pa.Table:
        old = self._rewrite.old
        return fetch(old, f"FROM {rows_of(old, source)} WHERE {condition}", values)


def _describe_sheets(
    file: StoredFile, name: str, source: Source, headers: list[dict[str, Any]]
) -> None:
    for read in headers:
        if read["file"] != file.path and not read["file"].startswith(f"{file.path} ["):
            continue
        sheet = file.sheets[read["file"][len(file.path) + 2 : -1] or None]
        declared = source.columns.get(read["column"], "")
        parts = [read["header"]] if isinstance(declared, str) else list(declared)
        sheet.inputs.add(name)
        sheet.headers.update(filter(None, parts))
        if read["column"] == "segment":
            sheet.segments.update(parts)
        if read["column"] not in ID_COLUMNS:
            sheet.needed.update(parts)
        if read["column"] in ID_COLUMNS and (len(parts) > 1 or read["column"] not in sheet.ids):
            sheet.ids[read["column"]] = parts
