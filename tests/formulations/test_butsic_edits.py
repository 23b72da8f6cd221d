"""An analyst's edits to `butsic`: in a new copy, in each release's, and in a file that amends `build`."""

import itertools

import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from scipy.optimize import minimize_scalar
from scipy.stats import binom, norm

from optcap.runs import InputError, read_run, solve, sweep

HOLDING = "(z * m.ownership_capital"
RAISING = ("w * m.expected_raised", "(w + 0.05) * m.expected_raised")
ALONE = {"side_by_side": False}
in_every_copy = pytest.mark.parametrize("release", [None, "a69d273", "e9587e7"])
new_and_released = pytest.mark.parametrize("release", [None, "e9587e7"])


def before(code, *lines):
    return code, "\n    ".join([*lines, code])


@pytest.fixture
def edited(edited_copy):
    def write(*changes, release=None, add=()):
        return edited_copy("butsic", *changes, before("return m", *add), released=release)

    return write


def assert_same(found, expected, rel=1e-7):
    assert (found.status, found.message) == ("optimal", expected.message)
    assert found.outputs == pytest.approx(expected.outputs, rel=rel, abs=1e-9)
    for name in expected.rows:
        assert_frame_equal(found.tables[name], expected.tables[name], rtol=rel, atol=1e-8, obj=name)


def all_rates_raised(z, w, r):
    line = "stage.capital_cost_rate, stage.raising_cost, stage.interest_rate"
    return line, f"stage.capital_cost_rate + {z}, stage.raising_cost + {w}, stage.interest_rate + {r}"


KINDS = [
    {"strategy": "ACR", "risk_margin": 0.01},
    {"strategy": "ACR", "process": "lognormal", "termination_probabilities": [0.4, 0.6]},
    {"strategy": "CW", "process": "binomial", "held_capital": 350},
    {"strategy": "FA", "asset_volatility": 50, "asset_return": 0.04},
]


@pytest.mark.parametrize(
    ("release", "seed"), [*itertools.product([None, "a69d273"], range(len(KINDS))), ("e9587e7", 1)]
)
def test_an_edit_that_equals_a_change_of_inputs_gives_all_its_results(edited, release, seed):
    z, w, r = np.random.default_rng(seed).uniform(0.005, 0.05, 3).tolist()
    changes = {**KINDS[seed], "simulations": 2000}
    found = solve(edited(all_rates_raised(z, w, r), release=release), changes, capital_cost_rate=0)
    expected = solve("butsic", changes, capital_cost_rate=z, raising_cost=w, interest_rate=r)
    assert {"stages", "strategies", "var_rules", "simulation", "cost_curve"} <= expected.rows.keys()
    assert_same(found, expected)


@in_every_copy
def test_the_raising_threshold_follows_an_edit_in_a_sweep(edited, release, tmp_path, to_last_digit):
    changes, vary = {"strategy": "ACR", "periods": 4}, {"risk_aversion": [0.005, 0.01, 0.015]}
    found = sweep(edited(RAISING, release=release), vary, set=changes, workers=1, out=tmp_path / "run")
    stages = read_run(tmp_path / "run").tables["stages"]
    assert found.total_capital[1] == to_last_digit("429.74")
    assert stages.raise_below[4] == to_last_digit("358.24")
    expected = solve("butsic", changes | ALONE, raising_cost=0.05, risk_aversion=0.015)
    assert found.iloc[2][list(expected.outputs)].to_dict() == pytest.approx(expected.outputs, rel=1e-7)
    assert stages.raise_below[8:].tolist() == pytest.approx(expected.tables["stages"].raise_below.tolist())


@in_every_copy
def test_the_model_decides_whether_capital_is_free(edited, release, to_last_digit):
    charged = edited((HOLDING, "((z + 0.02) * m.ownership_capital"), release=release)
    assert solve(charged, ALONE, capital_cost_rate=0).outputs["total_capital"] == to_last_digit("357.67")
    free = edited((HOLDING, "(0 * m.ownership_capital"), release=release)
    assert solve(free).status == "unbounded"


@new_and_released
def test_a_fixed_amount_under_the_lognormal_process_is_noted(edited, release):
    bent = edited((HOLDING, "(1e-5 * m.total_capital**2 + z * m.ownership_capital"), release=release)
    assert "scale with it" in solve(bent, ALONE, process="lognormal").notes[0]
    assert solve("butsic", ALONE, process="lognormal").notes == []


def test_a_charge_that_the_strategy_does_not_weigh_is_noted(edited):
    assert "Only strategy ACR weighs" in solve(edited(RAISING), ALONE).notes[0]


@pytest.mark.parametrize(("limit", "capital"), [(">= 450", 450), (">= 5000", 5000), ("<= 250", 250)])
def test_a_constraint_has_a_shadow_price_at_each_stage(edited, limit, capital):
    code = edited(add=[f"m.limit = pyo.Constraint(expr=m.total_capital {limit})"])
    found = solve(code, ALONE, strategy="FR")
    assert found.tables["stages"].total_capital.tolist() == pytest.approx([capital, capital])
    price = pytest.approx(0.02 - norm.sf(capital, 100, 100), rel=1e-6)
    assert found.rows["constraints"] == [
        {"period": period, "constraint": "limit", "binding": True, "shadow_price": price} for period in (1, 2)
    ]


def test_a_constraint_on_a_kink_keeps_its_whole_shadow_price(edited):
    code = edited(add=["m.floor = pyo.Constraint(expr=m.total_capital >= 400)"])
    (row,) = solve(code, ALONE, process="binomial", periods=1).rows["constraints"]
    # Either side of the kink at the largest outcome, whose CE probability is 0.625 ** 16.
    assert row["shadow_price"] in (pytest.approx(0.02), pytest.approx(0.02 - 0.625**16))


def test_constraints_bound_free_capital_and_held_capital(edited):
    code = edited(add=["m.cap = pyo.Constraint(expr=m.total_capital <= 400)"])
    assert solve(code, ALONE, capital_cost_rate=0).outputs["total_capital"] == pytest.approx(400)
    assert solve(code, ALONE, held_capital=390).status == "optimal"
    broken = solve(code, held_capital=410)
    assert (broken.status, "held_capital = 410 breaks" in broken.message) == ("infeasible", True)


@in_every_copy
def test_own_variables_take_their_best_values_everywhere(edited, release):
    """The best `share` is a half at any capital, which leaves a further 1% on ownership capital."""
    declared = before("m.future_cost =", "m.cover = pyo.Block()", "m.cover.share = pyo.Var(initialize=0)")
    charged = (HOLDING, "((m.cover.share - 0.5) ** 2 + (z + 0.01) * m.ownership_capital")
    changes = {"strategy": "CW", **ALONE}
    found = solve(edited(declared, charged, release=release), changes)
    assert_same(found, solve("butsic", changes, capital_cost_rate=0.03), rel=1e-6)
    assert found.rows["variables"] == [
        {"period": period, "variable": "cover.share", "value": pytest.approx(0.5)} for period in (1, 2)
    ]


def test_the_band_is_the_formulations(edited):
    never_raises = edited(('in ("FA", "CW") else', 'in ("FA", "CW", "AC") else'))
    assert solve(never_raises, ALONE).outputs == pytest.approx(solve("butsic", ALONE, strategy="CW").outputs)

    wide = edited(
        add=["m.raise_below.expr = 0.8 * m.total_capital", "m.withdraw_above.expr = 8 * m.total_capital"]
    )
    found, last = solve(wide, ALONE, held_capital=350), 100 + 100 * norm.isf(0.02)
    assert found.rows["stages"][1]["raise_below"] == pytest.approx(0.8 * last)
    assert found.rows["stages"][1]["withdraw_above"] == pytest.approx(8 * last)
    after = norm(350, 100)
    held = 0.8 * last * after.cdf(0.8 * last) + after.expect(lambda x: x, lb=0.8 * last, ub=1500)
    assert found.outputs["capital_cost"] == pytest.approx(0.02 * 350 + 0.98 * 0.02 * held)


@pytest.mark.parametrize("process", ["normal", "binomial"])
def test_a_cost_that_bends_is_carried_between_stages(edited, process):
    """With fixed assets, the second period's capital is today's less X, or nothing."""
    tier = "pyo.Expr_if(m.total_capital >= 1210, 0.1 * (m.total_capital - 1210), 0)"
    bent = edited((HOLDING, f"(1e-5 * m.total_capital**2 + {tier} + z * m.ownership_capital"))
    changes = {"strategy": "FA", "process": process, "held_capital": 1200, "prepaid_costs_are_capital": False}
    found = solve(bent, changes | ALONE, simulations=20_000)

    def cost(capital):
        return 1e-5 * capital**2 + 0.1 * np.maximum(capital - 1210, 0) + 0.02 * capital

    later = sum(norm(1200, 100).expect(cost, lb=low, ub=high) for low, high in ((0, 1210), (1210, 2400)))
    if process == "binomial":
        later = binom.pmf(range(17), 16, 0.5) @ cost(1200 - 50.0 * np.arange(-8, 9))
    assert found.outputs["capital_cost"] == pytest.approx(cost(1200) + later, rel=1e-7)
    row = found.rows["simulation"][1]
    assert row["simulated"] == pytest.approx(row["computed"], abs=4 * row["standard_error"])


def test_an_edit_to_the_objective_alone_moves_the_optimum(edited):
    code = edited(
        ("(m.solvency_cost + stage", "(m.solvency_cost + 1e-3 * (m.total_capital - 900) ** 2 + stage")
    )

    def objective(capital):
        z = (capital - 100) / 100
        return 100 * (norm.pdf(z) - z * norm.sf(z)) + 0.02 * capital + 1e-3 * (capital - 900) ** 2

    best = minimize_scalar(objective, (800, 900)).x
    assert solve(code, ALONE, periods=1).outputs["total_capital"] == pytest.approx(best)


def test_an_edit_may_branch_on_the_stage_and_add_a_result(edited):
    code = edited(
        before("m.insolvency_default =", "z = 0.05 if stage.periods_left == 1 else z"),
        ('"premium": Output', '"ratio": Output("Capital ratio"), "premium": Output'),
        add=["m.ratio = pyo.Expression(expr=m.total_capital / stage.inputs.expected_loss)"],
    )
    found = solve(code, ALONE, strategy="FR", periods=3, held_capital=400)
    ratios = [0.4, *(0.1 + 0.1 * norm.isf([0.02, 0.05]))]
    assert (found.tables["stages"].ratio.tolist(), found.outputs["ratio"]) == (pytest.approx(ratios), 0.4)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ((RAISING[0], "1e-3 * m.expected_raised**2"), "m.expected_raised: must be charged at one rate"),
        (("/ stage.cost_range,", "/ stage.cost_range + m.default,"), "must be divided by stage.cost_range"),
        (('"CW") else m.total_capital', '"CW") else 2 * m.total_capital'), "m.raise_below: is 610.75"),
    ],
)
@new_and_released
def test_an_edit_without_a_meaning_is_refused(edited, change, message, release):
    with pytest.raises(InputError, match=message):
        solve(edited(change, release=release), strategy="ACR")


@pytest.mark.parametrize("name", ["raise_below", "premium"])
def test_a_new_copy_must_state_what_a_released_one_may_leave_to_the_paper(edited, name):
    dropped = [f"m.del_component(m.{name})"]
    assert_same(solve(edited(add=dropped, release="e9587e7"), ALONE), solve("butsic", ALONE))
    with pytest.raises(InputError, match=f"no `m.{name}`"):
        solve(edited(add=dropped), ALONE)


def test_the_oldest_copy_sets_free_raising_beside_an_edited_charge(edited):
    found = solve(edited(RAISING, release="a69d273"), strategy="ACR").tables["strategies"]
    assert_frame_equal(found, solve("butsic", strategy="ACR", raising_cost=0.05).tables["strategies"])


@pytest.mark.parametrize("changes", [{}, *KINDS[1:3]])
def test_a_fresh_copy_solves_the_bundled_programs_and_gives_the_same_results(edited, changes):
    found, expected = solve(edited(), changes), solve("butsic", changes)
    assert (found.outputs, found.rows, found.notes) == (expected.outputs, expected.rows, expected.notes)
    for count in ("programs", "evaluations"):
        assert found.checks[count] == expected.checks[count] > 0


AMENDED = """
from optcap.formulations import butsic

BASE = "butsic"

def build(stage):
    m = butsic.build(stage)
    m.cost_of_raising.set_value(0.05 * m.expected_raised if stage.strategy == "ACR" else 0)
    m.discount.set_value(1.03**-stage.periods_left)
    m.capital_cost.set_value(m.capital_cost.expr / 1.03)
    return m
"""


@pytest.mark.parametrize("last_line", ["", "FORMAT = 2"])
def test_a_file_that_amends_the_bundled_build_reaches_every_figure(tmp_path, last_line):
    (tmp_path / "amended.py").write_text(AMENDED + last_line, encoding="utf-8")
    changes = {"strategy": "ACR", "termination_probabilities": [0.4, 0.6], **ALONE}
    expected = solve("butsic", changes, raising_cost=0.05, interest_rate=0.03)
    assert_same(solve(tmp_path / "amended.py", changes), expected)


def test_an_alternative_without_an_answer_costs_only_its_row(edited):
    found = solve(edited((RAISING[0], "1e-3 * m.expected_raised**2")))
    assert found.tables["strategies"].strategy.tolist() == ["FR", "AC", "CW", "FA"]
    assert any(note.startswith("Strategy ACR is left out") for note in found.notes)


def test_a_shadow_price_is_in_money_however_the_objective_is_scaled(edited_copy):
    floor = before("return m", "m.floor = pyo.Constraint(expr=m.total_capital >= 450)")
    code = edited_copy("butsic", floor, ("/ stage.cost_range,", "* 10 / stage.cost_range,"))
    (row,) = solve(code, periods=1, side_by_side=False).rows["constraints"]
    # The cost of capital, less the CE chance of default 3.5 deviations out.
    assert row["shadow_price"] == pytest.approx(0.02 - 0.000232629)


def test_the_raising_threshold_follows_the_weight_on_capital_cost(edited_copy):
    given = {"strategy": "ACR", "periods": 3, "side_by_side": False, "prepaid_costs_are_capital": False}
    code = edited_copy(
        "butsic", ("m.expected_default + m.capital_cost", "m.expected_default + 2 * m.capital_cost")
    )
    found = solve(code, given, raising_cost=0.03).tables["stages"]
    expected = solve("butsic", given, raising_cost=0.06, capital_cost_rate=0.04).tables["stages"]
    for column in ("raise_below", "total_capital", "solvency_cost"):
        assert found[column].to_numpy() == pytest.approx(expected[column].to_numpy(), nan_ok=True)
    with pytest.raises(InputError, match="entry_cost"):
        solve(edited_copy("butsic", (" + stage.entry_cost * m.total_capital", "")), given, raising_cost=0.03)
