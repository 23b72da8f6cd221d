"""An edit to an equation that equals a change of inputs gives that change's results, all of them."""

import pandas as pd
import pytest

from optcap.runs import InputError, solve, sweep
from optcap.runs.engine.target import open_target

BUNDLED = open_target("equilibrium")[1].values
NO_INSURERS = {"insurers": None, "asset_liability_ratios": None}
THE_PAPERS = ["closed_form_price", "closed_form_gap"]
new_and_released = pytest.mark.parametrize("release", [None, "e9587e7"])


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


@pytest.fixture
def edited(edited_copy):
    def write(*changes, release=None, add=()):
        added = ("return m", "\n    ".join([*add, "return m"]))
        return edited_copy("equilibrium", *changes, added, released=release)

    return write


def assert_same(found, expected):
    pair = (table.drop(columns=[*THE_PAPERS, "solver"], errors="ignore") for table in (found, expected))
    pd.testing.assert_frame_equal(*pair, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize(
    ("name", "release"), [*((name, None) for name in CASES), ("aversion", "a69d273"), ("discount", "e9587e7")]
)
def test_an_edit_gives_what_the_change_of_inputs_gives(edited, name, release):
    old, new_text, case, change = CASES[name]
    found, expected = (
        solve(edited((old, new_text), release=release), case),
        solve("equilibrium", case | change),
    )
    assert_same(pd.DataFrame([found.outputs]), pd.DataFrame([expected.outputs]))
    assert (found.message, found.tables.keys()) == (expected.message, expected.tables.keys())
    for table, rows in expected.tables.items():
        assert_same(found.tables[table], rows)
    assert "which are the paper's" in " ".join(found.notes)


@pytest.mark.filterwarnings("ignore::optcap.data.files.text.InputNote")
def test_an_edit_holds_in_a_sweep(edited):
    study = {"vary": {"risks.Storm.sd": [20, 30, 40]}, "workers": 1}
    found = sweep(edited(AVERSION), **study)
    assert_same(found, sweep("equilibrium", set=MORE_AVERSE, **study))


def test_a_limit_on_a_holding_is_kept_and_priced(edited):
    """Two like households share one firm, and one may hold only 0.3 of it."""
    code = edited(
        add=[
            "m.cap = pyo.Constraint(expr=m.holding['A', 'Firm'] <= 0.3)",
            "m.extra = pyo.Block()",
            "m.extra.rest = pyo.Var()",
            "m.extra.defined = pyo.Constraint(expr=m.extra.rest == m.holding['B', 'Firm'])",
        ]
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
def test_duplicate_securities_are_evened_out_only_within_the_limits(edited, limit):
    code = edited(add=[f"m.cap = pyo.Constraint(expr=m.holding['Bold', 'Industry'] <= {limit})"])
    found, free = (
        solve(target, asset_liability_ratios=None).tables["holdings"] for target in (code, "equilibrium")
    )
    assert found.set_index(["household", "name"]).units["Bold", "Industry"] <= limit + 1e-8
    if limit > 1:
        assert_same(found, free)


@new_and_released
def test_with_no_short_sales_an_untraded_policy_has_its_buyers_price(edited, release):
    found, free = solve(edited(add=["m.holding.setlb(0)"], release=release)), solve("equilibrium")
    for table in ("prices", "policies", "capital_structure"):
        assert_same(found.tables[table], free.tables[table])
    assert found.tables["holdings"].units.min() >= -1e-9


@pytest.mark.parametrize(
    "edit",
    [
        ("/ market.money, sense=pyo.maximize", "/ -7, sense=pyo.minimize"),
        (
            "sum((m.holding[h, i] for h in m.households)) == market.supply[number[i]]",
            "100 * (market.supply[number[i]] - sum(m.holding[h, i] for h in m.households)) == 0",
        ),
    ],
)
@new_and_released
def test_prices_are_the_closed_forms_however_the_program_is_scaled(edited, edit, release):
    assert solve(edited(edit, release=release), NO_INSURERS).outputs["closed_form_gap"] < 1e-8


@new_and_released
def test_utilities_in_different_units_give_no_prices(edited, release):
    code = edited(("m.mean_wealth[h] -", "500 * aversion[h] * m.mean_wealth[h] -"), release=release)
    with pytest.raises(InputError, match="not market prices"):
        solve(code, NO_INSURERS)


def test_only_a_released_copy_may_do_without_mean_wealth(edited):
    inline = ("m.mean_wealth[h] -", "m.mean_wealth[h].expr -")
    assert solve(edited(inline, release="a69d273"), NO_INSURERS).outputs["closed_form_gap"] < 1e-8
    with pytest.raises(InputError, match="a unit of `mean_wealth`"):
        solve(edited(inline), NO_INSURERS)


def test_a_fresh_copy_solves_the_bundled_programs_and_gives_the_same_results(edited):
    found, expected = solve(edited()), solve("equilibrium")
    assert (found.outputs, found.rows, found.notes) == (expected.outputs, expected.rows, expected.notes)
    for count in ("programs", "evaluations"):
        assert found.checks[count] == expected.checks[count] > 0


def test_any_name_will_do_for_a_household():
    names = ["1", "O'Neil, [senior]", 'The "bold" 2.0']
    households = [{"name": name, "risk_aversion": 0.01} for name in names]
    assert solve("equilibrium", NO_INSURERS, households=households).outputs["closed_form_gap"] < 1e-8
