import numpy as np
import pytest
from scipy import stats

from optcap.runs import InputError, solve


def test_reference_figures(to_last_digit):
    found = solve("frictional").outputs
    assert (found["expected_capital"], found["capital_raised"]) == (
        to_last_digit("7.5253"),
        to_last_digit("4.1253"),
    )


@pytest.mark.parametrize("solver", ["ipopt", "pattern"])
def test_the_true_cost_of_a_ruin_rule(solver, to_last_digit):
    found = solve(
        "frictional",
        capital_cost_rate=0.035,
        distress_cost_rate=0.14,
        max_ruin_probability=0.05,
        solver=solver,
    ).outputs
    assert found["expected_cost"] == to_last_digit("0.2720")
    assert found["rule_cost"] == to_last_digit("0.0622")
    assert found["expected_capital"] - found["rule_extra_capital"] == to_last_digit("3.169")
    assert found["rule_holding_cost_added"] - found["rule_distress_cost_saved"] == pytest.approx(
        found["rule_cost"]
    )


@pytest.mark.parametrize("seed", range(24))
def test_the_optimum_is_the_quantile_at_any_scale(seed):
    random = np.random.default_rng(seed)
    mean, cv = 10 ** random.uniform(-3, 9), 10 ** random.uniform(-2.5, 0.5)
    holding, distress = 10 ** random.uniform(-6, -0.5), 10 ** random.uniform(-2, 0.3)
    name, sigma = ("lognormal", "normal")[seed % 2], np.sqrt(np.log1p(cv**2))
    loss = stats.norm(1, cv) if seed % 2 else stats.lognorm(sigma, scale=np.exp(-(sigma**2) / 2))
    rates = {"capital_cost_rate": holding, "distress_cost_rate": distress}
    found = solve("frictional", rates, expected_loss=mean, loss_sd=cv * mean, distribution=name).outputs
    assets = loss.isf(holding / (holding + distress))
    assert found["expected_capital"] / mean == pytest.approx(assets - 1, rel=1e-7)
    shortfall = loss.expect(lambda x: x - assets, lb=assets, ub=loss.isf(1e-18), epsabs=0)
    assert found["distress_cost"] / mean == pytest.approx(distress * shortfall, rel=1e-5)


@pytest.mark.parametrize("weighted", [False, True])
def test_a_sample_gives_the_exact_minimum(weighted):
    random = np.random.default_rng(3)
    losses = random.gamma(3, 7, 200).round()
    chances = random.dirichlet(np.ones(200)) if weighted else np.full(200, 1 / 200)
    found = solve(
        "frictional", losses={"loss": losses} | ({"probability": chances} if weighted else {})
    ).outputs
    costs = [chances @ np.maximum(0.005 * (assets - losses), 0.11 * (losses - assets)) for assets in losses]
    assert found["expected_cost"] == pytest.approx(min(costs))
    assert found["expected_capital"] == pytest.approx(losses[np.argmin(costs)] - chances @ losses)


def test_limiting_cases():
    assert solve("frictional", capital_cost_rate=0).status == "unbounded"
    assert solve("frictional", max_ruin_probability=0.5).outputs["rule_cost"] == 0
    assert solve("frictional", distress_cost_rate=0, max_ruin_probability=0.01).outputs[
        "ruin_probability"
    ] == pytest.approx(0.01)
    with pytest.raises(InputError, match="loss_sd: has no meaning with a sample"):
        solve("frictional", losses=[1, 5, 9], loss_sd=2)
