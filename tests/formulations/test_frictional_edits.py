"""An edited copy of `frictional` gives the edited model's figures."""

import functools

import numpy as np
import pytest

from optcap.runs import InputError, solve, sweep

SAMPLE = np.random.default_rng(1).gamma(4, 5, 60).round(1).tolist()
LAST_LINE = "    return m\n"


@pytest.fixture(params=[None, "a69d273", "e9587e7"])
def edited(request, edited_copy):
    return functools.partial(edited_copy, "frictional", released=request.param)


def adding(*lines):
    return LAST_LINE, "".join(f"    {line}\n" for line in lines) + LAST_LINE


DEARER = ("expr=inputs.capital_cost_rate *", "expr=(inputs.capital_cost_rate + 0.01) *")
EDITS = [
    (DEARER, {}, {"capital_cost_rate": 0.015}),
    (DEARER, {"capital_cost_rate": 0}, {"capital_cost_rate": 0.01}),
    (
        ("expr=inputs.distress_cost_rate *", "expr=(inputs.distress_cost_rate + 0.2) *"),
        {"distress_cost_rate": 0},
        {"distress_cost_rate": 0.2},
    ),
    (("inputs.premium *", "(inputs.premium - 3) *"), {"max_ruin_probability": 0.02}, {"premium": 17}),
    (
        ("max_ruin_probability <= 1", "max_ruin_probability <= 0.25"),
        {"max_ruin_probability": 0.08},
        {"max_ruin_probability": 0.02},
    ),
]


@pytest.mark.parametrize("losses", [{}, {"losses": SAMPLE}], ids=["lognormal", "sample"])
@pytest.mark.parametrize(("edit", "given", "change"), EDITS)
def test_an_edit_equal_to_a_change_of_inputs_gives_all_its_results(edited, losses, edit, given, change):
    found, expected = solve(edited(edit), given | losses), solve("frictional", given | change | losses)
    assert (found.status, found.message) == ("optimal", expected.message)
    assert found.outputs == pytest.approx(expected.outputs, rel=1e-7)
    assert found.rows.keys() == expected.rows.keys()
    assert found.tables["cost_curve"].to_numpy() == pytest.approx(expected.tables["cost_curve"].to_numpy())


def test_an_edit_holds_in_a_sweep(edited):
    vary = {"max_ruin_probability": [0.01, 0.05, 0.2]}
    found = sweep(edited(DEARER), vary=vary, workers=1)
    for row in found.to_dict("records"):
        expected = solve(
            "frictional", capital_cost_rate=0.015, max_ruin_probability=row["max_ruin_probability"]
        )
        assert {name: row[name] for name in expected.outputs} == pytest.approx(expected.outputs, rel=1e-7)


def test_an_edit_that_scales_the_loss_scales_a_sample(edited):
    code = edited(
        ("= inputs.expected_loss", "= 2 * inputs.expected_loss"), ("= inputs.loss_sd", "= 2 * inputs.loss_sd")
    )
    doubled = solve("frictional", losses=[2 * loss for loss in SAMPLE])
    assert solve(code, losses=SAMPLE).outputs == pytest.approx(doubled.outputs)


def test_an_edit_that_makes_capital_free_is_unbounded(edited):
    found = solve(edited(("expr=inputs.capital_cost_rate *", "expr=(inputs.capital_cost_rate - 0.005) *")))
    assert (found.status, found.message) == ("unbounded", solve("frictional", capital_cost_rate=0).message)


def test_a_fixed_cost_of_ruin_finds_the_best_of_a_samples_many_minima(edited):
    code = edited(
        ("distress_cost_rate * m.shortfall", "distress_cost_rate * m.shortfall + 0.7 * m.ruin_probability")
    )
    gaps = np.subtract.outer(SAMPLE, SAMPLE)
    costs = np.where(gaps >= 0, 0.005 * gaps, 0.7 - 0.11 * gaps).mean(axis=1)
    assert solve(code, losses=SAMPLE).outputs["expected_cost"] == pytest.approx(costs.min())


@pytest.mark.parametrize("losses", [{}, {"losses": SAMPLE}], ids=["lognormal", "sample"])
def test_own_constraints_are_priced(edited, losses):
    def capped(limit):
        return solve(edited(adding(f"m.cap = pyo.Constraint(expr=m.capital_raised <= {limit})")), losses)

    found, eased = capped(2.03), capped(2.0301)
    assert found.outputs["capital_raised"] == pytest.approx(2.03)
    slope = (eased.outputs["expected_cost"] - found.outputs["expected_cost"]) / 1e-4
    assert found.rows["constraints"] == [
        {"constraint": "cap", "binding": True, "shadow_price": pytest.approx(slope, rel=1e-4)}
    ]


def test_variables_in_blocks_are_reported(edited):
    code = edited(
        adding(
            "m.side = pyo.Block()",
            "m.side.half = pyo.Var()",
            "m.side.tie = pyo.Constraint(expr=2 * m.side.half == m.expected_capital)",
        )
    )
    for losses in ({}, {"losses": SAMPLE[:6]}):
        expected = solve("frictional", losses).outputs["expected_capital"] / 2
        assert solve(code, losses).rows["variables"] == [
            {"variable": "side.half", "value": pytest.approx(expected)}
        ]
    with pytest.raises(InputError, match="losses: has 300 different values"):
        solve(code, losses=list(range(300)))


def test_a_term_added_to_the_objective_is_in_the_shadow_price(edited):
    cap = adding("m.cap = pyo.Constraint(expr=m.expected_capital <= 3)")
    in_objective = ("expr=m.expected_cost /", "expr=(m.expected_cost + 0.01 * m.expected_capital) /")
    (plain,), (charged,) = (
        solve(edited(*edits)).rows["constraints"] for edits in ([cap], [cap, in_objective])
    )
    assert charged["shadow_price"] == pytest.approx(plain["shadow_price"] + 0.01)


def test_a_maximised_objective_finds_the_best_of_a_sample(edited):
    turned = adding("m.objective.set_value(-m.objective.expr)", "m.objective.sense = pyo.maximize")
    assert solve(edited(turned), losses=SAMPLE).outputs == pytest.approx(
        solve("frictional", losses=SAMPLE).outputs
    )


def test_a_shadow_price_is_in_money_however_the_objective_is_scaled(edited):
    code = edited(
        adding(
            "m.objective.set_value(7 * (m.expected_cost + 0.001 * m.capital_raised**2))",
            "m.least = pyo.Constraint(expr=m.expected_capital >= 10)",
        )
    )
    found = solve(code)
    slope = 0.005 - 0.115 * found.outputs["ruin_probability"] + 0.002 * found.outputs["capital_raised"]
    assert found.rows["constraints"][0]["shadow_price"] == pytest.approx(slope)


def test_an_objective_that_names_no_cost_is_noted_or_read_from_a_released_copy(edited_copy):
    edit = adding(
        "m.objective.set_value(7 * (0.005 * m.expected_capital + 0.115 * m.shortfall))",
        "m.least = pyo.Constraint(expr=m.expected_capital >= 10)",
    )
    new, released = (solve(edited_copy("frictional", edit, released=each)) for each in (None, "e9587e7"))
    slope = 0.005 - 0.115 * new.outputs["ruin_probability"]
    assert released.rows["constraints"][0]["shadow_price"] == pytest.approx(slope)
    assert new.rows["constraints"][0]["shadow_price"] == pytest.approx(7 * slope)
    assert "in its own units" in new.notes[0]


@pytest.mark.parametrize("given", [{"max_ruin_probability": 0.01}, {"losses": SAMPLE}])
def test_a_fresh_copy_takes_the_bundled_models_path(edited_copy, given):
    found, expected = solve(edited_copy("frictional"), given), solve("frictional", given)
    assert (found.outputs, found.rows) == (expected.outputs, expected.rows)
    assert found.checks["programs"] == expected.checks["programs"]


def test_own_variables_are_free_in_the_status_and_the_cost_curve(edited_copy):
    charged_on_a_copy = adding(
        "m.charged = pyo.Var(initialize=0)",
        "m.tie = pyo.Constraint(expr=m.charged >= m.expected_capital)",
        "m.holding_cost.set_value(0.005 * (m.charged + m.shortfall))",
    )
    found = solve(edited_copy("frictional", charged_on_a_copy), capital_cost_rate=0).tables["cost_curve"]
    assert found.to_numpy() == pytest.approx(solve("frictional").tables["cost_curve"].to_numpy(), rel=1e-6)
    waived_at_the_start = adding(
        "m.waived = pyo.Var(initialize=1, bounds=(0, 1))",
        "m.holding_cost.set_value(0.005 * (1 - m.waived) * m.expected_capital + 10 * m.waived**2)",
    )
    assert solve(edited_copy("frictional", waived_at_the_start), capital_cost_rate=0).status == "optimal"
