"""Windows, by emulation: its name, its code page, its locks and its files. None ran on it."""

import io
import subprocess
import sys
import threading
from pathlib import Path
from types import SimpleNamespace

import pytest

from losscost.cli import console, execute, output
from losscost.flows import server
from losscost.readers import spec_file
from losscost.readers.files import InputFile, InputFiles
from losscost.schemas.spec import Spec
from losscost.schemas.spec.data import Source
from losscost.warehouse import access

TRIANGLE = "origin,development,paid\n2023,12,100\n2023,24,150\n2024,12,120\n"


@pytest.fixture
def windows(monkeypatch):
    for module in (console, server, spec_file, access):
        monkeypatch.setattr(module, "sys", SimpleNamespace(**vars(sys) | {"platform": "win32"}))


def test_a_cp1252_console_prints_what_it_can(tmp_path, motor, monkeypatch):
    (tmp_path / "paid.csv").write_text(TRIANGLE)
    spec = tmp_path / "pricing.toml"
    spec.write_text('name = "b"\ndata.triangles = {path = "paid.csv", segment = "Łódź"}', "utf-8")
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(printed := io.BytesIO(), "cp1252"))
    for line in (
        ["run", spec, "--direct"],
        ["run", spec, "--direct", "--set", "development.tail=1.1"],
        ["diff", spec, "previous", "latest", "--reserve"],
        ["explain", motor.warehouse, motor.view("premiums")["policy_id"][0]],
    ):
        assert execute(list(map(str, line))) == 0
    sys.stdout.flush()
    assert r"\u0141ód\u017a" in printed.getvalue().decode("cp1252")
    assert rb"\u25" not in printed.getvalue()  # a tree's lines have stand-ins


def test_a_table_stays_in_line_where_letters_have_longer_stand_ins(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(printed := io.BytesIO(), "cp1252"))
    console.tolerate_any_encoding()
    output.show_table(["Segment", "σ"], [["Łódź", 1], ["≥ 25", 22], ["car", 333]])
    sys.stdout.flush()
    assert len({len(line) for line in printed.getvalue().splitlines()}) == 1


@pytest.mark.usefixtures("windows")
def test_a_suggested_command_has_double_quotes():
    words = ["losscost", "run", r"C:\My book\pricing.toml", r"C:\books\a.toml", "A&B", "C:\\a b\\"]
    expected = r'losscost run "C:\My book\pricing.toml" C:\books\a.toml "A&B" "C:\a b\\"'
    assert console.command_line(words) == expected


@pytest.mark.parametrize("name", ["Motor: 2024?", 'a"b|c', "CON", "nul.2024"])
def test_a_book_s_name_gives_a_legal_file_that_linux_finds_too(tmp_path, name):
    spec = Spec(name=name, data={"triangles": "paid.csv"})
    assert spec_file.warehouse_in(tmp_path, spec).name == f"{name}.duckdb"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(spec_file, "sys", SimpleNamespace(platform="win32"))
        made = spec_file.warehouse_in(tmp_path, spec)
    assert not set(made.name) & set('<>:"|?*')
    assert made.name.split(".")[0].upper() not in ("CON", "NUL")
    made.touch()
    assert spec_file.warehouse_in(tmp_path, spec) == made


@pytest.mark.usefixtures("windows")
def test_the_server_gets_a_process_group_of_its_own():
    assert server.apart_from_console() == {"creationflags": 0x200}  # CREATE_NEW_PROCESS_GROUP


def test_a_file_that_windows_matched_is_found_again_among_the_stored():
    files = InputFiles(InputFile("claims", path, b"") for path in ("t/a.csv", "t/B.CSV"))
    assert len(files.named_by("claims", Source(path=r"t\*.csv"))) == 2


@pytest.fixture
def warehouse(tmp_path, monkeypatch):
    """With no lock file, as Windows leaves it, and no way to replace it."""
    made = access.Warehouse(tmp_path / "b.duckdb")
    with made.writing():
        pass
    made.sidecar("lock").unlink()

    def refuse(*_):
        raise PermissionError("The file is in use")

    monkeypatch.setattr(Path, "replace", refuse)
    return made


@pytest.mark.usefixtures("windows")
def test_our_own_reader_queues_though_the_lock_s_file_is_gone(warehouse):
    with warehouse.reading(), pytest.raises(access.Timeout):
        access.FileLock(warehouse.sidecar("lock")).acquire(timeout=0)


def test_a_writer_waits_for_a_reader_whose_file_cannot_be_replaced(warehouse):
    hold = "import duckdb, sys; c = duckdb.connect(sys.argv[1], True); print(flush=True); input()"
    line = [sys.executable, "-c", hold, warehouse.path]
    with subprocess.Popen(line, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as reader:
        reader.stdout.readline()
        leaving = threading.Timer(0.6, reader.communicate, [b"\n"])
        leaving.start()
        with warehouse.writing() as connection:
            connection.execute("CREATE TABLE written (n INTEGER)")
        leaving.join()
    with warehouse.reading() as connection:
        assert connection.execute("SELECT count(*) FROM written").fetchall() == [(0,)]
