"""Actual against expected by origin, by rating level, by term of cover and by size of claim."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np
from pandas import DataFrame

from losscost.actuarial.arrays import Floats, Integers, floats, ratio
from losscost.actuarial.distributions import Severity
from losscost.actuarial.ratemaking.observation import Lens
from losscost.tasks.prove.gaps import judged
from losscost.tasks.rate.expectation import Expected
from losscost.tasks.study.cells import Cells
from losscost.tasks.study.history import History, PastClaims
from losscost.tasks.study.mix import Past

FEWEST_ORIGINS = 4
MOST_BANDS = 6
LAYER_LEVELS = (0.5, 0.8, 0.95, 0.99)
FEWEST_FOR_LAYERS = 100


def by_origin(origins: DataFrame, cv: float) -> DataFrame:
    """An origin is judged against chance, with this CV of a claim, and against the others."""
    units = origins["exposure"].fillna(origins["on_level_premium"])
    volume = units * origins["mix"].where(origins["exposure"].notna(), 1)
    losses = origins["trended_ultimate"].sum() * volume / volume.sum()
    volume = units * origins["frequency_mix"]
    claims = origins["trended_count"].sum(skipna=False) * volume / volume.sum()
    to_priced = (
        origins["ground_up_factor"] * origins["frequency_factor"] * origins["severity_factor"]
    )
    rows = DataFrame(
        {
            "label": origins["origin"],
            "actual_claims": origins["ultimate_count"].mask(origins["count_source"] == "imputed"),
            "expected_claims": claims / origins["count_factor"] / origins["frequency_factor"],
            "actual_losses": origins["ultimate"] - origins["excess"],
            "expected_losses": losses / to_priced,
        }
    )
    spread = 1 + np.nan_to_num(cv, nan=1) ** 2
    # With no counts there is no measure of chance but the other origins' scatter.
    relative = (spread / rows["expected_claims"]).fillna(1e-4)
    rows["variance"] = rows["expected_losses"] ** 2 * relative
    if len(rows) < FEWEST_ORIGINS:
        return judged(rows).assign(beyond_chance=False)
    squares = floats(judged(rows)["z_score"]) ** 2
    others = np.maximum((squares.sum() - squares) / (len(rows) - 2), 1)
    return judged(rows, others, len(rows) - 2)


def by_record(each: Expected, history: History, past: PastClaims) -> DataFrame:
    """A segment's past records, with expectations that add to each origin's linked claims."""
    at, period = each.at, history.period[each.at]
    # A young origin lacks its slow claims, which need not be spread as the others are.
    is_mature = history.by_record("mature", True)[at] > 0
    is_used = (past.exposure[at] > 0) & (is_mature | ~is_mature.any())
    rate = np.where(is_used, each.claims, 0.0)
    actual = np.where(is_used, (past.count if past.sized is None else past.sized)[at], 0.0)

    def scaled(expected: Floats, total: Floats) -> Floats:
        return ratio(np.bincount(period, total), np.bincount(period, expected), 0.0)[period]

    seen = rate * each.lens.seen(each.shape, each.scale)
    rows = {"actual_claims": actual, "expected_claims": seen * scaled(seen, actual)}
    if past.amount is None:
        return DataFrame(
            rows | dict.fromkeys(["actual_losses", "expected_losses", "variance"], np.nan)
        )
    caps = np.nan_to_num(history.by_record("cap", np.nan)[at], nan=np.inf)
    top = np.minimum(each.lens.top, each.lens.deducted + ratio(caps, each.lens.share, np.inf))
    lens = replace(each.lens, top=np.maximum(top, each.lens.floor))
    losses = rate * lens.moment(each.shape, each.scale)
    amounts = np.where(is_used, past.amount[at], 0.0)
    by_model = rate * scaled(seen, actual) * lens.moment(each.shape, each.scale, 2)
    return DataFrame(
        rows
        | {
            "actual_losses": amounts,
            "expected_losses": losses * scaled(losses, amounts),
            "variance": np.nan_to_num(by_model, posinf=0),
            # One huge claim is no fault of the model, so it counts in the variance too.
            "seen_variance": ratio(amounts**2, actual, 0.0),
        }
    )


def by_level(records: DataFrame, at: Integers, cells: Cells) -> Iterator[DataFrame]:
    cell = cells.of_record[at]
    for name, factor in cells.factors.items():
        yield _added_up(records, factor.of_cell[cell], factor.names).assign(factor=name)


def by_terms(records: DataFrame, terms: DataFrame) -> Iterator[DataFrame]:
    for name, blank in (("deductible", 0.0), ("limit", np.inf)):
        values = terms[name].to_numpy(na_value=blank)
        if len(edges := np.unique(values)) < 2:
            continue
        labels = [f"{edge:,.0f}".replace("inf", "none") for edge in edges]
        if len(edges) > MOST_BANDS:
            levels = np.arange(MOST_BANDS) / MOST_BANDS
            edges = np.unique(np.quantile(values, levels, method="lower"))
            labels = [f"from {edge:,.6g}".replace("from inf", "none") for edge in edges]
        if len(set(labels)) == len(labels):
            yield _added_up(records, np.searchsorted(edges, values, "right") - 1, labels).assign(
                factor=name
            )


def _added_up(records: DataFrame, group: Integers, labels: list[str]) -> DataFrame:
    sums = DataFrame(
        {name: np.bincount(group, values, len(labels)) for name, values in records.items()}
    )
    if "seen_variance" in sums:
        sums["variance"] = np.maximum(sums["variance"], sums.pop("seen_variance"))
    return judged(sums.assign(label=labels)[sums["expected_claims"] > 0])


def by_size(claims: DataFrame, past: Past, shape: Severity, mean: float) -> DataFrame | None:
    """The cost of each layer of a claim, as recorded. `past` has the basis of these claims."""
    claims = claims[(claims["amount"] > 0) & (claims["weight"] > 0)]
    if len(claims) < FEWEST_FOR_LAYERS:
        return None
    amounts = floats(claims["amount"])
    weights = floats(claims["weight"] / claims["weight"].mean())
    edges = np.unique([0, *(float(f"{x:.2g}") for x in np.quantile(amounts, LAYER_LEVELS)), np.inf])
    widths = np.diff(edges)
    layers = np.clip(amounts - edges[:-1, None], 0, widths[:, None])

    # Each origin counts as much as it does among the claims.
    by_origin = claims["weight"].groupby(claims["origin"]).sum()
    listed = floats(by_origin.reindex(past.origins["origin"], fill_value=0))
    if not listed.any():
        listed = floats(past.origins["exposure"])
    scale = past.scale(mean)
    per_claim = len(claims) * listed / listed.sum() / past.by_origin(past.lens.seen(shape, scale))
    ceilings = (replace(past.basis, ceiling=edge).lens(past.rows) for edge in edges[1:])
    capped = [
        per_claim @ past.by_origin(_capped(lens, edge, shape, scale))
        for lens, edge in zip(ceilings, edges[1:], strict=True)
    ]
    floors = (
        replace(past.basis, threshold=max(edge, past.basis.threshold)).lens(past.rows)
        for edge in edges[:-1]
    )
    reach = [
        per_claim @ past.by_origin(np.where(lens.floor < past.lens.top, lens.seen(shape, scale), 0))
        for lens in floors
    ]
    expected = np.diff(capped, prepend=0)
    rows = {
        "label": [
            f"{low:,.0f} to {high:,.0f}".replace(" to inf", " and over")
            for low, high in pairwise(edges)
        ],
        "actual_claims": (layers > 0) @ weights,
        "expected_claims": reach,
        "actual_losses": layers @ weights,
        "expected_losses": expected,
        "variance": np.maximum(layers**2 @ weights**2, ratio(2 * expected**2, reach, 0.0)),
    }
    table = DataFrame(rows).drop_duplicates("label")
    # Tied amounts move the count at an edge and no price, so only the cost is judged.
    return judged(table.assign(actual_claims=np.nan)).assign(actual_claims=table["actual_claims"])


def _capped(lens: Lens, ceiling: float, shape: Severity, scale: Floats) -> Floats:
    """E[min(g(X), ceiling)], where the lens stops there but its first jump may be higher."""
    beyond = np.maximum(lens.share * (lens.floor - lens.deducted) - ceiling, 0)
    return lens.moment(shape, scale) - beyond * lens.seen(shape, scale)
