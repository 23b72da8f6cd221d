"""A sweep of 10,000 `eva` cases against a plain Pyomo loop, on two workers, and at ten times the size."""

import itertools
import tempfile
from pathlib import Path

import numpy as np
import pyomo.environ as pyo

from ...formulations import eva
from ..engine.target import open_target
from ..storage.folder import read_run
from .timing import OPTCAP, peak_megabytes, run, seconds, solver_program

TAX, AGENCY = np.linspace(0, 0.3, 100), np.linspace(0.005, 0.1, 100)
GRID = ("--vary", "tax_rate=0:0.3:100", "--vary", "agency_cost=0.005:0.1:100")
HYPERCUBE = (
    "--samples",
    10_000,
    *(f"--range={span}" for span in ("tax_rate=0:0.3", "agency_cost=0.005:0.1", "lines.CTP.cv=0.1:0.4")),
)
LOOP_CASES = 300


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


def main() -> None:
    baseline, expected = plain_loop()
    print(f"Plain Pyomo loop with {solver_program().name}: {baseline:.0f} cases/s")
    with tempfile.TemporaryDirectory() as scratch:
        folders = (Path(scratch, str(number)) for number in itertools.count())

        def rate(*options: object) -> float:
            return 10_000 / seconds(
                lambda: run(*OPTCAP, "sweep", "eva", *options, "--out", next(folders)), repeats=2
            )

        one, two, scattered = (
            rate(*GRID, "--workers", 1),
            rate(*GRID, "--workers", 2),
            rate(*HYPERCUBE, "--workers", 1),
        )
        gap = abs(read_run(Path(scratch, "0")).results.eva[:LOOP_CASES] / expected - 1).max()
        print(
            f"Grid, one worker, whole process: {one:.0f} cases/s, {one / baseline:.1f} times the loop "
            f"(EVA within {gap:.0e})"
        )
        print(f"Grid, two workers: {two:.0f} cases/s, {two / one:.2f} times one worker")
        print(
            f"Latin hypercube, one worker: {scattered:.0f} cases/s, {scattered / baseline:.1f} times the loop"
        )
        for count, more in ((10_000, ()), (100_000, ("--vary", "bankruptcy_cost=0:0.5:10"))):
            peak = peak_megabytes(
                *OPTCAP, "sweep", "eva", *more, *GRID, "--workers", 2, "--out", next(folders)
            )
            print(f"Peak memory for {count:,} cases on two workers: {peak:.0f} MB")


if __name__ == "__main__":
    main()
