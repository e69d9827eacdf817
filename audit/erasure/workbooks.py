"""Builds a workbook again from its values, with some cells changed."""

import io
import re
from datetime import date, time, timedelta

from losscost.audit.erasure.editor import Editor, mentions
from losscost.readers.grid import TOP_ROWS


def edited_workbook(content: bytes, editor: Editor) -> bytes:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    sought = re.compile(editor.pattern)
    sheets = []
    is_changed = False
    for each in book.sheets_metadata:
        if each.typ != SheetTypeEnum.WorkSheet:
            continue
        sheet = book.get_sheet_by_name(each.name)
        values: list[list[object]] = [list(row) for row in sheet.to_python(skip_empty_area=False)]
        numbers = editor.numbers.get(each.name, set())
        texts = ((number, list(map(_as_text, row))) for number, row in enumerate(values, 1))
        rows = {
            number: cells
            for number, cells in texts
            if number <= TOP_ROWS or number in numbers or sought.search("\n".join(cells))
        }
        for number, cells in editor.edit(each.name, rows).items():
            is_changed = True
            for at, text in cells.items():
                values[number - 1][at] = text
        sheets.append((each.name, values, sheet.merged_cell_ranges or []))
    if not (is_changed or mentions(content, editor.hidden)):
        return content
    return _as_xlsx(sheets, from_1904=mentions(content, 'date1904="(?:1|true)"'))


def _as_text(value: object) -> str:
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


Corner = tuple[int, int]


def _as_xlsx(
    sheets: list[tuple[str, list[list[object]], list[tuple[Corner, Corner]]]], *, from_1904: bool
) -> bytes:
    import xlsxwriter

    file = io.BytesIO()
    options = {"in_memory": True, "default_date_format": "yyyy-mm-dd", "date_1904": from_1904}
    with xlsxwriter.Workbook(file, options) as book:
        for name, values, merges in sheets:
            sheet = book.add_worksheet(name)
            for first, last in merges:
                if first != last:
                    sheet.merge_range(*first, *last, "")
            for row, cells in enumerate(values):
                for column, value in enumerate(cells):
                    if isinstance(value, float):
                        sheet.write_number(row, column, _Exact(value))
                    elif isinstance(value, int | date | time | timedelta):
                        sheet.write(row, column, value)
                    elif value:
                        sheet.write_string(row, column, value)
    return file.getvalue()


class _Exact(float):
    """XlsxWriter writes 16 digits, which is one too few to give every figure back."""

    def __format__(self, _: str) -> str:
        return repr(float(self))
