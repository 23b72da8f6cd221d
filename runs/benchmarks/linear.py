"""A CVaR linear program against plain Pyomo with HiGHS (highspy): processor time, and memory as it grows."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from .timing import OPTCAP, peak_megabytes

_ASSETS = 10
_FORMULATION = """
import pyomo.environ as pyo


def cvar(returns, mutable=False, as_limit=False, most_held=None):
    m, scenarios, assets = pyo.ConcreteModel(), range(len(returns)), range(len(returns[0]))
    gain = {(s, i): returns[s][i] for s in scenarios for i in assets}
    if mutable:
        m.gain = gain = pyo.Param(scenarios, assets, initialize=gain, mutable=True)
    m.weight = pyo.Var(assets, bounds=(0, 1))
    m.threshold = pyo.Var()
    m.excess = pyo.Var(scenarios, bounds=(0, None))
    m.budget = pyo.Constraint(expr=sum(m.weight.values()) == 1)

    @m.Constraint(scenarios)
    def tail(m, s):
        return m.excess[s] >= -sum(gain[s, i] * m.weight[i] for i in assets) - m.threshold

    if most_held:
        m.held = pyo.Var(assets, domain=pyo.Binary)
        m.only_if_held = pyo.Constraint(assets, rule=lambda m, i: m.weight[i] <= m.held[i])
        m.few = pyo.Constraint(expr=sum(m.held.values()) <= most_held)
    risk = m.threshold + sum(m.excess.values()) / (0.05 * len(returns))
    if as_limit:
        m.limit = pyo.Constraint(expr=risk <= 0.05)
        risk = -sum(sum(row[i] for row in returns) / len(returns) * m.weight[i] for i in assets)
    m.aim = pyo.Objective(expr=risk)
    return m
"""
_TARGET = """
from optcap.formulations.schema import BaseInputs, describe


class Inputs(BaseInputs):
    returns: list[list[float]] = describe("A row for each scenario")


def build(inputs):
    return cvar(inputs.returns)
"""
_SCRIPT = """
import json, sys, time, tomllib

route, variant, calibration = sys.argv[1:]
if route == "optcap":
    from optcap.solvers import solve
with open(calibration, "rb") as file:
    m = cvar(tomllib.load(file)["returns"], **json.loads(variant))
began = time.process_time()
if route == "optcap":
    assert solve(m).status == "optimal"
else:
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(m, options={"mip_rel_gap": 1e-9}))
print(json.dumps({"seconds": time.process_time() - began, "outputs": {"objective": pyo.value(m.aim)}}))
"""
_VARIANTS = {
    "Least CVaR": {},
    "The same, with the returns as mutable Params": {"mutable": True},
    "Most return within a limit on CVaR": {"as_limit": True},
}


def _write_returns(path: Path, scenarios: int) -> None:
    shocks = np.random.default_rng(0).normal(size=(scenarios, _ASSETS))
    returns = np.linspace(0.05, 0.10, _ASSETS) + np.linspace(0.05, 0.25, _ASSETS) * shocks
    path.write_text(f"returns = {returns.round(6).tolist()}", encoding="utf-8")


def _best_of_two(*command: Any) -> dict[str, Any]:
    """The JSON that a command prints, with the processor time of its whole process."""
    import psutil

    def spent() -> float:
        times = psutil.Process().cpu_times()
        return times.children_user + times.children_system

    runs = []
    for _ in range(2):
        before = spent()
        printed = subprocess.run([str(part) for part in command], check=True, capture_output=True).stdout
        runs.append(json.loads(printed) | {"process": spent() - before})
    return min(runs, key=lambda run: run["process"])


def _report(name: str, ours: dict[str, Any], plain: dict[str, Any], measure: str) -> None:
    gap = abs(ours["outputs"]["objective"] - plain["outputs"]["objective"])
    print(
        f"{name}: {ours[measure]:.2f} s, {ours[measure] / plain[measure]:.2f} times plain Pyomo's "
        f"{plain[measure]:.2f} s, with the objective within {gap:.0e}",
        flush=True,
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        script, target, calibration = (Path(scratch, name) for name in ("run.py", "cvar.py", "cvar.toml"))
        script.write_text(_FORMULATION + _SCRIPT, encoding="utf-8")
        target.write_text(_FORMULATION + _TARGET, encoding="utf-8")
        _write_returns(calibration, 10_000)
        for name, variant in _VARIANTS.items():
            ours, plain = (
                _best_of_two(sys.executable, script, route, json.dumps(variant), calibration)
                for route in ("optcap", "plain")
            )
            _report(name, ours, plain, "seconds")
            if not variant:
                command = _best_of_two(*OPTCAP, "solve", target, "--json")
                _report("  by `optcap solve`, whole process", command, plain, "process")
        _write_returns(calibration, 1000)
        ours, plain = (
            _best_of_two(sys.executable, script, route, json.dumps({"most_held": 3}), calibration)
            for route in ("optcap", "plain")
        )
        _report("Least CVaR with at most 3 assets, on 1,000 scenarios", ours, plain, "seconds")
        for scenarios in (100, 10_000, 20_000, 40_000):
            _write_returns(calibration, scenarios)
            held = peak_megabytes(sys.executable, script, "optcap", "{}", calibration)
            print(f"{scenarios:,} scenarios: {held:.0f} MB", flush=True)


if __name__ == "__main__":
    main()
