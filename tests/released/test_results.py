"""What `optcap new` wrote in a release, and what those files gave then. Never edit the samples."""

import json
import shutil
import tomllib
from fnmatch import fnmatch
from pathlib import Path

import pytest

from optcap.runs import read_run, solve, write_report

RELEASE = Path(__file__).with_name("a69d273")
CASES = sorted(
    path.relative_to(RELEASE).with_suffix("").as_posix()
    for path in RELEASE.glob("*/*.json")
    if path.name != "manifest.json"
)


def corrected_in(case):
    """Figures that the release had wrong. corrected/MODEL.toml lists them as CASE = ["table.column", ...]."""
    model, name = case.split("/")
    path = RELEASE.with_name("corrected") / f"{model}.toml"
    listed = tomllib.loads(path.read_text(encoding="utf-8")) if path.exists() else {}
    return [key for pattern, keys in listed.items() if fnmatch(name, pattern) for key in keys]


def released_figures(saved):
    yield from ((name, None, value) for name, value in saved["outputs"].items())
    for table, kept in saved["tables"].items():
        for number, row in kept["rows"].items():
            yield from ((f"{table}.{column}", int(number), value) for column, value in row.items())


@pytest.mark.parametrize("case", CASES)
def test_a_released_copy_gives_the_released_results(case):
    saved = json.loads((RELEASE / f"{case}.json").read_text(encoding="utf-8"))
    now = solve(RELEASE / saved["target"], saved["set"]).to_dict()
    assert (now["model"], now["status"]) == (saved["model"], saved["status"])
    for table, kept in saved["tables"].items():
        assert len(now["tables"][table]) >= kept["length"]
    corrected = corrected_in(case)
    for key, number, value in released_figures(saved):
        table, _, column = key.partition(".")
        found = now["tables"][table][number - 1][column] if number else now["outputs"][key]
        if not any(fnmatch(key, pattern) for pattern in corrected):
            same = pytest.approx(value, rel=1e-6, abs=1e-9) if isinstance(value, float) else value
            assert found == same, (key, number)


def test_a_released_sweep_opens_and_reports(tmp_path):
    folder = shutil.copytree(RELEASE / "finished-sweep", tmp_path / "sweep")
    run = read_run(folder)
    assert run.results.eva[1] == pytest.approx(solve("eva", tax_rate=0.1).outputs["eva"])
    assert len(run.tables["lines"]) == 15
    assert "All 3 cases are optimal" in write_report(folder)[0].read_text(encoding="utf-8")
