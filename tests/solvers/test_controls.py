"""Options, the log, the time limit and Ctrl-C."""

import signal
import subprocess
import threading
import time

import numpy as np
import pyomo.environ as pyo
import pytest

from optcap.solvers import OptionError, Program, SolverError, solve, solver_named
from optcap.solvers.watch import OutOfTime, Watch, current_watch, watched


def valley():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(initialize=-2), pyo.Var(initialize=1)
    m.f = pyo.Objective(expr=100 * (m.y - m.x**2) ** 2 + (1 - m.x) ** 2)
    return m


def diet():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=(0, None))
    m.f = pyo.Objective(expr=sum(m.x.values()))
    m.needs = pyo.Constraint(range(3), rule=lambda m, i: 2 * m.x[i] + m.x[(i + 1) % 3] >= 3)
    return m


@pytest.mark.parametrize(
    ("solver", "options", "message"),
    [
        ("auto", {"max_itr": 9}, "Neither IPOPT nor HiGHS has an option called max_itr"),
        ("auto", {"max_iter": "many"}, "max_iter takes a whole number, not 'many'"),
        ("ipopt", {"max_iter": 1.5}, "whole number"),
        ("ipopt", {"tol": "nan"}, "takes a number"),
        ("ipopt", {"max_iter": -1}, "0 <= value"),
        ("ipopt", {"mu_strategy": "fast"}, "monotone, adaptive"),
        ("ipopt", {"tol": ""}, "has no value"),
        ("highs", {"max_iter": 9}, "HiGHS has no option called max_iter"),
        ("highs", {"presolve": "maybe"}, "cannot use presolve=maybe"),
        ("pattern", {"tol": 1}, "only max_evaluations"),
        ("pattern", {"max_evaluations": "0"}, "above 0"),
        ("ipopt-exe", {"max_itr": 9}, "did not take the option max_itr"),
    ],
)
def test_a_bad_option_is_explained_and_nothing_is_printed(solver, options, message, ipopt_program, capfd):
    with pytest.raises(OptionError, match=message):
        solve(diet(), solver_named(solver, ipopt_program, options=options))
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("solver", "model", "option"),
    [
        ("auto", valley, "max_iter"),
        ("ipopt-exe", valley, "max_iter"),
        ("auto", diet, "simplex_iteration_limit"),
    ],
)
def test_a_limit_that_the_user_sets_is_not_worked_around(solver, model, option, ipopt_program):
    few, many = (
        solve(model(), solver_named(solver, ipopt_program, options={option: n})) for n in (1, "3000")
    )
    assert (few.status != "optimal", few.halted, many.status) == (True, True, "optimal")
    assert "limit in its options" in few.message


def test_an_option_that_the_chosen_solver_lacks_is_pointed_out():
    with pytest.warns(UserWarning, match="highs answered, and has no option max_iter"):
        assert solve(diet(), options={"max_iter": 3000}).objective == pytest.approx(3)


@pytest.mark.parametrize(
    ("solver", "model", "printed"),
    [
        ("auto", valley, "EXIT: Optimal"),
        ("auto", diet, "Model status"),
        ("pattern", diet, "evaluations"),
        ("ipopt-exe", valley, "EXIT: Optimal"),
    ],
)
def test_the_log_is_printed_only_when_asked_for(solver, model, printed, ipopt_program, capfd):
    program = Program(model())
    solve(program, solver_named(solver, ipopt_program, log=True))
    assert printed in capfd.readouterr().out
    solve(program, solver_named(solver, ipopt_program))
    assert capfd.readouterr() == ("", "")


def at_the_tenth_look(monkeypatch, happen):
    """Makes something happen in the middle of a solve, without timing. Returns a note of every look."""
    looks, look = [], Watch.reason_to_stop

    def counting(watch):
        looks.append(watch.activity)
        if len(looks) == 10:
            happen()
        return look(watch)

    monkeypatch.setattr(Watch, "reason_to_stop", counting)
    return looks


@pytest.mark.parametrize("solver", ["ipopt", "pattern"])
def test_the_time_limit_stops_a_solver_in_its_stride(solver, monkeypatch):
    m = valley()
    looks = at_the_tenth_look(monkeypatch, lambda: setattr(current_watch(), "time_limit", 1e-9))
    result = solve(m, solver, time_limit=1000)
    assert (result.status, m.x.value) == ("failed", -2)
    assert "time limit" in result.message
    assert looks[9].startswith(solver)
    assert len(looks) < 14


@pytest.mark.parametrize("solver", ["ipopt", "pattern"])
def test_ctrl_c_is_never_swallowed(solver, monkeypatch):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    looks = at_the_tenth_look(monkeypatch, lambda: signal.raise_signal(signal.SIGINT))
    try:
        with pytest.raises(KeyboardInterrupt):
            solve(valley(), solver)
        assert (len(looks) < 14, solve(valley(), solver).status) == (True, "optimal")
        with pytest.raises(KeyboardInterrupt), watched():
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt:
                raise RuntimeError("as CasADi may") from None
    finally:
        assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


def dense_program():
    """It takes HiGHS hundreds of iterations."""
    m, weights = pyo.ConcreteModel(), np.random.default_rng(0).random((150, 150)).tolist()
    m.x = pyo.Var(range(150), bounds=(0, None))
    m.f = pyo.Objective(expr=sum(m.x.values()))
    m.needs = pyo.Constraint(range(150), rule=lambda m, i: pyo.sum_product(weights[i], m.x, index=m.x) >= 1)
    return Program(m)


def test_ctrl_c_stops_highs_itself(monkeypatch, capfd):
    program, threads = dense_program(), threading.active_count()
    at_the_tenth_look(monkeypatch, lambda: signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        solve(program, "highs", log=True)
    assert ("Interrupted by user" in capfd.readouterr().out, threading.active_count()) == (True, threads)
    assert solve(program, "highs").evaluations > 20


def test_a_large_search_runs_in_a_process_that_ctrl_c_ends(monkeypatch):
    program, started, start = dense_program(), [], subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: started.append(start(*a, **k)) or started[-1])
    relaxed = solve(program).objective
    program.model.x[0].domain = pyo.NonNegativeIntegers
    program.model.x[0].setlb(0.5)
    result = solve(program)
    assert (result.status, result.x[0], result.objective > relaxed) == ("optimal", 1, True)

    look = Watch.reason_to_stop

    def interrupting(watch):
        if watch.search.endswith("no plan yet") and not look(watch):
            signal.raise_signal(signal.SIGINT)
        return look(watch)

    monkeypatch.setattr(Watch, "reason_to_stop", interrupting)
    with pytest.raises(KeyboardInterrupt):
        solve(program)
    assert (len(started), started[1].poll() in (None, 0)) == (2, False)


def test_the_time_limit_reaches_code_that_never_looks_at_it():
    with pytest.raises(OutOfTime), watched(0.01):
        for _ in range(6000):
            time.sleep(0.01)


@pytest.mark.parametrize("limit", [0, -1, float("nan"), "1"])
def test_a_time_limit_is_a_positive_number(limit):
    with pytest.raises(SolverError, match="seconds above 0"):
        solve(valley(), time_limit=limit)
