from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize

from optcap.formulations import MODELS
from optcap.formulations.distributions.exchange import put_ratio
from optcap.runs import InputError, compare, read_run, solve, sweep
from optcap.runs.commands.new import new
from optcap.runs.commands.show import Listing
from optcap.runs.engine.case import CaseSolver
from optcap.runs.engine.target import open_target

EXAMPLES = Path(__file__).parents[3] / "docs" / "examples"
LINE = {
    "name": "Only",
    "expected_claim": 100,
    "cv": 0.2,
    "expense": 20,
    "market_size": 1000,
    "max_price": 140,
}
ONE_LINE = {"lines": [LINE], "asset_volatility": 0, "risk_free_rate": 0}
SIGMA = np.sqrt(np.log(1.04))


@pytest.fixture
def edited(tmp_path, edit_code):
    def write(model, *replacements):
        code = new(model, tmp_path)[0]
        code.write_text(edit_code(code.read_text(encoding="utf-8"), *replacements), encoding="utf-8")
        return code

    return write


def small(tmp_path, *lines, first="m.x = pyo.Var(initialize=1)"):
    body = "".join(
        f"    {line}\n"
        for line in ("m = pyo.ConcreteModel()", first, "m.f = pyo.Objective(expr=m.x**2)", *lines, "return m")
    )
    (tmp_path / "mine.py").write_text(
        f"import pyomo.environ as pyo\ndef build(inputs):\n{body}", encoding="utf-8"
    )
    return tmp_path / "mine.py"


def test_a_new_input_in_a_copy_works_everywhere_at_full_speed(edited, tmp_path):
    code = edited(
        "eva",
        ("class Inputs(BaseInputs):\n", "class Inputs(BaseInputs):\n    levy: float = 0.0\n"),
        ("m.discount * inputs.agency_cost", "m.discount * (inputs.agency_cost + inputs.levy)"),
    )
    expected = solve("eva", agency_cost=0.04).outputs["eva"]
    assert solve(code, levy=0.02).outputs["eva"] == pytest.approx(expected)
    assert compare(code, {"levy": 0.02}, solvers=["ipopt", "pattern"]).objective.tolist() == pytest.approx(
        [expected] * 2
    )
    results = sweep(code, {"levy": "0:0.02:65"}, out=tmp_path / "run")
    assert (results.eva.iloc[-1], results.solver.iloc[-1]) == (pytest.approx(expected), "newton")
    assert read_run(tmp_path / "run").manifest["notes"] == []
    assert "eva.py as TARGET" in solve(code.with_suffix(".toml")).notes[0]


def test_an_edit_to_a_stage_reaches_every_stage(edited):
    code = edited("butsic", ("(z * m.ownership_capital", "(2 * z * m.ownership_capital"))
    changes = {"strategy": "CW", "periods": 3}
    assert solve(code, changes).outputs == pytest.approx(
        solve("butsic", changes, capital_cost_rate=0.04).outputs
    )


def test_a_constraint_on_a_stage_binds(edited):
    code = edited(
        "butsic",
        ("    return m\n", "    m.floor = pyo.Constraint(expr=m.total_capital / 450 >= 1)\n    return m\n"),
    )
    assert solve(code).tables["stages"].total_capital.tolist() == pytest.approx([450, 450])


def test_a_formulation_that_branches_on_a_number_is_rebuilt(edited):
    code = edited(
        "frictional",
        ("expr=inputs.distress_cost_rate *", "expr=(0.2 if inputs.premium > 21 else 0.1) *"),
    )
    formulation, calibration = open_target(code)
    solver = CaseSolver(formulation)
    ruin = [
        solver(calibration.override({"premium": premium}).inputs(), warm=True).outputs["ruin_probability"]
        for premium in (20, 22, 20)
    ]
    assert ruin == pytest.approx([0.005 / 0.105, 0.005 / 0.205, 0.005 / 0.105])


def test_quota_share_example():
    def eva_and_capital(point):
        share, cover, cession = point
        liabilities, ratio = 1e5 * share, (1 - cession) * put_ratio(cover, SIGMA)
        income = 1000 * share * (140 * (1 - share - 1.25 * ratio) - 20) - 1.02 * cession * liabilities
        capital = cover * (1 - cession) * liabilities - income
        return income - liabilities * (1 - cession - ratio) - 0.02 * capital, capital

    held = {"type": "eq", "fun": lambda point: eva_and_capital(point)[1] / 100 - 1}
    direct = minimize(
        lambda point: -eva_and_capital(point)[0] / 100, [0.06, 1.2, 0.2], constraints=held, tol=1e-12
    )
    options = {"capital": 100, "reinsurance_loading": 0.02, "max_cession": 0.95, "default_sensitivity": -1}
    result = solve(EXAMPLES / "quota_share.py", ONE_LINE | options)
    assert (result.outputs["eva"], result.outputs["cession"]) == pytest.approx(
        (-100 * direct.fun, direct.x[2]), rel=1e-4
    )
    assert 0.01 < result.outputs["cession"] < 0.94
    assert "Other" not in set(result.tables["balance_sheet"]["item"])
    assert solve(EXAMPLES / "quota_share.py", reinsurance_loading=0.5).outputs["eva"] == pytest.approx(
        solve("eva").outputs["eva"]
    )


def test_constant_elasticity_example_gives_the_monopoly_markup():
    (line,) = solve(EXAMPLES / "constant_elasticity.py", ONE_LINE, capital=1e6, elasticity=12).rows["lines"]
    assert line["price"] == pytest.approx(120 * 12 / 11)
    assert line["quantity"] == pytest.approx(60 * (line["price"] / (140 * 0.94)) ** -12)


def test_an_added_constraint_is_met_even_when_no_business_would_pay():
    for changes in ({}, {"lines.*.max_margin": 0}, {"lines.*.max_margin": 0, "capital": 4e5}):
        lines = solve(EXAMPLES / "minimum_volume.py", changes).tables["lines"]
        assert lines.quantity[2] == pytest.approx(0.05 * 4883)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("m.c = pyo.Constraint(expr=m.y >= 1)", r"mine.py, line 6: AttributeError.*\n    m.c = "),
        ("m.c = (", r"mine.py, line \d: SyntaxError"),
        ("m.c = pyo.Constraint(expr=abs(m.x) >= 1)", r"mine.py: c uses abs\(x\), which is not smooth"),
        ("return None", "End it with `return m`"),
    ],
)
def test_mistakes_name_their_place(tmp_path, line, message):
    with pytest.raises(InputError, match=message):
        solve(small(tmp_path, line))


def test_unused_variables_nan_and_conflicts_are_named(tmp_path):
    assert "spare" in solve(small(tmp_path, "m.spare = pyo.Var()")).notes[0]
    assert (
        "root gives nan"
        in solve(small(tmp_path, "m.root = pyo.Constraint(expr=pyo.sqrt(-1 - m.x**2) <= 1)")).message
    )
    conflict = solve(
        small(tmp_path, "m.low = pyo.Constraint(expr=m.x <= 1)", "m.high = pyo.Constraint(expr=m.x >= 2)")
    )
    assert (conflict.status, "low, high" in conflict.message) == ("infeasible", True)


@pytest.mark.parametrize("model", MODELS)
def test_show_lists_every_input_and_explains_every_equation(model):
    formulation, calibration = open_target(model, changes={"periods": 3} if model == "chandra" else {})
    listing = Listing.of(formulation, calibration)
    assert {row["input"].partition(".")[0] for row in listing.inputs} == set(formulation.schema.model_fields)
    assert all(row["meaning"] for row in listing.equations())
    assert bool(listing.equations()) == (model != "allocation")
    assert listing.latex().count("{") == listing.latex().count("}")


def test_another_solver_can_take_the_nl_file(optcap, tmp_path, ipopt_program):
    import subprocess

    optcap("show", "frictional", "--nl", "model.nl")
    subprocess.run([ipopt_program, "model.nl", "-AMPL"], cwd=tmp_path, check=True, capture_output=True)
    lines = (tmp_path / "model.sol").read_text(encoding="utf-8").splitlines()
    before_status = lines[[line.startswith("objno") for line in lines].index(True) - 1]
    assert 4 * float(before_status) == pytest.approx(7.5253, abs=1e-4)


def on_eva(tmp_path, line):
    head = "import pyomo.environ as pyo\nfrom optcap.formulations import eva\nBASE = 'eva'\n"
    body = f"def build(inputs):\n    m = eva.build(inputs)\n    {line}\n    return m\n"
    (tmp_path / "mine.py").write_text(head + body, encoding="utf-8")
    return tmp_path / "mine.py"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("m.c = m.capital <= 5", "m.c constrains nothing"),
        ("pyo.Constraint(expr=m.capital <= 5)", "line 6: constrains nothing"),
        ("m.eva = pyo.Expression(expr=m.profit)", "line 6: .*m.eva exists already"),
        ("m.c = pyo.Constraint(expr=max(m.capital, 1) <= 5)", "line 6: Python's `max`"),
    ],
)
def test_an_edit_that_would_have_no_effect_is_refused(tmp_path, line, message):
    with pytest.raises(InputError, match=message):
        solve(on_eva(tmp_path, line))


def test_an_added_constraint_is_priced(tmp_path):
    def limited(share):
        return solve(on_eva(tmp_path, f"m.c = pyo.Constraint(expr=m.weight['CTP'] <= {share})"))

    slope = (limited(0.2501).outputs["eva"] - limited(0.2499).outputs["eva"]) / 0.0002
    assert limited(0.25).rows["constraints"] == [
        {"constraint": "c", "binding": True, "shadow_price": pytest.approx(slope, rel=1e-5)}
    ]
    assert not limited(0.9).rows["constraints"][0]["binding"]


def test_limiting_cases_follow_the_edited_costs(tmp_path):
    code = on_eva(tmp_path, "m.agency.set_value(m.discount * 0.03 * m.capital)")
    expected = solve("eva", agency_cost=0.03).outputs["eva"]
    assert solve(code, agency_cost=0).outputs["eva"] == pytest.approx(expected)
    code = on_eva(tmp_path, "m.eva.set_value(m.eva.expr - 0.2 * m.premium)")
    assert solve(code).message.startswith("Write no business")


def test_an_edited_figure_loses_the_papers_credit(tmp_path):
    numbers = new("eva", tmp_path)[1]
    text = numbers.read_text(encoding="utf-8")
    numbers.write_text(text.replace("agency_cost = 0.02", "agency_cost = 0.05"), encoding="utf-8")
    sources = open_target(numbers)[1].sources
    assert sources == open_target("eva")[1].sources | {"agency_cost": "eva.toml"}


@pytest.mark.parametrize("model", MODELS)
def test_an_unedited_workbook_keeps_its_credits(tmp_path, model):
    credits = open_target(new(model, tmp_path, True)[1])[1].sources
    assert set(credits.values()) == set(open_target(model)[1].sources.values())
