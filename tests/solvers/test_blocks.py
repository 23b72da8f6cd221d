"""A block of cases gets the optima that cold solves get, or none."""

import numpy as np
import pyomo.environ as pyo
import pytest

from optcap.solvers import Auto, Program
from optcap.solvers.many_cases.block_newton import Block, converge, slopes
from optcap.solvers.many_cases.block_search import SeveralOptima, solve_block
from optcap.solvers.strategies.driver import solve_problem


def with_parameters(count, variables=1, bounds=(None, None)):
    m = pyo.ConcreteModel()
    m.p = pyo.Param(range(count), initialize=0, mutable=True)
    m.x = pyo.Var(range(variables), bounds=bounds, initialize=0)
    return m


def block_of(m, *columns):
    return Block(Program(m, list(m.p.values())), list(columns), len(columns[0]))


def cold_from(block, *starts):
    return lambda case: [solve_problem(block.problem(case), Auto(), [np.array(x, float)]) for x in starts]


@pytest.mark.parametrize("seed", range(3))
def test_limits_come_and_go_as_in_the_projection_onto_a_ball_in_a_box(seed):
    m = with_parameters(3, 3, (-1, 1))
    m.f = pyo.Objective(expr=sum((m.x[i] - m.p[i]) ** 2 for i in range(3)))
    m.ball = pyo.Constraint(expr=sum(m.x[i] ** 2 for i in range(3)) <= 1.5)
    targets = np.random.default_rng(seed).normal(0, 1, (3, 600))
    block = block_of(m, *targets)
    optima = solve_block(block, cold_from(block, [0, 0, 0]))

    low, high = np.zeros(600), np.full(600, 20.0)  # bisection on the ball's multiplier
    for _ in range(70):
        outside = (np.clip(targets / (1 + (middle := (low + high) / 2)), -1, 1) ** 2).sum(axis=0) > 1.5
        low, high = np.where(outside, middle, low), np.where(outside, high, middle)
    found = optima.found
    assert found.mean() > 0.99
    assert optima.x[:, found] == pytest.approx(np.clip(targets / (1 + low), -1, 1)[:, found], abs=1e-9)
    assert optima.y[3, found] == pytest.approx(low[found], abs=1e-8)
    envelope = 2 * (targets[0] - optima.x[0])
    assert slopes(block, optima, m.f, 0)[found] == pytest.approx(envelope[found], abs=1e-8)


def test_each_of_several_optima_is_followed_and_the_best_is_kept():
    m = with_parameters(1)
    m.f = pyo.Objective(expr=(m.x[0] ** 2 - 1) ** 2 + m.p[0] * m.x[0])
    tilts = np.random.default_rng(0).uniform(-3, 3, 300)
    block = block_of(m, tilts)
    optima = solve_block(block, cold_from(block, [-2], [2]))
    grid = np.linspace(-2, 2, 40_001)[:, None]
    assert optima.objective == pytest.approx(((grid**2 - 1) ** 2 + tilts * grid).min(axis=0), abs=1e-7)
    with pytest.raises(SeveralOptima):
        solve_block(block, cold_from(block, [0]))


def test_a_slip_from_one_optimum_to_another_is_found_at_their_border():
    # From the right-hand well at the centre, Newton's method lands in either well, as the wells shift.
    m = with_parameters(1)
    m.f = pyo.Objective(expr=-pyo.cos(m.x[0] - 40 * m.p[0] ** 9) + 0.001 * m.x[0] ** 2)
    block = block_of(m, np.linspace(-1, 1, 400))
    with pytest.raises(SeveralOptima):
        solve_block(block, cold_from(block, [0]))


def test_infeasible_and_unbounded_cases_get_no_optimum():
    m = with_parameters(2)
    m.f = pyo.Objective(expr=m.p[0] * m.x[0] ** 2 - m.x[0])
    m.c = pyo.Constraint(expr=pyo.exp(-m.x[0]) <= m.p[1])
    curvature, limit = np.repeat([1.0, 2.0, -1.0, 1.0], 10), np.repeat([2.0, 0.5, 2.0, -1.0], 10)
    block = block_of(m, curvature, limit)
    optima = solve_block(block, cold_from(block, [1]))
    assert not optima.found[20:].any()
    # An unbounded case has a local optimum too, which puts the whole block in doubt. Without it:
    block = block_of(m, abs(curvature), limit)
    optima = solve_block(block, cold_from(block, [1]))
    assert optima.found.tolist() == [True] * 30 + [False] * 10
    assert optima.x[0, :30] == pytest.approx(np.repeat([0.5, np.log(2), 0.5], 10))


@pytest.mark.parametrize(
    "objective",
    [
        lambda x, p: -p * x[0] ** 2 + x[1] ** 2,
        lambda x, p: p * x[0] ** 3 + x[1] ** 2,
        lambda x, p: p * pyo.exp(-x[0]) + x[1] ** 2,
    ],
    ids=["saddle", "flat", "endless"],
)
def test_a_point_that_is_no_minimum_never_passes(objective):
    m = with_parameters(1, 2)
    m.f = pyo.Objective(expr=objective(m.x, m.p[0]))
    starts = np.array([np.geomspace(1e-5, 0.5, 50), np.zeros(50)])
    assert not converge(block_of(m, np.linspace(1, 2, 50)), starts, np.zeros((2, 50))).found.any()
