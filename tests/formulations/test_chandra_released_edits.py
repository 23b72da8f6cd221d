"""A copy of `chandra` that a release made declares no period, and still gives its edited model's figures."""

import functools

import numpy as np
import pytest

from optcap.runs import InputError, solve, sweep
from optcap.runs.engine.case import CaseSolver
from optcap.runs.engine.target import open_target

LAST_LINE = "    return m\n"
NOT_FOLLOWED = "The closed form is the paper's, for these inputs. It does not follow your edits."
LATE_COST = """
import pyomo.environ as pyo
from optcap.formulations import chandra
BASE = "chandra"
def build(window):
    m, opening = chandra.build(window), window.inputs.initial_capital
    for t in m.periods:
        if t >= 98:
            m.capital_cost[t].expr += 1e-4 * {charge} * m.capital[t]
    return m
"""


@pytest.fixture
def edited(edited_copy):
    return functools.partial(edited_copy, "chandra", released="e9587e7")


def adding(*lines):
    return LAST_LINE, "".join(f"    {line}\n" for line in lines) + LAST_LINE


def each_period(limit):
    return adding(f"m.own = pyo.Constraint(m.periods, rule=lambda m, t: {limit})")


def own_figures(figures):
    return {
        name: value for name, value in figures.items() if not name.startswith(("closed_form", "rules_cost"))
    }


def assert_same_results(found, expected, besides=()):
    assert found.status == expected.status == "optimal", found.message
    assert own_figures(found.outputs) == pytest.approx(own_figures(expected.outputs), rel=1e-6, abs=1e-8)
    tables = expected.rows.keys() - {"rules"}
    assert found.rows.keys() - {"rules", *besides} == tables
    for table in tables:
        for row, wanted in zip(found.rows[table], expected.rows[table], strict=True):
            assert own_figures(row) == pytest.approx(own_figures(wanted), rel=1e-6, abs=1e-6), table


IN_EXACT_COST = (
    "return inputs.capital_cost_rate *",
    "return 0.01 * m.capital[t] + inputs.capital_cost_rate *",
)
IN_OBJECTIVE = ("+ m.cost_of_adjusting[t])", "+ m.cost_of_adjusting[t] + 0.01 * m.capital[t])")
DEARER = {"capital_cost_rate": 0.015, "distress_cost_rate": 0.10}
EXACT = {"cost_model": "exact"}
RULES = {"max_ruin_probability": 0.2, "max_raise": 1.5}
EDITS = {
    "capital charge": (IN_EXACT_COST, RULES, DEARER),
    "in the objective": (IN_OBJECTIVE, EXACT | RULES | {"policy": "stochastic"}, DEARER),
    "free capital": (IN_EXACT_COST, {"capital_cost_rate": 0}, DEARER | {"capital_cost_rate": 0.01}),
    "free, in the objective": (IN_OBJECTIVE, {"capital_cost_rate": 0}, DEARER | {"capital_cost_rate": 0.01}),
    "adjusting": (
        ("rate * m.raised[t] ** 2", "30 * rate * m.raised[t] ** 2"),
        {"periods": 600},
        {"adjustment_cost": 0.3},
    ),
    "discount": (("1 + inputs.discount_rate", "1.1 + inputs.discount_rate"), EXACT, {"discount_rate": 0.15}),
    "income": (("- window.income[t]", "- window.income[t] + 2.24"), {"max_payout": 1}, {"premium": 18}),
    "loss": (
        ("window.loss_sd[t], m", "1.25 * window.loss_sd[t], m"),
        RULES | {"simulated_periods": 2, "simulated_adjustment_costs": [0.1]},
        {"loss_sd": 5},
    ),
    "limit": (
        ("inputs.max_raise / money", "inputs.max_raise * 9 / money"),
        {"min_capital": 9, "max_raise": 1},
        {"max_raise": 9},
    ),
    "scaling": (("        / window.cost_unit,", "        ,"), {}, {}),
    "written out": (
        ("capital_cost[t] + m.cost_of_adjusting[t]", "capital_cost[t] + 0.02 * m.raised[t] ** 2"),
        {},
        {"adjustment_cost": 0.04},
    ),
    "needs a number": (
        ("window.loss_sd[t], m", "max(window.loss_sd[t], 4.0), m"),
        {"periods": 3, "loss_sd": [3, 5, 6]},
        {"loss_sd": [4, 5, 6]},
    ),
}


@pytest.mark.parametrize(("edit", "given", "change"), EDITS.values(), ids=EDITS)
def test_an_edit_equal_to_a_change_of_inputs_gives_all_its_results(edited, edit, given, change):
    given = {"periods": 6} | given
    assert_same_results(solve(edited(edit), given), solve("chandra", given | change))


@pytest.mark.parametrize("edit", [IN_EXACT_COST, IN_OBJECTIVE])
def test_a_released_copy_follows_its_edit(edited, edit, to_last_digit):
    found = solve(edited(edit, released="a69d273"), EXACT, periods=20)
    assert found.outputs["objective_cost"] == to_last_digit("1.7180")
    assert found.outputs["target_capital"] == to_last_digit("4.5028")
    assert_same_results(found, solve("chandra", EXACT | DEARER, periods=20))
    assert found.outputs["closed_form_raised"] == to_last_digit("0.0350")
    assert NOT_FOLLOWED in found.notes


@pytest.mark.filterwarnings("ignore:The closed form")
def test_an_edit_holds_in_a_sweep(edited):
    found = sweep(edited(IN_EXACT_COST), vary={"min_capital": [2, 6]}, periods=6, workers=1)
    for row in found.to_dict("records"):
        expected = solve("chandra", DEARER, periods=6, min_capital=row["min_capital"]).outputs
        shared = own_figures({name: value for name, value in expected.items() if name in row})
        assert "expected_cost" in shared
        assert {name: row[name] for name in shared} == pytest.approx(shared, rel=1e-6)


def test_an_edited_second_order_cost_stands_as_written(edited):
    found, paper = solve(edited(IN_OBJECTIVE), periods=6), solve("chandra", periods=6).outputs
    assert found.outputs["target_capital"] == pytest.approx(paper["target_capital"] - paper["a"])
    assert any("as you wrote it" in note for note in found.notes)


def test_statuses_come_from_the_model(edited):
    free = ("return inputs.capital_cost_rate *", "return (inputs.capital_cost_rate - 0.005) *")
    assert solve(edited(free), periods=6).status == "unbounded"
    blocked = solve(edited(each_period("m.raised[t] <= 1")), min_capital=9)
    assert (blocked.status, "at most 4.4 can be reached" in blocked.message) == ("infeasible", True)


@pytest.mark.parametrize(
    ("limit", "change"),
    [
        ("m.raised[t] >= -1", {"max_payout": 1}),
        ("m.raised[t] ** 2 <= 0.25", {"max_payout": 0.5, "max_raise": 0.5}),
        ("m.capital[t] - (m.capital[t - 1] if t else window.opening_capital) >= 1.4", {"max_payout": 1}),
        (
            "ruin_and_shortfall(m, 'lognormal', 20, 4, m.capital[t])[0] <= 0.04",
            {"max_ruin_probability": 0.04},
        ),
    ],
)
def test_an_own_constraint_reaches_the_figures_under_random_losses(edited, limit, change):
    found, expected = solve(edited(each_period(limit)), periods=6), solve("chandra", change, periods=6)
    del found.rows["cost_curve"], expected.rows["cost_curve"]
    assert_same_results(found, expected, besides=["constraints"])


def test_own_constraints_are_priced_in_every_period_of_a_long_horizon(edited):
    found = solve(edited(each_period("m.capital[t] >= 8.5")), periods=700)
    prices = found.tables["constraints"]
    assert prices.period.tolist() == list(range(1, 701))
    assert prices.constraint[650] == "own[650]"
    costs = [
        solve("chandra", periods=700, min_capital=8.5 + step).outputs["objective_cost"]
        for step in (-0.01, 0.01)
    ]
    assert prices.shadow_price.sum() == pytest.approx((costs[1] - costs[0]) / 0.02, rel=1e-4)
    assert (prices.shadow_price[50:650] * 1.05 ** np.arange(50, 650)).std() < 1e-9


def test_a_constraint_on_one_period_is_never_repeated_in_later_windows(edited):
    code = edited(adding("m.third = pyo.Constraint(expr=m.raised[2] >= 0)"))
    found = solve(code, periods=12)
    assert found.rows["path"][2]["capital_raised"] == pytest.approx(0, abs=1e-8)
    assert [(row["constraint"], row["binding"]) for row in found.rows["constraints"]] == [("third", True)]
    assert "expected_cost" not in found.outputs
    assert any("singles out a period" in note for note in found.notes)
    with pytest.raises(InputError, match=r"periods: is 5,000\. .* holds 472 periods"):
        solve(code)
    with pytest.raises(InputError, match='policy: "stochastic" cannot take this formulation'):
        solve(code, periods=12, policy="stochastic")


def test_variables_in_blocks_are_reported_and_their_cost_is_counted(edited):
    code = edited(
        adding(
            "m.fee = pyo.Block(m.periods)",
            "for t in m.periods:",
            "    m.fee[t].paid = pyo.Var()",
            "    m.fee[t].due = pyo.Constraint(expr=m.fee[t].paid == 0.01 * m.capital[t])",
            "    m.capital_cost[t].expr += m.fee[t].paid",
        )
    )
    found, expected = solve(code, EXACT, periods=8), solve("chandra", EXACT | DEARER, periods=8)
    assert found.outputs["objective_cost"] == pytest.approx(expected.outputs["objective_cost"])
    assert found.rows["variables"] == [
        {
            "period": t + 1,
            "variable": f"fee[{t}].paid",
            "value": pytest.approx(0.01 * row["expected_capital"]),
        }
        for t, row in enumerate(expected.rows["path"])
    ]
    assert not {"target_capital", "expected_cost"} & found.outputs.keys()


def test_an_analysts_own_names_serve(edited):
    code = edited(("m.beta", "m.discount"), ("cost_of_adjusting", "moving_cost"), released="a69d273")
    assert_same_results(solve(code, periods=6), solve("chandra", periods=6))


def test_a_cost_that_mixes_capital_with_the_move_is_counted_over_a_long_horizon(edited):
    code = edited(("rate * m.raised[t] ** 2 / 2", "rate * (m.raised[t] + 0.1 * m.capital[t]) ** 2 / 2"))
    found, unedited = solve(code, periods=300, discount_rate=0.3), solve("chandra", periods=1).outputs
    _, raised, capital = found.tables["path"].to_numpy().T[:3]
    costs = (
        0.01 / unedited["a"] * (capital - unedited["target_capital"]) ** 2
        + 0.01 * (raised + 0.1 * capital) ** 2
    )
    least = solve("frictional").outputs["expected_cost"]
    assert found.outputs["objective_cost"] == pytest.approx((least + costs / 2) @ 1.3 ** -np.arange(300))
    assert any("not one term in capital" in note for note in found.notes)


def test_discounting_may_be_written_in_the_objective(edited):
    found = solve(edited(("m.beta**t *", "1.1**-t *"), released="a69d273"), periods=6)
    assert_same_results(found, solve("chandra", periods=6, discount_rate=0.1))


def test_a_discount_curve_weighs_the_whole_cost(edited):
    found = solve(edited(("m.beta**t *", "1 / (1 + t) *")), periods=6)
    _, raised, capital = found.tables["path"].to_numpy().T[:3]
    paper, least = solve("chandra", periods=1).outputs, solve("frictional").outputs["expected_cost"]
    costs = least + 0.01 * ((capital - paper["target_capital"]) ** 2 / paper["a"] + raised**2) / 2
    assert found.outputs["objective_cost"] == pytest.approx(costs @ (1 / np.arange(1, 7)))


def test_the_objective_may_be_maximised(edited):
    turned = adding("m.objective.set_value(-m.objective.expr)", "m.objective.sense = pyo.maximize")
    assert_same_results(solve(edited(turned), periods=6), solve("chandra", periods=6))


@pytest.mark.parametrize("ahead", ["(2 if t < 5 else 1) *", "0.02 * m.raised[t] ** 2 +"])
def test_an_exact_cost_with_no_expansion_is_not_dropped(edited, ahead):
    code = edited(("return inputs.capital_cost_rate *", f"return {ahead} inputs.capital_cost_rate *"))
    with pytest.raises(InputError, match="would leave out your edit"):
        solve(code, periods=8)
    assert solve(code, EXACT, periods=8).status == "optimal"


@pytest.mark.parametrize(
    "edit",
    [
        "m.floor = pyo.Constraint([t for t in m.periods if t >= 200], rule=lambda m, t: m.capital[t] >= 12)",
        "[m.scaled_capital[t].setlb(12 / window.money) for t in m.periods if t >= 200]",
        "[m.capital_cost[t].set_value(1e3 * (m.capital[t] - 12) ** 2) for t in m.periods if t >= 200]",
    ],
)
def test_an_edit_that_begins_after_the_first_window_is_followed_or_refused(tmp_path, edit):
    head = "import pyomo.environ as pyo\nfrom optcap.formulations import chandra\nBASE = 'chandra'\n"
    body = f"def build(window):\n    m = chandra.build(window)\n    {edit}\n    return m\n"
    (code := tmp_path / "late.py").write_text(head + body, encoding="utf-8")
    with pytest.raises(InputError, match="periods"):
        solve(code, periods=600)
    path = solve(code, periods=220).tables["path"]
    assert path.expected_capital[210] == pytest.approx(12, abs=1e-3)


@pytest.mark.parametrize(
    "edit",
    [
        ("return inputs.capital_cost_rate *", "return (2 if t >= 450 else 1) * inputs.capital_cost_rate *"),
        ("window.loss_sd[t], m.capital[t]", "window.loss_sd[t] * (1.5 if t >= 450 else 1), m.capital[t]"),
    ],
)
def test_a_late_edit_to_the_exact_cost_alone_is_never_left_out(edited, edit):
    code = edited(edit)
    with pytest.raises(InputError, match="would leave out your edit"):
        solve(code, periods=500)
    with pytest.raises(InputError, match="singles out a period"):
        solve(code, EXACT, periods=500)


@pytest.mark.parametrize(
    "charge", ["opening", "(1 if opening > 5 else 0)", "pyo.Expr_if(opening >= 5, 1, 0)"]
)
def test_a_late_edit_that_depends_on_an_input_is_found_in_any_order_of_cases(tmp_path, charge):
    code, given = tmp_path / "late.py", {"periods": 100, "discount_rate": 0.3, "initial_capital": 0}
    code.write_text(LATE_COST.format(charge=charge), encoding="utf-8")
    formulation, calibration = open_target(code, changes=given)
    in_a_sweep, uncharged = CaseSolver(formulation, brief=True), calibration.inputs()
    unedited = solve("chandra", given).outputs["expected_cost"]
    for _ in range(2):
        assert in_a_sweep(uncharged).outputs["expected_cost"] == pytest.approx(unedited)
        with pytest.raises(InputError, match="singles out a period"):
            in_a_sweep(uncharged.replace(initial_capital=10.0))


def test_a_variable_among_the_outputs_is_that_of_the_period_in_its_name(edited):
    code = edited(
        adding(
            "m.side = pyo.Block(m.periods)",
            "for t in m.periods:",
            "    m.side[t].held = pyo.Var()",
            "    m.side[t].tie = pyo.Constraint(expr=m.side[t].held == m.capital[t])",
        )
    )
    found = solve(code, periods=120, discount_rate=0.5, premium=np.linspace(15, 25, 120).tolist())
    assert found.checks["programs"] > 1
    assert found.outputs["side[0].held"] == pytest.approx(found.outputs["expected_capital"])


def test_a_late_term_in_the_objective_is_followed_or_refused(edited):
    code = edited((IN_OBJECTIVE[0], "+ m.cost_of_adjusting[t] + (0.001 * m.capital[t] if t >= 900 else 0))"))
    with pytest.raises(InputError, match="singles out a period"):
        solve(code, periods=1000)
    code = edited((IN_OBJECTIVE[0], "+ m.cost_of_adjusting[t] + (0.001 * m.capital[t] if t >= 45 else 0))"))
    found, paper = (solve(target, periods=120) for target in (code, "chandra"))
    # At rest, a charge on capital moves it by the charge over the cost's curvature, which is c_a / a.
    fall = paper.rows["path"][85]["expected_capital"] - found.rows["path"][85]["expected_capital"]
    assert fall == pytest.approx(0.001 * paper.outputs["a"] / 0.01, rel=1e-4)


def test_only_a_factor_inside_the_objectives_sum_is_a_cost(edited):
    expected = solve("chandra", periods=6)
    assert_same_results(solve(edited(("expr=sum(", "expr=100 * sum(")), periods=6), expected)
    later = solve(edited(("m.beta**t *", "m.beta ** (t + 1) *")), periods=6)
    assert later.outputs["expected_cost"] == pytest.approx(expected.outputs["expected_cost"] / 1.05)


def test_a_stressed_loss_in_a_constraint_is_not_the_periods_loss(edited):
    cost = (
        '@m.Expression(m.periods, doc="Holding and distress cost: exact, or to second order around K* (C)")'
    )
    stress = "ruin_and_shortfall(m, 'normal', 20, 8, m.capital[t])[0] <= 0.999"
    code = edited((cost, f"m.stress = pyo.Constraint(m.periods, rule=lambda m, t: {stress})\n    {cost}"))
    found, expected = (solve(each, periods=4).outputs for each in (code, "chandra"))
    for name in ("ruin_probability", "expected_cost"):
        assert found[name] == pytest.approx(expected[name], rel=1e-3)


def test_a_term_left_outside_the_objectives_scaling_is_noted(edited):
    code = edited(adding("m.objective.set_value(m.objective.expr + 0.01 * m.capital[0])"))
    assert "not divided by window.cost_unit" in " ".join(solve(code, periods=1).notes)
