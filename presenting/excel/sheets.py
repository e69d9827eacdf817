"""Writing cells. Text is only ever written as text, whatever it begins with."""

import math
from typing import Any

from xlsxwriter import Workbook

from losscost.audit.workbook import LONGEST_TEXT
from losscost.presenting import drawing
from losscost.presenting.wording import shortened, visible

LOOKS: dict[str, dict[str, object]] = {
    "plain": {},
    "title": {"bold": True, "font_size": 15, "font_color": drawing.NAVY},
    "bold": {"bold": True},
    "heading": {"bold": True, "bottom": 1, "bg_color": "#E8EDF2"},
    "muted": {"font_color": drawing.MUTED},
    "total": {"bold": True, "top": 1},
    "input": {"font_color": "#0000FF", "bg_color": "#FFFDE7"},
    "marked": {"italic": True, "bg_color": "#FBE0CC"},
    "alert": {"bold": True, "font_color": "#B02A0C"},
}


class Book:
    """A workbook, with each format made once."""

    def __init__(self, workbook: Workbook) -> None:
        self.workbook = workbook
        self._formats: dict[str, Any] = {}

    def sheet(self, name: str, *widths: float) -> "Sheet":
        worksheet = self.workbook.add_worksheet(name)
        worksheet.hide_gridlines(2)
        worksheet.set_landscape()
        worksheet.fit_to_pages(1, 0)
        for column, width in enumerate(widths):
            worksheet.set_column(column, column, width)
        return Sheet(self, worksheet)

    def format(self, look: str, **more: object) -> Any:
        wanted = {"valign": "top"} | LOOKS[look] | more
        if repr(wanted) not in self._formats:
            self._formats[repr(wanted)] = self.workbook.add_format(wanted)
        return self._formats[repr(wanted)]


class Sheet:
    def __init__(self, book: Book, worksheet: Any) -> None:
        self.book = book
        self.worksheet = worksheet

    def text(self, row: int, column: int, text: str, look: str = "plain", **more: object) -> None:
        inert = shortened(visible(text), LONGEST_TEXT - 1)
        if inert.startswith("<r>"):  # XlsxWriter would take it for XML
            inert = " " + inert
        if inert or look != "plain":
            self.worksheet.write_string(row, column, inert, self.book.format(look, **more))

    def headings(self, row: int, titles: list[str], figures: range) -> None:
        """`figures` are the columns that hold numbers, whose headings stand to the right."""
        for column, title in enumerate(titles):
            self.text(row, column, title, "heading", align="right" if column in figures else "left")

    def figure(
        self,
        row: int,
        column: int,
        value: float,
        formula: str | None = None,
        look: str = "plain",
        pattern: str = "",
    ) -> None:
        """A number, or a formula with the number that it gives. NaN is written as `none`."""
        pattern = pattern or ("#,##0.00" if abs(value) >= 100 else "0.000000")
        style = self.book.format(look, num_format=pattern, align="right")
        shown = value if math.isfinite(value) else "none"
        if formula:
            self.worksheet.write_formula(row, column, formula, style, shown)
        else:
            self.worksheet.write(row, column, shown, style)

    def verdict(self, row: int, column: int, formula: str, now: str, look: str = "alert") -> None:
        """A formula that gives words."""
        self.worksheet.write_formula(row, column, formula, self.book.format(look), now)
