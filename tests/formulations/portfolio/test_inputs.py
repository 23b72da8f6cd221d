import pytest

from optcap.data.errors import InputError
from optcap.formulations.portfolio import Inputs
from optcap.runs import solve
from optcap.runs.engine.target import open_target


def faults_of(changes):
    with pytest.raises(InputError) as raised:
        solve("portfolio", changes)
    return str(raised.value)


def test_every_fault_is_listed_at_once_with_its_place(bundled_book):
    scenarios = bundled_book["scenarios"].rename(columns={"Motor": "Moter"})
    scenarios["Shares"] -= 1
    events = bundled_book["events"].assign(year=lambda table: table["year"] + 100)
    text = faults_of(
        {"scenarios": scenarios, "events": events, "treaties.Cat 1.lines": ["Proprety"], "tax_rate": 25}
    )
    for expected in (
        "lines.Motor: has no losses",
        "scenarios.Moter: matches no line, treaty or asset. Did you mean Motor?",
        "treaties.Cat 1.lines: 'Proprety' is no line. Did you mean Property?",
        "scenarios.Shares: has a mean of 0.06",
        "write 1.05 for a gain of 5%",
        "events: run from year 103",
        "tax_rate: must be below 1",
    ):
        assert expected in text


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"lines.Motor.min_volume": 2}, "lines.Motor.min_volume: is 2, above max_volume of 1.3"),
        ({"lines.Motor.cv": 0.1}, "lines.Motor: has a column in `scenarios`, and expected_loss or cv"),
        ({"treaties.Cat 1.loading": None}, "treaties.Cat 1: needs a premium or a loading"),
        ({"treaties.Cat 1.per": "year"}, "treaties.Cat 1: has reinstatements, which need"),
        ({"treaties.Cat 1.reinstatements": None}, "has a reinstatement_rate and no `reinstatements`"),
        ({"treaties.Cat 1.lines": "Motor"}, "treaties.Cat 1: is per event, and `events` has none"),
        ({"treaties.Cat 1.lines": None}, "treaties.Cat 1: needs the `lines` that it covers"),
        ({"asset_mix.Cash.weight": 0.7}, "asset_mix: has weights that add to 0.9"),
        ({"asset_mix.Cash.max_weight": 0.5}, "add to between 0 and 0.9"),
        ({"asset_mix.Cash.risk_free": False}, "asset_mix.Cash: has no returns"),
        ({"asset_mix.Shares.risk_free": True}, "asset_mix.Shares: is risk_free and has a column"),
        ({"default_penalty": 0.5}, "default_penalty: must be at least 1"),
    ],
)
def test_bad_input_names_its_place(changes, expected):
    assert expected in faults_of(changes)


def test_a_book_past_the_size_limit_is_refused_before_it_is_simulated():
    lines = [{"name": f"L{i}", "premium": 1.0, "expected_loss": 1.0, "cv": 0.1} for i in range(20)]
    book = dict.fromkeys(("scenarios", "events", "treaties", "asset_mix")) | {"lines": lines, "years": 10**7}
    text = faults_of(book)
    assert "Use at most 5,000,000 scenarios" in text and "correlation: missing" in text


def test_a_treaty_priced_below_its_recoveries_is_a_warning(brief):
    found = brief({"treaties.Liability quota.premium": 80})
    assert found.status == "optimal"
    assert any("Liability quota is priced below its expected recoveries: 80" in note for note in found.notes)


def test_overlapping_shares_above_one_are_refused_for_the_plan_and_noted_for_today(brief):
    overlap = {"treaties.Cat 2.attachment": 100}
    text = faults_of(overlap | {"treaties.Cat 1.min_share": 0.6, "treaties.Cat 2.min_share": 0.6})
    assert "Cat 1 and Cat 2 overlap, and their min_share adds to 1.2" in text
    assert any("Today's shares of Cat 1 and Cat 2 overlap" in note for note in brief(overlap).notes)


def test_claims_of_the_wrong_sign_or_size_are_caught(brief, bundled_book):
    table = bundled_book["scenarios"]
    text = faults_of({"scenarios": table.assign(Motor=0.0, Liability=-table["Liability"])})
    assert "lines.Motor: has no losses" in text and "lines.Liability: has no losses" in text
    found = brief({"scenarios": table.assign(Motor=table["Motor"] / 100)})
    assert any(note.startswith("Motor has expected claims of") for note in found.notes)


def test_a_treaty_that_never_pays_is_not_bought(brief):
    found = brief({"treaties.Cat 2.attachment": 1e6})
    assert found.rows["treaties"][1]["share"] == pytest.approx(0, abs=1e-12)


def test_a_fixed_word_is_read_in_any_case_by_every_model(brief):
    assert brief({"risk_measure": "TVaR", "treaties.Cat 1.per": "Event"}).outputs == pytest.approx(
        brief({"risk_measure": "tvar"}).outputs
    )
    for model, key, given, meant in (
        ("eva", "default_model", "Exact", "exact"),
        ("butsic", "strategy", "acr", "ACR"),
        ("frictional", "distribution", "LogNormal", "lognormal"),
    ):
        assert getattr(open_target(model, None, {key: given})[1].inputs(), key) == meant
    assert "risk_measure" not in faults_of({"risk_measure": "TVaR", "tax_rate": 25})
    assert "must be 'var' or 'tvar', not 'CVaR'" in faults_of({"risk_measure": "CVaR"})


def test_an_unreadable_table_brings_no_false_faults_and_hides_no_true_ones():
    values = open_target("portfolio", None, {"asset_mix.Cash.weight": 0.7})[1].values
    with pytest.raises(InputError) as raised:
        Inputs.checked(values | {"scenarios": None, "events": None}, unreadable={"scenarios", "events"})
    assert [fault.place for fault in raised.value.faults] == ["asset_mix"]


def test_one_fault_neither_hides_nor_invents_another(bundled_book):
    scenarios = bundled_book["scenarios"].assign(Marine=1.0)
    text = faults_of({"years": -1, "scenarios": scenarios, "treaties.Cat 1.lines": "Prop"})
    assert text.startswith("3 faults") and "scenarios.Marine: matches no line" in text


def test_a_plan_of_today_that_often_fails_brings_a_warning(brief, insurer, bundled_book):
    ruin = insurer(bundled_book | {"current_capital": 0.4, "risk_measure": "var", "level": 0.995}).today
    (note,) = (note for note in brief({"current_capital": 0.4}).notes if "Check current_capital" in note)
    assert f"chance of ruin of {100 * ruin['ruin_probability']:.4g}%" in note


def test_a_missing_file_is_the_only_fault_named(tmp_path):
    with pytest.raises(InputError) as raised:
        open_target("portfolio", None, {"scenarios": str(tmp_path / "gone.csv")})[1].inputs()
    assert len(raised.value.faults) == 1 and "gone.csv" in str(raised.value)
