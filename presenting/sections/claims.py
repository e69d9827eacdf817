"""The distributions fitted to claims, and how well they fit."""

from collections.abc import Iterator
from functools import partial
from math import log, sqrt
from typing import TYPE_CHECKING

from losscost.presenting import drawing
from losscost.presenting.blocks import (
    SEGMENT,
    Block,
    Chart,
    Column,
    Figure,
    Key,
    Note,
    Section,
    Table,
    amounts,
    numbers,
    terms,
)
from losscost.presenting.run_views import (
    Row,
    RunViews,
    column,
    detail_note,
    detailed,
    grouped,
    where,
)
from losscost.presenting.wording import about, parameters, term
from losscost.schemas.problems import listing

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SPIKE = 2.5
"""A bar is cut at this multiple of the highest fitted density."""

_TEST = (
    numbers("χ²", "chi_square", ",.1f"),
    numbers("df", "df"),
    Column("p", "p_value", "number", lambda p: "< 0.001" if p < 0.001 else f"{p:.3f}"),
)
_NO_EVIDENCE = " On synthetic data, χ² and p are no evidence about real claims."


def section(run: RunViews) -> Section | None:
    fits, sizes = run.rows("fits", selected=True), run.rows("fits", variable="severity")
    if not fits:
        return None
    segments = detailed(sizes)
    bins, points = (
        where(run.segment_rows(view, segments), variable="severity")
        for view in ("fit_bins", "fit_quantiles")
    )
    blocks: list[Block | None] = [_caution(fits), _selected(fits)]
    for place, name in enumerate(segments, 1):
        own = (where(rows, segment=name) for rows in (sizes, bins, points))
        blocks += _claim_sizes(f"sizes-{place}", *own)
    lead = (
        "The spread of claim sizes moves the fund and the price of deductibles and limits. It "
        "does not move the expected cost of unlimited cover."
    )
    return Section("claims", "Claim distributions", lead + detail_note(sizes), blocks)


def _caution(fits: list[Row]) -> Note | None:
    segments = column(where(fits, variable="severity", synthetic=True), "segment")
    text = (
        f"The claims of {listing(segments)} were generated from totals, not observed. A fit to "
        "them largely recovers the generator's own assumption, however good it looks."
    )
    return Note("Synthetic claims.", text) if segments else None


def _selected(fits: list[Row]) -> Table:
    columns = (
        SEGMENT,
        terms("Variable", "variable"),
        terms("Family", "family"),
        Column("Parameters", "parameters", write=parameters),
        *_TEST,
        Column("Data", "data", "badge"),
    )
    rows = [
        fit | {"data": "synthetic" if fit["synthetic"] else "observed"}
        if fit["sample_size"]
        else fit
        for fit in fits
    ]
    caption = "Parameters are for claims before trend, delays in years and one unit of exposure."
    caption += _NO_EVIDENCE * any(column(fits, "synthetic"))
    return Table("fits", "Distributions selected", rows, columns, caption, "fits")


def _claim_sizes(id: str, fits: list[Row], bins: list[Row], points: list[Row]) -> Iterator[Block]:
    """One segment's charts, chi-square table and bins."""
    fits = sorted(fits, key=lambda fit: (not fit["selected"], fit["rank"]))
    segment, synthetic = fits[0]["segment"], fits[0]["synthetic"]
    plotted = {*column(bins, "family"), *column(points, "family")}
    families = [fit["family"] for fit in fits if fit["family"] in plotted]
    colours = dict(zip(families, drawing.SERIES, strict=False))
    closed = [row for row in bins if row["bin_from"] > 0 and row["bin_to"]]
    points = [row for row in points if min(row["observed"], row["fitted"]) > 0]
    charts = [
        Chart(title, partial(draw, colours, grouped(rows, "family")), height=1.9)
        for title, draw, rows in (
            ("Histogram and fitted densities", _draw_densities, closed),
            ("Q-Q plot", _draw_quantiles, points),
        )
        if rows
    ]
    legend = [Key("Generated claims" if synthetic else "Observed claims", drawing.MIST)]
    legend += [Key(term(family), colour, "line") for family, colour in colours.items()]
    caption = (
        "Densities are averaged over the χ² bins, less any open one. A good Q-Q plot follows the "
        "diagonal. Scales are logarithmic."
    )
    yield Figure(id, about("Claim sizes", segment), charts, caption, legend, synthetic=synthetic)
    yield _goodness(f"{id}-tests", fits)
    columns = (
        amounts("Above", "bin_from"),
        amounts("Up to", "bin_to"),
        numbers("Claims", "observed", ",.1f"),
        numbers("Expected", "expected", ",.1f"),
    )
    rows, title = where(bins, family=fits[0]["family"]), "The selected fit's χ² bins"
    yield Table(f"{id}-bins", title, rows, columns, synthetic=synthetic, folded=True)


def _goodness(id: str, fits: list[Row]) -> Table:
    columns = (
        terms("Family", "family"),
        amounts("Mean", "mean"),
        numbers("CV", "cv", ",.2f"),
        *_TEST,
        numbers("Q-Q correlation", "qq_correlation", ".4f"),
        numbers("AIC", "aic"),
        Column("Remark", "status", write=lambda status: "" if status == "ok" else term(status)),
    )
    synthetic = fits[0]["synthetic"]
    title = about("Goodness of fit", fits[0]["segment"])
    caption = "The highlighted family is the one used." + _NO_EVIDENCE * synthetic
    return Table(id, title, fits, columns, caption, marked="selected", synthetic=synthetic)


def _densities(bins: list[Row], count: str) -> list[float]:
    """Claims per unit of ln(amount), so that areas on a logarithmic axis are counts."""
    return [row[count] / log(row["bin_to"] / row["bin_from"]) for row in bins]


def _draw_densities(colours: dict[str, str], bins: dict[str, list[Row]], axes: "Axes") -> None:
    drawn = [family for family in colours if family in bins]
    sample = bins[drawn[0]]
    heights = _densities(sample, "observed")
    widths = [row["bin_to"] - row["bin_from"] for row in sample]
    starts = column(sample, "bin_from")
    axes.bar(starts, heights, widths, align="edge", fc=drawing.MIST, ec=drawing.PALE, lw=0.4)
    for family in reversed(drawn):
        middles = [sqrt(row["bin_from"] * row["bin_to"]) for row in bins[family]]
        axes.plot(
            middles,
            _densities(bins[family], "expected"),
            color=colours[family],
            linewidth=1.5 if family == drawn[0] else 0.9,
            marker="o" if len(middles) < 5 else "",
        )
    peak = max(max(_densities(rows, "expected")) for rows in bins.values())
    is_cut = max(heights) > SPIKE * peak
    axes.set_ylim(0, SPIKE * peak if is_cut else 1.06 * max(peak, *heights) or 1)
    drawing.log_scale(axes, "x", starts[0], sample[-1]["bin_to"])
    axes.set_yticks([])
    axes.set(xlabel="Claim" + " (the tallest bars are cut)" * is_cut, ylabel="Density")


def _draw_quantiles(colours: dict[str, str], points: dict[str, list[Row]], axes: "Axes") -> None:
    drawn = [family for family in colours if family in points]
    seen = column(points[drawn[0]], "observed") + column(points[drawn[0]], "fitted")
    ends = (min(seen) / 1.3, max(seen) * 1.3)
    axes.plot(ends, ends, color=drawing.RULE, linewidth=0.7, linestyle=(0, (3, 2)))
    for family in reversed(drawn):
        rows = points[family]
        axes.plot(
            column(rows, "fitted"),
            column(rows, "observed"),
            color=colours[family],
            linewidth=1.5 if family == drawn[0] else 0.9,
            marker="o" if len(rows) < 30 else "",
            markersize=2,
        )
    drawing.log_scale(axes, "x", *ends)
    drawing.log_scale(axes, "y", *ends)
    axes.set(xlabel="Fitted quantile", ylabel="Claims' quantile")
