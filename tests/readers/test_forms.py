"""Formats, encodings, broken files, limits and the spec file."""

import gzip
import re

import duckdb
import pandas as pd
import pytest
from support import ROOT, project

from losscost.cli import execute
from losscost.readers import limits

TRIANGLE = "origin,development,paid\n2022,12,100\n2022,24,150\n2023,12,120\n"


def test_the_guides_spec_and_query_work(tmp_path):
    guide = (ROOT / "docs/inputs.md").read_text()
    spec, query = (re.search(f"(?s)```{kind}\n(.*?)```", guide)[1] for kind in ("toml", "sql"))
    (tmp_path / "pricing.toml").write_text(f'name = "book"\n{spec}')
    cells = pd.DataFrame({"segment": "van", "AY": [2021, 2022, 2023], 12: [10, 11, 12]})
    cells[24], cells[36] = [15, 17, None], [16, None, None]
    with pd.ExcelWriter(tmp_path / "claims.xlsx") as book:
        cells.to_excel(book, sheet_name="Paid", index=False, startrow=2)
        cells.to_excel(book, sheet_name="Closed", index=False)
    with duckdb.connect(tmp_path / "finance.duckdb") as connection:
        connection.execute(
            "CREATE TABLE earned AS SELECT range ay, 99 units FROM range(2021, 2024)"
        )
    (tmp_path / "extracts").mkdir()
    policies = b"policy_id,exposure,Selbstbehalt\na,1,250"
    (tmp_path / "extracts/policies_1.csv.gz").write_bytes(gzip.compress(policies))
    assert execute(["run", str(tmp_path / "pricing.toml"), "--direct"]) == 0
    with duckdb.connect(tmp_path / "book.duckdb", read_only=True) as connection:
        [(run,)] = connection.execute("SELECT run_id FROM runs").fetchall()
        found = connection.execute(query, {"run": run}).fetchall()
    assert found == [("claims.xlsx", 4, "36", 16_000)]


def test_a_pattern_reads_yearly_files_as_one(read, refusal, tmp_path):
    (tmp_path / "at_2022.csv").write_text("AY,Lag,Paid\n2022,1,100\n")
    (tmp_path / "at_2023.csv").write_text("paid;origin;lag\n150;2022;2\n120;2023;1\n")
    book = read(triangles=tmp_path / "at_*.csv")
    assert book.tables == read(triangles=TRIANGLE).tables
    assert [path[-8:] for path in book.values("input_files", "path")] == ["2022.csv", "2023.csv"]
    (tmp_path / "at_copy.csv").write_text("AY,Lag,Paid\n2022,1,100\n")
    assert "at_copy.csv, row 2" in refusal(triangles=tmp_path / "at_*.csv")


def test_measures_on_several_sheets_are_joined(read, refusal, tmp_path):
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        for name, scale in (("Paid", 1), ("Incurred", 2)):
            values = {"AY": [2022, 2023], 12: [0.1 * scale, 1.001], 24: [0.15, None]}
            pd.DataFrame(values).to_excel(book, sheet_name=name, index=False)
    assert "Set data.triangles.sheet" in refusal(triangles=path)
    assert "'Paid'" in refusal({"data.triangles.sheet": "Payd"}, triangles=path)
    sheets = [{"path": str(path), "sheet": name, "scale": 1000} for name in ("Paid", "Incurred")]
    found = read({"data.triangles": sheets}).values("triangles", "paid", "incurred")
    assert found == [(100, 200), (150, 150), (1001, 1001)]


def test_a_code_page_is_guessed_aloud_or_declared(read):
    text = "segment," + TRIANGLE.replace("\n2", "\nŁódź,2")
    assert "encoding_guessed" in read(triangles=text.encode("cp1250")).warnings
    book = read({"data.triangles.encoding": "cp1250"}, triangles=text.encode("cp1250"))
    assert (book.values("triangles", "segment")[0], book.warnings) == ("Łódź", set())


def test_a_title_in_thousands_asks_for_a_scale(read):
    assert read(triangles="Paid (£000)\n" + TRIANGLE).warnings == {"scale_not_declared"}


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (b"", "it is empty"),
        (b" \n\n", "it is empty"),
        (b"origin,development,paid\n", "no rows"),
        (b"origin,development,paid\n2022,12,\n", "no values"),
        (b"origin,paid\n2022,1\n", "column development: the column is missing"),
        (b"origin,dev,lag,paid\n2022,1,1,1\n", "'dev' or 'lag'"),
        (TRIANGLE.encode() + b"2021,12,1,500\n", "row 5: it has more cells"),
        (TRIANGLE.encode().replace(b"100", b'"100') + b"2021,12,1\n", "row 2"),
        (TRIANGLE.encode().replace(b"100", b"$100").replace(b"150", "€150".encode()), "currencies"),
        (gzip.compress(TRIANGLE.encode(), mtime=0)[:-12], "damaged gzip"),
        (b"PK\x03\x04 and no more", "cannot open the workbook"),
        (b"PAR1 and no more", "damaged Parquet"),
        (b"12345678DUCK and no more", "cannot read the database"),
        (bytes(range(256)), "not text"),
        (b"%PDF-1.4\n", "it is a PDF"),
        (b"<html><table>", "it is HTML"),
        (b'[{"origin": 2022}]', "it is JSON"),
    ],
)
def test_a_broken_file_is_refused_by_name(refusal, content, expected):
    message = refusal(triangles=content)
    assert message.startswith("triangles.csv")
    assert expected in message


@pytest.mark.parametrize("limit", ["FILE_BYTES", "UNPACKED_BYTES", "TABLE_CELLS", "TRIANGLE_CELLS"])
def test_limits_are_enforced(refusal, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 3)
    message = refusal(
        {"data.triangles.cumulative": False}, triangles=gzip.compress(TRIANGLE.encode())
    )
    assert "limit of 3" in message


def test_a_stray_cell_far_down_a_sheet_is_refused_before_it_fills_memory(refusal, tmp_path):
    with pytest.importorskip("xlsxwriter").Workbook(tmp_path / "far.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "origin")
        sheet.write("ZZ100000", 1)
    assert "cells in a sheet" in refusal(triangles=tmp_path / "far.xlsx")


def test_validate_shows_how_each_file_was_understood(tmp_path, capsys):
    spec = project(tmp_path, triangles="AY;Lag;Paid;Comment\n2022;1;1,5;x\n2022;2;2;\n2023;1;1;")
    assert execute(["validate", str(spec)]) == 0
    screen = capsys.readouterr().out
    for words in (
        "utf-8",
        "semicolon",
        "origin ('AY')",
        "Ignored: Comment",
        "decimal comma",
        "by year",
    ):
        assert words in screen


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ("[portfolio]\n\nconfidense = 0.9", "line 4: unknown key portfolio.confidense"),
        ("[trend]\nseverity = 5%", "line 3: 'severity = 5%' is not valid TOML"),
        ("[trend]\nseverity = '5%'", "Write it as 0.05"),
        ("[trend]\nseed = 2", "Move seed above"),
        ("confidence = 0.9", "[portfolio]"),
        ("warehouse = “a.duckdb”", "straight quotation marks"),
        ('warehouse = "C:\\Users\\a.duckdb"', "forward slashes"),
    ],
)
def test_a_fault_in_the_spec_names_its_line_and_remedy(tmp_path, capsys, settings, expected):
    assert execute(["validate", str(project(tmp_path, settings, triangles=TRIANGLE))]) == 2
    assert expected in capsys.readouterr().err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_spec_saved_on_windows_is_read(tmp_path, encoding):
    spec = project(tmp_path, "# Prämien", triangles=TRIANGLE)
    spec.write_bytes(spec.read_text().replace("\n", "\r\n").encode(encoding))
    assert execute(["validate", str(spec)]) == 0


def test_a_spreadsheet_error_is_not_a_blank(refusal, tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in (["AY", 12, 24], [2022, "#REF!", 5], [2023, 4, "#N/A"]):
        book.active.append(row)
    book.save(tmp_path / "book.xlsx")
    [problem] = refusal(triangles=tmp_path / "book.xlsx").splitlines()
    assert "row 2, column 12: it holds the error '#REF!'" in problem


def test_errors_that_an_old_workbook_hides_are_warned_of(read, tmp_path):
    book = pytest.importorskip("xlwt").Workbook()
    sheet = book.add_sheet("Paid")
    for row, values in enumerate((["AY", 12, 24], [2022, 4], [2023, 4])):
        for column, value in enumerate(values):
            sheet.write(row, column, value)
    sheet.row(1).set_cell_error(2, "#REF!")
    book.save(str(tmp_path / "book.xls"))
    assert read(triangles=tmp_path / "book.xls").warnings == {"error_cells"}


def test_a_formula_with_no_result_is_not_a_blank(refusal, tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in (["AY", 12, 24], [2022, 4, "=B2+1"], [2023, 4]):
        book.active.append(row)
    book.save(tmp_path / "book.xlsx")
    assert "row 2, column 24: the formula '=B2+1'" in refusal(triangles=tmp_path / "book.xlsx")


def test_a_sheet_with_merged_headings_and_totals(read, tmp_path):
    with pytest.importorskip("xlsxwriter").Workbook(tmp_path / "book.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.merge_range("B1:D1", "Motor: paid claims")
        sheet.merge_range("B3:B4", "Accident year")
        sheet.merge_range("C3:D3", "Development year")
        sheet.write_row("C4", [1, 2])
        sheet.write_row("B5", [2022, 100, 150])
        sheet.write_row("B6", [2023, 120])
        sheet.write("B7", "Total")
        sheet.write_formula("C7", "=SUM(C5:C6)", value=220)
    book = read(triangles=tmp_path / "book.xlsx")
    assert (book.tables, book.warnings) == (read(triangles=TRIANGLE).tables, set())


def test_text_that_looks_alike_is_alike(read, refusal):
    names = ["Köln Süd", "Ko\u0308ln Su\u0308d", "Köln\u00a0Süd"]
    rows = [f"{name},{row}" for name, row in zip(names, TRIANGLE.split()[1:], strict=True)]
    text = "\n".join(["segment,origin,development,paid", "-,year,months,EUR", *rows])
    assert read(triangles=text).values("triangles", "segment") == ["Köln Süd"] * 3
    assert "mixes UTF-8" in refusal(triangles=text.encode() + b"\nK\xf6ln,2023,12,1")


def test_a_wide_column_that_is_not_an_age_is_warned_of(read):
    text = "Paid\nAY,l2,24,36\n2021,1,2,3\n2022,1,2\n"
    assert read(triangles=text).warnings == {"column_not_an_age"}
    assert read({"data.triangles.ignore": ["l2"]}, triangles=text).warnings == set()


def test_a_parquet_triangle_of_too_many_rows_is_refused_unread(refusal, monkeypatch):
    monkeypatch.setattr(limits, "TRIANGLE_CELLS", 2)
    cells = pd.DataFrame({"origin": [2021, 2022, 2023], "development": 12, "paid": 100})
    assert "limit of 2 rows of triangles" in refusal(triangles=cells.to_parquet())
