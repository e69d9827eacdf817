"""Valuing the simulated insurer at month ends, with none of the pricing steps."""

import numpy as np
import pandas as pd
from insurer import Exports
from support import project

from losscost.engine.pipeline import rehearse
from losscost.flows.jobs import prepare
from losscost.tasks.pipeline import STEPS

FORMS = ("transactions", "triangles", "year ends")
"""The last is a triangle of year ends, with one more diagonal at the valuation."""
LOSS_RATIO = 0.7
RESERVING = [
    step for step in STEPS if step.name in ("ingest", "validate", "develop", "reserve", "cede")
]


def reserve_only(spec, overrides=None, as_of=None):
    """As `support.compute`, without the pricing steps."""
    job, _ = prepare(spec, as_of, overrides)
    steps = [outputs for _, outputs in rehearse(job, RESERVING)]
    tables = {name: content.frame() for outputs in steps for name, content in outputs.items()}
    return tables | {"checks": pd.concat([outputs["checks"].frame() for outputs in steps])}


def month_ends(insurer, count, before_end=0):
    last = pd.Timestamp(insurer.first_year + insurer.years - 1, 12, 31)
    days = pd.date_range(end=last, periods=count + before_end, freq="ME")[:count]
    return [str(day.date()) for day in days]


def losses(insurer, day, form):
    exports = Exports(insurer, day)
    if form == "transactions":
        return {"transactions": exports.transactions()}
    cells = exports.triangles()
    if form == "year ends" and not day.endswith("12-31"):
        latest = cells.sort_values("development").groupby(["segment", "origin"]).tail(1)
        cells = pd.concat([Exports(insurer, f"{int(day[:4]) - 1}-12-31").triangles(), latest])
    return {"triangles": cells}


def value(insurer, day, form, folder, settings=""):
    """Every table of a valuation by the ensemble, with every other method beside it."""
    months = pd.period_range(f"{insurer.first_year}-01", day, freq="M")
    levels = (1 + insurer.inflation) ** (np.arange(len(months)) / 12)
    spec = project(
        folder,
        f'as_of = {day}\n[development]\nmethod = "ensemble"\n'
        f"future_inflation = {insurer.inflation}\n{settings}",
        exposure=Exports(insurer, day).exposure(LOSS_RATIO),
        inflation_index=pd.DataFrame({"period": months.astype(str), "index": levels}),
        **losses(insurer, day, form),
    )
    return reserve_only(spec)


def next_quarter(insurer, day, tables):
    """The payments expected in the quarter after a valuation, and those made, on its origins."""
    now = insurer.time(day)
    claims = insurer.claims
    is_due = claims["settled"].between(now, now + 0.25) & (claims["time"] < np.ceil(now - 1e-9))

    flows = tables["reserve_cash_flows"]
    lengths = (
        flows["period_end"].dt.to_period("M").astype(int)
        - flows["period_start"].dt.to_period("M").astype(int)
        + 1
    )
    flows = pd.concat(
        [
            flows.assign(from_development=flows["development"] - lengths),
            tables["future_accident_flows"],
        ]
    )
    horizon = round(12 * now) + 3 - 12 * (flows["origin"].astype(int) - insurer.first_year)
    pace = tables["payment_pace"].set_index("development")["progress"]
    since = flows["from_development"].map(pace).fillna(0)
    till = horizon.map(pace).fillna(0).mask(horizon >= flows["development"], 1)
    share = ((till - since) / (1 - since)).where(horizon > flows["from_development"], 0)
    return (flows["amount"] * share).sum(), claims.loc[is_due, "ground_up"].sum()
