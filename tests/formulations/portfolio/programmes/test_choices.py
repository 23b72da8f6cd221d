"""Yes-or-no choices, against enumeration and against the textbook mixed-integer program."""

import itertools

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from optcap.runs import solve

CHOICE_KEYS = ("shares", "min_line", "one_of", "requires")


def with_choices(book, seed):
    random, rows = np.random.default_rng(seed), book["treaties"]
    for row in rows:
        most = row.get("max_share", 1)
        row |= [{"shares": [0, most]}, {"shares": [0, most / 2, most]}, {"min_line": 0.3}][random.integers(3)]
        if random.random() < 0.4:
            row["fixed_cost"] = random.uniform(0.01, 0.3)
    for row in random.choice(rows, 2, replace=False) if random.random() < 0.5 else ():
        row["one_of"] = "Group"
    if random.random() < 0.5:
        rows[-1]["requires"] = [rows[0]["name"]]
    if seed % 2:
        book["lines"][2] |= {"may_close": True, "premium": book["lines"][2]["premium"] * 0.9}
    return book


def choices_in(book, reference):
    """Each allowed choice, as a book in which nothing is left to choose."""
    rows = book["treaties"]
    offers = [
        [(share, share) for share in row["shares"]]
        if "shares" in row
        else [(0, 0), (row["min_line"], row.get("max_share", 1))]
        for row in rows
    ]
    lines = [{key: value for key, value in line.items() if key != "may_close"} for line in book["lines"]]
    closed = [[*lines[:2], lines[2] | {"min_volume": 0, "max_volume": 0}]] * ("may_close" in book["lines"][2])
    for ranges, open_lines in itertools.product(itertools.product(*offers), [lines, *closed]):
        least = {row["name"]: low for row, (low, _) in zip(rows, ranges, strict=True)}
        bought = [row for row in rows if least[row["name"]]]
        if (
            sum("one_of" in row for row in bought) > 1
            or any(not least[other] for row in bought for other in row.get("requires", ()))
            or any(sum(least[name] for name in stack) > 1 for stack in reference.stacks())
            or (open_lines is not lines and any(row["lines"] == ["C"] for row in bought))
        ):
            continue
        held = [
            {key: value for key, value in row.items() if key not in CHOICE_KEYS}
            | {"min_share": low, "max_share": high}
            for row, (low, high) in zip(rows, ranges, strict=True)
        ]
        for row in held:
            if "net_of" in row and {"premium", "rate_on_line"} & set(row):
                today = {name: reference.today["shares"][name] for name in reference.inuring(row["name"])}
                row["quoted_with"] = today | row.get("quoted_with", {})
        yield book | {"treaties": held, "lines": open_lines}


def evas_of(books, brief):
    found = [brief(book) for book in books]
    assert {each.status for each in found} <= {"optimal", "infeasible"}
    return sorted((each.outputs["eva"] for each in found if each.status == "optimal"), reverse=True)


@pytest.mark.parametrize("seed", [2])
def test_the_placements_are_the_best_five_of_all_choices(programme, loop, brief, seed):
    book = with_choices(programme(seed, years=20, treaties=3 - seed % 2, measure="tvar"), seed)
    book["rules"] = book["rules"][:: 1 if seed % 4 > 1 else 3]
    reference, found = loop(book), solve("portfolio", book)
    evas = evas_of(choices_in(book, reference), brief)
    assert found.status == ("optimal" if evas else "infeasible"), found.message
    if evas:
        reference.check(found)
        assert found.outputs["eva"] == pytest.approx(evas[0], rel=1e-5)
        assert [row["eva"] for row in found.rows["placements"]] == pytest.approx(evas[:5], rel=1e-4)


def test_a_list_of_attachments_is_the_best_of_them_alone(programme, brief):
    book = programme(2, years=30, measure="tvar")
    book["rules"] = book["rules"][:1]
    layer = {
        "name": "Cat",
        "lines": ["A", "B"],
        "per": "event",
        "limit": 60,
        "loading": 0.15,
        "shares": [0, 1],
    }
    found = solve("portfolio", book | {"treaties": [layer | {"attachment": [5, 15, 30]}]})
    alone = [[layer | {"attachment": attachment, "shares": [1]}] for attachment in (5, 15, 30)]
    evas = evas_of([book | {"treaties": treaties} for treaties in (*alone, None)], brief)
    assert [row["eva"] for row in found.rows["placements"]] == pytest.approx(evas, rel=1e-5)


def test_an_analysts_own_binary_works_with_the_risk_measures(programme, brief, edited_copy):
    """Without an office, which costs money, C can only shrink."""
    book = programme(1, years=30, treaties=1, measure="tvar")
    book["rules"], book["lines"][2]["premium"] = book["rules"][:1], 1.1 * book["lines"][2]["premium"]
    small, large = (brief(book | {"lines.C.max_volume": most}).outputs["eva"] for most in (0.7, 1.4))
    assert large > small + 0.01
    for cost, eva in ((0.5 * (large - small), large), (2 * (large - small), small)):
        own = (
            "m.office = pyo.Var(domain=pyo.Binary, initialize=0)\n"
            "    m.growth = pyo.Constraint(expr=m.volume['C'] <= 0.7 + 0.7 * m.office)\n"
            f"    m.objective = pyo.Objective(expr=(m.eva - {cost} * m.office) / m.money"
        )
        copy = edited_copy("portfolio", ("m.objective = pyo.Objective(expr=m.eva / m.money", own))
        assert brief(book, copy).outputs["eva"] == pytest.approx(eva, rel=1e-5)


def quotes_on_held_lines(programme, seed, count=8):
    """A convex book: all-or-nothing layers that do not overlap, under a TVaR rule."""
    book, random = programme(seed, years=120, treaties=1, measure="tvar"), np.random.default_rng(seed)
    book["lines"] = [{key: line[key] for key in ("name", "premium", "expenses")} for line in book["lines"]]
    book["treaties"] = [
        {"name": f"Q{k}", "lines": ["AB"[k % 2]], "per": "event", "attachment": 4 + 6 * (k // 2), "limit": 6}
        | {"reinstatements": 2, "loading": random.uniform(0.05, 0.45), "shares": [0, 1]}
        | {"fixed_cost": random.uniform(0, 0.05)}
        for k in range(count)
    ]
    book["rules"] = [book["rules"][0], book["rules"][3] | {"at_most": random.uniform(5, 15)}]
    return (
        book
        | {"asset_mix": [{"name": "Cash", "risk_free": True, "weight": 1.0}]}
        | {"scenarios": book["scenarios"].drop(columns="Shares")}
    )


def textbook_eva(reference, extra=0.0, held=()):
    """The variables are capital, the put, VaR, each quote, and two a scenario. `extra` adds to quotes."""
    book, p, delta, today = reference.book, reference.p, reference.delta, reference.figures({})
    solvency, budget = book["rules"]
    paid = np.column_stack([each["paid"][:, 0] for each in today["treaties"].values()])
    cost = extra + np.array(
        [today["treaties"][t["name"]]["premium"][0] + t["fixed_cost"] for t in book["treaties"]]
    )
    count, quotes = paid.shape
    unit = np.eye(3 + quotes + 2 * count)
    capital, put, var = unit[:3]
    bought, short, excess = np.split(unit[3:], [quotes, quotes + count])
    gross, kappa, tax = today["gross"][:, 0], book["default_penalty"], book["tax_rate"]
    funds = sum(line["premium"] - line["expenses"] for line in book["lines"])
    # The deficit is `fixed + deficit @ x`.
    fixed = gross - (funds + kappa * reference.d_today * delta * p @ gross) / delta
    deficit = -paid @ bought - (capital - kappa * put - cost @ bought) / delta
    required = capital + delta * (var + p @ excess / (1 - solvency["level"]))
    limits = [
        LinearConstraint(deficit - short, ub=-fixed),
        LinearConstraint(deficit - var - excess, ub=-fixed),
        LinearConstraint(delta * p @ short - put, ub=0),
        LinearConstraint(solvency["at_least"] * required - capital, ub=0),
        LinearConstraint(cost @ bought, ub=budget["at_most"]),
        *(LinearConstraint(bought[k], share, share) for k, share in held),
    ]
    eva = (1 - tax) * (put - capital - delta * p @ deficit)
    eva -= (tax * (1 - delta) + delta * book["capital_cost_rate"]) * capital
    whole = bought.sum(0)
    bounds = Bounds(np.where(var, -np.inf, 0), np.where(whole, 1, np.inf))
    found = milp(-eva, constraints=limits, integrality=whole, bounds=bounds, options={"mip_rel_gap": 1e-9})
    return -found.fun - (1 - tax) * delta * p @ fixed if found.success else -np.inf


@pytest.mark.parametrize("seed", [1, 3])  # in these the budget rules out some choices as a quote rises
def test_a_convex_book_has_the_textbook_programs_optimum_costs_and_break_even_premiums(programme, loop, seed):
    book = quotes_on_held_lines(programme, seed)
    reference, found = loop(book), solve("portfolio", book)
    eva = textbook_eva(reference)
    assert found.status == "optimal" and found.outputs["gap"] < 1e-6
    assert found.outputs["eva"] == pytest.approx(eva, rel=1e-6)
    no_budget = loop(book | {"rules": [book["rules"][0], book["rules"][1] | {"at_most": 1e3}]})
    assert found.rows["rules"][1]["eva_cost"] == pytest.approx(textbook_eva(no_budget) - eva, abs=1e-5)
    for k, row in enumerate(found.rows["treaties"]):
        without = textbook_eva(reference, held=[(k, 0)])
        extra = np.eye(len(book["treaties"]))[k]
        cheaper, dearer = (
            textbook_eva(
                reference, extra * (row["break_even_premium"] * factor - row["treaty_premium"]), [(k, 1)]
            )
            for factor in (0.995, 1.005)
        )
        assert dearer <= without + 1e-7 and without <= cheaper + 1e-7, row


def test_a_node_limit_gives_the_best_plan_so_far_and_its_gap(programme, loop):
    book = quotes_on_held_lines(programme, 0, 12)
    reference, found = loop(book), solve("portfolio", book, node_limit=3)
    assert found.status != "optimal"
    reference.check(found)
    assert {round(row["share"], 6) for row in found.rows["treaties"]} <= {0, 1}
    eva = found.outputs["eva"]
    assert eva - 1e-6 <= textbook_eva(reference) <= eva * (1 + found.checks["gap"]) + 1e-6
