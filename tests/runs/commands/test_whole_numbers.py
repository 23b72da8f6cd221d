"""Formulations with whole numbers, through solve, sweep, compare and show."""

import itertools
import json
import os
import signal
import subprocess
import sys

import numpy as np
import pytest

from optcap.runs import compare, solve, sweep
from optcap.runs.engine.editable_copy import formulation_text

PLANT = """
import pyomo.environ as pyo
from optcap.formulations.schema import BaseInputs

class Inputs(BaseInputs):
    margin: float = 3.0

def build(inputs):
    m = pyo.ConcreteModel()
    m.open, m.x = pyo.Var(domain=pyo.Binary), pyo.Var(bounds=(0, None))
    m.only_if_open = pyo.Constraint(expr=m.x <= 10 * m.open)
    m.profit = pyo.Objective(expr=inputs.margin * m.x - m.x**2 - m.open, sense=pyo.maximize)
    return m
"""
HARD = """
import sys, threading, time
import numpy as np
import pyomo.environ as pyo
from optcap.solvers.watch import current_watch

def tell_when_there_is_a_gap(watch):
    while "gap" not in watch.search:
        time.sleep(0.01)
    print("begun", file=sys.stderr, flush=True)

def build(inputs):
    if "--json" in sys.argv:
        threading.Thread(target=tell_when_there_is_a_gap, args=[current_watch()], daemon=True).start()
    m, weights = pyo.ConcreteModel(), np.random.default_rng(0).integers(0, 100, (5, 40)).tolist()
    m.x, m.miss = pyo.Var(range(40), domain=pyo.Binary), pyo.Var(range(5), bounds=(0, None))
    m.split = pyo.ConstraintList()
    for i, row in enumerate(weights):
        m.split.add(sum(row[j] * m.x[j] for j in m.x) + m.miss[i] == sum(row) // 2)
    m.f = pyo.Objective(expr=1 + sum(m.miss.values()))
    return m
"""


def written(tmp_path, source, name="own"):
    (tmp_path / f"{name}.py").write_text(source, encoding="utf-8")
    return tmp_path / f"{name}.py"


def test_a_proof_its_gap_and_the_sensitivities_are_reported(optcap, tmp_path):
    path = written(tmp_path, PLANT)
    done = optcap("solve", path, "--json", "--sensitivity").json
    assert done["outputs"] == pytest.approx({"objective": 1.25, "open": 1, "x": 1.5})
    assert [done["checks"][name] for name in ("bound", "gap", "proven")] == [pytest.approx(1.25), 0, True]
    assert done["tables"]["sensitivity"][0]["objective_slope"] == pytest.approx(1.5)
    assert "proved to be the best (gap 0.00%)" in optcap("solve", path).stderr
    assert "0 <= open <= 1, a whole number" in optcap("show", path).stdout


def test_a_sweep_chooses_afresh_in_every_case(tmp_path):
    margins = np.linspace(3, 1, 40)  # below 2, staying open is a local optimum that a warm start would keep
    table = sweep(
        written(tmp_path, PLANT), vary={"margin": margins.tolist()}, workers=1, out=tmp_path / "run"
    )
    assert table.open.tolist() == (margins > 2).tolist()
    assert table.objective.tolist() == pytest.approx(np.maximum(margins**2 / 4 - 1, 0), abs=1e-9)


def test_solvers_are_compared(tmp_path):
    table = compare(written(tmp_path, PLANT), vary={"margin": [1.5, 3]}, solvers=["ipopt", "pattern"])
    assert (table.attrs["agree"], table.objective.tolist()) == (True, pytest.approx([0, 0, 1.25, 1.25]))


def test_a_node_limit_shows_the_plan_without_calling_it_optimal(optcap, tmp_path):
    path = written(tmp_path, HARD)
    result = solve(path, node_limit=3, out=tmp_path / "run")
    assert (result.status, result.checks["proven"]) == ("inaccurate", False)
    assert result.outputs["objective"] == pytest.approx(1 + result.tables["miss"].miss.sum())
    assert result.checks["gap"] == pytest.approx(1 - result.checks["bound"] / result.outputs["objective"])
    done = optcap("solve", path, "--node-limit", "3", status=1)
    assert ("Objective" in done.stdout, "the node limit stopped the search" in done.stderr) == (True, True)


@pytest.mark.skipif(os.name == "nt", reason="needs to send Ctrl-C to one process")
def test_ctrl_c_prints_the_best_plan_and_ends_with_130(tmp_path):
    with subprocess.Popen(
        [sys.executable, "-m", "optcap.runs", "solve", written(tmp_path, HARD), "--json", "--time-limit=300"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert process.stderr.readline() == b"begun\n"
        process.send_signal(signal.SIGINT)
        printed = json.loads(process.communicate()[0])
    assert (process.returncode, printed["status"], printed["outputs"]["objective"] > 1) == (
        130,
        "inaccurate",
        True,
    )
    assert "Ctrl-C stopped the search" in printed["message"]


def with_choice(tmp_path, model, equations, held=None):
    """A copy of a bundled model with the binaries `m.b`, which are free or else held."""
    holding = f"for b, value in zip(m.b.values(), {held}): b.fix(value)" if held else ""
    body = "\n    ".join(["m = bundled(inputs)", *equations, holding, "return m"])
    source = formulation_text(model, "own.py") + f"\nbundled = build\n\ndef build(inputs):\n    {body}\n"
    return written(tmp_path, source, "own" + "".join(map(str, held or ())))


def open_lines(fee):
    return [
        "m.b = pyo.Var(list(m.lines)[:2], domain=pyo.Binary)",
        "m.only_if_open = pyo.Constraint(list(m.b), rule=lambda m, i: m.volume[i] <= 10 * m.b[i])",
        f"m.eva.set_value(m.eva.expr - {fee} * sum(m.b.values()))",
    ]


def switch(start, *equations):
    return [f"m.b = pyo.Var(domain=pyo.Binary, initialize={start})", *equations]


CHOICES = {
    "lines with a fixed cost": ("eva", open_lines(20_000), 2, {"max_default_ratio": 1e-3}),
    "capital that is free at the start": (
        "eva",
        switch(0, "m.agency.set_value(m.agency.expr * m.b - 5000 * m.b)"),
        1,
        {},
    ),
    "capital that is free at a price": (
        "eva",
        switch(0, "m.agency.set_value(m.agency.expr * (1 - m.b) + 9000 * m.b)"),
        1,
        {},
    ),
    "a subsidy that makes a poor book pay": (
        "eva",
        switch(0, "m.expenses.set_value(m.expenses.expr + (1 - m.b) * m.liabilities + 20_000 * m.b)"),
        1,
        {},
    ),
    "cover against distress": (
        "frictional",
        switch(0, "m.distress_cost.set_value(m.distress_cost.expr * (1 - m.b / 2) + 0.001 * m.b)"),
        1,
        {},
    ),
}


@pytest.mark.parametrize("name", CHOICES)
def test_a_copy_with_binaries_gives_the_best_of_their_choices(name, tmp_path):
    model, equations, count, inputs = CHOICES[name]
    output, best_of = ("eva", max) if model == "eva" else ("expected_cost", min)
    free, *held = (
        solve(with_choice(tmp_path, model, equations, choice), calibration=model, **inputs)
        for choice in (None, *itertools.product((0, 1), repeat=count))
    )
    best = best_of(held, key=lambda result: result.outputs[output])
    assert (free.status, free.outputs[output]) == ("optimal", pytest.approx(best.outputs[output]))
    assert (free.checks["bound"], free.checks["proven"]) == (pytest.approx(free.outputs[output]), False)
    assert "Whole numbers chosen: b" in str(free.notes)
    assert "The optimum is local" in str(free.notes)
