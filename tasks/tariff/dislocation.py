"""Who moves under the tariff, and by how much."""

from itertools import pairwise

import numpy as np
import pandas as pd
from pandas import DataFrame

EDGES = (0.01, 0.05, 0.1, 0.15, 0.2, 0.3, 0.5)
"""Of the bands, for rises and for falls. A change that is on an edge is in the milder band."""
MONEY = ["current_premium", "premium"]
BY_SEGMENT = "(segment)"


def by_change(renewed: DataFrame) -> DataFrame:
    """`renewed` are the rows of `tariff_premiums` that have a current premium."""
    policies = renewed[MONEY]
    if not renewed["policy_id"].is_unique:
        policies = renewed.groupby("policy_id")[MONEY].sum()
    change = (policies["premium"] / policies["current_premium"] - 1).round(9)
    position = len(EDGES) + np.sign(change) * np.searchsorted(EDGES, change.abs())
    grouped = policies.groupby(position.astype(int).rename("position"))
    table = _with_change(grouped.sum().assign(policies=grouped.size())).reset_index()
    spans = [f"{100 * a:g}-{100 * b:g}%" for a, b in pairwise(EDGES)] + [f"over {EDGES[-1]:.0%}"]
    names = [f"down {span}" for span in reversed(spans)]
    names += [f"within {EDGES[0]:.0%}", *(f"up {span}" for span in spans)]
    return table.assign(band=np.array(names)[table["position"]], position=table["position"] + 1)


def by_level(renewed: DataFrame, cells: DataFrame | None) -> DataFrame:
    """`renewed` also has each policy's `cell` in `rating_cells`, if there are any."""
    first = {
        "policies": ("premium", "size"),
        "lowest_change": ("change", "min"),
        "highest_change": ("change", "max"),
    } | {name: (name, "sum") for name in MONEY}
    segments = renewed.groupby("segment").agg(**first)
    parts = [segments.rename_axis("level").reset_index().assign(factor=BY_SEGMENT)]
    if cells is not None:
        of_cell = renewed.groupby("cell").agg(**first)
        rules = dict.fromkeys(["policies", *MONEY], "sum")
        rules |= {"lowest_change": "min", "highest_change": "max"}
        levels = cells[["cell", "factor", "level"]].join(of_cell, on="cell", how="inner")
        parts.append(levels.groupby(["factor", "level"], as_index=False).agg(rules))
    return _with_change(pd.concat(parts, ignore_index=True))


def _with_change(table: DataFrame) -> DataFrame:
    return table.assign(change=table["premium"] / table["current_premium"] - 1)
