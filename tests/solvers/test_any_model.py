"""Any Pyomo model gets its own optimum, or a refusal."""

import subprocess
import sys

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo import dae, gdp, mpec, network

from optcap.solvers import ModelError, Program, SolverRefused, solve, solver_named


@pytest.fixture
def m():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 10)), pyo.Var(bounds=(0, 10))
    m.aim = pyo.Expression(expr=3)
    m.f = pyo.Objective(expr=(m.x - m.aim) ** 2 + (m.y - 2) ** 2)
    m.total = pyo.Constraint(expr=m.x + m.y <= 3)
    return m


def arc(m):
    m.a, m.b = network.Port(initialize={"flow": m.x}), network.Port(initialize={"flow": m.y})
    return network.Arc(source=m.a, destination=m.b)


def logical(m):
    m.flag = pyo.BooleanVar()
    return pyo.LogicalConstraint(expr=~m.flag)


def special_set(m):
    m.both = pyo.Var([0, 1], bounds=(0, 1))
    return pyo.SOSConstraint(var=m.both, sos=1)


UNSUPPORTED = {
    "Disjunction": lambda m: gdp.Disjunction(expr=[[m.x == 0], [m.y == 0]]),
    "Complementarity": lambda m: mpec.Complementarity(expr=mpec.complements(m.x >= 0, m.y >= 0)),
    "Arc": arc,
    "SOSConstraint": special_set,
    "LogicalConstraint": logical,
}


@pytest.mark.parametrize("kind", UNSUPPORTED)
def test_an_active_component_that_is_not_understood_is_refused_by_name(m, kind):
    program = Program(m)
    m.inner = pyo.Block()
    m.inner.rule = UNSUPPORTED[kind](m)
    for given in (m, program):
        with pytest.raises(ModelError, match=rf"{kind} \(inner.rule\)"):
            solve(given)
    m.inner.deactivate()
    assert solve(m).objective == pytest.approx(2)


def test_transformed_models_are_solved(m):
    m.link = arc(m)
    m.time = dae.ContinuousSet(bounds=(0, 1))
    m.level = pyo.Var(m.time)
    m.speed = dae.DerivativeVar(m.level)
    m.motion = pyo.Constraint(m.time, rule=lambda m, t: m.speed[t] == m.x)
    m.level[0].fix(0)
    pyo.TransformationFactory("network.expand_arcs").apply_to(m)
    with pytest.raises(ModelError, match=r"DerivativeVar \(speed\)"):
        solve(m)
    pyo.TransformationFactory("dae.finite_difference").apply_to(m, nfe=3)
    assert (solve(m).status, m.y.value, m.level[1].value) == ("optimal", *[pytest.approx(1.5)] * 2)


def test_a_set_declared_by_suffix_and_an_abstract_model_are_refused(m):
    m.sosno = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.sosno[m.x] = m.sosno[m.y] = 1
    with pytest.raises(ModelError, match=r"SOSConstraint \(sosno\)"):
        solve(m)
    with pytest.raises(ModelError, match="create_instance"):
        solve(pyo.AbstractModel())


def other_objective(m):
    m.f.deactivate()
    m.g = pyo.Objective(expr=m.x + 2 * m.y, sense=pyo.maximize)


EDITS = {
    "fix": (lambda m: m.x.fix(0.5), [0.5, 2]),
    "setub": (lambda m: m.x.setub(1.5), [1.5, 1.5]),
    "setlb": (lambda m: m.y.setlb(2.5), [0.5, 2.5]),
    "domain": (lambda m: setattr(m.x, "domain", pyo.NonPositiveReals), [0, 2]),
    "deactivate": (lambda m: m.total.deactivate(), [3, 2]),
    "delete": (lambda m: m.del_component("total"), [3, 2]),
    "add": (lambda m: m.add_component("same", pyo.Constraint(expr=m.x == m.y)), [1.5, 1.5]),
    "constraint": (lambda m: m.total.set_value(m.x + m.y <= 4), [2.5, 1.5]),
    "expression": (lambda m: m.aim.set_value(2), [1.5, 1.5]),
    "objective": (lambda m: m.f.set_value(m.x - m.y), [0, 3]),
    "other objective": (other_objective, [0, 3]),
}


@pytest.mark.parametrize("name", EDITS)
def test_a_program_follows_an_edit_and_leaves_earlier_results_alone(m, name):
    edit, point = EDITS[name]
    program = Program(m)
    before = solve(program)
    edit(m)
    after = solve(program)
    assert (after.status, [m.x.value, m.y.value]) == ("optimal", pytest.approx(point, abs=1e-9))
    assert solve(program).problem.program is after.problem.program
    assert (before.objective, before.duals) == (pytest.approx(2), pytest.approx({"total": -2}))


def test_a_program_follows_unfixing_a_change_of_sense_and_a_term_of_a_linear_row(m):
    m.weight = pyo.Expression(expr=1)
    m.f.set_value(m.weight * m.x + 2 * m.y)
    m.y.fix(1)
    program = Program(m)
    assert solve(program).objective == 2
    m.y.unfix()
    assert solve(program).objective == 0
    m.f.sense = pyo.maximize
    assert solve(program).objective == 6
    m.weight.set_value(5)
    assert solve(program).objective == 15
    m.x.domain = pyo.Integers
    m.x.setub(2.5)
    assert (solve(program).status, m.x.value) == ("optimal", 2)


@pytest.mark.parametrize("name", ["auto", "pattern", "ipopt-exe"])
def test_a_block_with_outer_variables_units_and_suffixes(m, name, ipopt_program):
    metre, block = pyo.units.m, pyo.Block(concrete=True)
    m.part = block
    block.length = pyo.Var(units=metre, bounds=(0, 5 * metre))
    block.most = pyo.Param(initialize=0.004, units=pyo.units.km, mutable=True)
    block.fits = pyo.Constraint(expr=block.length + m.x * metre <= pyo.units.convert(block.most, metre))
    block.area = pyo.Objective(expr=block.length / metre * m.x, sense=pyo.maximize)
    block.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.x = block.length = 1
    result = solve(block, solver_named(name, ipopt_program))
    assert (result.status, result.objective, m.x.value) == ("optimal", pytest.approx(4), pytest.approx(2))
    assert block.dual[block.fits] == pytest.approx(2, rel=1e-6)


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_suffixes_are_filled_as_pyomo_s_highs_fills_them_and_never_stale(m, sense):
    m.f.set_value(sense.value * (m.x + 3 * m.y))
    m.f.sense = sense
    m.least = pyo.Constraint(expr=2 * m.x + m.y >= 2)
    m.dual, m.rc = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    twin = m.clone()
    pyo.SolverFactory("appsi_highs").solve(twin)
    solve(m)
    for ours, theirs in ((m.dual, twin.dual), (m.rc, twin.rc)):
        assert {key.name: ours[key] for key in ours} == pytest.approx(
            {key.name: theirs[key] for key in theirs}
        )
    assert m.dual[m.least] == sense.value * 0.5
    m.x.setlb(4)
    assert (solve(m).status, len(m.dual), len(m.rc)) == ("infeasible", 0, 0)


def free(objective, *rows):
    m = pyo.ConcreteModel()
    m.a, m.b = pyo.Var(initialize=1), pyo.Var(initialize=1)
    m.f = pyo.Objective(expr=objective(m.a, m.b))
    m.rows = pyo.Constraint(range(len(rows)), rule=lambda m, i: rows[i](m.a, m.b))
    return m


@pytest.mark.parametrize("solver", ["auto", "ipopt", "pattern"])
@pytest.mark.parametrize(
    ("least", "parts"),
    [
        (2, (lambda a, b: (a - 1) ** 2 + b**2, lambda a, b: b >= 1, lambda a, b: a**2 + b**2 <= 1)),
        (0, (lambda a, b: b, lambda a, b: (a - 1) ** 2 + b**2 <= 1, lambda a, b: (a + 1) ** 2 + b**2 <= 1)),
    ],
)
def test_a_lone_feasible_point_is_found_but_has_no_multipliers_to_prove_it(solver, least, parts):
    result = solve(free(*parts), solver)
    assert (result.status, result.objective) == ("inaccurate", pytest.approx(least, abs=1e-4))


@pytest.mark.parametrize("solver", ["auto", "ipopt", "pattern"])
@pytest.mark.parametrize(
    ("least", "parts", "falls_short"),
    [
        (0, (lambda a, b: pyo.exp(-a) + 1e-60 * a**2,), "ipopt"),
        (-2.5e39, (lambda a, b: 1e-40 * a**2 - a,), "pattern"),
        (-np.exp(100), (lambda a, b: -a, lambda a, b: pyo.log(a) <= 100), "pattern"),
    ],
)
def test_a_distant_optimum_is_found_and_never_called_unbounded(solver, least, parts, falls_short):
    result = solve(free(*parts), solver)
    assert result.status == ("inaccurate" if solver == falls_short else "optimal")
    assert solver == falls_short or result.objective == pytest.approx(least, abs=1e-40, rel=1e-6)


@pytest.mark.parametrize(
    "parts",
    [
        (lambda a, b: (b - 1) ** 2 - a,),
        (lambda a, b: -a, lambda a, b: b == pyo.sqrt(a)),
        (lambda a, b: -pyo.atan(a),),
        (lambda a, b: b - 2 * a, lambda a, b: pyo.sqrt(a**2 + 1) <= b),
    ],
)
def test_a_real_ray_is_found_though_it_curves_or_flattens(parts):
    assert solve(free(*parts)).status == "unbounded"


@pytest.mark.parametrize("weight", [1, 2, 3])
def test_a_ray_is_found_though_rounding_hides_its_slope_where_ipopt_stops(weight):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=(0, None))
    m.f = pyo.Objective(expr=(m.x[0] + 3 * m.x[1] - weight * m.x[2]) ** 2 - m.x[0] - m.x[1])
    assert solve(m).status == "unbounded"


def test_a_maximum_does_not_pass_on_the_curvature_of_an_earlier_step():
    m = free(lambda a, b: (a + b) / 1e6, lambda a, b: (a / 1e6) ** 2 + (b / 1e6) ** 2 == 2)
    m.a = m.b = 0
    assert solve(m).objective == pytest.approx(-2)


def test_a_feasible_point_in_another_basin_or_on_another_scale_is_found():
    # Wächter and Biegler's example, on which interior-point methods stall.
    m = free(lambda a, b: a, lambda a, b: a**2 - b == 1, lambda a, b: a >= 0.5, lambda a, b: b >= 0)
    m.a, m.b = -2, 3
    large = free(lambda a, b: (a**2 + 2 * b**2) / 1e14, lambda a, b: (a / 1e7) ** 2 + (b / 1e7) ** 2 >= 1)
    large.a = large.b = 0
    for result in (solve(m), solve(large)):
        assert (result.status, result.objective) == ("optimal", pytest.approx(1))


@pytest.mark.parametrize("objective", [lambda a, b: a + b, lambda a, b: a**2 + b**2])
def test_a_gap_of_one_between_billions_is_a_conflict(objective):
    m = free(objective, lambda a, b: a - b >= 1, lambda a, b: a - b <= 0, lambda a, b: a >= 1e9)
    assert solve(m).status == "infeasible"


def test_an_optimum_by_a_bound_where_the_slope_is_infinite():
    m, odds = pyo.ConcreteModel(), np.exp(-np.arange(60.0))
    m.p = pyo.Var(range(60), bounds=(0, 1), initialize=1 / 60)
    m.total = pyo.Constraint(expr=sum(m.p.values()) == 1)
    m.f = pyo.Objective(expr=sum(p * (pyo.log(p) + i) for i, p in m.p.items()))
    result = solve(m)
    assert (result.status, result.x) == ("optimal", pytest.approx(odds / odds.sum(), abs=1e-10))
    concave = free(lambda a, b: pyo.sqrt(a) + 2 * pyo.sqrt(b), lambda a, b: a + b >= 1)
    concave.a.bounds = concave.b.bounds = (0, None)
    result = solve(concave)
    assert (result.status, result.objective) == ("optimal", pytest.approx(1))


def test_what_pyomo_cannot_state_is_refused_and_a_start_that_is_no_number_is_ignored(m, ipopt_program):
    m.x.set_value(np.nan, skip_validation=True)
    assert solve(m).objective == pytest.approx(2)
    m.x.fix(-1, skip_validation=True)
    with pytest.raises(SolverRefused, match="outside bounds"):
        solve(m, solver_named("ipopt-exe", ipopt_program))
    m.x.unfix()
    m.between = pyo.Constraint(expr=pyo.inequality(m.x, m.y, 5))
    with pytest.raises(ModelError, match="between has two limits"):
        solve(m)


def test_more_equations_than_variables_print_nothing(capfd):
    m = free(lambda a, b: a**2 + b**2, lambda a, b: a + b == 2, lambda a, b: a * b == 2, lambda a, b: a == b)
    assert (solve(m).status, capfd.readouterr()) == ("infeasible", ("", ""))
    m = free(lambda a, b: a**2 + b**2, lambda a, b: a + b == 2, lambda a, b: a * b == 1)
    m.a.bounds = (1, 1)
    assert (solve(m).objective, capfd.readouterr()) == (pytest.approx(2), ("", ""))


def test_a_linear_program_with_no_constraint_can_be_unbounded():
    assert solve(free(lambda a, b: a - b), "highs").status == "unbounded"


def test_a_released_module_is_an_attribute_of_the_package():
    code = "import optcap.solvers as s; print(s.check.FEASIBLE, hasattr(s, 'nothing'))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["1e-08", "False"]
