from pathlib import Path

import pytest
from support import project, run

from losscost import InputError, write_inputs
from losscost.cli import execute

TRIANGLE = b"\xef\xbb\xbforigin,development,paid\r\n2021,12,90\r\n2021,24,140\r\n"
TRIANGLE += b"2022,12,100\r\n2022,24,150\r\n2023,12,120"


def test_the_spec_and_files_come_back_byte_for_byte(first, archive, tmp_path):
    assert execute(["inputs", str(archive), "-o", str(tmp_path / "back")]) == 0
    originals = [path for path in first.warehouse.parent.iterdir() if ".duckdb" not in path.name]
    restored = {path.name: path.read_bytes() for path in (tmp_path / "back").iterdir()}
    assert restored == {path.name: path.read_bytes() for path in originals}
    with pytest.raises(InputError, match="not an empty folder"):
        write_inputs(archive, tmp_path / "back")


@pytest.mark.parametrize("written", ["../data/paid_*.csv", "{}/data/paid_1.csv"])
def test_a_what_if_on_files_elsewhere_runs_again_within_the_folder(tmp_path, written):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "paid_1.csv").write_bytes(TRIANGLE)
    spec = project(
        tmp_path / "book", 'warehouse = "../all.duckdb"', triangles=Path(written.format(tmp_path))
    )
    what_if = run(spec, {"development.tail": 1.1}, as_of="2022-12-31")
    folder = tmp_path / "deep" / "back"
    back = write_inputs(spec, folder)
    [file] = map(Path, back["files"])
    assert file.resolve().is_relative_to(folder)
    assert file.read_bytes() == TRIANGLE
    assert Path(back["original"]).read_bytes() == spec.read_bytes()
    again = run(back["spec"])
    assert again.warehouse.parent == folder
    assert again.view("reserves")["reserve"].equals(what_if.view("reserves")["reserve"])
