"""Files as R, pandas, Spark and spreadsheets write them. Each must equal the plain file."""

import io
import uuid
import zipfile

import duckdb
import pandas as pd
import pyarrow as pa
import pytest
import steady_book
import xlsxwriter
from odf import opendocument, table, text
from pyarrow import parquet

from losscost.readers import limits

LONG = pd.DataFrame(
    {
        "origin": [2021, 2021, 2021, 2022, 2022, 2023],
        "development": [12, 24, 36, 12, 24, 12],
        "paid": [100, 150, 165, 110, 170, 120],
    }
)
WIDE = LONG.pivot(index="origin", columns="development", values="paid")
CELLS = [(str(origin), age, paid) for origin, age, paid in LONG.to_numpy()]
ROWS = ["100,150,165", "110,170,NA", "120,NA,NA"]
PAID = {"data.triangles.measure": "paid"}
CLAIMS = "origin,amount\n2022,5"


def r_matrix(header, names=('"2021"', '"2022"', '"2023"')):
    return "\n".join([header, *(f"{name},{row}" for name, row in zip(names, ROWS, strict=True))])


def workbook(rows, merges=(), **options):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, options) as book:
        sheet = book.add_worksheet()
        for cells in merges:
            sheet.merge_range(cells, "")
        for number, row in enumerate(rows):
            sheet.write_row(number, 0, row)
    return content.getvalue()


def ods(*rows):
    """Each row is the attributes of its element, and its cells: a value, and any attributes."""
    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="Sheet1")
    for attributes, cells in rows:
        sheet.addElement(row := table.TableRow(**attributes))
        for value, more in (each if isinstance(each, tuple) else (each, {}) for each in cells):
            if value is None:
                row.addElement(table.CoveredTableCell())
                continue
            row.addElement(cell := table.TableCell(valuetype="string", **more))
            cell.addElement(text.P(text=str(value)))
    book.spreadsheet.addElement(sheet)
    book.write(content := io.BytesIO())
    return content.getvalue()


@pytest.mark.parametrize(
    ("content", "settings"),
    [
        (r_matrix('"","X12","X24","X36"'), {}),
        (r_matrix('"12","24","36"'), {}),
        (r_matrix('"12","24","36"').replace(",", " "), {}),
        (
            r_matrix('"","V1","V2","V3"', "123"),
            {"data.triangles.first_origin": 2021, "data.triangles.development_unit": "years"},
        ),
        ('"","X2021","X2022","X2023"\n2021,100,150,165\n2022,NA,110,170\n2023,NA,NA,120', {}),
        (LONG.to_csv(), {}),
        (LONG.rename_axis("Unnamed: 0").to_csv(), {}),
        (LONG.set_index("origin").rename_axis(None).to_csv(), {}),
        (LONG.pivot(index="origin", columns="development").to_csv(), {}),
        (LONG.set_index(["origin", "development"]).to_parquet(), {}),
        (LONG.assign(origin=pd.PeriodIndex(LONG["origin"].astype(str), freq="Y")).to_parquet(), {}),
        (WIDE.rename(columns=str).set_axis(pd.RangeIndex(2021, 2024)).to_parquet(), {}),
        (WIDE.rename(columns=str).set_axis([2021.0, 2022, 2023]).to_parquet(), {}),
    ],
    ids=lambda value: "",
)
def test_r_s_and_pandas_s_exports_are_read_as_they_are(read, content, settings):
    book = read(PAID | settings, triangles=content)
    assert book.values("triangles", "origin", "development", "paid") == CELLS
    assert not book.warnings


def test_a_thousands_separator_in_every_row_is_not_taken_for_row_names(refusal):
    assert "more cells" in refusal(claims="claim_id,origin,amount\n1,2021,1,234\n2,2021,2,500\n")


def test_bytes_and_uuids_are_text(read):
    ids = [uuid.UUID(int=n) for n in (1, 2)]
    rows = {
        "claim_id": pa.array([each.bytes for each in ids], pa.uuid()),
        "segment": pa.array([b"motor", "santé".encode("cp1252")]),
        "origin": [2022, 2022],
        "amount": [5, 6],
        "reserves_by_peril": [[1], [2]],
    }
    parquet.write_table(pa.table(rows), content := io.BytesIO())
    book = read(claims=content.getvalue())
    found = book.values("observed_claims", "segment", "claim_id")
    assert found == [("motor", str(ids[0])), ("santé", str(ids[1]))]
    assert book.warnings == {"encoding_guessed", "column_not_read"}


@pytest.mark.parametrize("pattern", ["paid", "paid/*/*/*.parquet", "paid/**/*.parquet", "p*"])
def test_folders_give_their_partitions_as_columns(read, tmp_path, pattern):
    rows = pd.concat([LONG.assign(segment=name) for name in ("car", "home/contents")])
    rows.to_parquet(tmp_path / "paid", partition_cols=["segment", "origin"], index=False)
    (tmp_path / "paid" / "_SUCCESS").touch()
    book = read(triangles=tmp_path / pattern)
    assert book.tables == read(triangles=rows).tables
    assert not book.warnings


def test_two_stars_reach_every_depth_and_case_is_heeded_nowhere(read, tmp_path):
    rows = steady_book.transactions()
    for name, part in zip(("a.csv", "x/B.CSV", "x/y/c.csv"), (0, 1, 2), strict=True):
        (tmp_path / "t" / name).parent.mkdir(parents=True, exist_ok=True)
        rows.iloc[part::3].to_csv(tmp_path / "t" / name, index=False)
    assert read(transactions=tmp_path / "t/**/*.csv").tables == read(transactions=rows).tables


def test_a_table_with_a_log_of_deleted_files_is_refused(refusal, tmp_path):
    (tmp_path / "t" / "_delta_log").mkdir(parents=True)
    (tmp_path / "t" / "_delta_log" / "0.json").touch()
    LONG.to_parquet(tmp_path / "t" / "0.parquet")
    assert "Delta" in refusal(triangles=tmp_path / "t")


def test_a_policy_may_be_keyed_by_several_columns(read):
    keyed = {"data.policies.columns": {"policy_id": ["Contract", "Vehicle"]}}
    book = read(keyed, claims=CLAIMS, policies="Contract,Vehicle,exposure\nA,1,1\nA,2,1\n")
    assert book.values("policies", "policy_id") == ["A / 1", "A / 2"]
    assert not [name for name in book.policy_records if name.startswith("factor:")]


@pytest.mark.parametrize("stray", ["MOTOR TPL", "Motor  TPL.", "MotorTPL", "Ｍｏｔｏｒ TPL"])
def test_a_stray_spelling_stays_in_its_segment(read, stray):
    cells = LONG.assign(segment=[stray, *["Motor TPL"] * 5])
    book = read(
        triangles=cells,
        exposure="segment,origin,exposure\n"
        + "".join(f"motor tpl,{year},1\n" for year in WIDE.index),
    )
    assert set(book.values("triangles", "segment") + book.values("exposure", "segment")) == {
        "Motor TPL"
    }
    assert not book.warnings
    assert repr(stray) in book.said("segments_alike")


def test_a_merged_term_is_each_row_s_and_a_merged_amount_only_the_first_s(read):
    rows = [["policy_id", "exposure", "deductible", "premium"], ["A", 1, 250, 90], ["B", 1]]
    down = {"numberrowsspanned": 2}
    as_ods = ods(({}, rows[0]), ({}, ["A", 1, (250, down), (90, down)]), ({}, ["B", 1, None, None]))
    for content in (workbook(rows, ["C2:C3", "D2:D3"]), as_ods):
        book = read(claims=CLAIMS, policies=content)
        assert book.values("policies", "deductible", "premium") == [(250, 90), (250, None)]
        assert book.warnings == {"merged_amounts"}


@pytest.mark.parametrize("header", ["limit", "area"])
def test_a_formula_stored_as_zero_is_refused_unless_it_is_not_read(read, refusal, header):
    content = workbook([["policy_id", "exposure", header], ["A", 1, "=500*2"]])
    assert "row 2, column " + header + ": the formula" in refusal(claims=CLAIMS, policies=content)
    content = workbook([["origin", "amount", "check"], [2022, 5, "=B2*2"]])
    assert read(claims=content).values("observed_claims", "amount") == [5]


def test_an_error_is_found_however_the_xml_is_written(refusal):
    source, content = (
        zipfile.ZipFile(io.BytesIO(workbook([["AY", 12, 24], [2022, 5, 777]]))),
        io.BytesIO(),
    )
    with zipfile.ZipFile(content, "w") as copy:
        for name in source.namelist():
            error = b'<c t="e"><v>#NUM!</v>'
            copy.writestr(name, source.read(name).replace(b'<c r="C2"><v>777</v>', error))
    assert "row 2, column 24: it holds the error '#NUM!'" in refusal(triangles=content.getvalue())


def test_bare_serials_count_from_the_workbook_s_own_first_day(read):
    serial = (pd.Timestamp("2021-06-01") - pd.Timestamp("1904-01-01")).days
    book = read(claims=workbook([["accident_date", "amount"], [serial, 5]], date_1904=True))
    assert str(book.values("observed_claims", "accident_date")[0]) == "2021-06-01"


def test_zoned_times_take_the_spec_s_zone_and_never_the_machine_s(read, tmp_path, monkeypatch):
    monkeypatch.setenv("TZ", "Asia/Tokyo")
    with duckdb.connect(tmp_path / "in.duckdb") as database:
        database.execute(
            "CREATE TABLE claims AS "
            "SELECT '2023-12-31 23:30+00'::TIMESTAMPTZ AS accident_date, 5 amount"
        )
    for source in (tmp_path / "in.duckdb", "accident_date,amount\n2023-12-31T23:30:00Z,5"):
        unsaid = read(claims=source)
        assert unsaid.values("observed_claims", "origin") == ["2023"]
        assert unsaid.warnings == {"time_zone_assumed"}
        in_paris = read({"data.timezone": "Europe/Paris"}, claims=source)
        assert (in_paris.values("observed_claims", "origin"), in_paris.warnings) == (
            ["2024"],
            set(),
        )


def test_premium_beside_a_triangle_is_counted_once(read, refusal, tmp_path):
    cells = LONG.assign(premium=LONG["origin"] - 1600)
    cells.to_csv(path := tmp_path / "both.csv", index=False)
    book = read(triangles=path, exposure=path)
    assert (book.values("exposure", "earned_premium"), book.warnings) == ([421, 422, 423], set())
    cells.assign(premium=range(6)).to_csv(path, index=False)
    assert "differs between the ages of origin 2021" in refusal(triangles=path, exposure=path)


@pytest.mark.parametrize(
    ("header", "values", "is_told"),
    [
        ("Legal fees", ["1,200.50", ""], True),
        ("Reopened on", ["3 March 2023", "1 May 2023"], True),
        ("Our line", ["25%", "100%"], True),
        ("State of file", ["Open", "Closed"], True),
        ("Handler", ["A. Smith", "B. Jones"], False),
        ("Notes", ["paid 500 on 1 May", "see 2 letters"], False),
        ("Invoice No", ["10021", "10022"], False),
        ("Postcode", ["2000", "3000"], False),
        ("Fees", ["0", "0.00"], False),
    ],
)
def test_an_unread_column_is_told_of_if_it_could_bear_on_a_figure(read, header, values, is_told):
    book = read(claims=pd.DataFrame({"origin": 2022, "amount": [5, 6], header: values}))
    assert book.warnings == ({"column_not_read"} if is_told else set())
    assert (f'data.claims.ignore = ["{header}"]' in book.said("column_not_read")) == is_told


def test_what_cannot_fit_is_refused_before_it_is_loaded(refusal, monkeypatch):
    monkeypatch.setattr(limits, "usable_memory", lambda: 2**20)
    monkeypatch.setattr(parquet.ParquetFile, "read", None)
    zeros = pd.DataFrame(0, range(20_000), list(LONG)).to_parquet()
    assert "its 60,000 cells need over" in refusal(triangles=zeros)
    vast = ods(({"numberrowsrepeated": 10**6}, [(1, {"numbercolumnsrepeated": 1000})]))
    assert "50,000,000 cells in a sheet" in refusal(triangles=vast)


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize("measures", [["incurred"], ["paid", "incurred"]])
@pytest.mark.parametrize("index", [["origin"], ["segment", "origin"]])
def test_a_pandas_pivot_with_three_header_rows_is_read(read, tmp_path, suffix, measures, index):
    cells = LONG.assign(segment="car", incurred=LONG["paid"] + 7)
    pivot = cells.pivot(index=index, columns="development", values=measures)
    path = tmp_path / f"pivot.{suffix}"
    pivot.to_csv(path) if suffix == "csv" else pivot.to_excel(path)
    book = read(triangles=path)
    assert not book.warnings
    for name in measures:
        assert book.values("triangles", name) == list(cells[name])
    assert set(book.values("source_triangles", "source_row")) == {4, 5, 6}
