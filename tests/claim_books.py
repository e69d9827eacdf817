"""Synthetic claims whose truth is known, and a run as far as `fit`."""

import numpy as np
import pandas as pd

from losscost.actuarial import distributions as d
from losscost.engine.pipeline import rehearse
from losscost.flows.jobs import prepare
from losscost.tasks.pipeline import STEPS

CLAIM_STEPS = ("study", "generate_claims", "fit")


def fitted(spec, overrides=None):
    """The tables up to `fit`, with the checks of its last three steps."""
    job, _ = prepare(spec, None, overrides)
    steps = [step for step in STEPS if step.name in ("ingest", "validate", "develop", *CLAIM_STEPS)]
    done = list(rehearse(job, steps))
    tables = {name: rows.frame() for _, outputs in done for name, rows in outputs.items()}
    checks = [outputs["checks"].frame() for step, outputs in done if step.name in CLAIM_STEPS]
    return tables | {"checks": set(pd.concat(checks)["check_name"])}


def selected(tables, variable="severity"):
    fits = tables["fits"]
    return fits[fits["selected"] & (fits["variable"] == variable)].set_index("segment")


def book(cv=1.5, per_origin=1000, origins=10, months=12, wait=2.0, power=0.2, trend=0.05, seed=1):
    """Lognormal claims that wait longer the larger they are, as far as they are paid."""
    generator, size = np.random.default_rng(seed), per_origin * origins
    origin = np.repeat(np.arange(origins), per_origin)
    relative = d.Lognormal.with_moments(1, cv).sample(generator, size)
    occurred = (origin + generator.random(size)) * months
    paid = occurred + 12 * wait * relative**power * generator.gamma(2, 0.5, size)
    claims = pd.DataFrame({"row": origin, "age": (paid // months).astype(int) - origin})
    claims["amount"] = 1000 * relative * (1 + trend) ** (origin * months / 12)
    start = pd.Timestamp("2010-01-01")
    for name, time in (("accident_date", occurred), ("payment_date", paid)):
        claims[name] = (np.datetime64(start, "M") + time.astype(int)).astype("datetime64[s]")
    claims["origin"] = pd.period_range(
        start, periods=origins, freq="Y" if months == 12 else "Q"
    ).astype(str)[origin]
    return claims[claims["row"] + claims["age"] < origins].rename_axis("claim_id").reset_index()


def triangle(claims, months=12):
    origins = claims["origin"].unique()
    grid = pd.MultiIndex.from_tuples(
        [(name, age) for row, name in enumerate(origins) for age in range(len(origins) - row)],
        names=["origin", "age"],
    )
    cells = claims.groupby(["origin", "age"])["amount"].agg(paid="sum", closed_count="size")
    cells = cells.reindex(grid, fill_value=0).groupby("origin").cumsum().reset_index()
    return cells.assign(development=(cells.pop("age") + 1) * months)


def listed(amounts, **columns):
    return pd.DataFrame(
        {"claim_id": range(len(amounts)), "origin": 2020, "amount": amounts} | columns
    )
