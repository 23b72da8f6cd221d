"""What the front of a report says is what solving again gives."""

import html
import pickle
import re

import numpy as np
import pytest
from matplotlib.figure import Figure

from optcap.formulations.interface.briefing import near_best
from optcap.runs import InputError, charts, compare, read_run, solve, sweep, write_report

MOTOR = {
    "name": "Motor",
    "expected_claim": 203,
    "cv": 0.2,
    "expense": 67,
    "market_size": 2e4,
    "max_price": 297,
}
ONE_LINE = {"lines": [MOTOR], "correlation": [[1]]}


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


@pytest.mark.parametrize(
    "changes", [{"current_capital": 2e7}, {"agency_cost": 0.1, "default_sensitivity": 0}]
)
def test_the_range_holds_when_today_is_far_away_or_the_best_is_no_capital(changes):
    changes = ONE_LINE | changes
    result = solve("eva", changes)
    high = result.briefing["curve"]["near_best"][1]
    assert eva(**changes, capital=high)[0] / result.outputs["eva"] == pytest.approx(0.99, abs=1e-5)


@pytest.mark.parametrize(
    ("model", "far"),
    [
        ("frictional", {"initial_capital": 500, "max_ruin_probability": 0.1}),
        ("butsic", {"held_capital": 5000}),
    ],
)
def test_a_cost_curve_has_the_same_range_wherever_today_is(model, far):
    near, distant = (solve(model, changes).briefing["curve"] for changes in ({}, far))
    assert distant["near_best"] == pytest.approx(near["near_best"], rel=1e-3)
    assert "rule" in [mark["kind"] for mark in distant["marks"]]


def test_held_capital_is_not_recommended(tmp_path):
    solve("eva", capital=400_000, current_capital=5e6, out=tmp_path)
    front = text_of(write_report(tmp_path)[0]).partition(" In more detail ")[0]
    assert "Today As held" in front and "The best capital is 131,000" in front
    assert not re.search(r"Recommended|Release|\de-\d", front)


def test_rules_that_cover_for_each_other_are_priced_together():
    *_, together = solve("eva", max_ruin_probability=0.005, max_default_ratio=1e-4).briefing["rules"]
    assert numbers_in(together) == pytest.approx(abs(eva(max_default_ratio=1e-4) - eva()), rel=5e-3)


def test_the_caveats_that_change_the_decision(ruled):
    assert "this plan's is 4.348%" in solve("frictional").briefing["caveats"][0]
    caveats = " ".join(ruled[0].briefing["caveats"])
    assert "suit it best within the rules" in caveats and "No limit" not in caveats


def test_scenarios_are_an_assumption_and_a_rate_is_given_in_full():
    result = solve("allocation", assets=None, target_default_ratio=0.01)
    claims, rate = result.briefing["assumptions"]
    assert numbers_in(claims) == pytest.approx([0.006, result.outputs["assets"] / 100], rel=5e-3)
    assert "5.05% in place of 5%" in rate
    assert result.briefing["caveats"] == []


def test_var_pricing_marks_its_own_answer_and_prices_its_standard():
    result = solve("var-pricing", ONE_LINE, current_capital=250_000, cost_of_capital=[0.1])
    marks = {mark["kind"]: mark["x"] for mark in result.briefing["curve"]["marks"]}
    assert (marks["best"], marks["today"]) == (result.outputs["capital"], 250_000)
    assert "from 99.5% to 99.6%" in result.briefing["rules"][0]


def test_side_by_side_shows_an_edited_module_and_the_caveats(house_model, tmp_path):
    solve(house_model, out=tmp_path / "a")
    house_model.with_name("house.py").write_text("RATE = 1", encoding="utf-8")
    solve(house_model, out=tmp_path / "b")
    assert "(edited)" in text_of(write_report(tmp_path / "a", beside=tmp_path / "b")[0])
    for name, unit in (("c", "$"), ("d", "€")):
        solve("frictional", money_unit=unit, out=tmp_path / name)
    text = text_of(write_report(tmp_path / "c", beside=tmp_path / "d")[0])
    assert "Both. No limit was set" in text and "the first is in $ and the second in €" in text


def test_a_sweep_claims_only_the_directions_that_its_cases_show(in_process, tmp_path):
    results = sweep("eva", {"capital": "5e4:4e5:4", "max_ruin_probability": [None, "20%"]}, out=tmp_path)
    assert results.max_ruin_probability[1] == 0.2
    text = text_of(write_report(tmp_path)[0])
    assert "enterprise value added both rises and falls with capital." in text
    assert "Maximum ruin probability none; 20%" in text
    legend = charts(results)["curves"].axes[1].get_legend()
    assert [each.get_text() for each in legend.get_texts()] == ["none", "20%"]


def test_a_small_sample_of_one_input_has_its_spread_and_the_models_warnings(in_process, tmp_path):
    results = sweep("butsic", ranges={"capital_cost_rate": (0.5, 0.95)}, samples=10, periods=2, out=tmp_path)
    assert list(charts(results)) == list(charts(read_run(tmp_path))) == ["spread", "curves"]
    assert "no capital at all" in text_of(write_report(tmp_path)[0]).partition(" Appendix ")[0]


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda: solve({"model": "eva"}), "argument target: must be a model's name"),
        (lambda: solve("eva", "tax_rate=0.3"), "argument set: must be a dict"),
        (lambda: sweep("eva", {"tax_rate": [0]}, workers=-1), "argument workers: must be a whole"),
        (lambda: sweep("eva", ranges={"tax_rate": (0, 1)}, samples=1e3), "argument samples"),
        (lambda: write_report(solve("frictional")), "argument folder: .*saved with `out`"),
        (lambda: charts(None), "`charts` takes"),
    ],
)
def test_an_argument_of_the_wrong_kind_is_named(call, said):
    with pytest.raises(InputError, match=said):
        call()


def test_compare_warns_of_what_it_did_to_the_inputs():
    impossible = {"correlation.Motor.Household": -0.9, "repair_correlation": True}
    with pytest.warns(UserWarning, match="correlation"):
        compare("eva", impossible, solvers="ipopt")


def test_of_many_rules_those_that_cost_something_are_named(monkeypatch):
    monkeypatch.setattr("optcap.runs.engine.briefing._MOST_RULES", 1)
    capped = ONE_LINE | {"lines": [MOTOR | {"price_cap": 275}]}
    first, *_, last = solve("eva", capped, max_ruin_probability=0.9).briefing["rules"]
    assert first.startswith("Price cap of Motor") and last == "The appendix lists 1 more rule."


def test_a_briefing_does_not_price_every_rule_again_for_each_variation(monkeypatch):
    from optcap.formulations.eva import analysis

    result = solve("eva", {"max_default_ratio": 1e-4, "lines.Motor.price_cap": 280})
    monkeypatch.setattr(analysis, "price_rules", lambda *_: pytest.fail("The rules were priced again."))
    assert len(result.briefing["rules"]) >= 2
