import openpyxl
import pytest

from optcap.data.inputs.calibration import reminders_last
from optcap.data.inputs.values import parse_settings
from optcap.runs import InputError
from optcap.runs.commands.arguments import for_python, in_python_terms
from optcap.runs.commands.new import new
from optcap.runs.commands.solve import solve
from optcap.runs.engine.case import collect_notes
from optcap.runs.engine.target import open_target

LINES = open_target("eva")[1].values["lines"]


def opened(target, changes=None):
    with collect_notes() as notes:
        calibration = open_target(target, changes=changes)[1]
        return calibration, calibration.inputs(), notes


def test_captions_are_inherited_set_and_removed(tmp_path):
    (tmp_path / "plan.toml").write_text('base = "eva"\ntitle = "Our plan"\n', encoding="utf-8")
    assert opened(tmp_path / "plan.toml")[0].captions == {"title": "Our plan", "money_unit": "A$ thousand"}
    changed = opened(tmp_path / "plan.toml", parse_settings(["title=2027", "money_unit=none"]))[0]
    assert (changed.title, changed.money_unit) == ("2027", "")
    with pytest.raises(InputError, match="title: must be text"):
        opened("eva", {"title": ["a"]})


def test_a_new_copy_keeps_its_captions_and_a_workbook_may_change_them(tmp_path):
    assert opened(new("eva", tmp_path)[1])[0].captions == opened("eva")[0].captions
    path = new("eva", tmp_path, excel=True)[1]
    book = openpyxl.load_workbook(path)
    next(row for row in book["inputs"].rows if row[0].value == "title")[1].value = "Budget"
    book.save(path)
    assert opened(path)[0].captions == {"title": "Budget", "money_unit": "A$ thousand"}


def test_names_may_hold_dots_and_equals_signs():
    names = ["St. Paul", "St", "Limit=5m", "a.b=c.d", "Workers'"]
    lines = [row | {"name": name} for row, name in zip(LINES, names, strict=True)]
    settings = [f"lines.{name}.cv=0.{number}" for number, name in enumerate(names, 1)]
    settings += ["correlation.st. paul.Limit=5m=0.01", 'correlation."St"."a.b=c.d"=2%', "title=a.b=c"]
    identity = [[float(i == j) for j in range(5)] for i in range(5)]
    calibration, inputs, _ = opened(
        "eva", {"lines": lines, "correlation": identity} | parse_settings(settings)
    )
    assert [line.cv for line in inputs.lines] == [0.1, 0.2, 0.3, 0.4, 0.5]
    assert (inputs.correlation[2][0], inputs.correlation[1][3], calibration.title) == (0.01, 0.02, "a.b=c")


def test_text_from_python_is_read_as_on_the_command_line():
    lines = [row | {"cv": "12%"} for row in LINES]
    lines[0]["name"] = "30%"
    changes = {"tax_rate": "30%", "lines": lines, "lines.CTP.cv": "20%", "capital": "none"}
    inputs = opened("eva", changes | {"default_model": "exact"})[1]
    assert (inputs.tax_rate, inputs.capital, inputs.default_model) == (0.3, None, "exact")
    assert (inputs.lines[0].name, inputs.lines[0].cv, inputs.lines[4].cv) == ("30%", 0.12, 0.2)


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    (tmp_path / "first.toml").write_text('base = "frictional"\npremium = 19\n', encoding="utf-8")
    (tmp_path / "second.toml").write_text('base = "~/first.toml"\n', encoding="utf-8")
    assert opened("~/second.toml")[1].premium == 19
    for_python(solve)("frictional", calibration="~/second.toml", out="~/run")
    assert (tmp_path / "run" / "manifest.json").is_file()


@pytest.mark.parametrize(
    ("message", "reworded"),
    [
        ("Give --out a folder.", "Give `out` a folder."),
        ("Leave it out (--set periods=none).", 'Leave it out (`set={"periods": None}`).'),
        ("Give --range KEY=LOW:HIGH and --samples N.", 'Give `ranges={"KEY": "LOW:HIGH"}` and `samples=N`.'),
        ("`--solver ipopt` needs no program.", '`solver="ipopt"` needs no program.'),
        ("`optcap new eva DIR --excel` and runs--out/--out.csv", None),
    ],
)
def test_flags_are_spelt_as_arguments(message, reworded):
    assert in_python_terms(message, ["out", "set", "ranges", "samples", "solver"]) == (reworded or message)


def test_errors_name_arguments_in_python_and_flags_otherwise():
    with pytest.raises(InputError, match="^argument tax_rate: must be below 1"):
        for_python(solve)("eva", tax_rate=30)
    with pytest.raises(InputError, match="^--set: tax_rate"):
        solve("eva", tax_rate=30)


def test_a_table_of_ones_own_lists_what_is_left_of_the_bundled_case(tmp_path):
    table = {"scenarios": {"Loss": [1, 5, 2]}, "risk_free_rate": 0}
    (listing,) = opened("allocation", table)[2]
    assert "assets = 200, level = 0.8" in listing
    assert "risk_free_rate" not in listing
    assert reminders_last([listing, "Second", "First"]) == ["Second", "First", listing]
    assert "assets" not in opened("allocation", table | {"target_default_ratio": 0.01})[2][0]
    assert "correlation" in opened("eva", {"lines": LINES})[2][0]
    assert opened("eva", {"lines.CTP.cv": 0.3, "lines": {"Motor": {"cv": 0.2}}})[2] == []
    assert opened(new("allocation", tmp_path)[1], table)[2] == []
