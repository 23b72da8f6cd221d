"""An edit to an equation that equals a change of inputs gives that change's whole answer."""

import pandas as pd
import pytest

from optcap.runs import solve, sweep
from optcap.runs.engine.editable_copy import formulation_text


def scaled(rows, key, factor):
    return [row | {key: row[key] * factor} if key in row else row for row in rows]


EDITS = {
    "expenses": (
        "line[i].expenses * m.volume[i]",
        "1.1 * line[i].expenses * m.volume[i]",
        lambda book: {"lines": scaled(book["lines"], "expenses", 1.1)},
    ),
    "discount": (
        "inputs.risk_free_rate",
        "(inputs.risk_free_rate + 0.01)",
        lambda book: {"risk_free_rate": book["risk_free_rate"] + 0.01},
    ),
    "claims": (
        "m.volume[i] * book.claims[i]",
        "m.volume[i] * book.claims[i] * (1.05 if i == 'D' else 1)",
        lambda book: {"scenarios": book["scenarios"].assign(D=book["scenarios"]["D"] * 1.05)},
    ),
    "loading": (
        "(1 + loading)",
        "(1 + 2 * loading)",
        lambda book: {"treaties": scaled(book["treaties"], "loading", 2)},
    ),
    "level": ("m.deficit, inputs.level)", "m.deficit, inputs.level + 0.02)", lambda book: {"level": 0.97}),
}


@pytest.fixture
def book(random_book):
    book = random_book(1, 200)
    return book | {"treaties": book["treaties"][::5]}


@pytest.fixture
def write_copy(tmp_path, edit_code):
    def write(old, new):
        text = edit_code(formulation_text("portfolio", "mine.py"), (old, new))
        (tmp_path / "mine.py").write_text(text, encoding="utf-8")
        return tmp_path / "mine.py"

    return write


@pytest.mark.parametrize("edit", EDITS)
def test_every_output_and_table_follows_an_edit(write_copy, book, edit):
    old, new, changes = EDITS[edit]
    edited, changed = solve(write_copy(old, new), book), solve("portfolio", book | changes(book))
    assert edited.outputs == pytest.approx(changed.outputs, rel=1e-6, abs=1e-7)
    assert list(edited.tables) == list(changed.tables)
    for name, table in changed.tables.items():
        pd.testing.assert_frame_equal(edited.tables[name], table, rtol=1e-4, atol=1e-6, obj=name)


def test_a_sweep_follows_an_edit_and_todays_plan_follows_each_case(write_copy, book, brief):
    old, new, changes = EDITS["expenses"]
    cases = sweep(write_copy(old, new), set=book, vary={"current_capital": [30.0, 200.0]}, workers=1)
    for capital, eva in zip(cases.current_capital, cases.eva, strict=True):
        assert eva == pytest.approx(brief(book | changes(book) | {"current_capital": capital}).outputs["eva"])


def test_an_own_constraint_is_reported_with_its_price(tmp_path, brief):
    lines = ["import pyomo.environ as pyo", "from optcap.formulations import portfolio", "BASE = 'portfolio'"]
    lines += ["def build(inputs):", "    m = portfolio.build(inputs)"]
    lines += ["    m.slow_growth = pyo.Constraint(expr=m.volume['Motor'] <= 1.1)", "    return m"]
    (tmp_path / "mine.py").write_text("\n".join(lines), encoding="utf-8")
    found = brief({}, tmp_path / "mine.py")
    at, beyond = (brief({"lines.Motor.max_volume": limit}).outputs["eva"] for limit in (1.1, 1.10001))
    assert found.outputs["eva"] == pytest.approx(at)
    price = pytest.approx((beyond - at) / 1e-5, rel=1e-3)
    assert found.rows["constraints"] == [
        {"constraint": "slow_growth", "binding": True, "shadow_price": price}
    ]


def test_a_fixed_variable_stays_fixed_in_the_side_figures(write_copy, book):
    found = solve(write_copy("m.objective =", "m.cover['Low'].fix(0.1)\n    m.objective ="), book)
    assert found.rows["levers"][-1]["eva"] == pytest.approx(found.outputs["eva"])


@pytest.mark.parametrize(
    ("own", "changes", "named"),
    [
        ("m.capital <= 20", {"max_default_ratio": 1e-4}, ["max_default_ratio", "mine"]),
        ("m.capital <= 150", {"capital": 200, "max_default_ratio": 0.1}, ["capital", "mine"]),
        ("m.volume['Motor'] <= 0.5", {"capital": 200}, ["mine"]),
    ],
)
def test_a_conflict_names_own_constraints_and_no_bystanders(write_copy, brief, own, changes, named):
    added = f"    m.mine = pyo.Constraint(expr={own})\n"
    added += "    m.caps = pyo.Constraint(m.lines, rule=lambda m, i: m.volume[i] <= 1.2)\n"
    found = brief(changes, write_copy("m.objective =", f"{added}    m.objective ="))
    assert [row["rule"] for row in found.rows["conflict"]] == named
    assert all(name in found.message for name in named)
