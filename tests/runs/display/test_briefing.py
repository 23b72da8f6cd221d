"""What the front of a report says is what solving again gives."""

import html
import pickle
import re

import numpy as np
import pytest
from matplotlib.figure import Figure

from optcap.formulations.briefing import near_best
from optcap.runs import InputError, charts, compare, read_run, solve, sweep, write_report


def text_of(path):
    page = re.sub(r"<style>.*?</style>|<[^>]+>", " ", path.read_text(encoding="utf-8"), flags=re.DOTALL)
    return " ".join(html.unescape(page).split())


def numbers_in(sentence):
    return [float(text.replace(",", "")) for text in re.findall(r"by ([\d,]+(?:\.\d+)?)", sentence)]


def eva(**changes):
    outputs = solve("eva", **changes).outputs
    return np.array([outputs["eva"], outputs["capital"]])


@pytest.fixture(scope="module")
def ruled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs") / "ruled"
    changes = {"max_ruin_probability": 0.005, "current_capital": 250_000, "title": "Plan <2027>"}
    return solve("eva", changes, out=folder), folder


def test_the_range_near_the_best_is_that_of_a_parabola():
    xs = np.linspace(0, 10, 21)
    assert near_best(xs, 100 - (xs - 4) ** 2, maximise=True) == pytest.approx((3, 5))
    assert near_best(xs, 4 + (xs - 0.5) ** 2 / 100, maximise=False) == pytest.approx((0, 2.5))


def test_the_curve_its_range_and_its_marks(ruled):
    result, curve = ruled[0], ruled[0].briefing["curve"]
    best = eva()[0]
    assert max(curve["ys"]) == pytest.approx(best)
    assert [eva(capital=end)[0] / best for end in curve["near_best"]] == pytest.approx([0.99, 0.99], abs=2e-4)
    marks = {mark["kind"]: (mark["x"], mark["y"]) for mark in curve["marks"]}
    assert marks["today"] == pytest.approx((250_000, eva(capital=250_000)[0]))
    assert marks["best"][0] == marks["rule"][0] == result.outputs["capital"]


def test_a_rule_is_priced_by_a_step_that_a_person_would_take(ruled):
    (sentence,) = ruled[0].briefing["rules"]
    free, now, tighter = eva(), eva(max_ruin_probability=0.005), eva(max_ruin_probability=0.004)
    assert "from 0.5% to 0.4%" in sentence
    assert numbers_in(sentence) == pytest.approx([*abs(now - free), *abs(tighter - now)], rel=5e-3)


def test_the_assumptions_that_matter_most_are_solved_again():
    first, *others = solve("frictional").briefing["assumptions"]
    before, after = (solve("frictional", loss_sd=sd).outputs for sd in (4, 4.04))
    assert (first.startswith("Loss standard deviation"), len(others)) == (True, 2)
    expected = [after[name] - before[name] for name in ("expected_cost", "expected_capital")]
    assert numbers_in(first) == pytest.approx(expected, rel=5e-3)


def test_the_front_speaks_in_titles_and_units_and_keys_wait_for_the_appendix(ruled):
    front, _, appendix = text_of(write_report(ruled[1])[0]).partition(" Appendix ")
    assert "Plan <2027>" in front and "Money is in A$ thousand" in front
    assert "Capital subscribed 250,000 188,331" in front
    assert "Release 61,700 of capital" in front
    assert re.findall(r"[a-z]+_[a-z]+", front) == []
    assert "Agency cost 2% agency_cost" in appendix and "default_model" in appendix


def test_a_held_butsic_recommends_the_free_optimum():
    briefing = solve("butsic", held_capital=300).briefing
    assert (briefing["today"]["total_capital"], briefing["recommended"]["total_capital"]) == pytest.approx(
        (300, 357.67), abs=0.005
    )


def test_portfolio_has_its_frontier_and_a_bridge_that_adds_up():
    result = solve("portfolio", risk_measure="tvar", level=0.99, min_solvency_ratio=1.5)
    curve, bridge = result.briefing["curve"], result.briefing["bridge"]
    assert np.interp(1, curve["xs"], curve["ys"]) == pytest.approx(49.66489, rel=1e-5)
    assert (bridge[0][1], sum(amount for _, amount in bridge)) == pytest.approx(
        (34.80054, 42.85687), rel=1e-5
    )
    assert list(result.charts)[:2] == ["decision", "bridge"]


def test_two_solves_side_by_side(ruled, optcap, tmp_path):
    solve("eva", {"lines.CTP.cv": 0.3, "correlation.Motor.CTP": 0.4}, out=tmp_path / "riskier")
    optcap("report", "riskier", ruled[1])
    text = text_of(tmp_path / "riskier" / "beside-ruled.html")
    assert "Coefficient of variation of CTP 30% " in text
    assert "Correlation of Motor and CTP 0.4" in text
    assert "Maximum ruin probability not given 0.5%" in text
    assert "Tax rate" not in text
    change = ruled[0].outputs["eva"] - read_run(tmp_path / "riskier").results.eva[0]
    assert f"{change:+.4g} (" in text
    with pytest.raises(InputError, match="given twice"):
        write_report(ruled[1], beside=ruled[1])


def test_a_sampled_sweep_leads_with_its_spread_and_drivers(in_process, tmp_path):
    ranges = {"premium": "15:25", "capital_cost_rate": "0.002:0.05"}
    results = sweep("frictional", ranges=ranges, samples=200, out=tmp_path)
    path = write_report(tmp_path)[0]
    front = text_of(path).partition(" Appendix ")[0]
    low, high = results.expected_capital.quantile([0.05, 0.95])
    assert f"between {low:.4g} and {high:.4g}" in front
    assert "falls with capital cost rate (rank correlation -1.00)." in front
    page = path.read_text(encoding="utf-8")
    assert page.index("<img") < page.index("<h3>Cases")
    assert list(charts(results)) == list(charts(tmp_path)) == ["spread", "scatter"]


def test_results_give_matplotlib_figures_and_still_pickle():
    result = pickle.loads(pickle.dumps(solve("frictional")))
    figure = charts(result)["decision"]
    assert isinstance(figure, Figure)
    assert min(figure.axes[0].lines[0].get_ydata()) == pytest.approx(result.outputs["expected_cost"])
    assert list(charts(compare("frictional", solvers=["ipopt", "pattern"]))) == ["solvers"]
