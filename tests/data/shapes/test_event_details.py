import pickle
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from optcap.data.inputs.toml_writer import write_frame
from optcap.data.inputs.workbook import write_workbook
from optcap.data.shapes.losses import reader
from optcap.data.shapes.losses.guess_events import propose_events
from optcap.runs.engine.case import collect_notes
from optcap.runs.engine.recording import frame_digest, full_inputs
from optcap.runs.engine.target import open_target

TABLE = "year,day,peril,Home,Farm\n1,206,Storm,1,10\n1,15, storm. ,2,6\n3,153,Quake,3,8\n"


def read_events(*arguments):
    return reader.read(propose_events(*arguments))


@pytest.fixture
def read(tmp_path):
    def read(text, known=(), **options):
        (tmp_path / "events.csv").write_text(text, encoding="utf-8")
        with collect_notes():
            return read_events({"path": "events.csv", **options}, "events", tmp_path, known)

    return read


def details(events):
    names = None if events.perils is None else [events.peril_names[code] for code in events.perils]
    return None if events.days is None else events.days.tolist(), names, list(events.lines)


def test_days_and_perils_survive_copying_and_saving(read, tmp_path):
    events = read(TABLE)
    expected = [206, 15, 153], ["Storm", "Storm", "Quake"], ["Home", "Farm"]
    case = {"events": events, "years": 3, "scenarios": None}
    write_frame(tmp_path / "out.csv", events)
    pd.DataFrame(events.stored).to_parquet(tmp_path / "out.parquet")
    with collect_notes():
        calibration = open_target("allocation", changes=case)[1]
        write_workbook(tmp_path / "out.xlsx", "allocation", calibration.inputs(), {})
        saved = [tmp_path / f"out.{kind}" for kind in ("csv", "parquet", "xlsx")]
        copies = [
            read_events(each, "events", Path()) for each in (*saved, full_inputs(calibration)["events"])
        ]
    for copy in (*copies, pickle.loads(pickle.dumps(events)), replace(events, columns=dict(events.columns))):
        assert details(copy) == expected
        assert frame_digest(copy) == frame_digest(events)
    for old, new in (("206", "207"), ("Quake", "Flood")):
        assert frame_digest(read(TABLE.replace(old, new))) != frame_digest(events)


@pytest.mark.parametrize(
    ("text", "days"),
    [
        ("Period,SummaryId,EventId,Year,Month,Day,Loss\n1,1,7,1,3,1,5\n1,1,8,2,1,2,6\n", [61, 368]),
        ("Year,Event,Month,Day,Hour,Loss\n1,7,Feb,3,12,5\n1,8,Jan,9,0,6\n", [34.5, 9]),
        ("Year,Event,Date,Loss\n1,7,2023-12-31,5\n1,8,2024-01-02,6\n2,9,2024-01-05,6\n", [365, 367, 5]),
        ("Year,Event,Date,Loss\n1,7,13/02/2023,5\n1,8,01/02/2023,6\n", [44, 32]),
        ("Year,Event,Date,Loss\n1,7,03/02/2023,5\n1,8,01/04/2023,6\n", None),
        ("Year,Event,Day,Loss\n1,7,,5\n1,8,20,6\n", None),
    ],
)
def test_days_from_dates(read, text, days):
    assert details(read(text))[0] == days


def test_a_blank_peril_stops_nothing(read):
    assert details(read(TABLE.replace("Quake", ""))) == ([206, 15, 153], None, ["Home", "Farm"])


def test_an_event_of_two_perils_stays_one_event(read):
    events = read("year,event,peril,loss\n1,7,Wind,5\n1,7,Flood,6\n2,8,Wind,1\n")
    assert events.perils is None
    assert events.lines["loss"].tolist() == [11, 1]


def test_perils_may_be_the_lines_too(read, tmp_path):
    events = read("year,event,peril,loss\n1,7,Wind,5\n1,8,Flood,6\n", known=["Wind", "Flood"])
    write_frame(tmp_path / "out.csv", events)
    again = read((tmp_path / "out.csv").read_text(), known=["Wind", "Flood"])
    assert details(events) == details(again) == (None, ["Wind", "Flood"], ["Wind", "Flood"])
