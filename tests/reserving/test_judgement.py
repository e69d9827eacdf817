"""What an actuary sets by hand, and the slips that look like it."""

import numpy as np
import pandas as pd
import pytest
from closing import reserve_only
from support import project

from losscost.schemas.problems import InputError

PLAIN = "100,150,165 / 200,300 / 120"
SIX = (
    "100,180,220,240,250,254 / 110,200,236,262,270 / 120,205,260,281 / 130,250,295 / 125,230 / 140"
)


def test_a_calendar_diagonal_is_left_out(reserved):
    shocked = "100,150,198,198 / 100,180,198 / 100,150 / 100"
    found = reserved(shocked, 'development.exclude = [{diagonal = 2022, reason = "a backlog"}]')
    assert found.factors() == pytest.approx([1.5, 1.1, 1, 1])
    for label, message in (("2030", "no link ratio"), ("soon", "no period")):
        with pytest.raises(InputError, match=message):
            reserved(shocked, f'development.exclude = [{{diagonal = "{label}", reason = "why"}}]')


def test_factors_to_ultimate_have_their_own_key_and_are_noticed_under_the_other(reserved):
    factors = "{12 = 2.54, 24 = 1.39, 36 = 1.15, 48 = 1.05, 60 = 1.016}"
    found = reserved(SIX, f"development.pattern_to_ultimate = {factors}")
    assert found.by_origin() == pytest.approx(
        [0, 270 * 0.016, 281 * 0.05, 295 * 0.15, 230 * 0.39, 140 * 1.54]
    )
    assert not found.warnings
    assert (
        "pattern_to_ultimate"
        in reserved(SIX, f"development.pattern = {factors}").warnings["pattern_looks_cumulative"]
    )
    assert not reserved(
        SIX, "development.pattern = {12 = 2, 24 = 1.3, 36 = 1.1, 48 = 1.05, 60 = 1.02}"
    ).warnings


def test_a_pattern_is_borrowed_with_its_tail(reserved, cells):
    book = pd.concat([cells("old", paid=PLAIN), cells("new", 2021, paid="10,40 / 20")])
    found = reserved(book, '[development.segments]\nold.tail = 1.2\nnew.pattern_from = "old"')
    assert found.total(segment="new") == pytest.approx(
        40 * (1.1 * 1.2 - 1) + 20 * (1.5 * 1.1 * 1.2 - 1)
    )
    assert reserved(book, 'development.pattern_from = "old"').total(segment="old") == pytest.approx(
        108
    )
    with pytest.raises(InputError, match="which borrows from"):
        reserved(book, '[development.segments]\nold.pattern_from = "new"\nnew.pattern_from = "old"')


def test_a_factor_or_an_ultimate_is_selected_for_one_origin(reserved):
    found = reserved(
        PLAIN,
        'development.select = [{origin = 2022, development = 24, factor = 1.3, reason = "why"}]',
    )
    assert found.by_origin() == pytest.approx([0, 30, 120 * (1.5 * 1.3 - 1)])
    found = reserved(
        PLAIN, 'development.ultimates = [{origin = 2021, ultimate = 400, reason = "a fire"}]'
    )
    assert found.by_origin() == pytest.approx([0, 100, 78])
    assert found.total("chain_ladder") == pytest.approx(108)
    assert found["reserve_cash_flows"]["amount"].sum() == pytest.approx(178)


def test_a_tail_attaches_at_an_age(reserved):
    found = reserved(SIX, "[development]\ntail = 1.08\ntail_from = 48")
    assert found.factors(column="factor_to_ultimate")[3:] == pytest.approx(
        [1.08, 1.08 / (520 / 502), 1.08 / (520 / 502) / (254 / 250)]
    )
    flat = reserved("100,100,100 / 100,100 / 100", "[development]\ntail = 1.08\ntail_from = 12")
    assert flat.factors(column="factor_to_ultimate") == pytest.approx([1.08, 1.08**0.9, 1.08**0.81])
    # Factors that halve their excess each year lie on the curve, but for the last.
    row = 100 * np.cumprod([1, 1.8, 1.4, 1.2, 1.1, 1.0])
    triangle = "/".join(",".join(map(str, row[:ages])) for ages in range(6, 0, -1))
    found = reserved(triangle, '[development]\ntail = "exponential"\ntail_from = 60')
    assert found.factors()[:5] == pytest.approx([1.8, 1.4, 1.2, 1.1, 1.05])
    assert found["reserve_cash_flows"]["amount"].sum() == pytest.approx(found.total())


def test_a_yield_curve_discounts_each_payment_at_its_own_term(reserved):
    found = reserved(PLAIN, "reserving.yield_curve = {1 = 0.02, 2 = 0.04}")
    assert found.total(column="discounted_reserve") == pytest.approx(
        90 / 1.02**0.5 + 18 / 1.03**1.5
    )
    flat = reserved(PLAIN, "[reserving]\nyield_curve = {1 = 0.5}\nsegments.all.discount_rate = 0")
    assert flat.total(column="discounted_reserve") == flat.total()


def test_cape_cod_puts_premium_on_one_level(reserved):
    settings = """development.method = "cape_cod"
        experience = {term_months = 1, rate_changes = [{date = 2022-12-01, change = -0.3}]}"""
    found = reserved(
        "400,600,700,700 / 400,600,700 / 400,600 / 400",
        settings,
        earned_premium=[1000, 1000, 987.5, 700],
    )
    assert found.total() == pytest.approx(400)


def test_a_rise_from_zero_is_the_highest_link_ratio(reserved):
    found = reserved(
        "0,200 / 100,170 / 100,180 / 100,190 / 100,200 / 100", "development.exclude_high_low = true"
    )
    assert found.factors()[0] == pytest.approx(1.9)


@pytest.mark.parametrize("age", ["", "development = 12,"])
def test_an_excluded_link_ratio_gives_the_bootstrap_no_residual(reserved, age):
    exclusion = f'development.exclude = [{{origin = 2023, {age} reason = "a fire"}}]'
    settings = f"{exclusion}\nreserving.bootstrap_samples = 2000"
    errors = reserved(SIX.replace("250,295", "900,1060"), settings)["reserve_ranges"].set_index(
        "model"
    )["std_err"]
    # The two models differ by a third or so. With those residuals, it is four hundredfold.
    assert 1 / 1.5 < errors["bootstrap"] / errors["mack"] < 1.5


def test_a_first_row_of_all_earlier_years_is_noticed(reserved):
    later = " / 100,250,300,300 / 110,270,325 / 105,262 / 120"
    assert (
        "to 33" in reserved("9000,9900,10200,10200,10200" + later).warnings["first_origin_pooled"]
    )
    assert not reserved("9000,22500,27000,27000,27000" + later).warnings


def test_counts_alone_are_developed(tmp_path):
    found = reserve_only(
        project(
            tmp_path,
            triangles="origin,development,reported_count\n2023,12,80\n2023,24,100\n2024,12,40\n",
        )
    )
    assert found["projections"]["ultimate"].tolist() == pytest.approx([100, 50])
    assert "150.0" in found["checks"].query("check_name == 'counts_alone'")["message"].item()


def test_no_quantile_recovers_more_than_was_paid(reserved):
    found = reserved(SIX.replace("110,200", "1,200"), "reserving.bootstrap_samples = 200")
    assert found["reserve_quantiles"]["reserve"].min() == -found.total(column="latest")


def test_an_exposed_origin_with_no_transaction_is_reserved_for(tmp_path):
    paid = pd.DataFrame(
        {
            "accident_date": ["2022-03-01", "2022-03-01", "2023-03-01", "2023-03-01"],
            "transaction_date": ["2022-06-01", "2023-06-01", "2023-06-01", "2024-12-31"],
            "paid": [10, 90, 10, 90],
        }
    )
    premium = pd.DataFrame({"origin": [2022, 2023, 2024, 2025], "earned_premium": 200})
    settings = '[development]\nmethod = "bornhuetter_ferguson"\nexpected_loss_ratio = 0.5'
    found = reserve_only(project(tmp_path, settings, transactions=paid, exposure=premium))
    assert found["reserves"].query("selected")["reserve"].tolist() == pytest.approx([0, 0, 90])
