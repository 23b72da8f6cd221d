"""What must not change a reading, and advice that is followed to the letter. Files are made up."""

import json
import re

import numpy as np
import pandas as pd
import pytest

from optcap.data.files import tables
from optcap.runs import InputError, solve
from optcap.runs.engine.case import collect_notes
from optcap.runs.engine.target import open_target

CASE = {"target_default_ratio": 0.01, "risk_free_rate": 0, "level": 0.8}
FIRE, MOTOR = [12, 7, 25, 60, 9], [30, 41, 28, 35, 33]
BOOK = {"Fire": FIRE, "Motor": MOTOR}
FIVE_YEARS = (56, 53, 95)
WEIGHTED = {"Fire": FIRE[:4], "Motor": MOTOR[:4], "total": [42, 48, 53, 95]}
WEIGHTS, WEIGHTED_FIGURES = [0.4, 0.3, 0.2, 0.1], (51.3, 53, 74)
AMOUNTS = [90, 40, 210, 60, 110, 50, 320, 30, 140, 35, 160, 15]
SIX_YEARS = (210, 270, 336 + 2 / 3)


def simulations(header):
    years = {"year": [2031, 2031, 2032, 2032] * 3, "segment": ["north", "south"] * 6}
    return pd.DataFrame({**years, header: np.repeat([1, 2, 3], 4), "amount": AMOUNTS})


@pytest.fixture
def saved(tmp_path):
    def saved(table):
        text = table if isinstance(table, str) else pd.DataFrame(table).to_csv(index=False)
        (tmp_path / "table.csv").write_text(text, encoding="utf-8")
        return tmp_path / "table.csv"

    return saved


def values(changes, target="allocation"):
    with collect_notes():
        calibration = open_target(target, changes=changes)[1]
    if calibration.faults:
        raise InputError(*calibration.faults)
    return calibration.values


def figures(changes):
    outputs = solve("allocation", CASE | changes).outputs
    return pytest.approx((outputs["expected_loss"], outputs["var"], outputs["tvar"]))


def advice(changes):
    """Each setting that the refusal offers, with the condition that it gives."""
    with pytest.raises(InputError) as raised:
        figures(changes)
    sentences = re.split(r"(?<=\.) (?=[A-Z])|\n", str(raised.value))
    settings = ((text, re.search(r'((?:scenarios|events)\.[^=]+)="(.*?)"', text)) for text in sentences)
    return {text: {found[1]: found[2]} for text, found in settings if found}


def answer(changes, condition):
    (setting,) = (setting for text, setting in advice(changes).items() if condition in text)
    return changes | setting


@pytest.mark.parametrize(
    ("table", "right"),
    [
        ({"Event j": range(1, 6), **BOOK, "Total": np.add(FIRE, MOTOR)}, FIVE_YEARS),
        ({**WEIGHTED, "p_total": WEIGHTS}, WEIGHTED_FIGURES),
        ({**WEIGHTED, "Chance": WEIGHTS}, WEIGHTED_FIGURES),
        ("Motor,Home\n$m,$m\n60,30\n70,40\n80,35\n65,55\n90,50\n", (115, 120, 140)),
        ("Year,Motor,Home\n-,£000,£000\n1,60,30\n2,70,40\n3,80,35\n4,65,55\n5,90,50\n", (115, 120, 140)),
        ("Fire,Motor,Prob\nEUR m,EUR m,%\n12,30,40\n7,41,30\n25,28,20\n60,35,10\n", WEIGHTED_FIGURES),
        ({"Fire": [*FIRE, 22.6], "Motor": [*MOTOR, 33.4], "Sim": [1, 2, 3, 4, 5, "Mean"]}, FIVE_YEARS),
    ],
)
def test_read_unaided(saved, table, right):
    assert figures({"scenarios": saved(table)}) == right


@pytest.mark.parametrize(
    ("table", "condition", "right"),
    [
        ({"Fall": [4, 9, 17, 20, 31], **BOOK, "Total": np.add(FIRE, MOTOR)}, "no part in", FIVE_YEARS),
        ({**BOOK, "Hail": [0, 0, 0, 5, 0], "Total": np.add(FIRE, MOTOR)}, "line of its own", (57, 53, 100)),
        ({**WEIGHTED, "w": WEIGHTS}, "row's probability", WEIGHTED_FIGURES),
        ({"Fire": FIRE, "Motor gross": MOTOR, "Motor net": [9, 8, 7, 9, 3]}, "one view", FIVE_YEARS),
        (
            {"firenet": MOTOR, "firegross": FIRE, "motorgross": MOTOR, "motornet": FIRE},
            "one view",
            FIVE_YEARS,
        ),
        ({"Fire usd": FIRE, "Motor eur": MOTOR, "Total": np.add(FIRE, MOTOR)}, "are in one", FIVE_YEARS),
    ],
)
def test_the_advice_for_scenarios_leads_to_the_right_figures(saved, table, condition, right):
    assert figures(answer({"scenarios": saved(table)}, condition)) == right


@pytest.mark.parametrize("header", ["simulId", "simul", "SIMULID", "run", "Lauf", "LaufNr"])
def test_simulations_of_a_year_are_never_added_up(saved, header):
    changes = {"events": saved(simulations(header)), "years": 2}
    assert figures(answer(changes, "another simulation")) == SIX_YEARS
    for other in ({"events.year": "year"}, {"events.loss": "amount"}):
        assert figures(answer(changes | other, "another simulation")) == SIX_YEARS


def test_simulations_with_a_quiet_year_are_never_added_up(saved):
    table = simulations("LaufNr").drop(index=[4, 5])
    assert figures(answer({"events": saved(table), "years": 2}, "another simulation")) == (
        1100 / 6,
        *SIX_YEARS[1:],
    )


def test_a_count_of_each_years_events_is_no_simulation(saved):
    table = {"year": [1, 1, 1, 2, 4, 4], "no": [1, 2, 3, 1, 1, 2], "loss": [5, 6, 7, 8, 9, 15]}
    assert figures({"events": saved(table), "years": 5}) == (10, 18, 24)


@pytest.mark.parametrize("header", ["evid,mrate,mloss", "ev,lam,loss", "EventId,Rate,Motor", "catid,w,Motor"])
def test_an_event_loss_table_gets_no_advice_that_would_average_its_rows(saved, header):
    path = saved(f"{header}\n4107,0.08,260\n5230,0.015,940\n7781,0.04,410\n9012,0.002,3800\n")
    assert advice({"scenarios": path}) == {}
    with pytest.raises(InputError, match="event loss table"):
        figures({"scenarios": path})


@pytest.mark.parametrize("small_file", [2**21, 400])
@pytest.mark.parametrize(
    ("units", "message"), [("-,-", "row 2: holds only dashes"), ("$m,$000", "millions and")]
)
def test_a_doubtful_row_under_the_header(saved, monkeypatch, units, message, small_file):
    monkeypatch.setattr(tables, "SMALL_FILE", small_file)
    with pytest.raises(InputError, match=message):
        values({"scenarios": saved(f"Motor,Home\n{units}\n" + "60,30\n70,45\n" * 50)})


@pytest.mark.parametrize("title", ["", "Quotes, January\n"])
@pytest.mark.parametrize("quote", ["", '"'])
@pytest.mark.parametrize("separator", ",\t|")
def test_semicolons_within_cells_separate_no_columns(saved, separator, quote, title):
    lists = f"{quote}Motor; Property; Liability{quote}"
    rows = [["name", "lines", "attachment"], ["Low", lists, "700"], ["High", lists, "800"]]
    path = saved(title + "\n".join(map(separator.join, rows)))
    assert [row["attachment"] for row in values({"treaties": path}, "portfolio")["treaties"]] == [700, 800]
    rows = [
        ["States", "Fire", "Motor"],
        [f"{quote}FL; GA{quote}", "1", "2"],
        [f"{quote}TX; LA{quote}", "3", "5"],
    ]
    path = saved(title + "\n".join(map(separator.join, rows)))
    assert values({"scenarios": path})["scenarios"].columns["Motor"].tolist() == [2, 5]


def test_the_reading_is_shown_and_saved(saved, tmp_path):
    path = saved("Period;PeriodWeight;EventId;SummaryId;Loss;TIV\n1;0,5;7;1;10;900\n2;0,5;8;1;30;900\n")
    result = solve("allocation", CASE, events=path, out=tmp_path / "run")
    assert re.search(
        "Oasis's.*semicolon.*'Period' .the year.*Not read as losses: 'TIV'", " ".join(result.notes)
    )
    reading = json.loads((tmp_path / "run" / "manifest.json").read_text(encoding="utf-8"))["readings"][
        "events"
    ]
    assert (reading["separator"], reading["decimal"], reading["row"]) == ("semicolon", ",", "an event")
    assert [column["header"] for column in reading["columns"] if not column["used"]] == ["TIV"]


def test_the_models_names_decide(saved):
    treaties = [{"name": name, "lines": ["Motor"], "loading": 0.2} for name in ("Storm", "Quake")]
    path = saved("year,peril,MOTOR ($m),Property ($m)\n1,Storm,5,6\n2,Quake,7,8\n")
    events = values({"events": path, "treaties": treaties}, "portfolio")["events"]
    assert (list(events.lines), events.peril_names) == (["Motor", "Property"], ("Storm", "Quake"))


def random_table(random, key):
    """Some lines among columns that are no lines, and each line's total by year."""
    years = 30 if key == "scenarios" else 12
    year = np.arange(1, 31) if key == "scenarios" else random.integers(1, years + 1, 30)
    names = random.choice(["Home", "MotorFleet", "Marine cargo", "Energy", "Cyber"], 3, replace=False)
    lines = pd.DataFrame(random.gamma(2, 50, (30, 3)), columns=names)
    extras = {
        "Total": lines.sum(axis=1),
        "TIV": random.gamma(9, 900, 30),
        "ClaimCount": random.integers(0, 90, 30),
        "Region": random.choice(["North", "South"], 30),
        "AccidentYear": 2025,
    }
    extras = {name: extras[name] for name in random.choice(list(extras), 3, replace=False)}
    if key == "events":
        extras |= {"EventId": random.permutation(900)[:30] + 1, "Day": random.integers(1, 366, 30)}
    right = {name.casefold(): np.bincount(year - 1, lines[name], years) for name in names}
    return lines.assign(Year=year, **extras), [*names, *({"Total"} & extras.keys())], right


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("key", ["scenarios", "events"])
def test_letter_case_order_and_the_unit_of_money_do_not_matter(saved, key, seed):
    random = np.random.default_rng(seed)
    table, money, right = random_table(random, key)
    unit = 10.0 ** random.choice([-6, -3, 0, 3, 6])
    table[money] *= unit
    table = table.sample(frac=1, random_state=seed).sample(frac=1, axis=1, random_state=seed)
    table.columns = [random.choice([name, name.lower(), name.upper()]) for name in table.columns]
    found = values({key: saved(table)})[key]
    lines, year = (found.lines, found.columns["year"]) if key == "events" else (found.columns, found.ids)
    assert {name.casefold() for name in lines} == right.keys()
    for name, losses in lines.items():
        totals = right[name.casefold()]
        assert np.bincount(year.astype(int) - 1, losses, len(totals)) == pytest.approx(
            totals * unit, 1e-12, 0
        )
