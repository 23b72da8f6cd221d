"""Technical premiums, shares of capital and the cost of treaties, against differences and arithmetic."""

import numpy as np
import pandas as pd
import pytest

from optcap.data.errors import InputError
from optcap.formulations.portfolio import analysis
from optcap.runs import solve

PARTS = ("claims_cost", "expense_cost", "reinsurance_cost", "capital_charge")
STEP = 1e-6


@pytest.fixture(autouse=True)
def no_side_solves(monkeypatch):
    """They take most of an answer's time, and the prices use none of them."""
    for name in ("value_treaties", "gain_by_lever", "price_rules", "add_sampling_error", "add_placements"):
        monkeypatch.setattr(analysis, name, lambda *_: None)


def rows_of(result, table, plan):
    key = {"relief": "treaty", "capital_shares": "part"}.get(table, "line")
    return {row[key]: row for row in result.rows[table] if row["plan"] == plan}


def with_line(book, name, **changes):
    return book | {"lines": [row | changes if row["name"] == name else row for row in book["lines"]]}


def with_marginal_revenue(book, name, revenue):
    """At today's volume, where it is the premium times 1 - 1/elasticity."""
    premium = next(row["premium"] for row in book["lines"] if row["name"] == name)
    return with_line(book, name, elasticity=1 / (1 - revenue / premium))


def bending_book(count=400):
    """A sliding quota share, net of one treaty and inuring to another. Today's plan sometimes defaults."""
    random = np.random.default_rng(5)
    means = {"Motor": 100, "Home": 40, "Trade": 30, "Old years": 80}
    columns = {name: mean * random.lognormal(0, 0.15, count) for name, mean in means.items()}
    columns["Shares"] = random.lognormal(0.04, 0.15, count)
    sizes = 8 * random.pareto(2.5, 2 * count) + 2
    events = {"year": np.sort(random.integers(1, count + 1, sizes.size))}
    events |= {name: sizes * random.uniform(0.2, 1, sizes.size) for name in ("Home", "Trade")}
    both, layer = ["Home", "Trade"], {"per": "event", "reinstatements": 1, "reinstatement_rate": 1}
    quota = {"commission": 0.3, "sliding_scale": [[0.4, 0.4], [0.8, 0.25]], "fixed_cost": 0.1}
    treaties = [
        {"name": "Risk", "lines": ["Trade"], **layer, "attachment": 8, "limit": 10, "loading": 0.2},
        {"name": "Quota", "lines": both, "net_of": ["Risk"], **quota, "min_share": 0.2, "max_share": 0.4},
        {"name": "Cat", "lines": both, "net_of": ["Quota"], **layer, "attachment": 15, "limit": 80},
        {"name": "Stop", "lines": ["Motor"], "attachment": 110, "limit": 40, "loading": 0.3},
    ]
    treaties[2]["loading"] = 0.3
    return {
        "current_capital": 35.0,
        "default_penalty": 2.0,
        "scenarios": pd.DataFrame(columns),
        "events": pd.DataFrame(events),
        "lines": [
            {"name": "Motor", "premium": 135.0, "expenses": 25.0},
            {"name": "Home", "premium": 78.0, "expenses": 18.0},
            {"name": "Trade", "premium": 64.0, "expenses": 15.0},
            {"name": "Old years", "premium": 80.0, "is_reserve": True},
        ],
        "treaties": [row | {"current_share": 0.3} for row in treaties],
        "risk_measure": "tvar",
        "level": 0.95,
    }


def slopes_from_plans(book, moves):
    """By each move, the slopes of the columns of `plans`. A move makes a named plan from a step."""
    plans = [
        {"name": f"{name} {side}", **move(side * STEP)} for name, move in moves.items() for side in (1, -1)
    ]
    table = solve("portfolio", book | {"optimise": False, "plans": plans}).tables["plans"].set_index("name")
    table = table[["eva", "solvency_ratio", "required_capital"]]
    return {name: (table.loc[f"{name} 1"] - table.loc[f"{name} -1"]) / (2 * STEP) for name in moves}


@pytest.fixture(scope="module")
def valued():
    return solve("portfolio", bending_book() | {"optimise": False})


def test_todays_technical_premium_leaves_eva_unchanged_at_todays_solvency_ratio(valued):
    book, prices = bending_book(), rows_of(valued, "prices", "Today")
    assert valued.outputs["ruin_probability"] > 0.01
    for name, row in prices.items():
        book = with_marginal_revenue(book, name, row["technical_premium"])
    moves = {name: lambda step, name=name: {"volumes": {name: 1 + step}} for name in prices}
    slopes = slopes_from_plans(book, moves | {"capital": lambda step: {"capital": 35 + 100 * step}})
    capital = slopes.pop("capital")
    for name, slope in slopes.items():
        raised = -slope.solvency_ratio / capital.solvency_ratio
        assert slope.eva + raised * capital.eva == pytest.approx(0, abs=1e-4), name
        assert abs(slope.eva) > 0.01


def test_a_line_and_a_treaty_have_the_slopes_of_required_capital():
    """With riskless assets and no default, the cash that each brings is worth just its face value."""
    book = bending_book() | {"asset_mix": None, "current_capital": 300.0}
    del book["scenarios"]["Shares"]
    found = solve("portfolio", book | {"optimise": False})
    lines, relief = found.tables["lines"].set_index("name"), rows_of(found, "relief", "Today")
    moves = {name: lambda step, name=name: {"volumes": {name: 1 + step}} for name in lines.index}
    moves |= {name: lambda step, name=name: {"shares": {name: 0.3 + step}} for name in relief}
    slopes, parts = slopes_from_plans(book, moves), rows_of(found, "capital_shares", "Today")
    net = lines.capital_share * found.outputs["required_capital"]
    assert net[["Motor", "Old years"]].tolist() == pytest.approx(
        [slopes[name].required_capital for name in ("Motor", "Old years")]
    )
    fixed = [net[name] - slopes[name].required_capital for name in ("Home", "Trade")]
    assert sum(fixed) == pytest.approx(0.1, abs=1e-5) and min(fixed) > 0
    for name, row in relief.items():
        freed = -slopes[name].required_capital * found.outputs["solvency_ratio"]
        assert row["capital_freed"] == pytest.approx(freed, rel=1e-5)
        assert row["margin_ceded"] == pytest.approx(-slopes[name].eva / 0.75, rel=1e-5)
        assert row["cost_of_relief"] == pytest.approx(row["margin_ceded"] / freed, rel=1e-5)
        assert row["cost_of_capital"] == pytest.approx((0.25 * 0.03 + 0.06) / 1.03 / 0.75)
        part = 0.3 * slopes[name].required_capital + 0.1 * (name == "Quota")
        assert parts[name]["capital_required"] == pytest.approx(part, rel=1e-5)


@pytest.mark.parametrize("measure", ["tvar", "var"])
def test_the_figures_of_a_plain_book_are_those_of_arithmetic(measure):
    random = np.random.default_rng(1)
    claims = pd.DataFrame(
        {"A": random.gamma(9, 10, 1000), "B": random.gamma(4, 10, 1000), "Old": random.gamma(50, 2, 1000)}
    )
    premium, expenses = np.array([125.0, 62.0, 100.0]), np.array([25.0, 15.0, 0.0])
    lines = [
        {"name": name, "premium": premium[k], "expenses": expenses[k], "is_reserve": name == "Old"}
        for k, name in enumerate(claims)
    ]
    quota = {"name": "Quota", "lines": ["B"], "commission": 0.2, "current_share": 0.25}
    book = {"scenarios": claims, "events": None, "lines": lines, "treaties": [quota], "asset_mix": None}
    found = solve("portfolio", book | {"optimise": False, "risk_measure": measure, "level": 0.95})

    net = claims.to_numpy() * [1, 0.75, 1]
    net = net[np.argsort(-net.sum(axis=1))]
    stressed = net[:50].mean(axis=0) if measure == "tvar" else net[30:70].mean(axis=0)
    cash = premium * [1, 0.8, 1] - expenses
    slopes, required = stressed / 1.03 - cash, found.outputs["required_capital"]
    hurdle, result = (0.25 * 0.03 + 0.06) / 1.03 / 0.75, cash - net.mean(axis=0) / 1.03
    prices, returns = (rows_of(found, table, "Today") for table in ("prices", "returns"))
    assert list(prices) == list(returns) == ["A", "B"]
    assert rows_of(found, "capital_shares", "Today")["Old"]["kind"] == "reserves"
    assert found.rows["lines"][2]["technical_premium"] is None
    assert found.tables["lines"].capital_share.sum() == pytest.approx(1)
    for k, (name, kept) in enumerate([("A", 1.0), ("B", 0.8)]):
        # The margin pays for the capital, and itself lowers the capital that is required.
        cost = hurdle * 400 / required
        technical = (expenses[k] + (net[:, k].mean() + cost * stressed[k]) / 1.03 / (1 + cost)) / kept
        gross = claims[name].mean() / 1.03
        ceded = (1 - kept) * technical - (gross - net[:, k].mean() / 1.03)
        charge = cost * (stressed[k] / 1.03 + expenses[k] - kept * technical)
        assert [prices[name][part] for part in PARTS] == pytest.approx([gross, expenses[k], ceded, charge])
        assert prices[name]["technical_premium"] == pytest.approx(technical)
        assert prices[name]["rate_adequacy"] == pytest.approx(premium[k] / technical - 1)
        share = pytest.approx(slopes[k] / slopes.sum(), rel=1e-6 if measure == "tvar" else 0.02)
        assert returns[name]["capital_share"] == share
        earned = result[k] / (400 * returns[name]["capital_share"])
        assert returns[name]["return_on_capital"] == pytest.approx(earned)
    assert returns["B"]["combined_ratio"] == pytest.approx((claims.B.mean() + 15) / 62)
    net_costs = 0.75 * claims.B.mean() + 15 - 0.2 * 0.25 * 62
    assert returns["B"]["net_combined_ratio"] == pytest.approx(net_costs / (0.75 * 62))


def assert_adds_up(result, plan, required):
    assert sum(row["capital_required"] for row in rows_of(result, "capital_shares", plan).values()) == (
        pytest.approx(required)
    )
    for row in rows_of(result, "prices", plan).values():
        assert sum(row[part] for part in PARTS) == pytest.approx(row["technical_premium"])


def test_eulers_rule_needs_no_adjustment_under_tvar(monkeypatch):
    monkeypatch.setattr("optcap.formulations.portfolio.prices._MUCH_UNEXPLAINED", 1e-8)
    plan = {"name": "Other", "capital": 30.0, "volumes": {"Home": 1.3, "Trade": 0.0}, "shares": {"Cat": 1}}
    found = solve("portfolio", bending_book() | {"optimise": False, "plans": [plan, {"name": "Now"}]})
    assert not any("Euler" in note for note in found.notes)
    for row in found.rows["plans"]:
        assert_adds_up(found, row["name"], row["required_capital"])


RULES = {
    "none": {},
    "tvar": {"min_solvency_ratio": 1.4},
    "var": {"min_solvency_ratio": 1.6, "risk_measure": "var"},
    "ruin": {"max_ruin_probability": 0.005, "treaties": None},
    "default": {"max_default_ratio": 1e-4},
    "capital": {"capital": 250},
    "event": {"rules": [{"name": "R", "measure": "event_loss", "level": 0.99, "at_most_of_capital": 0.2}]},
    "year": {
        "rules": [
            {"name": "R", "measure": "annual_loss", "risk_measure": "tvar", "level": 0.9, "at_most": 45}
        ]
    },
    "budget": {"rules": [{"name": "R", "measure": "reinsurance_spend", "at_most": 6}]},
}


@pytest.mark.parametrize("rule", RULES)
def test_inside_its_limits_a_line_is_priced_at_its_marginal_revenue(rule):
    found = solve("portfolio", {"risk_measure": "tvar", "level": 0.99} | RULES[rule])
    prices, inside = rows_of(found, "prices", "Optimum"), 0
    demand = {"Motor": (405, 24), "Property": (235, 8), "Liability": (142, 14)}
    for row, (premium, elasticity) in zip(found.rows["lines"], demand.values(), strict=False):
        revenue, technical = premium * (1 - (2 * row["volume"] - 1) / elasticity), row["technical_premium"]
        assert prices[row["name"]]["marginal_revenue"] == pytest.approx(revenue)
        if 0.7001 < row["volume"] < 1.2999:
            inside += 1
            assert technical == pytest.approx(revenue, rel=1e-5)
        else:
            assert (revenue - technical) * (row["volume"] - 1) > 0
    assert inside
    assert_adds_up(found, "Optimum", found.outputs["required_capital"])


def test_a_held_line_that_is_offered_its_technical_premium_neither_grows_nor_shrinks(brief):
    budget = {"name": "Budget", "measure": "reinsurance_spend", "at_most": 25}
    book = bending_book() | {"min_solvency_ratio": 1.3, "rules": [budget]}
    prices = rows_of(solve("portfolio", book), "prices", "Optimum")
    for name, row in prices.items():
        book = with_marginal_revenue(book, name, row["technical_premium"])
    assert [row["volume"] for row in brief(book).rows["lines"]] == pytest.approx([1] * 4, abs=2e-3)


def test_a_closed_line_opens_only_above_its_technical_premium(brief):
    book = bending_book() | {"min_solvency_ratio": 1.3, "current_capital": 300.0}
    found = solve(
        "portfolio", with_line(book, "Trade", premium=40.0, min_volume=0.5, max_volume=1, may_close=True)
    )
    row = rows_of(found, "prices", "Optimum")["Trade"]
    assert found.rows["lines"][2]["volume"] == pytest.approx(0, abs=1e-7)
    assert row["rate"] == pytest.approx(40) and row["rate_adequacy"] < 0
    assert set(list(rows_of(found, "returns", "Optimum")["Trade"].values())[2:4]) == {None}
    for factor, opens in ((0.99, False), (1.01, True)):
        offered = with_line(book, "Trade", premium=factor * row["technical_premium"], max_volume=0.1)
        assert (brief(offered).rows["lines"][2]["volume"] > 1e-3) == opens


def test_figures_that_have_no_meaning_are_left_out():
    book = bending_book() | {"optimise": False}
    plan = {"name": "Shut", "capital": 50, "volumes": {"Home": 0, "Trade": 0}}
    shut = solve("portfolio", book | {"plans": [plan], "current_capital": None, "default_penalty": 1})
    assert [row["technical_premium"] is None for row in shut.rows["lines"]] == [False, True, True, True]

    rich = solve("portfolio", with_line(book, "Motor", premium=400.0))
    assert rich.outputs["required_capital"] < 0
    assert {row[key] for row in rich.rows["lines"] for key in ("capital_share", "return_on_capital")} == {
        None
    }
    assert rich.rows["lines"][0]["technical_premium"] > 0

    plans = [{"name": "Ruined", "capital": 0}, {"name": "Now"}]
    ruined = solve("portfolio", book | {"plans": plans, "default_penalty": 50})
    assert {row["technical_premium"] for row in ruined.rows["lines"]} == {None}


def test_the_prices_follow_an_edit_to_required_capital(edited_copy, valued):
    """A charge on premium falls on the lines that bring it, and a fixed one is spread with a warning."""
    old = "m.capital + m.discount * measure(m, m.deficit, inputs.level)"
    book, before = bending_book() | {"optimise": False}, rows_of(valued, "capital_shares", "Today")
    charged = solve(edited_copy("portfolio", (old, f"{old} + 0.1 * m.line_premium['Motor']")), book)
    for name, row in rows_of(charged, "capital_shares", "Today").items():
        assert row["capital_required"] == pytest.approx(
            before[name]["capital_required"] + 13.5 * (name == "Motor")
        )
    fixed = solve(edited_copy("portfolio", (old, f"{old} + 50")), book)
    assert_adds_up(fixed, "Today", valued.outputs["required_capital"] + 50)
    assert any("Euler" in note for note in fixed.notes)


def test_an_expense_that_follows_the_premium_is_taken_on_the_technical_premium(edited_copy):
    copy = edited_copy("portfolio", ("line[i].expenses * m.volume[i]", "0.2 * m.line_premium[i]"))
    for row in solve(copy, bending_book() | {"optimise": False}).rows["prices"]:
        assert row["expense_cost"] == pytest.approx(0.2 * row["technical_premium"])


def test_a_released_copy_has_the_same_prices_and_still_reads_the_bundled_case(edited_copy):
    copy = edited_copy("portfolio", released="e9587e7")
    copy.with_suffix(".toml").unlink()
    old, new = solve(copy), solve("portfolio")
    for table in ("prices", "returns", "relief"):
        rows = pd.DataFrame(row for row in old.rows[table] if row.get("line") != "Reserves")
        pd.testing.assert_frame_equal(rows, pd.DataFrame(new.rows[table]), rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("optimise", [True, False])
def test_a_sweep_works_out_no_prices(brief, optimise):
    assert "prices" not in brief({"optimise": optimise}).rows


def test_a_line_with_a_reserve_error_is_reserves_without_the_mark():
    lines = [
        {"name": "New", "premium": 110, "expected_loss": 100, "cv": 0.2},
        {"name": "Old", "premium": 100, "expected_loss": 100, "reserve_error": 5},
    ]
    empty = dict.fromkeys(("scenarios", "events", "treaties", "asset_mix"))
    book = {"lines": lines, "correlation": [[1, 0], [0, 1]], "years": 256, "optimise": False}
    assert [row["line"] for row in solve("portfolio", empty | book).rows["prices"]] == ["New"]


def test_reserves_cannot_be_given_a_volume_to_choose():
    with pytest.raises(InputError, match="lines.Reserves: is reserves.*Remove max_volume"):
        solve("portfolio", {"lines.Reserves.max_volume": 2})
