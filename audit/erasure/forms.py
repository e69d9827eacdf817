"""Edits cells in a stored file of any form that is read, and writes it anew.

Only text keeps its other bytes. A workbook or a database is built again from its values, since an
old string table, a comment, a cache or a column's statistics could each hold what was erased.
"""

import csv
import gzip
import io
import re
from itertools import islice

from losscost.audit.erasure.databases import edited_database, edited_parquet
from losscost.audit.erasure.editor import Editor, Rows
from losscost.audit.erasure.workbooks import edited_workbook
from losscost.readers.databases import DUCKDB, PARQUET
from losscost.readers.decoding import GZIP, decode, unpack
from losscost.readers.formats import OTHER_ARCHIVE
from losscost.readers.grid import TOP_ROWS
from losscost.readers.workbooks import COMPOUND_DOCUMENT, ZIP


def edited(content: bytes, path: str, editor: Editor) -> bytes:
    """The file with the editor's changes; the same bytes if it has none."""
    if content.startswith(GZIP):
        inner = unpack(content, path)
        new = edited(inner, path, editor)
        return content if new == inner else gzip.compress(new, compresslevel=6, mtime=0)
    if re.match(OTHER_ARCHIVE, content):
        raise ValueError(f"{path} is an archive that cannot be opened")
    if content.startswith((ZIP, COMPOUND_DOCUMENT)):
        return edited_workbook(content, editor)
    if content.startswith(PARQUET):
        return edited_parquet(content, editor)
    if content[8:12] == DUCKDB:
        return edited_database(content, editor)
    return _text(content, path, editor)


def is_packed(content: bytes) -> bool:
    """Whether a file is of a form that may hold text which a search of its bytes would miss."""
    is_known = content.startswith((GZIP, ZIP, PARQUET)) or content[8:12] == DUCKDB
    return is_known or bool(re.match(OTHER_ARCHIVE, content))


def _text(content: bytes, path: str, editor: Editor) -> bytes:
    encoding = decode(content, path, editor.encoding, "").encoding
    text = content.decode(encoding)
    sought = re.compile(editor.pattern)
    numbers = editor.numbers.get(None, set())
    if not (numbers or sought.search(text)):
        return content
    mark = "\ufeff" if text.startswith("\ufeff") else ""
    lines = list(io.StringIO(text.removeprefix(mark), newline=""))
    delimiter = editor.delimiter or _delimiter(lines, editor.headers)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    rows: Rows = {}
    spans = {}
    start = 0
    for number, cells in enumerate(reader, 1):
        if number <= TOP_ROWS or number in numbers or sought.search("\n".join(cells)):
            rows[number] = cells
            spans[number] = slice(start, reader.line_num)
        start = reader.line_num
    changes = editor.edit(None, rows)
    for number in sorted(changes, reverse=True):
        last = lines[spans[number]][-1]
        record = io.StringIO()
        cells = [changes[number].get(at, cell) for at, cell in enumerate(rows[number])]
        csv.writer(record, delimiter=delimiter).writerow(cells)
        ending = last[len(last.rstrip("\r\n")) :]
        lines[spans[number]] = [record.getvalue().removesuffix("\r\n") + ending]
    return (mark + "".join(lines)).encode(encoding) if changes else content


def _delimiter(lines: list[str], headers: frozenset[str]) -> str:
    """That which gives a row with most of the known headers, or else the most cells."""

    def promise(delimiter: str) -> tuple[int, bool, int]:
        top = list(islice(csv.reader(lines, delimiter=delimiter), TOP_ROWS)) or [[]]
        known = max(len(headers & {cell.strip() for cell in row}) for row in top)
        return known, delimiter != " ", sum(map(len, top))

    return max(",;\t| ", key=promise)
