"""The book's figures across its runs."""

from functools import partial
from math import nan
from typing import TYPE_CHECKING

from losscost.presenting import drawing
from losscost.presenting.blocks import Chart, Column, Figure, Key, Section, Table, amounts
from losscost.presenting.run_views import Row, RunViews, column, detailed, grouped
from losscost.presenting.wording import about

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_LISTED, MOST_CHARTED = 12, 60
_RUNS = """
    SELECT run_id, valuation_date, started_at, run_id = $run AS is_this, premiums, fund, reserve,
        CASE WHEN official THEN 'official' WHEN what_if THEN 'what-if' END AS standing
    FROM runs
    LEFT JOIN (SELECT run_id, sum(premium_total ORDER BY pool) AS premiums
        FROM adequacy GROUP BY run_id) USING (run_id)
    LEFT JOIN (SELECT run_id, sum(required_fund ORDER BY pool) AS fund
        FROM portfolio GROUP BY run_id) USING (run_id)
    LEFT JOIN (SELECT run_id, sum(reserve ORDER BY segment) AS reserve
        FROM reserve_totals WHERE selected GROUP BY run_id) USING (run_id)
    WHERE status = 'completed' AND name = $name ORDER BY valuation_date, started_at"""
_COSTS = """SELECT run_id, segment, pure_premium FROM loss_costs JOIN runs USING (run_id)
    WHERE name = (SELECT name FROM runs WHERE run_id = $run) AND segment = $segment"""


def section(run: RunViews) -> Section | None:
    runs = run.query(_RUNS, name=run.record["name"])
    if len(runs) < 2:
        return None
    series = {"Premiums": "premiums", "Reserve": "reserve"}
    for segment in detailed(run.rows("loss_costs")):
        title = about("Loss cost", segment)
        costs = {row["run_id"]: row["pure_premium"] for row in run.query(_COSTS, segment=segment)}
        runs = [row | {title: costs.get(row["run_id"])} for row in runs]
        series[title] = title
    columns = (
        Column("Run", "run_id", "code"),
        Column("Standing", "standing", "badge"),
        Column("Valued at", "valuation_date"),
        amounts("Required fund", "fund"),
        amounts("Premiums", "premiums"),
        amounts("Reserve", "reserve"),
    )
    listed = _latest(runs, MOST_LISTED)[::-1]
    caption = "This report's run is highlighted."
    caption += f" Shown: {len(listed)} of {len(runs):,} runs." * (len(listed) < len(runs))
    table = Table("runs", "Runs", listed, columns, caption, marked="is_this")
    lead = f"The warehouse holds {len(runs):,} completed runs of this book."
    return Section("history", "History", lead, [_figure(runs, series), table])


def _latest(runs: list[Row], most: int) -> list[Row]:
    """The last few, and the run reported on even if it is not among them."""
    return [row for row in runs[:-most] if row["is_this"]] + runs[-most:]


def _figure(runs: list[Row], series: dict[str, str]) -> Figure:
    real = [row for row in runs if row["is_this"] or row["standing"] != "what-if"]
    dates = grouped(real, "valuation_date")
    if len(dates) > 1:
        runs = [max(own[::-1], key=lambda row: row["is_this"]) for own in dates.values()]
        runs = _latest(runs, MOST_CHARTED)
        labels = date_labels(runs)
        caption = "By valuation date, each by this run or else by its latest that is no what-if."
    else:
        runs = _latest(runs, MOST_CHARTED)
        labels = [row["run_id"][-4:] for row in runs]
        caption = "Runs in the order they were made, by the end of their ids."
    charts = [
        Chart(title, partial(_draw_series, runs, key, labels), height=1.6)
        for title, key in series.items()
        if any(column(runs, key))
    ]
    return Figure("trail", "Across runs", charts, caption, [Key("This run", drawing.RUST, "dot")])


def date_labels(rows: list[Row]) -> list[str]:
    """Valuation dates, as years or months where that tells them apart."""
    dates = [str(date or "none") for date in column(rows, "valuation_date")]
    length = next((n for n in (4, 7) if len({date[:n] for date in dates}) == len(dates)), None)
    return [date[:length] for date in dates]


def _draw_series(runs: list[Row], key: str, labels: list[str], axes: "Axes") -> None:
    values = [nan if value is None else value for value in column(runs, key)]
    this = column(runs, "is_this").index(True)
    axes.plot(values, "o-", color=drawing.NAVY, markersize=2.2)
    axes.plot(this, values[this], "o", color=drawing.RUST, markersize=4.5)
    axes.update_datalim([(0, 0)])  # from zero, so that a small move looks small
    axes.autoscale_view()
    if not any(value < 0 for value in values):
        axes.set_ylim(bottom=0)
    drawing.name_columns(axes, labels)
