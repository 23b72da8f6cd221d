"""Models with whole numbers, against enumeration and plain arithmetic."""

import itertools
import signal

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo import gdp

from optcap.solvers import Auto, Program, SolverError, solve, solver_named
from optcap.solvers.strategies.driver import solve_problem, solve_relaxation
from optcap.solvers.watch import Watch


def test_a_problem_is_the_relaxation_and_is_continuous_once_its_integers_are_held():
    m = pyo.ConcreteModel()
    m.x, m.k = pyo.Var(), pyo.Var(domain=pyo.Integers, bounds=(-0.5, 0.3 / 0.1))
    m.f = pyo.Objective(expr=(m.k - 1.4) ** 2 + (m.x - m.k) ** 2)
    problem = Program(m).current()
    assert problem.program.integers.tolist() == problem.free_integers.tolist() == [1]
    assert (problem.lower[1], problem.upper[1]) == (0, 3)
    assert solve_relaxation(problem, Auto(), [np.zeros(2)]).x == pytest.approx([1.4, 1.4])
    held = solve_problem(problem.with_limits(problem.program.integers, 2, 2), Auto(), [np.zeros(2)])
    assert (held.status, held.x, held.search) == ("optimal", pytest.approx([2, 2]), None)


def plants(seed, curved, big=10.0, count=4):
    """Open plants at a fixed cost and within a budget. Returns the model, and its optimum by enumeration."""
    random, m, each = np.random.default_rng(seed), pyo.ConcreteModel(), range(count)
    margin, fixed, size, rent = random.uniform(0.5, 3, (4, count))
    m.open, m.x = pyo.Var(each, domain=pyo.Binary), pyo.Var(each, bounds=(0, None))
    m.only_if_open = pyo.Constraint(each, rule=lambda m, i: m.x[i] <= big * m.open[i])
    m.size = pyo.Constraint(each, rule=lambda m, i: m.x[i] + 0.1 * m.x[i] <= 1.1 * size[i])
    m.budget = pyo.Constraint(expr=sum(rent[i] * m.open[i] for i in each) <= 0.6 * rent.sum())
    profit = sum(margin[i] * m.x[i] - fixed[i] * m.open[i] for i in each)
    m.f = pyo.Objective(expr=profit - sum(m.x[i] ** 2 / 4 for i in each if curved), sense=pyo.maximize)
    x = np.minimum(2 * margin, size) if curved else size
    choices = np.array(list(itertools.product((0, 1), repeat=count)))
    return m, (choices[choices @ rent <= 0.6 * rent.sum()] @ (margin * x - fixed - curved * x**2 / 4)).max()


@pytest.mark.parametrize(
    ("name", "curved", "seeds"),
    [
        ("auto", False, 12),
        ("auto", True, 6),
        ("ipopt", False, 2),
        ("pattern", True, 1),
        ("ipopt-exe", True, 1),
    ],
)
def test_the_proved_optimum_is_that_of_enumeration(name, curved, seeds, ipopt_program):
    for seed in range(seeds):
        m, best = plants(seed, curved, count=4 if name == "auto" else 2)
        result = solve(m, solver_named(name, ipopt_program))
        assert (result.status, result.search.proven, result.search.gap) == ("optimal", True, 0)
        assert pyo.value(m.f) == pytest.approx(best, abs=1e-7) == result.search.bound
        assert {(each.value, each.domain.name) for each in m.open.values()} <= {(0, "Binary"), (1, "Binary")}
        assert result.solver.startswith(("ipopt" if curved else "highs") if name == "auto" else name)


@pytest.mark.parametrize("curved", [False, True])
def test_a_vast_coefficient_buys_nothing_with_a_trace_of_a_binary(curved):
    for seed, big in enumerate((1e6, 1e9, 1e12)):
        m, best = plants(seed, curved, big, count=3)
        result = solve(m)
        assert (result.status, result.objective) == ("optimal", pytest.approx(best, abs=1e-7))


@pytest.mark.parametrize("size", [1e-9, 1e9])
@pytest.mark.parametrize("curved", [False, True])
def test_the_unit_of_the_objective_does_not_change_the_choice(curved, size):
    for seed in range(2):
        m, best = plants(seed, curved)
        m.f.set_value(size * m.f.expr)
        result = solve(m)
        assert (result.status, result.objective / size) == ("optimal", pytest.approx(best))


@pytest.mark.parametrize("name", ["highs", "ipopt"])
def test_duals_are_those_with_the_integers_held(name):
    m = pyo.ConcreteModel()
    m.k, m.x = pyo.Var(domain=pyo.NonNegativeIntegers), pyo.Var(bounds=(0, None))
    m.f = pyo.Objective(expr=10 * m.k + m.x, sense=pyo.maximize)
    m.room = pyo.Constraint(expr=2 * m.k + m.x <= 7)
    result = solve(m, name)
    assert (m.k.value, result.duals["room"]) == (3, pytest.approx(1))  # it is 5 in the relaxation
    assert "whole numbers held" in result.message


def test_a_nonconvex_model_is_proved_only_by_trying_every_choice():
    def waves(most):
        m = pyo.ConcreteModel()
        m.k = pyo.Var(domain=pyo.Integers, bounds=(0, most), initialize=1)
        m.f = pyo.Objective(expr=pyo.cos(m.k) * m.k)
        return m

    few, many = solve(waves(30)), solve(waves(10**6))
    assert (few.search.proven, few.objective) == (True, pytest.approx(min(k * np.cos(k) for k in range(31))))
    assert (many.status, many.search.proven) == ("optimal", False)
    assert "The optimum is local" in many.message

    m = waves(30)
    m.x = pyo.Var(initialize=1)
    m.f.expr += pyo.sin(m.x)
    result = solve(m)
    assert (result.search.proven, result.objective) == (False, pytest.approx(few.objective - 1))


@pytest.mark.parametrize("curved", [False, True])
def test_no_whole_numbers_fit(curved):
    m = pyo.ConcreteModel()
    m.a, m.b = (pyo.Var(domain=pyo.Integers, bounds=(0, 4)) for _ in range(2))
    m.f = pyo.Objective(expr=m.b + (m.a**2 if curved else m.a))
    m.odd = pyo.Constraint(expr=2 * m.a - 2 * m.b == 1)
    result = solve(m)
    assert (result.status, result.has_plan) == ("infeasible", False)
    assert "whole numbers for a, b" in result.message
    m.odd.set_value(m.a + m.b >= 9)
    assert "odd" in solve(m).conflict


@pytest.mark.parametrize("name", ["highs", "ipopt"])
def test_a_ray_is_unbounded_only_if_whole_numbers_fit(name):
    m = pyo.ConcreteModel()
    m.b, m.x = pyo.Var(domain=pyo.Binary), pyo.Var()
    m.f = pyo.Objective(expr=m.x + m.b)
    assert solve(m, name).status == "unbounded"
    m.half = pyo.Constraint(expr=2 * m.b == 1)
    assert solve(m, name).status == "infeasible"
    m.half.deactivate()
    m.x.domain = pyo.Integers
    assert solve(m, name).status == "unbounded"


def market_split(curved):
    """Plans are easy to find, and a proof would take hours."""
    m, weights = pyo.ConcreteModel(), np.random.default_rng(0).integers(0, 100, (5, 40))
    m.x, m.miss = pyo.Var(range(40), domain=pyo.Binary), pyo.Var(range(5), bounds=(0, None))
    m.split = pyo.ConstraintList()
    for row, miss in zip(weights.tolist(), m.miss.values(), strict=True):
        m.split.add(sum(w * x for w, x in zip(row, m.x.values(), strict=True)) + miss == sum(row) // 2)
    m.f = pyo.Objective(expr=1 + sum(each**2 if curved else each for each in m.miss.values()))
    return m


@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize("cause", ["the node limit", "the time limit", "Ctrl-C"])
def test_a_stopped_search_loads_its_best_plan_and_gives_the_gap(cause, curved, monkeypatch):
    look, stopped = Watch.reason_to_stop, []

    def stop_once_there_is_a_gap(watch):
        if "gap" in watch.search and not stopped and cause != "the node limit":
            stopped.append(True)
            signal.raise_signal(signal.SIGINT) if cause == "Ctrl-C" else setattr(watch, "time_limit", 1e-9)
        return look(watch)

    monkeypatch.setattr(Watch, "reason_to_stop", stop_once_there_is_a_gap)
    m = market_split(curved)
    result = solve(m, node_limit=5 if cause == "the node limit" else None)
    search = result.search
    assert (result.status, search.proven, pyo.value(m.f)) == ("inaccurate", False, result.objective)
    assert f"{cause} stopped the search" in result.message
    assert search.bound < 1 + 1e-6 < result.objective
    assert search.gap == pytest.approx(1 - search.bound / result.objective)
    assert {each.value for each in m.x.values()} <= {0, 1}
    assert [pyo.value(row.body) for row in m.split.values()] == pytest.approx(
        [r.ub for r in m.split.values()]
    )


def test_a_loose_gap_among_the_options_is_not_called_optimal():
    result = solve(market_split(False), options={"mip_rel_gap": 0.9999})
    assert (result.status, result.search.gap > 0.1) == ("inaccurate", True)


@pytest.mark.parametrize("limit", [0, 1.5, "9"])
def test_a_node_limit_is_a_positive_whole_number(limit):
    with pytest.raises(SolverError, match="whole number above 0"):
        solve(plants(0, False)[0], node_limit=limit)


@pytest.mark.parametrize("how", ["gdp.bigm", "gdp.hull"])
def test_a_disjunction_is_solved_once_pyomo_has_transformed_it(how):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 10))
    m.f = pyo.Objective(expr=(m.x - 4) ** 2)
    m.either = gdp.Disjunction(expr=[[m.x <= 1], [m.x >= 6]])
    with pytest.raises(SolverError, match=r"gdp\.bigm"):
        solve(m)
    pyo.TransformationFactory(how).apply_to(m)
    assert (solve(m).status, m.x.value) == ("optimal", pytest.approx(6))


def test_a_held_integer_needs_no_finite_slope():
    m = pyo.ConcreteModel()
    m.b, m.x = pyo.Var(domain=pyo.Binary, initialize=1), pyo.Var()
    m.f = pyo.Objective(expr=(m.x - 2) ** 2 + 5 * pyo.sqrt(m.b))
    m.cap = pyo.Constraint(expr=m.x <= 1 + m.b)
    result = solve(m, "ipopt")
    assert (result.status, m.b.value, m.b.fixed) == ("optimal", 0, False)
    assert (result.objective, result.duals["cap"]) == pytest.approx((1, -2))


@pytest.mark.parametrize(("fee", "status"), [(0.1, "unbounded"), (5, "optimal")])
def test_a_choice_that_only_approaches_a_limit_must_beat_the_others(fee, status):
    m = pyo.ConcreteModel()
    m.b, m.x = pyo.Var(domain=pyo.Binary), pyo.Var(bounds=(0, None), initialize=1)
    m.f = pyo.Objective(expr=pyo.exp(-m.x) + (1 - m.b) * m.x / 2 + fee * m.b)
    assert solve(m).status == status
