import numpy as np
import pytest

from optcap.formulations import MODELS
from optcap.runs import compare, solve
from optcap.runs.commands.compare import _Entry, _judge


@pytest.mark.parametrize("model", [model for model in MODELS if model != "allocation"])
def test_solvers_agree_on_every_bundled_case(model, ipopt_program):
    shorter = {
        "butsic": {"periods": 1},
        "chandra": {"periods": 8},
        "multi-year": {"horizon": 1, "grid_steps": 4},
    }
    table = compare(model, shorter.get(model, {}), ipopt_path=ipopt_program)
    assert table.attrs["agree"], table
    assert table.solver.tolist() == ["ipopt", "ipopt-exe", "pattern"] + ["closed form"] * (
        model not in ("eva", "var-pricing", "portfolio", "multi-year")
    )
    assert table.decision_difference.max() < 1e-4


def test_a_keyword_is_an_input():
    table = compare("frictional", solvers=["ipopt"], capital_cost_rate=0.02)
    assert table.objective[0] == pytest.approx(
        solve("frictional", capital_cost_rate=0.02).outputs["expected_cost"]
    )


def test_a_missing_or_refusing_solver_is_shown_and_not_counted(optcap, tmp_path):
    nowhere = dict.fromkeys(("PATH", "HOME", "USERPROFILE", "IDAES_DATA", "LOCALAPPDATA"), str(tmp_path))
    found = optcap("compare", "chandra", "--vary", "periods=5,60", "--json", **nowhere).json
    assert found["agree"]
    assert [row["status"] for row in found["tables"]["solvers"][4:]] == [
        "optimal",
        "not installed",
        "refused",
        "optimal",
    ]


def test_disagreement_exits_with_1(optcap, tmp_path):
    (tmp_path / "wrong.py").write_text(
        'BASE = "frictional"\n'
        "def closed_form(inputs):\n"
        '    return {"expected_cost": 0.06, "expected_capital": 7}\n',
        encoding="utf-8",
    )
    assert "do not agree: closed form" in optcap("compare", "wrong.py", status=1).stdout


def test_an_infeasible_point_is_never_the_best():
    rows = _judge(
        [
            _Entry("cheat", "failed", objective=104.0),
            _Entry("fair", "optimal", objective=100.0, feasible=True),
        ],
        -1,
    )
    assert [(row["gap"], row["agrees"]) for row in rows] == [(pytest.approx(0.04), False), (0, True)]


def test_solvers_can_agree_that_there_is_no_optimum():
    table = compare("eva", {"agency_cost": 0}, solvers=["ipopt", "pattern"])
    assert (table.attrs["agree"], set(table.status)) == (True, {"unbounded"})


@pytest.mark.parametrize(
    "changes", [{}, {"max_default_ratio": 1e-4, "tax_rate": 0.2}, {"default_sensitivity": -0.3}]
)
def test_sensitivities_from_the_conditions_match_re_solves(changes):
    result = solve("eva", changes, sensitivity=True)
    table = result.tables["sensitivity"].set_index("input")
    assert (set(table.method), len(table) > 45, table.resolve_gap.max() < 1e-3) == (
        {"conditions"},
        True,
        True,
    )
    assert table.objective_slope["agency_cost"] == pytest.approx(
        -np.exp(-0.05) * result.outputs["capital"], abs=1e-6
    )


def test_a_staged_model_gets_its_sensitivities_from_re_solves():
    table = solve("butsic", periods=1, sensitivity=True).tables["sensitivity"].set_index("input")
    assert set(table.method) == {"re-solves"}
    assert table.capital_slope["risk_aversion"] == pytest.approx(100**2, rel=1e-5)
    assert table.objective_slope["capital_cost_rate"] == pytest.approx(305.375, rel=1e-5)
