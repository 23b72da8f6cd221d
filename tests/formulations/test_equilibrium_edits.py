"""An edit to an equation that equals a change of inputs gives that change's results, all of them."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

from optcap.runs import InputError, solve, sweep
from optcap.runs.commands.new import new
from optcap.runs.engine.target import open_target

BUNDLED = open_target("equilibrium")[1].values
RELEASED = Path(__file__).parents[1] / "released" / "a69d273" / "equilibrium"
NO_INSURERS = {"insurers": None, "asset_liability_ratios": None}
THE_PAPERS = ["closed_form_price", "closed_form_gap"]


def scaled(table, column, factor):
    return {f"{table}.{row['name']}.{column}": factor * row[column] for row in BUNDLED[table]}


AVERSION = ("aversion[h] * m.variance[h]", "(aversion[h] + 0.001) * m.variance[h]")
MORE_AVERSE = {
    f"households.{h['name']}.risk_aversion": h["risk_aversion"] + 0.001 for h in BUNDLED["households"]
}
CASES = {
    "aversion": (*AVERSION, {}, MORE_AVERSE),
    "discount": ("1 + market.inputs.risk_free_rate", "1.1", {}, {"risk_free_rate": 0.1}),
    "means": (
        "market.mean[number[i]]",
        "1.1 * market.mean[number[i]]",
        NO_INSURERS,
        scaled("risks", "mean", 1.1),
    ),
    "variances": ("* with_wealth(i)", "* 2.25 * with_wealth(i)", NO_INSURERS, scaled("risks", "sd", 1.5)),
}


def edited(folder, old, new_text, released=False):
    code = (
        shutil.copytree(RELEASED, folder / "old") / "equilibrium.py"
        if released
        else new("equilibrium", folder)[0]
    )
    text = code.read_text(encoding="utf-8")
    assert text.count(old) == 1
    code.write_text(text.replace(old, new_text), encoding="utf-8")
    return code


def with_lines(folder, *lines):
    return edited(folder, "    return m\n", "".join(f"    {line}\n" for line in (*lines, "return m")))


def assert_same(found, expected):
    pair = (table.drop(columns=[*THE_PAPERS, "solver"], errors="ignore") for table in (found, expected))
    pd.testing.assert_frame_equal(*pair, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize(("name", "released"), [*((name, False) for name in CASES), ("aversion", True)])
def test_an_edit_gives_what_the_change_of_inputs_gives(tmp_path, name, released):
    old, new_text, case, change = CASES[name]
    found, expected = (
        solve(edited(tmp_path, old, new_text, released), case),
        solve("equilibrium", case | change),
    )
    assert_same(pd.DataFrame([found.outputs]), pd.DataFrame([expected.outputs]))
    assert (found.message, found.tables.keys()) == (expected.message, expected.tables.keys())
    for table, rows in expected.tables.items():
        assert_same(found.tables[table], rows)
    assert "which are the paper's" in " ".join(found.notes)


@pytest.mark.filterwarnings("ignore::optcap.data.files.text.InputNote")
def test_an_edit_holds_in_a_sweep(tmp_path):
    study = {"vary": {"risks.Storm.sd": [20, 30, 40]}, "workers": 1}
    found = sweep(edited(tmp_path, *AVERSION), **study)
    assert_same(found, sweep("equilibrium", set=MORE_AVERSE, **study))


def test_a_limit_on_a_holding_is_kept_and_priced(tmp_path):
    """Two like households share one firm, and one may hold only 0.3 of it."""
    code = with_lines(
        tmp_path,
        "m.cap = pyo.Constraint(expr=m.holding['A', 'Firm'] <= 0.3)",
        "m.extra = pyo.Block()",
        "m.extra.rest = pyo.Var()",
        "m.extra.defined = pyo.Constraint(expr=m.extra.rest == m.holding['B', 'Firm'])",
    )
    result = solve(
        code,
        NO_INSURERS,
        households=[{"name": name, "risk_aversion": 0.01} for name in "AB"],
        risks=[{"name": "Firm", "kind": "firm", "mean": 100, "sd": 20}],
        correlation=None,
    )
    assert result.outputs["market_value"] == pytest.approx((100 - 0.01 * 400 * 0.7) / 1.04)
    assert result.outputs["extra.rest"] == pytest.approx(0.7)
    cap = result.tables["constraints"].set_index("constraint").loc["cap"]
    assert (cap.binding, cap.shadow_price) == (True, pytest.approx(0.01 * 400 * (0.7 - 0.3)))


@pytest.mark.parametrize("limit", [0.05, 5])
def test_duplicate_securities_are_evened_out_only_within_the_limits(tmp_path, limit):
    code = with_lines(tmp_path, f"m.cap = pyo.Constraint(expr=m.holding['Bold', 'Industry'] <= {limit})")
    found, free = (
        solve(target, asset_liability_ratios=None).tables["holdings"] for target in (code, "equilibrium")
    )
    assert found.set_index(["household", "name"]).units["Bold", "Industry"] <= limit + 1e-8
    if limit > 1:
        assert_same(found, free)


def test_with_no_short_sales_an_untraded_policy_has_its_buyers_price(tmp_path):
    found, free = solve(with_lines(tmp_path, "m.holding.setlb(0)")), solve("equilibrium")
    for table in ("prices", "policies", "capital_structure"):
        assert_same(found.tables[table], free.tables[table])
    assert found.tables["holdings"].units.min() >= -1e-9


@pytest.mark.parametrize(
    "edit",
    [
        ("/ market.money,\n        sense=pyo.maximize", "/ -7,\n        sense=pyo.minimize"),
        (
            "sum(m.holding[h, i] for h in m.households) == market.supply[number[i]]",
            "100 * (market.supply[number[i]] - sum(m.holding[h, i] for h in m.households)) == 0",
        ),
    ],
)
def test_prices_are_the_closed_forms_however_the_program_is_scaled(tmp_path, edit):
    assert solve(edited(tmp_path, *edit), NO_INSURERS).outputs["closed_form_gap"] < 1e-8


def test_utilities_in_different_units_give_no_prices(tmp_path):
    code = edited(tmp_path, "sum(m.mean_wealth[h] -", "sum(500 * aversion[h] * m.mean_wealth[h] -")
    with pytest.raises(InputError, match="not market prices"):
        solve(code, NO_INSURERS)
