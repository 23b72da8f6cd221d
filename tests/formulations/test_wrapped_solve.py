"""An analyst's `run` may wrap `solve`: in a WrappedSolve, or in an earlier release's file in any callable."""

import pytest

from optcap.runs import InputError, solve

WRAPPER = """
import dataclasses
from optcap.formulations import {model} as base
BASE = "{model}"

def dearer(inputs):
    {change}

class Wrapper:
    def __init__(self, solve):
        self.solve, self.brief, self.expect, self.evaluate = solve, solve.brief, solve.expect, solve.evaluate

    def __call__(self, inputs, *, starts=(), amend=None, build=None):
        return self.solve(dearer(inputs), starts=starts, amend=amend, build=build)

def run(inputs, solve):
    return base.run(inputs, Wrapper(solve))
"""
DECLARED = WRAPPER.replace("Wrapper(solve))", "base.WrappedSolve(solve, dearer))") + "FORMAT = 2"
IN_WINDOW = "return dataclasses.replace(inputs, inputs=inputs.inputs.replace(adjustment_cost=0.03))"
CASES = {
    "frictional": ("return inputs.replace(capital_cost_rate=0.03)", {"losses": [12, 15, 18, 21, 26, 44]}),
    "chandra": (IN_WINDOW, {"periods": 8}),
    "butsic": ("return dataclasses.replace(inputs, capital_cost_rate=0.03)", {"side_by_side": False}),
}


@pytest.mark.parametrize("code", [WRAPPER, DECLARED], ids=["released", "declared"])
@pytest.mark.parametrize("model", CASES)
def test_what_a_wrapper_changes_reaches_every_figure(tmp_path, model, code):
    change, given = CASES[model]
    path = tmp_path / "wrapped.py"
    path.write_text(code.format(model=model, change=change), encoding="utf-8")
    changed = {"adjustment_cost" if model == "chandra" else "capital_cost_rate": 0.03}
    found, expected = solve(path, given).outputs, solve(model, given | changed).outputs
    names = [name for name in expected if not name.startswith("closed_form")]
    assert [found[name] for name in names] == pytest.approx([expected[name] for name in names], rel=1e-6)


def test_a_current_file_may_not_wrap_only_some_calls(tmp_path):
    path = tmp_path / "wrapped.py"
    path.write_text(WRAPPER.format(model="eva", change="return inputs") + "FORMAT = 2", encoding="utf-8")
    with pytest.raises(InputError, match="(?s)wrapped.py, line 17.*Use WrappedSolve"):
        solve(path)


OWN_BUILD = """
import pyomo.environ as pyo
from optcap.formulations import eva
BASE = "eva"

def dearer(inputs, build):
    m = (build or eva.build)(inputs)
    m.agency.set_value(2 * m.agency.expr)
    return m

def run(inputs, solve):
    def wrapper(inputs, *, starts=(), amend=None, build=None):
        return solve(inputs, starts=starts, amend=amend, build={build})

    wrapper.brief, wrapper.expect, wrapper.evaluate = solve.brief, solve.expect, solve.evaluate
    return eva.run(inputs, wrapper)

def stand_in(inputs):
    return dearer(inputs, None)
"""


@pytest.mark.parametrize("build", ["build or stand_in", "lambda given: dearer(given, build)"])
def test_a_wrappers_own_build_applies_once(tmp_path, build):
    path = tmp_path / "wrapped.py"
    path.write_text(OWN_BUILD.format(build=build), encoding="utf-8")
    assert solve(path).outputs == pytest.approx(solve("eva", agency_cost=0.04).outputs, rel=1e-6)
