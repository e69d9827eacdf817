"""How the tariff fares on policies that it was not fitted to."""

from functools import partial
from typing import TYPE_CHECKING

from losscost.presenting import drawing
from losscost.presenting.blocks import Chart, Column, Figure, Key, Section, Table, numbers, terms
from losscost.presenting.run_views import Row, RunViews, column, grouped, total

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TITLES = {
    "claims": "Lift: claims",
    "losses": "Lift: losses",
    "double": "Double lift against current premiums",
}
SERIES = {
    "actual": Key("Actual", drawing.RUST, "dot"),
    "expected": Key("Tariff", drawing.NAVY, "line"),
    "current": Key("Current premiums", drawing.TEAL, "line"),
}


def section(run: RunViews) -> Section | None:
    if not (scores := run.rows("holdout_scores")):
        return None
    lead = (
        f"The relativities were fitted again without {scores[0]['records']:,} policy records, and "
        "are scored here on those. The prices rest on all the policies."
    )
    return Section(
        "holdout", "Held-out policies", lead, [_scores(scores), _lift(run), _levels(run)]
    )


def _scores(rows: list[Row]) -> Table:
    columns = (
        terms("Measure", "measure"),
        terms("Model", "model"),
        numbers("Actual", "actual"),
        numbers("Expected", "expected"),
        numbers("Actual / expected", "actual_to_expected", ".3f"),
        numbers("Deviance", "deviance", ",.5f"),
        numbers("Gini", "gini", ".3f"),
        numbers("Lift", "lift", ".2f"),
    )
    caption = (
        "Deviance is Poisson for claims and Tweedie for losses; lower is better. Lift is the "
        "actual rate of the dearest tenth of exposure over that of the cheapest."
    )
    return Table("holdout-scores", "Scores", rows, columns, caption)


def _lift(run: RunViews) -> Figure:
    groups = grouped(run.rows("holdout_lift"), "chart")
    charts = [
        Chart(TITLES[name], partial(_draw, groups[name])) for name in TITLES if name in groups
    ]
    legend = [key for name, key in SERIES.items() if name != "current" or "double" in groups]
    caption = (
        "Cost per unit of exposure against the average, in tenths of exposure by the tariff's rate."
    )
    if "double" in groups:
        caption += " The double lift orders them by the tariff's rate over the current one."
    return Figure("lift", "Lift", charts, caption, legend)


def _draw(rows: list[Row], axes: "Axes") -> None:
    places = range(len(rows))
    for name, key in SERIES.items():
        if rows[0][name] is not None and total(rows, name):
            average = total(rows, name) / total(rows, "exposure")
            rates = [row[name] / row["exposure"] / average for row in rows]
            axes.plot(places, rates, "o" if key.shape == "dot" else "-", color=key.colour)
    axes.set_ylim(bottom=0)
    drawing.name_columns(axes, list(map(str, column(rows, "position"))))


def _levels(run: RunViews) -> Table:
    columns = (
        Column("Factor", "factor"),
        Column("Level", "level"),
        numbers("Exposure", "exposure"),
        numbers("Claims", "actual"),
        numbers("Expected", "expected", ",.1f"),
        numbers("Actual / expected", "actual_to_expected", ".2f"),
    )
    view, title = "holdout_levels", "Actual against expected claims by level"
    return Table("holdout-levels", title, run.rows(view), columns, view=view, most=150, folded=True)
