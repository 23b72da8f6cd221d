"""`chandra` under random losses, against published figures and plain simulation."""

import numpy as np
import pytest
from scipy import stats

from optcap.formulations.chandra import policy
from optcap.runs import solve

EXACT = {"periods": 200, "cost_model": "exact"}
RULED = {"premium": 18, "initial_capital": 13, "max_raise": 1, "max_ruin_probability": 0.005}
NO_RAISING = {"premium": 18, "initial_capital": 13, "max_raise": 0}
PATHS = 100_000


def draws(random, mean=20, sd=4):
    sigma = np.sqrt(np.log1p((sd / mean) ** 2))
    return mean * np.exp(sigma * stats.norm.ppf((random.permutation(PATHS) + 0.5) / PATHS) - sigma**2 / 2)


def realised_cost(closing, raised):
    return np.maximum(0.005 * closing, -0.11 * closing) + 0.01 * raised**2 / 2


def test_the_bundled_case_counts_earlier_losses(to_last_digit):
    result = solve("chandra")
    path = result.tables["path"]
    assert path.ruin_probability[[1, 9]].tolist() == [to_last_digit("14.5%"), to_last_digit("7.3%")]
    assert path.planned_ruin_probability[[1, 9]].tolist() == [to_last_digit("10.9%"), to_last_digit("3.6%")]
    assert result.outputs["expected_cost"] == to_last_digit("2.21")
    assert result.outputs["planned_cost"] == to_last_digit("1.5825")
    assert path.mean_capital.to_numpy() == pytest.approx(path.expected_capital.to_numpy(), abs=1e-6)
    assert "plan_excess_cost" not in result.outputs


@pytest.mark.parametrize(
    ("changes", "moves", "costs", "within"),
    [
        ({}, (0.770, 0.523), (2.083, 2.104), 1e-3),
        (RULED, (0.921, -0.497), (2.385, 2.553), 1e-3),
        (NO_RAISING, (0, -1.649), (5.6, 9), 0.03),
    ],
)
def test_the_plan_is_compared_with_the_stochastic_optimum(changes, moves, costs, within):
    result = solve("chandra", EXACT | changes)
    found = result.outputs
    assert (found["stochastic_capital_raised"], found["capital_raised"]) == pytest.approx(moves, abs=1e-3)
    best = found["expected_cost"] - found["plan_excess_cost"]
    assert (best, found["expected_cost"]) == pytest.approx(costs, rel=within)
    assert "more than the stochastic policy" in result.message.split(". ")[0]
    assert any("against the rule's 0.5%" in note for note in result.notes) == (changes is RULED)


def test_a_small_excess_is_shown_but_not_announced():
    result = solve("chandra", periods=10, min_capital=3)
    assert 0 < result.outputs["plan_excess_share"] < 0.01
    assert "stochastic" not in result.message


@pytest.mark.parametrize("changes", [RULED, NO_RAISING, {"shedding_cost": 0}])
def test_simulating_the_reported_rule_gives_the_reported_figures(changes):
    result = solve("chandra", changes, periods=150, policy="stochastic")
    rule, path = result.tables["policy"], result.tables["path"]
    random, opening = np.random.default_rng(0), np.full(PATHS, changes.get("initial_capital", 1.0))
    for t in range(4):
        inside = np.interp(opening, rule.opening_capital, rule.capital_raised)
        slope = np.diff(rule.capital_raised[:2]) / np.diff(rule.opening_capital[:2])
        raised = inside + slope * np.minimum(opening - rule.opening_capital[0], 0)
        opening = opening + raised + 1.12 * changes.get("premium", 20) - draws(random)
        assert path.capital_raised[t] == pytest.approx(raised.mean(), abs=0.02)
        assert path.ruin_probability[t] == pytest.approx(np.mean(opening < 0), abs=0.002)
        band = np.quantile(opening, [0.05, 0.95])
        assert [path.capital_low[t], path.capital_high[t]] == pytest.approx(band, abs=0.15)


def test_the_stochastic_policy_is_the_best_of_all_two_period_strategies():
    """Brute force: every first move, and after each loss every second one."""
    scores = np.linspace(-6, 7, 1301)
    chances = stats.norm.pdf(scores) / stats.norm.pdf(scores).sum()
    losses = 20 / np.sqrt(1.04) * np.exp(np.sqrt(np.log(1.04)) * scores)
    assets, moves = np.linspace(-50, 70, 2401), np.linspace(-6, 1, 701)
    holding = realised_cost(np.subtract.outer(assets, losses), 0) @ chances

    def period_cost(opening):
        after = np.add.outer(opening, moves) + 22.4
        allowed = (after >= 20 + 8) | (moves == 1)
        return np.where(allowed, np.interp(after, assets, holding) + 0.005 * moves**2, np.inf), after

    openings = np.linspace(-60, 40, 1001)
    second = period_cost(openings)[0].min(axis=1)
    first, after = period_cost(7.0)
    total = first + np.interp(np.subtract.outer(after, losses), openings, second) @ chances / 1.05
    changes = {"initial_capital": 7, "min_capital": 8, "max_raise": 1, "policy": "stochastic"}
    found = solve("chandra", changes, periods=2, cost_model="exact").outputs
    assert found["capital_raised"] == pytest.approx(moves[total.argmin()], abs=0.01)
    assert found["expected_cost"] == pytest.approx(total.min(), rel=1e-3)


@pytest.mark.parametrize("cost", [0, 0.01, 0.6])
def test_with_quadratic_costs_and_no_rules_the_policy_is_the_papers(cost):
    changes = {"periods": 40, "adjustment_cost": cost, "loss_sd": np.linspace(3, 9, 40).tolist()}
    changes["premium"] = (20 + 5 * np.sin(np.arange(40))).tolist()
    plan, best = (solve("chandra", changes, policy=name) for name in ("plan", "stochastic"))
    for column in ("capital_raised", "expected_capital", "ruin_probability"):
        assert best.tables["path"][column].to_numpy() == pytest.approx(plan.tables["path"][column], abs=1e-6)
    assert best.outputs["plan_excess_cost"] == 0


def test_the_rule_is_the_papers_feedback_rule():
    result = solve("chandra", policy="stochastic", simulated_periods=9, simulated_adjustment_costs=None)
    rule, root, target = result.tables["policy"], result.outputs["lambda_1"], result.outputs["target_capital"]
    expected = (1 - root) * (target - rule.opening_capital - 2.4 / (1 - root / 1.05))
    assert rule.capital_raised.to_numpy() == pytest.approx(expected, abs=1e-7)
    planned = solve("chandra", simulated_periods=9, simulated_adjustment_costs=None).tables["simulation"]
    assert result.tables["simulation"].to_numpy() == pytest.approx(planned.to_numpy(), abs=1e-6)


def test_with_no_moves_capital_is_a_random_walk_however_long_and_skewed():
    held = {"max_raise": 0, "max_payout": 0, "periods": 400}
    path = solve("chandra", held, distribution="normal", premium=18).tables["path"]
    periods = path.period.to_numpy()
    walk = stats.norm(1 + 0.16 * periods, 4 * np.sqrt(periods))
    assert path.ruin_probability.to_numpy() == pytest.approx(walk.cdf(0), abs=2e-4)
    assert path.capital_high.to_numpy() == pytest.approx(walk.ppf(0.95), rel=2e-3)

    spreads = np.linspace(4, 24, 20)
    result = solve("chandra", held, periods=20, loss_sd=spreads.tolist())
    random, capital, cost = np.random.default_rng(1), 1.0, 0.0
    for t, sd in enumerate(spreads):
        capital = capital + 22.4 - draws(random, sd=sd)
        cost += realised_cost(capital, 0).mean() / 1.05**t
        assert result.rows["path"][t]["ruin_probability"] == pytest.approx(np.mean(capital < 0), abs=0.004)
    assert result.outputs["expected_cost"] == pytest.approx(cost, rel=0.01)


def test_rules_that_do_not_fit_in_memory_are_worked_out_again(monkeypatch):
    changes = {"periods": 12, "premium": list(range(14, 26)), "max_payout": 1, "policy": "stochastic"}
    expected = solve("chandra", changes).rows["path"]
    monkeypatch.setattr(policy, "_MOST_KEPT", 5)
    assert solve("chandra", changes).rows["path"] == expected


def test_the_cost_curve_is_the_cost_of_each_first_move():
    result = solve("chandra", periods=8, cost_model="exact", max_raise=6)
    curve = result.tables["cost_curve"]
    best = curve.loc[curve.cost.idxmin()].tolist()
    assert best == pytest.approx([result.outputs["expected_capital"], result.outputs["objective_cost"]])
    assert curve.capital.min() < 3.4 < 9.4 < curve.capital.max()
    capital, cost = curve.iloc[25]
    rest = solve("chandra", periods=7, cost_model="exact", max_raise=6, initial_capital=capital).outputs
    loss = stats.lognorm(np.sqrt(np.log(1.04)), scale=20 / np.sqrt(1.04))
    first = 0.005 * capital + 0.115 * loss.expect(lambda x: x - 20 - capital, lb=20 + capital)
    assert cost == pytest.approx(
        first + 0.005 * (capital - 3.4) ** 2 + rest["objective_cost"] / 1.05, rel=1e-3
    )


def test_a_linear_plan_under_changing_premiums_has_the_stochastic_policys_figures():
    changes = {"periods": 450, "premium": (20 + 2 * np.sin(np.arange(450))).tolist()}
    plan, best = (solve("chandra", changes, policy=name) for name in ("plan", "stochastic"))
    columns = ["ruin_probability", "capital_low", "capital_high"]
    assert plan.tables["path"][columns].to_numpy() == pytest.approx(
        best.tables["path"][columns].to_numpy(), rel=1e-5, abs=1e-6
    )
    assert plan.outputs["expected_cost"] == pytest.approx(best.outputs["expected_cost"], rel=1e-6)


def test_with_free_moves_the_stochastic_policy_returns_to_the_one_period_optimum():
    found = solve("chandra", periods=4, adjustment_cost=0, cost_model="exact", policy="stochastic")
    assert found.tables["path"].expected_capital.tolist() == pytest.approx([7.5253] * 4, abs=4e-4)
    assert found.outputs["expected_cost"] == pytest.approx(0.04963676 * sum(1.05**-t for t in range(4)))
