"""What `optcap new` wrote in each release, and what those files gave then. Never edit the samples."""

import json
import tomllib
from fnmatch import fnmatch
from pathlib import Path

import pytest

from optcap.runs import solve

HERE = Path(__file__).parent
RELEASES = ["a69d273", "e9587e7"]
CASES = sorted(
    path.relative_to(HERE).with_suffix("").as_posix()
    for release in RELEASES
    for path in (HERE / release).glob("*/*.json")
    if path.name != "manifest.json"
)
HALVES = ("held_out_eva", "sampling.fitted_half", "sampling.held_out_half", "rules.held_out_value")


def tolerance_of(key, row):
    """1e-6, but for figures that a release itself did not fix so closely."""
    if key == "sampling.fitted_half" and row["figure"] == "ruin_probability":
        return 0.03  # an optimum has a scenario at a deficit of exactly zero, and one is 2% of this figure
    if key == "sampling.standard_error":
        return 1e-3  # rounding decided whether the scenarios on the edge of the tail counted
    return 3e-4 if key in HALVES else 1e-6  # the plan on half the scenarios is only a side solve


def saved_result(case):
    return json.loads((HERE / f"{case}.json").read_text(encoding="utf-8"))


def figures_in(saved):
    figures = {(name, None): value for name, value in saved["outputs"].items()}
    for table, kept in saved["tables"].items():
        for number, row in kept["rows"].items():
            figures |= {(f"{table}.{column}", int(number)): value for column, value in row.items()}
    return figures


def expected_figures(case):
    """A figure that a release had wrong is taken from the next release.

    corrected/RELEASE/MODEL.toml lists those as CASE = ["table.column", ...].
    """
    release, model, name = case.split("/")
    figures, path = figures_in(saved_result(case)), HERE / "corrected" / release / f"{model}.toml"
    listed = tomllib.loads(path.read_text(encoding="utf-8")) if path.exists() else {}
    if wrong := [key for pattern, keys in listed.items() if fnmatch(name, pattern) for key in keys]:
        later = expected_figures(f"{RELEASES[RELEASES.index(release) + 1]}/{model}/{name}")
        figures |= {place: later[place] for place in figures if place[0] in wrong}
    return figures


@pytest.mark.parametrize("case", CASES)
def test_a_released_copy_gives_the_released_results(case):
    saved = saved_result(case)
    now = solve(HERE / case.partition("/")[0] / saved["target"], saved["set"]).to_dict()
    assert (now["model"], now["status"]) == (saved["model"], saved["status"])
    for table, kept in saved["tables"].items():
        assert len(now["tables"][table]) >= kept["length"]
    for (key, number), value in expected_figures(case).items():
        table, _, column = key.partition(".")
        row = now["tables"][table][number - 1] if number else now["outputs"]
        found = row[column or key]
        same = (
            pytest.approx(value, rel=tolerance_of(key, row), abs=1e-9) if isinstance(value, float) else value
        )
        assert found == same, (key, number)


@pytest.mark.parametrize("path", sorted((HERE / "e9587e7").glob("*/*.toml")), ids=lambda path: path.name)
def test_a_released_calibration_gives_the_released_outputs_with_the_bundled_model(path):
    saved = saved_result(f"e9587e7/{path.parent.name}/bundled")["outputs"]
    now = solve(path).outputs
    assert {name: now[name] for name in saved} == pytest.approx(saved, rel=1e-6, abs=1e-9)
