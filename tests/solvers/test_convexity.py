import numpy as np
import pyomo.environ as pyo
import pytest

from optcap.solvers import Program
from optcap.solvers.optimality.convexity import is_convex


def problem_of(objective, limit=None):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(-3, 3)), pyo.Var(bounds=(0.1, 3))
    m.f = pyo.Objective(expr=objective(m.x, m.y) + m.x + m.y)
    if limit:
        m.limit = pyo.Constraint(expr=limit(m.x, m.y))
    return Program(m).current()


@pytest.mark.parametrize(
    ("objective", "convex"),
    [
        (lambda x, y: x**2 + 1.9 * x * y + y**2, True),
        (lambda x, y: x**2 + 2.1 * x * y + y**2, False),
        (lambda x, y: 1e9 * x**2 - 1e-9 * y**2, False),
        (lambda x, y: pyo.sqrt(x**2 + x * y + y**2 + 1), True),
        (lambda x, y: pyo.sqrt(x**2 + y), False),
        (lambda x, y: pyo.exp(x**2) - pyo.log(y) + 2 / y + y**1.5 + 2**x + x**4 + y**3, True),
        (lambda x, y: x**3, False),
        (lambda x, y: 1 / x, False),
        (lambda x, y: (x**2 - 1) ** 2, False),
        (lambda x, y: pyo.Expr_if(x > 0, 1, 0), False),
    ],
)
def test_known_objectives(objective, convex):
    assert is_convex(problem_of(objective)) is convex


def test_a_constraint_is_convex_on_one_side_only():
    limits = (lambda x, y: x**2 <= y, lambda x, y: x**2 >= y, lambda x, y: x**2 == y)
    assert [is_convex(problem_of(lambda x, y: 0, each)) for each in limits] == [True, False, False]


def test_a_held_variable_counts_as_a_number():
    problem = problem_of(lambda x, y: x * y**2)
    assert [is_convex(problem.with_limits([0], *ends)) for ends in ((1, 2), (1, 1), (-1, -1))] == [0, 1, 0]


def random_expression(random, x, y, depth):
    if not depth:
        return [x, y, x - y, y + 1][random.integers(4)]
    a, b = (random_expression(random, x, y, random.integers(depth)) for _ in range(2))
    power = float(random.choice([-2, -1, -0.5, 0.5, 1.5, 2, 3, 4]))
    return [a + b, a - b, a * b, -2 * a, a**power, pyo.exp(a), -pyo.log(a), 1 / a][random.integers(8)]


def test_what_is_called_convex_lies_below_its_chords():
    ends, proved = np.random.default_rng(0).uniform([-3, 0.1], [3, 3], (40, 2, 2)), 0
    for seed in range(150):
        problem = problem_of(lambda x, y, seed=seed: random_expression(np.random.default_rng(seed), x, y, 3))
        if is_convex(problem):
            proved += 1
            a, b, middle = np.array([[problem.values(x)[0] for x in (p, q, (p + q) / 2)] for p, q in ends]).T
            assert not (middle > (a + b) / 2 + 1e-9 * (1 + abs(a) + abs(b))).any(), seed
    assert 30 < proved < 120
