import numpy as np
import pandas as pd
import pytest

from optcap.runs import solve
from optcap.runs.engine.target import open_target

BUNDLED = open_target("equilibrium")[1].values


@pytest.mark.parametrize("solver", ["ipopt", "pattern", "ipopt-exe"])
def test_duals_are_the_capm_prices(solver, ipopt_program):
    result = solve("equilibrium", solver=solver, ipopt_path=ipopt_program)
    mean, sd = (np.array([risk[name] for risk in BUNDLED["risks"]]) for name in ("mean", "sd"))
    payoffs = np.eye(6)
    payoffs[2, 4] = payoffs[3, 5] = -1
    omega = payoffs @ (np.array(BUNDLED["correlation"]) * np.outer(sd, sd)) @ payoffs.T
    prices = result.tables["prices"]
    assert result.outputs["price_of_risk"] == pytest.approx(0.001, rel=1e-6)
    assert prices.price[:6].to_numpy() == pytest.approx(
        (payoffs @ mean - 0.001 * omega @ [1, 1, 1, 1, 0, 0]) / 1.04, rel=1e-7
    )
    assert result.outputs["closed_form_gap"] < 1e-6
    assert (prices.expected_return - 0.04).to_numpy() == pytest.approx(
        (prices.beta * (result.outputs["market_return"] - 0.04)).to_numpy(), abs=1e-6
    )


def test_households_hold_the_market_in_proportion_to_risk_tolerance():
    holdings = solve("equilibrium").tables["holdings"]
    units = holdings.dropna().pivot(index="name", columns="household", values="units")
    assert units.Cautious.to_numpy() == pytest.approx(units.sum(axis=1).to_numpy() / 6, abs=1e-7)
    assert holdings[holdings.name == "Risk-free asset"].value.sum() == pytest.approx(0, abs=1e-6)


def test_capital_structure_is_irrelevant():
    result = solve("equilibrium")
    table, policies = result.tables["capital_structure"], result.tables["policies"]
    assert (table.premium + table.equity).to_numpy() == pytest.approx(table.assets.to_numpy())
    assert table.default_ratio.is_monotonic_decreasing
    assert (policies.premium < policies.unlimited_premium).all()
    assert policies.closed_form_premium.to_numpy() == pytest.approx(policies.premium.to_numpy(), rel=0.04)
    thin = policies[policies.insurer == "Thin"]
    assert (thin.allocated_equity + thin.closed_form_premium).sum() == pytest.approx(
        1.2 * thin.unlimited_premium.sum()
    )


def test_limited_liability_from_two_scenarios_by_hand():
    result = solve(
        "equilibrium",
        risk_free_rate=0,
        households=[{"name": "All", "risk_aversion": 0.01}],
        risks=[
            {"name": "Firm", "kind": "firm"},
            {"name": "Home", "kind": "real asset"},
            {"name": "Fire", "kind": "loss", "on": "Home"},
        ],
        scenarios=pd.DataFrame({"Firm": [100, 100], "Home": [200, 200], "Fire": [0, 40]}),
        insurers=[{"name": "Mutual", "market_share": 1, "asset_liability_ratio": 1.25}],
    )
    # The state with the fire is priced at 0.5·(1 + 0.01·20) = 0.6. Assets are 30, so the policy pays 30
    # there.
    (policy,) = result.rows["policies"]
    assert (policy["unlimited_premium"], policy["premium"]) == pytest.approx((24, 18))


@pytest.mark.parametrize(
    "changes",
    [
        {"risks.Services.sd": 0},
        {"risks.*.sd": 0},
        {"correlation": np.kron(np.eye(3), np.ones((2, 2)))},
        {"insurers.*.asset_liability_ratio": 9},
        {"insurers": None, "asset_liability_ratios": None},
    ],
)
def test_a_singular_economy_gets_the_right_prices(changes):
    result = solve("equilibrium", changes)
    assert result.status == "optimal", result.message
    assert result.outputs["price_of_risk"] == pytest.approx(0.001)
    assert result.outputs["closed_form_gap"] < 1e-7


def test_the_money_unit_does_not_matter():
    risks = [risk | {"mean": risk["mean"] * 1e8, "sd": risk["sd"] * 1e8} for risk in BUNDLED["risks"]]
    households = [each | {"risk_aversion": each["risk_aversion"] / 1e8} for each in BUNDLED["households"]]
    scaled = solve("equilibrium", risks=risks, households=households).tables["prices"].price
    assert scaled.to_numpy() == pytest.approx(solve("equilibrium").tables["prices"].price.to_numpy() * 1e8)
