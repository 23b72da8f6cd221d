"""An edited copy of `chandra` gives the edited model's figures."""

import functools

import numpy as np
import pytest

from optcap.runs import InputError, solve
from optcap.runs.engine.case import CaseSolver
from optcap.runs.engine.target import open_target

EXACT = {"cost_model": "exact"}
DEARER = {"capital_cost_rate": 0.015, "distress_cost_rate": 0.10}
RULES = {"max_ruin_probability": 0.2, "max_raise": 1.5}


@pytest.fixture
def edited(edited_copy):
    return functools.partial(edited_copy, "chandra")


def charging(term):
    return "return inputs.capital_cost_rate *", f"return {term} + inputs.capital_cost_rate *"


def in_block(*lines):
    return "return Bounds(", "".join(f"period.block.{line}\n    " for line in lines) + "return Bounds("


def another_build(*lines, window="window"):
    body = "".join(f"    {line}\n" for line in (f"m = repeated({window})", *lines, "return m"))
    return "def run(", f"import dataclasses\nrepeated = build\ndef build(window):\n{body}def run("


def figures(result):
    """The outputs and the path, less the paper's closed form and the prices of inputs' rules."""
    path = result.tables["path"]
    found = result.outputs | {(name, t): value for name in path for t, value in enumerate(path[name])}
    skipped = ("closed_form", "rules_cost")
    return {key: value for key, value in found.items() if not any(word in str(key) for word in skipped)}


def assert_agrees(found, expected, whole=True):
    assert found.status == expected.status == "optimal", found.message
    found, expected = figures(found), figures(expected)
    assert {"objective_cost", ("capital_raised", 1)} <= found.keys()
    wanted = expected if whole else {key: expected[key] for key in found}
    assert found == pytest.approx(wanted, rel=1e-6, abs=1e-6)


def test_a_fresh_copy_takes_the_bundled_models_path(edited):
    def work(target):
        formulation, calibration = open_target(target, changes={"premium": [18, 22] * 300, "periods": 600})
        solver = CaseSolver(formulation)
        result = solver(calibration.inputs())
        counts = result.checks["programs"], result.checks["evaluations"], len(solver.engine.frozen)
        return counts, result.outputs, result.rows, result.notes

    bundled = work("chandra")
    assert bundled[0][0] > 1
    assert work(edited()) == bundled


CHARGE = charging("0.01 * period.capital")
EDITS = {
    "capital charge": (CHARGE, RULES, DEARER),
    "exact": (CHARGE, EXACT | {"policy": "stochastic"}, DEARER),
    "free capital": (CHARGE, {"capital_cost_rate": 0}, DEARER | {"capital_cost_rate": 0.01}),
    "adjusting": (("return rate *", "return 30 * rate *"), {}, {"adjustment_cost": 0.3}),
    "discount": (("1 + inputs.discount_rate", "1.1 + inputs.discount_rate"), {}, {"discount_rate": 0.15}),
    "income": (("+ period.income", "+ period.income - 2.24"), {"max_payout": 1}, {"premium": 18}),
    "loss": (("period.loss_sd", "1.25 * period.loss_sd"), RULES, {"loss_sd": 5}),
    "needs a number": (
        ("period.loss_sd", "max(period.loss_sd, 4.0)"),
        {"loss_sd": [3, 5, 6, 3]},
        {"loss_sd": [4, 5, 6, 4]},
    ),
    "own limit": (in_block("own = pyo.Constraint(expr=period.raised >= -1)"), {}, {"max_payout": 1}),
    "limit on opening capital": (
        in_block("own = pyo.Constraint(expr=period.capital - period.opening_capital >= 1.4)"),
        {},
        {"max_payout": 1},
    ),
    "stressed loss": (
        in_block(
            "own = pyo.Constraint(expr=period.ruin_and_shortfall('normal', 20, 8, period.capital)[0] <= 0.5)"
        ),
        {},
        {"min_capital": 0},
    ),
}


@pytest.mark.parametrize(("edit", "given", "change"), EDITS.values(), ids=EDITS)
def test_an_edit_equal_to_a_change_of_inputs_gives_all_its_results(edited, edit, given, change):
    assert_agrees(solve(edited(edit), given, periods=4), solve("chandra", given | change, periods=4))


def test_own_constraints_are_priced_in_every_period_of_a_long_horizon(edited):
    found = solve(edited(in_block("own = pyo.Constraint(expr=period.capital >= 8.5)")), periods=700)
    prices = found.tables["constraints"]
    assert prices.period.tolist() == list(range(1, 701))
    assert prices.constraint[650] == "period[650].own"
    expected = solve("chandra", periods=700, min_capital=8.5).rows["rules"][0]["shadow_price"]
    assert prices.shadow_price.sum() == pytest.approx(expected, rel=1e-3)


def test_own_variables_are_reported_and_their_cost_is_counted(edited):
    fee = in_block("fee = pyo.Var()", "due = pyo.Constraint(expr=period.block.fee == 0.01 * period.capital)")
    code = edited(fee, charging("period.block.fee"))
    found = solve(code, EXACT, periods=4)
    assert_agrees(found, solve("chandra", EXACT | DEARER, periods=4), whole=False)
    assert found.tables["variables"].value.tolist() == pytest.approx(
        0.01 * found.tables["path"].expected_capital
    )
    assert "since it has variables of its own" in found.notes[0]
    with pytest.raises(InputError, match="would leave out your edit"):
        solve(code, periods=4)


def test_an_own_source_of_capital_can_meet_a_floor_that_raising_cannot(edited):
    gift = (
        in_block("gift = pyo.Var(bounds=(0, 9))"),
        ("+ period.income", "+ period.income + period.block.gift"),
    )
    assert solve(edited(*gift), periods=4, min_capital=9, max_raise=1).status == "optimal"


@pytest.mark.parametrize("term", ["0.02 * period.raised**2", "0.01 * period.opening_capital"])
def test_an_exact_cost_with_no_expansion_is_not_dropped(edited, term):
    code = edited(charging(term))
    with pytest.raises(InputError, match="would leave out your edit"):
        solve(code, periods=1)
    assert "not one term in capital" in solve(code, EXACT, periods=2).notes[0]


def test_a_ruin_rule_that_is_no_floor_on_capital_is_refused(edited):
    code = edited(("period.loss_sd", "period.loss_sd + 0.01 * period.raised**2"))
    with pytest.raises(InputError, match="max_ruin_probability: cannot be turned into a floor"):
        solve(code, EXACT, periods=2, max_ruin_probability=0.1)
    assert "ruin_probability" not in solve(code, EXACT, periods=2).outputs


def test_statuses_come_from_the_model(edited):
    assert solve(edited(charging("-0.005 * period.capital")), periods=4).status == "unbounded"
    blocked = solve(edited(in_block("own = pyo.Constraint(expr=period.raised <= 1)")), min_capital=9)
    assert (blocked.status, "at most 4.4 can be reached" in blocked.message) == ("infeasible", True)


def test_a_block_cannot_tell_which_period_it_is(edited):
    with pytest.raises(InputError, match="TypeError"):
        solve(edited(charging("(period.block.index() >= 900) * period.capital")))


RESCALED = "m.objective.set_value(-7 * m.objective.expr); m.objective.sense = pyo.maximize"
IN_WINDOW = f"dataclasses.replace(window, inputs=window.inputs.replace(**{DEARER}))"
CHARGED_AFTER = "for t in m.periods: m.capital_cost[t].expr += 0.01 * m.capital[t]"
OTHER_BUILDS = {
    "rescaled": ([CHARGE, another_build(RESCALED)], RULES | {"loss_sd": [4, 5, 3, 4]}),
    "window changed": ([another_build(window=IN_WINDOW)], {}),
    "amended": ([another_build(CHARGED_AFTER)], EXACT),
}


@pytest.mark.parametrize(("edits", "given"), OTHER_BUILDS.values(), ids=OTHER_BUILDS)
def test_another_build_is_solved_as_one_program(edited, edits, given):
    found = solve(edited(*edits), given, periods=4)
    assert_agrees(found, solve("chandra", given | DEARER, periods=4), whole=False)
    assert "ruin_probability" in found.outputs
    assert "not a RepeatedPeriod" in found.notes[0]


def test_a_term_added_to_the_second_order_cost_counts_once(edited):
    found = solve(edited(another_build(CHARGED_AFTER)), periods=4, adjustment_cost=0)
    paper = solve("chandra", periods=1).outputs
    capital = paper["target_capital"] - 0.01 / (0.01 / paper["a"])
    assert found.tables["path"].expected_capital.tolist() == pytest.approx([capital] * 4)
    cost = solve("frictional").outputs["expected_cost"] + 0.01 * (paper["target_capital"] + capital) / 2
    assert found.outputs["objective_cost"] == pytest.approx(cost * np.sum(1.05 ** -np.arange(4.0)))


def test_a_constraint_on_one_period_is_never_repeated(edited):
    code = edited(another_build("m.third = pyo.Constraint(expr=m.raised[2] >= 0)"))
    found = solve(code, periods=12)
    assert found.rows["path"][2]["capital_raised"] == pytest.approx(0, abs=1e-8)
    assert [(row["constraint"], row["binding"]) for row in found.rows["constraints"]] == [("third", True)]
    with pytest.raises(InputError, match=r"periods: is 5,000\. .* holds 472 periods"):
        solve(code)
    with pytest.raises(InputError, match='policy: "stochastic" cannot take this formulation'):
        solve(code, periods=4, policy="stochastic")


def test_one_program_is_refused_where_its_own_discounting_leaves_the_end_arbitrary(edited):
    steep = (
        "m.objective.set_value(sum(0.1**t * (m.capital_cost[t] + m.cost_of_adjusting[t]) for t in m.periods))"
    )
    with pytest.raises(InputError, match=r"holds 1[01] periods"):
        solve(edited(another_build(steep)), periods=14)
