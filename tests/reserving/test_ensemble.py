"""The ensemble, on triangles with no chance in them, on simulated ones, and on Schedule P."""

import numpy as np
import pandas as pd
import pytest
from closing import reserve_only
from scipy import stats
from support import project, shared

from losscost.schemas.problems import InputError
from losscost.tasks.develop.ensemble_checks import SIGNIFICANCE

ENSEMBLE = '[development]\nmethod = "ensemble"\n'
PAID = np.array([0.3, 0.55, 0.72, 0.84, 0.91, 0.95])
REPORTED = np.array([0.7, 0.9, 0.97, 1, 1, 1])
KNOWN = np.add.outer(range(6), range(6)) < 6


def as_cells(paid, incurred):
    """From squares of shape (segments, 6, 6)."""
    segment, origin, age = np.nonzero(np.broadcast_to(KNOWN, paid.shape))
    keys = {"segment": segment.astype(str), "origin": 2020 + origin, "development": 12 * age + 12}
    return pd.DataFrame(
        keys | {"paid": paid[segment, origin, age], "incurred": incurred[segment, origin, age]}
    )


def simulated(books, claims):
    """Each claim is reported and paid at its own ages, and is reserved for with some error."""
    random = np.random.default_rng(claims)
    shape = (books, 6, claims, 1)
    sizes = random.lognormal(0, 1, shape)
    place = random.random(shape)
    is_paid = place < PAID
    is_reported = (place < REPORTED) | is_paid
    estimates = sizes * random.lognormal(0, 0.3, shape)
    return (sizes * is_paid).sum(2), np.where(is_paid, sizes, estimates * is_reported).sum(2)


def test_with_no_chance_every_estimate_is_the_truth(reserved):
    ultimates = np.array([[[1000], [2000], [1500], [800], [3000], [1200]]])
    found = reserved(as_cells(ultimates * PAID, ultimates * REPORTED), ENSEMBLE)
    assert found.by_origin(column="ultimate") == pytest.approx(ultimates.ravel())
    assert found.total(column="open_at_oldest_age", segment="0") == pytest.approx(0.05 * 9500)
    parts = found["ensemble_components"]
    for name in ("by_paid", "by_incurred", "by_case"):
        assert parts[name].to_numpy() == pytest.approx(0.95 * ultimates.ravel())
    assert parts.filter(like="weight").sum(axis=1).to_numpy() == pytest.approx(1)
    assert not found.warnings  # the case reserves stand in for a tail
    tailed = reserved(as_cells(ultimates * PAID, ultimates * REPORTED), ENSEMBLE + "tail = 1.1")
    assert tailed.by_origin(column="ultimate") == pytest.approx(0.95 * 1.1 * ultimates.ravel())


def test_incurred_that_copies_paid_leaves_the_paid_estimate(reserved, cells):
    triangle = "100,150,165 / 200,300 / 120"
    for book in (cells(paid=triangle), cells(paid=triangle, incurred=triangle)):
        found = reserved(
            book, ENSEMBLE + 'select = [{development = 12, factor = 2, reason = "why"}]'
        )
        assert found.total() == pytest.approx(30 + 120 * 1.2)
        assert "ensemble_on_paid" in set(found["checks"]["check_name"])


def test_case_reserves_and_then_peers_each_cut_the_error(reserved):
    paid, incurred = simulated(books=150, claims=200)
    book = as_cells(paid, incurred)
    outcome = pd.Series(paid[..., -1].sum(1), np.arange(150).astype(str))
    errors = {}
    for name, settings in (("alone", ""), ("peers", f"peers.all = {outcome.index.tolist()}")):
        totals = reserved(book, ENSEMBLE + settings)["reserve_totals"].set_index(
            ["method", "segment"]
        )
        by_oldest_age = totals["ultimate"] - totals["open_at_oldest_age"].fillna(0)
        errors[name] = by_oldest_age["ensemble"] - outcome
        errors["ladder"] = by_oldest_age["chain_ladder"] - outcome
        assert abs(errors[name].sum()) < 0.02 * totals.loc["ensemble", "reserve"].sum()
    sizes = {name: each.abs().mean() for name, each in errors.items()}
    assert sizes["peers"] < sizes["alone"] < 0.7 * sizes["ladder"]


def test_a_young_segment_takes_its_peers_ratios_as_far_as_its_own_ages(reserved):
    book = as_cells(*(np.full((3, 6, 1), 1000) * shares for shares in (PAID, REPORTED)))
    # The third has one diagonal, and so no link ratio at all.
    book = book[(book["segment"] != "2") | (book["origin"] + book["development"] // 12 == 2026)]
    found = reserved(book, ENSEMBLE + 'peers.all = ["0", "1", "2"]')
    assert found.total(segment="2") == pytest.approx(1000 * (1 - PAID).sum())
    assert "2" in set(found["reserve_quantiles"].query("model == 'ensemble'")["segment"])


def test_stronger_case_reserves_are_told_of(reserved):
    paid, incurred = simulated(books=60, claims=500)
    is_latest = np.add.outer(range(6), range(6)) == 5
    told = []
    for strength in (1, 1.3):
        cases = (incurred - paid) * np.where(is_latest, strength, 1)
        found = reserved(as_cells(paid, paid + cases), ENSEMBLE)
        moves = np.log1p(found["ensembles"]["case_strengthening"])
        assert moves.mean() == pytest.approx(np.log(strength), abs=2.58 * moves.sem())
        told.append((found["checks"]["check_name"] == "case_strength_changed").sum())
    assert told[0] <= stats.binom(60, SIGNIFICANCE).ppf(0.99)
    assert told[1] >= 0.8 * 60


def test_peers_must_be_real_and_of_use(reserved, cells):
    book = pd.concat(cells(name, paid="100,150 / 120") for name in "ab")
    assert "peers_unused" in reserved(book, 'development.peers.all = ["a", "b"]').warnings
    for peers, message in (
        ('{x = ["a", "c"]}', "names 'c'"),
        ('{x = ["a"], y = ["a", "b"]}', "more than one"),
    ):
        with pytest.raises(InputError, match=message):
            reserved(book, f"{ENSEMBLE}peers = {peers}")


@pytest.mark.slow
def test_it_beats_mack_and_the_chain_ladder_on_schedule_p(tmp_path):
    """The constants were fitted to these years, so this only guards the code."""
    path = shared("data/schedule_p/triangles.csv.gz")
    cells = pd.read_csv(path)
    names = cells["segment"].drop_duplicates()
    peers = {line: list(own) for line, own in names.groupby(names.str.rsplit("_", n=1).str[0])}
    settings = {"development": {"method": "ensemble", "peers": peers}}
    found = reserve_only(project(tmp_path, triangles=path), settings, "1997-12-31")
    totals = found["reserve_totals"].set_index(["method", "segment"])
    assert len(totals.loc["ensemble"]) == 779
    [doubt] = found["checks"].query("check_name == 'doubtful_segment_in_total'")["message"]
    assert "othliab_33499" in doubt

    least = found["triangles"].groupby("segment")["paid"].min()
    ladder, ensemble = (
        totals.loc[name].loc[least.index[least > 0]] for name in ("chain_ladder", "ensemble")
    )
    outcome = (
        cells.query("development == 120").groupby("segment")["paid"].sum()[ladder.index]
        - ladder["latest"]
    )
    size = np.max(
        [ladder["reserve"].abs(), ladder["case_reserve"], 0.02 * ladder["latest"]], axis=0
    )
    left = ensemble["open_at_oldest_age"]
    errors = [
        (abs(outcome - each) / size).sum()
        for each in (ensemble["reserve"] - left, ladder["reserve"])
    ]
    assert errors[0] < 0.67 * errors[1]
    levels = (
        found["reserve_quantiles"]
        .query("model == 'ensemble'")
        .pivot(index="segment", columns="probability", values="reserve")
        .loc[ladder.index]
    )
    assert 0.86 <= (outcome + left).between(levels[0.05], levels[0.95]).mean() <= 0.94


def test_slower_settlement_is_not_taken_for_stronger_case_reserves(reserved):
    paid, incurred = simulated(books=20, claims=500)
    is_latest = np.add.outer(range(6), range(6)) == 5
    delayed = paid - 0.3 * np.where(is_latest, incurred - paid, 0)
    assert "case_strength_changed" not in reserved(as_cells(delayed, incurred), ENSEMBLE).warnings


def steady(paid=PAID, reported=REPORTED):
    return as_cells(*(np.full((1, 6, 1), 1000) * shares for shares in (paid, reported)))


def test_a_tail_that_attaches_early_holds_for_all_three_estimates(reserved):
    found = reserved(steady(), ENSEMBLE + "tail = 1.5\ntail_from = 48")
    assert found.by_origin(column="ultimate")[2:] == pytest.approx([840 * 1.5] * 4)


@pytest.mark.parametrize(
    ("table", "shares"), [("", PAID / 1.2), ("incurred.", REPORTED / 1.2)], ids=["paid", "incurred"]
)
def test_a_pattern_that_runs_past_the_triangle_is_a_tail(reserved, table, shares):
    factors = ", ".join(f"{12 * k + 12} = {1 / share}" for k, share in enumerate(shares))
    found = reserved(steady(), f"{ENSEMBLE}{table}pattern_to_ultimate = {{{factors}}}")
    assert found.by_origin(column="ultimate") == pytest.approx([1200] * 6)
    assert not found.warnings


def test_incurred_losses_that_still_grow_need_a_tail(reserved):
    growing = steady(0.8 * PAID, np.array([0.6, 0.75, 0.84, 0.89, 0.92, 0.94]))
    assert "incurred.tail" in reserved(growing, ENSEMBLE).warnings["development_unfinished"]
    settled = reserved(growing, f"{ENSEMBLE}incurred.tail = {1 / 0.94}")
    assert settled.by_origin(column="ultimate") == pytest.approx([1000] * 6)
    assert not settled.warnings


@pytest.mark.parametrize("method", ["chain_ladder", "ensemble"])
@pytest.mark.parametrize(("paid", "is_told"), [(0.8 * PAID, True), (PAID, False)])
def test_a_fitted_tail_far_below_the_case_reserves_is_told_of(reserved, method, paid, is_told):
    settings = f'[development]\nmethod = "{method}"\ntail = "exponential"'
    found = reserved(steady(paid, 0.98 * REPORTED), settings)
    assert ("development_unfinished" in found.warnings) == is_told


@pytest.mark.parametrize("method", ["chain_ladder", "ensemble"])
def test_a_young_segment_borrows_year_ends_and_a_later_diagonal(reserved, method):
    rows = [
        (name, origin, age, 1000 * share, 1000 * share**0.5)
        for name, first in (("old", 2019), ("young", 2024))
        for origin in range(first, 2026)
        for age in [*range(12, 12 * (2025 - origin) + 1, 12), 12 * (2025 - origin) + 5]
        for share in [min(age / 12, 1) * (1 - 0.5 ** (max(age / 2, age - 6) / 9))]
    ]
    book = pd.DataFrame(rows, columns=["segment", "origin", "development", "paid", "incurred"])
    book["incurred"] *= np.minimum(book["development"] / 12, 1) ** 0.5
    found = reserved(
        book, f'[development]\nmethod = "{method}"\nsegments.young.pattern_from = "old"'
    )
    young = found["ultimates"].query("segment == 'young'")
    assert young["ultimate"].tolist() == pytest.approx([1000, 1000], rel=0.03)
