"""The building blocks, in files that have only `build`."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog

from optcap import solvers
from optcap.data.errors import InputError
from optcap.formulations.risk import Scenarios, expected_shortfall, mean, tvar, var, write_out
from optcap.formulations.scenarios.worst_scenarios import WorstScenarios
from optcap.runs import compare, solve, sweep

HEAD = """
import pyomo.environ as pyo
from optcap.formulations.contract import Output
from optcap.formulations.risk import *
from optcap.formulations.schema import BaseInputs, Frame, describe

class Inputs(BaseInputs):
    scenarios: Frame = describe("Losses")
    limit: float = describe("Limit", default=1.0)
    level: float = describe("Level", default=0.9)

def build(inputs):
    years = Scenarios(inputs.scenarios)
    m = pyo.ConcreteModel()
    m.lines = pyo.Set(initialize=list(years))
    m.x = pyo.Var(m.lines, bounds=(0, None), initialize=0.5)
    loss = sum(m.x[i] * years[i] for i in m.lines)
"""
MOST_PROFIT = "m.objective = pyo.Objective(expr=-mean(m, loss), sense=pyo.maximize)"
LOSSES = pd.DataFrame(np.random.default_rng(0).standard_t(4, (300, 3)) - [0.3, 0.4, 0.5], columns=list("ABC"))


@pytest.fixture
def file_with(tmp_path):
    def write(*lines):
        path = tmp_path / "mine.py"
        path.write_text(HEAD + "".join(f"    {line}\n" for line in (*lines, "return m")), encoding="utf-8")
        return path

    return write


def volumes(result):
    return np.array([row["x"] for row in result.rows["lines"]])


def textbook(level, limit=1.0):
    count = len(LOSSES)
    rows = np.block([[LOSSES.to_numpy(), -np.ones((count, 1)), -np.eye(count)]])
    rule = np.concatenate([np.zeros(3), [1], np.full(count, 1 / count / (1 - level))])
    costs = np.concatenate([LOSSES.mean(), np.zeros(count + 1)])
    bounds = [(0, None)] * 3 + [(None, None)] + [(0, None)] * count
    return -linprog(costs, np.vstack([rows, rule]), [0] * count + [limit], bounds=bounds).fun


def test_a_tvar_rule_matches_the_linear_program_in_every_command(file_with):
    path = file_with("m.rule = pyo.Constraint(expr=tvar(m, loss, inputs.level) <= inputs.limit)", MOST_PROFIT)
    found, best = solve(path, scenarios=LOSSES, sensitivity=True), textbook(0.9)
    assert (found.solver, list(found.outputs)) == ("highs", ["objective"])
    assert found.outputs["objective"] == pytest.approx(best, rel=1e-9)
    slopes = {row["input"]: row["objective_slope"] for row in found.rows["sensitivity"]}
    assert slopes["limit"] == pytest.approx(best, rel=1e-5)
    cases = sweep(path, set={"scenarios": LOSSES}, vary={"level": [0.8, 0.955]}, workers=1)
    assert cases.objective.tolist() == pytest.approx([textbook(0.8), textbook(0.955)], rel=1e-9)
    table = compare(path, {"scenarios": LOSSES}, solvers=("ipopt", "highs", "pattern"))
    assert table.attrs["agree"] and table.objective.tolist() == pytest.approx([best] * 3)


def test_a_limit_far_from_the_start_is_reached(file_with):
    path = file_with("m.rule = pyo.Constraint(expr=tvar(m, loss, 0.9) <= inputs.limit)", MOST_PROFIT)
    for limit in (1e-4, 1e4):
        found = solve(path, scenarios=LOSSES, limit=limit)
        assert found.outputs["objective"] == pytest.approx(limit * textbook(0.9), rel=1e-6)


def test_expected_shortfall_in_the_objective_gives_the_newsvendors_quantile(file_with):
    path = file_with(
        "m.assets = pyo.Var()",
        "m.objective = pyo.Objective(expr=0.105 * m.assets + expected_shortfall(m, years['A'] - m.assets))",
    )
    assert solve(path, scenarios=LOSSES).outputs["assets"] == pytest.approx(np.sort(LOSSES.A)[-32])


def test_var_holds_exactly_and_allows_more_than_tvar(file_with):
    found = solve(
        file_with("m.rule = pyo.Constraint(expr=var(m, loss, 0.9) <= 1)", MOST_PROFIT), scenarios=LOSSES
    )
    assert 1 - 1e-5 <= np.sort(LOSSES.to_numpy() @ volumes(found))[269] <= 1
    assert found.outputs["objective"] > textbook(0.9)


def test_a_term_that_is_maximised_is_still_its_true_value(file_with):
    path = file_with(
        "m.budget = pyo.Constraint(expr=sum(m.x.values()) == 1)",
        "m.objective = pyo.Objective(expr=tvar(m, loss, 0.9), sense=pyo.maximize)",
    )
    found = solve(path, scenarios=LOSSES)
    assert found.outputs["objective"] == pytest.approx(
        np.sort(LOSSES.to_numpy() @ volumes(found))[-30:].mean()
    )


def test_no_optimum_is_reported_as_such(file_with):
    loose = file_with("m.rule = pyo.Constraint(expr=tvar(m, loss, 0.01) <= 1)", MOST_PROFIT)
    found = solve(loose, scenarios=LOSSES)
    assert found.status == "unbounded" and "x[" in found.message
    found = solve(
        file_with("m.rule = pyo.Constraint(expr=tvar(m, loss, 0.9) <= -1)", MOST_PROFIT), scenarios=LOSSES
    )
    assert found.status == "infeasible" and "rule" in found.message


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("m.rule = pyo.Constraint(expr=probability_positive(m, loss) <= 0.1)", r"require var\(m, Z, 1 - p\)"),
        ("m.rule = pyo.Constraint(expr=tvar(m, loss, 99) <= 1)", "level of 99"),
        ("m.rule = pyo.Constraint(expr=tvar(m, loss * years['A'], 0.9) <= 1)", "must stay linear"),
        ("m.rule = pyo.Constraint(expr=tvar(m, years['D'], 0.9) <= 1)", "has no column 'D'"),
        ("m.rule = pyo.Constraint(expr=loss <= 1)", "differs by scenario"),
    ],
)
def test_misuse_is_explained(file_with, line, expected):
    with pytest.raises(InputError, match=expected):
        solve(file_with(line, MOST_PROFIT), scenarios=LOSSES)


def plain_model():
    years, m = Scenarios(LOSSES), pyo.ConcreteModel()
    m.x = pyo.Var(list(years), bounds=(0, None), initialize=1)
    loss = sum(m.x[i] * years[i] for i in years)
    m.rule = pyo.Constraint(expr=tvar(m, loss, 0.9) <= 1)
    m.reported = pyo.Expression(expr=var(m, loss, 0.9) + expected_shortfall(m, loss))
    m.objective = pyo.Objective(expr=-mean(m, loss), sense=pyo.maximize)
    return m


def test_written_out_it_is_plain_pyomo_and_otherwise_no_solver_answers(ipopt_program):
    assert "write_out" in solvers.solve(plain_model()).message
    m = write_out(plain_model())
    pyo.SolverFactory("ipopt", executable=ipopt_program).solve(m)
    assert pyo.value(m.objective) == pytest.approx(textbook(0.9), rel=1e-5)


@pytest.mark.parametrize("weighted", [False, True])
def test_the_short_list_is_exact_however_far_the_weights_move(weighted):
    random = np.random.default_rng(3)
    table = random.standard_t(3, (40_000, 3)).round(1)
    chances = random.dirichlet(np.ones(40_000)) if weighted else None
    years = Scenarios(dict(zip("ABC", table.T, strict=True)), chances)
    columns = list((years["A"] + years["B"] + years["C"] - 1).weights)
    worst, weights = WorstScenarios(columns, years.chances), np.array([1.0, 0, 0, -4])
    for step in (0, 1e-4, 1, 1e-2, 3):
        weights[:3] += step * random.standard_normal(3)
        outcomes = table @ (weights / worst.sizes)[:3] + weights[3]
        order = np.argsort(outcomes)
        edge = outcomes[order][np.searchsorted(np.cumsum(years.chances[order]), 0.99 - 1e-10)]
        above = years.chances @ np.maximum(outcomes - edge, 0)
        assert worst.var(weights, 0.01) == pytest.approx(edge)
        assert worst.tvar_slope(weights, 0.01) @ weights == pytest.approx(edge + above / 0.01)
        assert worst.shortfall_slope(weights) @ weights == pytest.approx(
            years.chances @ np.maximum(outcomes, 0)
        )


@pytest.mark.parametrize(
    "lines",
    [
        ["m.rule = pyo.Constraint(expr=risk == 2.2)", "m.objective = pyo.Objective(expr=-m.x['A'])"],
        ["m.objective = pyo.Objective(expr=(risk - 2.2) ** 2)"],
    ],
)
def test_a_term_can_be_held_to_a_number(file_with, lines):
    start = ["m.x['A'].setub(0.6)", "m.x['A'].value = 0.2", "m.x['B'].fix(0)", "m.x['C'].fix(0)"]
    path = file_with(*start, "risk = tvar(m, loss + (1 - m.x['A']) * years['B'], 0.9)", *lines)
    found = solve(path, scenarios=LOSSES + 0.1)
    share, table = volumes(found)[0], LOSSES + 0.1
    assert np.sort(share * table.A + (1 - share) * table.B)[-30:].mean() == pytest.approx(2.2, abs=1e-5)


def test_a_variable_with_a_distant_bound_is_not_unbounded(file_with):
    lines = ["for x in m.x.values(): x.setub(5e6)", "m.rule = pyo.Constraint(expr=tvar(m, loss, 0.01) <= 1)"]
    assert volumes(solve(file_with(*lines, MOST_PROFIT), scenarios=LOSSES)) == pytest.approx([5e6] * 3)
