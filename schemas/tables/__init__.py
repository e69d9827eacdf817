"""Every table, grouped by the steps that write them."""

from collections.abc import Mapping

from losscost.schemas.table import Table
from losscost.schemas.tables import (
    claims,
    close,
    common,
    ensemble,
    experience,
    indication,
    inputs,
    outlook,
    premiums,
    rating,
    reserving,
    simulation,
    sources,
    study,
    tariff,
)

TABLES: Mapping[str, Table] = {
    table.name: table
    for module in (
        common,
        sources,
        inputs,
        reserving,
        ensemble,
        close,
        study,
        claims,
        experience,
        indication,
        rating,
        simulation,
        premiums,
        tariff,
        outlook,
    )
    for table in vars(module).values()
    if isinstance(table, Table)
}
