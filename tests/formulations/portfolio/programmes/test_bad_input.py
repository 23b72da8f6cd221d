"""The renewal as a head of capital might get it wrong, and as a broker would type it."""

import pandas as pd
import pytest

from optcap.data.errors import InputError
from optcap.data.inputs.calibration import BUNDLED
from optcap.runs import solve
from optcap.runs.engine.target import open_target

VALUED = {"optimise": False}


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"treaties.Risk.perils": "Lage"}, "Risk.perils: no event has the peril 'Lage'. Did you mean Large?"),
        ({"rules.One event.perils": "Flood"}, "no event has the peril 'Flood'. Choose from Large, Storm"),
        ({"treaties.Risk.net_of": "Cat top"}, "circle through Risk, Property quota and Cat top"),
        ({"treaties.Cat top.net_of": "Propety quota"}, "is no treaty. Did you mean Property quota?"),
        ({"treaties.Risk.per": "year"}, "makes the stop loss Risk inure to a treaty by event"),
        ({"treaties.Cat from 30.rate_on_line": 9.5}, "write 0.095 for 9.5%"),
        ({"treaties.Cat from 30.attachment": [30, 40]}, "has several attachments or limits, and one price"),
        ({"treaties.Cat from 30.quoted_with": {"Cat top": 1}}, "'Cat top' is no treaty that inures to it"),
        ({"treaties.Cat from 30.quoted_with": {"Risk": 50}}, "quoted_with.Risk: must be at most 1, not 50"),
        ({"treaties.Property quota.sliding_scale": [[45, 44], [70, 30]]}, "sliding_scale: takes fractions"),
        ({"treaties.Property quota.min_line": 0.5}, "min_line: is 0.5, above max_share of 0.4"),
        ({"treaties.Aggregate.requires": "Aggregate"}, "Aggregate.requires: names the treaty itself"),
        (
            {"treaties.Cat from 30.shares": [1], "treaties.Cat from 50.shares": [1]},
            "Cat from 30 and Cat from 50 must each be bought, and share a `one_of`",
        ),
        ({"rules.Solvency.at_least": 150}, "write 1.5 for 150%"),
        ({"rules.Solvency.at_most": 3}, "rules.Solvency: limits solvency_ratio, so it needs at_least"),
        ({"rules.Budget.at_most": -70}, "rules.Budget.at_most: is negative"),
        ({"plans.Grow.shares.Rsk": 1}, "plans.Grow.shares: 'Rsk' is no treaty. Did you mean Risk?"),
        ({"plans.Grow.shares.Risk": 25}, "shares.Risk: must be at most 1, not 25. Rates are fractions"),
        ({"plans.Grow.volumes.Home": -1}, "plans.Grow.volumes.Home: must be at least 0"),
        ({"plans.Grow.weights.Cash": 0.5}, "plans.Grow.weights: add to 0.75"),
        ({"current_capital": None}, "plans.Expiring: has no capital"),
    ],
)
def test_a_fault_names_its_place_and_its_fix(changes, expected):
    with pytest.raises(InputError) as raised:
        open_target("renewal", None, changes)[1].inputs()
    assert expected in str(raised.value)


def test_what_is_possible_but_more_often_a_slip_gets_a_note():
    slips = {
        "The level of One event is 0.005": {"rules.One event.level": 0.005},
        "outside its sliding scale": {"treaties.Property quota.sliding_scale": [[0.44, 0.45], [0.3, 0.7]]},
        "For a loading of 25%, write 0.25": {"treaties.Aggregate.loading": 25},
        "only treaty with a `one_of` of 'Retension'": {"treaties.Cat from 75.one_of": "Retension"},
        "only one of Retention may be bought": {"plans.Grow.shares.Cat from 30": 1},
    }
    changes = {key: value for each in slips.values() for key, value in each.items()}
    wrong, right = (" ".join(solve("renewal", VALUED | each).notes) for each in (changes, {}))
    assert [text for text in slips if text in wrong and text not in right] == list(slips)


def test_a_plan_that_the_optimum_could_not_be_gets_a_note(programme):
    plan = {"name": "Bold", "volumes": {"A": 1.5, "B": 1.4}, "weights": {"Cash": 0.5, "Shares": 0.5}}
    found = solve("portfolio", programme(0, years=15) | {"treaties": None, "rules": None, "plans": [plan]})
    note = "Bold is outside the limits that the optimum keeps to on the volume of A and the weight of Shares."
    assert note in found.notes


def test_a_rule_or_plan_may_have_the_name_of_a_column_of_events():
    found = solve(
        "renewal",
        VALUED
        | {"rules.Bad year.name": "Year", "plans.Grow.name": "Peril"}
        | {"events": pd.read_csv(BUNDLED / "renewal-events.csv")},
    )
    assert found.rows["plans"][2]["Year"] == pytest.approx(11.50069)


SHEETS = {
    "treaties": """\
Treaty|Class|Basis|Perils|Layer|Reinstatements|AAD|Aggregate limit|Premium|ROL|Commission|Sliding scale|Loading|Inuring|Placed|Shares|Min line|Max share|Fixed cost|One of|Requires
Risk|Commercial|Event|Large|45m xs 15m|2 free|||4.2m||||||100%|0; 100%
Property quota|Home; Commercial|||||||||36%|45%: 44%; 70%: 30%||Risk|25%||15%|40%|300k
Cat from 30|Home; Commercial|Event|Storm; Quake|70m xs 30m|1@100%||||9.5%||||Property quota|100%|0; 100%||||Retention
Cat from 50|Home; Commercial|Event|Storm; Quake|50m xs 50m|1@100%||||7%||||Property quota||0; 100%||||Retention
Cat from 75|Home; Commercial|Event|storm, quake|25 xs 75|1 @ 100%||||5.8%||||Property quota|-|0; 100%||||Retention
Cat top|Home; Commercial|Event|Storm; Quake|0.5bn xs 100m|1@100%|||||||70%|Property quota|80%
Aggregate|Home; Commercial|Event|Storm|20m xs 10m||15m|30m|||||25%|Property quota||0; 50%; 100%|||||Cat from 30""",  # noqa: E501
    "rules": """\
Rule|Measure|Perils|Risk measure|Level|Minimum|Maximum|At most of capital
Solvency|Solvency ratio||TVaR|99%|150%
One event|event_loss|Storm; Quake||99.5%|||30%
Bad year|annual_loss|||90%||10m
Budget|reinsurance_spend|||||70m""",
    "plans": """\
Plan|Capital|Property quota|Cat from 30|Cat from 50|Cat top|Aggregate|Home|Commercial|Cash|Shares
Expiring
No quota||0|||100%|100%
Grow|300m|40%|0|100%|||1.2|0.9|75%|25%""",
}


def test_a_brokers_workbook_gives_what_the_calibration_does(tmp_path):
    from openpyxl import Workbook

    workbook = Workbook()
    for name, text in SHEETS.items():
        sheet = workbook.create_sheet(name)
        for row in text.splitlines():
            sheet.append([cell or None for cell in row.split("|")])
    workbook.save(tmp_path / "slips.xlsx")
    sheets = {name: f"{tmp_path / 'slips.xlsx'}#{name}" for name in SHEETS}
    typed, bundled = (open_target("renewal", None, each)[1].inputs() for each in (sheets, {}))
    for name in ("rules", "plans"):
        assert getattr(typed, name) == getattr(bundled, name)
    assert [row.shares for row in typed.treaties] == [row.shares for row in bundled.treaties]
    typed, bundled = (solve("renewal", VALUED | each) for each in (sheets, {}))
    for name in ("plans", "treaties"):
        pd.testing.assert_frame_equal(typed.tables[name], bundled.tables[name])


def test_a_copy_values_the_renewal_as_the_model_does(edited_copy):
    copied = solve(edited_copy("portfolio"), VALUED, calibration="renewal")
    assert list(copied.tables["plans"]["eva"]) == pytest.approx([42.41801, 43.62700, 40.80206])
