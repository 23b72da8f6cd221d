"""Optima of books that are not convex against a direct search, and side figures against solving again."""

import math

import pandas as pd
import pytest

from optcap.runs import solve


@pytest.mark.parametrize("seed", [1])
def test_no_direct_search_beats_the_optimum(programme, loop, brief, seed):
    book = programme(seed, years=30, measure="tvar")
    reference, found = loop(book), brief(book)
    eva = reference.search()
    if found.status == "infeasible":
        assert eva == -math.inf
        return
    assert found.status == "optimal", found.message
    reference.check(found)
    assert found.outputs["eva"] >= eva - 1e-4 * abs(eva)


@pytest.mark.parametrize("seed", range(1))
def test_an_optimum_under_var_meets_the_exact_rules(programme, loop, brief, seed):
    book = programme(seed, years=100, treaties=3, measure="var")
    reference, found = loop(book), brief(book)
    assert found.status == "optimal", found.message
    reference.check(found)


@pytest.mark.parametrize("seed", [0])
def test_each_rules_slack_price_and_cost_are_those_of_solving_again(programme, loop, brief, seed):
    book = programme(seed, years=30, treaties=3, measure="tvar")
    found = solve("portfolio", book)
    if found.status == "infeasible":
        return
    eva, rows = found.outputs["eva"], {row["rule"]: row for row in found.rows["rules"]}
    for rule in book["rules"]:
        row, others = rows[rule["name"]], [other for other in book["rules"] if other is not rule]
        key = next(key for key in rule if key.startswith("at_"))
        slack = (row["value"] - rule[key]) * (1 if key == "at_least" else -1)
        assert row["slack"] == pytest.approx(slack, abs=1e-5)
        assert row["binding"] == (slack < 1e-5)
        assert row["eva_cost"] == pytest.approx(
            brief(book | {"rules": others}).outputs["eva"] - eva, abs=1e-4 * abs(eva)
        )
        if row["binding"]:
            step = 2e-3 * rule[key]
            moved = [brief(book | {"rules": [*others, rule | {key: rule[key] + s}]}) for s in (step, -step)]
            slopes = [(each.outputs["eva"] - eva) / s for each, s in zip(moved, (step, -step), strict=True)]
            margin = 2e-5 / abs(step)
            assert min(slopes) - margin <= row["shadow_price"] <= max(slopes) + margin
        else:
            assert row["shadow_price"] == 0


def test_a_conflict_names_the_two_rules_and_no_other(programme, brief):
    book = programme(0, years=30, measure="tvar")
    solvency, largest, annual, budget = book["rules"]
    gross = brief(book | {"rules": [largest], "optimise": False, "treaties": None}).rows["plans"][0][
        "Largest"
    ]
    largest = {key: value for key, value in largest.items() if key != "at_most_of_capital"}
    rules = [
        solvency,
        largest | {"at_most": 0.5 * gross},
        annual | {"at_most": 500},
        budget | {"at_most": 0.1},
    ]
    quota = {"name": "Quota", "lines": ["A", "B"], "loading": 0.02}
    found = brief(book | {"rules": rules, "treaties": [quota]})
    assert found.status == "infeasible"
    assert [row["rule"] for row in found.rows["conflict"]] == ["Largest", "Budget"]


@pytest.mark.parametrize("lines", [["A"], ["A", "B"]])
def test_a_binding_overlap_has_a_row_with_its_price(programme, brief, lines):
    """Both layers cost less than they pay. A share of the first that could be ceded again is worth more."""
    layer = {"lines": lines, "per": "event", "attachment": 5, "limit": 20, "reinstatements": 5}
    treaties = [
        {"name": "Cheap", **layer, "loading": -0.2, "max_share": 0.6},
        {"name": "Dear", **layer, "loading": -0.1},
    ]
    book = programme(1, years=30) | {"treaties": treaties, "rules": None, "capital": 900.0}
    found = solve("portfolio", book)
    assert list(found.tables["treaties"]["share"]) == pytest.approx([0.6, 0.4])
    row = next(row for row in found.rows["rules"] if row["rule"].startswith("Overlap"))
    assert row["binding"] and "Cheap + Dear" in row["rule"]
    less = brief(book | {"treaties": [treaties[0], treaties[1] | {"max_share": 0.399}]})
    assert row["shadow_price"] == pytest.approx(
        (found.outputs["eva"] - less.outputs["eva"]) / 0.001, rel=1e-2
    )


def test_a_gross_layer_overlaps_a_lower_one_that_is_net(brief):
    """Of a loss of 60, the quota share pays 30 and the lower layer 20. The upper would pay 30 more."""
    layer = {"lines": ["A"], "per": "event", "loading": -0.5}
    book = {
        "scenarios": pd.DataFrame({"A": [10.0, 20.0]}),
        "events": pd.DataFrame({"year": [1], "A": [60.0]}),
        "lines": [{"name": "A", "premium": 60.0}],
        "treaties": [
            {"name": "Quota", "lines": ["A"], "loading": 0, "min_share": 0.5, "max_share": 0.5},
            {"name": "Lower", **layer, "attachment": 10, "limit": 20, "net_of": ["Quota"]},
            {"name": "Upper", **layer, "attachment": 30, "limit": 50},
        ],
    }
    found = brief(book | {"asset_mix": None, "capital": 100.0})
    assert [30, 20, 30] @ pd.Series([row["share"] for row in found.rows["treaties"]]).to_numpy() <= 60 + 1e-6


@pytest.mark.parametrize("gross_share", [0.25, 0.26])
def test_a_gross_treaty_beside_a_chain_is_named_if_they_pay_more_than_the_loss(gross_share):
    """The chain pays a half, and half of the rest."""
    quota = {"lines": ["A"], "loading": -0.1, "max_share": 0.5}
    treaties = [
        {"name": "Second", "net_of": ["First"]} | quota,
        {"name": "First"} | quota,
        {"name": "Gross"} | quota | {"max_share": gross_share},
    ]
    book = {"scenarios": pd.DataFrame({"A": [10.0, 20.0]}), "lines": [{"name": "A", "premium": 20.0}]}
    found = solve(
        "portfolio", book | {"treaties": treaties, "events": None, "asset_mix": None, "capital": 100.0}
    )
    assert list(found.tables["treaties"]["share"]) == pytest.approx([0.5, 0.5, gross_share])
    is_named = any("Gross, with First and Second, could pay more" in note for note in found.notes)
    assert is_named == (0.75 + gross_share > 1)


def test_the_renewal_reaches_the_best_plan_of_a_direct_search(brief):
    found = brief({}, "renewal")
    assert found.status == "optimal" and found.outputs["eva"] >= 50.88
    parts = (
        ("volumes", "lines", "volume"),
        ("shares", "treaties", "share"),
        ("weights", "asset_mix", "weight"),
    )
    plan = {kind: {row["name"]: row[key] for row in found.rows[table]} for kind, table, key in parts}
    plan |= {"name": "Best", "capital": found.outputs["capital"]}
    row = solve("renewal", {"optimise": False, "plans": [plan]}).rows["plans"][-1]
    assert row["eva"] == pytest.approx(found.outputs["eva"]) and not row["breaks"]
    bought = {name: share for name, share in plan["shares"].items() if share > 1e-6}
    assert bought == pytest.approx({"Cat from 50": 1, "Cat top": 1})
