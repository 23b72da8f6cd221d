"""Books with several rules, against SLSQP on separately written equations."""

import math

import pytest

from optcap.runs.benchmarks import reliability
from optcap.runs.benchmarks.books import PlainInsurer, capped_book, random_book
from optcap.runs.engine import solving
from optcap.runs.engine.case import CaseSolver
from optcap.runs.engine.target import open_target

pytestmark = pytest.mark.filterwarnings("ignore:Beside your own")


def solved(target, book, brief=True):
    formulation, values = open_target(target, None, book)
    solver = CaseSolver(formulation, brief=brief)
    return solver(values.inputs()), solver.engine


@pytest.fixture
def edited(edited_copy):
    return lambda code: edited_copy("eva", ("return m\n\ndef run", f"{code}\n    return m\n\ndef run"))


def costs(result):
    return [row["eva_cost"] for row in result.rows["rules"]] + [result.outputs["rules_cost"]]


@pytest.fixture(scope="module")
def six_rules():
    book = capped_book(2, 4, 0.2)
    for line, price in zip(book["lines"], PlainInsurer(book).max_price, strict=True):
        line["price_cap"] = 0.97 * float(price)
    return book


@pytest.fixture(scope="module")
def bundled_costs(six_rules):
    return costs(solved("eva", six_rules)[0])


def test_a_copy_prices_many_rules_with_no_build_for_each(edited, six_rules, bundled_costs):
    result, engine = solved(edited("pass"), six_rules)
    assert len({id(each.problem.program) for each in engine.ledger.results}) == 2
    lines = [dict(line) for line in six_rules["lines"]]
    worst = max(range(4), key=lambda i: costs(result)[2 + i])
    del lines[worst]["price_cap"]
    freed = PlainInsurer(six_rules | {"lines": lines}).best_of_starts(4)
    assert costs(result)[2 + worst] == pytest.approx(freed - result.outputs["eva"], rel=1e-5)
    assert costs(result) == pytest.approx(bundled_costs, rel=1e-6, abs=1e-6)


def test_a_rule_that_costs_money_by_being_there_is_really_lifted(edited, six_rules, bundled_costs):
    fee = "m.agency.set_value(m.agency.expr + 100 * len(m.price_cap))"
    with_fee = costs(solved(edited(fee), six_rules)[0])
    fees = [0, 0, 100, 100, 100, 100, 400]
    assert with_fee == pytest.approx(
        [cost + fee for cost, fee in zip(bundled_costs, fees, strict=True)], abs=1e-4
    )


@pytest.mark.parametrize(
    ("objective", "charge"),
    [("-m.eva / m.money; m.objective.sense = pyo.minimize", 0), ("(m.eva - 0.01 * m.capital) / 1e5", 0.01)],
)
def test_a_shadow_price_is_in_money_however_the_objective_is_scaled(edited, objective, charge):
    book = random_book(2, 2) | {"agency_cost": 0.02, "default_sensitivity": -1.0}
    edit = f"m.limit = pyo.Constraint(expr=m.capital <= 1000); m.objective.expr = {objective}"
    (row,) = solved(edited(edit), book)[0].rows["constraints"]
    less, more = (PlainInsurer(book | {"capital": capital}).best_of_starts(3) for capital in (999, 1001))
    assert row["shadow_price"] == pytest.approx((more - less) / 2 - charge, rel=1e-4)


def test_large_templates_are_let_go_and_the_answer_is_the_same(monkeypatch):
    floors = random_book(2, 2) | {"agency_cost": 0.02, "default_sensitivity": -1.0, "capital": 1e5}
    floors["lines"][0]["price_floor"] = 0.999 * float(PlainInsurer(floors).max_price[0])
    expected, roomy = solved("eva", floors)
    monkeypatch.setattr(solving, "_MOST_INPUTS", 0)
    result, engine = solved("eva", floors, brief=False)
    assert costs(result) == pytest.approx(costs(expected))
    held = {id(each.problem.program) for each in engine.ledger.results if hasattr(each.problem, "p")}
    assert len(held) <= len(engine.frozen) == 2 < len(roomy.frozen)


def test_a_floor_above_its_cap_is_infeasible():
    assert reliability.outcome(49) == "infeasible"


def test_a_floor_that_is_slack_for_a_safe_insurer_does_not_bar_a_better_gamble():
    assert reliability.outcome(335) == "optimal"


def test_a_floor_on_a_capped_line_does_not_bar_writing_nothing():
    assert reliability.outcome(12883) == "optimal"


def test_giving_up_the_lines_most_averse_to_default_is_tried():
    assert reliability.outcome(898) == "optimal"


@pytest.mark.parametrize("seed", [341, 842])
def test_too_little_capital_for_any_book_is_infeasible(seed):
    assert reliability.outcome(seed) == "infeasible"


def test_the_rival_keeps_to_each_rule():
    free = random_book(2, 2) | {"agency_cost": 0.02, "default_sensitivity": -1.0}
    first, *others = free["lines"]
    top, best = float(PlainInsurer(free).max_price[0]), PlainInsurer(free).best_of_starts(4)
    for rule in (
        {"max_default_ratio": 1e-8},
        {"max_ruin_probability": 1e-7},
        {"capital": 10.0},
        {"lines": [{**first, "price_cap": 0.8 * top}, *others]},
    ):
        rival = PlainInsurer(free | rule).best_of_starts(6)
        assert -math.inf < rival < best - 1
        assert rival == pytest.approx(solved("eva", free | rule)[0].outputs["eva"], rel=1e-6)


def test_the_benchmark_reports_a_beaten_answer_with_its_seed(monkeypatch, capsys):
    monkeypatch.setattr(reliability, "best_book", lambda *_: reliability.Answer("infeasible"))
    reliability.main(2, first_seed=21)
    found, _, total = capsys.readouterr().out.splitlines()
    assert found.startswith("beaten (seed 21: infeasible")
    assert total == "beaten: 2 of 2"
