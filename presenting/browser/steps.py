"""The DAG of a run, and each step's inputs, time and checks."""

import json

from losscost.presenting.blocks import Blocks, Column, Note, Table, numbers, terms
from losscost.presenting.browser.addresses import Links
from losscost.presenting.browser.listing import Rows, listing
from losscost.presenting.browser.visit import ANY_STATUS, Choices, Link, Page, Visit
from losscost.presenting.run_views import Row
from losscost.presenting.sections.provenance import Record, dag
from losscost.schemas.problems import InputError, Problem, suggest
from losscost.warehouse.layout import views
from losscost.warehouse.ledger import leaves

TAB = "Steps"
_STEPS = """FROM (FROM steps WHERE run_id = $run)
    LEFT JOIN (SELECT step, string_agg(table_name, ', ' ORDER BY table_name) AS inputs FROM lineage
        WHERE run_id = $run AND direction = 'read' GROUP BY step) USING (step)
    LEFT JOIN (SELECT step, count(*) FILTER (severity <> 'info') AS warnings,
            count(*) FILTER (severity = 'info') AS notes
        FROM checks WHERE run_id = $run GROUP BY step) USING (step)"""
_TABLES = """SELECT own.direction, table_name, own.content_hash, writer.step AS writer
    FROM lineage AS own
    LEFT JOIN (FROM lineage WHERE direction = 'write') AS writer USING (run_id, table_name)
    WHERE run_id = $run AND own.step = $step AND table_name <> 'checks'"""


def steps(visit: Visit) -> Page:
    columns = (
        Column("Step", "step", "code"),
        Column("Status", "status", "badge"),
        numbers("Seconds", "seconds", ",.2f"),
        numbers("Warnings", "warnings"),
        numbers("Notes", "notes"),
        Column("Reads", "inputs"),
        Column("Left out as it", "message"),
    )
    with visit.run(ANY_STATUS) as run:
        links = Links(run.run_id)
        rows = Rows(_STEPS, {"run": run.run_id}, columns, "started_at, step")
        linkers = {"step": lambda row: links.page("steps", row["step"])}
        table = listing(visit, run.connection, "steps", rows, linkers, title="Each step")
        done = [step for step in run.rows("steps") if step["status"] != "skipped"]
        return Page("Steps", [dag(run, done) if done else None, table], "", run.record, TAB)


def step(visit: Visit) -> Page:
    name = visit.get("step")
    table_columns = (
        terms("Direction", "direction"),
        Column("Table", "table_name", "code"),
        Column("Written by", "writer", "code"),
        Column("SHA-256", "content_hash", "code"),
    )
    check_columns = (
        Column("Severity", "severity", "badge"),
        terms("Check", "check_name"),
        Column("Segment", "segment"),
        Column("Message", "message"),
    )
    with visit.run(ANY_STATUS) as run:
        links = Links(run.run_id)
        in_order = sorted(run.rows("steps"), key=lambda row: row["started_at"])
        known = {row["step"]: row for row in in_order}
        if name not in known:
            raise InputError(Problem(f"this run has no step {name!r}", suggest(name, known)))
        parameters = {"run": run.run_id, "step": name}
        tables = Rows(_TABLES, parameters, table_columns, "direction, table_name")
        linkers = {
            "table_name": lambda row: (
                links.view(row["table_name"]) if row["table_name"] in views() else None
            ),
            "writer": lambda row: links.page("steps", row["writer"]),
        }
        sql = "FROM checks WHERE run_id = $run AND step = $step"
        checks = Rows(sql, parameters, check_columns, "severity DESC, check_name, segment, message")
        blocks: Blocks = [Note("Left out.", f"It {known[name]['message']}.")]
        if known[name]["status"] != "skipped":
            blocks = [
                _facts(known[name]),
                listing(visit, run.connection, "tables", tables, linkers, title="Tables"),
                listing(visit, run.connection, "checks", checks, title="Checks"),
                _settings(known[name]),
            ]
        others = [Link(each, links.page("steps", each), each == name) for each in known]
        return Page(f"The step {name}", blocks, "", run.record, TAB, Choices("Steps", others))


def _facts(step: Row) -> Record:
    files = json.loads(step["basis"])["files"]
    facts = {
        "Status": step["status"],
        "Started": f"{step['started_at']:%Y-%m-%d %H:%M:%S} UTC",
        "Took": f"{step['seconds']:,.2f} s",
        "Files": ", ".join(dict.fromkeys(path for _, path, _ in files)),
        "Key": step["step_key"],
    }
    return Record({label: value for label, value in facts.items() if value})


def _settings(step: Row) -> Table:
    rows = [
        {"key": ".".join(path), "value": json.dumps(value, ensure_ascii=False)}
        for path, value in leaves(json.loads(step["basis"])["settings"])
        if value not in (None, {}, [])
    ]
    columns = (Column("Key", "key", "code"), Column("Value", "value"))
    return Table("settings", "Settings that it read", rows, columns)
