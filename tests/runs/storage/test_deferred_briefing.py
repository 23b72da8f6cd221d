"""`--out` saves what has been solved, and a report works out the rest from what was saved."""

import json
import re

import numpy as np
import pandas as pd
import pytest

from optcap.runs import read_run, solve, write_report
from optcap.runs.engine.case import CaseSolver
from optcap.runs.engine.deferred_briefing import with_briefing

RATE_SENTENCE = "Target: 7.07 in place of 7 raises objective by 23.3."  # 1% of 7, times 1000 / 3
LEFT_OUT = "leaves out the curve"


@pytest.fixture
def cases_solved(monkeypatch):
    solved, call = [], CaseSolver.__call__
    monkeypatch.setattr(CaseSolver, "__call__", lambda *given: (solved.append(given), call(*given))[1])
    return solved


def page_of(folder, **options):
    return write_report(folder, **options)[0].read_text(encoding="utf-8")


def test_saving_solves_nothing_more_and_only_the_first_report_does(cases_solved, house_model, tmp_path):
    solve(house_model, {"target": 7}, out=tmp_path / "run")
    assert len(cases_solved) == 1
    manifest = (tmp_path / "run" / "manifest.json").read_bytes()
    first, count = page_of(tmp_path / "run"), len(cases_solved)
    assert RATE_SENTENCE in first
    assert (page_of(tmp_path / "run"), len(cases_solved)) == (first, count)
    assert (tmp_path / "run" / "manifest.json").read_bytes() == manifest


def event_table(count):
    random = np.random.default_rng(0)
    losses = {line: random.lognormal(size=count) for line in ("Motor", "Home")}
    return pd.DataFrame({"year": random.integers(1, 201, count), **losses})


@pytest.mark.parametrize(
    ("model", "changes"),
    [
        ("frictional", {"max_ruin_probability": 0.01}),
        ("allocation", {}),
        *(
            ("allocation", {"scenarios": None, "events": event_table(count), "years": 200, "assets": 60})
            for count in (300, 1200)
        ),
    ],
)
def test_the_briefing_is_that_of_the_solve_itself(model, changes, tmp_path):
    result = solve(model, changes, out=tmp_path)
    assert with_briefing(read_run(tmp_path)).manifest["briefing"] == result.briefing


def test_a_report_uses_the_formulation_as_it_was(house_model, tmp_path):
    solve(house_model, {"target": 7}, out=tmp_path / "run")
    house_model.with_name("house.py").write_text("RATE = 1\n", encoding="utf-8")
    house_model.unlink()
    assert RATE_SENTENCE in page_of(tmp_path / "run")


def test_no_further_figures_stand_beside_an_answer_that_has_changed(house_model, tmp_path, monkeypatch):
    house_model.with_name("house.py").write_text("import os\nRATE = float(os.environ['RATE'])", "utf-8")
    monkeypatch.setenv("RATE", "100")
    solve(house_model, {"target": 7}, out=tmp_path / "run")
    monkeypatch.setenv("RATE", "101")
    with pytest.warns(UserWarning, match="another answer than the saved one"):
        page = page_of(tmp_path / "run")
    assert (LEFT_OUT in page, "in place of" in page, re.findall(r">(70[07])<", page)[0]) == (
        True,
        False,
        "700",
    )


def test_someone_elses_code_is_run_only_when_asked(house_model, tmp_path, monkeypatch, capsys):
    house_model.with_name("house.py").write_text("print('ran')\nRATE = 1000 / 3\n", encoding="utf-8")
    solve(house_model, {"target": 7}, out=tmp_path / "run")
    capsys.readouterr()
    monkeypatch.setenv("OPTCAP_HOME", str(tmp_path / "colleague"))
    with pytest.warns(UserWarning, match="--run-code"):
        assert LEFT_OUT in page_of(tmp_path / "run")
    assert capsys.readouterr().out == ""
    assert RATE_SENTENCE in page_of(tmp_path / "run", run_code=True)


def test_with_nowhere_to_record_the_code_the_briefing_is_saved_at_once(house_model, tmp_path, monkeypatch):
    monkeypatch.setenv("OPTCAP_HOME", str(house_model))
    solve(house_model, {"target": 7}, out=tmp_path / "run")
    assert read_run(tmp_path / "run").manifest["briefing"]["assumptions"] == [RATE_SENTENCE]


def test_an_edited_briefing_is_worked_out_again(house_model, tmp_path):
    solve(house_model, {"target": 7}, out=tmp_path / "run")
    write_report(tmp_path / "run")
    kept = json.loads((path := tmp_path / "run" / ".briefing.json").read_text(encoding="utf-8"))
    kept["briefing"]["assumptions"] = ["Nothing matters."]
    path.write_text(json.dumps(kept), encoding="utf-8")
    assert RATE_SENTENCE in page_of(tmp_path / "run")
