import re

import numpy as np
import pandas as pd
import pytest

from optcap.data.files import tables
from optcap.data.inputs.toml_writer import write_frame
from optcap.data.inputs.values import parse_settings
from optcap.data.inputs.workbook import write_workbook
from optcap.runs import InputError, solve
from optcap.runs.engine.case import collect_notes
from optcap.runs.engine.target import open_target

CASE = {"target_default_ratio": 0.01, "risk_free_rate": 0, "level": 0.9}
YEAR_TABLE = "Year,Event,Loss\n2,7001,300\n2,7002,500\n5,7003,120\n7,7004,200\n7,7005,250\n10,7006,60\n"
PERIOD_TABLE = """Period,PeriodWeight,EventId,Month,SummaryId,Loss,ImpactedExposure
2,0.1,7001,8,1,300,90000
2,0.1,7002,9,1,500,90000
5,0.1,7003,1,1,120,60000
7,0.1,7004,10,1,200,75000
7,0.1,7005,11,1,250,90000
9,0.1,7006,2,1,60,40000
"""
OASIS = "Period,PeriodWeight,EventId,SummaryId,SampleId,Loss\n"


@pytest.fixture
def saved(tmp_path):
    def save(text, name="table.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return save


def figures(**changes):
    outputs = solve("allocation", CASE | changes).outputs
    return pytest.approx((outputs["expected_loss"], outputs["var"], outputs["tvar"]))


def inputs_of(changes, target="allocation"):
    with collect_notes():
        return open_target(target, changes=changes)[1].inputs()


@pytest.mark.parametrize("key", ["events", "scenarios"])
def test_ten_years_with_six_events(saved, key):
    assert figures(**{key: saved(PERIOD_TABLE)}) == (143, 450, 800)
    assert figures(**{key: saved(YEAR_TABLE)}, years=10) == (143, 450, 800)
    with pytest.raises(InputError, match="table.csv: events: .*`years` is needed"):
        figures(**{key: saved(YEAR_TABLE)})


def test_event_ahead_of_the_lines_is_an_identifier(saved):
    assert figures(events=saved("Year,Event,Home,Marine\n2,7001,300,40\n2,7002,0,60\n"), years=10) == (
        40,
        0,
        400,
    )


def test_every_column_that_is_left_out_is_named(saved):
    notes = " ".join(solve("allocation", CASE, events=saved(PERIOD_TABLE)).notes)
    assert all(f"'{name}'" in notes for name in ("PeriodWeight", "EventId", "Month", "ImpactedExposure"))
    assert "in 10 equally likely scenarios" in notes


def random_events(seed):
    """Whole-number losses with many zeros, in some of the years."""
    random = np.random.default_rng(seed)
    years, count = int(random.choice([20, 50, 125])), int(random.integers(8, 40))
    losses = random.integers(1, 9000, (count, 3)) * (random.random((count, 3)) < 0.6)
    losses[losses.sum(axis=1) == 0, 0] = 77
    losses[0] = 5, 6, 7
    events = pd.DataFrame(losses.astype(float), columns=["Home", "Marine", "Energy"])
    events.insert(0, "event", random.permutation(5000)[:count] + 1)
    events.insert(0, "year", random.integers(1, years + 1, count))
    return events, years


def layouts(events, years):
    """Each is a table, and whatever else must be set."""
    long = events.melt(["year", "event"], var_name="line", value_name="loss")
    sparse, lines, stated = long[long.loss > 0], events.iloc[:, 2:], {"years": years}
    yield events, stated
    yield events.drop(columns="event"), stated
    yield events.replace(0, np.nan), stated
    yield events.assign(year=events.year + 1999), stated
    yield events.assign(Total=lines.sum(axis=1), Peril="Wind", TIV=1e6, Date="2020-03-01"), stated
    yield events.assign(**{"Year weight": 1 / years}), {}
    yield long, stated
    yield sparse.rename(columns={"year": "Trial", "line": "LOB", "loss": "Amount"}), stated
    halves = [sparse.assign(loss=sparse.loss / 2, Region=region) for region in "NS"]
    yield pd.concat(halves), stated
    views = pd.concat([sparse.assign(Basis="Gross"), sparse.assign(Basis="Net", loss=1.0)])
    yield views, stated | {"events.where.Basis": "gross"}
    verisk = sparse.set_axis(["YearID", "EventID", "LineOfBusiness", "GrossLoss"], axis=1)
    yield verisk.assign(ModelCode=27, DayOfYear=verisk.EventID % 365), stated
    yield verisk.assign(GroundUpLoss=2 * verisk.GrossLoss), stated | {"events.loss": "GrossLoss"}
    oasis = sparse.set_axis(["Period", "EventId", "SummaryId", "Loss"], axis=1).assign(
        PeriodWeight=1 / years, Year=1, Month=sparse.event % 12, ImpactedExposure=1e7
    )
    oasis["SummaryId"] = oasis.SummaryId.map({"Home": 1, "Marine": 2, "Energy": 3})
    named = {"events.rename": {"1": "Home", "2": "Marine", "3": "Energy"}}
    yield pd.concat([oasis.assign(SampleId=sample) for sample in (-5, -1, 1)]), named
    means = oasis.rename(columns={"Loss": "MeanLoss"}).assign(SDLoss=3.5, MaxLoss=1e7, ChanceOfLoss=0.5)
    yield pd.concat([means.assign(SampleType=1, MeanLoss=9.0), means.assign(SampleType=2)]), named


@pytest.mark.parametrize("seed", range(6))
def test_every_layout_gives_the_same_years(tmp_path, monkeypatch, seed):
    events, years = random_events(seed)
    annual = events.drop(columns="event").groupby("year").sum().reindex(range(1, years + 1), fill_value=0)
    expected = solve("allocation", CASE, scenarios=annual)
    assert (
        expected.outputs["tvar"] >= expected.outputs["var"] == np.sort(annual.sum(axis=1))[-(years // 10) - 1]
    )
    for number, (table, settings) in enumerate(layouts(events, years)):
        table = table.sample(frac=1, random_state=seed).sample(frac=1, axis=1, random_state=seed)
        table = table.rename(columns={"event": "Event no"})
        source, path = table.reset_index(drop=True), tmp_path / str(number)
        if (medium := (number + seed) % 6) == 1:
            table.to_parquet(source := path.with_suffix(".parquet"), index=False)
        elif medium == 2:
            table.to_excel(source := path.with_suffix(".xlsx"), index=False, startrow=2)
        elif medium == 3:
            table.to_csv(
                source := path.with_suffix(".csv"), index=False, sep=";", decimal=",", encoding="utf-16"
            )
        elif medium:
            table.to_csv(source := path.with_suffix(".csv"), index=medium == 4)
        monkeypatch.setattr(tables, "SMALL_FILE", 3000 if medium == 5 else 2**21)
        found = solve("allocation", CASE | settings, events=source)
        assert found.outputs == pytest.approx(expected.outputs), number
        by_name = (each.tables["lines"].set_index("name").sort_index() for each in (found, expected))
        pd.testing.assert_frame_equal(*by_name)
        if "event" in " ".join(table.columns).lower():
            read = inputs_of(settings | {"events": source}).events
            assert sorted(sum(read.lines.values())) == sorted(events.iloc[:, 2:].sum(axis=1)), number
        try:
            misplaced = solve("allocation", CASE, scenarios=source)
        except InputError as error:
            assert re.search("event table|`years` is needed|views of one|several kinds", str(error)), number
        else:
            assert misplaced.outputs == pytest.approx(expected.outputs), number


def test_a_period_and_a_sample_make_a_scenario(saved):
    path = saved(OASIS + "1,0.5,7,1,-1,999\n1,0.5,7,1,1,10\n1,0.5,7,1,2,30\n1,0.5,8,1,2,50\n")
    for stated in ({}, {"years": 2}, {"years": 4}):
        assert figures(events=path, level=0.75, **stated) == (22.5, 10, 80)
    assert figures(events={"path": path, "samples": 5}) == (9, 10, 80)
    assert figures(events={"path": path, "where": {"SampleId": 2}}) == (40, 80, 80)


def test_years_without_loss_share_the_weight_that_is_left(saved):
    path = saved(OASIS + "1,0.05,7,1,1,100\n3,0.15,8,1,1,20\n")
    assert figures(events=path, years=4) == (8, 20, 60)


def test_a_rounded_weight_needs_the_years(saved):
    path = saved(OASIS + "1,0.000333,7,1,1,3000\n")
    assert figures(events=path, years=3000) == (1, 0, 10)
    with pytest.raises(InputError, match="`years` is needed"):
        figures(events=path)


def test_events_join_the_scenarios_that_bear_their_numbers():
    scenarios = pd.DataFrame({"Year": [3, 1, 2], "Home": [30, 10, 20], "Motor": [1, 2, 4]})
    events = {"year": [1, 1, 3], "home": [100, 200, 5], "Marine": [0, 7, 0]}
    expected = solve("allocation", scenarios={"Home": [310, 20, 35], "Motor": [2, 4, 1], "Marine": [7, 0, 0]})
    for table in (scenarios, scenarios.sort_values("Year").drop(columns="Year")):
        assert solve("allocation", scenarios=table, events=events).outputs == pytest.approx(expected.outputs)
    with pytest.raises(InputError, match="event in year 4"):
        solve("allocation", scenarios=scenarios, events={"year": [4], "Home": [1]})
    with pytest.raises(InputError, match="does not match the 3 rows"):
        solve("allocation", scenarios=scenarios, events=events, years=10)


def test_events_go_beside_a_users_scenarios_and_replace_the_papers(saved):
    saved("Loss\n1\n2\n3\n4\n", "mine.csv")
    mine = saved('base = "allocation"\nscenarios = "mine.csv"\n', "mine.toml")
    events = {"events": {"year": [2], "Loss": [40]}, "years": 4}
    assert solve(mine, events).outputs["expected_loss"] == 12.5
    assert solve("allocation", events).outputs["expected_loss"] == 10


def test_an_option_may_follow_its_table_from_another_place(saved):
    saved("YearID,EventID,Ground Up Loss,GrossLoss\n1,5,90,40\n")
    case = saved('base = "allocation"\nevents = "table.csv"\nyears = 2\n', "case.toml")
    assert solve(case, parse_settings(["events.loss=grossloss"])).outputs["expected_loss"] == 20


def test_what_was_read_is_written_so_that_it_reads_back(saved, tmp_path):
    events = saved(OASIS + "1,0.5,7,1,1,10\n1,0.5,7,2,1,4\n2,0.5,7,1,2,30\n")
    inputs = inputs_of({"events": events, "scenarios": {"Sim": [4, 2, 3, 1], "Motor": [1, 5, 2, 9]}})
    write_workbook(tmp_path / "book.xlsx", "allocation", inputs, {})
    write_frame(tmp_path / "events.csv", inputs.events)
    write_frame(tmp_path / "scenarios.csv", inputs.scenarios)
    files = {name: tmp_path / f"{name}.csv" for name in ("events", "scenarios")}
    for result in (solve(tmp_path / "book.xlsx"), solve("allocation", files)):
        assert (result.outputs["var"], result.outputs["expected_loss"]) == (31, 61 / 4)


def test_one_event_may_strike_twice_in_a_year(saved):
    path = saved("Year,EventId,Line,Loss\n1,7,A,10\n1,7,B,1\n1,7,A,20\n1,7,B,2\n")
    assert sum(inputs_of({"events": path, "years": 2}).events.lines.values()).tolist() == [11, 22]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Year,Loss\n11,5\n", "year 11, and `years` is 10"),
        ("Year,Loss\n1.5,5\n", r"cell A2 \(Year\): must be a whole number"),
        ("Year,Loss\n1,5\n,6\n", r"cell A3 \(Year\): is empty"),
        ("Year,Event,Loss\n1,7,5\n2,8,\n", r"cell C3 \(Loss\): is empty"),
        ("Year,Home,Marine\n1,12k,5\n", "'12k' is not a number"),
        ("Year,Line,Loss\n1,A,5\n2,,6\n", "Name the line"),
        ("Year,Large,Event\n1,7,400\n", 'events.keep="Event"'),
        ("Year,Event\n1,7\n", "no column of losses"),
        ("EventId,Rate,Loss\n7,0.01,5\n", "a rate instead"),
        ("SummaryId,EPCalc,EPType,ReturnPeriod,Loss\n1,1,1,200,5\n", "exceedance table"),
        ("Sim,Year,Loss\n1,1,5\n1,2,6\n2,1,7\n", 'events.year="Sim"'),
        ("Year,Event,GrossLoss,NetLoss\n1,7,5,4\n", 'events.loss="GrossLoss"'),
        ("Year,Event,Loss,Radius\n1,7,5,4\n", 'events.loss="Loss"'),
        ("Year,Event,Treaty,Loss\n1,7,A,5\n1,7,B,4\n", 'events.line="Treaty"'),
        ("Year,Perspective,Loss\n1,GU,5\n1,GR,4\n", "events.where.Perspective"),
        ("Year,Weight,Loss\n1,0.2,5\n2,0.1,4\n", "could weight years or events"),
        (OASIS + "1,0.5,7,1,1,10\n", "weight of 0.5"),
        (OASIS + "1,0.1,7,1,-1,10\n", "only statistics"),
        (OASIS + "1,0.1,7,1,1,10\n1,0.1,7,1,4,10\n", "events.samples=4"),
        (OASIS + "1,0.1,7,1,1,10\n1,0.2,8,1,1,10\n", "differs between the rows of one year"),
        (OASIS + "1,0.7,7,1,1,10\n2,0.6,8,1,1,10\n", "weights add to 1.3"),
    ],
)
def test_what_is_unclear_is_refused_with_its_cause(saved, text, message):
    with pytest.raises(InputError, match=message) as raised:
        figures(events=saved(text), years=10)
    assert len(raised.value.faults) == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ignor": "Event"}, "Did you mean ignore"),
        ({"ignore": "Evnt"}, "Did you mean Event"),
        ({"rename": {"Los": "Home"}}, "Did you mean Loss"),
        ({"where": {"Year": 3}}, "no row where Year is '3'"),
        ({"samples": 0}, "whole number from 1"),
        ({"ignore": ["Year", "Event", "Loss"]}, "no column"),
    ],
)
def test_a_wrong_option_is_named(saved, options, message):
    with pytest.raises(InputError, match=message):
        figures(events={"path": saved(YEAR_TABLE), **options}, years=10)
