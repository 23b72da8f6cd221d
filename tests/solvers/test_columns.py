import casadi as ca
import numpy as np
import pytest

from optcap.solvers.many_cases.columns import ColumnFunction


@pytest.mark.parametrize("count", [1, 3, 2000])
def test_columns_give_what_casadi_gives_case_by_case(count):
    x, p = ca.SX.sym("x", 2), ca.SX.sym("p")
    smooth = [ca.exp, ca.log, ca.sqrt, ca.sin, ca.cos, ca.tan, ca.tanh, ca.asin, ca.atan, ca.asinh, ca.fabs]
    terms = ca.vertcat(
        *(f(x[0] * p) / x[1] for f in smooth), ca.if_else(x[0] <= 0, x[1] ** p, -(x[0] ** 3)), p, 7
    )
    terms = ca.vertcat(terms, ca.gradient(ca.sum1(terms[3:]), x))
    first, second = np.random.default_rng(0).uniform([[-1], [0.5]], 1, (2, count))
    reference = ca.Function("f", [x, p], [terms]).map(count)(np.array([first, second]), 0.7).full()
    found = ColumnFunction([x, p], [terms])([first, second], [0.7])
    np.testing.assert_allclose(found, reference, rtol=1e-12)


def test_arguments_broadcast_and_an_operation_that_numpy_lacks_still_works():
    x = ca.SX.sym("x", 2)
    across, down = np.linspace(0, 1, 40), np.linspace(1, 2, 30)[:, None]
    assert ColumnFunction([x], [x[0] * x[1]])([across, down])[0] == pytest.approx(across * down)
    assert ColumnFunction([x], [ca.erf(x[0]) * x[1]])([across, down])[0, -1, -1] == pytest.approx(
        2 * 0.8427008
    )
