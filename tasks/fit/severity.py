"""Choosing the shape of one segment's claims."""

from contextlib import suppress
from dataclasses import dataclass
from typing import get_args

from losscost.actuarial.distributions import Empirical, Lognormal, Recorded, Severity
from losscost.actuarial.fitting import (
    Fit,
    Sample,
    fit_empirical,
    fit_severities,
    fit_spliced,
    rank_fits,
    select_severity,
)
from losscost.actuarial.fitting.likelihood import PARAMETRIC_FAMILIES, judge
from losscost.actuarial.fitting.selection import CLOSE_CV, PLAUSIBLE_CV, cv_within, is_adequate
from losscost.actuarial.fitting.tails import fit_ogive
from losscost.schemas.problems import InputError, Problem
from losscost.schemas.spec.claims import Fitting, SeverityChoice, SeverityFamily
from losscost.tasks.fit.pins import declared
from losscost.tasks.fit.review import review_pinned, review_reach, review_selected
from losscost.tasks.fit.rows import FitRows
from losscost.tasks.fit.sizes import Sizes
from losscost.tasks.generate_claims.findings import FEWEST_CLAIMS, Findings

SYNTHETIC_FAMILIES = (
    "exponential",
    "gamma",
    "lognormal",
    "weibull",
    "pareto",
    "loglogistic",
    "burr",
    "empirical",
)
"""Generated claims are a mixture of lognormals, which the other families never come near."""
LEAST_SEEN = 0.25
MOST_IN_TAIL = 0.2
"""The share of claims above which a list of large ones is more than the tail."""
ALIKE = 1e-4
"""Claims whose CV is below this differ only by rounding."""


@dataclass(frozen=True)
class _Outcome:
    ranked: list[Fit[Severity]]
    selected: Fit[Severity]
    source: str = "fitted"


def choose_severity(
    sizes: Sizes, fitting: Fitting, pin: SeverityChoice | None, rows: FitRows
) -> Severity:
    """Fit, select and record; and give the distribution of the claims that the level counts."""
    sample = sizes.sample
    names = fitting.families or (
        SYNTHETIC_FAMILIES if sizes.synthetic else get_args(SeverityFamily)
    )
    varied = len(sample.values) + len(sample.intervals.low) >= 3 and (sample.cv or 1) > ALIKE
    fits = []
    if sizes.count >= FEWEST_CLAIMS and varied:
        wanted = {*names, pin.family if pin else None}
        fits = fit_severities(sample, [n for n in PARAMETRIC_FAMILIES if n in wanted], fitting.bins)
    ranked = rank_fits(fits, fitting.criterion)
    outcome = (
        (pin and _pinned(sizes, pin, ranked, fitting, rows.findings))
        or (sizes.splice_at and not fitting.families and _spliced(sizes, sizes.splice_at, ranked))
        or (varied and _selected(sizes, ranked, names, fitting, rows.findings))
        or _fallback(sizes, ranked, rows.findings)
    )
    chosen = outcome.selected
    truncation = _least_counted(sizes, outcome)
    if chosen.distribution.sf(truncation) == 0:
        message = f"fitting.severity puts no claim of {sizes.segment} above {truncation:,.6g}"
        raise InputError(Problem(message, "Give its parameters in the claims' own currency"))
    if outcome.source == "fitted":
        review_reach(sizes, chosen.distribution, rows.findings)
    others = [fit for fit in outcome.ranked if fit is chosen or fit.family != chosen.family]
    shared = {"synthetic": sizes.synthetic, "truncation": truncation, "nil_share": sizes.nil_share}
    listed = others if chosen in others else [*others, chosen]
    rows.add(sizes.segment, "severity", listed, chosen, shared, source=outcome.source)
    return Recorded(chosen.distribution, truncation, sizes.nil_share)


def _least_counted(sizes: Sizes, outcome: _Outcome) -> float:
    """The size from which the level counts claims, in the money of the last origin.

    It is 0 if enough claims were seen to carry the fit down to the smallest. Otherwise it is
    where the threshold will stand in the period priced.
    """
    chosen = outcome.selected
    if outcome.source == "defaulted" or chosen.family in ("empirical", "spliced"):
        return 0.0
    is_mostly_unseen = chosen.distribution.sf(sizes.truncation) < LEAST_SEEN
    return sizes.truncation / sizes.growth if is_mostly_unseen else 0.0


def _spliced(sizes: Sizes, threshold: float, ranked: list[Fit[Severity]]) -> _Outcome:
    """A tail fitted to the real claims; or those claims themselves, if it has no variance."""
    fit = fit_empirical(sizes.sample)
    with suppress(ValueError):
        # A list that begins low holds much of the body too, which no Pareto tail fits.
        is_low = sizes.sample.product_limit().sf(threshold) > MOST_IN_TAIL
        tailed = fit_spliced(sizes.sample, None if is_low else threshold)
        fit = tailed if tailed.status == "ok" else fit
    return _Outcome([*ranked, fit], fit)


def _pinned(
    sizes: Sizes,
    pin: SeverityChoice,
    ranked: list[Fit[Severity]],
    fitting: Fitting,
    findings: Findings,
) -> _Outcome | None:
    try:
        fit = _fit_of_pin(sizes.sample, pin, ranked, fitting.bins)
    except InputError:
        raise
    except ValueError as reason:
        message = f"The pinned {pin.family} severity is not used for {{segments}}: {reason}."
        findings.warn("pin_not_used", message, sizes.segment)
        return None
    review_pinned(sizes, fit, findings)
    ranked = rank_fits([*(f for f in ranked if f.family != fit.family), fit], fitting.criterion)
    return _Outcome(ranked, fit, "fitted" if pin.parameters is None else "declared")


def _fit_of_pin(
    sample: Sample, pin: SeverityChoice, ranked: list[Fit[Severity]], bins: int
) -> Fit[Severity]:
    """Raises ValueError, with the reason, where the claims do not allow it."""
    if pin.parameters is not None:
        return judge(declared("fitting.severity", pin.family, pin.parameters), sample, bins=bins)
    if pin.family == "spliced":
        return fit_spliced(sample, pin.threshold, pin.body, bins)
    if pin.family == "empirical":
        return fit_empirical(sample)
    if not ranked:
        raise ValueError("its claims are too few, or too alike")
    for fit in ranked:
        if fit.family == pin.family:
            return fit
    raise ValueError("its size bands begin at zero")


def _selected(
    sizes: Sizes,
    ranked: list[Fit[Severity]],
    names: tuple[str, ...],
    fitting: Fitting,
    findings: Findings,
) -> _Outcome | None:
    held_to_assumed_cv = sizes.synthetic and not fitting.families

    def allowed(fit: Fit[Severity]) -> bool:
        return fit.status == "ok" and (not held_to_assumed_cv or _keeps_cv(fit, sizes))

    usable = [fit for fit in ranked if allowed(fit)]
    first = next(iter(usable), None)
    if fitting.criterion != "chi_square":
        best = first
    elif held_to_assumed_cv:
        # The generated claims' own CV turns on their largest draw, so it must not choose.
        best = next(filter(is_adequate, usable), None)
    else:
        best = select_severity(usable)
    copies = [] if best else _copies(sizes, names)
    best = best or next((f for f in copies if allowed(f) and cv_within(f, PLAUSIBLE_CV)), first)
    if best is None:
        return None
    review_selected(sizes, [*ranked, *copies][0], best, findings)
    return _Outcome([*ranked, *copies], best)


def _keeps_cv(fit: Fit[Severity], sizes: Sizes) -> bool:
    """Generated claims know nothing of the tail: a fit must not add one, nor lose the one assumed.

    Their own CV is too low when they are few, and is rightly higher where cells hold single claims.
    """
    most = max(sizes.overall_cv, sizes.sample.cv or 0)
    return sizes.overall_cv / CLOSE_CV <= fit.distribution.cv <= most * CLOSE_CV


def _copies(sizes: Sizes, names: tuple[str, ...]) -> list[Fit[Severity]]:
    """The spliced and empirical fits, which cannot speak for claims that were never recorded."""
    sample, fits = sizes.sample, []
    if sizes.count < FEWEST_CLAIMS or sample.truncation > sizes.truncation:
        return []
    if not len(sample.values):
        with suppress(ValueError):
            fits.append(fit_ogive(sample))
        return fits if "empirical" in names else []
    if "spliced" in names and not sizes.synthetic:
        with suppress(ValueError):
            fits.append(fit_spliced(sample))
    return [*fits, fit_empirical(sample)] if "empirical" in names else fits


def _fallback(sizes: Sizes, ranked: list[Fit[Severity]], findings: Findings) -> _Outcome:
    """A lognormal with the segment's CV; or the claims, if they take only one or two values."""
    sample = sizes.sample
    values, weights = sample.representatives
    few_values = sizes.count >= FEWEST_CLAIMS and len(sample.values) in (1, 2)
    fixed = sizes.overall_cv < ALIKE or few_values
    law: Severity
    if fixed and not len(sample.intervals.low):
        law = Empirical(values, weights)
        message = "Claims of {segments} are taken as fixed amounts."
    else:
        mean = float(weights @ values / weights.sum())
        law = Lognormal.with_moments(mean, max(sizes.overall_cv, 1e-3))
        message = (
            "No severity could be fitted to {segments}, so it is lognormal with the overall_cv in "
            "claim_variation."
        )
    findings.warn(
        "severity_not_fitted", f"{message} Pin fitting.severity to change that.", sizes.segment
    )
    return _Outcome(ranked, Fit.given(law, sample.size), "defaulted")
