"""Tells of settings and results that look like a slip of units, or contradict each other."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.engine.checks import Checks
from losscost.engine.segments import report
from losscost.schemas.problems import listing
from losscost.schemas.spec.experience import Experience, Trend
from losscost.schemas.spec.indication import Indication
from losscost.tasks.study.bases import has_terms
from losscost.tasks.study.periods import instant
from losscost.tasks.study.projection import Projection, by_segment
from losscost.tasks.study.rate_levels import AS_WRITTEN

LARGEST_CHANGE = 0.5
"""A cut of 5% typed as the factor 0.95 is well above this, and few true changes are."""
LARGEST_PERMISSIBLE = 1.25
LARGEST_LOAD = 0.99
LOSS_RATIOS = (0.08, 5.0)
"""Outside these, losses and premium are more likely in different units than truly so far apart."""
NOTABLE_GAP = 0.1
MATERIAL_SHARE = 0.05
MATERIAL_CHANGE = 0.005


def review_settings(
    experience: Experience, trend: Trend, indication: Indication, checks: Checks
) -> None:
    for key, setting, largest in _settings(experience, trend, indication):
        for value in setting.values() if isinstance(setting, Mapping) else [setting]:
            if isinstance(value, float | int) and value > largest:
                is_factor = largest != LARGEST_PERMISSIBLE and value < 2
                meant = value - 1 if is_factor else value / 100
                checks.warn(
                    "implausible_setting",
                    f"{key} is {value:g}, which means {value:,.0%}. "
                    f"If {100 * meant:.6g}% is meant, write {meant:.6g}.",
                )


def _settings(
    experience: Experience, trend: Trend, indication: Indication
) -> Iterator[tuple[str, object, float]]:
    """Each setting that is a share or a change, and the most that is plausible for it."""
    for key in ("rate_changes", "benefit_changes"):
        for each in getattr(experience, key):
            yield f"The change of {each.date} in experience.{key}", each.change, LARGEST_CHANGE
    yield (
        "experience.permissible_loss_ratio",
        experience.permissible_loss_ratio,
        LARGEST_PERMISSIBLE,
    )
    for key in ("frequency", "severity", "premium", "exposure"):
        yield f"trend.{key}", getattr(trend, key), LARGEST_CHANGE
        yield f"trend.projected.{key}", getattr(trend.projected, key), LARGEST_CHANGE
    for key in ("catastrophe_load", "alae", "ulae"):
        yield f"indication.{key}", getattr(indication, key), LARGEST_LOAD
    for key in ("indicated", "taken"):
        yield f"indication.complement.{key}", getattr(indication.complement, key, 0), LARGEST_CHANGE


def review_loss_trends(trends: DataFrame, trend: Trend, checks: Checks) -> None:
    """Where the data trend clearly faster than is declared, the exposure's inflation may be why."""
    finding = "The loss trend declared seems to be net of"
    review_exposure_trend(finding, trend_left_out(trends), trend, checks)


def trend_left_out(trends: DataFrame) -> "pd.Series[float]":
    """By segment, in logarithms: how much faster losses grow than is applied, if beyond chance."""
    rows = trends[trends["fitted_rate"].notna()]
    gaps = (np.log1p(rows["fitted_rate"]) - np.log1p(rows["rate"])).groupby(rows["segment"]).sum()
    errors = np.sqrt((rows["std_err"] ** 2).groupby(rows["segment"]).sum())
    left_out: pd.Series[float] = gaps.where(gaps.abs() > 2 * errors)
    return left_out


def review_exposure_trend(
    finding: str, gaps: "pd.Series[float]", trend: Trend, checks: Checks
) -> None:
    """`gaps` are by segment, in logarithms: how far a declared trend is from the data's."""
    inflation = np.log1p(by_segment(trend.exposure, gaps.index))
    message = (
        f"{finding} trend.exposure in {{segments}}, which is applied as well. Give frequency and "
        "severity per real unit, such as a worker, and premium per unit of the exposure's money."
    )
    is_alike = np.abs(gaps - inflation) < np.abs(inflation) / 3
    report(checks.warn, "trend_misreads_exposure", message, gaps.index[is_alike])


def review_basis(origins: DataFrame, policies: DataFrame, known: set[str], checks: Checks) -> None:
    """Ground-up losses need the past terms taken off. `known` are the segments where they were."""
    charged = set(origins["segment"][origins["on_level_premium"] > 0])
    with_terms = (
        policies["exposure"].where(has_terms(policies), 0).groupby(policies["segment"]).sum()
    )
    share = with_terms / policies.groupby("segment")["exposure"].sum()
    message = (
        "The loss ratio of {segments} is of ground-up losses, as its past terms of cover cannot be "
        "applied, so the change indicated is too high if it had any. Add the past policies and "
        'claim counts; or if the losses are as paid, set experience.losses = "net".'
    )
    segments = set(share.index[share > MATERIAL_SHARE]) & charged - known
    report(checks.warn, "indication_ground_up", message, segments)


def review_rate_level(policies: DataFrame, origins: DataFrame, checks: Checks) -> None:
    """Policies in force mostly keep the premium that they were written at. Theirs is at current
    rates if, for the same cost, it is about that of the latest origin at current rates.
    """
    missed = np.log(policies["on_level"])
    gap = np.log(origins["rate"] / origins["cost"] * policies["cost"] / policies["rate"])
    is_current = gap.reindex(policies.index).abs() < missed.abs() / 4
    doubtful = policies[(missed.abs() > MATERIAL_CHANGE) & ~is_current]
    largest = (doubtful["on_level"] - 1).abs().max()
    message = (
        "The premium of the policies of {segments} is taken to be at current rates, though rate "
        f"changes since they began would move it by up to {largest:.1%}. "
        f'Set {AS_WRITTEN} to apply them, or else "current_rates".'
    )
    report(checks.warn, "premiums_before_rate_change", message, doubtful.index)


def review_later_rates(projection: Projection, indication: Indication, checks: Checks) -> None:
    """Current rates hold every change that is listed, whatever the date of the valuation."""
    dates = {change.date for change in projection.experience.rate_changes}
    if indication.complement and indication.complement.rates_from:
        dates.add(indication.complement.rates_from)
    if later := [str(day) for day in sorted(dates) if instant(day) > projection.priced_from]:
        checks.warn(
            "rates_after_period",
            f"The change indicated is to the rates set on {listing(later)}, after the period "
            "priced starts. For the change as it stood then, list only the earlier "
            "experience.rate_changes and review; or set trend.priced_from.",
        )


def review_results(table: DataFrame, checks: Checks) -> None:
    ratios = table["loss_ratio"]
    odd = table[~ratios.between(*LOSS_RATIOS)]
    if not odd.empty:
        message = (
            f"Losses of {{segments}} are {odd['loss_ratio'].iloc[0]:,.2%} of premium. If one of "
            "them is in thousands or for another period, set scale on that input."
        )
        report(checks.warn, "implausible_loss_ratio", message, odd["segment"])
    methods = ratios.groupby(table["segment"])
    gaps = methods.max() / methods.min() - 1
    message = (
        f"The two rate changes indicated for {{segments}} are over {NOTABLE_GAP:.0%} apart, as "
        "past premium is unlike today's for the same risk. List experience.rate_changes, set "
        "trend.premium, or check the policies' premium."
    )
    report(checks.warn, "indications_disagree", message, gaps.index[gaps > NOTABLE_GAP])
