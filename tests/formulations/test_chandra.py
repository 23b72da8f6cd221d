import numpy as np
import pytest
from scipy import stats
from scipy.linalg import solve_banded
from scipy.optimize import minimize

from optcap.runs import InputError, solve
from optcap.solvers import SolverRefused

SIGMA = np.sqrt(np.log(1.04))
LOSS = stats.lognorm(SIGMA, scale=20 * np.exp(-(SIGMA**2) / 2))
TARGET = LOSS.isf(0.005 / 0.115) - 20
CURVATURE = 0.115 * LOSS.pdf(20 + TARGET)


def cycle(periods):
    return (20 + 5 * np.sin(np.arange(periods) * 0.9)).tolist()


def first_order_path(income, cost, beta):
    """K_t - K* + a·R_t - β·a·R_(t+1) = 0, as one tridiagonal system."""
    a, count = cost / CURVATURE, len(income)
    bands = np.array([[-beta * a] * count, [1 + a + beta * a] * count, [-a] * count])
    bands[1, -1] = 1 + a
    right = TARGET + a * income - beta * a * np.append(income[1:], 0)
    right[0] += a
    return solve_banded((1, 1), bands, right)


@pytest.mark.parametrize(
    ("periods", "raised"), [(1, "0.6717"), (2, "0.7928"), (10, "0.0696"), (5000, "0.0350")]
)
def test_reference_figures(periods, raised, to_last_digit):
    result = solve("chandra", periods=periods)
    assert result.outputs["capital_raised"] == to_last_digit(raised)
    assert result.outputs["closed_form_raised"] == to_last_digit("0.0350")
    assert result.outputs["target_capital"] == to_last_digit("7.5253")
    assert periods < 5000 or result.rows["path"][2500]["expected_capital"] == to_last_digit("8.1129")


@pytest.mark.parametrize(
    ("cost", "a", "root"),
    [
        (1e-5, "0.00514", "0.0051"),
        (0.01, "5.141", "0.6577"),
        (0.1, "51.41", "0.8880"),
        (0.6, "308.5", "0.9625"),
    ],
)
def test_a_and_lambda(cost, a, root, to_last_digit):
    found = solve("chandra", periods=1, adjustment_cost=cost).outputs
    assert (found["a"], found["lambda_1"]) == (to_last_digit(a), to_last_digit(root))


@pytest.mark.parametrize(
    ("periods", "cost", "rate"),
    [(5000, 0.01, 0.05), (2000, 0.6, 0.05), (1500, 30, 0.05), (1500, 0.6, 0), (300, 0.1, 0.6)],
)
def test_the_whole_path_solves_the_first_order_conditions(periods, cost, rate):
    path = solve(
        "chandra", periods=periods, premium=cycle(periods), adjustment_cost=cost, discount_rate=rate
    ).tables["path"]
    expected = first_order_path(1.12 * np.array(cycle(periods)) - 20, cost, 1 / (1 + rate))
    assert path.expected_capital.to_numpy() == pytest.approx(expected, abs=1e-6, rel=0)
    assert path.closed_form_capital[:20].to_numpy() == pytest.approx(expected[:20], abs=1e-6)


RULES = [
    {"min_capital": 8.5},
    {"max_payout": 2.6},
    {"max_payout": 1},
    {"max_raise": 0, "min_capital": 3.2},
    {"max_raise": 4.2, "max_payout": 3, "max_ruin_probability": 0.043},
    {"shedding_cost": 0.0005},
    {"cost_model": "exact"},
    {"cost_model": "exact", "adjustment_cost": 0.2, "min_capital": 6},
]


@pytest.mark.parametrize("rules", RULES)
def test_extensions_agree_with_a_direct_minimisation(rules):
    premium, discount = np.array(cycle(12)), 1.05 ** -np.arange(12)
    floor = (
        LOSS.isf(rules["max_ruin_probability"]) - 20
        if "max_ruin_probability" in rules
        else rules.get("min_capital", -99)
    )

    def capital(raised):
        return 1 + np.cumsum(raised + 1.12 * premium - 20)

    def cost(raised):
        held, rate = np.maximum(capital(raised), -19), rules.get("adjustment_cost", 0.01)
        shortfall = 20 * stats.norm.sf(np.log(1 + held / 20) / SIGMA - SIGMA / 2) - (20 + held) * LOSS.sf(
            20 + held
        )
        holding = (
            0.005 * held + 0.115 * shortfall
            if "cost_model" in rules
            else CURVATURE * (held - TARGET) ** 2 / 2
        )
        return (
            100
            * discount
            @ (holding + np.where(raised > 0, rate, rules.get("shedding_cost", rate)) * raised**2 / 2)
        )

    direct = minimize(
        cost,
        np.zeros(12),
        method="SLSQP",
        bounds=[(-rules.get("max_payout", 99), rules.get("max_raise", 99))] * 12,
        constraints={"type": "ineq", "fun": lambda raised: capital(raised) - floor},
        options={"ftol": 1e-13, "maxiter": 500},
    )
    for solver in ("ipopt", "pattern"):
        result = solve("chandra", rules, periods=12, premium=premium, solver=solver)
        assert result.status == "optimal", result.message
        assert result.tables["path"].capital_raised.to_numpy() == pytest.approx(direct.x, abs=1e-4)


@pytest.mark.parametrize("rules", RULES)
def test_a_long_constrained_path_is_optimal_from_any_point_on(rules, brief):
    path = brief(rules | {"periods": 900, "premium": cycle(900)}, "chandra").tables["path"]
    for first in (290, 780):
        opening = path.expected_capital[first - 1]
        later = {"periods": 900 - first, "premium": cycle(900)[first:], "initial_capital": opening}
        rest = brief(rules | later, "chandra")
        assert rest.tables["path"].capital_raised.to_numpy() == pytest.approx(
            path.capital_raised[first:].to_numpy(), abs=1e-6
        )


def test_capital_is_raised_long_before_a_loss_that_a_limit_cannot_cover(brief):
    losses = [22.4] * 1000
    losses[900] += 70
    result = brief({"periods": 1000, "expected_loss": losses, "max_raise": 0.1, "min_capital": 0}, "chandra")
    path = result.tables["path"]
    assert path.expected_capital[900] == pytest.approx(0, abs=1e-7)
    assert path.capital_raised[300:901].to_numpy() == pytest.approx(0.1)


def test_the_exact_cost_beats_its_approximation():
    exact, quadratic = (
        solve("chandra", periods=50, cost_model="exact").outputs,
        solve("chandra", periods=50).outputs,
    )
    assert exact["approximation_loss"] == pytest.approx(quadratic["expected_cost"] - exact["expected_cost"])
    assert exact["approximation_loss"] > 0


def test_zero_adjustment_cost_gives_the_one_period_answer_each_period():
    schedule = [{"expected_loss": 20}, {"expected_loss": 30, "loss_sd": 9}, {"premium": 5}]
    path = solve("chandra", adjustment_cost=0, schedule=schedule, periods=None).rows["path"]
    for row, changes in zip(path, schedule, strict=True):
        assert row["expected_capital"] == pytest.approx(
            solve("frictional", changes).outputs["expected_capital"]
        )


@pytest.mark.parametrize("scale", [1e-3, 1e9])
def test_the_money_unit_does_not_matter(scale):
    money = {"expected_loss": 20, "loss_sd": 4, "premium": 20, "initial_capital": 1, "min_capital": 6}
    scaled = solve(
        "chandra",
        {name: value * scale for name, value in money.items()},
        adjustment_cost=0.01 / scale,
        periods=30,
    )
    expected = solve("chandra", money, periods=30).tables["path"].capital_raised * scale
    assert scaled.tables["path"].capital_raised.tolist() == pytest.approx(expected.tolist(), rel=1e-7)


def test_the_simulated_policy_is_the_papers_feedback_rule():
    result = solve("chandra", periods=600, simulated_periods=25, seed=4)
    for cost, run in result.tables["simulation"].groupby("adjustment_cost"):
        root = solve("chandra", periods=1, adjustment_cost=cost).outputs["lambda_1"]
        opening = np.append(1, run.closing_capital[:-1])
        assert run.capital_raised.to_numpy() == pytest.approx(
            (1 - root) * (TARGET - opening - 2.4 / (1 - root / 1.05)), abs=1e-6
        )
        assert run.closing_capital.to_numpy() == pytest.approx(
            (opening + run.capital_raised + 22.4 - run.loss).to_numpy()
        )
    assert result.tables["simulation_summary"].sd_of_capital_raised.is_monotonic_decreasing


def test_cases_without_an_answer():
    assert solve("chandra", capital_cost_rate=0).status == "unbounded"
    blocked = solve("chandra", min_capital=9, max_raise=1)
    assert blocked.status == "infeasible"
    assert "min_capital = 9 and max_raise = 1" in blocked.message
    with pytest.raises(SolverRefused, match="5,000 decisions"):
        solve("chandra", solver="pattern")
    with pytest.raises(InputError, match="premium: has 2 entries, and `periods` is 5,000"):
        solve("chandra", premium=[20, 21])


def test_a_gap_in_the_schedule_is_noted():
    result = solve("chandra", schedule=[{"premium": 21, "loss_sd": 4}, {"loss_sd": 5}], periods=2)
    assert result.notes == ["`schedule` has no premium in 1 of its rows, so those use the input `premium`."]
