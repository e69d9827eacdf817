"""The step `quote_layers`: what it reads, what it writes, and the order of its work."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.actuarial.distributions import Severity
from losscost.actuarial.distributions.mixture import Mixture
from losscost.actuarial.pricing import loss_elimination_ratios, stop_loss_moments
from losscost.engine.checks import Checks
from losscost.engine.step import NotApplicableError, Outputs, Setting, step
from losscost.schemas.problems import InputError, Problem
from losscost.schemas.spec.premiums import Layers
from losscost.schemas.tables.premiums import DEDUCTIBLE_CREDITS, LIMIT_FACTORS, STOP_LOSS_PRICES
from losscost.tasks.allocate_savings.book import probability_within, quantile_function
from losscost.tasks.fit.selected import claim_shapes
from losscost.tasks.quote_layers.limits import Quote, censored_claims, limit_table
from losscost.tasks.rate.step import NEEDS_POLICIES

REMOTE = 0.001
CLASS_WIDTH = 0.05
"""Classes whose mean claims are this close, in logarithms, are taken together."""


@step(LIMIT_FACTORS, DEDUCTIBLE_CREDITS, STOP_LOSS_PRICES)
def quote_layers(
    fits: DataFrame | None,
    loss_costs: DataFrame | None,
    experience: DataFrame | None,
    past_origins: DataFrame | None,
    past_mix: DataFrame | None,
    observed_claims: DataFrame | None,
    policy_records: DataFrame | None,
    policy_risks: DataFrame | None,
    portfolio: DataFrame | None,
    pool_distribution: DataFrame | None,
    layers: Layers,
    confidence: Annotated[float, Setting("portfolio.confidence")],
    checks: Checks,
) -> Outputs:
    """Price the covers that [layers] lists, from each segment's claims and each pool's loss."""
    if not (layers.limits or layers.deductibles or layers.stop_loss):
        raise NotApplicableError("[layers] in the spec")
    outputs: Outputs = {}
    severities = _severities(fits, loss_costs)
    if past_origins is not None and past_mix is not None:
        severities |= _over_classes(severities, past_origins, past_mix)
    if layers.limits:
        claims = {} if policy_risks is None else _expected_claims(policy_risks)
        quote = Quote(layers, confidence, claims, checks)
        if layers.source == "fit":
            _require(bool(severities), "limits", "exposure and claim counts")
            outputs[LIMIT_FACTORS] = limit_table(quote, severities)
        else:
            samples = censored_claims(observed_claims, policy_records, experience, checks)
            _require(bool(samples), "source", "observed claims")
            outputs[LIMIT_FACTORS] = limit_table(quote, samples)
    if layers.deductibles:
        _require(bool(severities), "deductibles", "exposure and claim counts")
        assert loss_costs is not None
        outputs[DEDUCTIBLE_CREDITS] = pd.concat(_credits(layers, severities, loss_costs))
    if layers.stop_loss:
        _require(portfolio is not None, "stop_loss", NEEDS_POLICIES)
        assert portfolio is not None
        assert pool_distribution is not None
        outputs[STOP_LOSS_PRICES] = DataFrame(
            _stop_loss(layers, portfolio, pool_distribution, checks)
        )
    return outputs


def _require(present: bool, key: str, inputs: str) -> None:
    if not present:
        raise InputError(Problem(f"layers.{key} needs {inputs}", "Add them, or remove the key"))


def _expected_claims(policy_risks: DataFrame) -> dict[str, float]:
    sums = policy_risks.groupby("segment")["expected_claims"].sum()
    return dict(zip(sums.index, sums, strict=True))


def _severities(fits: DataFrame | None, loss_costs: DataFrame | None) -> dict[str, Severity]:
    """Each segment's ground-up claim in the period priced."""
    if fits is None or loss_costs is None:
        return {}
    means = dict(zip(loss_costs["segment"], loss_costs["severity"], strict=True))
    shapes = claim_shapes(fits).items()
    return {name: shape.scaled(means[name]) for name, shape in shapes if means.get(name, 0) > 0}


def _over_classes(
    severities: dict[str, Severity], origins: DataFrame, mix: DataFrame
) -> dict[str, Severity]:
    """A shape is that of one class. The segment's claims also spread as its classes' means do."""
    rows = origins.loc[origins["in_window"], ["segment", "mix_group", "exposure"]].merge(mix)
    claims = rows["exposure"].fillna(1) * rows["weight"]
    rows = rows.assign(
        claims=claims,
        money=claims * rows["severity"],
        band=np.round(np.log(rows["severity"]) / CLASS_WIDTH),
    )
    classes = rows[claims > 0].groupby(["segment", "band"])[["claims", "money"]].sum()
    mixed: dict[str, Severity] = {}
    for name, own in classes.groupby("segment"):
        if len(own) > 1 and (severity := severities.get(str(name))):
            shares = own["claims"] / own["claims"].sum()
            sizes = own["money"] / own["money"].sum() / shares
            mixed[str(name)] = Mixture(tuple(map(severity.scaled, sizes)), tuple(shares))
    return mixed


def _credits(
    layers: Layers, severities: dict[str, Severity], loss_costs: DataFrame
) -> Iterator[DataFrame]:
    deductibles = np.unique(layers.deductibles)
    costs = dict(zip(loss_costs["segment"], loss_costs["pure_premium"], strict=True))
    for segment, severity in severities.items():
        credit = np.minimum(loss_elimination_ratios(severity, deductibles), 1)
        yield DataFrame({"segment": segment, "deductible": deductibles, "credit": credit}).assign(
            claims_eliminated=severity.cdf(deductibles), pure_premium=costs[segment] * (1 - credit)
        )


def _stop_loss(
    layers: Layers, portfolio: DataFrame, pool_distribution: DataFrame, checks: Checks
) -> Iterator[dict[str, object]]:
    for pool, expected in zip(portfolio["pool"], portfolio["expected_loss"], strict=True):
        curve = quantile_function(pool_distribution, pool)
        for cover in layers.stop_loss:
            unit = expected if cover.relative else 1.0
            retention, limit = cover.retention * unit, cover.limit and cover.limit * unit
            mean, variance = stop_loss_moments(
                curve["probability"], curve["loss"], retention, limit or np.inf
            )
            reached = 1 - probability_within(curve, retention)
            if expected and reached < REMOTE:
                checks.warn(
                    "remote_stop_loss",
                    f"Pool {pool} reaches {retention:,.2f} in under {REMOTE:.1%} of years, so that "
                    "stop-loss price rests on the far tail of the model. Set a minimum premium.",
                )
            yield {
                "pool": pool,
                "retention": retention,
                "cover_limit": limit,
                "attachment_probability": reached,
                "pure_premium": mean,
                "std_dev": np.sqrt(variance),
                "std_dev_loading": cover.std_dev_loading,
                "premium": mean + cover.std_dev_loading * np.sqrt(variance),
            }
