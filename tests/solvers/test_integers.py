import numpy as np
import pyomo.environ as pyo
import pytest

from optcap.solvers import Auto, Program
from optcap.solvers.strategies.driver import solve_problem, solve_relaxation


def test_a_problem_is_the_relaxation_and_is_continuous_once_its_integers_are_held():
    m = pyo.ConcreteModel()
    m.x, m.k = pyo.Var(), pyo.Var(domain=pyo.Integers, bounds=(-0.5, 0.3 / 0.1))
    m.f = pyo.Objective(expr=(m.k - 1.4) ** 2 + (m.x - m.k) ** 2)
    problem = Program(m).current()
    assert problem.program.integers.tolist() == problem.free_integers.tolist() == [1]
    assert (problem.lower[1], problem.upper[1]) == (0, 3)
    assert solve_relaxation(problem, Auto(), [np.zeros(2)]).x == pytest.approx([1.4, 1.4])
    held = solve_problem(problem.with_limits(problem.program.integers, 2, 2), Auto(), [np.zeros(2)])
    assert (held.status, held.x) == ("optimal", pytest.approx([2, 2]))
