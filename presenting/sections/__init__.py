"""The report's sections. Each reads what it needs, and is None where the run has nothing for it."""

from losscost.presenting.blocks import Section
from losscost.presenting.run_views import RunViews
from losscost.presenting.sections import (
    assumptions,
    backtest,
    claims,
    close,
    development,
    history,
    holdout,
    indication,
    layers,
    loss_costs,
    outlook,
    pools,
    premiums,
    proof,
    provenance,
    relativities,
    reserves,
    summary,
    tariff,
)

_IN_ORDER = (
    summary.section,
    indication.section,
    premiums.section,
    tariff.section,
    pools.section,
    loss_costs.section,
    relativities.section,
    holdout.section,
    claims.section,
    proof.section,
    layers.section,
    outlook.section,
    reserves.section,
    close.section,
    development.section,
    history.section,
    backtest.section,
    assumptions.section,
    provenance.section,
)


def read_sections(run: RunViews) -> list[Section]:
    found = (read(run) for read in _IN_ORDER)
    return [section for section in found if section and any(section.blocks)]
