"""Live workbooks, recalculated by LibreOffice as they are written and with an input changed."""

import math
import shutil
import subprocess
from functools import partial

import openpyxl
import pandas as pd
import pytest
from scipy import integrate, stats
from support import compute, project, run

from losscost import InputError, explain, explain_reserve
from losscost.audit.tracing import explain_indication, explained
from losscost.audit.tracing.node import Node, added, derived
from losscost.cli import execute
from losscost.data import copy_example
from losscost.presenting.excel import workbook as words
from losscost.schemas.methods.figures import PAYMENT

TRIANGLE = "origin,12,24,36\n2021,100,150,165\n2022,110,180,\n2023,120,,\n"
BLEND = """[development]
average = "simple"
tail = 1.05
expected_loss_ratio = 0.7
method = { chain_ladder = 0.5, bornhuetter_ferguson = 0.5 }"""
REVIEW = """[trend]
severity = 0.05
premium = 0.01
[experience]
permissible_loss_ratio = 0.6
[indication]
alae = 0.1"""
REVIEW_BLENDED = f"""{REVIEW}
complement = {{ indicated = 0.09, taken = 0.06, credibility = 0.5, rates_from = 2023-01-01 }}"""
NET = """[experience]
losses = "net"
[fitting]
families = ["lognormal"]
[rating]
frequency.area = { north = 1, south = 2 }"""
FIVE_YEARS = "origin,12,24\n2019,100,140\n2020,100,150\n2021,100,160\n2022,100,170\n2023,100,\n"
IN_JUNE = """origin,12,18,24,30,36,42
2020,100,,150,,165,168
2021,110,,180,190,,
2022,120,160,,,,
"""
FAMILIES = {
    "lognormal": ({"mu": 1, "sigma": 1.2}, stats.lognorm(1.2)),
    "exponential": ({"theta": 7}, stats.expon()),
    "gamma": ({"alpha": 0.6, "theta": 7}, stats.gamma(0.6)),
    "weibull": ({"tau": 0.7, "theta": 7}, stats.weibull_min(0.7)),
    "inverse_gamma": ({"alpha": 3.5, "theta": 7}, stats.invgamma(3.5)),
    "pareto": ({"alpha": 3.5, "theta": 7}, stats.lomax(3.5)),
    "loglogistic": ({"gamma": 3.5, "theta": 7}, stats.fisk(3.5)),
    "burr": ({"alpha": 2.5, "gamma": 1.5, "theta": 7}, stats.burr12(1.5, 2.5)),
}


def payment_moment(law, order, deductible, limit):
    """E[Y^k] = ∫ k y^(k−1) P(Y > y) dy, for 80% of a claim whose mean is 1,000."""
    scale = 1000 / law.mean()

    def part(paid):
        return order * paid ** (order - 1) * law.sf((deductible + paid / 0.8) / scale)

    return integrate.quad(part, 0, limit, epsrel=1e-11)[0]


def every_family(_evidence):
    """Payments under no terms, whose moments are the distribution's own."""
    terms = {
        "mean_claim": Node("mean", 1000.0),
        "deductible": Node("deductible", 0.0),
        "limit": Node("limit", None),
        "coinsurance": Node("coinsurance", 0.8),
    }
    figures = []
    for family, (parameters, law) in FAMILIES.items():
        shape = Node("claim size", {"family": family, "parameters": parameters}, source="fitted")
        for order, function in enumerate(("mean_payment", "mean_square"), 1):
            value = float(law.moment(order) * (800 / law.mean()) ** order)
            figure = derived(
                f"{family} {order}", value, f"{function}({PAYMENT})", shape=shape, **terms
            )
            figures.append(figure.defined("a moment"))
    return added("all", figures), {"segment": None}


def net_book(folder):
    """Each small policy is a quarter of its segment, and next to nothing of its pool."""
    sizes = {"small": 1, "large": 1000}
    policies = pd.DataFrame(
        {"policy_id": f"{name} {number}", "segment": name, "exposure": units, "area": area}
        for name, units in sizes.items()
        for number, area in enumerate(["north", "south"] * 2)
    )
    claims = pd.DataFrame(
        {"segment": name, "origin": 2023, "amount": amount * (100 if name == "large" else 1)}
        for name in sizes
        for amount in range(100, 3100, 100)
    )
    return project(folder, NET, claims=claims, policies=policies.assign(deductible=200))


def row_of(sheet, label):
    return next(row for row in sheet.iter_rows() if row[0].value == label)


def value(book, sheet, label, column=1):
    return row_of(book[sheet], label)[column].value


def change_inputs(changes, book):
    for label, number in changes.items():
        [row] = (row for row in book["Inputs"].iter_rows() if row[0].value == label)
        row[1].value = number


def leave_out_2022(book):
    switches = row_of(book["Paid"], "Used (1) or left out (0)")[0].row
    book["Paid"].cell(switches + 2, 2).value = 0


def select_a_factor(book):
    row_of(book["Paid"], "Selected LDF")[1].value = 2


@pytest.fixture(scope="module")
def books(motor, awkward, names, tmp_path_factory):
    """Each workbook as LibreOffice calculates it, and as it was written."""
    if not shutil.which("soffice"):
        pytest.skip("no LibreOffice (soffice) is on PATH")
    folder = tmp_path_factory.mktemp("workbooks")
    plain = run(project(folder / "plain", triangles=TRIANGLE))
    premium = "origin,earned_premium\n2021,250\n2022,260\n2023,300\n"
    blend = run(project(folder / "blend", BLEND, triangles=TRIANGLE, exposure=premium))
    claims = pd.DataFrame({"claim_id": range(30), "origin": 2023, "amount": range(100, 3100, 100)})
    policies = "policy_id,exposure,deductible\na,100,200\n"
    settings = '[pricing]\nprinciple = "tvar"\n[fitting]\nfamilies = ["lognormal"]'
    tvar = run(project(folder / "tvar", settings, claims=claims, policies=policies))
    review = run(project(folder / "review", REVIEW, triangles=TRIANGLE, exposure=premium))
    blended = run(project(folder / "blended", REVIEW_BLENDED, triangles=TRIANGLE, exposure=premium))
    settings = "[development]\nexclude_high_low = true"
    trimmed = run(project(folder / "trimmed", settings, triangles=FIVE_YEARS))
    june = run(project(folder / "june", triangles=IN_JUNE))
    net = run(net_book(folder / "net"))
    figures = {
        "net": explain(net.warehouse, "small 1"),
        "blended": explain_indication(blended.warehouse),
        "trimmed": explain_reserve(trimmed.warehouse, "all", 2023),
        "june": explain_reserve(june.warehouse, "all", 2022),
        "indication": explain_indication(review.warehouse),
        "premium": explain(motor.warehouse, "V0007"),
        "reserve": explain_reserve(plain.warehouse, "all", 2023),
        "blend": explain_reserve(blend.warehouse, "all", 2023),
        "tvar": explain(tvar.warehouse, "a"),
        "awkward": explain(awkward.warehouse, f"{names[2]}1"),
        "families": explained(plain.warehouse, None, None, every_family),
    }
    inputs = partial(partial, change_inputs)
    changes = {
        "indication, inputs": inputs(
            {
                "earned premium 2023": 400,
                "indication.alae": 0.2,
                "trend.severity": 0,
                "trend.premium": 0.1,
                "paid 2023 at 12 months": 140,
            }
        ),
        "net, deductible": inputs({"deductible": 700}),
        "net, exposure": inputs({"exposure": 3}),
        "net, margin": inputs({"loadings.profit_margin": 0.15}),
        "blended, premium trend": inputs({"trend.premium": 0.1}),
        "premium, margin": inputs({"loadings.profit_margin": 0.15}),
        "premium, terms": inputs({"deductible": 2500, "limit": 20_000, "trend.severity": 0.07}),
        "reserve, cell": inputs({"paid 2021 at 36 months": 180}),
        "premium, deductible": inputs({"deductible": 2500}),
        "premium, fleet": inputs({"exposure": 500}),
        "premium, confidence": inputs({"portfolio.confidence": 0.9}),
        "premium, selection": select_a_factor,
        "blended, trend": inputs({"trend.severity": 0.1}),
        "blended, cell": inputs({"paid 2023 at 12 months": 140}),
        "trimmed, still between": inputs({"paid 2021 at 24 months": 165}),
        "trimmed, now highest": inputs({"paid 2021 at 24 months": 200}),
        "june, selection": select_a_factor,
        "reserve, switch": leave_out_2022,
        "reserve, selection": select_a_factor,
        "blend, premium": inputs({"earned premium 2023": 400}),
        "blend, a priori": inputs({"development.expected_loss_ratio": 0.9}),
        "tvar, deductible": inputs({"deductible": 500}),
        "families, terms": inputs({"deductible": 300, "limit": 4000}),
    }
    for name, figure in figures.items():
        figure.save(folder / "written" / f"{name}.xlsx")
    # Saving by openpyxl drops every stored result, so LibreOffice has only the formulas to go on.
    for name in (*figures, *changes):
        book = openpyxl.load_workbook(folder / "written" / f"{name.partition(',')[0]}.xlsx")
        changes.get(name, lambda _: None)(book)
        book.save(folder / f"{name}.xlsx")
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    line = ["soffice", profile, "--headless", "--convert-to", "xlsx", "--outdir", folder / "calc"]
    subprocess.run([*line, *folder.glob("*.xlsx")], check=True, capture_output=True, timeout=600)

    def load(part):
        files = (folder / part).glob("*.xlsx")
        return {file.stem: openpyxl.load_workbook(file, data_only=True) for file in files}

    return load("calc"), load("written"), figures


@pytest.fixture
def calculated(books):
    return books[0]


def result(book):
    return value(book, "Result", "In this workbook")


def verdicts(book):
    return [book["Result"][cell].value or "" for cell in ("A8", "A9")]


def test_every_cell_recalculates_to_the_runs_figure(books):
    calculated, written, figures = books
    for name, figure in figures.items():
        book = calculated[name]
        assert result(book) == pytest.approx(figure["tree"]["value"], rel=1e-10), name
        assert verdicts(book) == [words.REPRODUCED, ""]
        for _, live, stored, *_ in book["Working"].iter_rows(min_row=4, values_only=True):
            assert live == pytest.approx(stored, rel=1e-9, abs=1e-7)
        # A viewer that calculates nothing shows the same.
        for sheet in written[name]:
            for cell in (cell for row in sheet.iter_rows() for cell in row if cell.value):
                live = book[sheet.title][cell.coordinate].value or 0
                if isinstance(cell.value, str):
                    assert live == cell.value, (name, cell)
                else:
                    assert live == pytest.approx(cell.value, rel=1e-9, abs=1e-5), (name, cell)


def test_one_a_priori_loss_ratio_is_one_input_for_every_origin(calculated):
    last = 1.05
    cdfs = (last, 1.1 * last, (150 / 100 + 180 / 110) / 2 * 1.1 * last)
    reserves = [
        (paid * (cdf - 1) + 0.9 * premium * (1 - 1 / cdf)) / 2
        for paid, premium, cdf in zip((165, 180, 120), (250, 260, 300), cdfs, strict=True)
    ]
    book = calculated["blend, a priori"]
    assert result(book) == pytest.approx(reserves[-1])
    assert pytest.approx(sum(reserves)) in [
        cell.value for cell in row_of(book["Reserves"], "Total")
    ]


def test_a_changed_input_gives_what_a_new_run_would(calculated, motor, tmp_path):
    premium = motor.view("premiums").set_index("policy_id")["final_premium"]["V0007"]
    assert result(calculated["premium, margin"]) == pytest.approx(premium * 1.15 / 1.04)
    spec = copy_example("motor", tmp_path)
    policies = pd.read_csv(tmp_path / "policies.csv", index_col="policy_id")
    policies.loc["V0007", ["deductible", "limit"]] = 2500, 20_000
    policies.to_csv(tmp_path / "policies.csv")
    costs = compute(spec, {"trend.severity": 0.07})["policy_costs"].set_index("policy_id")
    book = calculated["premium, terms"]
    expected = costs["pure_premium"]["V0007"]
    assert value(book, "Working", "pure premium") == pytest.approx(expected, rel=1e-6)
    assert verdicts(book) == [words.NOT_REPRODUCED, words.STALE]


@pytest.mark.parametrize(
    ("name", "stale"),
    [
        ("premium, margin", None),
        ("premium, deductible", None),  # one of 4,200 policies hardly moves its pool
        ("premium, fleet", "pool's loss at 99%"),
        ("premium, confidence", "pool's loss at 99%"),
        ("premium, selection", "lognormal sigma"),
        ("net, deductible", "ground-up factor 2023"),
        ("net, exposure", "off-balance"),
        ("net, margin", None),
        ("blended, premium trend", None),
        ("blended, cell", None),
        ("blended, trend", None),
        ("june, selection", "share of the step to 24 months that has come"),
        ("reserve, switch", None),
    ],
)
def test_a_change_that_a_marked_value_rests_on_is_called_unreliable(calculated, name, stale):
    book = calculated[name]
    flagged = [row[0] for row in book["Inputs"].values if row[4] == words.OUT_OF_DATE]
    assert stale in flagged if stale else not flagged
    assert not any(label.startswith("years of trend") for label in flagged)
    assert verdicts(book)[1] == (words.STALE if stale else words.HELD)


def test_high_and_low_ratios_are_out_of_date_only_once_another_has_passed_them(calculated):
    book = calculated["trimmed, still between"]
    assert result(book) == pytest.approx((150 + 165) / 2 - 100)
    assert verdicts(book)[1] == words.HELD
    book = calculated["trimmed, now highest"]
    assert value(book, "Paid", "High and low left out") == words.OUT_OF_DATE
    assert verdicts(book)[1] == words.STALE


def test_the_reserving_exhibit_is_live(calculated):
    cases = {
        "reserve": (330 / 210, 1.1),
        "reserve, cell": (330 / 210, 1.2),
        "reserve, switch": (1.5, 1.1),
        "reserve, selection": (2, 1.1),
    }
    for name, (first, second) in cases.items():
        book = calculated[name]
        newest = 120 * (first * second - 1)
        assert result(book) == pytest.approx(newest), name
        assert value(book, "Paid", "CDF") == pytest.approx(first * second)
        assert value(book, "Reserves", "Total", -1) == pytest.approx(newest + 180 * (second - 1))
    cdf = (150 / 100 + 180 / 110) / 2 * 1.1 * 1.05
    expected = 0.5 * 120 * (cdf - 1) + 0.5 * 400 * 0.7 * (1 - 1 / cdf)
    assert result(calculated["blend, premium"]) == pytest.approx(expected)


def test_trended_present_rates_follow_the_trends(calculated):
    # The present rates are a year old when the period priced begins.
    for name, net in (("blended, trend", 1.1 / 1.01), ("blended, premium trend", 1.05 / 1.1)):
        change = value(calculated[name], "Working", "change in trended present rates")
        assert change == pytest.approx(1.09 / 1.06 * net - 1)


def test_the_indication_is_live(calculated):
    book = calculated["indication, inputs"]
    ultimates = 165 + 180 * 1.1 + 140 * 330 / 210 * 1.1
    change = ultimates / (250 * 1.1**3 + 260 * 1.1**2 + 400 * 1.1) * 1.2 / 0.6 - 1
    assert result(book) == pytest.approx(change)
    headings, _, *rows = book["Indication"].iter_rows(min_row=3, values_only=True)
    newest = {
        heading.partition(") ")[2]: cell for heading, cell in zip(headings, rows[2], strict=True)
    }
    assert newest["Projected premium"] == pytest.approx(400 * 1.1)
    assert newest["Projected losses"] == pytest.approx(140 * 330 / 210 * 1.1)
    assert rows[-1][1] == pytest.approx(change)


@pytest.mark.parametrize("family", FAMILIES)
def test_terms_of_cover_can_be_changed_under_each_family(calculated, family):
    for order in (1, 2):
        live = value(calculated["families, terms"], "Working", f"{family} {order}")
        assert live == pytest.approx(
            payment_moment(FAMILIES[family][1], order, 300, 4000), rel=1e-8
        )


def test_a_figure_that_needs_an_fft_is_marked_and_says_when_it_is_out_of_date(calculated):
    book = calculated["tvar, deductible"]
    _, live, stored, _, flag, source = row_of(book["Working"], "stand-alone premium")
    assert math.isclose(live.value, stored.value)
    assert live.font.italic
    assert (flag.value, source.value[:12]) == (words.OUT_OF_DATE, "from the run")
    assert verdicts(book)[1] == words.STALE
    assert value(book, "Inputs", "deductible", 5) == "policies.csv, row 2"


def test_users_text_is_never_a_formula(calculated, names):
    assert calculated["awkward"]["Result"]["A1"].value == f"Final premium of {names[2]}1"
    labels = [row[0].value for row in calculated["awkward"]["Inputs"].iter_rows()]
    assert f"<i> = {names[1]}" in labels


def test_the_command_writes_either_form_and_no_other(motor, tmp_path):
    for name, code in {"a.xlsx": 0, "a.HTML": 0, "a.pdf": 2}.items():
        assert (
            execute(["explain", str(motor.warehouse), "V0007", "-o", str(tmp_path / name)]) == code
        )
    assert sorted(file.name for file in tmp_path.iterdir()) == ["a.HTML", "a.xlsx"]
    with pytest.raises(InputError, match="this is the warehouse"):
        explain(motor.warehouse, "V0007").save(motor.warehouse)
