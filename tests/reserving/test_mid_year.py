"""Valuations within an origin, on books whose unpaid losses are known exactly."""

import re
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from closing import reserve_only
from scipy import stats
from support import project

from losscost.actuarial.reserving.accident_timing import month_sizes, monthly_pattern
from losscost.schemas.methods.reserving import RESERVING_METHODS
from losscost.schemas.problems import InputError
from losscost.tasks.study.reserved_seasons import warn_of_season_in_reserve

YEARS = range(2019, 2026)
MONTHS = np.arange(12 * len(YEARS))
USUAL_DELAY = stats.gamma(1.5, scale=6)
NOW = 12 * 6
"""The start of the last origin, in months."""


class Steady:
    """Each month's accidents cost `costs`, and are paid after a delay, with no chance in it."""

    def __init__(self, delay=USUAL_DELAY, costs=100.0):
        self.costs = np.broadcast_to(costs, MONTHS.shape)
        self.paid_by = lambda months: np.where(months >= 48, 1.0, delay.cdf(months))

    def cells(self, valuations, segment="all"):
        rows = []
        for month in valuations:
            paid = (self.costs * self.paid_by(month - MONTHS - 0.5)).reshape(-1, 12).sum(1)
            occurred = np.where(month > MONTHS, self.costs, 0).reshape(-1, 12).sum(1)
            rows += [
                (segment, year, age, paid[at], occurred[at], occurred[at] / 10)
                for at, year in enumerate(YEARS)
                if (age := month - 12 * at) > 0
            ]
        names = ["segment", "origin", "development", "paid", "incurred", "reported_count"]
        return pd.DataFrame(rows, columns=names)

    def on_cycle(self, month, segment="all"):
        return self.cells(range(month, 0, -12), segment)

    def after_year_ends(self, *months):
        return self.cells([*range(12, NOW + 1, 12), *months])

    def unpaid(self, month, later=0):
        """At `month` + `later`, of the accidents before `month`."""
        return (self.costs * (1 - self.paid_by(month + later - MONTHS - 0.5)))[:month].sum()

    def transactions(self):
        accident, lag = np.divmod(np.arange(len(MONTHS) * 49), 49)
        dates = {
            name: (np.datetime64("2019-01") + months).astype("datetime64[D]") + 14
            for name, months in (("accident_date", accident), ("transaction_date", accident + lag))
        }
        paid = self.costs[accident] * (self.paid_by(lag + 0.5) - self.paid_by(lag - 0.5))
        return pd.DataFrame(dates | {"paid": paid})


BOOK = Steady()
WINTRY = Steady(costs=100 + 60 * np.cos(2 * np.pi * (MONTHS + 0.5) / 12))
EVERY_METHOD = """[development]
method = "ensemble"
expected_loss_ratio = 0.6
future_inflation = 0
"""
LEVEL_PRICES = dict.fromkeys(YEARS, 100)


def by_method(found):
    return found["reserve_totals"].set_index("method")["reserve"]


@pytest.mark.parametrize("month", [1, 6, 11])
@pytest.mark.parametrize("premium_is_to_date", [True, False])
def test_every_method_reserves_for_the_accidents_so_far(reserved, month, premium_is_to_date):
    premium = [2000] * 6 + [2000 * month / 12 if premium_is_to_date else 2000]
    cells = BOOK.on_cycle(NOW + month)
    found = reserved(cells, EVERY_METHOD, index=LEVEL_PRICES, earned_premium=premium)
    assert set(by_method(found).index) == set(RESERVING_METHODS) - {"paid_chain_ladder"}
    assert by_method(found).to_numpy() == pytest.approx(BOOK.unpaid(NOW + month))
    assert found["ultimates"]["ultimate"].to_numpy() == pytest.approx(1200)
    assert found["reserves"]["whole_origin_ultimate"].to_numpy() == pytest.approx(1200)
    assert found["reserve_cash_flows"]["amount"].sum() == pytest.approx(found.total())
    assert found["future_accident_flows"]["amount"].sum() == pytest.approx(100 * (12 - month))
    assert not found.warnings


def test_the_whole_origin_is_reserved_for_on_request(reserved):
    found = reserved(BOOK.on_cycle(NOW + 3), 'reserving.basis = "whole_origin"')
    assert found.total() == pytest.approx(BOOK.unpaid(NOW + 3) + 900)
    assert found["future_accident_flows"].empty


def test_a_premium_that_could_be_either_is_told_of(reserved):
    cells = BOOK.on_cycle(NOW + 6)
    settings = '[development]\nmethod = "bornhuetter_ferguson"\nexpected_loss_ratio = 0.6'
    premium = [2000] * 6 + [1400]
    assert (
        "earned so far"
        in reserved(cells, settings, earned_premium=premium).warnings["running_volume_unclear"]
    )
    found = reserved(
        cells, f'{settings}\n[experience]\nunfinished_origin = "whole"', earned_premium=premium
    )
    assert found.by_origin()[-1] == pytest.approx(0.7 * reserved(cells).by_origin()[-1])
    assert not found.warnings


@pytest.mark.parametrize(
    "delay", [stats.expon(scale=5), stats.gamma(2, scale=7), stats.lognorm(1, scale=6)]
)
@pytest.mark.parametrize("months", [[1], [3, 6], [9]])
def test_a_curve_fills_the_gaps_between_year_ends(reserved, delay, months):
    book = Steady(delay)
    found = reserved(
        book.after_year_ends(*(NOW + each for each in months)), 'development.method = "ensemble"'
    )
    # At an even pace, the origins between two ages are reserved 10% to 100% too high.
    assert by_method(found).to_numpy() == pytest.approx(book.unpaid(NOW + months[-1]), rel=0.04)
    assert "select" in found.warnings["factor_extrapolated"]
    assert set(found["reserve_quantiles"]["model"]) == {"mack", "calibrated", "ensemble"}


def test_a_selected_first_factor_settles_the_doubt(reserved):
    settings = 'development.select = [{development = 6, factor = 4, reason = "last June"}]'
    found = reserved(BOOK.after_year_ends(NOW + 6), settings)
    assert found.factors()[0] == 4
    assert not found.warnings
    with pytest.raises(InputError, match="age 18, from which no factor develops"):
        reserved(BOOK.after_year_ends(NOW + 6), settings.replace("6", "18"))


def test_year_end_settings_serve_in_any_month(reserved):
    truth = reserved(BOOK.on_cycle(NOW)).factors()
    pattern = ", ".join(f"{12 * age} = {factor}" for age, factor in enumerate(truth[:-1], 1))
    june = BOOK.on_cycle(NOW + 6)
    found = reserved(june, f"development.pattern = {{{pattern}}}")
    assert found.total() == pytest.approx(BOOK.unpaid(NOW + 6), rel=0.04)

    # A factor 10% higher from 24 to 36 months adds 10% to every origin that is still before it.
    settings = (
        f'development.select = [{{development = 24, factor = {1.1 * truth[1]}, reason = "why"}}]'
    )
    ultimates = reserved(june, settings)["ultimates"]["ultimate"]
    assert ultimates.iloc[-2:].to_numpy() == pytest.approx(1320, rel=0.01)
    assert 1200 < ultimates.iloc[-3] < 1320
    excluded = reserved(
        june, 'development.exclude = [{origin = 2020, development = 24, reason = "why"}]'
    )
    assert excluded["link_ratios"].query("measure == 'paid' and not used")[
        "development"
    ].tolist() == [18, 30]


def test_a_season_is_declared_or_read_from_the_transactions(reserved, tmp_path):
    march = NOW + 3
    season = f"development.season = {WINTRY.costs[:12].tolist()}"
    assert reserved(WINTRY.on_cycle(march), season).total() == pytest.approx(WINTRY.unpaid(march))

    found = reserve_only(project(tmp_path, transactions=WINTRY.transactions()), as_of="2025-03-31")
    assert found["ultimates"]["occurrence"].iloc[-1] == "transactions"
    assert by_method(found).item() == pytest.approx(WINTRY.unpaid(march))
    yearly = -np.diff([WINTRY.unpaid(march, later) for later in range(0, 49, 12)])
    flows = found["reserve_cash_flows"].groupby("period_end")["amount"].sum()
    assert flows.iloc[:4].to_numpy() == pytest.approx(yearly)


def test_the_ensemble_follows_a_selected_first_factor(reserved):
    factor = BOOK.paid_by(MONTHS[:12] + 0.5).sum() / BOOK.paid_by(MONTHS[:5] + 0.5).sum()
    settings = f"""[development]
    method = "ensemble"
    select = [{{development = 5, factor = {factor}, reason = "known"}}]
    """
    found = reserved(BOOK.after_year_ends(NOW + 5), settings)
    assert found.total() == pytest.approx(BOOK.unpaid(NOW + 5), rel=0.02)


def test_an_estimated_first_factor_allows_for_the_season(reserved):
    book = Steady(costs=np.where(MONTHS % 12 < 3, 300.0, 100))
    settings = f'[development]\nmethod = "ensemble"\nseason = {book.costs[:12].tolist()}'
    found = reserved(book.after_year_ends(NOW + 3), settings)
    assert by_method(found).to_numpy() == pytest.approx(book.unpaid(NOW + 3), rel=0.04)


UNEVEN = {
    "begins in October": np.select([MONTHS < 9, MONTHS < 12], [0, 1000.0], 100),
    "closes in February": np.where(MONTHS < NOW + 2, 100.0, 0),
    "closed last June": np.where(MONTHS < NOW - 6, 100.0, 0),
    "doubles in April": np.where(MONTHS >= NOW + 3, 200.0, 100),
    "a storm last December": np.where(MONTHS == NOW - 1, 1000.0, 100),
}
EVEN = {
    "steady": BOOK.costs,
    "no winter": np.where(MONTHS % 12 > 2, 100.0, 0),
    "begins in January": np.where(MONTHS >= NOW - 12, 100.0, 0),
}


def test_accidents_that_fall_unevenly_in_an_origin_are_told_of_with_the_error(tmp_path):
    books = {name: Steady(costs=costs) for name, costs in (UNEVEN | EVEN).items()}
    parts = []
    for name, book in books.items():  # nil claims make up the numbers, at one row each
        rows = book.transactions().query("paid > 0").assign(segment=name)
        rows["claim_id"] = name + rows["accident_date"].astype(str)
        firsts = rows.drop_duplicates("claim_id").index
        nil = rows.loc[firsts.repeat(book.costs[firsts // 49].astype(int) // 10)].assign(paid=0.0)
        parts += [rows, nil.assign(claim_id=[f"{name} {at}" for at in range(len(nil))])]
    spec = project(tmp_path, transactions=pd.concat(parts))
    found = reserve_only(spec, as_of="2025-06-30")
    told = found["checks"].query("check_name == 'origin_partly_exposed'").set_index("segment")
    assert set(told.index) == set(UNEVEN)
    assert "origin 2019 come from accidents later" in told["message"]["begins in October"]
    assert "origin 2024 come from accidents earlier" in told["message"]["closed last June"]
    yearly, monthly = (
        each["reserve_totals"].query("selected").set_index("segment")["reserve"]
        for each in (found, reserve_only(spec, {"data.grain": "month"}, "2025-06-30"))
    )
    for name, message in told["message"].items():
        error = error_in(message)
        assert error == pytest.approx(yearly[name] - books[name].unpaid(NOW + 6), rel=0.25)
        assert monthly[name] == pytest.approx(books[name].unpaid(NOW + 6))


@pytest.mark.parametrize("seed", range(10))
def test_a_month_too_young_for_any_payment_is_of_the_usual_size(seed):
    paid = np.append(0, np.random.default_rng(seed).dirichlet(np.ones(47))) * 100
    to_date = paid.cumsum()[::-1]
    developed = monthly_pattern(to_date, paid * np.arange(48, 0, -1))
    assert month_sizes(to_date, developed[::-1], np.inf)[0] == pytest.approx(100)


def test_a_part_first_year_is_blamed_for_the_error_that_it_causes(tmp_path):
    rows = BOOK.transactions()
    noise = np.random.default_rng(0).lognormal(0, 0.02, len(rows))
    rows["claim_id"] = rows["accident_date"].astype(str)
    spec = project(tmp_path, transactions=rows.assign(paid=rows["paid"] * noise))
    found = reserve_only(spec, {"data.year_start": 4}, "2025-08-31")
    assert "origin 2018/19 come from accidents later" in said(found, "origin_partly_exposed")


def test_a_part_first_year_that_shapes_no_early_factor_is_not_blamed(tmp_path):
    rows = BOOK.transactions()
    rows["claim_id"] = rows["accident_date"].astype(str)
    settings = {"data.year_start": 4, "development.latest": 2}
    found = reserve_only(project(tmp_path, transactions=rows), settings, "2025-08-31")
    assert by_method(found)["chain_ladder"] == pytest.approx(BOOK.unpaid(NOW + 8), rel=0.01)
    assert "origin_partly_exposed" not in set(found["checks"]["check_name"])


def test_a_prior_on_premium_to_date_is_not_cut_again_for_growth(tmp_path):
    book = Steady(costs=100 * 1.4 ** (MONTHS / 12))
    premium = np.where(MONTHS < NOW + 5, book.costs / 0.6, 0).reshape(-1, 12).sum(1)
    exposure = pd.DataFrame({"origin": YEARS, "earned_premium": premium})
    spec = project(tmp_path, transactions=book.transactions(), exposure=exposure)
    found = reserve_only(spec, {"development.expected_loss_ratio": 0.6}, "2025-05-31")
    assert {"bornhuetter_ferguson", "cape_cod"} < set(by_method(found).index)
    assert by_method(found).to_numpy() == pytest.approx(book.unpaid(NOW + 5), rel=0.002)


def test_a_doubled_books_premium_to_date_does_not_pass_for_the_years(reserved):
    book = Steady(costs=np.where(MONTHS >= NOW, 200.0, 100))
    settings = '[development]\nmethod = "bornhuetter_ferguson"\nexpected_loss_ratio = 0.6'
    found = reserved(book.on_cycle(NOW + 6), settings, earned_premium=[2000] * 7)
    assert "for the whole origin" in found.warnings["running_volume_unclear"]


def test_a_halved_books_premium_for_the_year_does_not_pass_for_that_to_date(reserved):
    cells = Steady(costs=np.where(MONTHS >= NOW, 50.0, 100)).on_cycle(NOW + 6)
    settings = "[development]\nexpected_loss_ratio = 0.6"
    premium = [2000] * 6 + [1000]
    selected = reserved(cells, f'{settings}\nmethod = "cape_cod"', earned_premium=premium)
    assert "earned so far" in selected.warnings["running_volume_unclear"]
    stored = reserved(cells, settings, earned_premium=premium)
    assert "its prior is 0.50 times" in said(stored, "running_volume_assumed")


def said(found, check):
    return found["checks"].query("check_name == @check")["message"].item()


def error_in(message):
    size, way = re.search(r"about ([\d,]+) .*?too (\w+)", message).groups()
    return float(size.replace(",", "")) * (1 if way == "high" else -1)


STARTING = Steady(costs=10 * (MONTHS + 0.5))
CHANGING = {
    "starting": STARTING,
    "levelling off": Steady(costs=10 * np.minimum(MONTHS + 0.5, 24)),
    "running off": Steady(costs=np.clip(10 * (NOW + 10 - MONTHS), 0, 300)),
}


@pytest.mark.parametrize(
    ("kind", "month"), [("starting", 60), ("levelling off", 54), ("running off", NOW + 6)]
)
def test_a_triangle_tells_what_a_gradual_change_of_size_costs(reserved, kind, month):
    book = CHANGING[kind]
    found = reserved(book.on_cycle(month))
    error = found.total() - book.unpaid(month)
    assert error_in(found.warnings["origin_partly_exposed"]) == pytest.approx(error, rel=0.25)


def test_slow_growth_draws_a_note_and_no_warning(reserved):
    book = Steady(costs=1000 * 1.14 ** (MONTHS / 12))
    found = reserved(book.on_cycle(NOW + 6))
    error = found.total() - book.unpaid(NOW + 6)
    assert error_in(said(found, "origins_taken_alike")) == pytest.approx(error, rel=0.25)
    assert not found.warnings


def test_a_start_ups_prior_is_its_premium_to_date_times_the_loss_ratio(tmp_path):
    premium = np.where(MONTHS < NOW + 6, STARTING.costs / 0.6, 0).reshape(-1, 12).sum(1)
    exposure = pd.DataFrame({"origin": YEARS, "earned_premium": premium})
    spec = project(tmp_path, transactions=STARTING.transactions(), exposure=exposure)
    found = reserve_only(spec, {"development.expected_loss_ratio": 0.6}, "2025-06-30")
    assert by_method(found)["expected_loss"] == pytest.approx(STARTING.unpaid(NOW + 6))


def test_a_note_says_how_much_an_unseen_season_can_move(reserved):
    book = Steady(costs=1000 - 250 * np.cos(2 * np.pi * (MONTHS - 1) / 12))  # least in February
    found = reserved(book.on_cycle(NOW + 3))
    size = re.search(r"by ([\d,]+)", said(found, "origin_incomplete"))[1].replace(",", "")
    assert float(size) == pytest.approx(found.total() - book.unpaid(NOW + 3), rel=0.01)
    assert not found.warnings


def test_a_year_end_tail_that_attaches_later_is_told_of(reserved):
    book = Steady(stats.expon(scale=20))
    tail = 12 / book.paid_by(24 - MONTHS[:12] - 0.5).sum()
    cells = book.cells([12, 24, 33])
    found = reserved(cells, f"development.tail = {tail}")
    error = found.total() - book.unpaid(33)
    assert error_in(found.warnings["tail_age_unclear"]) == pytest.approx(error, rel=0.25)
    settled = reserved(cells, f"[development]\ntail = {tail}\ntail_from = 24")
    assert settled.total() == pytest.approx(book.unpaid(33), rel=0.04)
    assert "tail_age_unclear" not in settled.warnings


def test_a_pattern_beyond_the_triangle_is_shared_and_its_pace_noted(reserved):
    book = Steady(stats.expon(scale=20))
    to_ultimate = ", ".join(
        f"{age} = {12 / book.paid_by(age - MONTHS[:12] - 0.5).sum()}" for age in (12, 24, 36, 48)
    )
    settings = f"development.pattern_to_ultimate = {{{to_ultimate}}}\nreserving.discount_rate = 0.1"
    found = reserved(book.on_cycle(24), settings)
    in_tail = 2 * 100 * (1 - book.paid_by(24 - MONTHS[:12] - 0.5)).sum()
    assert said(found, "tail_pace_assumed").startswith(f"{in_tail:,.0f} of the reserve")
    assert found.total("frequency_severity") == pytest.approx(book.unpaid(24), rel=1e-3)
    more_claims = reserved(book.on_cycle(24), f"{settings}\ndevelopment.reported_count.tail = 1.1")
    assert more_claims.total("frequency_severity") == pytest.approx(book.unpaid(24), rel=1e-3)


@pytest.mark.parametrize(("mean", "month"), [(8, 60), (40, 60), (40, 67)])
def test_a_tail_that_attaches_early_is_used_up_at_the_triangles_pace(reserved, mean, month):
    book = Steady(stats.expon(scale=mean))
    tail = 12 / book.paid_by(24 - MONTHS[:12] - 0.5).sum()
    found = reserved(book.on_cycle(month), f"[development]\ntail = {tail}\ntail_from = 24")
    assert found.total() == pytest.approx(book.unpaid(month), rel=0.01)


def test_slow_payment_does_not_pass_for_a_season(tmp_path):
    rows = Steady(stats.expon(scale=40)).transactions()
    found = reserve_only(project(tmp_path, transactions=rows), as_of="2022-06-30")
    assert found["ultimates"]["occurred_share"].min() == pytest.approx(0.5, abs=0.002)


def test_a_part_first_year_on_a_borrowed_pattern_is_told_of_with_the_error(tmp_path):
    starts = {"old": 0, "January": NOW - 12, "July": NOW - 6}
    books = {name: Steady(costs=100.0 * (start <= MONTHS)) for name, start in starts.items()}
    rows = pd.concat(
        book.transactions().query("paid > 0").assign(segment=name) for name, book in books.items()
    )
    borrowed = {f"development.segments.{name}.pattern_from": "old" for name in ("January", "July")}
    found = reserve_only(project(tmp_path, transactions=rows), borrowed, "2025-05-31")
    told = found["checks"].query("check_name == 'origin_partly_exposed'")
    assert told["segment"].tolist() == ["July"]
    reserve = found["reserve_totals"].query("selected and segment == 'July'")["reserve"].item()
    error = reserve - books["July"].unpaid(NOW + 5)
    assert error_in(told["message"].item()) == pytest.approx(error, rel=0.25)


def test_cells_that_the_curve_misses_are_told_of_with_the_error(reserved):
    book = Steady(stats.uniform(scale=3))  # a year's last payments all come by March
    cells = book.after_year_ends(NOW + 3).query("origin < 2025")
    found = reserved(cells)
    size = re.search(r"adds (\d+)", found.warnings["curve_unlike_cells"])[1]
    assert float(size) == pytest.approx(found.total(), abs=1)  # nothing is truly unpaid


def test_an_early_season_shows_in_what_a_triangle_had_reported(reserved):
    found = reserved(WINTRY.on_cycle(NOW + 3))
    short = WINTRY.unpaid(NOW + 3) - found.total()
    assert f"it is {short:,.0f} too low" in found.warnings["accidents_uneven"]


@pytest.mark.parametrize("book", [BOOK, WINTRY], ids=["even", "wintry"])
def test_a_season_that_listed_claims_show_is_told_of_with_its_figures(reserved, book):
    cells = book.on_cycle(NOW + 3)
    claims = pd.DataFrame(
        {
            "segment": "all",
            "origin": (2019 + MONTHS // 12).astype(str),
            "accident_date": (np.datetime64("2019-01") + MONTHS).astype("datetime64[s]"),
            "amount": book.costs,
        }
    )
    told = []
    checks = SimpleNamespace(warn=lambda _name, message, _segment: told.append(message))
    warn_of_season_in_reserve(reserved(cells)["ultimates"], claims[: NOW + 3], checks)
    assert len(told) == (book is WINTRY)
    for message in told:
        remedy = message.split("Set ")[1].rstrip(".")
        assert reserved(cells, remedy).total() == pytest.approx(book.unpaid(NOW + 3), rel=0.002)


@pytest.mark.parametrize("growth", [1.4, 0.6, 1.05, 1 + 1e-15])
def test_fast_growth_within_the_running_origin_is_told_of(reserved, growth):
    book = Steady(costs=100 * growth ** (MONTHS / 12))
    cells = book.on_cycle(NOW + 6)
    found = reserved(cells)
    if message := found.warnings.get("accidents_uneven"):
        assert abs(growth - 1) > 0.1
        found = reserved(cells, message.split("set ")[1].rstrip("."))
    assert found.total() == pytest.approx(book.unpaid(NOW + 6), rel=0.01)


def test_fast_growth_is_told_of_once(reserved):
    found = reserved(Steady(costs=100 * 1.6 ** (MONTHS / 12)).on_cycle(NOW + 6))
    assert set(found.warnings) == {"accidents_uneven"}


def test_more_paid_than_has_occurred_is_told_of(reserved):
    storms = Steady(stats.expon(scale=0.5), np.where(MONTHS % 12 == 0, 1000.0, 10.0))
    found = reserved(storms.on_cycle(NOW + 3))
    assert found.total() >= -1e-9
    assert "development.season" in found.warnings["accidents_uneven"]


def test_accidents_so_far_are_paid_sooner_than_the_whole_origins(reserved):
    found = reserved(BOOK.on_cycle(NOW + 3), "reserving.discount_rate = 0.1")
    flows = found["reserve_cash_flows"].query("origin == '2025'")
    newest = Steady(costs=np.where(MONTHS >= NOW, 100.0, 0))
    assert flows["amount"].iloc[0] == pytest.approx(
        newest.unpaid(NOW + 3) - newest.unpaid(NOW + 3, 12), rel=0.04
    )
    assert flows["period_start"].astype(str).iloc[0] == "2025-04-01"
    assert flows["years"].iloc[0] == pytest.approx(0.5)


@pytest.mark.parametrize("has_premium", [True, False])
def test_an_origin_too_young_to_have_paid_is_still_reserved_for(tmp_path, has_premium):
    slow = Steady(stats.expon(loc=4, scale=6))
    inputs = {"transactions": slow.transactions().query("paid > 0")}
    if has_premium:
        inputs["exposure"] = pd.DataFrame({"origin": YEARS, "earned_premium": 2000})
    found = reserve_only(project(tmp_path, **inputs), as_of="2025-02-28")
    assert by_method(found).to_numpy() == pytest.approx(slow.unpaid(NOW + 2))
    assert ("origin_too_young" in set(found["checks"]["check_name"])) != has_premium


def test_a_yearly_index_reaches_into_the_running_year(reserved):
    prices = {year: 100 * 1.05 ** (year - 2019) for year in YEARS}
    settings = '[development]\nmethod = "inflation_adjusted"\nfuture_inflation = 0.05'
    cells = BOOK.on_cycle(NOW + 6)
    known = reserved(cells, settings, index=prices)
    del prices[2025]
    assert reserved(cells, settings, index=prices).total() == pytest.approx(known.total())


def test_each_segment_keeps_its_own_cycle(reserved):
    found = reserved(pd.concat([BOOK.after_year_ends(NOW + 6), BOOK.on_cycle(NOW + 6, "junes")]))
    assert found.total() == pytest.approx(BOOK.unpaid(NOW + 6), rel=0.04)
    assert found.total(segment="junes") == pytest.approx(BOOK.unpaid(NOW + 6))


@pytest.mark.parametrize(("month", "on_cycle"), [(2, True), (7, True), (7, False)])
def test_the_ranges_are_those_of_the_accidents_so_far(reserved, month, on_cycle):
    """Many books alike, whose payments are Poisson, so that the true error can be counted."""
    books = 200
    valuations = [*range(month if on_cycle else 12, NOW + 1, 12), NOW + month]
    random = np.random.default_rng(month)
    template = BOOK.cells(valuations).sort_values(["origin", "development"])[
        ["origin", "development", "paid"]
    ]
    means = 10 * template.groupby("origin")["paid"].diff().fillna(template["paid"])
    cells = template.iloc[np.tile(np.arange(len(template)), books)].reset_index(drop=True)
    cells["segment"] = np.repeat(np.arange(books), len(template)).astype(str)
    cells["paid"] = (
        pd.Series(random.poisson(np.tile(means, books)))
        .groupby([cells["segment"], cells["origin"]])
        .cumsum()
    )
    outcomes = random.poisson(10 * BOOK.unpaid(NOW + month), books)

    found = reserved(cells, "reserving.bootstrap_samples = 100")
    ranges = found["reserve_ranges"].pivot(index="segment", columns="model", values="std_err")
    errors = found["reserve_totals"]["reserve"] - outcomes
    assert errors.mean() == pytest.approx(0, abs=(0.01 if on_cycle else 0.03) * outcomes.mean())
    multiples = np.sqrt((ranges[["mack", "bootstrap"]] ** 2).mean() / (errors**2).mean())
    # An extrapolated factor is allowed an error for books that are less steady than these.
    assert multiples.between(0.7, 1.3 if on_cycle else 1.6).all(), multiples
