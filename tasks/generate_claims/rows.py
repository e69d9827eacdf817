"""The table of claims, which is written and read a segment at a time, as it may be very long."""

from collections.abc import Iterator, Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pandas import DataFrame

from losscost.actuarial.arrays import Floats, Integers
from losscost.schemas.batches import batch_rows, batches
from losscost.schemas.tables.claims import CLAIMS

CODED = ("segment", "origin")


def listed(claims: DataFrame) -> pa.Table:
    """Claims that are at hand, as rows of the table."""
    rows = CLAIMS.to_arrow(claims)
    columns = [rows[n].dictionary_encode() if n in CODED else rows[n] for n in rows.column_names]
    return pa.table(columns, rows.column_names)


def in_cells(cells: DataFrame, counts: Integers, drawn: Mapping[str, Floats]) -> Iterator[pa.Table]:
    """Batches of generated claims: each cell's row `counts` times, with the figures drawn."""
    shared = listed(cells.assign(amount=0.0, synthetic=True)).combine_chunks()
    ends = np.cumsum(counts)
    for start in range(0, ends[-1], batch_rows()):
        stop = min(start + batch_rows(), ends[-1])
        cell = np.repeat(np.arange(len(ends)), np.diff(ends.clip(start, stop), prepend=start))
        columns = [
            pa.array(drawn[name][start:stop], from_pandas=True)
            if name in drawn
            else each.take(cell)
            for name, each in zip(shared.column_names, shared.columns, strict=True)
        ]
        yield pa.table(columns, shared.column_names)


def of_each_segment(claims: pa.Table) -> dict[str, pa.Table]:
    """A segment's claims stand together, so this copies none."""
    counts: dict[str, int] = {}
    for rows in batches(claims.select(["segment"])):
        for chunk in rows["segment"].chunks:
            for each in pc.value_counts(chunk).to_pylist():
                counts[each["values"]] = counts.get(each["values"], 0) + each["counts"]
    starts = np.cumsum([0, *counts.values()])
    return {name: claims.slice(at, counts[name]) for name, at in zip(counts, starts, strict=False)}


def observed_among(claims: pa.Table) -> DataFrame:
    """Those that were not generated."""
    found = [rows.filter(pc.invert(rows["synthetic"])) for rows in batches(claims)]
    return CLAIMS.to_frame(pa.concat_tables([claims[:0], *found]))
