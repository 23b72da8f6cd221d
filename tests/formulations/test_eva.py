import numpy as np
import pyomo.environ as pyo
import pytest

from optcap.formulations import eva
from optcap.formulations.eva.statement import rating
from optcap.runs import solve, sweep
from optcap.runs.benchmarks.books import PlainInsurer, random_book
from optcap.runs.engine.target import open_target

NO_FRICTIONS = {"agency_cost": 0, "bankruptcy_cost": 0}
BUNDLED = open_target("eva")[1]

# From a separate NumPy and SciPy calculation: changes, capital, EVA, default ratio.
REFERENCE = [
    ({}, "131,253", "67,302.47", "0.118835%"),
    ({**NO_FRICTIONS, "default_sensitivity": 0}, "0", "87,783.58", "2.78259%"),
    ({**NO_FRICTIONS, "capital": 1_190_060}, "1,190,060", "70,672.45", "0.000000%"),
    ({**NO_FRICTIONS, "tax_rate": 0.05}, "201,549", "66,546.82", "0.025506%"),
    ({**NO_FRICTIONS, "tax_rate": 0.10}, "168,271", "62,574.63", "0.055588%"),
    ({"bankruptcy_cost": 0}, "108,760", "67,720.95", "0.204836%"),
    ({"bankruptcy_cost": 0, "agency_cost": 0.04}, "74,893", "66,011.21", "0.414261%"),
    ({"bankruptcy_cost": 0.1}, "119,280", "67,525.40", "0.159166%"),
    ({"asset_liability_correlation": -0.2}, "151,443", "66,806.75", "0.133687%"),
    ({"asset_liability_correlation": 0.2}, "109,166", "67,838.46", "0.103233%"),
    ({"default_sensitivity": -2}, "176,719", "66,449.49", "0.037165%"),
    ({"max_default_ratio": 0.0001}, "225,093", "66,177.44", "0.010000%"),
]


def by_name(result, table="lines", key="name"):
    return {row[key]: row for row in result.rows[table]}


@pytest.mark.parametrize(("changes", "capital", "value", "default_ratio"), REFERENCE)
def test_reference_figures_by_ipopt_and_pattern_search(changes, capital, value, default_ratio, to_last_digit):
    result, searched = solve("eva", changes), solve("eva", changes, solver="pattern")
    assert (result.status, searched.status, searched.solver) == ("optimal", "optimal", "pattern")
    assert result.outputs["capital"] == to_last_digit(capital)
    assert result.outputs["eva"] == to_last_digit(value)
    assert result.outputs["default_ratio"] == to_last_digit(default_ratio)
    assert searched.outputs["eva"] == pytest.approx(result.outputs["eva"], rel=1e-9)


def test_table_16_case_by_line(to_last_digit):
    result = solve("eva", NO_FRICTIONS, default_sensitivity=0)
    assert result.outputs["assets"] == to_last_digit("964,446")
    lines = result.tables["lines"]
    before_default = lines.reserve / (1 - lines.default_ratio)
    assert before_default @ lines.default_ratio == pytest.approx(result.outputs["default_put"])
    corrected = np.array([2.65, 2.51, 2.44, 2.58, 3.12])
    scaled = corrected * result.outputs["default_put"] / (before_default @ corrected)
    assert lines.default_ratio.tolist() == pytest.approx(scaled, abs=5e-5)


def test_the_formulation_is_plain_pyomo(ipopt_program, to_last_digit):
    model = eva.build(BUNDLED.inputs())
    pyo.SolverFactory("ipopt", executable=ipopt_program).solve(model)
    assert pyo.value(model.eva) == to_last_digit("67,302.47")
    assert pyo.value(model.asset_volatility) == to_last_digit("0.050467")


def test_results_satisfy_demand_and_the_balance_sheet_by_plain_arithmetic():
    result = solve("eva", tax_rate=0.3)
    found, profit = result.outputs, 0.0
    for line, row in zip(BUNDLED.inputs().lines, result.rows["lines"], strict=True):

        def demand(price, ratio, line=line):
            return line.market_size * (1 - price / line.max_price - 1.25 * ratio)

        price, ratio, claim = row["price"], found["default_ratio"], line.expected_claim * np.exp(-0.05)
        assert row["quantity"] == pytest.approx(demand(price, ratio))
        assert row["price_elasticity"] == pytest.approx(
            100 - 100 * demand(1.01 * price, ratio) / row["quantity"]
        )
        assert row["default_elasticity"] == pytest.approx(
            100 - 100 * demand(price, 1.01 * ratio) / row["quantity"]
        )
        assert row["book_margin"] == pytest.approx((price - line.expense - claim) / price)
        profit += row["economic_margin"] * price * row["quantity"]
    charge = (1 - np.exp(-0.05)) * 0.3 + np.exp(-0.05) * 0.02
    assert found["eva"] == pytest.approx(0.7 * profit - charge * found["capital"])
    sheet = {item: row["amount"] for item, row in by_name(result, "balance_sheet", "item").items()}
    assert "Other" not in sheet
    assert sheet["Total assets"] == pytest.approx(
        sheet["Total economic liabilities"] + sheet["Total economic capital"]
    )


def test_one_line_put_and_ruin_agree_with_simulation():
    line = {
        "name": "Only",
        "expected_claim": 100,
        "cv": 0.3,
        "expense": 10,
        "market_size": 1000,
        "max_margin": 0.2,
    }
    found = solve("eva", lines=[line], asset_volatility=0.15, asset_liability_correlation=0.3).outputs
    first, second = np.random.default_rng(2).standard_normal((2, 2_000_000))
    sigma = np.sqrt(np.log(1.09))
    claims = found["liabilities"] * np.exp(sigma * first - sigma**2 / 2)
    assets = found["assets"] * np.exp(0.15 * (0.3 * first + np.sqrt(0.91) * second) - 0.15**2 / 2)
    assert np.maximum(claims - assets, 0).mean() == pytest.approx(found["default_put"], rel=0.015)
    assert (claims > assets).mean() == pytest.approx(found["ruin_probability"], rel=0.015)


@pytest.mark.parametrize("scale", [1e-3, 1e3, 1e9])
@pytest.mark.parametrize("columns", [("market_size",), ("expected_claim", "expense", "max_price")])
def test_the_money_unit_does_not_matter(scale, columns):
    lines = [row | {name: row[name] * scale for name in columns} for row in BUNDLED.values["lines"]]
    for rule, scaled_rule in (({}, {}), ({"capital": 9e4}, {"capital": 9e4 * scale})):
        base, scaled = solve("eva", rule).outputs, solve("eva", scaled_rule, lines=lines).outputs
        for name, factor in (("capital", scale), ("eva", scale), ("default_ratio", 1)):
            assert scaled[name] == pytest.approx(base[name] * factor, rel=1e-9)


@pytest.mark.parametrize("seed", range(16))
def test_random_books_are_not_beaten_by_an_independent_multi_start(seed):
    book = random_book(seed, lines=1 + seed % 8)
    result = solve("eva", book)
    free_capital = book["tax_rate"] == book["agency_cost"] == 0
    assert result.status == "optimal" or (result.status == "unbounded" and free_capital)
    assert result.outputs["eva"] == pytest.approx(PlainInsurer(book).best_of_starts(12), rel=1e-6)


def test_free_capital_is_unbounded_with_its_limit():
    result = solve("eva", NO_FRICTIONS)
    limit = sum(
        line.market_size
        * (line.max_price - line.expense - line.expected_claim * np.exp(-0.05)) ** 2
        / line.max_price
        / 4
        for line in BUNDLED.inputs().lines
    )
    assert (result.status, result.outputs["eva"]) == ("unbounded", pytest.approx(limit))
    assert "capital" not in result.outputs
    assert "70,672.45" in result.message


def test_a_tiny_friction_has_a_true_optimum():
    small, smaller = (solve("eva", agency_cost=cost) for cost in (1e-6, 1e-10))
    assert small.status == smaller.status == "optimal"
    assert smaller.outputs["capital"] > 1.2 * small.outputs["capital"]


def test_a_loss_making_line_is_priced_out_and_leaves_the_rest_alone():
    result = solve("eva", {"lines.CTP.max_price": 200})
    without = solve("eva", lines=BUNDLED.values["lines"][:4])
    assert by_name(result)["CTP"]["quantity"] == 0
    assert by_name(result)["CTP"]["priced_out"]
    assert result.outputs["eva"] == pytest.approx(without.outputs["eva"])


@pytest.mark.parametrize(
    ("rule", "value"), [({}, 0), ({"agency_cost": 0}, 0), ({"capital": 1000}, -20 * np.exp(-0.05))]
)
def test_a_book_that_cannot_pay_is_not_written(rule, value):
    result = solve("eva", {"lines.*.max_margin": -0.02, **rule})
    assert (result.status, result.outputs["liabilities"]) == ("optimal", 0)
    assert result.outputs["eva"] == pytest.approx(value)


def test_by_line_inputs_as_list_column_or_one_number():
    listed = solve("eva", default_sensitivity=[-1, -1, -1, -1, -3]).outputs["eva"]
    assert solve("eva", {"lines.CTP.default_sensitivity": -3}).outputs["eva"] == pytest.approx(listed)
    assert solve("eva", default_sensitivity=-3).outputs["eva"] < listed < solve("eva").outputs["eva"]


@pytest.mark.parametrize(
    ("key", "limit"),
    [
        ("capital", 60_000),
        ("max_default_ratio", 1e-4),
        ("max_ruin_probability", 0.005),
        ("lines.CTP.price_cap", 300),
        ("lines.Motor.price_floor", 285),
    ],
)
def test_shadow_price_and_cost_match_re_solves(key, limit):
    def value(limit):
        return solve("eva", {key: limit}).outputs["eva"]

    rule = by_name(solve("eva", {key: limit}), "rules", "rule")[key]
    assert rule["binding"]
    assert rule["value"] == pytest.approx(limit)
    step = 1e-5 * limit
    assert rule["shadow_price"] == pytest.approx(
        (value(limit + step) - value(limit - step)) / (2 * step), rel=1e-5
    )
    assert rule["eva_cost"] == pytest.approx(solve("eva").outputs["eva"] - value(limit))


def test_a_slack_rule_costs_nothing():
    (rule,) = solve("eva", max_default_ratio=0.05).rows["rules"]
    assert (rule["binding"], rule["shadow_price"], rule["eva_cost"]) == (False, 0, 0)


@pytest.mark.parametrize("floor", [296.55, 400])
def test_a_floor_that_nobody_pays_prices_the_line_out(floor):
    result = solve("eva", {"lines.Motor.price_floor": floor})
    assert (by_name(result)["Motor"]["quantity"], by_name(result)["Motor"]["price"]) == (0, floor)
    assert result.outputs["eva"] == pytest.approx(
        solve("eva", lines=BUNDLED.values["lines"][1:]).outputs["eva"]
    )


@pytest.mark.parametrize(
    "conflict",
    [
        {"capital": 0, "max_default_ratio": 1e-6},
        {"lines.CTP.price_cap": 290, "lines.CTP.price_floor": 310},
        {"capital": 1000, "max_ruin_probability": 1e-4, "lines.CTP.price_cap": 290},
    ],
)
def test_rules_that_cannot_be_met_are_named(conflict):
    result = solve("eva", {**conflict, "lines.Household.price_floor": 100})
    assert (result.status, result.outputs) == ("infeasible", {})
    assert set(by_name(result, "conflict", "rule")) == set(conflict)
    assert all(key in result.message for key in conflict)


def test_ratings_are_those_that_the_papers_give():
    assert [rating(ratio) for ratio in (0, 0.0001, 0.0006, 0.001, 0.0041)] == ["AAA", "AA", "A", "A", "BBB"]


# From a separate NumPy and SciPy search. Serving the capped line gives -16,544 and -12,493.
@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"lines.Fire & ISR.price_cap": 278, "default_sensitivity": -1.3}, 554.863),
        ({"lines.Household.price_cap": 150, "default_sensitivity": -2}, 432.948),
        ({"lines.Liability.price_cap": 300, "default_sensitivity": -3, "capital": 10}, -2.99),
    ],
)
def test_a_low_cap_is_best_met_by_losing_the_line(changes, expected):
    result = solve("eva", changes)
    assert result.outputs["eva"] == pytest.approx(expected, abs=0.005)
    assert (result.tables["rules"].eva_cost >= 0).all()


def test_a_ruinous_cap_ends_the_business_unless_default_is_limited():
    capped = {"lines.CTP.price_cap": 200}
    assert solve("eva", capped).message.startswith("Write no business")
    limited = solve("eva", capped, max_default_ratio=0.01)
    assert limited.outputs["eva"] < 0
    assert limited.tables["lines"].set_index("name").price["CTP"] == pytest.approx(200)


def test_todays_capital_is_shown_beside_the_best():
    found, held = solve("eva", current_capital=1_190_060).outputs, solve("eva", capital=1_190_060).outputs
    never_defaulting = 70_672.45 - 0.02 * np.exp(-0.05) * 1_190_060
    assert (found["eva"], found["current_eva"]) == pytest.approx((67_302.47, never_defaulting))
    for name in ("capital", "default_ratio", "ruin_probability"):
        assert found[f"current_{name}"] == pytest.approx(held[name])
    assert "current_eva" not in sweep("eva", {"current_capital": [1e5, 2e5]}, workers=1)


def test_todays_capital_may_be_too_little_for_the_rules():
    result = solve("eva", current_capital=0, max_default_ratio=1e-6)
    assert (result.status, "current_eva" in result.outputs) == ("optimal", False)
    assert "no book meets the rules" in result.notes[-1]


def test_each_of_several_rules_costs_what_dropping_it_gains():
    rules = {"max_ruin_probability": 0.005, "lines.CTP.price_cap": 300, "lines.Motor.price_floor": 285}
    result = solve("eva", rules)
    for key, row in by_name(result, "rules", "rule").items():
        freed = solve("eva", {other: limit for other, limit in rules.items() if other != key})
        assert row["eva_cost"] == pytest.approx(freed.outputs["eva"] - result.outputs["eva"])
