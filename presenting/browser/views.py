"""Any view of a run, as it is stored. A tree sends its reader here for a sum over many rows."""

from losscost.audit.results import known_view
from losscost.presenting.blocks import Blocks, Column, Table
from losscost.presenting.browser.addresses import Links
from losscost.presenting.browser.listing import Linkers, Rows, listing
from losscost.presenting.browser.visit import ANY_STATUS, Page, Visit
from losscost.presenting.glossary import TERMS
from losscost.presenting.run_views import Row
from losscost.presenting.workings import value_of
from losscost.schemas.tables import TABLES
from losscost.warehouse.layout import views as dictionary
from losscost.warehouse.sql import identifier

TAB = "Views"
_VIEWS = """SELECT DISTINCT view_name, comment FROM duckdb_views()
    WHERE schema_name = 'main' AND NOT internal AND NOT temporary"""
_SOURCE_ORDER = ("source_file", "source_sheet", "source_row", "source_column")


def views(visit: Visit) -> Page:
    columns = (Column("View", "view_name", "code"), Column("Holds", "comment"))
    with visit.run(ANY_STATUS) as run:
        links = Links(run.run_id)
        linkers = {"view_name": lambda row: links.view(row["view_name"])}
        rows = Rows(_VIEWS, {}, columns, "view_name")
        table = listing(visit, run.connection, "views", rows, linkers)
        return Page("Views", [table], "Every table that the run stored.", run.record, TAB)


def view(visit: Visit) -> Page:
    name = visit.get("view")
    with visit.run(ANY_STATUS) as run:
        quoted = known_view(run.connection, name)
        stored = run.connection.sql(f"FROM {quoted}")
        kinds = dict(zip(stored.columns, map(str, stored.types), strict=True))
        # A policy's rating factors are slow to gather, and are on its row of the file.
        shown = [key for key, kind in kinds.items() if key != "run_id" and "MAP" not in kind]
        first = TABLES[name].key if name in TABLES and TABLES[name].key else _SOURCE_ORDER
        order = [key for key in first if key in shown] or shown
        rows = Rows(
            f"SELECT {', '.join(map(identifier, shown))} FROM {quoted} WHERE run_id = $run",
            {"run": run.run_id},
            [_column(key, kinds[key]) for key in shown],
            ", ".join(map(identifier, order)),
        )
        table = listing(visit, run.connection, "rows", rows, _linkers(name, Links(run.run_id)))
        record = run.record
    described = dictionary().get(name)
    meanings = [
        {"column": key, "meaning": described.columns.get(key)} for key in shown if described
    ]
    columns = (Column("Column", "column", "code"), Column("Meaning", "meaning"))
    blocks: Blocks = [table, Table("dictionary", "What the columns mean", meanings, columns)]
    return Page(name, blocks, described.description if described else "", record, TAB)


def glossary(_: Visit) -> Page:
    columns = (Column("Term", "term"), Column("Meaning", "meaning"), Column("Here", "keys"))
    rows = [vars(each) | {"keys": ", ".join(each.keys)} for each in TERMS]
    lead = "The profession's words, and the keys and views that hold them."
    return Page("Glossary", [Table("terms", "Terms", rows, columns)], lead)


def _column(key: str, kind: str) -> Column:
    if kind == "DOUBLE":
        return Column(key, key, "number", value_of)
    return Column(key, key, "number" if kind in ("BIGINT", "INTEGER") else "text")


def _linkers(name: str, links: Links) -> Linkers:
    def source(row: Row) -> str:
        place = {part: row.get(f"source_{part}") for part in ("file", "sheet", "column")}
        return links.source(place | {"rows": [(row["source_row"], row["source_row"])]})

    if name == "input_files":
        return {"path": lambda row: links.of("/source", file=row["path"])}
    return {"policy_id": lambda row: links.policy(row["policy_id"]), "source_row": source}
