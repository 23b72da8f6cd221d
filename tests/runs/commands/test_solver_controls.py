"""The solver's options, log, time limit and progress, and whom `compare` credits, as a user meets them."""

import io
import os
import signal
import subprocess
import sys
import time

import pytest

from optcap.runs import compare, solve
from optcap.runs.display import progress
from optcap.solvers.watch import Watch

LINEAR = """
import pyomo.environ as pyo

def build(inputs):
    m = pyo.ConcreteModel()
    m.a, m.b = pyo.Var(bounds=(0, 4)), pyo.Var(bounds=(0, 6))
    m.profit = pyo.Objective(expr=3 * m.a + 5 * m.b, sense=pyo.maximize)
    m.hours = pyo.Constraint(expr=3 * m.a + 2 * m.b <= 18)
    return m
"""
ENDLESS = """
import sys
from optcap.formulations.contract import Answer

BASE = "frictional"

def run(inputs, solve):
    solve(inputs)
    print("begun", file=sys.stderr, flush=True)
    while True:
        try:
            solve(inputs)
        except Exception:
            pass
"""


def written(tmp_path, source):
    (tmp_path / "own.py").write_text(source, encoding="utf-8")
    return tmp_path / "own.py"


def test_options_and_the_log_leave_the_json_alone(optcap, tmp_path):
    options = ("--option", "presolve=off", "--option", "max_iter=3000", "--time-limit", "600")
    done = optcap("solve", written(tmp_path, LINEAR), "--log", "--json", *options)
    assert (done.json["solver"], done.json["outputs"]["objective"]) == ("highs", 36)
    assert ("Model status" in done.stderr, "Presolving" in done.stderr) == (True, False)
    assert "highs answered, and has no option max_iter." in done.json["notes"]


@pytest.mark.parametrize("model", ["eva", "butsic"])
def test_a_case_whose_solver_was_stopped_has_no_numbers(model):
    result = solve(model, options={"max_iter": 0})
    assert (result.status != "optimal", result.outputs) == (True, {})
    assert "limit in its options" in result.message


def test_one_time_limit_covers_every_stage(tmp_path):
    result = solve(written(tmp_path, ENDLESS), time_limit=0.3, out=tmp_path / "run")
    assert (result.status, result.outputs) == ("failed", {})
    assert "time limit of 0.3 s" in result.message
    assert "failed" in (tmp_path / "run" / "results.csv").read_text(encoding="utf-8")


def test_an_input_named_like_a_control_is_still_an_input(edit_code, tmp_path):
    source = edit_code(LINEAR, ("18", "inputs.time_limit")) + (
        "from optcap.formulations.schema import BaseInputs\n"
        "class Inputs(BaseInputs):\n    time_limit: float\n"
    )
    assert solve(written(tmp_path, source), time_limit=12.0).outputs["objective"] == 30


@pytest.mark.skipif(os.name == "nt", reason="needs to send Ctrl-C to one process")
def test_ctrl_c_ends_with_130(tmp_path):
    with subprocess.Popen(
        [sys.executable, "-m", "optcap.runs", "solve", written(tmp_path, ENDLESS), "--time-limit", "300"],
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert process.stderr.readline() == b"begun\n"
        time.sleep(0.1)
        process.send_signal(signal.SIGINT)
        assert (process.stderr.read().strip(), process.wait()) == (b"Stopped.", 130)


@pytest.mark.skipif(not os.access("/dev/full", os.W_OK), reason="needs a device that is always full")
def test_a_full_disk_is_explained():
    with open("/dev/full", "wb") as full:  # noqa: PTH123
        command = [sys.executable, "-m", "optcap.runs", "solve", "frictional", "--json"]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, encoding="utf-8")
    assert (done.returncode, "disk is full" in done.stderr, "Traceback" in done.stderr) == (2, True, False)


def test_progress_waits_then_shows_on_a_terminal_and_is_erased(monkeypatch):
    terminal, watch = io.StringIO(), Watch()
    watch.programs, watch.activity = 12, "ipopt, iteration 7"
    monkeypatch.setattr(sys, "stderr", terminal)
    with progress.progress_line("Solving eva") as show:
        assert show is None
    terminal.isatty = lambda: True
    with progress.progress_line("Solving eva") as show:
        monkeypatch.setattr(progress, "QUIET_SECONDS", 1e9)
        show(watch)
        assert not terminal.getvalue()
        monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
        show(watch)
    line, erased = filter(None, terminal.getvalue().split("\r"))
    assert ("program 12, ipopt, iteration 7" in line, erased) == (True, " " * len(line))


def test_compare_adds_highs_on_a_linear_program(tmp_path, ipopt_program):
    table = compare(written(tmp_path, LINEAR), ipopt_path=ipopt_program)
    assert (table.attrs["agree"], table.solver.tolist()) == (True, ["ipopt", "ipopt-exe", "pattern", "highs"])
    assert table.objective.tolist() == pytest.approx([36] * 4)


@pytest.mark.parametrize(
    ("model", "setting"),
    [
        ("eva", "max_wall_time 1e-9"),
        ("frictional", "max_iter 0"),
        ("equilibrium", "max_iter 0"),
        ("frictional", "no_such_option 1"),
        ("eva", "tol 1e9\ndual_inf_tol 1e9\nconstr_viol_tol 1e9\ncompl_inf_tol 1e9"),
    ],
)
def test_a_program_that_did_not_solve_is_not_credited(model, setting, tmp_path, monkeypatch, ipopt_program):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ipopt.opt").write_text(f"{setting}\n", encoding="utf-8")
    table = compare(model, solvers=["ipopt", "ipopt-exe"], ipopt_path=ipopt_program)
    ours, program = table.iloc[0], table.iloc[1]
    assert (table.attrs["agree"], ours.status, ours.agrees, program.agrees) == (False, "optimal", True, False)
    assert program.status in ("failed", "inaccurate")
