"""The page of any figure that can be traced, and its downloads."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import ClassVar
from urllib.parse import quote

from starlette.responses import Response

from losscost.audit.display import Subject, Trace
from losscost.audit.tracing import About, described
from losscost.audit.tracing.arithmetic import distinct
from losscost.audit.tracing.evidence import Evidence
from losscost.audit.tracing.node import Node
from losscost.presenting.blocks import Blocks, Note
from losscost.presenting.browser.addresses import Links
from losscost.presenting.browser.visit import Choices, Link, Page, Visit
from losscost.presenting.explanations import FORMS, HOW_TO_READ, TreeBlock, warnings_of
from losscost.presenting.run_views import RunViews
from losscost.presenting.titles import as_title, standing
from losscost.presenting.workings import place_of, value_of
from losscost.schemas.problems import InputError, Problem

MOST_FIGURES = 3000
"""A larger tree is cut at some level, and goes on in further pages."""
MOST_PER_FILE = 3
MEDIA = {
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "html": "text/html",
}


@dataclass(frozen=True)
class Cited:
    """Rows of a file, and the figures that are read from them."""

    rows: Link
    figures: str


@dataclass(frozen=True)
class Sources:
    """A short cut to the foot of a tree."""

    kind: ClassVar[str] = "sources"
    cited: list[Cited]
    others: int

    def __bool__(self) -> bool:
        return bool(self.cited)


def traced_page(
    visit: Visit, trace: Trace, tab: str, more: Callable[[RunViews], Blocks] = lambda _: ()
) -> Page | Response:
    """A figure's tree, or with `at` a branch of it, or with `download` a file of it."""
    if form := visit.get("download"):
        return _download(visit, trace, form)
    path = visit.get("at").split(".") if visit.get("at") else []
    with visit.run() as run:
        evidence = Evidence(run.connection, run.run_id)
        top, about = trace(evidence)
        *above, root = _along(top, path)
        found = described(evidence, root, about, _depth_within(root, MOST_FIGURES))
        own = _own_rows(evidence, about["policy_id"]) if "policy_id" in about else []
        further = () if path else more(run)
        record = run.record

    def link(names: list[str]) -> str:
        return visit.here(run=run.run_id, at=".".join(names), open=None)

    is_open = visit.get("open") == "all"
    actions = [
        Link("Download the workbook", visit.here(run=run.run_id, at=None, download="xlsx")),
        Link("Download as one page", visit.here(run=run.run_id, at=None, download="html")),
        Link("Close all", visit.here(run=run.run_id, open=None))
        if is_open
        else Link("Open every level", visit.here(run=run.run_id, open="all")),
    ]
    blocks: Blocks = [
        *(Note(*each) for each in standing(record) if record["what_if"]),
        Choices("Actions", actions),
        TreeBlock("tree", found["tree"], MOST_FIGURES if is_open else 2, path, link),
        _sources([*own, *(node for level in _levels(root) for node in level)], Links(run.run_id)),
        warnings_of(found),
        *further,
    ]
    trail = [Link(node.label, link(path[:level])) for level, node in enumerate(above)]
    title = f"{as_title(root.label)}: {value_of(root.value)}"
    return Page(title, blocks, HOW_TO_READ, record, tab, Choices("Part of", trail))


def attachment(content: bytes, name: str, form: str) -> Response:
    disposition = f"attachment; filename*=UTF-8''{quote(name, safe='')}.{form}"
    return Response(content, headers={"Content-Disposition": disposition}, media_type=MEDIA[form])


def _download(visit: Visit, trace: Trace, form: str) -> Response:
    if form not in MEDIA:
        raise InputError(Problem(f"there is no download as {form!r}", "Ask for xlsx or html"))
    with visit.run() as run:
        run_id = run.run_id
    labels = []

    def named(evidence: Evidence) -> tuple[Node, About]:
        root, about = trace(evidence)
        labels.append(root.label)
        return root, about

    content = FORMS[f".{form}"](Subject(visit.site.target.warehouse.path, run_id, named))
    return attachment(content, f"{labels[0]} {run_id}", form)


def _along(top: Node, path: list[str]) -> list[Node]:
    nodes = [top]
    for name in path:
        if name not in nodes[-1].inputs:
            message = f"{nodes[-1].label} has no part {name!r} in this run"
            raise InputError(Problem(message, "Remove `at` from the address"))
        nodes.append(nodes[-1].inputs[name])
    return nodes


def _levels(root: Node) -> Iterable[list[Node]]:
    """The figures by their distance from the top, each where it first stands."""
    seen = {root}
    level = [root]
    while level:
        yield level
        below = dict.fromkeys(child for node in level for child in node.inputs.values())
        level = [node for node in below if node not in seen]
        seen.update(level)


def _depth_within(root: Node, most: int) -> int | None:
    """How many levels have no more than so many lines, if not all."""
    if sum(len(node.inputs) for node in distinct(root)) <= most:
        return None
    lines = 0
    depth = 0
    for level in _levels(root):
        lines += sum(len(node.inputs) for node in level)
        if lines > most:
            break
        depth += 1
    return max(depth, 1)


def _own_rows(evidence: Evidence, policy_id: str) -> list[Node]:
    """A policy's rows, which no figure cites if they hold only its rating factors."""
    query = """SELECT source_file, source_sheet, source_row FROM source_policies
        WHERE run_id = $run AND policy_id = $policy"""
    return [
        Node(
            "the policy itself",
            None,
            places=evidence.places(evidence.query(query, policy=policy_id)),
        )
    ]


def _sources(nodes: list[Node], links: Links) -> Sources:
    """The first few rows of each file that these figures cite."""
    labels: dict[str, dict[Link, list[str]]] = {}
    for node in nodes:
        for place in node.places:
            given = {key: value for key, value in vars(place).items() if value}
            link = Link(place_of(given), links.source(given))
            labels.setdefault(place.file, {}).setdefault(link, []).append(node.label)
    cited = [
        Cited(link, ", ".join(list(dict.fromkeys(names))[:6]))
        for of_file in labels.values()
        for link, names in list(of_file.items())[:MOST_PER_FILE]
    ]
    return Sources(cited, sum(map(len, labels.values())) - len(cited))
