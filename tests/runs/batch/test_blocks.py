"""A sweep in blocks gives every case what it would get alone."""

import numpy as np
import pandas as pd
import pytest

from optcap.runs import read_run, sweep
from optcap.runs.batch.chunks import ChunkSolver
from optcap.runs.commands.new import new
from optcap.runs.engine.blocks.inputs import BlockInputs
from optcap.runs.engine.case import CaseSolver
from optcap.runs.engine.target import open_target

pytestmark = pytest.mark.filterwarnings("ignore::optcap.data.files.text.InputNote")

OWN = """
import math, os, time
import pydantic
import pyomo.environ as pyo
from optcap.formulations.contract import Answer
from optcap.formulations.schema import BaseInputs, Fault, check, describe

class Inputs(BaseInputs):
    target: float = describe("Target", default=1.0, gt=-50)
    cap: float = 20.0
{inputs}
def build(inputs):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=0)
    m.f = pyo.Objective(expr=(m.x - inputs.target) ** 2 + inputs.target)
    m.c = pyo.Constraint(expr=m.x <= inputs.cap)
    return m

def run(inputs, solve):
    answer = Answer.of(solve(inputs))
    {run}
    return answer
"""


@pytest.fixture
def own(tmp_path):
    def write(run="pass", inputs="", after=""):
        (tmp_path / "own.py").write_text(OWN.format(run=run, inputs=inputs) + after, encoding="utf-8")
        return tmp_path / "own.py"

    return write


@pytest.fixture
def alone(monkeypatch, in_process):
    """The numbers of the cases that left their block."""
    numbers, solve_one = [], ChunkSolver._solve
    monkeypatch.setattr(
        ChunkSolver,
        "_solve",
        lambda self, case, warm: (numbers.append(case[0]), solve_one(self, case, warm))[1],
    )
    return numbers


def assert_as_if_alone(target, folder, count=5):
    run, (formulation, calibration) = read_run(folder), open_target(target)
    solver, varied = CaseSolver(formulation, brief=True), run.manifest["settings"]["varied"]
    for row in run.results.sample(count, random_state=1).to_dict("records"):
        cold = solver(calibration.override({key: row[key] for key in varied}).inputs())
        assert row[run.summary.objective] == pytest.approx(cold.outputs[run.summary.objective], rel=1e-9)
        assert {name: row[name] for name in cold.outputs} == pytest.approx(cold.outputs, rel=1e-6, abs=1e-7)
        for name, table in cold.tables.items():
            found = run.tables[name].loc[run.tables[name].case == row["case"], table.columns]
            for column in table:
                written, expected = found[column].dropna().tolist(), table[column].dropna().tolist()
                is_number = expected and isinstance(expected[0], float)
                assert written == (pytest.approx(expected, rel=1e-6, abs=1e-7) if is_number else expected)


@pytest.mark.parametrize(
    ("model", "ranges"),
    [
        ("eva", {"tax_rate": "0:0.3", "risk_free_rate": "0:0.08", "lines.*.cv": "0.1:0.3"}),
        ("eva", {"agency_cost": "0.005:0.1", "max_ruin_probability": "0.002:0.05"}),
        ("eva", {"default_sensitivity": "-0.35:-0.1"}),
        ("eva", {"lines.CTP.price_cap": "300:320", "correlation.Motor.CTP": "0.1:0.4"}),
        ("frictional", {"capital_cost_rate": "0.002:0.05", "max_ruin_probability": "0.002:0.2"}),
        ("var-pricing", {"cost_of_capital": "0.1:0.2"}),
    ],
)
def test_every_output_and_table_is_that_of_a_cold_solve(model, ranges, alone, tmp_path):
    results = sweep(model, ranges=ranges, samples=150, out=tmp_path)
    assert (results.case.tolist(), set(results.status)) == (list(range(1, 151)), {"optimal"})
    assert len(alone) < 15
    assert_as_if_alone(model, tmp_path)


def test_a_block_that_slips_between_serving_and_shedding_a_capped_line_is_not_used(in_process, tmp_path):
    ranges = {"lines.CTP.price_cap": "262:285", "default_sensitivity": "-3:-2"}
    sweep("eva", ranges=ranges, samples=40, out=tmp_path)
    assert_as_if_alone("eva", tmp_path, count=40)


def test_an_edited_copy_runs_in_blocks(alone, edit_code, tmp_path):
    code = new("eva", tmp_path)[0]
    doubling = ("inputs.agency_cost * m.capital", "2 * inputs.agency_cost * m.capital")
    code.write_text(edit_code(code.read_text(encoding="utf-8"), doubling), encoding="utf-8")
    edited, doubled = (
        sweep(code, {"agency_cost": "0.01:0.02:40"}),
        sweep("eva", {"agency_cost": "0.02:0.04:40"}),
    )
    assert edited.eva.to_numpy() == pytest.approx(doubled.eva.to_numpy(), rel=1e-9)
    assert len(alone) < 8


def test_a_table_with_labels_blanks_words_and_bad_cases(alone):
    random = np.random.default_rng(0)
    cases = pd.DataFrame(
        {
            "label": [f"=case, {number}" for number in range(80)],
            "capital_cost_rate": random.uniform(0.002, 0.05, 80),
            "loss_sd": np.where(random.random(80) < 0.5, np.nan, random.uniform(2, 6, 80)),
            "distribution": random.choice(["normal", "lognormal"], 80),
        }
    )
    cases.loc[[7, 30], "capital_cost_rate"] = -1, 0
    results = sweep("frictional", cases=cases)
    assert results.status[[7, 30]].tolist() == ["failed", "unbounded"]
    assert set(alone) == {8, 31}
    assert (results.label.tolist(), results.loss_sd.tolist()) == (
        cases.label.tolist(),
        pytest.approx(cases.loss_sd.fillna(4).tolist()),
    )
    good = results.drop([7, 30])
    assert good.ruin_probability.to_numpy() == pytest.approx(
        good.capital_cost_rate / (good.capital_cost_rate + 0.11)
    )


@pytest.mark.parametrize(
    "inputs",
    [
        """
    @check
    def _gap(self):
        if 10 < self.target < 13:
            yield Fault("target", f"{self.target} is barred")
""",
        """
    @pydantic.field_validator("target")
    def _gap(cls, value):
        assert not 10 < value < 13, "is barred"
        return value
""",
    ],
)
def test_a_check_that_bars_only_inner_values_is_still_made(own, inputs, alone):
    results = sweep(own(inputs=inputs), {"target": "1:40:40"})
    assert results.target[results.status == "failed"].tolist() == [11, 12]
    assert ["is barred" in message for message in results.message.dropna()] == [True, True]
    assert set(alone) == {11, 12}


@pytest.mark.parametrize(
    ("run", "expected", "in_blocks"),
    [
        (
            "answer.outputs['y'] = 2 * inputs.target if answer.outputs['x'] < 19.5 else -1",
            lambda t: np.where(t < 20, 2 * t, -1),
            True,
        ),
        ("answer.outputs['y'] = math.sqrt(inputs.target)", np.sqrt, False),
        ("answer.outputs['y'] = 1 + (type(inputs.target) is float)", lambda t: 0 * t + 2, False),
        (
            "answer.outputs['y'] = 1.0; answer.notes.append(f'Near {inputs.target // 100:.0f}')",
            lambda t: 0 * t + 1,
            False,
        ),
    ],
)
def test_a_run_of_ones_own_gives_what_it_does_for_one_case(own, run, expected, in_blocks, alone, tmp_path):
    results = sweep(own(run), {"target": "1:40:40"}, out=tmp_path / "run")
    assert results.y.to_numpy() == pytest.approx(expected(results.target.to_numpy()))
    assert (len(alone) < 5) == in_blocks
    saved = read_run(tmp_path / "run")
    assert saved.manifest["notes"] == (["Near 0"] if "notes" in run else [])
    prices = saved.tables["constraints"].shadow_price.to_numpy()
    assert prices == pytest.approx(-2 * np.maximum(results.target - 20, 0), abs=1e-7)


@pytest.mark.parametrize(
    "run", ["print(inputs)", "time.sleep(0)", "open('log', 'a')", "import random", "SEEN.append(1)"]
)
def test_a_run_that_acts_is_called_for_each_case(own, run):
    assert not open_target(own(run, after="SEEN = []"))[0].runs_in_blocks
    assert open_target(own(run, after="IN_BLOCKS = True"))[0].runs_in_blocks
    assert not open_target(own(after="IN_BLOCKS = False"))[0].runs_in_blocks


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("def build(inputs): ...", True),
        ("def build(inputs): ...\nIN_BLOCKS = False", False),
        ("BASE = 'eva'", True),
        ("BASE = 'butsic'", False),
        ("BASE = 'eva'\ndef run(inputs, solve): ...", False),
        ("BASE = 'eva'\ndef run(inputs, solve): ...\nIN_BLOCKS = True", True),
    ],
)
def test_a_current_file_with_its_own_run_declares_that_it_runs_in_blocks(tmp_path, code, expected):
    (tmp_path / "own.py").write_text(f"FORMAT = 2\n{code}\n", encoding="utf-8")
    assert open_target(tmp_path / "own.py")[0].runs_in_blocks == expected


@pytest.mark.parametrize(
    ("trouble", "reason"), [("os._exit(7)", "exit code 7"), ("time.sleep(600)", "time limit")]
)
def test_cases_that_crash_or_hang_in_a_block_cost_only_their_rows(own, trouble, reason):
    code = own(f"if inputs.target == 17: {trouble}", after="IN_BLOCKS = True")
    results = sweep(code, {"target": "1:30:30"}, set={"cap": 99}, workers=1, time_limit=2)
    assert results.case[results.status != "optimal"].tolist() == [17]
    assert reason in results.message[16]
    assert results.objective.dropna().tolist() == pytest.approx([t for t in range(1, 31) if t != 17])


def test_a_sweep_resumes_between_blocks_with_the_same_files(own, in_process, tmp_path):
    def stop_at_the_second_block(block):
        if block.numbers.start > 1:
            raise KeyboardInterrupt

    code, vary = own(), {"target": "1:40:2500"}
    sweep(code, vary, out=tmp_path / "whole")
    in_process.before = stop_at_the_second_block
    with pytest.raises(KeyboardInterrupt):
        sweep(code, vary, out=tmp_path / "resumed")
    assert 1000 < len(read_run(tmp_path / "resumed").results) < 2500
    in_process.before = lambda block: None
    sweep(code, vary, out=tmp_path / "resumed")
    for name in ("results.csv", "constraints.csv"):
        assert (tmp_path / "resumed" / name).read_bytes() == (tmp_path / "whole" / name).read_bytes()


@pytest.mark.parametrize(
    ("model", "key"),
    [("eva", "agency_cost"), ("var-pricing", "agency_cost"), ("frictional", "capital_cost_rate")],
)
def test_a_block_of_a_bundled_model_is_checked_by_columns(monkeypatch, model, key):
    rates = np.linspace(0.01, 0.05, 500)
    inputs = BlockInputs(open_target(model)[1], {}, {key: rates})
    monkeypatch.setattr(inputs, "_one_by_one", lambda _: pytest.fail("Each case was checked by itself."))
    assert inputs.valid(np.arange(rates.size)).size == rates.size
