"""Everything that decides a run's numbers is read once, travels with the job, and is part of its identity."""

import pickle
import pickletools
import sys
from pathlib import Path

import pandas as pd
import pytest

from optcap.runs import InputError, compare, read_run, solve, sweep
from optcap.runs.batch.chunks import Job
from optcap.runs.batch.open_study import OpenStudy
from optcap.runs.batch.study import Study
from optcap.runs.engine import recording
from optcap.runs.engine.case import CaseSolver
from optcap.runs.engine.target import open_target

pytestmark = pytest.mark.filterwarnings("ignore::optcap.data.files.text.InputNote")


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")


def book(cv):
    lines = pd.DataFrame(open_target("eva")[1].values["lines"])
    return lines.assign(cv=lines.cv * cv)


def test_a_module_edited_before_the_resume_is_refused(house_model, in_process, tmp_path):
    def interrupt(cases):
        if cases[0][0] == 3:
            raise KeyboardInterrupt

    in_process.before = interrupt
    with pytest.raises(KeyboardInterrupt):
        sweep(house_model, {"target": "1:4:4"}, out=tmp_path / "run")
    write(house_model.parent, {"house.py": "RATE = 1000 / 4\n"})
    with pytest.raises(InputError, match=r"different run \(see its formulation\).*house"):
        sweep(house_model, {"target": "1:4:4"}, out=tmp_path / "run")
    assert read_run(tmp_path / "run").manifest["formulation"]["modules"] == {"house": "RATE = 1000 / 3\n"}


def test_other_optcap_code_is_another_run(monkeypatch, tmp_path):
    solve("frictional", out=tmp_path)
    monkeypatch.setattr(recording, "code_digest", lambda: "edited")
    with pytest.raises(InputError, match="another version of optcap"):
        solve("frictional", out=tmp_path)


ANSWER = "from optcap.formulations.contract import Answer\n{}\ndef run(inputs, solve):\n    {}\n"
ANSWER += "    return Answer('optimal', outputs={{'rate': rate}})\n"
ON_PATH = "import os, sys\nsys.path.append(os.path.join(os.path.dirname(__file__), 'lib'))\n"


@pytest.mark.parametrize(
    ("top", "inside", "files"),
    [
        ("import house", "rate = house.RATE", {"house.py": "RATE = {}"}),
        ("", "from house import RATE as rate", {"house.py": "from deep import *", "deep.py": "RATE = {}"}),
        (
            "",
            "import firm.a.b; rate = firm.a.b.rates.RATE",
            {"firm/__init__.py": "", "firm/a/b.py": "from .. import rates", "firm/rates.py": "RATE = {}"},
        ),
        ("import importlib", "rate = importlib.import_module('hou' + 'se').RATE", {"house.py": "RATE = {}"}),
        ("", "from run import RATE as rate", {"run.py": "RATE = {}"}),
        (
            "rate = 0",
            "import rates; rate = globals()['rate'] + rates.R",
            {"rates.py": "from rate import R", "rate.py": "R = {}"},
        ),
        (ON_PATH, "from house import RATE as rate", {"lib/house.py": "RATE = {}"}),
        (
            "import random, numpy, house",
            "rate = house.RATE + random.uniform(0, 0) + numpy.sin(0)",
            {"house.py": "RATE = {}", "random.py": "", "numpy.py": ""},
        ),
    ],
)
def test_each_formulation_has_its_own_modules_as_they_were_when_it_was_loaded(tmp_path, top, inside, files):
    def year(name, rate):
        write(tmp_path / name, {name: text.format(rate) for name, text in files.items()})
        write(tmp_path / name, {"f.py": ANSWER.format(top, inside)})
        return open_target(tmp_path / name / "f.py")[0]

    loaded = [year("y1", 1), year("y2", 2), year("y1", 3)]
    loaded.append(pickle.loads(pickle.dumps(loaded[1])))
    (tmp_path / "y2").rename(tmp_path / "gone")
    assert [CaseSolver(each)(each.schema()).outputs["rate"] for each in loaded] == [1, 2, 3, 2]
    assert len({each.digest for each in loaded}) == 3
    assert "house" not in sys.modules


def test_a_module_on_the_path_of_the_script_is_local_too(house_model, monkeypatch, tmp_path):
    write(tmp_path, {"shared/house.py": "RATE = 5"})
    monkeypatch.syspath_prepend(tmp_path / "shared")
    assert solve(house_model, {"target": 3}).outputs["objective"] == pytest.approx(1000)
    house_model.with_name("house.py").unlink()
    assert open_target(house_model)[0].local_modules["house"].source == "RATE = 5"


def test_a_mistake_in_a_module_is_reported_at_its_line(house_model):
    write(house_model.parent, {"house.py": "RATE = 1\nRATE /= 0\n"})
    with pytest.raises(InputError, match=r"house\.py, line 2: ZeroDivisionError"):
        solve(house_model)


@pytest.mark.parametrize("name", ["a.csv", "a.xlsx#lines"])
def test_a_file_saved_while_the_sweep_runs_does_not_reach_it(in_process, monkeypatch, tmp_path, name):
    def save(cv):
        book(cv).to_csv("a.csv", index=False)
        book(cv).to_excel("a.xlsx", sheet_name="lines", index=False)

    monkeypatch.chdir(tmp_path)
    save(1)
    in_process.before = lambda cases: save(2)
    vary = {"lines": [name, Path(name), "absent.csv"]}
    results = sweep("eva", vary, out="run")
    assert results.eva[:2].tolist() == pytest.approx([solve("eva").outputs["eva"]] * 2)
    assert results.lines.tolist() == [name, name, "absent.csv"]
    assert results.message[2].startswith("absent.csv: there is no such file")
    with pytest.raises(InputError, match=f"have changed since: {name[:5]}"):
        sweep("eva", vary, out="run")


def test_a_comparison_shows_a_named_file_as_text(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    book(1).to_csv("a.csv", index=False)
    assert compare("eva", vary={"lines": ["a.csv"]}, solvers=["ipopt"]).lines[0] == "a.csv"


def test_what_is_said_of_a_named_file_names_it(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    book(1).assign(cv="high").to_csv("a.csv", index=False)
    with pytest.raises(InputError, match=r"- a\.csv, cell .2"):
        sweep("eva", {"lines": ["a.csv"]})


@pytest.mark.parametrize("given", ["vary", "cases"])
def test_tables_can_be_varied_from_python(in_process, tmp_path, given):
    def run(books):
        options = {"vary": {"lines": books}, "cases": [{"lines": each} for each in books]}
        return sweep("eva", out=tmp_path, **{given: options[given]})

    books = [book(1), book(1.2)]
    results = run(books)
    assert results.lines.tolist() == ["table 1", "table 2"]
    assert results.eva.tolist() == pytest.approx([solve("eva", lines=each).outputs["eva"] for each in books])
    pd.testing.assert_frame_equal(run([book(1), book(1.2)]), results)
    with pytest.raises(InputError, match="different run"):
        run([book(1), book(1.2 + 1e-12)])


def test_a_blank_and_none_are_different_cases():
    def settings(cell):
        return OpenStudy(
            Study.of("eva", set={"capital": 9e4}, cases=[{"capital": 1e5}, {"capital": cell}])
        ).settings()

    assert settings(None) != settings("none")


def test_no_path_is_pickled_for_a_worker_on_another_system(house_model, tmp_path):
    book(1).to_csv(tmp_path / "a.csv", index=False)
    cases = OpenStudy(Study.of("eva", vary={"lines": [tmp_path / "a.csv"], "default_model": ["exact"]})).cases
    job = Job(open_target(house_model)[0], {}, "ipopt-exe", tmp_path / "ipopt.exe", 1, False)
    words = {str(word) for _, word, _ in pickletools.genops(pickle.dumps([job, cases[0]]))}
    assert not any(word.startswith("pathlib") for word in words)


def test_a_study_is_saved_across_drives_and_saved_again_by_the_same_command(monkeypatch, tmp_path):
    def on_another_drive(*paths):
        raise ValueError("path is on mount 'D:', start on mount 'C:'")

    monkeypatch.setattr("os.path.relpath", on_another_drive)
    write(tmp_path, {"cases.csv": "tax_rate\n0.1\n"})
    study, file = Study.of("eva", cases=str(tmp_path / "cases.csv")), tmp_path / "study.toml"
    study.save(file)
    file.write_text(annotated := f"# Mine\n{file.read_text(encoding='utf-8')}", encoding="utf-8")
    study.save(file)
    assert Study.of(file) == study
    with pytest.raises(InputError, match="exists already"):
        Study.of("eva", vary={"tax_rate": [0]}).save(file)
    assert file.read_text(encoding="utf-8") == annotated


def test_a_new_title_is_the_same_run(in_process, tmp_path):
    for title in ("First", "Second"):
        write(tmp_path, {"a.toml": f'base = "frictional"\ntitle = "{title}"\nmoney_unit = "$m"'})
        sweep(tmp_path / "a.toml", {"premium": [100]}, out=tmp_path / "run")
        manifest = read_run(tmp_path / "run").manifest
        assert (manifest["title"], manifest["money_unit"], manifest["complete"]) == (title, "$m", True)
