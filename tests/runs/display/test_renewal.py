"""A renewal in the terminal, on the page and in the workbook, and the tables behind its charts."""

import html
import re

import numpy as np
import pandas as pd
import pytest
from python_calamine import CalamineWorkbook
from rich.cells import cell_len

from optcap.runs import read_run, solve, write_report
from optcap.runs.display.terminal import print_result
from optcap.runs.engine.case import CaseSolver

YEARS = 400
LAYER = "=1+1 <b>$x$</b>"
RANDOM = np.random.default_rng(3)
EVENTS = pd.DataFrame({"year": RANDOM.integers(1, YEARS + 1, 600), "Home": 4 * RANDOM.pareto(2.2, 600) + 1})
SCENARIOS = pd.DataFrame(
    {"year": np.arange(1, YEARS + 1)}
    | {"Home": RANDOM.gamma(50, 1.2, YEARS), "Old years": RANDOM.normal(49, 4, YEARS)}
)
BOOK = {
    "risk_free_rate": 0.0,
    "tax_rate": 0.2,
    "capital_cost_rate": 0.06,
    "current_capital": 80.0,
    "risk_measure": "tvar",
    "level": 0.95,
    "scenarios": SCENARIOS,
    "events": EVENTS,
    "lines": [
        {"name": "Home", "premium": 100.0, "expenses": 20.0},
        {"name": "Old years", "premium": 50.0, "is_reserve": True},
    ],
    "treaties": [
        {"name": LAYER, "lines": ["Home"], "per": "event", "attachment": 10.0, "limit": 50.0}
        | {"reinstatements": 9, "premium": 1.5, "shares": [0, 0.5, 1], "current_share": 0.5},
    ],
    "rules": [
        {"name": "own_funds", "measure": "solvency_ratio", "risk_measure": "tvar", "level": 0.95}
        | {"at_least": 1.5},
        {"name": "One storm", "measure": "event_loss", "risk_measure": "tvar", "level": 0.96}
        | {"at_most_of_capital": 0.9},
        {"name": "Budget", "measure": "reinsurance_spend", "at_most": 4.0},
    ],
    "plans": [{"name": "007"}, {"name": "Thin", "capital": 5.0, "shares": {LAYER: 0}}],
}


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    path = tmp_path_factory.mktemp("renewal") / "book.toml"
    path.write_text('model = "portfolio"\n', encoding="utf-8")
    return path


@pytest.fixture(scope="module")
def renewal(book):
    return solve(book, BOOK, claims_by_year=True, out=book.parent / "run")


def printed(result, capsys, monkeypatch, everything=False):
    monkeypatch.setenv("COLUMNS", "80")
    print_result(result, False, everything=everything)
    return capsys.readouterr().out


def test_return_periods_and_attachments_are_those_of_plain_arithmetic(renewal):
    def by_year(losses, how):
        return losses.groupby(EVENTS.year).agg(how).reindex(SCENARIOS.year, fill_value=0).to_numpy()

    ceded = 0.5 * (EVENTS.Home - 10).clip(0, 50)
    gross_loss = (
        SCENARIOS.Home.to_numpy() + by_year(EVENTS.Home, "sum") + SCENARIOS["Old years"].to_numpy() - 130
    )
    expected = {
        "The year's result before tax": (-1, gross_loss, gross_loss - by_year(ceded, "sum") + 0.75),
        "The year's largest event": (1, by_year(EVENTS.Home, "max"), by_year(EVENTS.Home - ceded, "max")),
    }
    rows = [row for row in renewal.rows["return_periods"] if row["plan_name"] == "007"]
    assert {row["risk"] for row in rows} == expected.keys()
    assert max(row["return_period"] for row in rows) == YEARS / 4
    for row in rows:
        sign, *losses = expected[row["risk"]]
        beyond = round(YEARS / row["return_period"])
        assert [row["gross"], row["net"]] == pytest.approx([sign * np.sort(x)[-beyond - 1] for x in losses])
    assert [(row["return_period"], row["rule_limit"]) for row in rows if row["rule_name"]] == [(25, 72)]
    today = renewal.rows["programme"][0]
    assert today["attachment_period"] == pytest.approx(YEARS / (by_year(EVENTS.Home, "max") > 10).sum())


def test_a_point_of_the_frontier_is_the_optimum_at_that_target_with_the_same_choices(book, renewal):
    share, point = renewal.rows["treaties"][0]["share"], renewal.rows["placement_frontier"][-1]
    held = {"treaties": [BOOK["treaties"][0] | {"shares": [share]}], "rules.own_funds.at_least": 2.5}
    assert point["solvency_ratio"] == pytest.approx(2.5)
    assert point["eva"] == pytest.approx(solve(book, BOOK | held).outputs["eva"], rel=1e-5)


def test_the_terminal_has_each_rule_under_its_name_and_in_its_unit(renewal, capsys, monkeypatch):
    shown, whole = (printed(renewal, capsys, monkeypatch, everything) for everything in (False, True))
    assert all(f"\n{title}\n" in shown for title in ("Plan", "Plans", "The best placements", "Rules"))
    assert re.search(r"\nown_funds +150% +150% +0% +yes", shown)
    assert re.search(r"\nOne storm +90% ", shown) and re.search(r"\nBudget +4 ", shown)
    assert max(map(cell_len, (shown + whole).splitlines())) <= 80
    assert not re.search(r"\bnan\b|Claims by year", shown + whole)
    assert "claims_by_year.csv" in shown


def test_any_plan_below_its_required_capital_is_named_first(book):
    assert solve(book, BOOK, optimise=False).message.startswith("Thin is below a solvency ratio of 100%")


def test_the_report_solves_nothing_and_keeps_the_users_names(book, renewal, monkeypatch):
    monkeypatch.setattr(CaseSolver, "__call__", lambda *_: pytest.fail("The report solved the case again."))
    folder = book.parent / "run"
    page, *charts, workbook = write_report(folder, charts="svg", excel=True)
    assert [path.stem for path in charts] == [
        "bridge",
        "towers",
        "return_periods",
        "value_and_risk",
        "prices",
    ]
    assert f">{html.escape(LAYER)}<" in charts[1].read_text(encoding="utf-8")
    assert ">007<" in charts[1].read_text(encoding="utf-8")
    assert "Old years" not in charts[-1].read_text(encoding="utf-8")

    text = page.read_text(encoding="utf-8")
    first_screen = text.partition('class="part"')[0]
    assert "own_funds binds at 150%" in first_screen and "Thin breaks own_funds" in first_screen
    assert f"gains {renewal.outputs['gain']:.3g} of EVA" in first_screen
    assert "<b>" not in text and f"{html.escape(LAYER)}: 0%" in text
    assert "Reserves, which are neither priced nor grown" in text
    assert "<h3>Claims by year" not in text and len(read_run(folder).table("claims_by_year")) == 3 * YEARS

    sheets = CalamineWorkbook.from_path(workbook)
    assert set(sheets.sheet_names) == {"summary", "inputs", *renewal.rows} - {"claims_by_year"}
    assert sheets.get_sheet_by_name("programme").to_python()[1][:2] == ["007", LAYER]


def test_a_book_with_no_treaties_has_no_towers(book):
    plain = BOOK | {"treaties": None, "plans": [{"name": "More", "capital": 90.0}], "optimise": False}
    assert list(solve(book, plain).charts) == ["return_periods", "value_and_risk", "prices"]
