"""Reading a report back, and a book with a little of everything."""

import threading
from contextlib import ExitStack, contextmanager
from html.parser import HTMLParser
from xml.etree.ElementTree import TreeBuilder

import httpx
import pandas as pd
import pytest
from support import project, run

from losscost.presenting.browser.server import prepared
from losscost.presenting.report import write_report

NAMES = ("<b>x</b>", "$x^$ & \\frac", "=1+1 {{7*7}}", "自動車 سيارة", "\"'><script>1</script>")
"""Segments, from the largest, that would be markup, mathematics or a formula if they were run."""


class Page(HTMLParser):
    """A report as a tree of elements."""

    def __init__(self, html, path=None):
        super().__init__()
        self.path = path
        self.html = html
        self._tree = TreeBuilder()
        self.feed(self.html[self.html.index("<html") :].strip())
        self.root = self._tree.close()

    def handle_starttag(self, tag, attrs):
        self._tree.start(tag, dict(attrs))
        if tag in ("meta", "link", "input", "br"):
            self._tree.end(tag)

    def handle_endtag(self, tag):
        assert self._tree.end(tag).tag == tag

    def handle_data(self, data):
        self._tree.data(data)

    def find(self, id):
        return self.root.find(f".//*[@id='{id}']")

    def text(self, id):
        return _text(self.find(id))

    def texts(self, id, tag):
        return [_text(each) for each in self.find(id).iter(tag)]

    @property
    def sections(self):
        return [each.get("id") for each in self.root.iter("section")]

    @property
    def headlines(self):
        return {_text(each[0]): _number(_text(each[1])) for each in self.find("summary").find("dl")}

    def table(self, id):
        """A table's rows by header. Figures are numbers, and blanks are None."""
        headers, *rows = ([_text(cell) for cell in row] for row in self.find(id).iter("tr"))
        return [dict(zip(headers, map(_number, row), strict=False)) for row in rows]

    def links(self, id):
        """Each link's address, by its text."""
        return {_text(each): each.get("href") for each in self.find(id).iter("a")}

    def column(self, id, header):
        return [row[header] for row in self.table(id)]


def _text(element):
    return " ".join("".join(element.itertext()).split())


def _number(text):
    try:
        size = float(text.replace(",", "").replace("−", "-").removesuffix("%"))
    except ValueError:
        return text or None
    return size / 100 if text.endswith("%") else size


@pytest.fixture(scope="session")
def report(tmp_path_factory):
    """Writes the report of a run's results, and reads it back."""

    def read(results):
        path = tmp_path_factory.mktemp("report") / "report.html"
        assert write_report(results.warehouse, path, run=results.run_id) == results.run_id
        return Page(path.read_text(encoding="utf-8"), path)

    return read


@pytest.fixture(scope="session")
def motor_page(motor, report):
    return report(motor)


@pytest.fixture(scope="session")
def names():
    return NAMES


@pytest.fixture(scope="session")
def awkward(tmp_path_factory):
    """Five segments with awkward names in two pools, priced with a shortfall, and with layers."""
    cells = [(2021, 12, 100, 40), (2021, 24, 150, 48), (2021, 36, 165, 50)]
    cells += [(2022, 12, 110, 42), (2022, 24, 180, 50), (2023, 12, 120, 45)]
    triangles, exposure, policies = [], [], []
    for size, name in zip((500, 400, 300, 200, 100), NAMES, strict=True):
        triangles += [(name, year, age, size * paid, count) for year, age, paid, count in cells]
        exposure += [(name, year, 500) for year in (2021, 2022, 2023)]
        policies += [(f"{name}{n}", name, 20 * n, NAMES[n % 2]) for n in (1, 2, 3)]
    settings = r"""
        [claims]
        cv = 1
        [simulation]
        years = 200
        [pricing]
        principle = "equivalence"
        compare = ["std_dev"]
        [credibility]
        segments = "limited_fluctuation"
        [rating.frequency."<i>"]
        "<b>x</b>" = 1.5
        '$x^$ & \frac' = 0.8
        [portfolio.pools]
        "</style>$y$" = ["<b>x</b>"]
        [layers]
        limits = [1000, 5000]
        deductibles = [100]
        stop_loss = [{ retention = 1.2, relative = true }]
        """
    spec = project(
        tmp_path_factory.mktemp("awkward"),
        settings,
        triangles=pd.DataFrame(
            triangles, columns=["segment", "origin", "development", "paid", "reported_count"]
        ),
        exposure=pd.DataFrame(exposure, columns=["segment", "origin", "exposure"]),
        policies=pd.DataFrame(policies, columns=["policy_id", "segment", "exposure", "<i>"]),
    )
    return run(spec)


@pytest.fixture(scope="session")
def awkward_page(awkward, report):
    return report(awkward)


class Visitor(httpx.Client):
    def page(self, address, status=200):
        response = self.get(address)
        assert response.status_code == status, address
        return Page(response.text)


@contextmanager
def _served(target, token=None):
    server, listener, address = prepared(target, "127.0.0.1", 0, token)
    thread = threading.Thread(target=server.run, args=([listener],))
    thread.start()
    root = address.partition("?")[0]
    try:
        with Visitor(base_url=root, follow_redirects=True, trust_env=False, timeout=120) as visitor:
            yield visitor
    finally:
        server.should_exit = True
        thread.join()


@pytest.fixture
def browse():
    """Serves a target on a free port of loopback, and returns a client of that server."""
    with ExitStack() as stack:
        yield lambda *arguments: stack.enter_context(_served(*arguments))
