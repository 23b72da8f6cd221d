"""Declared rules in an analyst's own model, whose optimum is known by hand."""

import pytest

from optcap.runs import solve

MODEL = """
import pyomo.core as pyo
from optcap.formulations.contract import Output
from optcap.formulations.schema import BaseInputs, describe, describe_rule

OUTPUTS = {"x": Output("x"), "y": Output("y")}

class Inputs(BaseInputs):
    roof: float | None = describe_rule("most x", "number", "at_most", figure="x", constraint="roof")
    floor: float | None = describe_rule("least y", "number", "at_least", figure="y", constraint="floor")
    max_gap: float | None = describe("Rule: most y over x", default=None)

def build(inputs):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(initialize=0), pyo.Var(initialize=0)
    if inputs.roof is not None:
        m.roof = pyo.Constraint(expr=m.x <= inputs.roof)
    if inputs.floor is not None:
        m.floor = pyo.Constraint(expr=m.y >= inputs.floor)
    if inputs.max_gap is not None:
        m.gap = pyo.Constraint(expr=m.y - m.x <= inputs.max_gap)
    m.f = pyo.Objective(expr=SIGN * ((m.x - 5) ** 2 + (m.y - 2) ** 2), sense=SENSE)
    return m
"""


@pytest.fixture(params=[(1, "pyo.minimize"), (-1, "pyo.maximize")])
def model(request, tmp_path):
    sign, sense = request.param
    (tmp_path / "own.py").write_text(f"{MODEL}\nSIGN, SENSE = {sign}, {sense}\n", encoding="utf-8")
    return tmp_path / "own.py", sign


def test_each_rule_gets_its_slack_its_shadow_price_and_its_cost(model):
    path, sign = model
    result = solve(path, roof=3, floor=0.5)
    roof, floor = result.rows["rules"]
    assert (roof["rule"], roof["binding"], floor["binding"]) == ("roof", True, False)
    assert (roof["slack"], roof["shadow_price"], roof["rule_cost"]) == pytest.approx((0, -4 * sign, 4))
    assert (floor["slack"], floor["shadow_price"], floor["rule_cost"]) == pytest.approx((1.5, 0, 0))
    assert result.outputs["rules_cost"] == pytest.approx(4)
    assert "constraints" not in result.rows


def test_the_rules_in_a_conflict_are_named(model):
    result = solve(model[0], roof=3, floor=6, max_gap=1)
    assert result.status == "infeasible"
    assert [row["rule"] for row in result.rows["conflict"]] == ["roof", "floor", "max_gap"]
    assert "roof = 3, floor = 6 and max_gap = 1 together" in result.message


def test_a_rule_that_cannot_be_left_out_is_named_only_in_its_own_conflict(model):
    path, _ = model
    fixed = '    most_y: float = describe_rule("most y", "number", "at_most", default=50.0)\n'
    text = path.read_text(encoding="utf-8").replace("\ndef build", f"{fixed}\ndef build")
    text = text.replace(
        "    return m", "    m.most_y = pyo.Constraint(expr=m.y <= inputs.most_y)\n    return m"
    )
    path.write_text(text, encoding="utf-8")

    def named(**rules):
        return [row["rule"] for row in solve(path, **rules).rows["conflict"]]

    assert named(roof=3, floor=6, max_gap=1) == ["roof", "floor", "max_gap"]
    assert named(roof=3, floor=60) == ["floor", "most_y"]


@pytest.mark.parametrize(("allowance", "binds"), [(1, True), (10, False)])
def test_a_rule_that_an_edit_has_loosened_binds_only_at_its_new_limit(model, allowance, binds):
    path, _ = model
    text = path.read_text(encoding="utf-8").replace("<= inputs.roof", f"<= inputs.roof + {allowance}")
    path.write_text(text, encoding="utf-8")
    (row,) = solve(path, roof=3).rows["rules"]
    assert (row["binding"], row["rule_cost"]) == (binds, pytest.approx(1 if binds else 0))


def test_the_report_tightens_a_rule_in_its_declared_direction(model):
    roof, floor, gap, *_ = solve(model[0], roof=3, floor=3, max_gap=10).briefing["rules"]
    assert "from 3 to 2.8" in roof and "from 3 to 3.2" in floor
    assert "from 10 to 9" in gap  # as a release read it, from its description and its name


def test_a_staged_model_prices_its_rules_by_solving_again():
    def cost(**rule):
        return solve("chandra", periods=4, **rule)

    result, free, eased = cost(min_capital=9), cost(), cost(min_capital=8.99)
    (row,) = result.rows["rules"]
    assert row["binding"]
    assert row["rule_cost"] == pytest.approx(
        result.outputs["objective_cost"] - free.outputs["objective_cost"]
    )
    slope = (result.outputs["objective_cost"] - eased.outputs["objective_cost"]) / 0.01
    assert row["shadow_price"] == pytest.approx(slope, rel=0.01)
