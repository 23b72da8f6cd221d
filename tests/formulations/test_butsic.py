import itertools
import math

import numpy as np
import pytest
from scipy.stats import binom, norm

from optcap.formulations.butsic import expectation
from optcap.runs import InputError, solve

STRATEGIES = ("FR", "AC", "ACR", "CW", "FA")
ACR = {"strategy": "ACR", "raising_cost": 0.03}
ASSETS = {"asset_volatility": 50, "asset_return": 0.04}
ALONE = {"side_by_side": False}
SHORT = {"periods": 1, "loss_duration": "short"}

# From a separate NumPy and SciPy calculation: changes, total capital, solvency cost.
REFERENCE = [
    ({"periods": 1}, "305.375", "6.8418"),
    ({}, "357.670", "14.5507"),
    ({"periods": 3}, "377.301", "22.4780"),
    ({"periods": 10}, "422.973", "77.9005"),
    ({"interest_rate": 0.04}, "356.186", "13.7169"),
    ({"interest_rate": 0.04, "periods": 3}, "374.495", "20.7774"),
    ({"interest_rate": 0.04, "periods": 10}, "411.847", "63.1421"),
    ({"strategy": "FR"}, "305.375", "13.5615"),
    (ACR, "373.690", "15.3807"),
    ({**ACR, "periods": 3}, "398.101", "24.4997"),
    ({**ACR, "periods": 10}, "446.170", "88.4676"),
    ({"strategy": "CW"}, "481.334", "17.3012"),
    ({"strategy": "CW", "periods": 3}, "634.780", "30.7501"),
    ({"strategy": "FA"}, "448.244", "20.0076"),
    ({"strategy": "FA", "periods": 3}, "571.042", "37.9531"),
    ({"volatility": [50, 60, 80], "periods": None}, "164.299", "12.7569"),
    ({"strategy": "FR", "periods": 1, "intervals": 2}, "214.498", "4.7692"),
    ({**SHORT, "intervals": 2}, "290.229", "5.4800"),
    ({**SHORT, "intervals": 4}, "214.693", "4.1607"),
    ({**SHORT, "intervals": 4, "policy_term": "interval"}, None, "3.3919"),
    ({**ASSETS, "periods": 1}, "102.69", "2.4209"),
    (ASSETS, "102.07", "4.8309"),
    ({**ASSETS, "periods": 10}, "96.03", None),
    ({"process": "lognormal", "periods": 1}, "343.394", "7.8858"),
    ({"process": "lognormal"}, "412.309", "16.8607"),
    ({"process": "lognormal", "periods": 10}, "506.200", "89.5811"),
    ({"process": "lognormal", "periods": 15}, "525.895", "133.1303"),
]


@pytest.mark.parametrize(("changes", "capital", "cost"), REFERENCE)
def test_reference_figures(changes, capital, cost, to_last_digit):
    found = solve("butsic", changes | ALONE).outputs
    assert capital is None or found["total_capital"] == to_last_digit(capital)
    assert cost is None or found["solvency_cost"] == to_last_digit(cost)
    assert found["solvency_cost"] == pytest.approx(found["expected_default"] + found["capital_cost"])


def test_raising_thresholds_and_table_5_422(to_last_digit):
    first, second = solve("butsic", ACR).rows["stages"]
    assert first["raise_below"] == to_last_digit("328.981")
    assert second["raise_below"] == pytest.approx(100 + 100 * norm.isf(0.05))
    assert second["withdraw_above"] == pytest.approx(100 + 100 * norm.isf(0.02))
    held = solve("butsic", ACR, held_capital=400).outputs
    assert held["expected_next_capital"] == to_last_digit("300.19")
    assert held["expected_raised"] == to_last_digit("4.0353")
    assert held["expected_default"] == to_last_digit("1.4924")


def test_binomial_example(to_last_digit):
    for strategy, default in (("AC", "0.9029"), ("FR", "0.3144")):
        found = solve("butsic", process="binomial", held_capital=300, strategy=strategy).outputs
        assert found["insolvency_default"] == to_last_digit(default)


@pytest.mark.parametrize("solver", ["ipopt", "pattern"])
def test_the_kinked_optimum_agrees_with_enumeration(solver):
    change, ce = 50.0 * np.arange(-8, 9), binom.pmf(range(17), 16, 0.625)

    def one_period(capital):
        return ce @ np.maximum(change - capital, 0)

    grid = np.arange(0, 500, 12.5)
    last = min(grid, key=lambda capital: one_period(capital) + 0.02 * capital)

    def cost(capital):
        default = ce @ [one_period(capital - x if x > capital else last) for x in change]
        return default + 0.02 * (capital - 0.02 * last) + 0.02 * last

    found = solve("butsic", process="binomial", solver=solver).outputs
    assert found["total_capital"] == pytest.approx(min(grid, key=cost))
    assert found["solvency_cost"] == pytest.approx(min(map(cost, grid)))


def test_capital_that_just_covers_the_worst_outcome_is_solvent():
    found = solve(
        "butsic", ALONE, process="binomial", trials=4, strategy="FR", capital_cost_rate=1e-5
    ).outputs
    assert (found["total_capital"], found["expected_next_capital"]) == pytest.approx((200, 200))


def test_a_table_of_outcomes():
    outcomes = [
        {"change": 200, "probability": 0.5, "ce_probability": 0.75},
        {"change": -200, "probability": 0.5, "ce_probability": 0.25},
    ]
    found = solve("butsic", process="discrete", outcomes=outcomes).outputs
    assert (found["total_capital"], found["expected_default"]) == pytest.approx((200, 0))
    assert found["consumer_value"] == pytest.approx(200 - 4 - 0.02 * 196)


@pytest.mark.parametrize("solver", ["pattern", "ipopt-exe"])
def test_other_solvers_agree(solver, ipopt_program):
    changes = {**ACR, "process": "lognormal"}
    other, usual = solve("butsic", changes, solver=solver, ipopt_path=ipopt_program), solve("butsic", changes)
    assert other.solver == solver
    assert other.outputs == pytest.approx(usual.outputs, rel=1e-5)


def test_strategies_are_ordered_and_free_raising_changes_nothing():
    table = solve("butsic", ACR).tables["strategies"]
    assert tuple(table.strategy) == STRATEGIES
    assert (table.solvency_cost.diff()[1:] > 0).all()
    assert solve("butsic", strategy="ACR", periods=5).outputs == solve("butsic", periods=5).outputs


@pytest.mark.parametrize("scale", [1e-3, 1e8])
@pytest.mark.parametrize("process", ["normal", "lognormal", "binomial"])
def test_the_money_unit_does_not_matter(scale, process):
    changes = {**ACR, "process": process, "periods": 3}
    scaled = solve(
        "butsic", changes, expected_loss=1000 * scale, volatility=100 * scale, relative_risk_aversion=10
    )
    columns = ["total_capital", "solvency_cost"]
    for table in ("strategies", "var_rules"):
        expected = solve("butsic", changes).tables[table][columns].to_numpy() * scale
        assert scaled.tables[table][columns].to_numpy() == pytest.approx(expected, rel=1e-7)


MIXED = {"volatility": [120, 15, 0, 90], "periods": 4, "interest_rate": 0.03, "raising_cost": 0.04}
SIMULATED = [{**MIXED, "process": process} for process in ("normal", "lognormal")]
SIMULATED += [{"process": "binomial", "periods": 3}, {**ASSETS, "periods": 4}, {**SHORT, "intervals": 3}]


@pytest.mark.parametrize(("changes", "strategy"), list(itertools.product(SIMULATED, STRATEGIES)))
def test_simulation_confirms_the_quadrature(changes, strategy):
    rows = solve(
        "butsic", changes | ALONE, strategy=strategy, capital_cost_rate=0.06, simulations=400_000
    ).rows["simulation"]
    for row in rows:
        assert row["standard_error"] < 0.03 * row["computed"]
        assert row["simulated"] == pytest.approx(row["computed"], abs=4 * row["standard_error"], rel=1e-8)


@pytest.mark.parametrize("seed", range(8))
def test_no_other_capital_costs_less(seed):
    random = np.random.default_rng(seed)
    changes = {
        "volatility": (10 ** random.uniform(-1, 2.3, 3)).tolist(),
        "periods": 3,
        "strategy": STRATEGIES[seed % 5],
        "process": ("normal", "lognormal")[seed % 2],
        "raising_cost": 0.05,
        **ALONE,
        "capital_cost_rate": random.uniform(0.002, 0.1),
    }
    best = solve("butsic", changes).outputs
    for factor in (0.3, 0.99, 1.01, 2):
        other = solve("butsic", changes, held_capital=factor * best["total_capital"]).outputs
        assert other["solvency_cost"] > best["solvency_cost"]


@pytest.mark.parametrize("process", ["normal", "lognormal"])
def test_late_periods_without_risk_add_nothing(process):
    padded = solve("butsic", ACR, volatility=[100, 100, 0, 0], periods=4, process=process)
    plain = solve("butsic", ACR, process=process)
    assert padded.tables["strategies"].solvency_cost[:4].tolist() == pytest.approx(
        plain.tables["strategies"].solvency_cost[:4].tolist()
    )
    assert padded.rows["stages"][-1]["total_capital"] == 0


def test_var_rules():
    _, one_year, run_off = solve("butsic", strategy="FR").rows["var_rules"]
    capital = 100 * norm.ppf(0.995)
    assert (one_year["total_capital"], run_off["total_capital"]) == pytest.approx(
        (capital, capital * math.sqrt(2))
    )
    default = norm(100, 100).expect(lambda x: x - capital, lb=capital)
    assert one_year["solvency_cost"] == pytest.approx(2 * default + 0.02 * capital * 1.98)
    assert one_year["extra_solvency_cost"] == pytest.approx(one_year["solvency_cost"] - 13.5615, abs=1e-4)


def test_var_rules_allow_for_the_return_on_assets(to_last_digit):
    _, one_year, run_off = solve("butsic", ASSETS).rows["var_rules"]
    assert one_year["total_capital"] == to_last_digit("85.38")
    held = solve("butsic", ASSETS, held_capital=one_year["total_capital"]).outputs
    assert held["default_probability"] == pytest.approx(0.005)
    surplus = norm((1000 + run_off["total_capital"]) * 1.04**2 - 1000, 50 * math.hypot(1.04, 1))
    assert surplus.cdf(0) == pytest.approx(0.005)


@pytest.mark.parametrize("changes", [{"risk_margin": 0.02}, {"process": "lognormal"}, ASSETS])
def test_quarters_keep_yearly_rates_and_a_rule_of_one_year(changes):
    shared = {**changes, **ALONE, "interest_rate": 0.04, "prepaid_costs_are_capital": True}
    split = solve("butsic", shared, intervals=4)
    halved = {"volatility_multiplier": 0.5}
    if changes.get("process"):
        halved = {"volatility": 1000 * math.sqrt(1.01**0.25 - 1), "risk_aversion": 25e-6 / (1.01**0.25 - 1)}
    quarters = solve("butsic", shared | halved, periods=8, periods_per_year=4)
    assert quarters.outputs == pytest.approx(split.outputs)
    assert quarters.rows["var_rules"][1] == pytest.approx(split.rows["var_rules"][1])


def test_the_one_year_rule_spans_four_quarters():
    found = solve("butsic", volatility=[80, 40, 20, 10, 30], periods=5, periods_per_year=4)
    assert found.rows["var_rules"][1]["total_capital"] == pytest.approx(
        norm.ppf(0.995) * math.hypot(80, 40, 20, 10)
    )
    assert found.rows["stages"][-1]["ce_default_probability"] == pytest.approx(0.02 / 4)


def test_the_multiplier_scales_every_kind_of_risk():
    def outcomes(change):
        rows = [{"change": sign * change, "probability": 0.5, "ce_probability": 0.5} for sign in (1, -1)]
        return {"process": "discrete", "outcomes": rows}

    for given, scaled in (
        ({}, {"volatility": 150}),
        (ASSETS, {**ASSETS, "asset_volatility": 75}),
        (outcomes(200), outcomes(300)),
    ):
        assert (
            solve("butsic", given | ALONE, volatility_multiplier=1.5).outputs
            == solve("butsic", scaled | ALONE).outputs
        )


def test_stochastic_horizon_and_risk_margin():
    mixed = solve("butsic", periods=3, termination_probabilities=[0.5, 0.3, 0.2]).outputs
    assert mixed["total_capital"] == pytest.approx(0.5 * 305.375 + 0.3 * 357.670 + 0.2 * 377.301, abs=1e-3)
    plain, margin = solve("butsic").outputs, solve("butsic", risk_margin=0.02).outputs
    assert plain["consumer_value"] == pytest.approx(200 - plain["solvency_cost"])
    shifts = {"total_capital": 0, "ownership_capital": -40, "premium": 40}
    assert {name: margin[name] - plain[name] for name in shifts} == pytest.approx(shifts)


@pytest.mark.parametrize(
    ("chances", "average", "unknown"),
    [([0.5, 0.3, 0.2], "335.4", "347.5"), ([0.9, *[0.0] * 8, 0.1], "317", "353")],
)
def test_a_horizon_that_stays_unknown(chances, average, unknown, to_last_digit):
    found = solve("butsic", periods=len(chances), termination_probabilities=chances, side_by_side=False)
    assert found.outputs["total_capital"] == to_last_digit(average)
    assert found.outputs["unknown_horizon_capital"] == to_last_digit(unknown)
    assert found.message.startswith(f"Capital of {unknown[:2]}")


@pytest.mark.parametrize("changes", [{"process": "lognormal"}, {"strategy": "FR"}, ASSETS, {"intervals": 2}])
def test_held_capital_costs_the_same_whether_or_not_the_horizon_is_known(changes):
    """The later decisions here are the same either way, so knowing the horizon is no help."""
    changes = {**changes, "held_capital": 150, "interest_rate": 0.1, "side_by_side": False}
    if "intervals" in changes:
        changes["strategy"] = "FA"
    found = solve("butsic", changes, termination_probabilities=[0.3, 0.7]).outputs
    assert found["unknown_horizon_cost"] == pytest.approx(found["solvency_cost"], rel=1e-9)


@pytest.mark.parametrize("changes", [{"held_capital": 2000}, {**ACR, "process": "lognormal"}, ASSETS])
def test_the_cost_curve_spans_the_choices(changes):
    found = solve("butsic", changes, side_by_side=False)
    curve = found.tables["cost_curve"]
    best = solve("butsic", changes, held_capital=None, side_by_side=False).outputs
    assert (len(curve) in (41, 42, 43), curve.capital.is_monotonic_increasing) == (True, True)
    assert curve.iloc[curve.cost.idxmin()].tolist() == pytest.approx(
        [best["total_capital"], best["solvency_cost"]]
    )
    assert set(found.tables["var_rules"].total_capital) <= set(curve.capital[1:-1])
    held = solve("butsic", changes, held_capital=curve.capital[5], side_by_side=False).outputs
    assert curve.cost[5] == pytest.approx(held["solvency_cost"])


@pytest.mark.parametrize("seed", range(6))
def test_the_closed_forms_equal_the_quadrature(seed, monkeypatch):
    random = np.random.default_rng(seed)
    changes = [{}, {"strategy": "FR"}, {**SHORT, "intervals": 3}][seed % 3] | {
        "volatility": random.uniform(20, 300),
        "risk_aversion": random.uniform(0, 0.02),
        "side_by_side": False,
    }
    changes = {**ASSETS, "side_by_side": False} if seed == 5 else changes
    quick = solve("butsic", changes).outputs
    monkeypatch.setattr(expectation, "_has_closed_forms", lambda *_: False)
    assert solve("butsic", changes).outputs == pytest.approx(quick, rel=1e-8)


def test_implied_risk_aversion():
    assert solve("butsic", current_capital=357.670).outputs["implied_risk_aversion"] == pytest.approx(
        0.01, rel=1e-4
    )
    assert solve("butsic", current_capital=100).status == "infeasible"


def test_free_capital_is_unbounded():
    assert solve("butsic", capital_cost_rate=0).status == "unbounded"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"volatility": [100, -1]}, "volatility.2: must be at least 0"),
        ({"volatility": [50, 60, 80]}, "has 3 entries, and `periods` is 2"),
        ({"termination_probabilities": [0.5, 0.4]}, "add to 0.9"),
        ({**ASSETS, "process": "lognormal"}, 'process: must be "normal" with asset_volatility'),
        ({**ASSETS, "risk_aversion": 0.01}, "risk_aversion: has no meaning with asset_volatility"),
        ({"policy_term": "whole"}, 'policy_term: needs loss_duration = "short"'),
        ({"process": "binomial", "risk_aversion": 1}, "risk_aversion: of 1 is above 0.04"),
        ({"periods": 10**9}, "periods: must be at most 2000"),
    ],
)
def test_bad_input_is_refused_by_name(changes, message):
    with pytest.raises(InputError, match=message):
        solve("butsic", changes)
