"""Event loss tables as vendors write them, and a line's triangle."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

from optcap.runs import InputError, calibrate, solve
from optcap.runs.engine.case import collect_notes
from optcap.runs.engine.target import open_target

PLAIN = "event,rate,mean,sd,exposure\n11,0.2,10,6,100\n12,0.01,80,30,500\n"
RMS = (
    "ID,EVENTID,PERSPCODE,RATE,PERSPVALUE,STDDEVI,STDDEVC,EXPVALUE\n"
    "1,12,GR,0.01,80,10,20,500\n1,11,GR,0.2,10,2,4,100\n"
)
MELT = (
    "EventId,SummaryId,SampleType,EventRate,ChanceOfLoss,MeanLoss,SDLoss,MaxLoss,FootprintExposure,"
    "MeanImpactedExposure,MaxImpactedExposure\n"
    "11,1,1,0.2,0,9,0,100,900,900,900\n11,1,2,0.2,0.9,10,6,100,900,810,900\n"
    "12,1,1,0.01,0,77,0,0,500,500,500\n12,1,2,0.01,1,80,30,0,500,500,500\n"
)


@pytest.fixture
def read(tmp_path):
    """Each table is its text, or its text and its options."""

    def run(*tables, **changes):
        given = []
        for number, table in enumerate(tables):
            text, options = (table, {}) if isinstance(table, str) else table
            (path := tmp_path / f"table{number}.csv").write_text(text, encoding="utf-8")
            given.append({"path": str(path), **options})
        with collect_notes() as run.notes:
            rates = open_target("allocation", None, {"event_rates": given, **changes})[1].inputs().event_rates
        return pd.DataFrame(rates.stored)

    return run


@pytest.mark.parametrize(
    "table",
    [
        (RMS, {}),
        (PLAIN.replace("event,rate,mean", "evid,mrate,mloss"), {}),
        (RMS + "1,11,GU,0.2,15,2,4,100\n", {"where": {"perspcode": "gr"}}),
        (MELT, {"where": {"SampleType": 2}, "line": "Loss"}),
        (MELT, {"where": {"SampleType": 2}, "rename": {"1": "Loss"}}),
        (
            "Storms\n\nEvent ID;Rate (%);Mean loss;Std dev;TIV\n"
            "11;20;10,0;6;100\n12;1;80;30;500\nTotal;21;90;;\n",
            {"rename": {"TIV": "exposure"}},
        ),
    ],
)
def test_every_layout_reads_as_the_plain_one(read, table):
    expected = {
        "event": [11, 12],
        "rate": [0.2, 0.01],
        "mean": [10, 80],
        "sd": [6, 30],
        "exposure": [100, 500],
    }
    assert read(PLAIN)[list(expected)].to_dict("list") == expected
    pd.testing.assert_frame_equal(read(table), read(PLAIN))


def test_tables_of_one_peril_share_their_events(read):
    assert read((PLAIN, {"line": "Home"}), (RMS, {"line": "Shops"})).event.tolist() == [11, 11, 12, 12]
    assert set(read((PLAIN, {"peril": "Wind"}), (RMS, {"peril": "WIND.", "line": "B"})).peril) == {"Wind"}
    apart = read((PLAIN, {"peril": "Wind"}), (PLAIN, {"peril": "Quake"}))
    assert apart.peril.tolist() == ["Quake", "Quake", "Wind", "Wind"]
    assert any("2 events have the same identifier and rate under two perils" in note for note in read.notes)


def test_a_table_reads_back_as_it_is_stored(read):
    stored = read(PLAIN, ("event,Region,rate,mean\nH-1,North,0.5,3\n", {"line": "Region", "peril": "Hail"}))
    assert stored.line.tolist() == ["Loss", "Loss", "North"] and stored.exposure.tolist() == [100, 500, None]
    pd.testing.assert_frame_equal(read(stored.to_csv(index=False)), stored)


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        ([MELT], "whose SampleType is 1 and 2, which may be one loss twice"),
        ([RMS + "1,13,GU,0.2,15,2,4,100\n"], "event_rates.where.PERSPCODE=GR"),
        ([(RMS + "1,13,GU,0.2,15,2,4,100\n", {"where": {"PERSPCODE": ["GR", "GU"]}})], "Choose one"),
        (["ANLSID,EVENTID,RATE,PERSPVALUE\n1,5,0.1,3\n2,6,0.1,4\n"], "For several that add up, give a list"),
        ([PLAIN + "11,0.2,4,1,50\n"], "table0.csv, row 4: repeats event 11 of"),
        ([PLAIN, (PLAIN.replace("0.2", "0.3"), {"line": "Other"})], "with another rate"),
        ([PLAIN.replace("0.2", "-0.2")], "cell B2 (rate): is -0.2. The rate cannot be negative"),
        ([PLAIN.replace("500", "50")], "cell E3 (exposure): is 50, below the event's mean loss"),
        ([PLAIN.replace("0.01", "")], "cell B3 (rate): is empty"),
        ([PLAIN.replace("12,", ",")], "cell A3 (event): is empty"),
        ([PLAIN.replace("sd", "Loss sigma")], "may be a deviation or an exposure"),
        ([PLAIN.replace("sd", "loss")], "has 'mean' and 'loss' for the mean"),
        ([PLAIN.replace("rate", "year")], "goes in `events`"),
        ([PLAIN.replace("0.2", "5000")], "the limit is 10,000,000"),
        ([(PLAIN, {"perl": "Wind"})], "Did you mean peril?"),
        ([("event,line,rate,mean\n1,A,1,1\n1,B,1,1\n", {"line": "C"})], "names several"),
    ],
)
def test_an_unclear_or_impossible_table_is_refused(read, tables, expected):
    with pytest.raises(InputError) as error:
        read(*tables)
    assert expected in str(error.value)


def test_a_column_in_another_unit_is_refused(read):
    with pytest.raises(InputError, match="Make them agree"):
        read(PLAIN.replace("mean", "mean ($000)"), money_unit="$m")


def test_allocation_simulates_the_years():
    table = pd.DataFrame({"event": [1], "rate": [0.5], "mean": [10.0]})
    found = solve("allocation", event_rates=table, years=10_000, level=0.95).outputs
    # A Poisson count of mean 0.5 is at most 1 in 91.0% of years, and at most 2 in 98.6%.
    assert (found["expected_loss"], found["var"]) == pytest.approx((5, 20), rel=1e-3)


@pytest.fixture
def reserves(tmp_path):
    shutil.copy(Path(__file__).with_name("mw2008.csv"), tmp_path)

    def line(triangle, **changes):
        with collect_notes() as line.notes:
            opened = open_target("sources")[1].override(
                {"lines.Reserves.triangle": triangle, **changes}, folder=tmp_path
            )
            return opened.inputs().lines[-1]

    return line


def test_a_lines_triangle_gives_merz_and_wuthrichs_figures(reserves, tmp_path):
    line = reserves("mw2008.csv")
    assert (line.expected_loss, line.reserve_error) == pytest.approx((2_237_826.107, 81_080.5468))
    assert line.is_reserve
    assert any("its booked reserve, is 590" in note for note in reserves.notes)
    judged = reserves({"path": "mw2008.csv", "tail": 1.02})
    shown = calibrate(tmp_path / "mw2008.csv", tmp_path / "fit.toml", tail=1.02)
    (row,) = shown.rows["one_year"]
    assert (judged.expected_loss, judged.reserve_error) == (row["reserve"], row["one_year_error"])
    assert row["history_bound"] == pytest.approx(row["reserve"] + 7.69 * row["one_year_error"], rel=1e-3)
    assert row["reserve"] + 2.576 * row["one_year_error"] < row["lognormal_bound"] < row["history_bound"]
    assert any("from 5.2 to 10.8" in note for note in shown.notes)


def test_a_quarterly_triangle_gives_a_whole_years_error(reserves, tmp_path):
    table = pd.read_csv(tmp_path / "mw2008.csv", index_col=0)
    table.index, table.columns = pd.period_range("2022Q1", periods=9, freq="Q").astype(str), range(3, 30, 3)
    table.rename_axis("origin").to_csv(tmp_path / "quarters.csv")
    by_quarter = pd.Series([81_080.5468, 52_222.0516, 38_517.4943, 29_104.1066])
    assert reserves("quarters.csv").reserve_error == pytest.approx((by_quarter**2).sum() ** 0.5)


@pytest.mark.parametrize(
    ("triangle", "expected"),
    [
        ("absent.csv", "absent.csv"),
        ({"path": "mw2008.csv", "tale": 1.1}, "Did you mean tail?"),
        ({"path": "mw2008.csv", "tail": "long"}, "triangle.tail: cannot be 'long'"),
        ({"path": "mw2008.csv", "tail_error": 0.1}, "For a line, write an option beside the path"),
        (7, "needs the path of a file"),
    ],
)
def test_a_bad_triangle_is_one_fault(reserves, triangle, expected):
    with pytest.raises(InputError) as error:
        reserves(triangle)
    assert expected in str(error.value) and len(error.value.faults) == 1
