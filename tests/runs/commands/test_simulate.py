import numpy as np
import pandas as pd
import pytest

from optcap.runs import InputError, simulate, solve
from optcap.runs.commands.new import new

FIGURES = ("capital", "eva", "required_capital", "ruin_probability", "current_eva")
STORMS = pd.DataFrame({"event": [1, 2], "rate": [0.4, 0.02], "mean": [5, 70], "sd": [4, 30], "exposure": 600})


def same_answer(folder, target, changes, figures=FIGURES, written_from=None):
    notes = simulate(written_from or target, folder, changes).notes
    assert not any("was not read" in note for note in notes)
    first, again = solve(target, changes).outputs, solve(folder / "book.toml").outputs
    assert [again[name] for name in figures] == pytest.approx([first[name] for name in figures], rel=1e-9)


def test_the_new_workbook_and_its_written_years_give_the_bundled_answer(tmp_path):
    workbook, changes = new("portfolio", tmp_path, excel=True)[-1], {"years": 500}
    same_answer(tmp_path / "years", "sources", changes, written_from=workbook)
    events = pd.read_csv(tmp_path / "years" / "events.csv")
    assert list(events) == ["year", "day", "peril", "Commercial", "Home"]
    assert (np.diff(366 * events.year + events.day) >= 0).all()
    assert set(events.peril) == {"Storm", "Flood", "Large"}


def test_given_years_with_weights_and_numbers_of_their_own_are_kept(tmp_path):
    k = np.arange(300)
    scenarios = {"scenario": 1000 - k, "Shares": 1.05 + np.cos(k) / 9, "motor": 50 + 9 * np.sin(k * k)}
    scenarios["probability"] = (1 + k % 2) / 450
    changes = {
        "lines": [{"name": "Motor", "premium": 70}, {"name": "=Cat, EU", "premium": 9}],
        "scenarios": pd.DataFrame(scenarios),
        "events": pd.DataFrame({"year": [702, 999], "Motor": [30.0, 20.0]}),
        "event_rates": {"path": STORMS, "line": "=Cat, EU", "peril": "@Wind"},
        "treaties": [
            {
                "name": "XL",
                "lines": ["=Cat, EU"],
                "perils": ["@Wind"],
                "per": "event",
                "loading": 0.1,
                "attachment": 20,
            }
        ],
        "current_capital": 80,
    }
    with pytest.raises(InputError, match="need `events` with a column `peril`"):
        solve("portfolio", changes)
    changes["events"]["peril"] = "Hail"
    same_answer(tmp_path, "portfolio", changes)
    text = (tmp_path / "events.csv").read_text(encoding="utf-8")
    assert "'=Cat" in text and "'@Wind" in text


def test_allocation_too(tmp_path):
    same_answer(
        tmp_path, "allocation", {"event_rates": STORMS, "years": 3000, "assets": 40}, ("tvar", "default_put")
    )


def test_a_book_with_no_events_too(tmp_path):
    same_answer(
        tmp_path, "sources", {"years": 500} | dict.fromkeys(("event_rates", "large_losses", "treaties"))
    )
    assert (tmp_path / "events.csv").read_text(encoding="utf-8") == "year,day,peril\n"


def test_only_its_own_files_are_replaced(tmp_path):
    (tmp_path / "events.csv").write_text("mine", encoding="utf-8")
    with pytest.raises(InputError, match="has events.csv already"):
        simulate("sources", tmp_path, years=50)
    simulate("sources", tmp_path, years=50, force=True)
    assert simulate("sources", tmp_path, years=60).outputs["years"] == 60
    with (tmp_path / "book.toml").open("a", encoding="utf-8") as file:
        file.write("# mine\n")
    with pytest.raises(InputError, match="with changes of your own"):
        simulate("sources", tmp_path, years=50)
    with pytest.raises(InputError, match="no years to simulate"):
        simulate("eva", tmp_path / "other")
