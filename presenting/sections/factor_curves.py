"""Each estimated factor: its exposure, what its claims show, what is fitted, and the interval."""

from functools import partial
from math import exp
from typing import TYPE_CHECKING

from losscost.presenting import drawing, wording
from losscost.presenting.blocks import Chart, Figure, Key
from losscost.presenting.run_views import Row, RunViews, column, grouped

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Z_95 = 1.96
MOST_CATEGORIES = 30
MOST_NAMED = 9
"""More levels of a category than this have their names turned on end."""
LONGEST_NAME = 6
LEGEND = (
    Key("Exposure", drawing.MIST),
    Key("Observed", drawing.RUST, "dot"),
    Key("Fitted", drawing.NAVY, "line"),
    Key("95% interval", drawing.PALE),
)


def figure(run: RunViews, factors: list[tuple[str, str, list[Row]]]) -> Figure:
    """`factors` are the title, name and rows of `relativities` of each factor to show."""
    known = grouped(run.rows("rating_levels"), "factor")
    charts = []
    for title, factor, rows in factors:
        rows = [row for row in rows if row.get("observed_frequency") is not None]
        if not rows or factor not in known:
            continue
        places = {level["level"]: level["position"] for level in known[factor]}
        is_number = any(column(known[factor], "banded"))
        if not is_number and len(rows) > MOST_CATEGORIES:
            title += f", the largest {MOST_CATEGORIES} of {len(rows):,}"
            rows = sorted(rows, key=lambda row: -row["exposure"])[:MOST_CATEGORIES]
        rows.sort(key=lambda row: places[row["level"]])
        charts.append(Chart(title, partial(_draw, rows, is_number)))
    caption = (
        "Relativities of claim frequency to the base level. The observed one is the fitted one "
        "times the level's actual over expected claims, so it allows for the other factors."
    )
    return Figure("factor-curves", "Frequency by factor", charts, caption, LEGEND, most_across=2)


def _draw(rows: list[Row], is_number: bool, axes: "Axes") -> None:
    places = range(len(rows))
    fitted = column(rows, "frequency")
    spread = [exp(Z_95 * (row["frequency_std_err"] or 0)) for row in rows]
    low = [value / each for value, each in zip(fitted, spread, strict=True)]
    high = [value * each for value, each in zip(fitted, spread, strict=True)]
    # One thin level must not flatten the rest, so what lies far above the fit is drawn at the top.
    observed = column(rows, "observed_frequency")
    top = 1.1 * min(max(*high, *observed), 1.6 * max(fitted))
    largest = max(column(rows, "exposure"))
    bars = [0.3 * top * row["exposure"] / largest for row in rows]
    axes.bar(places, bars, 0.8, color=drawing.MIST)
    if is_number:
        axes.fill_between(places, low, high, color=drawing.PALE, alpha=0.7, linewidth=0)
        axes.plot(places, fitted, color=drawing.NAVY)
    else:
        axes.vlines(places, low, high, color=drawing.PALE, linewidth=4)
        axes.plot(places, fitted, "_", color=drawing.NAVY, markersize=8, markeredgewidth=1.4)
    shown = [min(value, 0.99 * top) for value in observed]
    axes.plot(places, shown, "o", color=drawing.RUST, markersize=2.2)
    axes.set_ylim(0, top)
    names = [wording.visible(level) for level in column(rows, "level")]
    if is_number:
        drawing.name_columns(axes, [name.partition("-<")[0] for name in names])
    elif len(names) > MOST_NAMED:
        axes.set_xticks(places, [name[:LONGEST_NAME] for name in names], rotation=90, size=5)
    else:
        axes.set_xticks(places, [wording.shortened(name, 54 // len(names)) for name in names])
