import numpy as np
import pytest
from scipy.stats import norm

from optcap.runs import InputError, solve
from optcap.runs.benchmarks.books import random_book
from optcap.runs.engine.target import open_target


@pytest.mark.parametrize(
    "changes", [{}, {"tax_rate": 0.3, "level": 0.99}, {"cost_of_capital": 0.3}, {"default_model": "exact"}]
)
def test_prices_follow_the_formula_and_volumes_follow_demand(changes):
    result, inputs = solve("var-pricing", changes), open_target("var-pricing", changes=changes)[1].inputs()
    found, table, discount = result.outputs, result.tables["lines"], np.exp(-0.05)
    claim, cv, expense, size, choke = (
        np.array([getattr(line, name) for line in inputs.lines])
        for name in ("expected_claim", "cv", "expense", "market_size", "max_price")
    )
    assert found["ruin_probability"] == pytest.approx(1 - inputs.level)
    assert table.quantity.to_numpy() == pytest.approx(
        size * np.maximum(1 - table.price / choke - 1.25 * found["default_ratio"], 0), abs=1e-6
    )
    sigma = np.sqrt(np.log1p(cv**2))
    own_var = table.quantity * claim * (np.exp(norm.ppf(inputs.level) * sigma - sigma**2 / 2) - 1)
    assert table.allocated_capital.to_numpy() == pytest.approx(
        (found["capital"] * own_var / own_var.sum()).to_numpy()
    )
    # Loadings cover the frictions exactly, which leaves the cost of capital, after tax, as the value added.
    assert found["eva"] == pytest.approx(
        discount * inputs.cost_of_capital * found["capital"] * (1 - inputs.tax_rate)
    )
    assert ((table.price - expense) * table.quantity - table.reserve).sum() > 0


def test_strategies_stand_beside_the_optimum():
    result = solve("var-pricing")
    table = result.tables["strategies"]
    assert table.strategy.tolist() == [1, 2, 3, 4]
    assert table.eva[0] == pytest.approx(solve("eva").outputs["eva"])
    assert result.outputs["eva_forgone"] == pytest.approx(table.eva[0] - table.eva[1])
    assert (table.eva_forgone[1:] > 0).all()
    assert solve("var-pricing", solver="pattern").outputs["eva"] == pytest.approx(
        result.outputs["eva"], rel=1e-8
    )


@pytest.mark.parametrize("seed", range(10))
def test_it_never_beats_the_optimum(seed):
    result = solve("var-pricing", random_book(seed, lines=1 + seed % 6))
    assert result.status == "optimal", result.message
    assert result.outputs["eva_forgone"] >= 0


def test_prices_that_nobody_pays_sell_nothing():
    found = solve("var-pricing", {"cost_of_capital": 0.9, "lines.*.max_margin": 0.05}).outputs
    assert (found["liabilities"], found["eva"]) == (0, 0)


def test_rules_are_refused():
    with pytest.raises(InputError, match="capital: has no meaning here"):
        solve("var-pricing", capital=1000)


@pytest.mark.parametrize("asset_volatility", [0.3, 0.31, 0.4])
def test_sales_vanish_once_risky_assets_make_capital_too_dear(asset_volatility):
    assert solve("var-pricing", asset_volatility=asset_volatility).message.startswith("No policy sells")


def test_capital_can_be_shared_by_whole_var():
    result = solve("var-pricing", allocation_basis="var")
    table, lines = result.tables["lines"], open_target("var-pricing")[1].inputs().lines
    sigma = np.sqrt(np.log1p([line.cv**2 for line in lines]))
    mean = table.quantity.to_numpy() * [line.expected_claim for line in lines]
    var = mean * np.exp(norm.ppf(0.995) * sigma - sigma**2 / 2)
    assert table.allocated_capital.to_numpy() == pytest.approx(result.outputs["capital"] * var / var.sum())


def test_the_cost_of_capital_can_be_net_of_the_risk_free_return():
    found = solve("var-pricing", net_of_risk_free=True).outputs
    assert found["eva"] == pytest.approx(np.exp(-0.05) * (0.15 - np.expm1(0.05)) * found["capital"])
    assert found["eva_forgone"] == pytest.approx(31_440, abs=5)  # by a separate calculation
