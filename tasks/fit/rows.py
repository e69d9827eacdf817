"""Fits as rows of the views."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
from pandas import DataFrame

from losscost.actuarial.fitting import Fit, likelihood_ratio
from losscost.actuarial.frequency import Frequency
from losscost.engine.step import Outputs
from losscost.schemas.table import Table
from losscost.schemas.tables.claims import FIT_BINS, FIT_QUANTILES, FITS
from losscost.tasks.generate_claims.findings import Findings

PLOTTED = 3

_NESTED: Mapping[str, tuple[str, ...]] = {
    "gamma": ("exponential",),
    "weibull": ("exponential",),
    "burr": ("pareto", "loglogistic"),
    "inverse_gamma": ("inverse_exponential",),
    "negative_binomial": ("geometric",),
    "zero_modified_poisson": ("poisson",),
    "zero_modified_negative_binomial": ("negative_binomial",),
    "extended_truncated_negative_binomial": ("logarithmic",),
}


@dataclass
class FitRows:
    """What has been fitted so far, and found along the way."""

    findings: Findings = field(default_factory=Findings)
    rows: dict[str, list[dict[str, Any]]] = field(
        default_factory=lambda: {table.name: [] for table in (FITS, FIT_BINS, FIT_QUANTILES)}
    )
    """By table. Each entry for bins or quantiles holds one fit's columns."""

    def add(
        self,
        segment: str,
        variable: str,
        ranked: Sequence[Fit[Any]],
        selected: Fit[Any] | None,
        shared: Mapping[str, object],
        **own: object,
    ) -> None:
        """One variable's fits, best first, with columns that all share or the selected owns."""
        for rank, fit in enumerate(ranked, 1):
            key = {"segment": segment, "variable": variable, "family": fit.family}
            chosen = fit is selected
            row = {**key, "rank": rank, "selected": chosen, "source": "fitted", **shared}
            row |= own if chosen else {}
            self.rows[FITS.name].append(row | _figures(fit) | _nested(fit, ranked))
            if chosen or rank <= PLOTTED:
                self._add_plots(key, fit)

    def _add_plots(self, key: dict[str, str], fit: Fit[Any]) -> None:
        if (test := fit.chi_square) and len(test.observed):
            ends = np.where(np.isinf(test.edges), np.nan, test.edges)
            counts = {"observed": test.observed, "expected": test.expected}
            self.rows[FIT_BINS.name].append(
                key | {"bin_from": ends[:-1], "bin_to": ends[1:]} | counts
            )
        if fit.goodness:
            qq = fit.goodness.qq
            points = {"probability": qq.probabilities, "observed": qq.observed, "fitted": qq.fitted}
            self.rows[FIT_QUANTILES.name].append(key | points)


def tables_of(parts: Sequence[FitRows]) -> Outputs:
    def entries(table: Table) -> list[dict[str, Any]]:
        return [entry for part in parts for entry in part.rows[table.name]]

    def columns(table: Table) -> DataFrame:
        plots = entries(table)
        stacked = {
            name: np.concatenate(
                [np.broadcast_to(each[name], len(each["observed"])) for each in plots]
            )
            for name in (table.by_name if plots else ())
        }
        return DataFrame(stacked)

    fits = DataFrame(entries(FITS)).replace([np.inf, -np.inf], np.nan)
    return {FITS: fits, FIT_BINS: columns(FIT_BINS), FIT_QUANTILES: columns(FIT_QUANTILES)}


def _figures(fit: Fit[Any]) -> dict[str, object]:
    law, test, goodness = fit.distribution, fit.chi_square, fit.goodness
    try:
        with np.errstate(all="ignore"):
            mean, cv = law.mean, np.sqrt(law.variance) / law.mean
    except OverflowError:
        mean = cv = np.inf
    return {
        "parameters": json.dumps(_parameters(law)),
        "status": fit.status,
        "mean": mean,
        "cv": cv,
        "sample_size": fit.size,
        "fitted_parameters": fit.fitted,
        "chi_square": test and test.statistic,
        "df": test and test.df,
        "p_value": test and test.p_value,
        "qq_correlation": goodness and goodness.qq.correlation,
        "ks": goodness and goodness.ks,
        "anderson_darling": goodness and goodness.anderson_darling,
        "log_likelihood": fit.log_likelihood,
        "aic": fit.aic,
        "bic": fit.bic,
    }


def _parameters(law: Any) -> dict[str, Any]:
    if not isinstance(law, Frequency):
        return dict(law.parameters)
    own = {each.name: getattr(law, each.name) for each in fields(law) if each.init}  # type: ignore[arg-type]
    return (_parameters(own.pop("base")) if "base" in own else {}) | own


def _nested(fit: Fit[Any], others: Sequence[Fit[Any]]) -> dict[str, object]:
    simpler = [
        other
        for other in others
        if other.family in _NESTED.get(fit.family, ())
        and other.log_likelihood is not None
        and 0 < other.fitted < fit.fitted
    ]
    if not simpler or fit.log_likelihood is None:
        return {}
    best = max(simpler, key=lambda other: other.log_likelihood or 0)
    return {"nested_family": best.family, "nested_p_value": likelihood_ratio(best, fit).p_value}
