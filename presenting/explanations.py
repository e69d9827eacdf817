"""A figure's tree, with its warnings and files: for a page, a file or a notebook."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

from losscost.audit.display import Subject
from losscost.audit.export import whole_or_not_at_all
from losscost.audit.tracing import described
from losscost.audit.tracing.evidence import Evidence
from losscost.presenting.blocks import Blocks, Column, Section, Table
from losscost.presenting.findings import Findings, findings_of
from losscost.presenting.page import render_page
from losscost.presenting.titles import as_title
from losscost.presenting.workings import Tree
from losscost.schemas.problems import InputError, Problem
from losscost.warehouse.access import Warehouse
from losscost.warehouse.ledger import find_run

Found = dict[str, Any]
"""What `explain` returns."""

HOW_TO_READ = "Each figure opens to show its formula and the figures that it is made of."


@dataclass(frozen=True)
class TreeBlock:
    kind: ClassVar[str] = "tree"
    id: str
    root: Tree
    levels_open: int = 1
    path: list[str] = field(default_factory=list)
    """The names that lead from the whole tree's top to `root`."""
    link: Callable[[list[str]], str] | None = None
    """The address of the figure at a path, where figures have pages of their own."""


def write_explanation(subject: Subject, path: Path) -> None:
    """Write a figure's whole tree, in the form that the file's name asks for."""
    if path.resolve() == subject.warehouse.resolve():
        raise InputError(Problem("this is the warehouse", "Name another file", str(path)))
    form = path.suffix.lower()
    if form not in FORMS:
        message = "an explanation is a page or a workbook"
        raise InputError(Problem(message, "End its name in .html or .xlsx", str(path)))
    content = FORMS[form](subject)
    with whole_or_not_at_all(path) as draft:
        draft.write_bytes(content)


def as_page(subject: Subject) -> bytes:
    with Warehouse(subject.warehouse).reading() as connection:
        evidence = Evidence(connection, find_run(connection, None, subject.run_id))
        found = described(evidence, *subject.trace(evidence), depth=None)
        run = evidence.row("runs")
    blocks: Blocks = [TreeBlock("tree", found["tree"]), warnings_of(found), files_of(found)]
    section = Section("working", "The working", HOW_TO_READ, blocks)
    return render_page(run, [section], as_title(found["tree"]["label"])).encode()


def as_workbook(subject: Subject) -> bytes:
    from losscost.presenting.excel.workbook import workbook_of

    return workbook_of(subject)


FORMS = {".html": as_page, ".htm": as_page, ".xlsx": as_workbook}


def warnings_of(found: Found) -> Findings:
    checks = (warning | {"segment": None} for warning in found["warnings"])
    return findings_of("warnings", "Warnings", checks)


def files_of(found: Found) -> Table:
    columns = (
        Column("Input", "input"),
        Column("File", "path"),
        Column("SHA-256", "sha256", "code"),
    )
    return Table("files", "Input files", found["files"], columns)
