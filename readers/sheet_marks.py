"""What calamine does not tell of a sheet, from the XML inside an xlsx or ods file."""

import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element, fromstring, iterparse

from losscost.readers import limits
from losscost.readers.grid import column_number

Cell = tuple[int, int]
"""A row and a column, counted from 0."""

_FORMULA_OR_ERROR = re.compile(rb"""<(?:\w+:)?f[ >/]|t=["']e["']""")
_REFERENCE = re.compile(r"([A-Z]+)(\d+)")


@dataclass
class Marks:
    faults: dict[Cell, str] = field(default_factory=dict)
    """Errors, and formulas with no result, which calamine passes off as blanks or zeros."""
    doubtful: list[Cell] = field(default_factory=list)
    """Formulas whose stored zero may be only a stand-in."""
    merges: list[tuple[Cell, Cell]] = field(default_factory=list)


def counts_from_1904(archive: zipfile.ZipFile) -> bool:
    return _is_set(archive, "workbookPr", "date1904")


def _is_set(archive: zipfile.ZipFile, tag: str, attribute: str) -> bool:
    if "xl/workbook.xml" not in archive.namelist():
        return False
    found = fromstring(archive.read("xl/workbook.xml")).iterfind(f".//{{*}}{tag}")
    return any(each.get(attribute) in ("1", "true") for each in found)


def refuse_wide_xlsx(archive: zipfile.ZipFile, file: str) -> None:
    """A sheet is loaded as a rectangle, so one stray cell far away would fill memory."""
    for name in archive.namelist():
        if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
            xml = archive.read(name)
            filled = set(re.findall(rb' r="([A-Z]{2,3})\d+"[^>]*(?<!/)>', xml))
            width = max((column_number(letters.decode()) for letters in filled), default=26)
            last = xml.rfind(b' r="', 0, max(xml.rfind(b"v>"), xml.rfind(b"is>")))
            found = re.match(rb' r="[A-Z]*(\d+)', xml[max(last, 0) : last + 20])
            cells = width * int(found[1]) if found else 0
            limits.refuse_above(limits.SHEET_CELLS, cells, "cells in a sheet", file)


def xlsx_marks(archive: zipfile.ZipFile, sheet: str) -> Marks:
    marks = Marks()
    if "xl/workbook.xml" not in archive.namelist():
        return marks
    xml = archive.read(_xlsx_part(archive, sheet))
    zeros: dict[Cell, str] = {}
    has_results = False
    for place, cell in _xlsx_cells(xml) if _FORMULA_OR_ERROR.search(xml) else ():
        formula = cell.find("{*}f")
        value = cell.findtext("{*}v")
        if cell.get("t") == "e":
            marks.faults[place] = value or "#VALUE!"
        elif formula is None:
            continue
        elif not value and cell.get("t") not in ("str", "inlineStr"):
            marks.faults[place] = f"={formula.text or ''}"
        elif value == "0":
            zeros[place] = f"={formula.text or ''}"
        else:
            has_results = True
    # A program that cannot calculate stores 0, and asks the spreadsheet to do it on opening.
    if zeros and _is_set(archive, "calcPr", "fullCalcOnLoad"):
        if has_results:
            marks.doubtful = list(zeros)
        else:
            marks.faults |= zeros
    return marks


def _xlsx_part(archive: zipfile.ZipFile, sheet: str) -> str:
    sheets = fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    entry = next(each for each in sheets if each.get("name") == sheet)
    link = next(value for key, value in entry.items() if key.endswith("}id"))
    links = fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(each.attrib["Target"] for each in links if each.get("Id") == link)
    return target[1:] if target.startswith("/") else f"xl/{target}"


def _xlsx_cells(xml: bytes) -> Iterator[tuple[Cell, Element]]:
    """A row or cell that does not give its place follows the one before it."""
    row = 0
    for _, element in iterparse(io.BytesIO(xml)):
        if element.tag.endswith("}row"):
            row = int(element.get("r", row + 1))
            column = 0
            for cell in element:
                named = _REFERENCE.fullmatch(cell.get("r", ""))
                column = column_number(named[1]) if named else column + 1
                yield (row - 1, column - 1), cell
            element.clear()


def ods_marks(archive: zipfile.ZipFile, file: str) -> dict[str, Marks]:
    """By sheet. A few bytes can repeat a cell a billion times, so its size is checked here too."""
    sheets: dict[str, Marks] = {}
    marks = Marks()
    row = width = 0
    with archive.open("content.xml") as xml:
        for _, element in iterparse(xml):
            if element.tag.endswith("}table-row"):
                own_width = _mark_ods_row(element, row, marks)
                width = max(width, own_width)
                row += int(_plain(element).get("number-rows-repeated", 1))
                if own_width:
                    limits.refuse_above(limits.SHEET_CELLS, row * width, "cells in a sheet", file)
                element.clear()
            elif element.tag.endswith("}table"):
                sheets[_plain(element).get("name", "")] = marks
                marks = Marks()
                row = width = 0
    return sheets


def _mark_ods_row(cells: Element, row: int, marks: Marks) -> int:
    """Note a row's merges and faults, and return how far across it is filled."""
    column = width = 0
    for cell in cells:
        given = _plain(cell)
        text = "".join(cell.itertext()).strip()
        if (span := int(given.get("number-rows-spanned", 1))) > 1:
            marks.merges.append(((row, column), (row + span - 1, column)))
        is_error = re.fullmatch(r"#(?:REF|DIV/0|VALUE|NAME|NUM)[!?]|Err:\d+", text)
        if is_error or given.get("value-type") == "error":
            marks.faults[row, column] = text or "#VALUE!"
        elif "formula" in given and "value-type" not in given and len(cell) == 0:
            marks.faults[row, column] = "=" + given["formula"].partition("=")[2]
        column += int(given.get("number-columns-repeated", 1))
        if text or "value-type" in given:
            width = column
    return width


def _plain(element: Element) -> dict[str, str]:
    return {key.rpartition("}")[2]: value for key, value in element.items()}
