"""The policies and claims of a synthetic insurer. Nothing here uses losscost.

Time is in years from the start of `first_year`, with twelve equal months to a year.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

PERIL_SIZES = (1.0, 3.0, 0.4)
"""Each peril's mean claim, as a multiple of the first's."""


@dataclass(frozen=True)
class Insurer:
    seed: int = 1
    first_year: int = 2019
    years: int = 7
    policies: int = 4000
    """In force at the start. They renew, and their details are drawn again at each renewal."""
    growth: float = 0.0
    term_months: int = 12
    cancel_share: float = 0.0
    perils: tuple = ("motor",)
    deductibles: tuple = (0.0,)
    limits: tuple = (np.inf,)
    frequency: float = 0.25
    mean_claim: float = 2000.0
    cv: float = 1.2
    """Of a lognormal claim, within a class."""
    nil_share: float = 0.0
    young_frequency: float = 1.0
    city_severity: float = 1.0
    drift: float = 0.0
    """The yearly rise in the shares of young drivers and of city risks, which start at 20%."""
    inflation: float = 0.0
    frequency_trend: float = 0.0
    season: float = 0.0
    """Frequency is this much above its average at the new year, and as far below in July."""
    shock: float = 0.0
    """The s.d. of a factor on each calendar year's frequency."""
    report_delay: float = 0.1
    settle_delay: float = 0.5
    """Mean years. A large claim waits longer, and none over `longest_delay` in all."""
    longest_delay: float = 3.0

    def day(self, time):
        """The date at a time."""
        months = np.floor(np.asarray(time) * 12 + 1e-9)
        first = np.datetime64(f"{self.first_year}-01") + months.astype(int)
        length = ((first + 1).astype("datetime64[D]") - first.astype("datetime64[D]")).astype(int)
        into = np.floor(np.maximum(np.asarray(time) * 12 - months, 0) * length).astype(int)
        return first.astype("datetime64[D]") + into

    def time(self, day):
        """The close of a day."""
        after = pd.Timestamp(day) + pd.Timedelta(days=1)
        month = after.month - 1 + (after.day - 1) / after.days_in_month
        return after.year - self.first_year + month / 12

    @cached_property
    def terms(self):
        """A row for each policy, term and peril, from `start` to `stop` unless it is cancelled."""
        random = np.random.default_rng([self.seed, 0])
        length = self.term_months / 12
        count = round(self.policies * (1 + self.growth) ** self.years)
        renewal = np.arange(-1, np.ceil(self.years / length))
        policy = np.repeat(np.arange(count), len(renewal))
        start = (random.random(count)[policy] + np.tile(renewal, count)) * length
        has_joined = policy < self.policies * (1 + self.growth) ** start
        kept = has_joined & (start < self.years)
        policy, start = policy[kept], start[kept]
        share = np.clip(0.2 + self.drift * start, 0, 1)
        is_cancelled = random.random(len(start)) < self.cancel_share
        terms = pd.DataFrame(
            {
                "policy_id": "P" + pd.Series(policy).astype(str),
                "start": start,
                "expiry": start + length,
                "stop": start + length * np.where(is_cancelled, random.random(len(start)), 1),
                "age": np.where(random.random(len(start)) < share, "young", "old"),
                "area": np.where(random.random(len(start)) < share, "city", "country"),
                "deductible": random.choice(self.deductibles, len(start)),
                "limit": random.choice(self.limits, len(start)),
            }
        )
        return terms.merge(pd.DataFrame({"segment": self.perils}), how="cross")

    @cached_property
    def claims(self):
        """Every loss, reported or not, with its `ground_up` size and its `net` payment."""
        random = np.random.default_rng([self.seed, 1])
        terms = self.terms
        shocks = np.exp(self.shock * random.normal(size=self.years + 5) - self.shock**2 / 2)
        # Losses are drawn at a rate that is never exceeded, and then thinned.
        most = shocks.max() * (1 + self.season) * self._frequency_level([-1, self.years]).max()
        expected = most * self._frequency(terms) * (terms["stop"] - terms["start"])
        claims = terms.iloc[np.repeat(np.arange(len(terms)), random.poisson(expected))]
        claims = claims.assign(term=claims.index, time=random.uniform(claims.start, claims.stop))
        level = self._frequency_level(claims["time"]) * shocks[claims["time"].astype(int)]
        level *= 1 + self.season * np.cos(2 * np.pi * claims["time"])
        claims = claims[(random.random(len(claims)) * most < level) & (claims["time"] >= 0)]
        claims = claims[claims["time"] < self.years].reset_index(drop=True)

        count = len(claims)
        relative = random.lognormal(-(self._sigma**2) / 2, self._sigma, count)
        size = (relative * self._mean_claim(claims, claims["time"])).round(2)
        size = size.where(random.random(count) >= self.nil_share, 0.0)
        to_report = np.minimum(random.exponential(self.report_delay, count), self.longest_delay)
        to_settle = to_report + random.exponential(self.settle_delay, count) * relative**0.3
        return claims.assign(
            claim_id="C" + claims.index.astype(str),
            ground_up=size,
            net=np.clip(size - claims["deductible"], 0, claims["limit"]),
            reported=claims["time"] + to_report,
            settled=claims["time"] + np.minimum(to_settle, self.longest_delay),
            estimate=random.lognormal(-0.15, 0.3, count),  # of its size, while it is open
        )

    def pure_premium(self, policies, time=None):
        """The true expected cost of a year's cover, by default for the year after the last."""
        time = self.years + 0.5 if time is None else time
        mean = self._mean_claim(policies, time)
        deductible = policies["deductible"].fillna(0)
        top = deductible + policies["limit"].fillna(np.inf)
        layer = self._limited_mean(mean, top) - self._limited_mean(mean, deductible)
        claims = self._frequency(policies) * self._frequency_level(time) * (1 - self.nil_share)
        return np.asarray(claims * layer)

    def unpaid(self, as_of, net=False):
        """What was still to be paid at a date, on the accidents that had occurred by then."""
        claims, now = self.claims, self.time(as_of)
        waiting = (claims["time"] < now) & (claims["settled"] >= now)
        return claims.loc[waiting, "net" if net else "ground_up"].sum()

    @property
    def _sigma(self):
        return np.sqrt(np.log1p(self.cv**2))

    def _frequency(self, rows):
        return self.frequency * np.where(rows["age"] == "young", self.young_frequency, 1)

    def _frequency_level(self, time):
        return (1 + self.frequency_trend) ** np.asarray(time, float)

    def _mean_claim(self, rows, time):
        peril = rows["segment"].map(dict(zip(self.perils, PERIL_SIZES, strict=False)))
        area = np.where(rows["area"] == "city", self.city_severity, 1)
        return self.mean_claim * peril * area * (1 + self.inflation) ** time

    def _limited_mean(self, mean, limit):
        """E[min(X, limit)] of a lognormal."""
        limit = np.clip(limit, 1e-9, 1e18)
        score = np.log(limit / mean) / self._sigma
        half = self._sigma / 2
        return mean * special.ndtr(score - half) + limit * special.ndtr(-score - half)
