"""Small books whose claims are the evenly spaced quantiles of a known lognormal."""

import numpy as np
import pandas as pd
from scipy import integrate, stats
from support import compute, project

YEARS = range(2020, 2025)


def lognormal(mean=2000, cv=1.2):
    sigma = np.sqrt(np.log1p(cv**2))
    return stats.lognorm(sigma, scale=mean * np.exp(-(sigma**2) / 2))


def sizes(count, claim=None):
    return (claim or lognormal()).ppf((np.arange(count) + 0.5) / count).round(2)


def layer(deductible=0, limit=np.inf, claim=None):
    """The mean payment on a claim, by SciPy's quadrature."""
    return integrate.quad((claim or lognormal()).sf, deductible, deductible + limit)[0]


def each_year(rows, years=YEARS):
    return pd.DataFrame(rows).merge(pd.DataFrame({"origin": years}), how="cross")


def settled(claims):
    """The triangle of claims that are all paid in their first year."""
    sums = claims.groupby("origin")["amount"].agg(paid="sum", reported_count="size").reset_index()
    cells = sums.merge(pd.DataFrame({"development": [12, 24, 36, 48, 60]}), how="cross")
    return cells[cells["origin"] + cells["development"] // 12 <= 2025]


class Priced(dict):
    """A run's tables."""

    @property
    def prices(self):
        return self["premiums"].groupby("policy_id")["pure_premium"].sum().to_dict()

    @property
    def warnings(self):
        said = self["checks"].query("severity == 'warning'")
        return dict(zip(said["check_name"], said["message"], strict=True))

    @property
    def loss_cost(self):
        return self["loss_costs"]["pure_premium"].item()

    def relativity(self, level, of="pure_premium"):
        return self["relativities"].set_index("level")[of][level]


def priced(folder, settings=None, **inputs):
    return Priced(compute(project(folder, **inputs), {"simulation.years": 100} | (settings or {})))
