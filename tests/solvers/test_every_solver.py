"""One suite for all solvers. The numbered problems and optima are Hock and Schittkowski's (1981)."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog

from optcap.solvers import SOLVER_NAMES, Program, solve, solver_named


@pytest.fixture(params=SOLVER_NAMES)
def solver(request, ipopt_program):
    return solver_named(request.param, ipopt_program)


def problem(start, objective, constraints=lambda *x: [], bounds=None, sense=pyo.minimize):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(
        range(len(start)),
        initialize=dict(enumerate(start)),
        bounds=lambda m, i: (bounds or {}).get(i, (None, None)),
    )
    x = list(m.x.values())
    m.f = pyo.Objective(expr=objective(*x), sense=sense)
    m.c = pyo.ConstraintList()
    for constraint in constraints(*x):
        m.c.add(constraint)
    return m


def hs71(product=25, squares=40):
    return problem(
        [1, 5, 5, 1],
        lambda a, b, c, d: a * d * (a + b + c) + c,
        lambda a, b, c, d: [a * b * c * d >= product, a**2 + b**2 + c**2 + d**2 == squares],
        dict.fromkeys(range(4), (1, 5)),
    )


KNOWN = {
    1: (
        0,
        lambda: problem([-2, 1], lambda a, b: 100 * (b - a**2) ** 2 + (1 - a) ** 2, bounds={1: (-1.5, None)}),
    ),
    4: (
        8 / 3,
        lambda: problem(
            [1.125, 0.125], lambda a, b: (a + 1) ** 3 / 3 + b, bounds={0: (1, None), 1: (0, None)}
        ),
    ),
    6: (0, lambda: problem([-1.2, 1], lambda a, b: (1 - a) ** 2, lambda a, b: [10 * (b - a**2) == 0])),
    7: (
        -math.sqrt(3),
        lambda: problem(
            [2, 2], lambda a, b: pyo.log(1 + a**2) - b, lambda a, b: [(1 + a**2) ** 2 + b**2 == 4]
        ),
    ),
    10: (
        -1,
        lambda: problem([-10, 10], lambda a, b: a - b, lambda a, b: [-3 * a**2 + 2 * a * b - b**2 + 1 >= 0]),
    ),
    14: (
        9 - 2.875 * math.sqrt(7),
        lambda: problem(
            [2, 2],
            lambda a, b: (a - 2) ** 2 + (b - 1) ** 2,
            lambda a, b: [a**2 / 4 + b**2 <= 1, a - 2 * b == -1],
        ),
    ),
    21: (
        -99.96,
        lambda: problem(
            [2, -1],
            lambda a, b: a**2 / 100 + b**2 - 100,
            lambda a, b: [10 * a - b >= 10],
            {0: (2, 50), 1: (-50, 50)},
        ),
    ),
    26: (
        0,
        lambda: problem(
            [-2.6, 2, 2],
            lambda a, b, c: (a - b) ** 2 + (b - c) ** 4,
            lambda a, b, c: [(1 + b**2) * a + c**4 == 3],
        ),
    ),
    28: (
        0,
        lambda: problem(
            [-4, 1, 1], lambda a, b, c: (a + b) ** 2 + (b + c) ** 2, lambda a, b, c: [a + 2 * b + 3 * c == 1]
        ),
    ),
    35: (
        1 / 9,
        lambda: problem(
            [0.5] * 3,
            lambda a, b, c: 9 - 8 * a - 6 * b - 4 * c + 2 * a**2 + 2 * b**2 + c**2 + 2 * a * (b + c),
            lambda a, b, c: [a + b + 2 * c <= 3],
            dict.fromkeys(range(3), (0, None)),
        ),
    ),
    37: (
        -3456,
        lambda: problem(
            [10] * 3,
            lambda a, b, c: -a * b * c,
            lambda a, b, c: [(0, a + 2 * b + 2 * c, 72)],
            dict.fromkeys(range(3), (0, 42)),
        ),
    ),
    39: (
        -1,
        lambda: problem(
            [2] * 4, lambda a, b, c, d: -a, lambda a, b, c, d: [b - a**3 - c**2 == 0, a**2 - b - d**2 == 0]
        ),
    ),
    40: (
        -0.25,
        lambda: problem(
            [0.8] * 4,
            lambda a, b, c, d: -a * b * c * d,
            lambda a, b, c, d: [a**3 + b**2 == 1, a**2 * d == c, d**2 == b],
        ),
    ),
    43: (
        -44,
        lambda: problem(
            [0] * 4,
            lambda a, b, c, d: a**2 + b**2 + 2 * c**2 + d**2 - 5 * a - 5 * b - 21 * c + 7 * d,
            lambda a, b, c, d: [
                a**2 + b**2 + c**2 + d**2 + a - b + c - d <= 8,
                a**2 + 2 * b**2 + c**2 + 2 * d**2 - a - d <= 10,
                2 * a**2 + b**2 + c**2 + 2 * a - b - d <= 5,
            ],
        ),
    ),
    65: (
        0.9535288567,
        lambda: problem(
            [-4.5, 4.5, 0],
            lambda a, b, c: (a - b) ** 2 + (a + b - 10) ** 2 / 9 + (c - 5) ** 2,
            lambda a, b, c: [a**2 + b**2 + c**2 <= 48],
            {0: (-4.5, 4.5), 1: (-4.5, 4.5), 2: (-5, 5)},
        ),
    ),
    71: (17.0140173, hs71),
}


@pytest.mark.parametrize("number", KNOWN)
def test_known_optimum(solver, number):
    optimum, build = KNOWN[number]
    model = build()
    result = solve(model, solver)
    assert result.status == "optimal", result.message
    assert result.objective == pytest.approx(optimum, rel=1e-8, abs=1e-9)
    assert pyo.value(model.f) == pytest.approx(result.objective, abs=1e-12)
    assert all(constraint.slack() > -1e-7 for constraint in model.c.values())


def test_infeasible_problem_names_only_the_conflict(solver):
    model = problem([0, 0], lambda a, b: a + b, lambda a, b: [a**2 + b**2 <= 1, b <= 50, a + b >= 3])
    result = solve(model, solver)
    assert result.status == "infeasible"
    assert result.conflict == ("c[1]", "c[3]")


def test_crossed_bounds_are_infeasible(solver):
    assert solve(problem([None], lambda a: a**2, bounds={0: (2, 1)}), solver).status == "infeasible"


UNBOUNDED = {
    "line": lambda: problem([1, 1], lambda a, b: -a - b, lambda a, b: [a - b <= 1], {1: (0, None)}),
    "cubic": lambda: problem([1], lambda a: a**3),
    "logarithm": lambda: problem([1], lambda a: -pyo.log(a), bounds={0: (0.5, None)}),
    "limit never reached": lambda: problem([1], lambda a: pyo.exp(-a), bounds={0: (0, None)}),
}


@pytest.mark.parametrize("name", UNBOUNDED)
def test_unbounded_problem(solver, name):
    result = solve(UNBOUNDED[name](), solver)
    assert result.status == "unbounded", result.message


def test_a_start_on_a_maximum_is_not_called_optimal(solver):
    result = solve(problem([0], lambda a: (a**2 - 1) ** 2), solver)
    assert (result.status, result.objective) == ("optimal", pytest.approx(0, abs=1e-12))


def test_flat_optimum_and_repeated_constraint(solver):
    model = problem([0, 0, 0], lambda a, b, c: (a + b - 1) ** 2 + c, lambda a, b, c: [c >= 2, 2 * c >= 4])
    result = solve(model, solver)
    assert (result.status, result.objective) == ("optimal", pytest.approx(2))


def test_a_large_bound_is_not_relaxed(solver):
    result = solve(problem([1], lambda a: a, bounds={0: (0, 1e9)}, sense=pyo.maximize), solver)
    assert (result.status, result.objective) == ("optimal", 1e9)


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_duals_match_finite_differences(solver, sense):
    def optimum(product=25.0, squares=40.0, lowest=1.0):
        model = hs71(product, squares)
        model.x[0].setlb(lowest)
        model.f.set_value(sense.value * model.f.expr)
        model.f.sense = sense
        return solve(model, solver)

    result = optimum()
    marginals = result.duals | result.reduced_costs
    for name, key, at in (("c[1]", "product", 25), ("c[2]", "squares", 40), ("x[0]", "lowest", 1)):
        slope = (optimum(**{key: at + 1e-4}).objective - optimum(**{key: at - 1e-4}).objective) / 2e-4
        assert marginals[name] == pytest.approx(slope, rel=1e-5)
    assert marginals["x[1]"] == 0


def test_a_translated_model_follows_its_parameters(solver):
    m = pyo.ConcreteModel()
    m.target, m.cap = pyo.Param(initialize=3, mutable=True), pyo.Param(initialize=9, mutable=True)
    m.x, m.shift = pyo.Var(bounds=(None, m.cap)), pyo.Var()
    m.shift.fix(0)
    m.f = pyo.Objective(expr=(m.x - m.target - m.shift) ** 2)
    program, found = Program(m), []
    for m.target, m.cap, m.shift in ((3, 9, 0), (5, 9, 1), (5, 4, 1)):
        found.append(solve(program, solver).values["x"])
    assert found == pytest.approx([3, 6, 4])


def test_more_starts_find_the_lower_of_two_minima(solver):
    def wells():
        return problem([1], lambda a: (a - 1) ** 2 * (a - 3) ** 2 - 0.1 * a)

    assert solve(wells(), solver).values["x[0]"] < 2 < solve(wells(), solver, starts=12).values["x[0]"]


def test_the_equation_that_gives_nan_is_named(solver):
    result = solve(problem([1], lambda a: a**2, lambda a: [pyo.log(-1 - a**2) <= 0]), solver)
    assert result.status == "failed"
    assert "c[1] gives nan" in result.message


def test_pattern_search_may_start_at_the_edge_of_where_the_model_is_defined():
    m = problem([1, 0], lambda a, b: (a - 0.75) ** 2, lambda a, b: [pyo.sqrt(1 - a) + b == 1])
    result = solve(m, "pattern")
    assert result.status == "optimal"
    assert list(result.values.values()) == pytest.approx([0.75, 0.5])


def test_random_linear_programs_get_the_verdict_of_highs(solver):
    random = np.random.default_rng(0)
    for _ in range(12):
        a, b, c = (
            random.choice([-3, -2, -1, 1, 2, 3], (2, 3)),
            random.integers(-4, 8, 2),
            random.integers(1, 4, 3),
        )
        c *= random.choice([-1, 1], 3)
        m = problem(
            [0, 0, 0],
            lambda *x, c=c: sum(c * x),
            lambda *x, a=a, b=b: [sum(row * x) <= limit for row, limit in zip(a, b.tolist(), strict=True)],
            dict.fromkeys(range(3), (0, None)),
        )
        known, result = linprog(c, a, b, options={"presolve": False}), solve(m, solver)
        assert result.status == {0: "optimal", 2: "infeasible", 3: "unbounded"}[known.status]
        assert known.status or result.objective == pytest.approx(known.fun, abs=1e-6)


@pytest.mark.parametrize(
    ("start", "objective", "constraints", "status"),
    [
        ([0, 0], lambda a, b: a - 2 * b, lambda a, b: [b - 3 * a <= 2, a >= 0, b >= 0], "unbounded"),
        ([1, 2], lambda a, b: -a, lambda a, b: [b >= a**2], "unbounded"),
        ([0, 0], lambda a, b: -a, lambda a, b: [a + b <= 1, a + b >= 1.001], "infeasible"),
    ],
)
def test_a_point_far_along_a_ray_is_no_optimum(solver, start, objective, constraints, status):
    assert solve(problem(start, objective, constraints), solver).status == status


@pytest.mark.parametrize(
    ("start", "objective", "constraints", "least"),
    [
        ([1], lambda a: a**5, lambda a: [], -32),
        ([0], lambda a: -(a**4), lambda a: [], -16),
        ([1, 1], lambda a, b: a**3, lambda a, b: [a == b], -8),
        ([0, 0, 0], lambda a, b, c: a * b * c, lambda *x: [], -8),
    ],
)
def test_a_flat_stationary_point_is_left_behind(solver, start, objective, constraints, least):
    result = solve(problem(start, objective, constraints, dict.fromkeys(range(3), (-2, 2))), solver)
    assert (result.status, result.objective) == ("optimal", pytest.approx(least))


def test_a_tail_that_ends_at_a_constraint_is_not_unbounded(solver):
    result = solve(problem([1], lambda a: pyo.exp(-a), lambda a: [a <= 100]), solver)
    if solver.name == "ipopt":  # it stops where the slope is 1e-12, and only `auto` goes on to pattern search
        assert (result.status, 20 < result.values["x[0]"] < 100) == ("inaccurate", True)
    else:
        assert (result.status, result.values["x[0]"]) == ("optimal", pytest.approx(100))
