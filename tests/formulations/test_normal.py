import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.stats import norm

from optcap.formulations.distributions.normal import cdf, cdf_of
from optcap.solvers import Program


def test_cdf_is_accurate_far_into_the_tail():
    z = np.linspace(-35, 9, 2001)
    assert cdf_of(z) == pytest.approx(norm.cdf(z), rel=1e-12, abs=0)


@pytest.mark.parametrize("z", [-12.0, -1.3, 0.0, 1e-9, 2.5])
def test_pyomo_cdf_has_the_right_value_slope_and_curvature(z):
    m = pyo.ConcreteModel()
    m.z = pyo.Var(initialize=z)
    m.f = pyo.Objective(expr=cdf(m, m.z))
    at = Program(m).current().derivatives(np.array([z]), np.zeros(1))
    assert pyo.value(m.f) == pytest.approx(norm.cdf(z), rel=1e-13, abs=0)
    assert at.gradient[0] == pytest.approx(norm.pdf(z), rel=1e-11, abs=0)
    assert at.matrix[0, 0] / norm.pdf(z) == pytest.approx(-z, abs=1e-9)
