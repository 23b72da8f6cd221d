import numpy as np
import pandas as pd
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from optcap.runs import solve

TVAR = {"risk_measure": "tvar", "level": 0.99}


def column(result, table, name):
    return [row[name] for row in result.rows[table]]


@pytest.mark.parametrize(
    ("changes", "eva", "capital", "volumes", "shares"),
    [
        ({}, 52.48580, 180.08, [1.300, 0.895, 1.100], [0.70, 0.73, 0]),
        (TVAR | {"min_solvency_ratio": 1}, 49.66489, 264.26, [1.280, 0.889, 1.063], [0.66, 0.80, 0]),
        (TVAR | {"min_solvency_ratio": 1.5}, 42.85687, 342.51, [1.200, 0.862, 1.011], [0.93, 0.82, 0.5]),
        ({"max_default_ratio": 1e-4}, 47.92472, 270.28, [1.271, 0.868, 1.056], [1, 0.84, 0.24]),
        ({"capital": 200}, 52.31722, 200, [1.300, 0.906, 1.149], [0.53, 0.73, 0]),
    ],
)
def test_the_bundled_book_matches_a_cone_program(brief, changes, eva, capital, volumes, shares):
    found = brief(changes)
    assert found.outputs["eva"] == pytest.approx(eva, abs=5e-6)
    assert found.outputs["capital"] == pytest.approx(capital, abs=0.005)
    assert found.outputs["current_eva"] == pytest.approx(34.80054, abs=5e-6)
    assert found.outputs["gap"] <= 1e-6
    assert column(found, "lines", "volume") == pytest.approx([*volumes, 1], abs=5e-4)
    assert column(found, "treaties", "share") == pytest.approx(shares, abs=0.005)
    assert column(found, "treaties", "treaty_premium") == pytest.approx([7.911902, 12.860918, 96], abs=5e-7)
    assert column(found, "asset_mix", "weight") == pytest.approx([0.6, 0.4])


def test_a_var_rule_holds_exactly_and_beats_a_direct_search(brief):
    found = brief({"min_solvency_ratio": 1.5})
    assert found.outputs["eva"] >= 44.7527
    assert 1.5 <= found.outputs["solvency_ratio"] <= 1.5 + 1e-6
    assert any("optimum is local" in note for note in found.notes)


@pytest.mark.parametrize("seed", range(5))
def test_random_books_match_the_full_program_and_plain_arithmetic(brief, random_book, insurer, seed):
    book = random_book(seed, 120, wide=seed in (1, 2))
    found, reference = brief(book), insurer(book)
    assert found.outputs["eva"] == pytest.approx(reference.best_eva(), rel=1e-6)
    assert found.outputs["current_eva"] == pytest.approx(reference.today["eva"], rel=1e-9)
    for name, value in reference.figures_at(found).items():
        assert found.outputs[name] == pytest.approx(value, rel=1e-6, abs=1e-12), name


@pytest.mark.parametrize(
    "rules",
    [{"max_ruin_probability": 0.02}, {"max_ruin_probability": 0.03, "min_solvency_ratio": 1.2}],
    ids=["ruin", "ruin and VaR"],
)
def test_rules_on_quantiles_hold_by_plain_arithmetic(brief, random_book, insurer, rules):
    book = random_book(5, 400) | {"risk_measure": "var"} | rules
    figures = insurer(book).figures_at(brief(book))
    assert figures["ruin_probability"] <= rules["max_ruin_probability"]
    assert figures["solvency_ratio"] >= rules.get("min_solvency_ratio", 0.0)


def one_line(losses, **changes):
    return {
        "risk_free_rate": 0.0,
        "tax_rate": 0.0,
        "capital_cost_rate": 0.1,
        "default_penalty": 1.0,
        "current_capital": None,
        "scenarios": pd.DataFrame({"A": losses}),
        "events": None,
        "lines": [{"name": "A", "premium": 7.0}],
        "treaties": None,
        "asset_mix": None,
    } | changes


TIED = [0, 1, 1, 1, 2, 3, 4, 8, 12, 25]


@pytest.mark.parametrize(
    ("measure", "level", "risk"),
    [("var", 0.8, 8), ("tvar", 0.8, 18.5), ("tvar", 0.85, 62 / 3), ("var", 0.995, 25)],
)
def test_ten_scenarios_with_ties(measure, level, risk):
    """The assets must equal the risk measure, and the premium falls by the put."""
    found = solve(
        "portfolio", one_line(TIED, risk_measure=measure, level=level, min_solvency_ratio=1)
    ).outputs
    put = np.maximum(np.array(TIED) - risk, 0).mean()
    assert (found["assets"], found["capital"]) == pytest.approx((risk, risk - 7 + put), rel=1e-6)
    assert found["eva"] == pytest.approx(7 - 5.7 - 0.1 * found["capital"])


def test_a_put_that_the_optimum_would_inflate_stays_at_its_root(brief):
    """With assets that lose money and no penalty, less premium would raise EVA, but it cannot be chosen."""
    book = one_line(TIED, asset_mix=[{"name": "Poor", "weight": 1.0}])
    book["scenarios"]["Poor"] = 0.95
    found = brief(book)
    assets = found.outputs["assets"]
    assert found.outputs["capital"] == pytest.approx(0, abs=1e-9)
    assert 7 - assets == pytest.approx(np.maximum(np.array(TIED) - 0.95 * assets, 0).mean())


@pytest.mark.parametrize("rule", [{"min_solvency_ratio": 1.3}, {"max_ruin_probability": 0.03}])
def test_row_order_and_the_money_unit_change_nothing(random_book, rule):
    book = random_book(5, 200) | rule
    book["treaties"] = book["treaties"][:2] + book["treaties"][5:]
    order, unit = np.random.default_rng(0).permutation(200), 1e6
    scenarios, events = book["scenarios"].iloc[order].reset_index(drop=True), book["events"][::-1].copy()
    scenarios[["A", "B", "C", "D", "Bond"]] *= unit
    events["year"], events["A"] = np.argsort(order)[events["year"] - 1] + 1, events["A"] * unit
    money = ("premium", "expenses", "attachment", "limit")
    rows = {
        table: [
            {key: value * unit if key in money else value for key, value in row.items()}
            for row in book[table]
        ]
        for table in ("lines", "treaties")
    }
    first = solve("portfolio", book)
    second = solve(
        "portfolio", book | rows | {"scenarios": scenarios, "events": events, "current_capital": 2e8}
    )
    for name in ("eva", "capital", "current_eva", "held_out_eva", "eva_error"):
        assert second.outputs[name] == pytest.approx(first.outputs[name] * unit, rel=1e-6), name
    for table, name in (("treaties", "share"), ("lines", "volume"), ("lines", "tail_share")):
        assert column(second, table, name) == pytest.approx(column(first, table, name), abs=1e-6)


def test_weights_are_the_same_as_repeated_rows(brief):
    rule = {"risk_measure": "tvar", "level": 0.65, "min_solvency_ratio": 1.2, "default_penalty": 2}
    weighted = one_line([0, 1, 2, 3, 4, 8, 12, 25, 1000], **rule)
    weighted["scenarios"]["probability"] = [0.1, 0.3] + [0.1] * 6 + [0]
    first, second = brief(weighted).outputs, brief(one_line(TIED, **rule)).outputs
    assert (first["eva"], first["required_capital"]) == pytest.approx(
        (second["eva"], second["required_capital"])
    )


def test_a_short_list_of_scenarios_gives_the_figures_of_all(brief, random_book, insurer):
    book = random_book(0, 30_000) | {"events": None, "level": 0.99, "min_solvency_ratio": 1.4}
    book["treaties"] = book["treaties"][3:]
    found = brief(book)
    for name, value in insurer(book).figures_at(found).items():
        assert found.outputs[name] == pytest.approx(value, rel=1e-7), name
    assert found.outputs["solvency_ratio"] == pytest.approx(1.4, rel=1e-7)


def test_growth_with_no_limit_names_the_line(brief):
    found = brief({"lines.Motor.elasticity": None, "lines.Motor.max_volume": None})
    assert found.status == "unbounded"
    assert "volume of Motor grows" in found.message
    assert brief({"capital_cost_rate": 0.0, "tax_rate": 0.0}).status == "unbounded"


def test_a_distant_optimum_is_found(brief):
    book = one_line(TIED, risk_measure="tvar", level=0.5, min_solvency_ratio=1)
    book["lines"] = [{"name": "A", "premium": 7.0, "max_volume": 500.0}]
    assert column(brief(book), "lines", "volume") == pytest.approx([500])


def test_a_book_not_worth_writing_is_closed():
    book = one_line(TIED, default_penalty=2.0, lines=[{"name": "A", "premium": 5.0, "max_volume": 2.0}])
    book["treaties"] = [{"name": "Stop", "lines": ["A"], "attachment": 8.0, "loading": 0.2}]
    found = solve("portfolio", book)
    assert found.status == "optimal"
    assert (found.outputs["eva"], found.outputs["capital"]) == pytest.approx((0, 0), abs=1e-7)


@pytest.mark.parametrize("measure", ["tvar", "var"])
def test_rules_that_conflict_are_named(brief, measure):
    rules = {"capital": 20, "min_solvency_ratio": 1.5, "max_default_ratio": 0.5}
    found = brief({"risk_measure": measure} | rules)
    assert found.status == "infeasible"
    assert column(found, "conflict", "rule") == ["min_solvency_ratio", "capital"]


def test_a_var_rule_on_a_few_scenarios_matches_a_search_of_every_volume(brief):
    """With no interest and a fair price, capital is VaR less the premium, plus the put."""
    losses = np.random.default_rng(8).lognormal(4.4, 0.5, (2, 20))
    lines = [{"name": "A", "premium": 100.0}, {"name": "B", "premium": 105.0, "elasticity": 8.0}]
    book = one_line([], lines=lines, scenarios=pd.DataFrame({"A": losses[0], "B": losses[1]}))
    volume = np.linspace(0, 3, 30_001)[:, None]
    claims, premium = losses[0] + volume * losses[1], 100 + 105 * volume * (1 - (volume - 1) / 8)
    edge = np.sort(claims)[:, [-5]]
    capital = np.maximum(edge - premium + np.maximum(claims - edge, 0).mean(axis=1, keepdims=True), 0)
    best = (premium - claims.mean(axis=1, keepdims=True) - 0.1 * capital).max()
    found = brief(book | {"max_ruin_probability": 0.2})
    assert found.outputs["eva"] == pytest.approx(best, rel=1e-5)
    assert any("fitted to single scenarios" in note for note in found.notes)


@pytest.mark.parametrize(
    ("seed", "count", "beyond", "lines"), [(3, 120, 2, 5), (8, 100, 4, 4), (9, 80, 6, 3)]
)
def test_a_ruin_rule_on_a_thin_tail_reaches_the_mixed_integer_optimum(brief, seed, count, beyond, lines):
    """With no interest and a fair price. A binary marks each scenario that may end in ruin."""
    random, each = np.random.default_rng(seed), np.eye(count)
    means = random.uniform(50, 150, lines)
    losses = np.exp(random.uniform(0.2, 0.6, lines) * random.standard_normal((count, lines)))
    losses, premiums = means * losses / losses.mean(axis=0), means * random.uniform(1.04, 1.12, lines)
    # The variables: volumes, capital, the put, each scenario's deficit, and its binary.
    deficit = np.column_stack([losses - premiums, -np.ones(count), np.ones(count)])
    rows = [
        np.hstack([deficit, -each, 0 * each]),
        np.hstack([deficit, 0 * each, -np.diag(2 * losses.sum(axis=1))]),
        np.r_[np.zeros(lines + 1), -1, np.full(count, 1 / count), np.zeros(count)],
        np.r_[np.zeros(lines + 2 + count), np.ones(count)],
    ]
    best = milp(
        np.r_[means - premiums, 0.1, np.zeros(1 + 2 * count)],
        constraints=LinearConstraint(np.vstack(rows), ub=np.r_[np.zeros(2 * count + 1), beyond]),
        bounds=Bounds(0, np.r_[np.full(lines, 2), np.full(2 + count, np.inf), np.ones(count)]),
        integrality=np.r_[np.zeros(lines + 2 + count), np.ones(count)],
    )
    names = list("ABCDE"[:lines])
    book = one_line([], scenarios=pd.DataFrame(losses, columns=names), max_ruin_probability=beyond / count)
    book["lines"] = [
        {"name": n, "premium": p, "max_volume": 2.0} for n, p in zip(names, premiums, strict=True)
    ]
    found = brief(book)
    assert found.outputs["eva"] == pytest.approx(-best.fun, rel=1e-4)
    assert found.outputs["ruin_probability"] <= beyond / count + 1e-12


def test_a_wide_tail_is_averaged(brief):
    losses = np.random.default_rng(8).lognormal(4.4, 0.3, 1000)
    found = brief(one_line(losses) | {"max_ruin_probability": 0.05})
    assert found.outputs["ruin_probability"] <= 0.05 + 1e-12
    assert any("fits no single one" in note for note in found.notes)
