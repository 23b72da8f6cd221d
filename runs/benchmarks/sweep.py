"""Sweeps against a plain Pyomo loop, on two workers, at a million cases, and against an earlier release."""

import argparse
import itertools
import os
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import pyomo.environ as pyo

from ...formulations import eva
from ..commands.new import new
from ..engine.case import CaseSolver
from ..engine.target import open_target
from ..storage.folder import read_run
from .timing import OPTCAP, peak_megabytes, run, seconds, solver_program

TAX, AGENCY = np.linspace(0, 0.3, 100), np.linspace(0.005, 0.1, 100)
GRID = ("--vary", "tax_rate=0:0.3:100", "--vary", "agency_cost=0.005:0.1:100")
HYPERCUBE = (
    "--samples",
    100_000,
    *(f"--range={span}" for span in ("tax_rate=0:0.3", "agency_cost=0.005:0.1", "lines.CTP.cv=0.1:0.4")),
)
LOOP_CASES = 300
_THREE_FRICTIONS = (*GRID, "--vary", "bankruptcy_cost=0:0.5:10")
_RULE = ("--vary", "agency_cost=0.005:0.1:200", "--vary", "max_ruin_probability=0.002:0.05:100")
_STAGED = {
    "butsic, 10 periods": ("butsic", "--set", "periods=10", "--vary", "capital_cost_rate=0.01:0.05:1000"),
    "chandra, 5,000 periods": ("chandra", "--vary", "adjustment_cost=0.005:0.05:60"),
}
_CHECKED = 50


def plain_loop() -> tuple[float, list[float]]:
    """Cases per second, start-up aside, with one model, mutable Params and a solver program per case."""
    rates = pyo.Param(["tax", "agency"], initialize=0.0, mutable=True)
    rates.construct()
    model = eva.build(
        open_target("eva")[1].inputs().replace(tax_rate=rates["tax"], agency_cost=rates["agency"])
    )
    model.rates = rates
    solver, found = pyo.SolverFactory("ipopt", executable=str(solver_program())), []

    def loop() -> None:
        for rates["tax"], rates["agency"] in itertools.islice(itertools.product(TAX, AGENCY), LOOP_CASES):
            solver.solve(model)
            found.append(pyo.value(model.eva))

    return LOOP_CASES / seconds(loop), found


def _rate(*options: object, workers: int = 1, check: bool = True) -> tuple[float, float]:
    """Cases a second as a whole process, and the worst gap in the objective to cold solves of some cases."""
    with tempfile.TemporaryDirectory() as scratch:
        taken = seconds(lambda: run(*OPTCAP, "sweep", *options, "--workers", workers, "--out", scratch))
        saved = read_run(scratch)
        settings, gaps = saved.manifest["settings"], [0.0]
        formulation, calibration = open_target(str(options[0]))
        alone = CaseSolver(formulation, brief=True)
        for row in saved.results.sample(_CHECKED, random_state=0).to_dict("records") if check else ():
            cold = alone(calibration.override({key: row[key] for key in settings["varied"]}).inputs()).outputs
            gaps.append(abs(row[saved.summary.objective] / cold[saved.summary.objective] - 1))
    return settings["count"] / taken, max(gaps)


def _against_the_loop(copy: Path) -> None:
    sweeps = {
        "eva, a grid of three frictions, 100,000 cases": ("eva", *_THREE_FRICTIONS),
        "eva, a Latin hypercube of three inputs, 100,000": ("eva", *HYPERCUBE),
        "An edited copy of eva, the same grid": (copy, *_THREE_FRICTIONS),
        "eva, agency cost by a ruin rule, 20,000": ("eva", *_RULE),
        "eva, default_sensitivity from -0.5 to -0.1, 2,000": (
            "eva",
            "--vary=default_sensitivity=-0.5:-0.1:2000",
        ),
        "var-pricing, cost of capital by tax, 20,000": (
            "var-pricing",
            *GRID[:2],
            "--vary=cost_of_capital=0.05:0.2:200",
        ),
        "frictional, a rate by a ruin rule, 100,000": (
            "frictional",
            "--vary=capital_cost_rate=0.002:0.05:1000",
            *_RULE[2:],
        ),
    }
    loop = plain_loop()[0]
    print(f"Plain Pyomo loop of eva with {solver_program().name}: {loop:.0f} cases/s")
    for name, options in sweeps.items():
        rate, gap = _rate(*options)
        print(
            f"{name}: {rate:,.0f} cases/s, {rate / loop:.1f} times the loop, within {gap:.0e} of cold solves"
        )


def _at_scale() -> None:
    long_run = ("eva", *GRID, "--vary", "bankruptcy_cost=0:0.5:100")
    one, two = (_rate(*long_run, workers=workers, check=False)[0] for workers in (1, 2))
    print(f"A million cases: {one:,.0f} a second on one worker, and {two / one:.2f} times that on two")
    for count, options in (("100,000", ("eva", *_THREE_FRICTIONS)), ("a million", long_run)):
        with tempfile.TemporaryDirectory() as scratch:
            peak = peak_megabytes(*OPTCAP, "sweep", *options, "--workers", 2, "--out", scratch)
        print(f"Peak memory for {count} cases on two workers: {peak:.0f} MB")


def _staged(earlier: Path | None) -> None:
    for name, options in _STAGED.items():
        rate = _rate(*options, check=False)[0]
        line = f"{name}: {1000 / rate:.1f} ms a case"
        if earlier:
            with mock.patch.dict(os.environ, PYTHONPATH=str(earlier.resolve())):
                line += f", {rate / _rate(*options, check=False)[0]:.1f} times as fast as the earlier release"
        print(line)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="loop, scale or staged; all three by default")
    parser.add_argument("--earlier", type=Path, help="a folder with another release checked out in ./optcap")
    given = parser.parse_args()
    parts = given.parts or ["loop", "scale", "staged"]
    if "loop" in parts:
        with tempfile.TemporaryDirectory() as scratch:
            copy = new("eva", Path(scratch))[0]
            text = copy.read_text(encoding="utf-8")
            edited = text.replace(
                "m.profit - m.tax - m.agency", "m.profit - m.tax - m.agency - 0.002 * m.premium"
            )
            assert edited != text
            copy.write_text(edited, encoding="utf-8")
            _against_the_loop(copy)
    if "scale" in parts:
        _at_scale()
    if "staged" in parts:
        _staged(given.earlier)


if __name__ == "__main__":
    main()
