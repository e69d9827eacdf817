"""The simulated insurer, charging exactly its target, with any ingredients of an indication.

Losses are the insurer's expected ones, or its actual claims, so that the truth is known. Nothing
here uses losscost but `indications`.
"""

from contextlib import suppress
from functools import cache

import numpy as np
import pandas as pd
from insurer import Insurer
from support import project

from losscost.engine.step import NotApplicableError
from losscost.flows.jobs import prepare
from losscost.tasks.pipeline import STEPS

INGREDIENTS = (
    *("rate_changes", "premium_trend", "exposure_trend", "two_step", "policy_years", "weights"),
    *("lae", "catastrophes", "reinsurance", "loadings", "benefits", "complement", "fitted"),
)
YEARS = 5
INFLATION = 0.06
WANTED = ("ingest", "validate", "develop", "study", "loss_cost", "indicate")


@cache
def _slices(policies, actual):
    """Each term in twelfths: when it was written, when a claim would fall, and what is lost."""
    insurer = Insurer(first_year=2020, years=YEARS + 1, policies=policies, inflation=INFLATION)
    terms = insurer.terms
    rows = terms.loc[terms.index.repeat(12)]
    time = rows["start"].to_numpy() + (np.tile(np.arange(12), len(terms)) + 0.5) / 12
    losses = insurer.pure_premium(rows, time) / 12
    slices = pd.DataFrame({"written": rows["start"].to_numpy(), "time": time, "units": 1 / 12})
    slices["losses"] = 0.0 if actual else losses
    if actual:
        claims = insurer.claims
        written = terms["start"].reindex(claims["term"]).to_numpy()
        paid = {"written": written, "time": claims["time"], "losses": claims["ground_up"]}
        slices = pd.concat([slices, pd.DataFrame(paid).assign(units=0.0)])
    return slices, insurer.pure_premium(terms[:1], 0.0)[0]


def _grown(time, rate, later):
    """From the start of the data, at `rate` until they end and then at the `later` rate."""
    return (1 + rate) ** np.minimum(time, YEARS) * (1 + later) ** np.maximum(time - YEARS, 0)


def book(folder, has, policies=4000, actual=False):
    """The spec of a book with the ingredients that it `has`."""
    slices, first_cost = _slices(policies, actual)
    written, time = slices["written"].to_numpy(), slices["time"].to_numpy()
    spec = {name: [] for name in ("experience", "trend", "indication", "loadings")}

    def use(ingredient, section, setting, value, otherwise):
        if ingredient in has:
            spec[section].append(setting)
        return value if ingredient in has else otherwise

    # The period priced starts a year after the data end, and its average accident is 18 months on.
    target = YEARS + 1.5
    spec["trend"].append("priced_from = 2026-01-01")
    fit = '"fit"' if "fitted" in has else None
    spec["trend"].append(f"severity = {fit or INFLATION}")
    drift = use("premium_trend", "trend", f"premium = {fit or 0.03}", 0.03, 0)
    wages = use("exposure_trend", "trend", "exposure = 0.04", 0.04, 0)
    steps = "projected = { severity = 0.02, premium = -0.01, exposure = 0.07 }"
    later = use("two_step", "trend", steps, (0.02, -0.01, 0.07), (INFLATION, drift, wages))
    law = """benefit_changes = [
        { date = 2022-07-01, change = 0.1 },
        { date = 2023-04-01, change = -0.08, applies_to = "policies" },
        { date = 2026-07-01, change = 0.06 },
    ]"""
    benefits = np.where(time > 2.5, 1.1, 1) * np.where(written > 3.25, 0.92, 1)
    benefits, future_benefits = use(
        "benefits", "experience", law, (benefits, 1.1 * 0.92 * 1.03), (1, 1)
    )
    changes = """rate_changes = [
        { date = 2021-10-01, change = 0.12 }, { date = 2024-07-01, change = -0.05 },
    ]"""
    level = np.where(written > 1.75, 1, 1 / 1.12) * np.where(written > 4.5, 1, 1 / 0.95)
    level = use("rate_changes", "experience", changes, level, 1)

    # All that follows is per unit of exposure in the money of the period priced.
    payroll = _grown(target, wages, later[2])
    cost = first_cost * _grown(target, INFLATION, later[0]) * future_benefits / payroll
    storms = "catastrophe_load = 0.1\ncatastrophe_cost = 15"
    cost = use("catastrophes", "indication", storms, 1.1 * cost + 15, cost)
    cost *= use("lae", "indication", "alae = 0.08\nulae = 0.05", 1.08 * 1.05, 1)
    cost += use("reinsurance", "indication", "reinsurance_cost = 12", 12, 0)
    ceded = use("reinsurance", "indication", "reinsurance_ratio = 0.02", 0.02, 0)
    expenses = "fixed_expense = 40\nfixed_profit = 5\nvariable_expense = 0.2\nprofit_margin = 0.05"
    fixed, left = use("loadings", "loadings", expenses, (45, 0.8 / 1.05), (0, 0.65))
    if "loadings" not in has:
        spec["experience"].append("permissible_loss_ratio = 0.65")
    rate = (cost + fixed) / (left - ceded)

    def net_level(when):
        premium = _grown(when - 0.5, drift, later[1]) * _grown(when, wages, later[2])
        return _grown(when, INFLATION, later[0]) / premium

    # The last review priced the year from July 2024, and enough was taken to last until now.
    taken = 1.04 * net_level(target) / net_level(5.0) - 1
    review = f"rates_from = 2024-07-01, indicated = 0.04, taken = {taken}, credibility = 0.4"
    use("complement", "indication", f"complement = {{ {review} }}", None, None)
    use("weights", "indication", "weights = [0.1, 0.2, 0.3, 0.4]", None, None)
    by_policy = use("policy_years", "experience", 'origins = "policy"', True, False)

    units = slices["units"] * _grown(time, wages, later[2])
    # A policy's rate is set when it is written, half a year before its average accident.
    drifted = _grown(written, drift, later[1]) / _grown(target - 0.5, drift, later[1])
    figures = pd.DataFrame(
        {
            "exposure": units,
            "premium": units * rate * level * drifted,
            "paid": slices["losses"] * benefits,
        }
    )
    year = np.floor(written if by_policy else time).astype(int)
    sums = figures.groupby(2020 + year).sum().loc[2020 : 2019 + YEARS - by_policy]
    return _written(folder, sums.rename_axis("origin").reset_index(), spec, by_policy)


def _written(folder, sums, spec, by_policy):
    """As a triangle that pays 40%, 80% and all, valued at the end of 2024."""
    cells = pd.concat(
        sums.assign(development=12 * age, paid=sums["paid"] * min(0.4 * age, 1))
        for age in range(1, YEARS + 1)
    )
    cells = cells[cells["origin"] + cells["development"] / 12 <= 2020 + YEARS]
    names = {"premium": "earned_premium"}
    if by_policy:
        names = {"premium": "written_premium", "exposure": "written_exposure"}
    settings = "".join(f"[{name}]\n" + "\n".join(keys) + "\n" for name, keys in spec.items())
    return project(
        folder,
        settings,
        triangles=cells[["origin", "development", "paid"]],
        exposure=sums.drop(columns="paid").rename(columns=names),
    )


def indications(spec):
    """The change that each method indicates, and the names of the warnings."""
    job, _ = prepare(spec)
    tables, warnings = {}, set()
    for step in (step for step in STEPS if step.name in WANTED and step.can_run(tables)):
        with suppress(NotApplicableError):
            tables |= step.compute(job, tables)
            checks = tables["checks"].frame()
            warnings |= set(checks["check_name"][checks["severity"] == "warning"])
    return tables["rate_indications"].frame().set_index("method")["indicated_change"], warnings
