"""Params in place of numbers never change a model, and a model's own parts are reported."""

import numpy as np
import openpyxl
import pytest

from optcap.formulations import MODELS
from optcap.runs import InputError, solve, write_report
from optcap.runs.engine.case import CaseSolver
from optcap.runs.engine.editable_copy import formulation_text
from optcap.runs.engine.stand_ins import may_test_types
from optcap.runs.engine.target import open_target

HEAD = """
import math
import numpy as np
import pandas as pd
import pyomo.environ as pyo
from contextlib import suppress
from optcap.formulations.toolkit import BaseInputs

class Inputs(BaseInputs):
    cap: float = 3.0
    aim: float = 10.0

def build(inputs):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=0)
    m.f = pyo.Objective(expr=(m.x - inputs.aim) ** 2)
"""
CAPPED = "m.c = pyo.Constraint(expr=m.x <= inputs.cap)"


@pytest.fixture
def model_with(tmp_path):
    def write(*lines, head="FORMAT = 2"):
        body = "".join(f"    {line}\n" for line in (*lines, "return m"))
        (tmp_path / "mine.py").write_text(head + HEAD + body, encoding="utf-8")
        return tmp_path / "mine.py"

    return write


@pytest.mark.parametrize("head", ["FORMAT = 2", ""])
@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ([f"if isinstance(inputs.cap, float): {CAPPED}"], [3, 7, 4]),
        ([f"if type(inputs.cap) is float: {CAPPED}"], [3, 7, 4]),
        ([f"if isinstance(inputs.cap, float) and inputs.cap > 5: {CAPPED}"], [10, 7, 10]),
        (["y = 2 * inputs.cap", f"if type(y) is float and y > 10: {CAPPED}"], [10, 7, 10]),
        ([f"if inputs.cap.__class__ is float and inputs.cap > 5: {CAPPED}"], [10, 7, 10]),
        (["match inputs.cap:", f"    case float() if inputs.cap > 5: {CAPPED}"], [10, 7, 10]),
        (["check = isinstance", f"if check(inputs.cap, float) and inputs.cap > 5: {CAPPED}"], [10, 7, 10]),
        ([f"if pd.api.types.is_float(inputs.cap) and inputs.cap > 5: {CAPPED}"], [10, 7, 10]),
        ([f"if getattr(inputs.cap, 'real', 0) > 5: {CAPPED}"], [10, 7, 10]),
        ([f"if np.isscalar(inputs.cap) and inputs.cap > 5: {CAPPED}"], [10, 7, 10]),
        ([f"if pd.api.types.is_number(inputs.cap) and inputs.cap > 5: {CAPPED}"], [10, 7, 10]),
        ([f"if str(inputs.cap) == '7.0': {CAPPED}"], [10, 7, 10]),
        (
            ["try: high = math.sqrt(2 * inputs.cap) > 3", "except: high = False", f"if high: {CAPPED}"],
            [10, 7, 10],
        ),
        (["with suppress(Exception):", f"    if 2 * inputs.cap > 10: {CAPPED}"], [10, 7, 10]),
        (["m.x.setub(pyo.value(inputs.cap, exception=False))"], [3, 7, 4]),
        (["m.x.setub(np.dtype(float).type(inputs.cap))"], [3, 7, 4]),
        (["m.c = pyo.Constraint(expr=m.x <= 1 + isinstance(inputs.cap, float))"], [2, 2, 2]),
    ],
)
def test_a_build_that_could_tell_params_from_numbers_is_right_for_each_case(
    model_with, lines, expected, head
):
    formulation, calibration = open_target(model_with(*lines, head=head))
    solver = CaseSolver(formulation)
    found = [solver(calibration.override({"cap": cap}).inputs()).outputs["x"] for cap in (3.0, 7.0, 4.0)]
    assert found == pytest.approx(expected)
    assert "aim" not in set().union(*solver.engine.frozen.values())


@pytest.mark.parametrize("head", ["FORMAT = 2", ""])
def test_a_mistake_that_only_numbers_reach_is_reported(model_with, head):
    with pytest.raises(InputError, match="line 17.*NameError"):
        solve(model_with("if isinstance(inputs.cap, float): typo", head=head))
    unused = model_with("m.unused = pyo.Expression(expr=1 / inputs.cap)", head=head)
    assert solve(unused, cap=0).status == "optimal"


@pytest.mark.parametrize("model", MODELS)
def test_bundled_models_treat_params_as_numbers(model):
    shorter = {"chandra": {"periods": 3}, "multi-year": {"horizon": 1, "grid_steps": 4}}
    formulation, calibration = open_target(model, changes=shorter.get(model, {}))
    frozen = []
    for compares in (True, False):
        solver = CaseSolver(formulation, brief=True)
        solver.engine.compares_builds = compares
        assert solver(calibration.inputs()).status == "optimal"
        frozen.append(set().union(*solver.engine.frozen.values()))
    assert frozen[0] == frozen[1]


@pytest.mark.parametrize("model", MODELS)
def test_a_fresh_copy_needs_no_comparison_with_plain_builds(model):
    assert not may_test_types(formulation_text(model, "copy.py"))


def test_a_test_of_type_in_a_local_module_is_found(model_with, tmp_path):
    (tmp_path / "house.py").write_text(
        "def high(x):\n    return type(x) is float and x > 5\n", encoding="utf-8"
    )
    formulation, calibration = open_target(model_with("import house", f"if house.high(inputs.cap): {CAPPED}"))
    solver = CaseSolver(formulation)
    found = [solver(calibration.override({"cap": cap}).inputs()).outputs["x"] for cap in (3.0, 7.0)]
    assert found == pytest.approx([10, 7])


def test_a_current_file_is_built_once_for_any_number_of_cases(model_with):
    formulation, calibration = open_target(
        model_with(CAPPED, "BUILT.append(m)", head="FORMAT = 2; BUILT = []")
    )
    solver = CaseSolver(formulation)
    found = [solver(calibration.override({"cap": cap}).inputs()).outputs["x"] for cap in (3.0, 7.0)]
    assert (found, len(formulation.part("BUILT"))) == (pytest.approx([3, 7]), 1)


def test_blocks_constraints_and_sets_that_differ_in_case_are_reported(model_with, tmp_path):
    code = model_with(
        CAPPED,
        "m.T, m.t = pyo.RangeSet(2), pyo.RangeSet(3)",
        "m.b = pyo.Block()",
        "m.b.y, m.b.u, m.v = pyo.Var(), pyo.Var(m.T), pyo.Var(m.t)",
        "m.b.tie = pyo.Constraint(expr=m.b.y == 2 * m.x)",
        "m.f.expr += sum((m.b.u[i] - i) ** 2 for i in m.T) + sum((m.v[i] + i) ** 2 for i in m.t)",
    )
    result = solve(code, out=tmp_path / "run")
    assert result.outputs["b.y"] == pytest.approx(6)
    assert result.tables["T"]["b.u"].tolist() == pytest.approx([1, 2])
    assert result.rows["constraints"][0] == {
        "constraint": "c",
        "binding": True,
        "shadow_price": pytest.approx(-14),
    }
    book = openpyxl.load_workbook(write_report(tmp_path / "run", excel=True)[-1])
    found = [row[1] for sheet in ("t", "T table") for row in list(book[sheet].values)[1:]]
    assert found == pytest.approx([-1, -2, -3, 1, 2])


def test_expressions_are_functions_of_variables_and_inputs(model_with):
    formulation, calibration = open_target(model_with(CAPPED))
    engine, inputs, x = CaseSolver(formulation).engine, calibration.inputs(), np.linspace(0, 1, 500)
    assert engine.function(inputs, ("f",), ("x", "aim"))(x, 2.0)[0] == pytest.approx((x - 2) ** 2)
    assert engine(inputs).function(("f", "x"), ("aim",))(x)[0] == pytest.approx((3 - x) ** 2)
