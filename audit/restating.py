"""A later run's data as they would have stood at an earlier run's date."""

from dataclasses import replace

import pandas as pd
from pandas import DataFrame, Timestamp

from losscost.audit.stored_run import StoredRun
from losscost.audit.table_pair import Inputs
from losscost.engine.pipeline import tables_of
from losscost.schemas.keys import sort_by_key
from losscost.schemas.problems import InputError
from losscost.schemas.table import Table
from losscost.schemas.tables import close, inputs
from losscost.tasks.pipeline import PIPELINE
from losscost.tasks.validate.point_in_time import month_end, origin_end
from losscost.warehouse.contents import Content

CELL = ["segment", "origin", "development"]
FROM_TRANSACTIONS = (inputs.TRIANGLES.name, close.MONTHLY_LOSSES.name)


def restated(earlier: Inputs, later: Inputs, later_run: StoredRun) -> Inputs:
    """The earlier inputs, with all that the later data say of the time up to the earlier date."""
    if earlier.valuation_date == later.valuation_date:
        return Inputs(earlier.spec, later.tables)
    day = Timestamp(earlier.valuation_date or "")
    tables = dict(earlier.tables)
    if close.MONTHLY_LOSSES.name in later.tables:
        tables |= _added_up_again(later_run, day)
    else:
        cells = _cells_then(
            earlier.tables["triangles"].frame(), later.tables["triangles"].frame(), day
        )
        tables["triangles"] = _content(inputs.TRIANGLES, cells)
    if "exposure" in later.tables:
        # What a running origin has earned since is no restatement.
        now = later.tables["exposure"].frame()
        parts = [now[origin_end(now) <= day]]
        if "exposure" in earlier.tables:
            then = earlier.tables["exposure"].frame()
            parts.append(then[origin_end(then) > day])
        tables["exposure"] = _content(inputs.EXPOSURE, pd.concat(parts, ignore_index=True))
    if {"inflation_index"} <= earlier.tables.keys() & later.tables.keys():
        then, now = (side.tables["inflation_index"].frame() for side in (earlier, later))
        known = now[now["period_start"] <= then["period_start"].max()]
        tables["inflation_index"] = _content(inputs.INFLATION_INDEX, known)
    return Inputs(earlier.spec, tables)


def _added_up_again(run: StoredRun, day: Timestamp) -> dict[str, Content]:
    """Transactions make a triangle at any date. Nothing changes if none was known by then."""
    job = replace(run.job, spec=run.spec.model_copy(update={"as_of": day.date()}))
    try:
        tables = tables_of(PIPELINE.accept(job))
    except InputError:
        return {}
    return {name: tables[name] for name in FROM_TRANSACTIONS if name in tables}


def _cells_then(earlier: DataFrame, later: DataFrame, day: Timestamp) -> DataFrame:
    """The later cells up to that day, in the segments where they still hold its diagonal.

    Elsewhere the earlier cells stand, with any later value of the same cell.
    """

    def dated(cells: DataFrame) -> "pd.Series[Timestamp]":
        return month_end(cells["origin_start"], cells["development"])

    known = later[dated(later) <= day]
    reached = dated(known).groupby(known["segment"]).max()
    needed = dated(earlier).groupby(earlier["segment"]).max()
    whole = reached.index[~(reached < needed.reindex(reached.index))]

    kept = (
        earlier[~earlier["segment"].isin(whole)]
        .merge(later[CELL[:2]].drop_duplicates())
        .set_index(CELL)
    )
    kept.update(later.set_index(CELL))
    return pd.concat([known[known["segment"].isin(whole)], kept.reset_index()], ignore_index=True)


def _content(table: Table, rows: DataFrame) -> Content:
    return Content.of(table, sort_by_key(table, rows))
