import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr import MaxExpression

from optcap.solvers import ModelError, Program, solve

FUNCTIONS = "exp log log10 sqrt sin cos tan sinh cosh tanh asin acos atan asinh atanh"


def with_constraint(body):
    m = pyo.ConcreteModel()
    m.x, m.p = pyo.Var(initialize=0.4), pyo.Param(initialize=-1.5, mutable=True)
    m.outside = pyo.ExternalFunction(lambda x: x)
    m.f = pyo.Objective(expr=m.x**2)
    m.rule = pyo.Constraint(expr=body(m) <= 1)
    return m


@pytest.mark.parametrize(
    "body",
    [lambda m, name=name: getattr(pyo, name)(m.x) for name in FUNCTIONS.split()]
    + [
        lambda m: -(2**m.x) / m.x**m.p + abs(m.p) * pyo.acosh(m.x + 1),
        lambda m: pyo.Expr_if(m.x >= 0.5, m.x, m.p * m.x**2),
        lambda m: pyo.Expr_if(pyo.inequality(0, m.x, 0.5), 3 * m.x, 1),
    ],
)
def test_values_agree_with_pyomo(body):
    m = with_constraint(body)
    problem = Program(m).current()
    for m.x in np.random.default_rng(1).uniform(0.05, 0.95, 5).tolist():
        assert problem.values(problem.start())[1][0] == pytest.approx(pyo.value(m.rule.body), rel=1e-13)


@pytest.mark.parametrize(
    ("body", "named"),
    [
        (lambda m: abs(m.x), r"abs\(x\), which is not smooth"),
        (lambda m: pyo.floor(m.x), r"floor\(x\), which is not smooth"),
        (lambda m: MaxExpression((m.x, 0)), r"max\(x, 0\), which is not smooth"),
        (lambda m: m.outside(m.x), r"outside\(x.*not supported"),
    ],
)
def test_what_cannot_be_translated_is_named(body, named):
    with pytest.raises(ModelError, match=f"rule uses {named}"):
        solve(with_constraint(body))


@pytest.mark.parametrize("domain", [{0, 2, 5}, {0.5, 1.5}])
def test_a_domain_with_gaps_is_refused(domain):
    m = with_constraint(lambda m: m.x)
    m.allowed = pyo.Set(initialize=sorted(domain))
    m.x.domain = m.allowed
    with pytest.raises(ModelError, match="x is not continuous"):
        solve(m)


def test_a_long_chain_of_expressions_does_not_exhaust_the_stack():
    m = pyo.ConcreteModel()
    m.x = pyo.Var()
    m.level = pyo.Expression(range(3000), rule=lambda m, t: m.level[t - 1] + 1 if t else m.x)
    m.f = pyo.Objective(expr=m.level[2999] ** 2)
    assert solve(m).values["x"] == pytest.approx(-2999)


def test_the_hessian_through_a_large_quadratic_form_is_exact():
    random, m = np.random.default_rng(0), pyo.ConcreteModel()
    matrix, x = np.cov(random.normal(size=(25, 99))), random.uniform(1, 2, 25)
    m.x = pyo.Var(range(25))
    m.variance = pyo.Expression(expr=sum(matrix[i, j] * m.x[i] * m.x[j] for i in m.x for j in m.x))
    m.f = pyo.Objective(expr=m.x[0] * pyo.sqrt(m.variance), sense=pyo.maximize)
    m.c = pyo.Constraint(expr=pyo.log(m.variance) <= 1)
    problem, y = Program(m).current(), np.full(26, 0.7)

    def slope(x):
        at = problem.derivatives(x, y)
        return at.gradient + 0.7 * at.matrix[25, :25]

    differences = np.array([(slope(x + step) - slope(x - step)) / 2e-6 for step in 1e-6 * np.eye(25)])
    assert problem.derivatives(x, y).matrix[:25, :25] == pytest.approx(differences, abs=1e-7)
