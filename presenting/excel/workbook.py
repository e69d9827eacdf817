"""The sheets that every workbook has: the result, its working and its inputs."""

import io
import math
from typing import Any

from xlsxwriter import Workbook

from losscost.audit.display import Subject
from losscost.audit.tracing import described
from losscost.audit.tracing.evidence import Evidence
from losscost.audit.tracing.node import Node
from losscost.presenting.excel.formulas import number_of
from losscost.presenting.excel.indication import indication_exhibit
from losscost.presenting.excel.model import FIRST_ROW, INPUTS, WORKING, Cell, Line, Model, is_marked
from losscost.presenting.excel.reserving import reserving_exhibits
from losscost.presenting.excel.sheets import Book, Sheet
from losscost.presenting.excel.staleness import (
    AGREEMENT,
    CHANGED,
    CHANGED_COLUMN,
    FLAG_COLUMN,
    OUT_OF_DATE,
    STAGE_COLUMN,
    Staleness,
)
from losscost.presenting.titles import as_title, run_title, standing
from losscost.presenting.workings import OPERATIONS, place_of, spelled_out, value_of
from losscost.schemas.methods.record import without_braces
from losscost.warehouse.access import Warehouse
from losscost.warehouse.ledger import find_run

RESULT = "Result"
LEAST_DIFFERENCE = 1e-7
DEEPEST_INDENT = 15
LONGEST_SPELLED = 130
LINE_LETTERS = 115
LINE_POINTS = 15

REPRODUCED = "The workbook reproduces the run."
NOT_REPRODUCED = "The result is not the run's."
STALE = (
    "NOT RELIABLE: what was changed also moves figures that cannot follow it here. "
    f"They say '{OUT_OF_DATE}'. Make a new run for the true result."
)
HELD = "Marked values and choices stay as in the run. A new run could move them, and so the result."
HOW_TO_USE = (
    ("input", "Input", "Change it on Inputs, or in an exhibit, and all that rests on it follows."),
    ("plain", "Formula", "The run's own formula. Type over a selected LDF to select another."),
    (
        "marked",
        "Marked value",
        "It needs a fit, an FFT or the whole book. Its source is beside it.",
    ),
    (
        "plain",
        "Choices",
        "The run's choices stay as made, such as a method, or a bound that binds.",
    ),
)


def workbook_of(subject: Subject) -> bytes:
    model = Model()
    with Warehouse(subject.warehouse).reading() as connection:
        evidence = Evidence(connection, find_run(connection, None, subject.run_id))
        root, about = subject.trace(evidence)
        top = model.one(root)
        exhibits = reserving_exhibits(model, evidence, about)
        if "indicated_change" in about:
            exhibits.insert(0, indication_exhibit(model, evidence, top, about["segment"]))
        found = described(evidence, root, about, depth=1) | evidence.row("runs")
        model.list_from([top, *(node for exhibit in exhibits for node in exhibit.nodes)])
        staleness = Staleness(model, evidence, "reserve" in about)
    content = io.BytesIO()
    with Workbook(content, {"in_memory": True}) as workbook:
        book = Book(workbook)
        _result(book.sheet(RESULT, 24, 20, 95), staleness, top, found)
        _working(book.sheet(WORKING, 66, 17, 17, 12, 12, 110), staleness)
        _inputs(book.sheet(INPUTS, 42, 17, 17, 10, 12, 60, 70, 14), staleness)
        for exhibit in exhibits:
            exhibit.write(book)
        workbook.define_name("result", f"={RESULT}!$B$4")
    return content.getvalue()


def _result(sheet: Sheet, staleness: Staleness, top: Node, found: dict[str, Any]) -> None:
    model = staleness.model
    sheet.text(0, 0, as_title(top.label), "title")
    sheet.text(1, 0, run_title(found), "muted")
    sheet.text(2, 0, " ".join(" ".join(each) for each in standing(found)), "bold")
    live = model.value(top)
    figures = {
        "In this workbook": (live, "=" + model.cell(top).seen_from(RESULT), "bold"),
        "In the run": (top.number, None, "plain"),
        "Difference": (live - top.number, "=B4-B5", "plain"),
    }
    pattern = "#,##0.00" if abs(top.number) >= 10 else "0.000000"
    for row, (label, (value, formula, look)) in enumerate(figures.items(), 3):
        sheet.text(row, 0, label, look)
        sheet.figure(row, 1, value, formula, look, pattern)
    agrees = abs(live - top.number) <= _allowed(top.number)
    verdict = f'=IF(ABS(B6)<={_allowed(top.number):.1E},"{REPRODUCED}","{NOT_REPRODUCED}")'
    sheet.verdict(7, 0, verdict, REPRODUCED if agrees else NOT_REPRODUCED, "bold")
    sheet.verdict(8, 0, _caution(staleness), "")
    row = 10
    for look, kind, meaning in HOW_TO_USE:
        sheet.text(row, 0, kind, look)
        sheet.text(row, 1, meaning, "muted")
        row += 1
    warnings = [(each["check_name"], each["message"]) for each in found["warnings"]]
    files = [
        (each["input"], f"{each['path']}, SHA-256 {each['sha256']}") for each in found["files"]
    ]
    for title, entries in (("Warnings", warnings), ("Input files", files)):
        if entries:
            row = _paragraphs(sheet, row + 1, title, entries)


def _caution(staleness: Staleness) -> str:
    stale = [staleness.count(OUT_OF_DATE, sheet, FLAG_COLUMN) for sheet in (WORKING, INPUTS)]
    choices: dict[str, list[Cell]] = {}
    for each in staleness.model.choices:
        choices.setdefault(each.sheet, []).append(each)
    for first, *others in choices.values():
        last = (others or [first])[-1]
        stale.append(
            f'COUNTIF({first.seen_from(RESULT)}:{last.seen_from(last.sheet)},"{OUT_OF_DATE}")'
        )
    moved = f'OR({staleness.count(CHANGED, INPUTS, CHANGED_COLUMN)}>0,A8<>"{REPRODUCED}")'
    return f'=IF({"+".join(stale)}>0,"{STALE}",IF({moved},"{HELD}",""))'


def _paragraphs(sheet: Sheet, row: int, title: str, entries: list[tuple[str, str]]) -> int:
    sheet.headings(row, [title, "", ""], range(0))
    for line, (name, text) in enumerate(entries, row + 1):
        sheet.text(line, 0, as_title(name.replace("_", " ")), text_wrap=True)
        sheet.worksheet.merge_range(line, 1, line, 2, "", sheet.book.format("plain"))
        sheet.text(line, 1, text, text_wrap=True)
        sheet.worksheet.set_row(line, LINE_POINTS * math.ceil(len(text) / LINE_LETTERS))
    return row + 1 + len(entries)


def _allowed(value: float) -> float:
    return max(AGREEMENT * abs(value), LEAST_DIFFERENCE)


def _head(sheet: Sheet, title: str, headings: list[str], figures: range) -> None:
    sheet.text(0, 0, title, "title")
    sheet.headings(FIRST_ROW - 1, headings, figures)
    sheet.worksheet.freeze_panes(FIRST_ROW, 1)


def _working(sheet: Sheet, staleness: Staleness) -> None:
    model = staleness.model
    headings = ["Figure", "Value", "In the run", "Difference", "", "How it is worked out"]
    _head(sheet, "Each figure, above its parts", headings, range(1, 4))
    for line in model.on(WORKING):
        node = line.node
        row = line.cell.row
        value = model.value(node)
        sheet.text(row, 0, node.label, align="left", indent=min(len(line.used_in), DEEPEST_INDENT))
        how = _in_words(node)
        if is_marked(node):
            sheet.figure(row, 1, value, None, "marked")
            sheet.verdict(row, FLAG_COLUMN, _flag(staleness.test(node, WORKING), OUT_OF_DATE), "")
        elif node in model.placed:
            sheet.figure(row, 1, value, "=" + model.placed[node].seen_from(WORKING), "muted")
            how = f"on the sheet {model.placed[node].sheet}: {how}"
        else:
            sheet.figure(row, 1, value, model.formula(node, WORKING))
        if node in staleness.ldfs:
            sheet.verdict(row, FLAG_COLUMN, _flag(staleness.moved(node, WORKING), CHANGED), "")
        sheet.figure(row, 2, number_of(node), None, "muted")
        difference = f"=ROUND(B{row + 1}-C{row + 1},6)"
        shown = round(value - node.number, 6)
        sheet.figure(row, 3, shown, difference, "plain", '+#,##0.00####;-#,##0.00####;"–"')
        sheet.text(row, 5, "; ".join(filter(None, [how, node.note])), "muted", text_wrap=True)


def _in_words(node: Node) -> str:
    labels = {name: each.label for name, each in node.inputs.items()}
    if node.definition:
        return f"from the run: {node.definition.format_map(labels)}"
    if node.operator:
        return f"the {OPERATIONS[node.operator][0]} of {len(labels)}"
    if len(node.formula or "") > LONGEST_SPELLED and node.note:
        return ""  # the note says it better
    return spelled_out(without_braces(node.formula or ""), labels)


def _flag(test: str, words: str, otherwise: str = "") -> str:
    return f'=IF({test},"{words}","{otherwise}")'


def _inputs(sheet: Sheet, staleness: Staleness) -> None:
    model = staleness.model
    headings = ["Input", "Value", "In the run", "", "Kind", "Source", "Used in", "Stage"]
    _head(sheet, "Inputs, and values taken from the run", headings, range(1, 3))
    lines = model.on(INPUTS)
    for line in lines:
        node = line.node
        row = line.cell.row
        sheet.text(row, 0, node.label)
        for column, look in ((1, "marked" if is_marked(node) else "input"), (2, "muted")):
            if isinstance(node.value, float | int | None):
                sheet.figure(row, column, number_of(node), None, look)
            else:
                sheet.text(row, column, value_of(node.value), look)
        now = model.cell(node).seen_from(INPUTS)
        sheet.verdict(row, CHANGED_COLUMN, _flag(f"{now}<>C{row + 1}", CHANGED), "")
        kind = node.source or ""
        if is_marked(node) and (test := staleness.test(node, INPUTS)):
            # One that has been typed over is the reader's own.
            flag = _flag(f"AND({now}=C{row + 1},{test})", OUT_OF_DATE, kind)
            sheet.verdict(row, FLAG_COLUMN, flag, kind, "plain")
        else:
            sheet.text(row, FLAG_COLUMN, kind)
        sheet.text(row, 5, _source(node))
        sheet.text(row, 6, _use(model, line), "muted")
        sheet.text(row, STAGE_COLUMN, staleness.stage(node).words, "muted")
    sheet.worksheet.autofilter(FIRST_ROW - 1, 0, FIRST_ROW - 1 + len(lines), len(headings) - 1)


def _source(node: Node) -> str:
    places = (place_of({k: v for k, v in vars(place).items() if v}) for place in node.places)
    synthetic = "from synthetic claims" if node.synthetic else None
    return "; ".join(filter(None, [*places, node.note, synthetic]))


def _use(model: Model, line: Line) -> str:
    if line.node in model.placed:
        return f"the sheet {model.placed[line.node].sheet}"
    return " › ".join(node.label for node in line.used_in[-3:])
