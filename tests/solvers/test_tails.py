"""A limit that is never reached is no optimum, and a plateau is one."""

import pyomo.core as pyo
import pytest

from optcap.solvers import solve


def solved(objective, *limits, size=2, bounds=(0, None), start=1):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(size), bounds=bounds, initialize=start)
    m.cost = pyo.Objective(expr=objective(*m.x.values()))
    m.limits = pyo.Constraint(range(len(limits)), rule=lambda m, i: limits[i](*m.x.values()))
    return solve(m)


def hyperbola(a, b, *_):
    return a * b >= 1


@pytest.mark.parametrize("start", [1, None])
def test_a_limit_that_is_never_reached_is_unbounded(start):
    assert solved(lambda a, b: b, hyperbola, start=start).status == "unbounded"
    assert solved(lambda a, b, c: b + c, lambda a, b, c: a * b * c >= 1, size=3).status == "unbounded"


@pytest.mark.parametrize("tail", [lambda a: -pyo.tanh(a), lambda a: pyo.sqrt(1 + a**2) - a])
def test_a_tail_whose_slope_rounds_to_zero_is_unbounded(tail):
    assert solved(tail, size=1).status == "unbounded"


@pytest.mark.parametrize(
    ("objective", "limits", "least"),
    [
        (lambda a, b: b, [hyperbola, lambda a, b: b >= 1e-8], 1e-8),
        (lambda a, b: b, [hyperbola, lambda a, b: a <= 1e9], 1e-9),
        (lambda a, b: b + 1e-12 * a, [hyperbola], 2e-6),
        (lambda a, b: b, [lambda a, b: a**2 + b >= 9], 0),
        (lambda a, b: b + pyo.Expr_if(a <= 3, (3 - a) ** 2, 0), [], 0),
        (lambda a, b: b + pyo.Expr_if(a <= 3, (3 - a) ** 6, 0), [], 0),
    ],
)
def test_a_gain_that_comes_to_an_end_has_an_optimum(objective, limits, least):
    result = solved(objective, *limits)
    assert (result.status, result.objective) == ("optimal", pytest.approx(least, abs=1e-7))


@pytest.mark.parametrize(
    ("objective", "limit"),
    [
        (lambda a, b: b - a, lambda a, b: b**2 >= 1 + a**2),
        (lambda a, b: b - a, lambda a, b: b >= a + pyo.exp(-a)),
        (lambda a, b: (a - b) ** 2 - a - b, lambda a, b: a >= 0),
    ],
)
def test_variables_that_run_away_together_are_unbounded(objective, limit):
    assert solved(objective, limit).status == "unbounded"


@pytest.mark.parametrize(
    ("objective", "least"),
    [
        (lambda a, b: (a**2 + 3 * b**2) / (a**2 + b**2), 1),
        (lambda a, b: (pyo.exp(-a) - 1e-7) ** 2 + b**2, 0),
    ],
)
def test_an_optimum_with_nothing_to_gain_further_out_is_no_tail(objective, least):
    result = solved(objective, bounds=(None, None))
    assert (result.status, result.objective) == ("optimal", pytest.approx(least, abs=1e-12))


@pytest.mark.parametrize(
    ("objective", "limits", "size", "width", "least"),
    [
        (lambda a, b: (b - a**2) * (b - 2 * a**2), [], 2, 1, -1 / 8),
        (lambda a: (a / 1e4) ** 3, [], 1, 1e4, -1),
        (lambda a, _, *rest: a**3 + sum(x**2 for x in rest), [lambda a, b, *_: a == b], 40, 1, -1),
    ],
)
def test_a_way_down_that_curves_or_is_long_or_is_shared_is_found(objective, limits, size, width, least):
    result = solved(objective, *limits, size=size, bounds=(-width, width), start=0)
    assert (result.status, result.objective) == ("optimal", pytest.approx(least))


def test_rounding_far_along_a_level_direction_is_no_gain():
    result = solved(lambda a, b: a * a - 0.6 * a * b + 0.09 * b * b - a + 0.3 * b, bounds=(None, None))
    assert (result.status, result.objective) == ("optimal", pytest.approx(-1 / 4))


def test_an_inflection_is_no_optimum_in_a_large_model():
    result = solved(lambda a, *rest: a**3 + sum(x**2 for x in rest), size=40, bounds=(-1, 1), start=0)
    assert (result.status, result.objective) == ("optimal", pytest.approx(-1))


SADDLES = {
    "inflection": (lambda a, b: a**3 + a**4 + b**2, [], -27 / 256),
    "flat maximum": (lambda a, b: a**6 - a**4 + b**2, [], -4 / 27),
    "monkey saddle": (lambda a, b: a**3 - 3 * a * b**2 + (a**2 + b**2) ** 2, [], -27 / 256),
    "curved valley": (lambda a, b: (b - a**2) * (b - 2 * a**2) + a**6, [], -1 / 432),
    "along a constraint": (lambda a, b: b + a**4, [lambda a, b: b >= a**3], -27 / 256),
}


@pytest.mark.parametrize("units", [(1e-3, 1e-3), (1e7, 1e7), (1e-3, 1e7), (1e10, 1e10)])
@pytest.mark.parametrize("name", SADDLES)
def test_a_saddle_is_left_behind_whatever_the_units(name, units):
    def in_units(function):
        return lambda a, b: function(a / units[0], b / units[1])

    objective, limits, least = SADDLES[name]
    result = solved(in_units(objective), *map(in_units, limits), bounds=(None, None), start=0)
    assert (result.status, result.objective) == ("optimal", pytest.approx(least))
