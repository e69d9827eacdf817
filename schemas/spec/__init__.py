"""The spec: everything a run is told, as one validated, immutable value."""

from datetime import date

from pydantic import Field

from losscost.schemas.spec.claims import Claims, Fitting
from losscost.schemas.spec.data import Data
from losscost.schemas.spec.experience import Credibility, Experience, Trend
from losscost.schemas.spec.guard_rails import GuardRails
from losscost.schemas.spec.indication import Indication
from losscost.schemas.spec.operations import Execution, Schedule
from losscost.schemas.spec.outlook import Plan, Surplus
from losscost.schemas.spec.premiums import Layers, Loadings, Portfolio, Pricing
from losscost.schemas.spec.rating import Rating
from losscost.schemas.spec.reserving import Development, Reserving
from losscost.schemas.spec.section import Section
from losscost.schemas.spec.servers import Publish
from losscost.schemas.spec.simulation import Discounting, Simulation
from losscost.schemas.spec.source import FilePath
from losscost.schemas.spec.tariff import Retrospective, Tariff


class Spec(Section):
    """Only `name` and `[data]` are required; every default is neutral."""

    name: str = Field(min_length=1, pattern=r"^[^/\\]+$")
    """The book's name."""
    warehouse: FilePath | None = None
    """The DuckDB file, relative to the spec. By default `<name>.duckdb` beside it."""
    seed: int = Field(1, ge=0)
    """Fixes every random draw."""
    as_of: date | None = None
    """The valuation date: inputs are cut to what was known then. By default the data's own."""

    data: Data
    development: Development = Development()
    reserving: Reserving = Reserving()
    experience: Experience = Experience()
    trend: Trend = Trend()
    credibility: Credibility = Credibility()
    indication: Indication = Indication()
    rating: Rating = Rating()
    claims: Claims = Claims()
    fitting: Fitting = Fitting()
    simulation: Simulation = Simulation()
    discounting: Discounting = Discounting()
    pricing: Pricing = Pricing()
    portfolio: Portfolio = Portfolio()
    loadings: Loadings = Loadings()
    tariff: Tariff = Tariff()
    retrospective: Retrospective = Retrospective()
    layers: Layers = Layers()
    surplus: Surplus = Surplus()
    plan: Plan = Plan()
    guard_rails: GuardRails = GuardRails()
    schedule: Schedule = Schedule()
    execution: Execution = Execution()
    publish: Publish = Publish()
