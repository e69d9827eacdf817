"""The indicated rate change: right on a book at its target, told when its inputs are doubtful."""

import re

import numpy as np
import pandas as pd
import pytest
from insurer import Exports, Insurer
from on_target import INGREDIENTS, book, indications
from support import compute, project, run

import losscost
from losscost import InputError
from losscost.audit.target import open_target
from losscost.presenting.run_views import RunViews
from losscost.presenting.sections.indication import section

# With any two ingredients, each of the four ways of having and lacking them is among these.
MIXES = [(), INGREDIENTS] + [
    tuple(name for number, name in enumerate(INGREDIENTS, 1) if (number >> bit) % 2 == side)
    for bit in range(4)
    for side in (0, 1)
]


@pytest.mark.parametrize("has", MIXES, ids=lambda has: "+".join(name[:4] for name in has))
def test_a_book_at_its_target_indicates_no_change(tmp_path, has):
    changes, warnings = indications(book(tmp_path, has))
    # Policies are written at random, so only nearly as evenly as the parallelogram assumes.
    np.testing.assert_allclose(changes, [0, 0], atol=0.003)
    assert not warnings - {"contagion_not_fitted"}


def test_so_it_does_on_the_insurers_actual_claims(tmp_path):
    has = set(INGREDIENTS) - {"fitted", "complement"}
    changes, _ = indications(book(tmp_path, has, policies=30_000, actual=True))
    # 30,000 claims with a CV of 1.2, unequally weighted, have a standard error of 1%.
    np.testing.assert_allclose(changes, [0, 0], atol=0.03)


@pytest.mark.parametrize("basis", ["ground_up", "net"])
def test_premium_and_losses_stand_on_one_basis(tmp_path, basis):
    """Current rates are right for next year, when inflation has worn the deductibles down."""
    mix = {"young_frequency": 2, "drift": 0.1, "frequency": 1}
    insurer = Insurer(years=3, policies=5000, deductibles=(1000.0, 2500.0), inflation=0.15, **mix)
    files = Exports(insurer, basis=basis)
    cells = files.cells()
    cells["premium"] = insurer.pure_premium(cells) * cells["exposure"] / 0.65
    terms = files.terms()
    terms["premium"] = insurer.pure_premium(terms) / 0.65
    earned = cells.groupby(["segment", "origin"], as_index=False)[["exposure", "premium"]].sum()
    settings = f"""[experience]
    losses = "{basis}"
    permissible_loss_ratio = 0.65
    [trend]
    severity = 0.15
    [rating]
    frequency.age = {{ young = 2, old = 1 }}"""
    earned = earned.rename(columns={"premium": "earned_premium"})
    tables = compute(
        project(tmp_path, settings, claims=files.claims(), exposure=earned, policies=terms)
    )
    # Ground-up losses are 1.8 times those paid, and the past's own terms left 15% less to pay.
    # The standard error is 1.8%.
    np.testing.assert_allclose(tables["rate_indications"]["indicated_change"], [0, 0], atol=0.05)
    assert "premium_trend_ignored" not in set(tables["checks"]["check_name"])


def steady(folder, settings="", target="permissible_loss_ratio = 0.65", **columns):
    """Four years of 1,000 units, 100 claims and a loss ratio of 65%."""
    rows = pd.DataFrame({"origin": range(2021, 2025), "exposure": 1000, "earned_premium": 1e5})
    rows = rows.assign(paid=65_000, reported_count=100, development=12).assign(**columns)
    cells = pd.concat([rows, rows[:1].assign(development=24)])
    return project(
        folder,
        f"[experience]\n{target}\n{settings}",
        triangles=cells.drop(columns=["exposure", "earned_premium"]),
        exposure=rows[["origin", "exposure", "earned_premium"]].dropna(axis=1),
    )


def test_the_loads_and_the_complement_are_as_worked_by_hand(tmp_path):
    settings = """[loadings]
    fixed_expense = 8
    variable_expense = 0.25
    [trend]
    severity = 0
    projected.severity = 0.1
    [indication]
    weights = { 2023 = 1, 2024 = 3 }
    ulae = 0.1
    complement = { rates_from = 2024-01-01, indicated = 0.1, taken = 0.04, full_standard = 800 }"""
    spec = steady(tmp_path, settings, target="", paid=[9e4, 1e4, 6e4, 7e4])
    own = ((0.6 + 3 * 0.7) / 4 * 1.1**0.5 * 1.1 + 0.08) / 0.75
    present = 1.1 / 1.04 * 1.1**0.5
    np.testing.assert_allclose(indications(spec)[0], (own + present) / 2 - 1)


def test_each_slip_of_units_is_told_with_what_was_meant(tmp_path):
    settings = """rate_changes = [
        { date = 2025-01-01, change = 1.05 }, { date = 2025-02-01, change = 0.95 },
    ]
    [indication]
    ulae = 7"""
    checks = compute(steady(tmp_path, settings, "permissible_loss_ratio = 65", paid=65))["checks"]
    slips = checks["message"][checks["check_name"] == "implausible_setting"]
    assert set(slips.str.rpartition("write ")[2]) == {"0.05.", "-0.05.", "0.07.", "0.65."}
    assert "implausible_loss_ratio" in set(checks["check_name"])


def test_doubtful_inputs_are_told(tmp_path):
    settings = 'origins = "policy"\n[loadings]\nvariable_expense = 0.1'
    _, told = indications(steady(tmp_path, settings, earned_premium=1e5 * 1.04 ** np.arange(4)))
    assert {"premium_trend_ignored", "targets_disagree"} <= told
    assert "policy_year_unearned" not in told


def test_a_policy_year_that_is_half_earned_is_told_though_the_book_grows(tmp_path):
    premium = 1e5 * 1.6 ** np.arange(4) * [1, 1, 1, 0.5]
    spec = steady(tmp_path, 'origins = "policy"', earned_premium=premium)
    assert "policy_year_unearned" in indications(spec)[1]


def test_a_running_policy_year_holds_none_of_a_benefit_that_is_yet_to_come(tmp_path):
    settings = """origins = "policy"
    benefit_changes = [{ date = 2025-01-01, change = 0.2 }]"""
    np.testing.assert_allclose(indications(steady(tmp_path, settings))[0], 0.2)


@pytest.mark.parametrize("kind", ["accidents", "policies"])
@pytest.mark.parametrize("years", [[2022], [2024], [2021, 2022, 2023, 2024]])
def test_benefits_that_change_within_policy_years_indicate_no_change(tmp_path, kind, years):
    # Policies are written evenly, and each has accidents evenly through its term.
    written, lag = np.meshgrid(2021 + (np.arange(400) + 0.5) / 100, (np.arange(200) + 0.5) / 200)
    accident = written + lag
    dated = accident if kind == "accidents" else written
    losses = 65e3 / 20_000 * np.prod([np.where(dated > y + 0.5, 1, 1 / 1.2) for y in years], axis=0)
    cells = [
        (origin, 12 * age, losses[(written // 1 == origin) & (accident < origin + age)].sum())
        for origin in range(2021, 2025)
        for age in range(1, 2026 - origin)
    ]
    changes = [f'{{ date = {y}-07-01, change = 0.2, applies_to = "{kind}" }}' for y in years]
    settings = f"""[experience]
    origins = "policy"
    permissible_loss_ratio = 0.65
    benefit_changes = [{", ".join(changes)}]
    [trend]
    basis = "policy"
    """
    spec = project(
        tmp_path,
        settings,
        triangles=pd.DataFrame(cells, columns=["origin", "development", "paid"]),
        exposure=pd.DataFrame({"origin": range(2021, 2025), "written_premium": 1e5}),
    )
    np.testing.assert_allclose(indications(spec)[0], 0, atol=3e-4)


@pytest.mark.parametrize(("severity", "premium"), [(1.06 / 1.03 - 1, 0.01), (0.06, 0.0403)])
def test_a_trend_on_the_wrong_unit_of_exposure_is_told(tmp_path, severity, premium):
    years = np.arange(4)
    figures = {"exposure": 1000 * 1.03**years, "earned_premium": 1e5 * 1.0403**years}
    settings = f"[trend]\nexposure = 0.03\nseverity = {severity}\npremium = {premium}"
    spec = steady(tmp_path, settings, **figures, paid=65e3 * 1.06**years)
    assert "trend_misreads_exposure" in indications(spec)[1]


def test_terms_that_cannot_be_taken_off_the_losses_are_told(tmp_path):
    spec = steady(tmp_path, reported_count=np.nan)
    (tmp_path / "policies.csv").write_text("policy_id,exposure,deductible\na,1000,500\n")
    spec.write_text(spec.read_text() + 'policies = "policies.csv"\n')
    assert "indication_ground_up" in indications(spec)[1]


def test_listed_weights_pass_over_an_excluded_year(tmp_path):
    settings = "exclude = [2023]\n[indication]\nweights = [1, 1, 2]"
    spec = steady(tmp_path, settings, paid=[39e3, 65e3, 999e3, 78e3])
    np.testing.assert_allclose(indications(spec)[0], 0, atol=1e-12)


def test_a_cost_per_unit_is_not_dropped_for_want_of_exposure(tmp_path):
    changes, warnings = indications(
        steady(
            tmp_path, '[loadings]\nfixed_expense = 8\n[trend]\npremium = "fit"', "", exposure=np.nan
        )
    )
    assert changes.empty
    assert {"indication_left_out", "premium_trend_not_fitted"} <= warnings


def test_a_trend_fitted_to_loss_ratios_does_not_count_the_premium_trend_twice(tmp_path):
    growth = 1.04 ** np.arange(4)
    settings = '[trend]\nseverity = "fit"\npremium = 0.04'
    spec = steady(
        tmp_path, settings, exposure=np.nan, earned_premium=1e5 * growth, paid=65e3 * growth
    )
    np.testing.assert_allclose(indications(spec)[0], 0, atol=1e-9)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("weights = [1, 1, 1, 1, 1]", "lists 5 years"),
        ("weights = { 2019 = 1 }", "not in the experience"),
        ("complement = {}", "rates_from"),
    ],
)
def test_a_setting_that_cannot_apply_is_refused(tmp_path, setting, message):
    with pytest.raises(InputError, match=message):
        indications(steady(tmp_path, f"[indication]\n{setting}"))


@pytest.fixture(scope="module")
def review(tmp_path_factory):
    spec = book(tmp_path_factory.mktemp("review"), INGREDIENTS)
    return run(spec, {"indication.ulae": 0.2})


def test_explain_works_the_change_out_from_the_cells(review):
    found = losscost.explain_indication(review.warehouse)
    assert found["tree"]["value"] == review.view("rate_indications")["indicated_change"][0] > 0.04
    assert "formula_mismatch" not in {warning["check_name"] for warning in found["warnings"]}
    assert {file["input"] for file in found["files"]} == {"triangles", "exposure"}


def test_a_reader_can_recompute_the_exhibit(review):
    with open_target(review.warehouse).warehouse.reading() as connection:
        *columns, lines = section(RunViews(connection, review.run_id)).blocks[1:]

    def number(text):
        return float(re.sub("[,%]", "", text).replace("−", "-")) / (100 if "%" in text else 1)

    def worked(formula):
        for printed, python in {"×": "*", "−": "-", "Σ": ""}.items():
            formula = formula.replace(printed, python)
        formula = re.sub(r"\((\d+)\)", r"n\1", formula).replace("[", "(").replace("]", ")")
        return eval(formula, {}, figures)

    figures = {
        "n" + column.header[1:].partition(")")[0]: np.array(
            list(map(number, column.cells(table.rows)))
        )
        for table in columns
        for column in table.columns[1:]
    }
    equations = [each for table in columns for each in table.caption.split(".") if each]
    assert len(equations) == 4
    for equation in equations:
        np.testing.assert_allclose(*map(worked, equation.split("=")), rtol=3e-4)
    for place, method in enumerate(["loss_ratio", "pure_premium"]):
        for row in lines.rows:
            figures["n" + row["line"][1:].partition(")")[0]] = printed = number(row[method])
            if ways := row["working"]:
                formula = ways.split(";")[place] if ";" in ways else ways
                assert np.sum(worked(formula)) == pytest.approx(printed, abs=4e-4), row["line"]


def renewing(starts, per_unit):
    """Policies of ten units, and the premium and losses that they earn: a unit costs 350."""
    ends = starts + pd.DateOffset(years=1)
    terms = pd.DataFrame({"start_date": starts, "end_date": ends, "exposure": 10})
    terms = terms.assign(policy_id=terms.index, premium=10 * per_unit)
    rows = []
    for year in (2023, 2024, 2025):
        opens, closes = pd.Timestamp(year, 1, 1), pd.Timestamp(year + 1, 1, 1)
        days = terms["end_date"].clip(opens, closes) - terms["start_date"].clip(opens, closes)
        share = days / (terms["end_date"] - terms["start_date"])
        rows.append((year, 10 * share.sum(), share @ terms["premium"]))
    earned = pd.DataFrame(rows, columns=["origin", "exposure", "earned_premium"])
    cells = [
        (year, age, 350 * units, round(units / 10))
        for year, units, _ in rows
        for age in range(12, 12 * (2027 - year), 12)
    ]
    triangles = pd.DataFrame(cells, columns=["origin", "development", "paid", "reported_count"])
    return {"policies": terms, "exposure": earned, "triangles": triangles}


@pytest.mark.parametrize(
    ("frequency", "in_force", "warning"),
    [("D", True, "premiums_before_rate_change"), ("YS", False, "written_unevenly")],
)
def test_policies_keep_the_premium_they_were_written_at(tmp_path, frequency, in_force, warning):
    """Rates rose from 400 to 500, and losses of 350 are just what 500 permits."""
    change = "2025-07-01" if in_force else "2025-01-01"
    starts = pd.date_range("2022-01-01", "2025-12-31", freq=frequency)
    inputs = renewing(starts, np.where(starts < change, 400, 500))
    if in_force:
        inputs["policies"] = inputs["policies"][starts.year == 2025]
    settings = f"""[experience]
    permissible_loss_ratio = 0.7
    rate_changes = [{{ date = {change}, change = 0.25 }}]
    [tariff]
    target = "indication"
    """
    spec = project(tmp_path, settings, **inputs)
    assert warning in set(compute(spec)["checks"]["check_name"])
    tables = compute(spec, {"experience.policy_premiums": "as_written"})
    assert warning not in set(tables["checks"]["check_name"])
    np.testing.assert_allclose(tables["rate_indications"]["indicated_change"], [0, 0], atol=0.002)
    np.testing.assert_allclose(tables["tariff_premiums"]["premium"], 5000, rtol=0.002)


def test_a_premium_that_is_not_the_rows_own_is_told(tmp_path):
    random = np.random.default_rng(1)
    exposure = np.where(random.random(400) < 0.5, 1, random.uniform(0.05, 1, 400)).round(3)
    rows = pd.DataFrame({"policy_id": range(400), "exposure": exposure})
    yearly = random.uniform(300, 700, 400).round(2)
    counts = random.poisson(exposure)
    rows = rows.assign(claim_count=counts, claim_amount=random.gamma(2 * counts, 175))
    earned = rows.assign(premium=yearly * exposure)
    books = {
        None: earned,
        "premium_nil": earned.assign(premium=earned["premium"].where(earned.index % 5 > 0, 0)),
        "premium_repeated": pd.concat([earned.assign(segment=name) for name in ("fire", "theft")]),
        "premium_of_whole_term": rows.assign(premium=yearly),
    }
    for warning, policies in books.items():
        spec = project(tmp_path, "[experience]\npermissible_loss_ratio = 0.7", policies=policies)
        assert set(compute(spec)["checks"]["check_name"]) & set(books) == {warning} - {None}
    source = {"path": "policies.csv", "premium_for": "term"}
    changes = compute(spec, {"data.policies": source})["rate_indications"]["indicated_change"]
    truth = rows["claim_amount"].sum() / earned["premium"].sum() / 0.7 - 1
    np.testing.assert_allclose(changes, [truth, truth], atol=1e-6)


TARGET = "[experience]\npermissible_loss_ratio = 0.65\n"
DRIFTING = "premium_and_losses_drift"


@pytest.mark.parametrize("premium_trend", ["", 'premium = "fit"'])
def test_a_drift_that_premium_and_losses_share_is_told(tmp_path, premium_trend):
    growth = 1.07 ** np.arange(4)
    columns = {"earned_premium": 1e5 * growth, "paid": 65_000 * growth}
    settings = f"[trend]\nseverity = 0\n{premium_trend}"
    _, told = indications(steady(tmp_path, settings, **columns, reported_count=100 * growth))
    assert DRIFTING in told
    assert "premium_trend_ignored" not in told


def test_past_terms_give_a_loss_ratio_once_their_rates_are_known(tmp_path):
    """Each year's risks are a fifth heavier than the last's, and pay as much more."""
    years = np.arange(2021, 2025)
    counts = 125 * 1.2 ** (years - 2021)
    terms = pd.DataFrame({"policy_id": "A", "exposure": 1000, "premium": 1000 * counts})
    terms["start_date"] = [f"{year}-01-01" for year in years]
    cells = pd.DataFrame({"origin": years, "paid": 650 * counts, "reported_count": counts})
    cells = pd.concat([cells.assign(development=12), cells[:1].assign(development=24)])
    settings = TARGET + "{}\n[trend]\nseverity = 0"
    _, told = indications(project(tmp_path, settings.format(""), policies=terms, triangles=cells))
    assert DRIFTING in told
    settings = settings.format('policy_premiums = "current_rates"')
    changes, _ = indications(project(tmp_path, settings, policies=terms, triangles=cells))
    assert changes["loss_ratio"] == pytest.approx(0, abs=1e-9)


def test_rows_of_an_origin_have_earned_their_premium_in_it(tmp_path):
    """A rise of 20% on 1 July has reached an eighth of that year's earned premium."""
    rows = pd.DataFrame({"origin": [2023, 2024], "premium": [1e5, 1.025e5], "exposure": 1000})
    settings = """policy_premiums = "as_written"
    rate_changes = [{ date = 2024-07-01, change = 0.2 }]
    [tariff]
    target = "indication"
    """
    rows = rows.assign(claim_count=100, claim_amount=0.65 * 1.2e5)
    tables = compute(project(tmp_path, TARGET + settings, policies=rows))
    np.testing.assert_allclose(tables["rate_indications"]["indicated_change"], [0, 0], atol=1e-9)
    assert tables["tariff_premiums"]["premium"].sum() == pytest.approx(1.2e5)


def test_a_running_origin_is_on_levelled_for_its_months_so_far(tmp_path):
    """A rise of 20% on 1 January has reached a quarter of the premium earned by 30 June."""
    earned = pd.DataFrame({"origin": [2023, 2024], "earned_premium": [1e5, 0.5 * 1.05e5]})
    cells = pd.DataFrame({"origin": [2023, 2023, 2024], "development": [6, 18, 6]})
    settings = 'unfinished_origin = "earned"\nrate_changes = [{ date = 2024-01-01, change = 0.2 }]'
    cells["paid"] = [39_000, 78_000, 39_000]
    spec = project(tmp_path, TARGET + settings, exposure=earned, triangles=cells)
    np.testing.assert_allclose(indications(spec)[0], [0], atol=1e-9)


def test_a_backfill_before_the_last_review_has_a_complement(tmp_path):
    """The rates of 2024 suit costs a year on from those of 2023, the year priced."""
    settings = """rate_changes = [{ date = 2024-01-01, change = 0.1 }]
    [trend]
    severity = 0.1
    [indication]
    complement = { credibility = 0 }"""
    tables = compute(steady(tmp_path, settings), as_of="2022-12-31")
    np.testing.assert_allclose(tables["rate_indications"]["indicated_change"], 1 / 1.1 - 1)
    assert "rates_after_period" in set(tables["checks"]["check_name"])


def test_written_premium_is_on_levelled_by_when_it_was_written(tmp_path):
    """All is written in the first quarter, so 7/8 of 2024 is earned at its own rates."""
    quarters = [f"{year}Q{quarter}" for year in (2022, 2023, 2024) for quarter in (1, 2, 3, 4)]
    premium = np.kron([1e5, 1e5, 1.2e5], [1, 0, 0, 0])
    written = pd.DataFrame({"origin": quarters, "written_premium": premium})
    cells = pd.DataFrame({"origin": [2023, 2023, 2024], "development": [12, 24, 12]})
    settings = TARGET + "rate_changes = [{ date = 2024-01-01, change = 0.2 }]"
    spec = project(tmp_path, settings, exposure=written, triangles=cells.assign(paid=78_000))
    np.testing.assert_allclose(indications(spec)[0], [0], atol=1e-9)


def test_a_cut_tells_of_the_totals_that_it_leaves_out(tmp_path):
    terms = pd.DataFrame({"start_date": ["2023-01-01", "2024-01-01"], "policy_id": ["A", "B"]})
    terms = terms.assign(end_date=["2023-12-31", "2024-12-31"], exposure=1000)
    spec = project(tmp_path, "", policies=terms.assign(claim_count=100, claim_amount=65_000))
    assert "running_terms_cut" in set(compute(spec, as_of="2024-06-30")["checks"]["check_name"])


@pytest.mark.parametrize(("basis", "later"), [("policy", 1.09**0.5), ("accident", 1)])
def test_the_second_step_of_a_premium_trend_runs_by_dates_of_writing(tmp_path, basis, later):
    """Next year's policies are written on average in its middle; its accidents', at its start."""
    spec = steady(tmp_path, f'[trend]\nbasis = "{basis}"\nprojected.premium = 0.09')
    np.testing.assert_allclose(indications(spec)[0], [1 / later - 1] * 2, atol=1e-9)


@pytest.mark.parametrize(
    ("column", "levels", "rating"),
    [("area", ["a", "b"], "frequency.area = { a = 1, b = 0.5 }"), ("coinsurance", [1, 0.5], "")],
)
def test_weights_do_not_count_a_change_of_mix_or_terms_twice(tmp_path, column, levels, rating):
    """Business moves to a class that costs half as much, and each pays exactly its target."""
    rows = pd.DataFrame({"origin": [2023, 2023, 2024, 2024], "exposure": [900, 100, 100, 900]})
    cost = rows["exposure"] * [1, 0.5, 1, 0.5]
    counts = (cost if rating else rows["exposure"]).astype(int) // 10
    rows = rows.assign(premium=100 * cost, claim_count=counts, claim_amount=650 * counts)
    settings = f"""policy_premiums = "current_rates"
    losses = "ground_up"
    [indication]
    weights = [1, 4]
    [rating]
    {rating}"""
    spec = project(tmp_path, TARGET + settings, policies=rows.assign(**{column: levels * 2}))
    changes = compute(spec)["rate_indications"]["indicated_change"]
    np.testing.assert_allclose(changes, [0, 0], atol=1e-6)


@pytest.mark.parametrize(
    ("as_of", "exposure"),
    [(None, 1500), ("2024-06-30", 1500), ("2024-03-31", 1000), ("2024-12-31", 1000)],
)
def test_totals_of_a_stated_date_keep_their_running_terms(tmp_path, as_of, exposure):
    """At any other date, the total of the second term would not match what it had earned."""
    terms = pd.DataFrame({"start_date": ["2023-01-01", "2024-01-01"], "policy_id": ["A", "B"]})
    terms = terms.assign(end_date=["2023-12-31", "2024-12-31"], exposure=1000)
    terms = terms.assign(claim_count=[10, 5], claim_amount=[6e3, 3e3])
    spec = project(tmp_path, '[experience]\nunfinished_origin = "earned"', policies=terms)
    stated = {"path": "policies.csv", "valuation_date": "2024-06-30", "earning": "months"}
    tables = compute(spec, as_of=as_of, overrides={"data.policies": stated})
    assert tables["experience"]["exposure"].sum() == pytest.approx(exposure)
    assert tables["loss_costs"]["pure_premium"].item() == pytest.approx(6)
    with pytest.raises(InputError, match="begin after 2023-12-31"):
        compute(spec, {"data.policies": stated | {"valuation_date": "2023-12-31"}}, as_of)
