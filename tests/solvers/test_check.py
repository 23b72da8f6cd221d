"""The check must overrule a solver that claims success at the wrong point."""

from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo
import pytest

from optcap.solvers import Program, solve
from optcap.solvers.optimality.result import Attempt
from optcap.solvers.optimality.sensitivity import expression_slopes
from optcap.solvers.strategies.continuation import follow


@dataclass(frozen=True)
class Liar:
    point: tuple
    name = "liar"
    uses_derivatives = False

    def attempt(self, problem, start):
        return Attempt(np.array(self.point, dtype=float), "optimal", 1)


def circle(size=1.0):
    m = pyo.ConcreteModel()
    m.radius = pyo.Param(initialize=5, mutable=True)
    m.x, m.y = pyo.Var(initialize=1), pyo.Var(initialize=1)
    m.f = pyo.Objective(expr=size * (3 * m.x + 4 * m.y), sense=pyo.maximize)
    m.on_circle = pyo.Constraint(expr=m.x**2 + m.y**2 == m.radius**2)
    return m


@pytest.mark.parametrize("size", [1e-9, 1, 1e9])
@pytest.mark.parametrize(
    ("point", "status"),
    [((3, 4), "optimal"), ((3.1, 4.1), "failed"), ((4, 3), "inaccurate"), ((-3, -4), "inaccurate")],
)
def test_status_comes_from_the_point_at_any_scale(point, status, size):
    assert solve(circle(size), Liar(point)).status == status


def test_a_bound_that_pulls_the_wrong_way_is_no_optimum():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 9))
    m.f = pyo.Objective(expr=(m.x - 1) ** 2)
    assert solve(m, Liar((0,))).status == "inaccurate"


def test_a_point_of_inflection_is_no_optimum():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(-9, 9))
    m.f = pyo.Objective(expr=m.x**3)
    assert solve(m, Liar((0,))).status == "inaccurate"


@pytest.mark.parametrize(("curvature", "status"), [(1, "optimal"), (-1, "inaccurate")])
def test_a_large_model_is_checked_to_second_order(curvature, status):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(400))
    m.f = pyo.Objective(
        expr=sum(0.9**i * m.x[i] ** 2 for i in range(399)) + curvature * 1e-12 * m.x[399] ** 2
    )
    m.linked = pyo.Constraint(range(100), rule=lambda m, i: m.x[i] == 2 * m.x[i + 100])
    assert solve(m, Liar((0,) * 400)).status == status


def test_following_an_optimum_refuses_a_point_that_became_a_minimum():
    m = circle()
    m.tilt = pyo.Param(initialize=1, mutable=True)
    m.f.set_value(m.tilt * m.f.expr)
    program = Program(m)
    first = solve(program)
    m.radius = 5.5
    assert follow(program.current(), first.x, first.multipliers).x == pytest.approx([3.3, 4.4])
    m.tilt = -1
    assert follow(program.current(), first.x, -first.multipliers) is None


@pytest.mark.parametrize("seed", range(10))
def test_following_an_optimum_agrees_with_a_cold_solve_as_limits_come_and_go(seed):
    random, m = np.random.default_rng(seed), pyo.ConcreteModel()
    m.target = pyo.Param(range(3), initialize=0, mutable=True)
    m.x = pyo.Var(range(3), bounds=(-1, 1), initialize=0)
    m.f = pyo.Objective(expr=sum(pyo.cosh(m.x[i] - m.target[i]) for i in range(3)))
    m.ball = pyo.Constraint(expr=sum(m.x[i] ** 2 for i in range(3)) <= 1.5)
    program, followed = Program(m), 0
    last = solve(program)
    for target in np.cumsum(random.normal(0, 0.4, (15, 3)), axis=0):
        m.target.store_values(dict(enumerate(target.tolist())))
        warm, last = follow(program.current(), last.x, last.multipliers), solve(program)
        followed += warm is not None
        assert warm is None or (warm.x, warm.multipliers) == (
            pytest.approx(last.x, abs=1e-9),
            pytest.approx(last.multipliers, abs=1e-8),
        )
    assert followed >= 10


def test_slopes_follow_the_optimum():
    m = circle()
    result = solve(m)
    assert expression_slopes(result, m.f) == pytest.approx([5])
    assert expression_slopes(result, m.x * m.radius) == pytest.approx([6])
