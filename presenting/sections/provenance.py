"""Where the figures came from: files, digests and the DAG."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from graphlib import TopologicalSorter
from typing import TYPE_CHECKING, ClassVar

from losscost.presenting import drawing
from losscost.presenting.blocks import (
    Blocks,
    Chart,
    Column,
    Figure,
    Key,
    Section,
    Table,
    numbers,
)
from losscost.presenting.findings import Findings, Kind, findings_of
from losscost.presenting.run_views import Row, RunViews, column, grouped

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BOX_WIDTH, _BOX_HEIGHT = 0.76, 0.56
_FILLS = {"computed": "#cddeed", "reused": "#eceef1"}
_EDGES = """SELECT DISTINCT reader.step, writer.step AS parent
    FROM lineage AS reader JOIN lineage AS writer USING (run_id, table_name)
    WHERE run_id = $run AND reader.direction = 'read' AND writer.direction = 'write' ORDER BY ALL"""


@dataclass(frozen=True)
class Record:
    kind: ClassVar[str] = "record"
    facts: Mapping[str, str]


def section(run: RunViews) -> Section:
    steps = sorted(run.rows("steps"), key=lambda step: step["started_at"])
    notes = findings_of("notes", "Notes from the run", run.rows("checks", severity="info"))
    lead = (
        "The warehouse keeps every input file and every step's result. With it alone, this run "
        "can be checked against the digest below and any premium or reserve traced to its source."
    )
    blocks: Blocks = [_record(run.record), _files(run), dag(run, steps), _left_out(steps), notes]
    return Section("provenance", "Provenance", lead, blocks)


def _record(run: Row) -> Record:
    versions = json.loads(run["versions"]).items()
    return Record(
        {
            "Run": run["run_id"],
            "Started": f"{run['started_at']:%Y-%m-%d %H:%M:%S} UTC",
            "Run digest": run["digest"],
            "Code": run["code_hash"],
            "Software": ", ".join(f"{name} {version}" for name, version in versions),
            "To check": f"losscost verify TARGET --run {run['run_id']} --digest {run['digest']}",
        }
    )


def _files(run: RunViews) -> Table:
    columns = (
        Column("Input", "input"),
        Column("File", "path"),
        numbers("Bytes", "size"),
        Column("SHA-256", "sha256", "code"),
    )
    return Table("files", "Input files", run.rows("input_files"), columns)


def _left_out(steps: list[Row]) -> Findings:
    skipped = grouped((step for step in steps if step["status"] == "skipped"), "message")
    kinds = [
        Kind(", ".join(column(rows, "step")), [f"Each {reason}." if rows[1:] else f"It {reason}."])
        for reason, rows in skipped.items()
    ]
    return Findings("left-out", "Steps left out", kinds)


def dag(run: RunViews, steps: list[Row]) -> Figure:
    statuses = {step["step"]: step["status"] for step in steps if step["status"] != "skipped"}
    edges = grouped(run.query(_EDGES), "step")
    parents = _nearest({step: column(edges.get(step, []), "parent") for step in statuses})
    places = _places(parents)
    height = 0.2 + 0.33 * (1 + max(depth for _, depth in places.values()))
    title, draw = "The steps of the run", partial(_draw_dag, parents, places, statuses)
    legend = [
        Key(label, _FILLS[status])
        for status, label in (("computed", "Computed"), ("reused", "Reused from an earlier run"))
        if status in statuses.values()
    ]
    caption = "Each step reads tables from the steps that lead to it, directly or through others."
    chart = Chart(title, draw, height=height, has_title=False)
    return Figure("dag", title, [chart], caption, legend)


def _nearest(parents: dict[str, list[str]]) -> dict[str, list[str]]:
    """The DAG in order, without the edges that a longer path implies."""
    ancestors: dict[str, set[str]] = {}
    nearest = {}
    for step in TopologicalSorter(parents).static_order():
        implied = {each for parent in parents[step] for each in ancestors[parent]}
        ancestors[step] = implied | set(parents[step])
        nearest[step] = [parent for parent in parents[step] if parent not in implied]
    return nearest


def _places(parents: dict[str, list[str]]) -> dict[str, tuple[int, int]]:
    """Each step's lane and depth: the longest path runs down the middle, the rest beside it."""
    depths: dict[str, int] = {}
    for step, own in parents.items():
        depths[step] = max((depths[parent] + 1 for parent in own), default=0)
    below = dict.fromkeys(parents, 0)
    for step in reversed(parents):
        for parent in parents[step]:
            below[parent] = max(below[parent], below[step] + 1)
    places: dict[str, tuple[int, int]] = {}
    for step in sorted(parents, key=lambda step: (-below[step], step)):
        taken = sum(depth == depths[step] for _, depth in places.values())
        places[step] = ((taken + 1) // 2 * (1 if taken % 2 else -1), depths[step])
    return places


def _draw_dag(
    parents: dict[str, list[str]],
    places: dict[str, tuple[int, int]],
    statuses: dict[str, str],
    axes: "Axes",
) -> None:
    arrow = {"arrowstyle": "-|>,head_length=0.3,head_width=0.16", "color": drawing.MUTED}
    arrow_lengths = {"linewidth": 0.6, "shrinkA": 0, "shrinkB": 0}
    for step, (x, y) in places.items():
        axes.barh(y, _BOX_WIDTH, _BOX_HEIGHT, x - _BOX_WIDTH / 2, color=_FILLS[statuses[step]])
        axes.text(x, y, step, ha="center", va="center")
        for from_x, from_y in (places[parent] for parent in parents[step]):
            lean = _BOX_WIDTH / 3 * ((x > from_x) - (x < from_x))
            start, end = (from_x + lean, from_y + _BOX_HEIGHT / 2), (x - lean, y - _BOX_HEIGHT / 2)
            axes.annotate("", end, start, arrowprops=arrow | arrow_lengths)
    widest = max(2, *(abs(x) for x, _ in places.values())) + 0.5
    axes.set(xlim=(-widest, widest), ylim=(max(y for _, y in places.values()) + 0.4, -0.4))
    axes.set_axis_off()
