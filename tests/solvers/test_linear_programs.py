"""Linear programs, against optima that are known by construction or by plain arithmetic."""

import numpy as np
import pyomo.environ as pyo
import pytest

from optcap.solvers import Program, SolverRefused, solve
from optcap.solvers.optimality.linear_program import LinearProgram, check_linear


def cvar(scenarios, seed=0):
    random, m = np.random.default_rng(seed), pyo.ConcreteModel()
    returns = np.linspace(0.05, 0.1, 10) + np.linspace(0.05, 0.25, 10) * random.normal(size=(scenarios, 10))
    m.weight, m.threshold = pyo.Var(range(10), bounds=(0, 1)), pyo.Var()
    m.excess = pyo.Var(range(scenarios), bounds=(0, None))
    m.loss = pyo.Expression(
        range(scenarios), rule=lambda m, s: -sum(r * m.weight[i] for i, r in enumerate(returns[s].tolist()))
    )
    m.tail = pyo.Constraint(range(scenarios), rule=lambda m, s: m.excess[s] >= m.loss[s] - m.threshold)
    m.budget = pyo.Constraint(expr=sum(m.weight.values()) == 1)
    m.risk = pyo.Objective(expr=m.threshold + sum(m.excess.values()) / (0.05 * scenarios))
    return m, returns


def degenerate(seed):
    """Built around an optimum at which limits bind without a price, and rows repeat."""
    random, m = np.random.default_rng(seed), pyo.ConcreteModel()
    n, k = random.integers(2, 12), random.integers(2, 20)
    a = random.integers(-2, 3, (k, n)) + 3.0 * (np.arange(n) == 0)
    a[k // 2] = a[0]
    x, slack = random.integers(0, 3, n), random.integers(0, 3, k) * (random.random(k) < 0.4)
    y = random.integers(0, 3, k) * (slack == 0) * (random.random(k) < 0.5)
    cost = random.integers(0, 2, n) * (x == 0) - a.T @ y
    units = 10 ** random.uniform(-1, 1, n)
    m.x = pyo.Var(range(n), bounds=(0, None))

    def total(weights):
        return sum(weight * m.x[j] for j, weight in enumerate((weights * units).tolist()))

    m.rows = pyo.Constraint(range(k), rule=lambda m, i: total(a[i]) <= float(a[i] @ x + slack[i]))
    m.cost = pyo.Objective(expr=total(cost))
    return m, cost @ x


def small(objective, *rows, upper=None):
    m = pyo.ConcreteModel()
    m.a, m.b = pyo.Var(bounds=(0, upper)), pyo.Var(bounds=(0, upper))
    m.f = pyo.Objective(expr=objective(m.a, m.b))
    m.rows = pyo.Constraint(range(len(rows)), rule=lambda m, i: rows[i](m.a, m.b))
    return m


@pytest.mark.parametrize(("scenarios", "seed"), [(100, 0), (100, 1), (100, 2), (100, 3), (600, 0)])
def test_least_cvar_is_the_mean_of_the_worst_losses(scenarios, seed):
    found = []
    for solver, answering in (("auto", "highs"), ("ipopt", "ipopt")):
        m, returns = cvar(scenarios, seed)
        result = solve(m, solver)
        assert (result.status, result.solver) == ("optimal", answering), result.message
        losses = np.sort(-returns @ [weight.value for weight in m.weight.values()])
        assert result.objective == pytest.approx(losses[-scenarios // 20 :].mean(), abs=1e-10)
        found.append(result.objective)
    assert found[0] == pytest.approx(found[1], abs=1e-10)


@pytest.mark.parametrize("solver", ["highs", "ipopt"])
def test_degenerate_programs_pass_the_check(solver):
    for seed in range(40):
        m, least = degenerate(seed)
        result = solve(m, solver)
        assert (result.status, result.objective) == ("optimal", pytest.approx(least, abs=1e-7)), seed


def test_no_multipliers_prove_a_point_that_is_not_optimal():
    random, refused = np.random.default_rng(0), 0
    for seed in range(30):
        m, least = degenerate(seed)
        best = solve(m)
        m.cost.expr = sum(random.uniform(0.1, 1) * x for x in m.x.values())
        other, program = solve(m), LinearProgram.of(best.problem)
        for share in (1, 1e-2, 1e-5):
            x = best.x + share * (other.x - best.x)
            if best.problem.values(x)[0] > least + 2e-8 * max(abs(least), 1):
                refused += 1
                for y in (best.multipliers, other.multipliers, 0 * best.multipliers):
                    assert not check_linear(program, x, y)[0].passed
    assert refused > 30


@pytest.mark.parametrize("size", [1e-12, 1, 1e12])
def test_small_costs_and_small_rows_count_like_any_other(size):
    assert solve(small(lambda a, b: size * (b - a), upper=5), "highs").values == {"a": 5, "b": 0}
    limited = small(lambda a, b: -a - 2 * b, lambda a, b: size * a + size * b <= 3 * size, upper=5)
    assert solve(limited, "highs").values == pytest.approx({"a": 0, "b": 3})


def test_a_cost_far_below_the_others_is_not_passed_over():
    result = solve(small(lambda a, b: a - 1e-11 * b, lambda a, b: b - a <= 1e9))
    assert (result.status, result.objective) == ("optimal", pytest.approx(-0.01))


@pytest.mark.parametrize(("sense", "sign"), [(pyo.minimize, -1), (pyo.maximize, 1)])
def test_duals_are_the_textbook_s(sense, sign):
    m = small(
        lambda a, b: sign * (3 * a + 5 * b),
        lambda a, b: a <= 4,
        lambda a, b: 2 * b <= 12,
        lambda a, b: 3 * a + 2 * b + 2 <= 20,
    )
    m.f.sense = sense
    result = solve(m, "highs")
    assert result.objective == pytest.approx(sign * 36)
    assert list(result.duals.values()) == pytest.approx([0, sign * 1.5, sign])


def test_highs_s_verdicts_are_proved():
    rows = (lambda a, b: a + b <= 1, lambda a, b: b <= 50, lambda a, b: a + b >= 1.001)
    assert solve(small(lambda a, b: -a, *rows), "highs").conflict == ("rows[0]", "rows[2]")
    assert solve(small(lambda a, b: -a - b, lambda a, b: a - b <= 1), "highs").status == "unbounded"
    assert solve(small(lambda a, b: -a, lambda a, b: a + b <= 1e25), "highs").objective == -1e25
    # There is a ray along a, and no point to start it from.
    assert solve(small(lambda a, b: -a, lambda a, b: b <= -1), "highs").status == "infeasible"


@pytest.mark.parametrize(
    "body", [lambda a, b: a * b, lambda a, b: a + pyo.Expr_if(b >= 1, 1, 0), lambda a, b: 1 / (1 + a) + b]
)
def test_highs_refuses_what_is_not_linear(body):
    m = small(lambda a, b: a + b, lambda a, b: a + b <= 9, lambda a, b: body(a, b) <= 2)
    with pytest.raises(SolverRefused, match=r"rows\[1\] is not linear"):
        solve(m, "highs")


@pytest.mark.parametrize(
    "body",
    [
        lambda m: (m.a - 2 * m.b + m.p) / m.p - (m.held + 1) * (m.a + m.a),
        lambda m: m.rate * m.b - (-m.p * m.a + m.held * m.p) + pyo.exp(m.p),
        lambda m: m.total - 3 * m.total + pyo.log(m.rate) * m.a,
    ],
)
def test_linear_rows_follow_their_parameters(body):
    m = small(lambda a, b: a + b)
    m.p, m.held = pyo.Param(initialize=2, mutable=True), pyo.Var()
    m.held.fix(3)
    m.rate, m.total = pyo.Expression(expr=m.p**2), pyo.Expression(expr=m.a + m.p * m.b)
    m.row = pyo.Constraint(expr=body(m) <= 1)
    program = Program(m)
    assert program.is_linear
    for m.a, m.b, m.p, m.held in np.random.default_rng(0).uniform(1, 2, (3, 4)).tolist():
        problem = program.current()
        linear = LinearProgram.of(problem)
        assert problem.program is program
        assert linear.upper[2] - linear.at(problem.start())[0][2] == pytest.approx(m.row.uslack(), rel=1e-12)
