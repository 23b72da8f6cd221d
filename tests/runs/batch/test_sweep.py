import json
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import psutil
import pytest

from optcap.runs import InputError, read_run, solve, sweep
from optcap.runs.batch.open_study import OpenStudy
from optcap.runs.batch.study import STUDIES, Study

pytestmark = pytest.mark.filterwarnings("ignore::optcap.data.files.text.InputNote")

SLOW = """
import os, time
import pyomo.environ as pyo
from optcap.formulations.contract import Answer
from optcap.formulations.schema import BaseInputs

class Inputs(BaseInputs):
    target: float = 0.0
    pause: float = 0.0

def build(inputs):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(pyo.RangeSet(2), initialize=0)
    m.f = pyo.Objective(expr=sum((m.x[i] - inputs.target) ** 2 for i in m.x) + inputs.target)
    return m

def run(inputs, solve):
    print("noise")
    time.sleep({-1: 600}.get(inputs.target, inputs.pause))
    if inputs.target == -2:
        os._exit(7)
    if inputs.target == -3:
        raise ValueError("no good")
    return Answer.of(solve(inputs))
"""
WELLS = """
import pyomo.environ as pyo
from optcap.formulations.schema import BaseInputs

class Inputs(BaseInputs):
    tilt: float = 0.0

def build(inputs):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=0)
    m.f = pyo.Objective(expr=(m.x**2 - 1) ** 2 + inputs.tilt * m.x)
    return m
"""


@pytest.fixture
def slow(tmp_path):
    (tmp_path / "slow.py").write_text(SLOW, encoding="utf-8")
    return tmp_path / "slow.py"


def start(*arguments):
    # A test run in the background ignores Ctrl-C, and its children would inherit that.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        return psutil.Popen(
            [sys.executable, "-m", *map(str, arguments)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
    finally:
        signal.signal(signal.SIGINT, before)


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def rows_in(folder):
    path = folder / "results.csv"
    return path.read_text(encoding="utf-8").count("\n") - 1 if path.exists() else 0


def assert_whole(folder, count):
    run = read_run(folder)
    assert run.results.objective.tolist() == pytest.approx(list(range(1, count + 1)))
    assert run.tables["x"].case.tolist() == np.repeat(range(1, count + 1), 2).tolist()
    assert run.manifest["complete"]


def test_a_grid_equals_cold_solves_whatever_the_order_or_workers(tmp_path):
    vary = {"default_sensitivity": [-2, -1, -0.3], "tax_rate": "0:0.6:8", "lines.CTP.max_price": "250:340:8"}
    warm = sweep("eva", vary, workers=1, out=tmp_path / "one")
    cold = sweep("eva", vary, solver="ipopt", workers=2)
    shuffled = warm.sample(frac=1, random_state=0).reset_index(drop=True)
    assert ("newton" in set(warm.solver), set(cold.solver), set(warm.status)) == (
        True,
        {"ipopt"},
        {"optimal"},
    )
    assert warm.eva.to_numpy() == pytest.approx(cold.eva.to_numpy(), rel=1e-10)
    assert sweep("eva", cases=shuffled[list(vary)]).eva.to_numpy() == pytest.approx(
        shuffled.eva.to_numpy(), rel=1e-10
    )
    pd.testing.assert_frame_equal(sweep("eva", vary, workers=2), warm, check_exact=True)
    assert warm.eva[77] == pytest.approx(
        solve("eva", warm.loc[77, list(vary)].to_dict()).outputs["eva"], rel=1e-10
    )
    run = read_run(tmp_path / "one")
    assert (len(run.tables["lines"]), run.manifest["notes"], run.manifest["inputs"]["agency_cost"]) == (
        5 * 192,
        [],
        0.02,
    )


@pytest.mark.parametrize(
    ("model", "vary", "changes"),
    [
        ("butsic", {"risk_aversion": "0:0.02:70"}, {"strategy": "ACR", "raising_cost": 0.03}),
        ("frictional", {"max_ruin_probability": "0.01:0.1:70"}, {}),
        ("chandra", {"min_capital": "2:9:70"}, {"periods": 10}),
        ("allocation", {"assets": "100:300:3"}, {}),
        ("equilibrium", {"households.Bold.risk_aversion": "0.001:0.003:34"}, {}),
        ("var-pricing", {"cost_of_capital": "0.05:0.3:70"}, {}),
    ],
)
def test_every_model_sweeps(model, vary, changes):
    results, (key,) = sweep(model, vary, set=changes, workers=1), vary
    row = results.iloc[-2 if len(results) == 70 else 1]
    expected = solve(model, {**changes, key: row[key]}).outputs
    shared = [name for name in expected if name in results]
    assert (set(results.status), len(shared) > 3) == ({"optimal"}, True)
    assert row[shared].tolist() == pytest.approx([expected[name] for name in shared], rel=1e-7, abs=1e-10)


def test_a_model_with_several_optima_is_solved_cold(tmp_path):
    (tmp_path / "wells.py").write_text(WELLS, encoding="utf-8")
    results = sweep(tmp_path / "wells.py", {"tilt": np.tile([-0.5, 0.5], 40)}, out=tmp_path / "run")
    assert (np.sign(results.x) == -np.sign(results.tilt)).all()
    assert "several optima" in read_run(tmp_path / "run").manifest["notes"][0]


def test_a_hypercube_is_seeded_and_fills_every_slice():
    def sample(seed):
        return list(
            OpenStudy(Study.of("eva", ranges={"tax_rate": "0:0.5"}, samples=50, seed=seed)).cases.sources[0][
                "tax_rate"
            ]
        )

    assert sorted(int(100 * rate) for rate in sample(1)) == list(range(50))
    assert sample(1) == sample(1) != sample(2)


def test_a_case_that_hangs_crashes_or_fails_is_a_row(slow):
    targets = [*range(1, 66)]
    targets[1], targets[4], targets[7], targets[10] = -1, -2, -3, "text"
    results = sweep(slow, {"target": targets}, time_limit=2)
    failed = results[results.status == "failed"]
    assert failed.case.tolist() == [2, 5, 8, 11]
    for message, reason in zip(
        failed.message, ("time limit", "exit code 7", "line 23: ValueError: no good", "a number"), strict=True
    ):
        assert reason in message
    assert results.objective.dropna().tolist() == pytest.approx(
        [case for case in range(1, 66) if case not in (2, 5, 8, 11)]
    )


def test_columns_that_appear_late_are_added_to_earlier_rows(tmp_path):
    results = sweep(
        "eva",
        cases=[{"tax_rate": 30}, {"agency_cost": 0}, {"tax_rate": 0.1}, {"capital": 9e4}],
        out=tmp_path / "run",
    )
    assert results.status.tolist() == ["failed", "unbounded", "optimal", "optimal"]
    assert results.rules_cost.isna().tolist() == [True, True, True, False]
    assert results.eva[1] == pytest.approx(70_672.45)


@pytest.mark.parametrize("ending", ["kill", "interrupt"])
def test_the_same_command_resumes(optcap, slow, tmp_path, ending):
    folder = tmp_path / "run"
    command = (
        "sweep",
        slow,
        "--vary",
        "target=1:128:128",
        "--set",
        "pause=0.03",
        "--workers",
        2,
        "--out",
        folder,
    )
    process = start("optcap.runs", *command)
    wait_until(lambda: rows_in(folder) >= 8)
    workers = process.children()
    process.kill() if ending == "kill" or sys.platform == "win32" else process.send_signal(signal.SIGINT)
    process.wait()
    wait_until(
        lambda: not any(worker.is_running() and worker.status() != psutil.STATUS_ZOMBIE for worker in workers)
    )
    done = rows_in(folder)
    assert done < 128
    for name, torn in (("x", f"{done + 1},1,9.0\n{done + 1},2"), ("results", f"{done + 1},9.0,opt")):
        with (folder / f"{name}.csv").open("a", encoding="utf-8") as file:
            file.write(torn)
    optcap(*command)
    assert_whole(folder, 128)


def test_another_study_or_other_files_are_left_alone(tmp_path):
    sweep("eva", {"tax_rate": [0, 0.1]}, out=tmp_path / "run")
    before = {path: path.read_bytes() for path in (tmp_path / "run").iterdir()}
    for other in ({"vary": {"tax_rate": [0, 0.2]}}, {"vary": {"tax_rate": [0, 0.1]}, "set": {"capital": 9}}):
        with pytest.raises(InputError, match="holds a different run"):
            sweep("eva", out=tmp_path / "run", **other)
    with pytest.raises(InputError, match="holds other files"):
        solve("eva", out=tmp_path)
    assert {path: path.read_bytes() for path in (tmp_path / "run").iterdir()} == before


def test_a_saved_study_is_the_same_run_from_another_folder(optcap, tmp_path):
    (tmp_path / "cases.csv").write_text("Tax rate\n0.1\n0.2\n", encoding="utf-8")
    (tmp_path / "studies").mkdir()
    options = ("--cases", "cases.csv", "--vary", "lines.CTP.cv=0.2,0.3", "--set", "agency_cost=0.03")
    optcap("sweep", "eva", *options, "--save-study", "studies/mine.toml", "--out", "first")
    pd.testing.assert_frame_equal(
        sweep(tmp_path / "studies" / "mine.toml"), read_run(tmp_path / "first").results
    )


def test_the_bundled_studies_open():
    assert min(len(OpenStudy(Study.of(path.stem)).cases) for path in STUDIES.glob("*.toml")) > 10


def test_a_dask_cluster_finishes_when_a_worker_is_killed(slow, tmp_path):
    from distributed import Client

    file, folder = tmp_path / "scheduler.json", tmp_path / "run"
    local = (
        "--host",
        "127.0.0.1",
        "--dashboard-address",
        "127.0.0.1:0",
        "--no-dashboard",
        "--scheduler-file",
        file,
    )
    processes = [start("distributed.cli.dask_scheduler", "--port", 0, *local)]
    processes += [
        start(
            "distributed.cli.dask_worker",
            "--nthreads",
            1,
            "--no-nanny",
            "--local-directory",
            tmp_path,
            *local,
        )
        for _ in range(2)
    ]
    try:
        with Client(scheduler_file=str(file), timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
        address = json.loads(file.read_text(encoding="utf-8"))["address"]
        options = (
            "--vary",
            "target=1:128:128",
            "--set",
            "pause=0.03",
            "--scheduler",
            address,
            "--out",
            folder,
        )
        processes.append(start("optcap.runs", "sweep", slow, *options))
        wait_until(lambda: rows_in(folder) >= 16 and processes[1].children())
        processes[1].kill()
        assert rows_in(folder) < 128
        assert processes[-1].wait(120) == 0
    finally:
        for process in processes:
            if process.poll() is None:
                process.kill()
            process.wait()
    assert_whole(folder, 128)


def test_an_empty_row_is_the_base_case_and_a_dash_is_refused():
    rows = sweep("eva", cases=pd.DataFrame({"tax_rate": [np.nan, 0.3]}), agency_cost=0.04, workers=1)
    assert rows.eva[0] == pytest.approx(solve("eva", agency_cost=0.04).outputs["eva"])
    with pytest.raises(InputError, match="a dash could mean zero"):
        sweep("eva", cases=[{"name": "none", "tax_rate": "-"}])
    with pytest.raises(InputError, match="thousands separators"):
        sweep("eva", {"capital": "100,000,200,000"})


def test_the_order_of_columns_does_not_depend_on_the_first_case():
    first, second = (sweep("eva", {"agency_cost": costs}, workers=1) for costs in ([0, 0.02], [0.02, 0]))
    assert list(first.columns) == list(second.columns)


def test_a_sweep_that_wholly_failed_says_why_and_can_be_corrected_in_place(tmp_path):
    code = tmp_path / "mine.py"
    code.write_text("BASE = 'eva'\ndef build(inputs):\n    return typo\n", encoding="utf-8")
    sweep(code, {"tax_rate": [0, 0.1]}, out=tmp_path / "run", workers=1)
    assert "line 3: NameError" in read_run(tmp_path / "run").manifest["notes"][0]
    code.write_text("BASE = 'eva'\n", encoding="utf-8")
    assert (
        list(sweep(code, {"tax_rate": [0, 0.1]}, out=tmp_path / "run", workers=1).status) == ["optimal"] * 2
    )


def test_an_empty_row_of_a_dataframe_is_the_base_case():
    cases = pd.DataFrame({"label": [None, "dear"], "capital_cost_rate": [None, 0.02]})
    results = sweep("frictional", cases=cases, workers=1)
    assert results.capital_cost_rate.tolist() == [0.005, 0.02]
    assert results.label.isna().tolist() == [True, False]
