import io
import sys

import pytest
from rich.cells import cell_len

from optcap.formulations import MODELS
from optcap.runs import solve
from optcap.runs.display.terminal import print_result, print_text
from optcap.runs.display.text_tables import column_groups, text_table


@pytest.fixture
def printed(capsys, monkeypatch):
    def lines(result, columns=80, **options):
        monkeypatch.setenv("COLUMNS", str(columns))
        monkeypatch.setenv("LINES", "30")
        print_result(result, False, **options)
        return capsys.readouterr().out.splitlines()

    return lines


@pytest.mark.parametrize("model", MODELS)
def test_the_answer_fits_one_screen_and_everything_fits_its_width(model, printed):
    result = solve(model, {"chandra": {"periods": 100}, "multi-year": {"horizon": 2}}.get(model, {}))
    for columns in (60, 80):
        short, whole = (printed(result, columns, everything=everything) for everything in (False, True))
        assert len(short) < 30
        assert max(map(cell_len, short + whole)) <= columns
    assert all(name in "\n".join(whole) for name in result.outputs)


def test_a_wide_table_goes_on_below_with_every_number(printed):
    result = solve("eva", {"lines.Motor.name": "自動車保険"})
    whole = "\n".join(printed(result, 50))
    assert whole.count("Lines, continued") >= 1
    assert all(f"{row['price_elasticity']:.2f}" in whole for row in result.rows["lines"])
    assert max(map(cell_len, whole.splitlines())) <= 50


def test_the_option_shows_what_one_screen_leaves_out(optcap):
    assert "Total assets" not in optcap("solve", "eva").stdout
    assert "Total assets" in optcap("solve", "eva", "--all").stdout


def test_a_windows_code_page_gets_greek_spelt_out(monkeypatch):
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), encoding="cp1252"))
    print_text("τ₁, Λ₀ and σ_V² in € at Zürich")
    stream.seek(0)
    assert stream.read().strip() == "tau1, Lambda0 and sigma_V² in € at Zürich"


def test_one_screen_has_todays_figures_and_no_chart_data(printed):
    assert "current_eva" in "".join(printed(solve("eva", current_capital=2e5), everything=False))
    assert "Cost curve" not in "".join(printed(solve("frictional"), everything=False))


def test_a_continued_table_repeats_the_name_that_follows_a_case_number():
    table = text_table("solvers", [{"case": 1, "solver": "ipopt", "gap": 0.1, "seconds": 0.2}], {})
    assert column_groups(table, [5, 5, 30, 30], 50) == [[0, 1, 2], [0, 1, 3]]


def test_a_table_that_was_asked_for_does_not_cut_the_plan(optcap):
    shown = optcap("solve", "portfolio", "--set", "risk_measure=tvar", "--set", "frontier=true").stdout
    assert "Frontier" in shown and "Plan\n" in shown and "the first" not in shown
