"""The guide to a quarter's close works as it is written."""

from support import ROOT
from test_docs import follow


def test_an_actuary_can_follow_it(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    follow(ROOT / "docs" / "close.md", capsys)
    page = (tmp_path / "june.html").read_text("utf-8")
    for title in ("Actual against expected since 31 March 2025", "Provisions", "ceded and net"):
        assert title in page
