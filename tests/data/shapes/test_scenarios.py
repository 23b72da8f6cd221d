import re

import numpy as np
import pandas as pd
import pytest

from optcap.runs import InputError, solve
from optcap.runs.engine.case import collect_notes
from optcap.runs.engine.target import open_target

RANDOM = np.random.default_rng(0)
LOSSES = pd.DataFrame(RANDOM.gamma(2, 50, (12, 2)).round(2), columns=["Home", "Motor"])
AMOUNTS = RANDOM.gamma(2, 50, 12).round(1)
WHOLE = RANDOM.permutation(900)[:12] + 100


@pytest.fixture
def read(tmp_path):
    def read(table, changes=None, target="allocation", key="scenarios"):
        table.to_csv(tmp_path / "table.csv", index=False)
        with collect_notes() as notes:
            calibration = open_target(target, changes={key: tmp_path / "table.csv", **(changes or {})})[1]
            return list(getattr(calibration.inputs(), key).columns), " ".join(notes)

    return read


def test_a_line_may_be_named_event():
    columns = {
        "Attritional": [50, 52, 49, 55, 51, 48, 53, 50, 54, 47],
        "Large": [10, 0, 25, 5, 0, 40, 12, 0, 8, 30],
        "Event": [0, 0, 15, 0, 400, 0, 0, 90, 0, 0],
    }
    result = solve("allocation", scenarios=columns, level=0.9)
    assert (result.outputs["var"], result.outputs["tvar"]) == (140, pytest.approx(451))
    assert "'Attritional', 'Large' and 'Event', in 10 equally likely scenarios" in " ".join(result.notes)


def test_the_level_stands_beside_every_var():
    result = solve("allocation", scenarios=LOSSES)
    assert "At 80%, VaR is" in result.message
    assert all(
        result.labels[name].title.endswith(" at 80%") for name in ("var", "tvar", "own_var", "co_tvar")
    )
    fine = solve("allocation", scenarios=LOSSES, level=0.99995)
    assert (fine.labels["var"].title, fine.outputs["level"]) == ("VaR at 99.995%", 0.99995)
    assert "too few scenarios" in " ".join(fine.notes)


@pytest.mark.parametrize(
    "header",
    ["Event", "Event loss", "Prior year", "Run-off", "Premium risk", "Line 1", "Storm", "Insured loss"],
)
def test_lines_with_awkward_names_are_kept(read, header):
    assert read(LOSSES.assign(**{header: AMOUNTS}))[0] == ["Home", "Motor", header]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("ScenarioID", WHOLE),
        ("SIM_NO", range(1, 13)),
        ("Year", range(2001, 2013)),
        ("Accident year", 2025),
        ("Seed", WHOLE),
        ("PolicyRef", WHOLE),
        ("Month", WHOLE % 12),
        ("Valuation date", 45657),
        ("When", [f"2024-01-{day:02}" for day in range(1, 13)]),
        ("Stress", list("abcdefghijkl")),
        ("Exposure", AMOUNTS),
        ("Sum insured", AMOUNTS),
        ("TIV", AMOUNTS),
        ("Claim count", WHOLE),
        ("Premium", 500),
    ],
)
def test_what_is_no_loss_is_left_out_by_name(read, header, cells):
    table = LOSSES.assign(**{header: cells})
    columns, notes = read(table)
    assert (columns, repr(header) in notes) == (["Home", "Motor"], True)
    assert read(table.drop(columns="Motor"), target="frictional", key="losses")[0] == ["Home"]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Event", WHOLE),
        ("State", AMOUNTS),
        ("Index", WHOLE),
        ("Premium", AMOUNTS),
        ("Asbestos exposure", AMOUNTS),
        ("Lauf", range(1001, 1013)),
        ("Booked", 20240101 + np.arange(0, 24, 2)),
        ("Shares", 1 + AMOUNTS / 2000),
        ("Return", 1.05),
        ("Contract", WHOLE * (WHOLE % 2)),
        ("Total", AMOUNTS),
    ],
)
def test_a_doubtful_column_is_settled_by_either_option_in_the_message(read, header, cells):
    table = LOSSES.assign(**{header: cells})
    with pytest.raises(InputError) as raised:
        read(table)
    keep, ignore = re.findall(r'(scenarios\.\w+)="(.*?)"', str(raised.value))
    assert read(table, dict([keep]))[0] == ["Home", "Motor", header]
    assert read(table, dict([ignore]))[0] == ["Home", "Motor"]


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"Year": [1, 1, *range(2, 12)]}, "event table"),
        ({"Year": range(2, 26, 2)}, "skips some numbers"),
        ({"Years": [2, 5, 10, 20, 25, 50, 100, 200, 250, 500, 1000, 5000]}, "skips some numbers"),
        ({"Loss": AMOUNTS, "Wurf": WHOLE}, "another column is the loss"),
        ({"EventId": WHOLE}, "names single events"),
        ({"EventId": WHOLE, "Rate": 0.001}, "event loss table"),
        ({"Line": ["A", "B"] * 6}, "lines in rows"),
        ({"Return period": 1000 / np.arange(1, 13)}, "exceedance table"),
        ({"AEP": np.arange(1, 13) / 100}, "exceedance table"),
        ({"Point": [f"1 in {years}" for years in range(10, 130, 10)]}, "exceedance table"),
        ({"Weight": WHOLE}, "Make them add to 1"),
        ({"Motor net": AMOUNTS}, "views of one loss"),
    ],
)
@pytest.mark.parametrize(("target", "key"), [("allocation", "scenarios"), ("frictional", "losses")])
def test_other_kinds_of_table_are_never_summed(read, more, message, target, key):
    with pytest.raises(InputError, match=message):
        read(LOSSES.assign(**more), target=target, key=key)


def test_an_exceedance_curve_headed_probability_is_recognised(read):
    with pytest.raises(InputError, match="exceedance table"):
        read(pd.DataFrame({"Probability": [0.5, 0.1, 0.01, 0.005], "Loss": [10, 80, 300, 420]}))


def test_weights_that_add_to_one_are_the_probabilities(read):
    columns, notes = read(LOSSES.assign(Weight=WHOLE / WHOLE.sum()))
    assert (columns[-1], "'Weight' was read as the probabilities" in notes) == ("probability", True)


def test_a_column_that_the_model_names_is_always_kept(read):
    risks = [{"name": name, "kind": "firm"} for name in ("Home", "Motor", "Index")]
    changes = {"risks": risks, "insurers": None, "asset_liability_ratios": None}
    columns, notes = read(LOSSES.assign(Index=AMOUNTS, Trial=range(12)), changes, "equilibrium")
    assert (columns, "'Trial'" in notes) == (["Home", "Motor", "Index"], True)
