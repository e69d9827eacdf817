"""[simulation]: the distribution of a pool's loss. [discounting]: the value of later payments."""

from typing import Literal

from pydantic import Field

from losscost.schemas.spec.section import Number, Section

PoolMethod = Literal[
    "fft", "panjer", "individual", "simulation", "split", "normal", "gamma", "lognormal"
]


class Simulation(Section):
    """How the distribution of each pool's loss is found and checked."""

    method: Literal["auto"] | PoolMethod = "auto"
    """`fft` is exact at a flat rate of interest. `panjer` finds the same by recursion. In
    `individual` a unit of exposure claims at most once. `simulation` draws every claim, and `split`
    only the hundred largest of a year. The others match the mean and variance. `auto` is `fft`, or
    with random interest `simulation` up to 400 claims a year and `split` above."""
    years: int | None = Field(None, ge=100, le=10_000_000)
    """How many times the period priced is simulated. By default as many as a budget of claims
    allows: few for a check on `fft`, and up to 100,000 where the fund is read from them."""
    precision: Number | None = Field(None, gt=0, lt=1)
    """Simulate more years until the standard error of the fund's quantile is this share of it.
    The quantile is at `portfolio.confidence`, or at 99% if that is higher."""


class Discounting(Section):
    """How claim payments are discounted to the start of the period priced.

    Their delays are fitted, unless `fitting.delay` declares them.
    """

    rate: Number = Field(0.0, gt=-0.2, le=1)
    """The effective yearly rate of interest, such as 0.04."""
    volatility: Number = Field(0.0, ge=0, le=0.3)
    """σ of a random path of interest that all policies share: over t years, the log of the
    accumulation is normal with mean t·ln(1 + rate) and variance σ²t."""
    horizon: Number = Field(50.0, gt=0, le=100)
    """The longest delay from occurrence to payment, in years; a longer one is cut to this."""
