"""The view `triangles`, laid out as actuaries keep it."""

from typing import TYPE_CHECKING

from losscost.schemas.problems import InputError, Problem, listing, suggest
from losscost.schemas.tables.inputs import TRIANGLES

if TYPE_CHECKING:
    import pandas as pd

MEASURES = [column.name for column in TRIANGLES.columns if column.kind == "number"]


def wide_triangle(
    cells: "pd.DataFrame", segment: str | None, measure: str | None
) -> "pd.DataFrame":
    segments = list(cells["segment"].unique())
    if not segments:
        raise InputError(Problem("this run has no triangle", "Give it triangles or transactions"))
    if segment is None and len(segments) > 1:
        raise InputError(Problem("the run has several segments", f"Name one: {listing(segments)}"))
    segment = segments[0] if segment is None else str(segment)
    if segment not in segments:
        raise InputError(
            Problem(f"segment {segment!r} has no triangle", suggest(segment, segments))
        )
    own = cells[cells["segment"] == segment].sort_values("origin_start")
    known = [name for name in MEASURES if own[name].notna().any()]
    measure = measure or known[0]
    if measure not in known:
        message = f"segment {segment!r} has no {measure} triangle"
        raise InputError(Problem(message, f"Use one of: {listing(known)}"))
    wide = own.pivot(index="origin", columns="development", values=measure)
    return wide.reindex(own["origin"].unique()).dropna(axis="columns", how="all")
