"""Treaties, rules and plans as people type them. The reader goes by declarations, so the model is made up."""

import tomllib
from typing import Literal

import numpy as np
import pandas as pd
import pytest

from optcap.data.errors import InputError
from optcap.data.inputs.calibration import Calibration, read_layers
from optcap.data.inputs.toml_writer import calibration_text
from optcap.data.inputs.values import parse_settings
from optcap.data.inputs.workbook import write_workbook
from optcap.formulations.portfolio import spellings
from optcap.formulations.schema import BaseInputs, Record, describe
from optcap.runs.batch.cases import case_table
from optcap.runs.engine.case import collect_notes
from optcap.runs.engine.recording import full_inputs


def optional(unit, **more):
    return describe("Made up", unit, default=None, **more)


class Treaty(Record):
    SPELLINGS = spellings.TREATY
    ALTERNATIVES = (("premium", "rate_on_line"),)

    name: str = describe("Name", "text")
    lines: list[str] | None = optional("text")
    perils: list[str] | None = optional("text")
    net_of: list[str] | None = optional("text")
    per: Literal["year", "event"] = describe("Basis", "text", default="year")
    attachment: float | list[float] | None = optional("money")
    limit: float | list[float] | None = optional("money")
    aggregate_deductible: float | None = optional("money")
    aggregate_limit: float | None = optional("money")
    reinstatements: int | None = optional("count")
    reinstatement_rate: float | None = optional("fraction")
    premium: float | None = optional("money")
    rate_on_line: float | None = optional("fraction", le=1)
    sliding_scale: list[list[float]] | None = optional("fraction")
    shares: list[float] | None = optional("fraction")
    one_of: str | None = optional("text")


class Named(Record):
    name: str = describe("Name", "text")


class Plan(Record):
    SPELLINGS = spellings.PLAN

    name: str = describe("Name", "text")
    capital: float | None = optional("money")
    shares: dict[str, float] | None = optional("fraction", over="treaties")
    weights: dict[str, float] | None = optional("fraction", over="assets")


class Inputs(BaseInputs):
    capital: float | None = optional("money")
    plans: list[Plan] | None = optional("number")
    treaties: list[Treaty] | None = optional("number")
    assets: list[Named] | None = optional("number")


BOOK = {
    "treaties": [{"name": "Risk"}, {"name": "Cat 1.5"}, {"name": "QS 25%"}],
    "assets": [{"name": "Cash"}, {"name": "Shares"}],
}
PLANS = [
    {"name": "Expiring"},
    {"name": "Grow", "capital": 300, "shares": {"Risk": 0, "Cat 1.5": 1}, "weights": {"Shares": 0.25}},
    {"name": "Quota", "shares": {"QS 25%": 0.4}},
]


def given(*layers, unit="EUR million"):
    calibration = Calibration(Inputs, "book", money_unit=unit)
    with collect_notes():
        for layer in layers:
            calibration = calibration.override(layer)
        return calibration.inputs().model_dump(exclude_defaults=True)


@pytest.fixture
def saved(tmp_path):
    def saved(text):
        (tmp_path / "sheet.csv").write_text(text, encoding="utf-8")
        return tmp_path / "sheet.csv"

    return saved


@pytest.fixture(params=["csv", "xlsx", "toml", "--set"])
def treaty(request, tmp_path):
    def treaty(cells, **unit):
        row = {"name": "Cat", **cells}
        if request.param == "--set":
            settings = parse_settings([f"treaties.Cat.{key}={cell}" for key, cell in cells.items()])
            return given({"treaties": [{"name": "Cat"}]}, settings, **unit)["treaties"][0]
        if request.param == "toml":
            return given({"treaties": [row]}, **unit)["treaties"][0]
        path, frame = tmp_path / f"sheet.{request.param}", pd.DataFrame([row])
        (frame.to_csv if request.param == "csv" else frame.to_excel)(path, index=False)
        return given({"treaties": path}, **unit)["treaties"][0]

    return treaty


LAYER = {"limit": 70, "attachment": 30}


@pytest.mark.parametrize(
    ("cells", "right"),
    [
        ({"Layer": "70 xs 30", "ROL": "9.5%"}, LAYER | {"rate_on_line": 0.095}),
        ({"Cover": "€70m XS €30m", "AAD": "500k"}, LAYER | {"aggregate_deductible": 0.5}),
        ({"limit": "0.07bn in excess of EUR 30 million"}, LAYER),
        ({"layer": "Unlimited xs 100m"}, {"attachment": 100}),
        ({"Retention": "30m; 50m", "Limit": "unlimited"}, {"attachment": [30, 50]}),
        ({"reinstatements": "1@100%"}, {"reinstatements": 1, "reinstatement_rate": 1}),
        ({"reinstatements": "1 @ 50% + one at 50%"}, {"reinstatements": 2, "reinstatement_rate": 0.5}),
        ({"reinstatements": "1 free"}, {"reinstatements": 1, "reinstatement_rate": 0}),
        ({"reinstatements": "Nil", "Basis": "Per occurrence"}, {"reinstatements": 0, "per": "event"}),
        (
            {"Class": "Home, Farm", "Inuring": "Risk", "perils": "All"},
            {"lines": ["Home", "Farm"], "net_of": ["Risk"]},
        ),
        ({"shares": "0; 50%; 100%"}, {"shares": [0, 0.5, 1]}),
        ({"sliding_scale": "45%: 44%; 70%: 30%"}, {"sliding_scale": [[0.45, 0.44], [0.7, 0.3]]}),
    ],
)
def test_read_as_typed(treaty, cells, right):
    assert treaty(cells) == {"name": "Cat", **right}


@pytest.mark.parametrize(
    ("cells", "unit", "question"),
    [
        ({"layer": "70m xs 30m"}, "", "`money_unit` is not set"),
        ({"layer": "70 xs 30m"}, "EUR", "only one amount"),
        ({"premium": "$4m"}, "EUR million", "Convert it"),
        ({"layer": "70 xs 30; 50 xs 50"}, "", "not one layer"),
        ({"layer": "25% xs 100%"}, "", "is a per cent"),
        ({"cover": "70"}, "", "not one layer"),
        ({"reinstatements": "1 free, 1@100%"}, "", "different rates"),
        ({"reinstatement_rate": "100%; 50%"}, "", "different rates"),
        ({"reinstatements": "free"}, "", "how many"),
        ({"shares": "0,1"}, "", "one number or a list"),
        ({"sliding_scale": "44% at 45%"}, "", "no list of pairs"),
        ({"Share": "25%"}, "", "current_share"),
        ({"ROL": "9.5"}, "", "write 0.095 for 9.5%"),
    ],
)
def test_what_is_unclear_is_a_question(treaty, cells, unit, question):
    with pytest.raises(InputError, match=question):
        treaty(cells, unit=unit)


@pytest.mark.parametrize(
    ("text", "question"),
    [
        ("name,Layer,Deductible\nCat,70 xs 30,15\n", r"cell C2.*differs from the one in 'Layer'"),
        ("name,Retention\nQuota,75%\n", "cell B2.*is a per cent"),
        ("name,Layer,AAL\nCat,70 xs 30,4.1\n", "average annual loss"),
        ("name,per,Layer,AAL\nCat,event,70 xs 30,unlimited\n", "one limit at most"),
    ],
)
def test_cells_that_conflict(saved, text, question):
    with pytest.raises(InputError, match=question):
        given({"treaties": saved(text)})


def test_a_whole_sheet(saved):
    text = (
        "Renewal 2027\n"
        "Treaty;Lines;Layer;Premium (100%);ROL %;AAD (€000);One of;Reinsurer\n"
        "Whole account;All;7,5m xs 2,5m;4,2;;;-;A Re\n"
        'All lines;"Home; Farm";n/a;;9,5;1.500;n/a;B Re\n'
        "Total;;;4,2;;;;\n"
    )
    assert given({"treaties": saved(text)})["treaties"] == [
        {"name": "Whole account", "lines": ["All"], "limit": 7.5, "attachment": 2.5, "premium": 4.2},
        {"name": "All lines", "lines": ["Home", "Farm"], "rate_on_line": 0.095, "aggregate_deductible": 1.5},
    ]


def test_a_layer_with_no_name_is_known_by_its_terms(saved):
    assert given({"treaties": saved("Layer,ROL\n70 xs 30,5%\n")})["treaties"][0]["name"] == "70 xs 30"
    assert given({"treaties": saved("Layer,Limit\nFirst,70\n")})["treaties"] == [
        {"name": "First", "limit": 70}
    ]


@pytest.mark.parametrize(
    "text",
    [
        "Plan,Capital,Risk,cat 1.5,QS 25%,Shares\nExpiring\nGrow,300m,0,100%,,25%\nQuota,,,,40%\n",
        "name,capital,shares.Risk,Cat 1.5 share (%),Share of QS 25%,Weight: Shares\n"
        "Expiring\nGrow,300,nil,100,,0.25\nQuota,,,,0.4\n",
        "name,capital,shares,weights\nExpiring\nGrow,300,risk = 0; Cat 1.5: 100%,Shares 25%\n"
        "Quota,,QS 25%=0.4\n",
        ",Expiring,Grow,Quota\nCapital,,300,\nRisk,,0,\nCat 1.5,,100%,\nQS 25%,,,40%\nShares,,25%,\n",
        "Item,Expiring,Grow,Quota\nCapital,,300\nShares\nRisk,,0\nCat 1.5,,1\nQS 25%,,,0.4\n"
        "Weights\nShares,,0.25\n",
    ],
)
def test_plans_however_they_are_laid_out(saved, text):
    assert given({"plans": saved(text), **BOOK})["plans"] == PLANS


@pytest.mark.parametrize(
    ("text", "question"),
    [
        ("Plan,Rsk\nGrow,0\n", "Did you mean Risk"),
        ("Plan,Risk\nGrow,-\n", "zero or no change"),
        ("Plan,Cash\nGrow,1\n", "shares.Cash and weights.Cash"),
        (",Today,Grow\nCapital,1,2\nRisk,0,half\n", "cell C3"),
    ],
)
def test_unclear_plans(saved, text, question):
    book = BOOK | {"treaties": [{"name": "Risk"}, {"name": "Cash"}]}
    with pytest.raises(InputError, match=question):
        given({"plans": saved(text), **book})


def test_one_entry_of_a_plan_is_set_and_the_others_stay(saved):
    settings = [
        "plans.Grow.shares.risk=50%",
        "plans.grow.shares.Cat 1.5=none",
        "plans.Expiring.weights.Cash=1",
    ]
    nested = {
        "plans": {"Grow": {"shares": {"risk": 0.5, "Cat 1.5": None}}, "Expiring": {"weights": {"Cash": 1}}}
    }
    for changes in (parse_settings(settings), nested):
        expiring, grow, _ = given({"plans": PLANS, **BOOK}, changes)["plans"]
        assert (expiring["weights"], grow["shares"]) == ({"Cash": 1}, {"Risk": 0.5})
    path = saved("plans.Grow.shares.Cat 1.5,capital\n50%,0.2bn\n")
    cases = case_table(Inputs, path, path.parent)
    case = given({"plans": PLANS, **BOOK}, {key: column[0] for key, column in cases.items()})
    assert (case["plans"][1]["shares"], case["capital"]) == ({"Risk": 0, "Cat 1.5": 0.5}, 200)


@pytest.mark.parametrize("seed", range(4))
def test_the_unit_of_money_does_not_matter(seed):
    random = np.random.default_rng(seed)
    limit, attachment = (random.integers(1, 9000, 2) * 50_000).tolist()
    for unit, size in {"USD": 1, "$000": 1e3, "in millions of dollars": 1e6, "US$ bn": 1e9}.items():
        layer = f"${limit / 1e6}m xs {attachment // 1000}K"
        (row,) = given({"treaties": [{"name": "Cat", "layer": layer}]}, unit=unit)["treaties"]
        assert (row["limit"], row["attachment"]) == (limit / size, attachment / size)


def test_a_later_setting_may_give_the_unit(tmp_path):
    (tmp_path / "book.toml").write_text('capital = "250m"', encoding="utf-8")
    layers = read_layers(tmp_path / "book.toml")
    assert Calibration.from_layers(Inputs, layers, {"money_unit": "£000"}).inputs().capital == 250_000


def test_what_is_written_reads_back(tmp_path):
    treaties = [
        {"name": "Risk", "lines": ["Fire, ISR"], "perils": ["All"], "attachment": [12.125, 30], "limit": [5]},
        {
            "name": "Cat 1.5",
            "lines": ["Home", "NA"],
            "net_of": ["A; B"],
            "shares": [0, 0.5, 1],
            "limit": "unlimited",
        },
        {
            "name": "QS 25%",
            "sliding_scale": [[0.45, 0.44], [0.7, 0.3]],
            "reinstatements": "2 free",
            "shares": [1],
        },
    ]
    calibration = Calibration(Inputs, "book").override(BOOK | {"treaties": treaties, "plans": PLANS})
    inputs = calibration.inputs()
    write_workbook(tmp_path / "book.xlsx", "made-up", inputs, {})
    assert (
        Calibration.from_layers(Inputs, read_layers(tmp_path / "book.xlsx")).inputs().model_dump()
        == inputs.model_dump()
    )
    assert pd.read_excel(tmp_path / "book.xlsx", "treaties", engine="calamine").shares[1] == "0; 0.5; 1"
    text = tomllib.loads(calibration_text("made-up", Inputs, calibration.values, {}))
    del text["model"]
    for values in (text, full_inputs(calibration)):
        assert Calibration(Inputs, "copy").override(values).inputs().model_dump() == inputs.model_dump()
