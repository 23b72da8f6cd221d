import base64
import csv
import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import openpyxl
import pytest
from markupsafe import escape

from optcap.formulations import MODELS
from optcap.runs import compare, read_run, solve, sweep, write_report

HOSTILE = {
    "lines.Motor.name": "<script>alert(1)</script>",
    "lines.CTP.name": "=1+1",
    "lines.Liability.name": "$\\frac$ 保険",
}


def charts_in(page):
    return [base64.b64decode(image).decode() for image in re.findall(r'base64,([^"]+)"', page)]


@pytest.mark.parametrize("model", MODELS)
def test_every_model_has_a_page_with_the_answer_first(tmp_path, model):
    shorter = {
        "chandra": {"periods": 200, "simulated_periods": 3},
        "multi-year": {"horizon": 2, "grid_steps": 4},
    }
    result = solve(model, shorter.get(model, {}), out=tmp_path)
    page = write_report(tmp_path)[0].read_text(encoding="utf-8")
    assert (
        page.index(escape(result.message))
        < page.index("<table>")
        < page.index("<img")
        < page.index("<h2>Inputs")
        < page.index("Solver checks")
    )
    assert not re.search(r"(src|href)=\"(?!data:)|<script|<link", page)
    assert "could not be solved again" not in page


def test_names_stay_text_in_the_page_the_charts_the_workbook_and_the_csv(tmp_path):
    result = solve("eva", HOSTILE, sensitivity=True, out=tmp_path)
    with pytest.warns(UserWarning, match="font cannot draw 保 険"):
        written = write_report(tmp_path, charts="png", excel=True)
    page = written[0].read_text(encoding="utf-8")
    assert "<script" not in page + result._repr_html_()
    assert "&lt;script&gt;" in result._repr_html_()
    assert set(HOSTILE.values()) <= {
        element.text for chart in charts_in(page) for element in ElementTree.fromstring(chart).iter()
    }
    assert {path.name for path in written} >= {"lines.png", "tornado_objective.png"}
    book = openpyxl.load_workbook(tmp_path / "results.xlsx")
    assert (book["lines"]["A6"].value, book["lines"]["B6"].value) == (
        "=1+1",
        pytest.approx(result.rows["lines"][4]["price"]),
    )
    assert all(cell.data_type != "f" for sheet in book for row in sheet for cell in row)
    with (tmp_path / "lines.csv").open(encoding="utf-8-sig", newline="") as file:
        assert [row["name"] for row in csv.DictReader(file)][4] == "'=1+1"
    assert read_run(tmp_path).tables["lines"].name[4] == "=1+1"


@pytest.mark.parametrize(
    ("options", "charts"),
    [
        ({"vary": {"agency_cost": [0, 0.02, 0.04]}}, {"curves", "margins"}),
        ({"vary": {"agency_cost": "0.01:0.1:9", "tax_rate": "0:0.3:9"}}, {"heat_map"}),
        (
            {"ranges": {"agency_cost": [0.01, 0.1], "tax_rate": [0, 0.3]}, "samples": 40},
            {"spread", "scatter"},
        ),
        ({"vary": {"default_model": ["lognormal", "exact"]}}, {"cases"}),
    ],
)
def test_a_sweep_gets_the_charts_that_suit_it(tmp_path, options, charts):
    sweep("eva", out=tmp_path, workers=1, **options)
    assert {path.stem for path in write_report(tmp_path, charts="svg", excel=True)} == charts | {
        "report",
        "results",
    }


def test_a_comparison_and_a_case_without_an_answer(tmp_path):
    compare("frictional", out=tmp_path / "compared")
    assert "The solvers agree" in write_report(tmp_path / "compared", excel=True)[0].read_text(
        encoding="utf-8"
    )
    solve("eva", capital=0, max_default_ratio=1e-6, out=tmp_path / "none")
    page = write_report(tmp_path / "none", excel=True)[0].read_text(encoding="utf-8")
    assert ("Take care: infeasible" in page, charts_in(page)) == (True, [])


def test_files_of_format_1_still_open(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "format_1", tmp_path / "old")
    saved = read_run(folder / "solve")
    assert solve(folder / "calibration.toml").outputs["eva"] == pytest.approx(saved.results.eva[0])
    assert solve("eva", saved.manifest["inputs"]).outputs["eva"] == pytest.approx(saved.results.eva[0])
    for run in ("solve", "sweep", "compare"):
        assert charts_in(write_report(folder / run)[0].read_text(encoding="utf-8"))


def test_the_workbook_holds_inputs_unrounded_and_a_numeric_name_as_text(tmp_path):
    solve("eva", {"tax_rate": 1 / 7, "lines.Motor.name": "101"}, out=tmp_path)
    rows = list(openpyxl.load_workbook(write_report(tmp_path, excel=True)[-1])["inputs"].values)
    assert next(row[1] for row in rows if row[0] == "tax_rate") == pytest.approx(1 / 7, rel=1e-15)
    assert "101" in [row[0] for row in rows]
