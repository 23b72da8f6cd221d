"""Run folders that a release wrote. Never edit the samples."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

from optcap.runs import read_run, solve, write_report

HERE = Path(__file__).parent


def test_a_released_sweep_opens_and_reports(tmp_path):
    folder = shutil.copytree(HERE / "a69d273" / "finished-sweep", tmp_path / "sweep")
    run = read_run(folder)
    assert run.results.eva[1] == pytest.approx(solve("eva", tax_rate=0.1).outputs["eva"])
    assert len(run.tables["lines"]) == 15
    assert "All 3 cases are optimal" in write_report(folder)[0].read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("solve", "this rule lowers"),
        ("portfolio", "The best plan holds capital of 342.5"),
        ("sweep", "All 3 cases are optimal"),
        ("sweep-of-a-copy", "All 3 cases are optimal"),
        ("compare", "pattern"),
    ],
)
def test_a_folder_of_format_2_opens_whole_and_reports(name, said, tmp_path):
    folder = shutil.copytree(HERE / "e9587e7" / "folders" / name, tmp_path / name)
    run = read_run(folder)
    tables = {"results": run.results, **run.tables}
    assert set(tables) == {path.stem for path in folder.glob("*.csv")}
    for table, rows in tables.items():
        saved = pd.read_csv(folder / f"{table}.csv", encoding="utf-8-sig").select_dtypes("number")
        assert rows[saved.columns].to_numpy(float) == pytest.approx(saved.to_numpy(float), nan_ok=True)
    assert said in write_report(folder)[0].read_text(encoding="utf-8")
