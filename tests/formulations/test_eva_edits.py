"""An edit to an equation that equals a change of inputs gives that change's results, all of them."""

import math
from pathlib import Path

import numpy as np
import pyomo.core as pyo
import pytest

from optcap.formulations.inspection.evaluation import slope
from optcap.runs import InputError, solve, sweep
from optcap.runs.engine.target import open_target

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
LINES = open_target("eva")[1].values["lines"]
HELPERS = """
def scale(named, factor):
    for each in named.values():
        each.set_value(factor * each.expr)
"""
AMENDING = """
import pyomo.environ as pyo
from optcap.formulations import {package} as base
BASE = "{model}"
def build(inputs):
    m = base.build(inputs)
    return m
"""
KINDS = ["new", "amending", "e9587e7", "a69d273"]
"""A fresh copy, a file that amends the bundled `build` as releases showed, and each release's copy."""


def scaled(column, factor):
    return {f"lines.{line['name']}.{column}": factor * line[column] for line in LINES}


# Each edit, and the change of inputs that equals it.
EDITS = {
    "agency": ("scale(m.agency, 2)", {"agency_cost": 0.04}),
    "free capital": ("m.agency.set_value(0)", {"agency_cost": 0}),
    "credit": (
        "m.agency.set_value(0); m.discount.set_value(pyo.exp(0.02))\n"
        "m.tax.set_value(0.3 * (m.profit + (1 - m.discount) * m.capital))",
        {"agency_cost": 0, "risk_free_rate": -0.02, "tax_rate": 0.3},
    ),
    "tax": ("m.tax.set_value(0.3 * (m.profit + (1 - m.discount) * m.capital))", {"tax_rate": 0.3}),
    "discount": ("m.discount.set_value(pyo.exp(-0.03))", {"risk_free_rate": 0.03}),
    "aversion": ("scale(m.share_lost, 2)", {"default_sensitivity": -2}),
    "indifference": ("scale(m.share_lost, 0)", {"default_sensitivity": 0}),
    "price": ("scale(m.price, 1.03)", scaled("max_price", 1.03)),
    "low prices": ("scale(m.max_price, 0.7)", scaled("max_price", 0.7)),
    "market": ("scale(m.quantity, 2)", scaled("market_size", 2)),
    "claims": ("scale(m.claim, 1.12)", scaled("expected_claim", 1.12)),
    "expense": ("scale(m.expense, 0.9)", scaled("expense", 0.9)),
    "total expenses": ("scale(m.expenses, 1.1)", scaled("expense", 1.1)),
    "line risk": ("m.line_volatility['CTP'].set_value(pyo.sqrt(pyo.log(1.16)))", {"lines.CTP.cv": 0.4}),
    "asset risk": ("m.asset_volatility.set_value(0.09)", {"asset_volatility": 0.09}),
    "hedge": (
        "for i in m.lines: m.with_assets[i].set_value(0.2 * m.line_volatility[i] * m.asset_volatility)",
        {"asset_liability_correlation": 0.2},
    ),
    "independence": (
        "for i in m.lines: m.shared_risk[i].set_value(m.risk[i])",
        {"correlation": np.eye(5).tolist()},
    ),
    "objective": ("m.objective.set_value(-10 * m.objective.expr); m.objective.sense = pyo.minimize", {}),
    "closed": ("m.volume['Motor'].fix(0)", {"lines.Motor.closed": True}),
    "put written afresh": ("m.put_ratio.set_value(exchange_put(m, m.cover, m.volatility))", {}),
    "ruin written afresh": (
        "drift = (m.asset_volatility**2 - m.liability_variance) / 2\n"
        "m.ruin_probability.set_value(cdf(m, (drift - pyo.log(m.cover)) / m.volatility))",
        {},
    ),
}
SETTINGS = {
    "plain": {},
    "rules": {"max_ruin_probability": 0.005, "lines.CTP.price_cap": 305, "lines.Household.price_floor": 190},
    "held": {"capital": 90_000, "max_default_ratio": 0.001, "current_capital": 200_000},
    "exact": {"default_model": "exact", "max_ruin_probability": 0.005},
}


@pytest.fixture
def edited(tmp_path, edit_code, edited_copy):
    """Writes a formulation whose `build` ends with some more code."""

    def write(code, model="eva", kind="new"):
        ending = ("return m\n\ndef run", "\n    ".join([*code.splitlines(), "return m\n\ndef run"]))
        if kind == "amending":
            path, text = tmp_path / "mine.py", AMENDING.format(package=model.replace("-", "_"), model=model)
            text = edit_code(text, [part.removesuffix("def run") for part in ending])
        else:
            path = edited_copy(model, ending, released=kind != "new" and kind)
            text = path.read_text(encoding="utf-8")
        path.write_text(text + HELPERS, encoding="utf-8")
        return path

    return write


def about(value):
    return pytest.approx(value, rel=2e-5, abs=1e-7) if isinstance(value, float) else value


def assert_same(found, expected):
    assert found.status == expected.status, found.message
    assert found.outputs == pytest.approx(expected.outputs, rel=2e-5, abs=1e-7)
    assert found.rows.keys() == expected.rows.keys()
    for table, rows in expected.rows.items():
        for found_row, row in zip(found.rows[table], rows, strict=True):
            assert found_row == {name: about(value) for name, value in row.items()}, table


CASES = [
    *(("eva", edit, "plain") for edit in ("free capital", "credit", "indifference", "low prices", "closed")),
    *(("eva", edit, "plain") for edit in ("total expenses", "asset risk", "claims", "market", "discount")),
    ("eva", "price", "rules"),
    ("eva", "low prices", "held"),
    ("eva", "tax", "held"),
    *(("eva", edit, "exact") for edit in ("independence", "put written afresh", "ruin written afresh")),
    ("var-pricing", "tax", "plain"),
    ("var-pricing", "closed", "plain"),
    ("eva", "objective", "plain"),
    *(("eva", edit, "plain") for edit in ("agency", "expense", "aversion", "line risk", "hedge")),
]


@pytest.mark.parametrize(("model", "edit", "setting"), CASES)
def test_an_edit_gives_the_results_of_the_change_that_it_equals(edited, model, edit, setting):
    code, change = EDITS[edit]
    found = solve(edited(code, model), SETTINGS[setting])
    assert_same(found, solve(model, SETTINGS[setting] | change))


def test_an_edit_reaches_every_case_of_a_sweep(edited, tmp_path):
    code, change = EDITS["price"]
    varied = {"agency_cost": [0, 0.01, 0.03], "lines.Motor.expected_claim": [203, 400]}
    found = sweep(edited(code), varied, out=tmp_path / "edited", workers=1)
    expected = sweep("eva", varied, out=tmp_path / "changed", workers=1, **change)
    assert found.status.tolist() == expected.status.tolist()
    numbers = expected.select_dtypes("number")
    np.testing.assert_allclose(found[numbers.columns], numbers, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("kind", KINDS[1:])
def test_a_released_way_of_working_follows_its_edits_too(edited, kind):
    code = f"{EDITS['price'][0]}; {EDITS['total expenses'][0]}"
    change = EDITS["price"][1] | EDITS["total expenses"][1]
    floor = {"lines.Motor.price_floor": 300}  # above the highest price, until the edit raises that
    assert_same(solve(edited(code, kind=kind), floor), solve("eva", floor | change))
    one = {"lines": LINES[:1], "correlation": [[1.0]], "higher_cost_of_capital": None}
    found = solve(edited(EDITS["agency"][0], "var-pricing", kind), one)
    assert_same(found, solve("var-pricing", one, agency_cost=0.04))


@pytest.mark.parametrize(
    ("model", "given"),
    [
        ("eva", SETTINGS["rules"]),
        ("eva", {"lines.*.max_margin": -0.02}),
        ("eva", {"lines.CTP.price_cap": 290, "lines.CTP.price_floor": 310}),
        ("var-pricing", {"lines": LINES[:1], "correlation": [[1.0]]}),
    ],
)
def test_a_fresh_copy_solves_the_programs_of_the_bundled_model(edited_copy, model, given):
    found, expected = solve(edited_copy(model), given), solve(model, given)
    assert (found.status, found.outputs, found.rows) == (expected.status, expected.outputs, expected.rows)
    for count in ("programs", "evaluations"):
        assert found.checks[count] == expected.checks[count] > 0


def test_a_fresh_copy_is_swept_in_blocks(edited_copy):
    varied = {"lines.*.max_margin": [*np.linspace(-0.05, -0.01, 33), *np.linspace(0.1, 0.2, 33)]}
    found = sweep(edited_copy("eva"), varied, workers=1)
    assert found.solver.tolist().count("newton") > 60
    assert found.eva[:33].tolist() == [0] * 33
    assert found.eva.iloc[-1] == pytest.approx(solve("eva", {"lines.*.max_margin": 0.2}).outputs["eva"])


VOLUME_AS_AN_EXPRESSION = (
    ("m.volume = pyo.Var", "m.sold = pyo.Var"),
    (
        "m.default_ratio = pyo.Var",
        "m.volume = pyo.Expression(m.lines, initialize=dict(m.sold.items()))\n    m.default_ratio = pyo.Var",
    ),
)


@pytest.mark.parametrize("edits", [[("scaled_capital", "funds")], VOLUME_AS_AN_EXPRESSION])
def test_other_variables_are_refused_except_in_a_released_copy(edited_copy, edits):
    with pytest.raises(InputError, match="`m.(scaled_capital|volume).*`, which its `run` function"):
        solve(edited_copy("eva", *edits))
    cap = {"lines.CTP.price_cap": 305}
    assert_same(solve(edited_copy("eva", *edits, released="e9587e7"), cap), solve("eva", cap))


def test_a_released_copy_may_rename_a_cost_and_still_be_charged_for_capital(edited_copy):
    dearer = ("inputs.agency_cost", "(inputs.agency_cost + 0.02)")
    code = edited_copy("eva", ("claim", "loss"), dearer, released="e9587e7")
    assert solve(code, agency_cost=0).outputs == pytest.approx(solve("eva").outputs)


OWN_RULE = (
    "class Inputs(BaseInputs):",
    "from optcap.formulations.eva import describe_rule\nclass Inputs(BaseInputs):\n"
    "    min_capital: float | None = describe_rule('least', 'money', 'at_least', figure='capital', "
    "constraint='licence')",
)
LICENCE = (
    "m.objective =",
    "if inputs.min_capital is not None: m.licence = pyo.Constraint(expr=m.capital / inputs.min_capital >= 1)"
    "\n    m.objective =",
)


def test_a_declared_rule_is_priced_and_named_in_a_conflict(edited_copy):
    code = edited_copy("eva", OWN_RULE, LICENCE)
    found = solve(code, min_capital=2e5, max_default_ratio=0.05)
    own, slack = found.rows["rules"]
    (held,) = solve("eva", capital=2e5).rows["rules"]
    assert own == {name: about(value) for name, value in held.items()} | {"rule": "min_capital"}
    assert (slack["eva_cost"], "constraints" in found.rows) == (0, False)
    clash = solve(code, min_capital=2e5, capital=1e5, max_default_ratio=0.05)
    assert [row["rule"] for row in clash.rows["conflict"]] == ["min_capital", "capital"]


def test_var_pricing_checks_a_declared_rule(edited_copy):
    declared = [part.replace("BaseInputs", "EvaInputs") for part in OWN_RULE]
    code, one = edited_copy("var-pricing", declared, LICENCE), {"lines": LINES[:1], "correlation": [[1.0]]}
    found = solve(code, one, min_capital=1000)
    (row,) = found.rows["rules"]
    assert (row["slack"], row["eva_cost"]) == pytest.approx((found.outputs["capital"] - 1000, 0))
    assert solve(code, one, min_capital=1e6).rows["conflict"] == [{"rule": "min_capital", "limit": 1e6}]


def test_an_edited_rule_binds_at_its_own_limit(edited):
    rule = "if inputs.max_default_ratio is not None:\n"
    rule += "    m.default_rule.set_value(2 * m.put_ratio / inputs.max_default_ratio <= 1)"
    (found,) = solve(edited(rule), max_default_ratio=2e-4).rows["rules"]
    (halved,) = solve("eva", max_default_ratio=1e-4).rows["rules"]
    assert found["binding"]
    assert (found["value"], 2 * found["shadow_price"], found["eva_cost"]) == pytest.approx(
        (1e-4, halved["shadow_price"], halved["eva_cost"])
    )


def test_an_edited_capital_rule_is_reported_as_it_is(edited):
    rule = "if inputs.capital is not None: m.held_capital.set_value(m.capital / inputs.capital == 1.5)"
    found, expected = solve(edited(rule), capital=60_000), solve("eva", capital=90_000)
    assert found.outputs == pytest.approx(expected.outputs)
    assert found.rows["rules"][0]["shadow_price"] == pytest.approx(
        1.5 * expected.rows["rules"][0]["shadow_price"]
    )


def test_the_exact_put_keeps_a_quota_share():
    found = solve(EXAMPLES / "quota_share.py", default_model="exact").outputs
    assert found["cession"] == pytest.approx(0.5)
    assert found["lognormal_default_ratio"] == pytest.approx(0.0005375, rel=2e-4)


def test_constant_elasticity_with_a_floor_or_a_closed_line(to_last_digit):
    code = EXAMPLES / "constant_elasticity.py"
    floored = solve(code, {"lines.Motor.price_floor": 285}).outputs
    assert (floored["eva"], floored["capital"]) == (to_last_digit("70,130.4"), to_last_digit("153,659"))
    closed = solve(code, {"lines.Motor.closed": True})
    assert closed.outputs == pytest.approx(solve(code, lines=LINES[1:]).outputs, rel=2e-3)
    assert (closed.rows["lines"][0]["quantity"], closed.rows["lines"][0]["price"]) == (0, None)
    # Linear demand ends at 296.56, and this curve never does.
    high = solve(code, {"lines.Motor.price_floor": 330})
    assert high.rows["lines"][0]["price"] == pytest.approx(330)
    assert high.outputs["eva"] > closed.outputs["eva"] + 1000


def test_writing_nothing_pays_fixed_costs_and_keeps_own_constraints(edited):
    code = "m.eva.set_value(m.eva.expr - 500)\nm.licence = pyo.Constraint(expr=m.capital / 1000 >= 1)\n"
    code += "m.spread = pyo.Constraint(expr=m.weight['CTP'] <= 0.25)"
    result = solve(edited(code), {"lines.*.max_margin": -0.02})
    cost = 1000 * 0.02 * np.exp(-0.05)
    assert result.message.startswith("Write no business")
    assert (result.outputs["capital"], result.outputs["eva"]) == pytest.approx((1000, -500 - cost))
    assert result.rows["constraints"] == [
        {"constraint": "licence", "binding": True, "shadow_price": pytest.approx(-cost)}
    ]


def test_a_fixed_cost_does_not_hide_a_thin_profit(edited):
    thin = {"lines.*.max_margin": 0.02}
    found = solve(edited("m.eva.set_value(m.eva.expr - 5000)"), thin).outputs
    assert found["eva"] == pytest.approx(solve("eva", thin).outputs["eva"] - 5000)


def test_a_duty_to_write_cannot_be_met_with_every_line_closed():
    assert solve(EXAMPLES / "minimum_volume.py", {"lines.*.closed": True}).status == "infeasible"


def test_a_limit_on_capital_bounds_an_insurer_that_is_paid_to_hold_it(edited):
    credit = EDITS["credit"][1]
    found = solve(edited("m.most = pyo.Constraint(expr=m.capital / 4e5 <= 1)"), credit)
    assert found.outputs["eva"] == pytest.approx(solve("eva", credit, capital=4e5).outputs["eva"])


@pytest.mark.parametrize("model", ["eva", "var-pricing"])
def test_own_constraints_and_block_variables_are_reported(edited, model):
    code = "m.b = pyo.Block(); m.b.x = pyo.Var(); m.b.tie = pyo.Constraint(expr=m.b.x == m.capital / 1e5)\n"
    result = solve(edited(code + "m.most = pyo.Constraint(expr=m.b.x <= 50)", model))
    assert result.outputs["b.x"] == pytest.approx(result.outputs["capital"] / 1e5)
    assert {"constraint": "most", "binding": False, "shadow_price": 0} in result.rows["constraints"]


def test_lines_may_have_any_names(edited):
    names = ["1", "a, b", "it's [x]", 'é "q" \\', "*"]
    lines = [line | {"name": name} for line, name in zip(LINES, names, strict=True)]
    lines[0]["price_floor"] = 400
    book = {"lines": lines, "correlation": np.eye(5).tolist()}
    assert_same(solve(edited("pass"), book), solve("eva", book))


def test_the_exact_put_follows_an_edited_volatility(edited):
    found = solve(edited("scale(m.volatility, 1.2)"), default_model="exact", asset_volatility=0.05)
    expected = solve("eva", RISKIER, default_model="exact", asset_volatility=0.06)
    for name in ("capital", "eva", "default_ratio", "lognormal_default_ratio"):
        assert found.outputs[name] == about(expected.outputs[name])
    ratios = [each.tables["lines"].default_ratio for each in (found, expected)]
    np.testing.assert_allclose(*ratios, rtol=1e-4)


RISKIER = {f"lines.{line['name']}.cv": ((1 + line["cv"] ** 2) ** 1.44 - 1) ** 0.5 for line in LINES}
INDEPENDENT = (
    "m.liability_variance.set_value(sum((m.weight[i] * m.line_volatility[i]) ** 2 for i in m.lines))"
)
THROUGH_COVARIANCES = (
    "m.liability_variance.set_value(1.44 * sum(m.weight[i] * m.with_liabilities[i] for i in m.lines))"
)


@pytest.mark.parametrize(
    ("code", "change", "kind"),
    [
        ("scale(m.liability_variance, 1.44)", RISKIER, "new"),
        ("scale(m.volatility, 1.2)", RISKIER | {"asset_volatility": 0.06}, "a69d273"),
        ("scale(m.liability_variance, 1.44); scale(m.with_liabilities, 1.44)", RISKIER, "amending"),
        (THROUGH_COVARIANCES, RISKIER, "new"),
        (INDEPENDENT, EDITS["independence"][1], "e9587e7"),
    ],
)
def test_the_lines_shares_of_the_put_follow_an_edit_to_how_risks_combine(edited, code, change, kind):
    given = {"asset_volatility": 0.05, "lines.Household.closed": True}
    found, expected = solve(edited(code, kind=kind), given), solve("eva", given | change)
    for found_row, row in zip(found.rows["lines"], expected.rows["lines"], strict=True):
        assert found_row == {name: about(value) for name, value in row.items()}


def test_var_pricing_charges_each_line_its_edited_share_of_the_put(edited):
    two = {"lines": [LINES[0], LINES[4]], "correlation": [[1, 0.6], [0.6, 1]], "level": 0.9}
    found = solve(edited(INDEPENDENT, "var-pricing"), two)
    assert_same(found, solve("var-pricing", two, correlation=[[1, 0], [0, 1]]))


def test_a_way_of_your_own_to_share_the_put_is_kept(edited):
    evenly = "for each in m.line_put_ratio.values(): each.set_value(m.put_ratio)"
    found = solve(edited(f"scale(m.volatility, 1.2)\n{evenly}"))
    assert found.tables["lines"].default_ratio.tolist() == pytest.approx([found.outputs["default_ratio"]] * 5)


def test_a_slope_passes_through_every_smooth_function():
    m = pyo.ConcreteModel()
    m.x = pyo.Var()
    trigonometric = [a + name + h for a in ("", "a") for name in ("sin", "cos", "tan") for h in ("", "h")]
    for name in ("exp", "log", "log10", "sqrt", *trigonometric):
        at = m.x.value = 1.3 if name == "acosh" else 0.3
        function = getattr(math, name)
        difference = (function(at + 1e-6) - function(at - 1e-6)) / 2e-6
        assert pyo.value(slope(getattr(pyo, name)(m.x), m.x)) == pytest.approx(difference), name


def test_a_large_book_may_need_no_capital_where_a_small_one_does(edited):
    rule = {"capital": 0, "max_default_ratio": 1e-4}
    assert solve("eva", rule).status == "infeasible"
    guarantee = "m.assets.set_value(m.assets.expr + m.liabilities**2 / m.money)"
    found = solve(edited(guarantee), rule)
    assert (found.status, found.outputs["default_ratio"] <= 1e-4) == ("optimal", True)


@pytest.mark.parametrize(
    "code", ["m.volatility.set_value(m.volatility.expr + 0.02)", "scale(m.liabilities, 1.05)"]
)
def test_exact_figures_are_withheld_where_there_is_no_true_sum(edited, code):
    result = solve(path := edited(code))
    assert result.status == "optimal"
    assert not {"exact_default_ratio", "exact_ruin_probability"} & result.outputs.keys()
    with pytest.raises(InputError, match="no true sum"):
        solve(path, default_model="exact")


@pytest.mark.parametrize("given", [{"lines.CTP.price_floor": 335}, {"lines.*.max_margin": -0.02}])
def test_a_charge_in_the_objective_decides_what_is_written(edited, given):
    code = "m.objective.set_value((m.eva - 0.3 * m.discount * m.capital) / m.money)"
    found, expected = solve(edited(code), given), solve("eva", given, agency_cost=0.32)
    np.testing.assert_allclose(found.tables["lines"].quantity, expected.tables["lines"].quantity, rtol=1e-6)


def test_elasticities_follow_a_demand_curve_in_pieces(edited):
    code = "for p in m.price.values(): p.set_value(pyo.Expr_if(m.default_ratio < 1, 1.03 * p.expr, 0))"
    assert_same(solve(edited(code)), solve("eva", EDITS["price"][1]))


def test_a_copy_names_a_floor_above_a_cap_unless_its_edit_parts_them(edited):
    clash = {"lines.CTP.price_cap": 300, "lines.CTP.price_floor": 310}
    assert_same(solve(edited("pass"), clash), solve("eva", clash))
    lower = "for i in m.price_floor: m.price_floor[i].set_value(m.price[i] / 280 >= 1)"
    assert solve(edited(lower), clash).rows["lines"][4]["price"] == pytest.approx(300)


def test_var_pricing_prices_own_constraints(edited):
    def with_levy(levy):
        code = f"m.levy = pyo.Var(); m.set_levy = pyo.Constraint(expr=m.levy == {levy})\n"
        code += "for each in m.expense.values(): each.set_value(each.expr + m.levy)\n"
        code += "m.licence = pyo.Constraint(expr=m.capital / 1e5 >= 2)"
        return edited(code, "var-pricing")

    def eva_at(levy):
        dearer = {f"lines.{line['name']}.expense": line["expense"] + levy for line in LINES}
        return solve("var-pricing", dearer).outputs["eva"]

    rows = solve(with_levy(0)).rows
    levy, licence = rows["constraints"]
    assert levy["shadow_price"] == pytest.approx((eva_at(0.01) - eva_at(-0.01)) / 0.02, rel=1e-4)
    assert not licence["binding"]
    held = solve("eva", capital=2e5).rows["rules"][0]
    assert rows["strategy_1_constraints"][1]["shadow_price"] == pytest.approx(1e5 * held["shadow_price"])


def test_var_pricing_has_nothing_to_adjust_or_to_choose(edited):
    limit = "m.spread = pyo.Constraint(expr=m.price['CTP'] / 310 >= 1)"
    result = solve(edited(limit, "var-pricing"))
    assert (result.status, result.rows["conflict"]) == ("infeasible", [{"rule": "spread"}])
    choice = "m.spend = pyo.Var(bounds=(0, 1)); m.profit.set_value(m.profit.expr - 5000 * m.spend)"
    with pytest.raises(InputError, match="spend: needs an equation"):
        solve(edited(choice, "var-pricing"))


def test_free_capital_is_unbounded_however_consistency_is_written(edited):
    code = edited("m.consistency.set_value(m.default_ratio >= m.put_ratio)")
    assert_same(solve(code, agency_cost=0), solve("eva", agency_cost=0))


def test_a_summary_may_name_a_rescaled_objective(edited_copy):
    turned = ("m.eva / m.money, sense=pyo.maximize", "-m.eva / 1000, sense=pyo.minimize")
    found = solve(edited_copy("eva", turned, ('"eva", maximise=True', '"objective", maximise=False'))).outputs
    assert found["objective"] == pytest.approx(-67.30247)
