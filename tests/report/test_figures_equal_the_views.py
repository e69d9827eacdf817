"""Each figure in the report is the view's, to the last digit shown."""

import hashlib
import re

import numpy as np
import pytest

INPUTS = ("triangles", "exposure", "policies")
LARGEST_FIRST = ["private_car", "van", "taxi"]


def whole(values):
    return pytest.approx(np.asarray(values, dtype=float).tolist(), abs=0.5)


def by_segment(results, view, query="segment == segment"):
    return results.view(view).query(query).set_index("segment").loc[LARGEST_FIRST]


def corners(path):
    return np.array(re.findall(r"-?[\d.]+", path.get("d")), dtype=float).reshape(-1, 2)


def shapes(page, id, style):
    return [corners(path) for path in page.find(id).iter("path") if style in path.get("style", "")]


def test_headlines_and_warnings_come_first(motor, motor_page):
    pool, reserves = motor.view("portfolio").iloc[0], motor.view("reserves").query("selected")
    expected = {
        "Premiums": motor.view("premiums")["final_premium"].sum(),
        "Expected loss": pool["expected_loss"],
        "Required fund": pool["required_fund"],
        "Reserve": reserves["reserve"].sum(),
    }
    shown = motor_page.headlines
    assert list(shown)[:3] == ["Premiums", "Adequacy", "Reserve"]
    share = pool["savings_total"] / motor.view("premiums")["standalone_premium"].sum()
    assert shown.pop("Savings") == pytest.approx(share, abs=0.0005)
    cover = motor.view("adequacy")["cover_probability"].item()
    assert shown.pop("Adequacy") == pytest.approx(cover, abs=0.00005)
    assert shown == pytest.approx(expected, abs=0.5)
    assert motor_page.sections[0] == "summary"
    warnings = motor.view("checks").query("severity == 'warning'")["message"]
    assert len(warnings) > 0
    assert all(message in motor_page.text("summary") for message in warnings)


def test_segments(motor, motor_page):
    *rows, total = motor_page.table("segments")
    costs = by_segment(motor, "loss_costs")
    assert [row["Segment"] for row in rows] == LARGEST_FIRST
    assert [row["Loss cost"] for row in rows] == pytest.approx(
        list(costs["pure_premium"]), abs=0.005
    )
    assert [row["Frequency"] for row in rows] == pytest.approx(
        list(costs["frequency"]), abs=0.00005
    )
    assert total["Policies"] == len(motor.view("premiums"))


@pytest.mark.parametrize(
    ("header", "name"),
    [
        ("Expected loss", "pure_premium"),
        ("Stand-alone", "standalone_premium"),
        ("Savings", "savings"),
        ("Premiums", "final_premium"),
    ],
)
def test_premiums_by_segment(motor, motor_page, header, name):
    sums = motor.view("premiums").groupby("segment")[name].sum()[LARGEST_FIRST]
    assert motor_page.column("premiums-by-segment", header) == whole([*sums, sums.sum()])


def test_the_waterfall_follows_the_loadings_in_the_spec(motor, motor_page):
    premiums = motor.view("premiums")
    loss, fund = premiums["pure_premium"].sum(), motor.view("portfolio")["required_fund"].sum()
    fixed = 30 * premiums["exposure"].sum()
    premium = (fund + fixed) / 0.8 * 1.04
    expenses = fixed + 0.2 * premium
    labels = [text for text in motor_page.texts("waterfall", "text") if "%" in text]
    found = [float(text.split()[0].replace(",", "")) for text in labels]
    assert found == whole([loss, fund - loss, fund, expenses, premium - fund - expenses, premium])


def test_the_area_beyond_the_fund_is_the_chance_that_it_falls_short(motor_page):
    def area(points):
        x, y = points.T
        return abs(np.dot(x, np.roll(y, 1)) - np.dot(y, np.roll(x, 1))) / 2

    [within] = shapes(motor_page, "pool-losses", "fill: #b5cde2")
    [beyond] = shapes(motor_page, "pool-losses", "fill: #b9552e")
    [fund] = shapes(motor_page, "pool-losses", "stroke: #b9552e")
    assert fund[0, 0] == within[:, 0].max() == beyond[:, 0].min()
    # Up to 0.05% of each tail is not drawn.
    assert 0.0094 < area(beyond) / (area(within) + area(beyond)) < 0.0101


def test_sensitivity(motor, motor_page):
    ends = motor.view("sensitivity").set_index("cv_end").loc[["low", "estimate", "high"]]
    assert motor_page.column("sensitivity", "Premiums") == whole(ends["premium_total"])
    changes = ends["premium_total_change"]
    span = f"{changes.min():+.1%} to {changes.max():+.1%}".replace("-", "−")
    assert span in motor_page.text("summary")


def test_the_chi_square_table_is_flagged_as_synthetic(motor, motor_page):
    fits = motor.view("fits").query("segment == 'van' and variable == 'severity'")
    fits = fits.sort_values(["selected", "rank"], ascending=[False, True])
    rows = motor_page.table("sizes-2-tests")
    assert [row["Family"].lower() for row in rows] == list(fits["family"])
    assert [row["χ²"] for row in rows] == pytest.approx(list(fits["chi_square"]), abs=0.05)
    assert [row["df"] for row in rows] == list(fits["df"])
    assert motor_page.texts("sizes-2", "span") == ["synthetic"]
    assert "no evidence about real claims" in motor_page.text("sizes-2-tests")


def test_the_histogram_s_bars_have_the_areas_of_their_counts(motor, motor_page):
    chosen = motor.view("fits").query("segment == 'van' and variable == 'severity' and selected")
    bins = motor.view("fit_bins").merge(chosen[["segment", "variable", "family"]])
    counts = bins.query("bin_from > 0 and bin_to > 0")["observed"].to_numpy()
    bars = shapes(motor_page, "sizes-2", "fill: #e1ebf4")
    areas = np.array([np.ptp(bar, axis=0).prod() for bar in bars])
    assert areas / areas.sum() == pytest.approx(counts / counts.sum(), rel=0.01)


def test_relativities_are_those_of_the_spec_and_are_drawn_once(motor_page):
    texts = motor_page.texts("relativity-charts", "text")
    assert len(motor_page.texts("relativity-charts", "svg")) == 2
    assert texts[texts.index("18-24") :] == [
        "18-24",
        "25-39",
        "40-64",
        "65+",
        "1.70",
        "1.10",
        "0.90",
        "1.00",
    ]


def test_reserves_and_their_ranges(motor, motor_page):
    totals = by_segment(motor, "reserve_totals", "selected")
    reserves = [*totals["reserve"], totals["reserve"].sum()]
    assert motor_page.column("reserve-totals", "Reserve") == whole(reserves)
    *errors, summed = motor_page.column("reserve-totals", "Standard error")
    assert (errors, summed) == (whole(totals["std_err"]), None)
    quantiles = motor.view("reserve_quantiles").set_index(["segment", "model", "probability"])
    for row in motor_page.table("reserve-quantiles"):
        own = quantiles["reserve"].sort_index()[row["Segment"], row["Model"].lower()]
        assert [row["5%"], row["50%"], row["99.5%"]] == whole(own[[0.05, 0.5, 0.995]])


def test_the_heat_map_holds_the_triangle_and_its_factors(motor, motor_page):
    *origins, factors, _ = motor_page.table("triangle-2")
    found = {
        (f"{row['Origin']:.0f}", int(age)): value
        for row in origins
        for age, value in row.items()
        if age.isdigit() and value is not None
    }
    cells = motor.view("triangles").query("segment == 'van'").set_index(["origin", "development"])
    assert found == pytest.approx(cells["paid"].to_dict(), abs=0.5)
    applied = motor.view("development_factors").query("segment == 'van' and measure == 'paid'")
    assert list(factors.values())[1:] == pytest.approx(list(applied["factor"]), abs=0.0005)


def test_surplus(motor, motor_page):
    years = motor.view("surplus").query("year > 0")
    assert motor_page.column("ruin", "Median") == whole(years["q50"])
    ruined = list(years["ruin_probability"])
    assert motor_page.column("ruin", "Paths ruined") == pytest.approx(ruined, abs=0.00005)


def test_assumptions_say_where_they_came_from(motor, motor_page):
    sources = {row["Assumption"]: row["Source"] for row in motor_page.table("principal")}
    assert sources["Severity trend"] == sources["Variable expense"] == "declared"
    assert sources["Frequency trend"] == sources["Tail factor"] == "default"
    assert sources["Shock common to all policies"] == "fitted"
    declared = motor.view("assumptions").query("source == 'declared'")
    shown = zip(*(motor_page.texts("declared-keys", tag) for tag in ("dt", "dd")), strict=True)
    assert dict(shown) == dict(zip(declared["key"], declared["value"], strict=True))
    assert "pricing.principle" in motor_page.texts("default-keys", "dt")


def test_provenance(motor, motor_page):
    files = dict(zip(*(motor_page.column("files", h) for h in ("File", "SHA-256")), strict=True))
    paths = [motor.warehouse.with_name(f"{name}.csv") for name in INPUTS]
    assert files == {path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in paths}
    assert motor.summary()["digest"] in motor_page.texts("record", "dd")
    steps = motor.view("steps").query("status != 'skipped'")["step"]
    assert sorted(motor_page.texts("dag", "text")) == sorted(steps)
    assert "quote_layers" in motor_page.text("left-out")
