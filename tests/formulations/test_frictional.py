import numpy as np
import pytest
from scipy import stats

from optcap.formulations.frictional.analysis import quantile_rule
from optcap.runs import InputError, solve
from optcap.runs.engine.target import open_target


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


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.filterwarnings("ignore::optcap.data.files.text.InputNote")
def test_the_model_on_a_sample_agrees_with_the_papers_quantile(seed):
    random = np.random.default_rng(seed)
    changes = {
        "losses": (10 ** random.uniform(-2, 8) * random.integers(0, 30, [1, 2, 10, 1000][seed % 4])).tolist(),
        "capital_cost_rate": [0.01, 0.0, 0.02][seed % 3],
        "distress_cost_rate": 0.0 if seed == 6 else 0.09,
        "max_ruin_probability": [None, 0.1, 0.05, None, 0.2][seed % 5],
    }
    expected = quantile_rule(open_target("frictional", changes=changes)[1].inputs())
    found = solve("frictional", changes).outputs
    rounding = 1e-9 * max(changes["losses"])
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-9, abs=rounding)


def test_the_cost_curve_spans_the_rule_and_doing_nothing():
    result = solve("frictional", max_ruin_probability=0.001, distribution="normal")
    capital, cost = result.tables["cost_curve"].to_numpy().T
    shortfall = 4 * stats.norm.pdf(capital / 4) - capital * stats.norm.sf(capital / 4)
    assert cost == pytest.approx(0.005 * capital + 0.115 * shortfall)
    assert capital[0] < 3.4 < result.outputs["expected_capital"] < capital[-1]
    assert np.interp(result.outputs["expected_capital"], capital, cost) == pytest.approx(
        result.outputs["expected_cost"]
    )
    losses = np.array([12, 15, 17, 18, 20, 21, 23, 26, 31, 44])
    capital, cost = solve("frictional", losses=losses.tolist()).tables["cost_curve"].to_numpy().T
    closing = np.subtract.outer(capital + losses.mean(), losses)
    assert cost == pytest.approx(np.maximum(0.005 * closing, -0.11 * closing).mean(axis=1))
