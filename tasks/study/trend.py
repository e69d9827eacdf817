"""Brings each origin to the period priced: its trend and its cap."""

from datetime import date

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.actuarial.arrays import Flags, Floats, floats, ratio
from losscost.actuarial.ratemaking import TrendFit, fit_trend
from losscost.engine.checks import Checks
from losscost.engine.segments import for_segments, report
from losscost.schemas.problems import InputError, Problem, listing
from losscost.schemas.spec.experience import Trend
from losscost.tasks.study.periods import claim_rows
from losscost.tasks.study.projection import Projection, by_segment
from losscost.tasks.study.seasons import season_of

VARIABLES = ("frequency", "severity")
SIGNIFICANCE = 0.01
NEGLIGIBLE_TREND = 0.005
LARGEST_TRUSTED_STD_ERR = 0.05
MOST_CAPPING_PASSES = 200
LEAST_RESPONSE = 0.2
"""Recorded claims that follow inflation less than this, as a Pareto's do, cannot measure it."""


def period_priced(valuation: date, trend: Trend, term_months: int) -> DataFrame:
    following = (np.datetime64(valuation, "M") + 1).astype("datetime64[D]").item()
    spread = trend.priced_months + (term_months if trend.basis == "policy" else 0)
    period = {
        "priced_from": trend.priced_from or following,
        "priced_months": trend.priced_months,
        "basis": trend.basis,
        "months_to_average": spread / 2,
        "source": "declared" if trend.priced_from else "default",
    }
    return DataFrame([period])


def trended(
    origins: DataFrame, claims: DataFrame | None, projection: Projection, checks: Checks
) -> tuple[DataFrame, DataFrame]:
    """The origins capped, with their trend factors; and the trends, net of mix and season."""
    experience, trend = projection.experience, projection.trend
    origins = projection.dated(origins).assign(excess=0.0, cap=np.nan)
    series = _Series(origins, trend.fit_years or experience.years)
    cap = _Cap(origins, claims, experience.cap) if experience.cap else None
    if cap:
        origins = cap.applied(origins.assign(severity_factor=1.0))
        message = "No claim of {segments} is observed, so none is capped. List its large claims."
        unseen = set(origins["segment"][origins["ultimate"] > 0]) - {
            *origins["segment"].iloc[np.unique(cap.row)]
        }
        report(checks.warn, "cap_not_applied", message, unseen)
    # The cap is deflated by the trend, which is fitted to capped losses: repeat until they agree.
    for _ in range(MOST_CAPPING_PASSES):
        trends = series.trends(origins, trend)
        frequency, severity = (trends[name]["rate"].to_numpy()[series.codes] for name in VARIABLES)
        origins = _with_factors(origins, frequency, severity, projection)
        if cap is None:
            break
        before, origins = origins["excess"], cap.applied(origins)
        if np.allclose(before, origins["excess"], rtol=1e-11, atol=0):
            break
    table = pd.concat(trends, names=["variable", "segment"]).reset_index()
    for name in VARIABLES:
        own = table[table["variable"] == name]
        later = by_segment(getattr(trend.projected, name), own["segment"], np.nan)
        table.loc[own.index, "projected_rate"] = later
    _report_fits(table, checks)
    message = (
        "The period priced lies before origins of {segments}, so their losses are trended "
        "backwards. Check trend.priced_from."
    )
    backwards = (origins["trend_years"] < 0) & ((frequency != 0) | (severity != 0))
    report(checks.warn, "trended_backwards", message, origins["segment"][backwards])
    _report_ignored(table, series, origins, checks)
    return origins, table


def _with_factors(
    origins: DataFrame, frequency: Floats, severity: Floats, projection: Projection
) -> DataFrame:
    """The loss cost is per unit of the period priced, so exposure's own inflation comes off."""
    dates = origins["trend_years"], origins["span"]
    later_frequency = projection.later_rate("frequency", origins["segment"], frequency)
    later_severity = projection.later_rate("severity", origins["segment"], severity)
    counts = projection.along(frequency, later_frequency, *dates)
    losses = projection.along(
        frequency + severity + frequency * severity,
        later_frequency + later_severity + later_frequency * later_severity,
        *dates,
    )
    return origins.assign(
        frequency_factor=counts / origins["exposure_trend_factor"] / origins["part_season"],
        severity_factor=losses / counts * origins["benefit_factor"],
    )


class _Series:
    """Each segment's origins as a series in time."""

    def __init__(self, origins: DataFrame, years: int | None) -> None:
        self.codes, self.names = pd.factorize(origins["segment"])
        time = (origins["start"] + origins["span"] / 2) / 12
        self.time = time.where(origins["age"] < (years or np.inf))
        # Exposure that was derived from the claim counts says nothing of their trend.
        derived = origins["spread"] | (origins["exposure_source"] == "frequency")
        premium = origins["on_level_premium"] * origins["declared_premium_factor"]
        volume = origins["exposure"].fillna(premium).mask(derived)
        volume = volume * origins["exposure_trend_factor"] * origins["part_season"]
        # Premium reflects the mix already.
        has_units = origins["exposure"].notna()
        self.volume = volume * (origins["frequency_mix"] * origins["seen_share"]).where(
            has_units, 1
        )
        self.size = origins["severity_mix"] * origins["size_share"]
        self.cost_volume = self.volume * self.size.where(has_units, 1)
        counts = origins["ultimate_count"] * origins["count_factor"]
        self.counts = counts.mask(origins["count_source"] == "imputed")
        # Where a list of settled claims gives the counts, young origins count by their maturity.
        is_listed = (origins["count_source"] == "claims").groupby(self.codes).transform("any")
        developed = (origins["latest"] / origins["ultimate"]).clip(0.05, 1)
        self.certainty = developed.where(is_listed).fillna(1)
        self.seasons = season_of(origins.assign(time=self.time))
        first = origins.groupby(self.codes)[
            ["rate_so_far", "size_response", "cost_response"]
        ].first()
        self.rate_so_far, self.size_response, self.cost_response = first.to_numpy().T

    def fits(self, origins: DataFrame) -> dict[str, TrendFit]:
        losses = (origins["ultimate"] - origins["excess"]) * origins["benefit_factor"]
        pairs = {
            "frequency": (self.counts, self.volume),
            "severity": (losses, self.counts * self.size),
            "loss cost": (losses * self.certainty, self.cost_volume * self.certainty),
        }
        return {
            name: fit_trend(self.time, totals, volumes, self.codes, self.seasons)
            for name, (totals, volumes) in pairs.items()
        }

    def trends(self, origins: DataFrame, trend: Trend) -> dict[str, DataFrame]:
        """Where counts cannot split the trend in loss cost, one variable takes what is left."""
        fits = self.fits(origins)
        whole = fits["loss cost"]
        wanted, declared = {}, {}
        for name in VARIABLES:
            setting = for_segments(getattr(trend, name), self.names)
            wanted[name] = setting.eq("fit").to_numpy()
            declared[name] = setting.mask(wanted[name]).to_numpy(np.float64, na_value=np.nan)
        lacks_counts = np.bincount(self.codes, self.counts.isna() & self.time.notna()) > 0

        by_cost = lacks_counts & wanted["frequency"] & ~wanted["severity"]
        rest = (1 + whole.rate) / (1 + np.nan_to_num(declared["severity"])) - 1
        frequency = _table(
            np.where(by_cost, rest, fits["frequency"].rate),
            np.where(by_cost, whole.std_err, fits["frequency"].std_err),
            declared["frequency"],
            wanted["frequency"],
        )
        frequency["wanted"] &= ~(lacks_counts & wanted["severity"])

        # Under a deductible or threshold, inflation shows in the counts as much as in the sizes.
        is_cut = self.size_response != 1
        by_cost = (lacks_counts & ~by_cost) | (is_cut & ~wanted["frequency"])
        rest = (1 + whole.rate) / (1 + frequency["rate"].to_numpy()) - 1
        shown = np.where(by_cost, rest, fits["severity"].rate)
        response = floats(np.where(by_cost, self.cost_response, self.size_response))
        response[response < LEAST_RESPONSE] = np.nan
        # Newton's step: the recorded figures move `response` times as fast as the claims do.
        step = ((1 + shown) / (1 + self.rate_so_far)) ** (1 / response)
        moved = (1 + self.rate_so_far) * step - 1
        severity = _table(
            np.where(response == 1, shown, moved),
            np.where(by_cost, whole.std_err, fits["severity"].std_err) / response,
            declared["severity"],
            wanted["severity"],
        )
        return {
            "frequency": frequency.set_axis(self.names),
            "severity": severity.set_axis(self.names),
        }


def _table(fitted: Floats, std_err: Floats, declared: Floats, wanted: Flags) -> DataFrame:
    rate = np.where(wanted, fitted, declared)
    columns = {
        "rate": np.nan_to_num(rate),
        "source": np.select([np.isnan(rate), wanted], ["default", "fitted"], "declared"),
        "fitted_rate": fitted,
        "std_err": std_err,
        "wanted": wanted,
    }
    return DataFrame(columns)


class _Cap:
    """The observed claims, each with its origin, to be capped in that origin's money."""

    def __init__(self, origins: DataFrame, claims: DataFrame | None, cap: float) -> None:
        if claims is None:
            raise InputError(Problem("experience.cap needs individual claims", "Add data.claims"))
        claims = claims[claims["single"]]
        row = claim_rows(origins, claims)
        self.counts = claims["claim_count"].to_numpy()[row >= 0]
        self.cap, self.row, self.amount = cap, row[row >= 0], claims["amount"].to_numpy()[row >= 0]
        if not len(self.row):
            message = "experience.cap finds no observed claim in the origins that have exposure"
            raise InputError(
                Problem(message, "Give the claims the triangles' segments and origins")
            )

    def applied(self, origins: DataFrame) -> DataFrame:
        caps = self.cap / origins["severity_factor"].to_numpy()
        over = np.maximum(self.amount - self.counts * caps[self.row], 0)
        origins = origins.assign(cap=caps, excess=np.bincount(self.row, over, len(origins)))
        if not (beyond := origins[ratio(origins["excess"], origins["ultimate"], 0.0) >= 1]).empty:
            places = listing(beyond["segment"] + " " + beyond["origin"])
            message = f"claims above experience.cap exceed all the ultimate losses of {places}"
            raise InputError(Problem(message, "Make the claims and the triangles agree"))
        return origins


def _report_fits(trends: DataFrame, checks: Checks) -> None:
    for name, rows in trends[trends["wanted"]].groupby("variable"):
        message = f"No {name} trend can be fitted to {{segments}}, so none is applied: that takes "
        message += f"three origins with claims and their own exposure. Declare trend.{name}."
        report(
            checks.warn, "trend_not_fitted", message, rows["segment"][rows["source"] != "fitted"]
        )
        message = f"The {name} trend fitted to {{segments}} has a standard error above "
        message += f"{LARGEST_TRUSTED_STD_ERR:.0%} a year. Declare trend.{name}."
        doubtful = rows["segment"][rows["std_err"] > LARGEST_TRUSTED_STD_ERR]
        report(checks.warn, "trend_uncertain", message, doubtful)


def _report_ignored(trends: DataFrame, series: _Series, origins: DataFrame, checks: Checks) -> None:
    """Frequency and severity may both move while the loss cost stands still."""
    untrended = ~series.names.isin(trends["segment"][trends["source"] != "default"])
    if not untrended.any():
        return
    shown, ignored = [], np.zeros(len(untrended), bool)
    for name, fit in series.fits(origins).items():
        clear = untrended & (fit.p_value < SIGNIFICANCE) & (np.abs(fit.rate) > NEGLIGIBLE_TREND)
        if clear.any():
            rates = dict.fromkeys(f"{rate:+.1%}" for rate in np.sort(fit.rate[clear])[[0, -1]])
            shown.append(f"{name} {' to '.join(rates)}")
        ignored |= clear
    message = (
        f"The data of {{segments}} show a trend ({', '.join(shown)} a year), but none is applied. "
        'Set trend.frequency and trend.severity to a rate, or to "fit".'
    )
    report(checks.warn, "trend_ignored", message, series.names[ignored])
