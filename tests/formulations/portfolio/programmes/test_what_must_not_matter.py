"""Letter case, order, the unit of money and an option that cannot be bought leave the answer as it is."""

import numpy as np
import pytest

from optcap.formulations.portfolio.briefing import scaled_assumptions
from optcap.runs import solve
from optcap.runs.engine.target import open_target

MONEY = {"premium", "expenses", "attachment", "limit", "aggregate_deductible", "aggregate_limit", "at_most"}


def letter_case(book, random):
    events = book["events"].assign(
        peril=[random.choice([p.upper(), p.lower()]) for p in book["events"]["peril"]]
    )
    return {
        "events": events.rename(columns=str.swapcase),
        "scenarios": book["scenarios"].rename(columns=str.swapcase),
    }


def order_of_rows(book, random):
    order = random.permutation(len(book["scenarios"]))
    events = book["events"].assign(year=np.argsort(order)[book["events"]["year"] - 1] + 1)
    return {
        "scenarios": book["scenarios"].iloc[order].reset_index(drop=True),
        "events": events.sample(frac=1, random_state=random).reset_index(drop=True),
    }


def order_of_columns(book, random):
    return {key: book[key].iloc[:, ::-1] for key in ("scenarios", "events")}


def order_of_treaties(book, random):
    return {key: book[key][::-1] for key in ("treaties", "rules")}


def order_of_lines(book, random):
    return {key: book[key][::-1] for key in ("lines", "asset_mix")}


def unit_of_money(book, random, factor=1e6):
    changes = {
        table: [row | {key: row[key] * factor for key in MONEY & set(row)} for row in book[table]]
        for table in ("lines", "treaties", "rules")
    }
    for table in ("scenarios", "events"):
        changes[table] = book[table].assign(**{i: book[table][i] * factor for i in "ABC" if i in book[table]})
    return changes | {"current_capital": book["current_capital"] * factor}


def option_not_for_sale(book, random):
    layer = {"name": "Not for sale", "lines": ["A", "B"], "per": "event", "attachment": 5, "limit": 30}
    return {"treaties": [layer | {"loading": -0.5, "max_share": 0}, *book["treaties"]]}


CHANGES = [
    letter_case,
    order_of_rows,
    order_of_columns,
    order_of_treaties,
    order_of_lines,
    unit_of_money,
    option_not_for_sale,
]


@pytest.mark.parametrize("seed", [3])
def test_the_answer_is_the_same(programme, brief, seed):
    book, random = programme(seed, years=30, treaties=3, measure="tvar"), np.random.default_rng(seed)
    book["treaties"][0]["min_line"] = 0.2
    first = brief(book)
    for change in CHANGES:
        found, unit = brief(book | change(book, random)), 1e6 if change is unit_of_money else 1
        assert found.status == first.status, change.__name__
        for name, tolerance in (("current_eva", 1e-9), ("eva", 1e-5), ("capital", 1e-2)):
            expected = pytest.approx(first.outputs.get(name, 0), rel=tolerance, abs=1e-6)
            assert found.outputs.get(name, 0) / unit == expected, (change.__name__, name)


@pytest.mark.parametrize("seed", [1])
def test_the_sampling_errors_and_the_held_out_half_are_the_same(programme, seed):
    book, random = programme(seed, years=40, treaties=1, measure="tvar"), np.random.default_rng(seed)
    book["rules"] = book["rules"][:1]
    first = solve("portfolio", book).outputs
    for change in CHANGES:
        if change is order_of_lines:
            continue  # it draws another half, as another seed does
        found, unit = solve("portfolio", book | change(book, random)), 1e6 if change is unit_of_money else 1
        for name in ("eva_error", "held_out_eva"):
            assert found.outputs[name] / unit == pytest.approx(first[name], rel=2e-3), (change.__name__, name)


def test_the_briefing_says_the_same_of_more_claims_in_any_letter_case(programme):
    book = programme(1) | {"optimise": False}
    more = {
        table: book[table].assign(**{i: book[table][i] * 1.01 for i in "ABC" if i in book[table]})
        for table in ("scenarios", "events")
    }
    inputs = open_target("portfolio", None, book | letter_case(book, np.random.default_rng(0)))[1].inputs()
    scaled = scaled_assumptions(inputs, 1.01)["Claims in the scenarios"]
    assert solve("portfolio", book | scaled).outputs == pytest.approx(solve("portfolio", book | more).outputs)
