"""Valuing the simulated insurer at month ends, with none of the pricing steps."""

import pandas as pd
from insurer import Exports

from losscost.engine.pipeline import rehearse
from losscost.flows.jobs import prepare
from losscost.tasks.pipeline import STEPS

FORMS = ("transactions", "triangles", "year ends")
"""The last is a triangle of year ends, with one more diagonal at the valuation."""
RESERVING = [
    step for step in STEPS if step.name in ("ingest", "validate", "develop", "reserve", "cede")
]


def reserve_only(spec, overrides=None, as_of=None):
    """As `support.compute`, without the pricing steps."""
    job, _ = prepare(spec, as_of, overrides)
    steps = [outputs for _, outputs in rehearse(job, RESERVING)]
    tables = {name: content.frame() for outputs in steps for name, content in outputs.items()}
    return tables | {"checks": pd.concat([outputs["checks"].frame() for outputs in steps])}


def losses(insurer, day, form):
    exports = Exports(insurer, day)
    if form == "transactions":
        return {"transactions": exports.transactions()}
    cells = exports.triangles()
    if form == "year ends" and not day.endswith("12-31"):
        latest = cells.sort_values("development").groupby(["segment", "origin"]).tail(1)
        cells = pd.concat([Exports(insurer, f"{int(day[:4]) - 1}-12-31").triangles(), latest])
    return {"triangles": cells}
