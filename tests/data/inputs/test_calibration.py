import pytest

from optcap.formulations import MODELS
from optcap.runs import InputError, solve
from optcap.runs.commands.new import new
from optcap.runs.engine.target import open_target

BUNDLED = open_target("eva")[1]


@pytest.fixture
def inputs_of(tmp_path):
    def load(text, encoding="utf-8", name="case.toml"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return open_target(tmp_path / name)[1].inputs()

    return load


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.filterwarnings("ignore::optcap.data.files.text.InputNote")
def test_overrides_in_any_encoding(inputs_of, encoding):
    inputs_of('base = "eva"\ntax_rate = 0.1\ncapital = 5\n', name="first.toml")
    text = (
        "# Société\r\n"
        'base = "first.toml"\r\n'
        "correlation.CTP.Motor = 0.5\r\n"
        "[lines.ctp]\r\n"
        "max_margin = 0.2\r\n"
    )
    inputs = inputs_of(text, encoding)
    assert (inputs.tax_rate, inputs.capital, inputs.correlation[0][4], inputs.correlation[4][0]) == (
        0.1,
        5,
        0.5,
        0.5,
    )
    assert (inputs.lines[4].max_margin, inputs.lines[4].max_price, inputs.lines[4].cv) == (0.2, None, 0.235)


def test_without_a_base_nothing_comes_from_the_paper(inputs_of):
    with pytest.raises(InputError) as raised:
        inputs_of('model = "eva"\n')
    assert all(f"{key}: missing" in str(raised.value) for key in ("tax_rate", "agency_cost", "lines"))


def test_an_inherited_matrix_follows_its_rows_or_is_asked_for():
    lines = BUNDLED.values["lines"]
    assert solve("eva", lines=lines[::-1]).outputs["eva"] == pytest.approx(solve("eva").outputs["eva"])
    with pytest.raises(InputError, match="correlation: missing"):
        solve("eva", lines=[row | {"name": f"New {row['name']}"} for row in lines])


def test_every_fault_is_listed_at_once():
    changes = {
        "taxrate": 0.1,
        "tax_rate": 30,
        "agency_cost": float("nan"),
        "lines.CTP.cv": -0.2,
        "lines.CPT.cv": 0.2,
        "correlation": [[1, 0.5], [0.4, 1]],
        "asset_correlation": [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]],
    }
    with pytest.raises(InputError) as raised:
        solve("eva", changes)
    for expected in (
        "taxrate: unknown key. Did you mean tax_rate?",
        "write 0.3 for 30%",
        "agency_cost: must be a finite number",
        "lines.CTP.cv: must be at least 0",
        "Did you mean CTP?",
        "correlation: is the wrong size",
        "correlation: is not symmetric",
        "asset_correlation: is not positive semi-definite",
    ):
        assert expected in str(raised.value)


def test_lines_cannot_all_follow_the_assets_unless_they_follow_each_other():
    with pytest.raises(InputError, match="asset_liability_correlation: cannot hold together"):
        solve("eva", asset_liability_correlation=0.9)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('base = "case.toml"', "leads back to"),
        ('base = "evaa"', "Did you mean eva"),
        ('model = "mine.py"', "never runs code"),
        ("tax_rate = 0.1", "model: missing"),
        ('base = "eva"\ntax_rate = 0,3', "line 2"),
        ('base = "eva"\nformat = 2', "Upgrade"),
        ('base = "eva"\nlines = "absent.csv"', "absent.csv: there is no such file"),
        ('base = "eva"\nlines = [1, 2]', "lines.1: must be a table row"),
        ('base = "eva"\ntax_rate = true', "must be a number"),
    ],
)
def test_bad_files_name_the_file_and_the_fix(inputs_of, text, message):
    with pytest.raises(InputError, match=message):
        inputs_of(text)


@pytest.mark.parametrize("excel", [False, True])
@pytest.mark.parametrize("model", MODELS)
def test_a_new_copy_gives_the_bundled_answer(tmp_path, model, excel):
    code, numbers, *_ = new(model, tmp_path, excel)
    shorter = {"chandra": {"periods": 20}, "multi-year": {"horizon": 2, "grid_steps": 4}}.get(model, {})
    expected = solve(model, shorter)
    for copy in (solve(code, shorter), solve(numbers, shorter)):
        assert (copy.outputs, copy.notes) == (pytest.approx(expected.outputs, abs=1e-12), expected.notes)
    with pytest.raises(InputError, match="exists already"):
        new(model, tmp_path, excel)
