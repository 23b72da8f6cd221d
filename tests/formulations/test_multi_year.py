"""`multi-year` against `portfolio`, brute force on a small book, and the reference figures."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from optcap.data import InputError
from optcap.runs import solve, sweep
from optcap.runs.engine.case import CaseSolver, collect_notes
from optcap.runs.engine.target import open_target
from optcap.solvers.watch import watched

RATE, TAX, COST, PREMIUM, QUOTE, COUNT = 0.03, 0.2, 0.08, 108.0, 104.0, 40
CLAIMS = 100 * np.exp(0.25 * norm.ppf((np.arange(COUNT) + 0.5) / COUNT) - 0.03)
SMALL = {
    "risk_free_rate": RATE,
    "tax_rate": TAX,
    "capital_cost_rate": COST,
    "default_penalty": 1.0,
    "current_capital": 40.0,
    "scenarios": pd.DataFrame({"Motor": CLAIMS}),
    "events": None,
    "asset_mix": None,
    "lines": [{"name": "Motor", "premium": PREMIUM}],
    "treaties": [{"name": "Quota", "lines": ["Motor"], "premium": QUOTE, "max_share": 0.8}],
    "risk_measure": "tvar",
    "level": 0.75,
    "min_solvency_ratio": 1.0,
}
QUICK = SMALL | {"horizon": 3, "grid_steps": 6}


def brief(changes, target="multi-year", calibration=None):
    """A solve as a sweep makes it, without the simulation."""
    with collect_notes():
        formulation, opened = open_target(target, calibration, changes)
        return CaseSolver(formulation, brief=True)(opened.inputs())


def small_year(capital, share, ratio=1.0, today=40):
    """EVA, closing capital (NaN in ruin), required capital and whether the rule is met, in plain NumPy."""
    capital, share, delta = np.asarray(capital)[..., None], np.asarray(share)[..., None], 1 / (1 + RATE)
    todays_put = delta * np.maximum(CLAIMS - (today + PREMIUM) / delta, 0).mean()
    put = 0.0
    for _ in range(25):
        deficit = (1 - share) * CLAIMS - (capital + PREMIUM - (put - todays_put) - QUOTE * share) / delta
        put = delta * np.maximum(deficit, 0).mean(-1, keepdims=True)
    eva = (1 - TAX) * (put - delta * deficit.mean(-1, keepdims=True) - capital)
    eva = eva - (TAX * (1 - delta) + delta * COST) * capital
    required = capital + delta * deficit[..., -COUNT // 4 :].mean(-1, keepdims=True)
    closing = np.where(deficit <= 1e-9, (TAX - 1) * deficit + (TAX - COST) * capital, np.nan)
    return eva[..., 0], closing, required[..., 0], (capital >= ratio * required - 1e-4)[..., 0]


def brute_force(
    horizon, raising_cost=0.0, fixed_raising_cost=0.0, max_raise=math.inf, growth=0.0, shares=None
):
    """Every pair of capital and share on a fine grid, in every year."""
    grid, shares = np.arange(0, 130, 0.25), np.linspace(0, 0.8, 41) if shares is None else shares
    eva, closing, _, allowed = small_year(*np.meshgrid(grid, shares, indexing="ij"))
    raised, value = grid - grid[:, None], np.zeros(grid.size)
    costs = np.where(raised > max_raise, np.inf, (raising_cost * raised + fixed_raising_cost) * (raised > 0))
    for _ in range(horizon):
        later = np.nan_to_num(np.interp(closing / (1 + growth), grid, value)).mean(-1)
        worth = np.where(allowed, eva + (1 + growth) / (1 + RATE) * later, -np.inf).max(1)
        value = np.maximum((worth - costs).max(1), 0)
    return lambda capital: np.interp(capital, grid, value)


@pytest.fixture(scope="module")
def bundled():
    return solve("multi-year")


@pytest.mark.parametrize("book", [SMALL, SMALL | {"min_solvency_ratio": None, "default_penalty": 3.0}])
def test_one_year_without_raising_costs_is_portfolio(book):
    year = brief(book, "portfolio").outputs
    found = brief(book | {"horizon": 1, "raising_cost": 0.0, "grid_steps": 4}).outputs
    assert found["value_added"] == pytest.approx(year["eva"], rel=1e-6)
    assert (found["pay_out_above"], found["raise_to"]) == pytest.approx([year["capital"]] * 2, rel=1e-6)
    assert found["repeated_today_value"] == pytest.approx(year["current_eva"], rel=1e-9)


@pytest.mark.parametrize(
    "costs",
    [
        {"raising_cost": 0.3},
        {"raising_cost": 0.1, "fixed_raising_cost": 2.0, "growth": 0.05},
        {"raising_cost": 0.05, "max_raise": 3.0},
    ],
)
def test_a_small_book_agrees_with_brute_force(costs):
    result, value = brief(SMALL | {"horizon": 3} | costs), brute_force(3, **costs)
    assert result.outputs["value_added"] == pytest.approx(value(40), rel=0.003)
    assert result.outputs["value_added"] > 1.01 * result.outputs["repeated_optimum_value"]
    for row in result.rows["ladder"]:
        if row["opening_capital"] > result.outputs.get("close_below", 0) + 0.5:
            assert row["value_added"] == pytest.approx(value(row["opening_capital"]), abs=0.01 * value(40))


def test_whole_numbers_agree_with_brute_force_and_claim_no_proof():
    treaty = {"name": "Quota", "lines": ["Motor"], "premium": QUOTE, "shares": [0, 0.3, 0.6]}
    result = brief(SMALL | {"horizon": 3, "raising_cost": 0.5, "treaties": [treaty]})
    assert result.outputs["value_added"] == pytest.approx(
        brute_force(3, 0.5, shares=[0, 0.3, 0.6])(40), rel=0.003
    )
    bought = {round(row["share of Quota"], 6) for row in result.rows["ladder"]}
    assert {0} < bought <= {0, 0.3, 0.6}
    assert not result.checks["proven"]
    assert "value_ceiling" not in result.outputs


@pytest.mark.filterwarnings("ignore::optcap.data.files.text.InputNote")
def test_value_never_falls_as_the_horizon_grows_or_raising_gets_cheaper(tmp_path):
    vary = {"horizon": [1, 2, 4], "raising_cost": [0.0, 0.1, 0.4]}
    changes = SMALL | {"current_capital": 20.0, "grid_steps": 4}
    table = sweep("multi-year", vary, set=changes, out=tmp_path, workers=1)
    values = table.pivot(index="horizon", columns="raising_cost", values="value_added").to_numpy()
    assert (np.diff(values, axis=0) > 0).all()
    assert (np.diff(values, axis=1) < 0).all()


def test_the_ladder_and_the_first_year_agree_with_plain_arithmetic():
    result = solve("multi-year", QUICK | {"raising_cost": 0.3, "growth": 0.1, "min_solvency_ratio": 1.2})
    for row in result.rows["ladder"]:
        eva, closing, required, allowed = small_year(row["capital"], row["share of Quota"], 1.2)
        assert allowed
        assert row["capital"] == pytest.approx(row["opening_capital"] + row["raise"] - row["pay_out"])
        assert (row["eva"], row["solvency_ratio"]) == pytest.approx(
            (float(eva), row["capital"] / required), rel=1e-6
        )

    today = next(row for row in result.rows["ladder"] if row["opening_capital"] == 40)
    _, closing, required, _ = small_year(today["capital"], today["share of Quota"])
    first, alive = result.rows["years"][0], closing[~np.isnan(closing)]
    assert first["expected_dividend"] == pytest.approx(today["pay_out"])
    assert first["ruin_so_far"] == pytest.approx(np.isnan(closing).mean(), abs=0.002)
    assert first["breach_probability"] == pytest.approx(
        1 - (alive >= 1.1 * 1.2 * required).sum() / COUNT, abs=0.006
    )
    assert np.quantile(alive, 0.47) <= first["capital_p50"] <= np.quantile(alive, 0.53)
    assert first["solvency_ratio_p50"] == pytest.approx(first["capital_p50"] / (1.1 * required), rel=1e-6)


def test_the_simulated_payments_add_up_to_the_value():
    """With a tax rate equal to capital's cost, value added is exactly the shareholders' net cash."""
    growth = {"tax_rate": COST, "raising_cost": 0.2, "growth": 0.05}
    result = solve("multi-year", QUICK | growth)
    years, last = result.rows["years"], result.rows["years"][-1]
    cash = sum(
        (row["expected_dividend"] - 1.2 * row["expected_raise"]) / 1.03**t for t, row in enumerate(years)
    )
    assert cash + last["expected_capital"] / 1.03**3 - 40 == pytest.approx(
        result.outputs["value_added"], abs=0.5
    )
    assert abs(result.outputs["simulated_value"] - result.outputs["value_added"]) < (
        3 * result.outputs["simulated_value_error"]
    )


def test_a_firm_that_cannot_raise_closes_below_the_least_capital_that_the_rule_allows():
    result = brief(QUICK | {"max_raise": 0.0, "current_capital": 5.0, "treaties.Quota.max_share": 0.5})
    least, (closed, *_) = result.outputs["close_below"], result.rows["ladder"]
    assert (result.outputs["value_added"], closed["action"], closed["capital"]) == (0, "close", None)
    assert "closing the firm is best" in result.message
    assert [bool(small_year(least * by, 0.5, today=5)[3]) for by in (0.995, 1.005)] == [False, True]
    assert not any(row["raise"] for row in result.rows["ladder"])


def test_a_book_that_loses_money_is_closed_whatever_its_capital():
    result = solve("multi-year", QUICK | {"lines.Motor.expenses": 20.0})
    assert (result.outputs["value_added"], result.outputs["simulated_value"]) == (0, 0)
    assert result.message.startswith("Closing the firm is best")
    assert (result.rows["years"][0]["expected_dividend"], result.rows["years"][0]["closed_so_far"]) == (40, 1)


def test_free_capital_does_not_stretch_the_grid(monkeypatch):
    for rate in ("TAX", "COST"):
        monkeypatch.setitem(globals(), rate, 0.0)
    found = brief(SMALL | {"horizon": 3, "tax_rate": TAX, "capital_cost_rate": COST}).outputs
    assert found["pay_out_above"] < 3 * CLAIMS.max()
    assert found["value_added"] == pytest.approx(brute_force(3, 0.1)(40), rel=0.003)


def test_held_capital_is_restored_each_year():
    result = brief(QUICK | {"capital": 30.0})
    assert [row["capital"] for row in result.rows["ladder"]] == pytest.approx(
        [30] * len(result.rows["ladder"])
    )


def test_rules_that_no_year_can_meet_are_named():
    result = solve("multi-year", QUICK | {"capital": 2.0, "treaties.Quota.max_share": 0.5})
    assert result.status == "infeasible"
    assert {row["rule"] for row in result.rows["conflict"]} == {"capital", "min_solvency_ratio"}


@pytest.mark.parametrize("changes", [{"horizon": 0}, {"horizon": 31}, {"max_raise": -1}, {"optimise": False}])
def test_bad_inputs_are_refused(changes):
    with pytest.raises(InputError, match=next(iter(changes))):
        open_target("multi-year", None, changes)[1].inputs()


def test_the_bundled_case_reaches_the_reference(bundled):
    found = bundled.outputs
    assert 200.98 <= found["value_added"] <= found["value_ceiling"]
    assert found["value_ceiling"] == pytest.approx(42.85687 * sum(1.03**-t for t in range(5)), rel=1e-6)
    assert (found["pay_out_above"], found["raise_to"]) == pytest.approx((344, 200), abs=12)
    assert found["repeated_optimum_value"] == pytest.approx(197.11, abs=0.005)
    assert abs(found["simulated_value"] - found["value_added"]) < 3 * found["simulated_value_error"]
    assert 0 < found["grid_error"] < 1e-3 * found["value_added"]
    assert min(row["solvency_ratio"] for row in bundled.rows["ladder"]) >= 1.5 - 2e-6


def test_the_report_draws_the_ladder_and_the_fan(bundled):
    assert set(bundled.charts) == {"ladder", "solvency_fan"}


@pytest.mark.parametrize(
    ("changes", "value"),
    [({"fixed_raising_cost": 10.0, "growth": 0.03}, 212.45), ({"max_raise": 0.0}, 198.92)],
)
def test_a_coarse_grid_is_close_to_the_other_references(changes, value):
    assert brief(changes | {"grid_steps": 8}).outputs["value_added"] == pytest.approx(value, rel=0.003)


def test_each_year_is_announced():
    with watched() as watch:
        brief(QUICK)
    assert watch.stage.startswith("year 3 of 3")


def test_an_edited_cost_of_raising_reaches_the_policy(edited_copy):
    copy = edited_copy("multi-year", ("inputs.raising_cost * m.raised", "3 * inputs.raising_cost * m.raised"))
    found, expected = brief(QUICK, copy), brief(QUICK | {"raising_cost": 0.3})
    assert found.outputs == pytest.approx(expected.outputs, rel=1e-6)


def test_an_edited_closing_capital_reaches_the_policy_and_is_remarked_on(edited_copy):
    copy = edited_copy("multi-year", ("+ m.capital_adjustment", "+ m.capital_adjustment - 10.3"))
    found = brief(QUICK, copy)
    assert found.outputs["value_added"] < brief(QUICK).outputs["value_added"] - 0.1
    assert any(note.startswith("EVA is 10 more than the closing capital") for note in found.notes)


DEARER_CAPITAL = ("m.discount * inputs.capital_cost_rate", "m.discount * (inputs.capital_cost_rate + 0.02)")


@pytest.mark.parametrize("route", ["as target", "released", "imported"])
def test_an_edited_copy_of_portfolio_carries_through(edited_copy, route):
    copy = edited_copy("portfolio", DEARER_CAPITAL, released="e9587e7" if route == "released" else None)
    if route == "imported":
        copy = edited_copy("multi-year", ("FORMAT = 2", "FORMAT = 2; import portfolio"))
    found, expected = brief(QUICK, copy, "multi-year"), brief(QUICK | {"capital_cost_rate": COST + 0.02})
    assert found.outputs["value_added"] == pytest.approx(expected.outputs["value_added"], rel=1e-4)
    assert not any("closing capital" in note for note in found.notes)


def test_an_analysts_own_limit_holds_on_every_rung(edited_copy):
    limit = "add_board_rules(m, inputs); m.cap = pyo.Constraint(expr=m.cover['Quota'] <= 0.1); m.objective ="
    copy = edited_copy("portfolio", ("add_board_rules(m, inputs) m.objective =", limit))
    ladder = brief(QUICK | {"raising_cost": 1.0}, copy, "multi-year").rows["ladder"]
    assert max(row["share of Quota"] or 0 for row in ladder) == pytest.approx(0.1, abs=1e-5)


@pytest.mark.parametrize(
    ("model", "edit", "words"),
    [
        (
            "portfolio",
            ("expr=m.eva / m.money", "expr=(m.eva - 0.1 * m.capital) / m.money"),
            "Make your change in m.eva",
        ),
        (
            "portfolio",
            ("return analyse(inputs, solve)", "return analyse(inputs.replace(), solve)"),
            "Move your change",
        ),
        ("multi-year", ("inputs.raising_cost * m.raised", "m.raised / m.capital"), "depends on the plan"),
    ],
)
def test_an_edit_that_would_not_reach_every_figure_is_refused(edited_copy, model, edit, words):
    with pytest.raises(InputError, match=words):
        brief(QUICK, edited_copy(model, edit), "multi-year")
