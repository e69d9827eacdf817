"""From technical premiums to what is charged: the tables, the minimum, the caps and the total."""

import numpy as np
import pytest
from support import project
from tariff_books import policies

from losscost import InputError
from losscost.engine.pipeline import rehearse
from losscost.flows.jobs import prepare
from losscost.tasks.pipeline import STEPS
from losscost.tasks.tariff.step import tariff

SETTINGS = """[experience]
losses = "ground_up"
[rating]
method = "smooth"
factors = ["age", "area"]
[loadings]
fixed_expense = 20
variable_expense = 0.2"""


@pytest.fixture(scope="module")
def charge(tmp_path_factory):
    """The step's tables under these keys of [tariff], and under "said" its warnings."""
    terms = {"deductible": [0, 250, 1000], "limit": [1500, np.nan], "exposure": [0.5, 1]}
    rows = policies(1500, **terms, premium=[*range(180, 320, 7), np.nan])
    rows["premium"] *= rows["exposure"]
    spec = project(tmp_path_factory.mktemp("limits"), SETTINGS, policies=rows)
    stored = {}
    for _, outputs in rehearse(prepare(spec)[0], STEPS):
        stored |= outputs

    def compute(others=None, without=(), **keys):
        overrides = {f"tariff.{key}": value for key, value in keys.items()} | (others or {})
        given = {name: rows for name, rows in stored.items() if name not in without}
        found = stored | tariff.compute(prepare(spec, None, overrides)[0], given)
        tables = {
            name: found[name].frame()
            for name in (*(t.name for t in tariff.writes), "checks", "rate_indications")
        }
        warnings = tables["checks"].query("severity == 'warning'")
        return tables | {
            "said": dict(zip(warnings["check_name"], warnings["message"], strict=True))
        }

    return compute


def test_with_no_limits_the_tables_give_each_technical_premium(charge):
    tables = charge()
    charged = tables["tariff_premiums"]
    np.testing.assert_allclose(charged["premium"], charged["technical_premium"], rtol=1e-3)
    assert charged["premium"].sum() == pytest.approx(charged["technical_premium"].sum(), abs=0.5)
    assert charged["held_by"].isna().all()
    assert not tables["said"]


def test_it_keeps_within_the_limits_and_still_raises_the_total(charge):
    tables = charge(minimum_premium=110, max_increase=0.6, max_decrease=0.2)
    charged = tables["tariff_premiums"]
    assert set(charged["held_by"].dropna()) == {"minimum_premium", "max_increase", "max_decrease"}
    assert charged["premium"].min() == 110
    renewed = charged[(charged["premium"] > 110) & charged["change"].notna()]
    assert renewed["change"].between(-0.2 - 1e-12, 0.6 + 1e-12).all()
    assert charged["premium"].sum() == pytest.approx(charged["technical_premium"].sum(), abs=0.5)
    free = charged[charged["held_by"].isna()]
    factor = tables["tariff_balance"]["rebalancing"].item()
    np.testing.assert_allclose(free["premium"], factor * free["technical_premium"], rtol=1e-3)


def test_it_says_what_the_caps_cost_where_they_cannot_be_made_up(charge):
    for keys in ({"max_increase": 0.0}, {"max_increase": 0.5, "rebalance": False}):
        tables = charge(**keys)
        charged = tables["tariff_premiums"]
        most = (1 + keys["max_increase"]) * charged["current_premium"]
        cost = (charged["technical_premium"] - most).clip(lower=0).sum()
        balance = tables["tariff_balance"].iloc[0]
        assert balance["cost_of_caps"] == pytest.approx(cost, rel=1e-3)
        if keys["max_increase"]:
            assert balance["shortfall"] == pytest.approx(cost, rel=1e-3)
        assert f"{balance['cost_of_caps']:,.2f}" in " ".join(tables["said"].values())


def test_a_cap_in_points_is_told(charge):
    assert "write 0.15" in charge(max_increase=15)["said"]["implausible_setting"]


def test_the_dislocation_accounts_for_every_renewal(charge):
    tables = charge(max_increase=0.15, max_decrease=0.1, rebalance=False)
    renewed = tables["tariff_premiums"].dropna(subset="current_premium")
    bands = tables["dislocation"].set_index("band")
    assert list(bands.index[[0, -1]]) == ["down 5-10%", "up 10-15%"]
    assert bands["policies"]["up 10-15%"] == (renewed["change"].round(9) > 0.1).sum()
    by_factor = tables["dislocation_by_level"].groupby("factor")[["policies", "premium"]].sum()
    np.testing.assert_allclose(by_factor, [[len(renewed), renewed["premium"].sum()]] * 3)


def test_it_can_raise_the_indicated_change(charge):
    tables = charge(target="indication")
    renewed = tables["tariff_premiums"].dropna(subset="current_premium")
    change = renewed["premium"].sum() / renewed["current_premium"].sum() - 1
    indicated = tables["rate_indications"]["indicated_change"].item()
    assert change == pytest.approx(indicated, abs=1e-4)
    assert "tariff_lacks_costs" in charge({"indication.ulae": 0.1})["said"]
    with pytest.raises(InputError, match="needs an indicated change"):
        charge(without=["rate_indications"], target="indication")
