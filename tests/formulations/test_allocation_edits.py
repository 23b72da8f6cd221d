"""An edit to an equation that equals a change of inputs gives that change's results, all of them."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

from optcap.runs import InputError, solve, sweep

RANDOM = np.random.default_rng(3)
TABLE = pd.DataFrame(RANDOM.gamma(2, [30, 10, 50], (200, 3)), columns=["A", "B", "C"])
RISKY = TABLE.assign(asset_return=RANDOM.uniform(0.85, 1.25, 200))
LOADED = RISKY.assign(**{line: 1.1 * RISKY[line] for line in "ABC"})

GROWTH = ("return 1 + inputs.risk_free_rate", "return 1.02 + inputs.risk_free_rate", {"risk_free_rate": 0.07})
LEVEL = ("return inputs.level", "return inputs.level + 0.125", {"level": 0.925})
CASES = [
    ({"scenarios": TABLE}, *GROWTH),
    ({"scenarios": RISKY}, *LEVEL),
    ({"scenarios": RISKY}, "{name: column for", "{name: 1.1 * column for", {"scenarios": LOADED}),
    (
        {"scenarios": RISKY},
        "returns = columns.get(",
        "returns = 0.9 * columns.get(",
        {"scenarios": RISKY.assign(asset_return=0.9 * RISKY.asset_return)},
    ),
    ({"lines": [{"name": "A", "expected_loss": 200, "cv": 0.3}]}, *GROWTH),
    ({"lines": [{"name": "A", "expected_loss": 200, "cv": 0.3}]}, *LEVEL),
]


@pytest.fixture
def with_lines(edited_copy):
    """A new copy with these lines at the end of `build`."""

    def write(*lines, changes=()):
        last = "doc='Minimise the assets')"
        return edited_copy("allocation", (last, "\n    ".join([last, *lines])), *changes)

    return write


@pytest.mark.parametrize("release", [None, "e9587e7"])
@pytest.mark.parametrize("rule", [{"assets": 300}, {"target_default_ratio": 0.004}])
@pytest.mark.parametrize(("case", "old", "new_text", "change"), CASES)
def test_an_edit_gives_what_the_change_of_inputs_gives(
    edited_copy, case, old, new_text, change, rule, release
):
    if "scenarios" in case and not release:
        case = case | {"cost_of_capital": 0.1}
    found, expected = (
        solve(edited_copy("allocation", (old, new_text), released=release), case | rule),
        solve("allocation", case | rule | change),
    )
    assert expected.outputs != pytest.approx(solve("allocation", case | rule).outputs)
    assert (found.outputs, found.message) == (pytest.approx(expected.outputs), expected.message)
    assert found.labels == expected.labels
    for name, table in expected.tables.items():
        pd.testing.assert_frame_equal(found.tables[name], table)


@pytest.mark.filterwarnings("ignore::optcap.data.files.text.InputNote")
def test_an_edit_holds_in_a_sweep(edited_copy):
    old, new_text, change = GROWTH
    study = {"vary": {"target_default_ratio": [0, 0.01, 0.2]}, "workers": 1}
    found = sweep(edited_copy("allocation", (old, new_text)), set={"scenarios": TABLE}, **study)
    expected = sweep("allocation", set={"scenarios": TABLE} | change, **study)
    pd.testing.assert_frame_equal(found, expected)


@pytest.mark.parametrize("release", [None, "e9587e7"])
def test_the_target_is_met_by_the_edited_put(edited_copy, release):
    """Default here also costs a fifth of the assets, which no change of inputs can do."""
    change = ("np.divide(deficit, total,", "np.divide(deficit + 0.2 * assets * returns, total,")
    code = edited_copy("allocation", change, released=release)
    assets = solve(code, scenarios=TABLE, target_default_ratio=0.03).outputs["assets"]
    total = TABLE.sum(axis=1)

    def ratio(held):
        return ((total - 0.8 * 1.05 * held) * (total > 1.05 * held)).sum() / total.sum()

    assert ratio(assets * (1 + 1e-9)) <= 0.03 < ratio(assets * (1 - 1e-9))


def test_a_target_that_no_assets_meet_is_infeasible():
    scenarios = {"Loss": [10, 20], "asset_return": [2.1, 0]}
    result = solve("allocation", scenarios=scenarios, target_default_ratio=0.1)
    assert (result.status, "worth nothing" in result.message) == ("infeasible", True)


def test_the_oldest_copy_follows_an_edit(edited_copy):
    code = edited_copy(
        "allocation", ("equity_by(value.own_var)", "equity_by(value.liabilities)"), released="a69d273"
    )
    lines = solve(code, target_default_ratio=0.05).tables["lines"]
    expected = solve("allocation", target_default_ratio=0.05).tables["lines"]
    assert lines.by_stand_alone_var.tolist() == pytest.approx(expected.by_liabilities.tolist())


def test_a_released_copy_of_the_inputs_serves_the_bundled_run(edited_copy):
    code = edited_copy("allocation", ("def run(", "def unused("), released="e9587e7")
    assert solve(code).outputs == solve("allocation").outputs


LOGNORMAL = {"lines": [{"name": "A", "expected_loss": 200, "cv": 0.3}]}
both_kinds = pytest.mark.parametrize(
    "case", [{"scenarios": RISKY}, LOGNORMAL], ids=["scenarios", "lognormal"]
)


@both_kinds
def test_a_fresh_copy_solves_the_bundled_program_and_gives_the_same_results(with_lines, case):
    found, expected = (solve(each, case, target_default_ratio=0.01) for each in (with_lines(), "allocation"))
    assert (found.outputs, found.rows) == (expected.outputs, expected.rows)
    assert found.checks["programs"] == expected.checks["programs"] == 1


@both_kinds
@pytest.mark.parametrize("factor", [0.01, 5])
def test_an_edited_target_gives_what_that_target_gives(with_lines, case, factor):
    code = with_lines(changes=[("- given.target_default_ratio", f"- {factor} * given.target_default_ratio")])
    found = solve(code, case, target_default_ratio=0.01)
    expected = solve("allocation", case, target_default_ratio=0.01 * factor)
    assert found.outputs == pytest.approx(expected.outputs, rel=1e-7)
    assert "not convex" not in " ".join(found.notes)


@both_kinds
def test_a_floor_on_the_assets_is_kept_and_priced(with_lines, case):
    code = with_lines(
        "m.floor = pyo.Constraint(expr=m.assets / 2 >= 160)",
        "m.unpaid = pyo.Expression(expr=m.default_put)",
        changes=[("OUTPUTS = {", "OUTPUTS = {'unpaid': Output('Unpaid'),")],
    )
    found, expected = (
        solve(code, case, target_default_ratio=0.1),
        solve("allocation", case, assets=320).outputs,
    )
    assert found.outputs == pytest.approx(expected | {"unpaid": expected["default_put"]})
    assert found.rows["constraints"] == [
        {"constraint": "floor", "binding": True, "shadow_price": pytest.approx(2)}
    ]


def test_a_constraint_tests_assets_that_are_given(with_lines):
    code = with_lines("m.limit = pyo.Constraint(expr=m.default_put <= 12.5)")
    assert solve(code).outputs == solve("allocation").outputs
    broken = solve(code, assets=190)
    assert (broken.status, "limit" in broken.message) == ("infeasible", True)


def test_another_objective_matches_the_program_with_a_variable_for_each_scenario(with_lines):
    code = with_lines("m.objective.set_value((0.06 * m.assets + m.default_put) / sheet.asset_scale)")
    found = solve(code, scenarios=RISKY, target_default_ratio=0.5)
    total, count = TABLE.sum(axis=1), len(TABLE)
    covered = np.column_stack([RISKY.asset_return, np.eye(count)])
    best = linprog([0.06, *[1 / count / 1.05] * count], -covered, -total)
    assert found.outputs["assets"] == pytest.approx(best.x[0])


def test_a_program_that_wants_a_larger_put_is_refused(with_lines):
    code = with_lines(
        "m.least = pyo.Constraint(expr=(m.default_put >= m.assets / 200))",
        "m.floor = pyo.Constraint(expr=m.assets >= 500)",
    )
    with pytest.raises(InputError, match="above its true value"):
        solve(code, scenarios=TABLE, target_default_ratio=0.1)


def test_a_put_that_is_not_convex_is_noted(edited_copy):
    all_lost = edited_copy("allocation", ("np.divide(deficit, total,", "np.divide(total, total,"))
    found = solve(all_lost, scenarios={"Loss": [10, 20, 30, 40]}, target_default_ratio=0.5)
    assert found.outputs["assets"] == pytest.approx(30 / 1.05)
    assert "not convex" in found.notes[-1]


def test_a_distortion_can_be_added(edited_copy):
    added = "DISTORTIONS = {'root': Distortion(lambda s, t: s ** (1 / t), mildest=1, harshest=math.inf),"
    table = solve(edited_copy("allocation", ("DISTORTIONS = {", added)), scenarios=TABLE, cost_of_capital=0.1)
    root, ph = (table.tables["pricing"].set_index("distortion").loc[name] for name in ("root", "ph"))
    assert root.premium.tolist() == pytest.approx(ph.premium.tolist())
    assert (1 / root.parameter).tolist() == pytest.approx(ph.parameter.tolist())
