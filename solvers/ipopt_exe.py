"""IPOPT as a separate program, through Pyomo's own interface."""

import logging
import os
import re
import shutil
import sysconfig
import tempfile
from dataclasses import dataclass
from io import StringIO
from pathlib import Path
from typing import ClassVar

from pyomo.common.errors import ApplicationError
from pyomo.common.log import LoggingIntercept

from .errors import SolverUnavailable
from .ipopt import OPTIONS
from .program import Problem, Vector
from .result import Attempt

HOW_TO_GET = (
    "To get one, run `pip install idaes-pse` and then `idaes get-extensions`, or put an `ipopt` on "
    "PATH, or name one with --ipopt-path. `--solver ipopt` needs no program."
)


def find_program(path: str | Path | None = None) -> Path:
    """The explicit path if there is one, else IDAES's folders, else PATH."""
    if path is not None:
        given = Path(path).expanduser()
        found = shutil.which("ipopt", path=given) if given.is_dir() else shutil.which(given.absolute())
        found = found or shutil.which(path) or shutil.which(path, path=sysconfig.get_path("scripts"))
        if found is None:
            raise SolverUnavailable(f"There is no IPOPT program that can be run at {path}. {HOW_TO_GET}")
        return Path(found)
    folders = [Path(os.environ["IDAES_DATA"], "bin")] if os.environ.get("IDAES_DATA") else []
    folders.append(Path.home() / ".idaes" / "bin")
    if os.environ.get("LOCALAPPDATA"):
        folders.append(Path(os.environ["LOCALAPPDATA"], "idaes", "bin"))
    for folder in [*folders, None]:
        if found := shutil.which("ipopt", path=folder):
            return Path(found)
    raise SolverUnavailable(f"No IPOPT program is installed. {HOW_TO_GET}")


@dataclass(frozen=True)
class IpoptExe:
    path: str | Path | None = None
    name: ClassVar[str] = "ipopt-exe"
    uses_derivatives: ClassVar[bool] = True

    def attempt(self, problem: Problem, start: Vector) -> Attempt:
        import pyomo.environ as pyo  # loads the solver interfaces, which only this route needs

        program, model = find_program(self.path), problem.program.model
        before = problem.start()
        problem.load(start)
        with tempfile.TemporaryDirectory() as folder, LoggingIntercept(StringIO(), "pyomo", logging.WARNING):
            log = Path(folder, "ipopt.log")
            try:
                solver = problem.program.keep(
                    program, lambda: pyo.SolverFactory("ipopt", executable=str(program))
                )
                outcome = solver.solve(model, options=OPTIONS, load_solutions=False, logfile=str(log))
            except (ApplicationError, OSError, RuntimeError, ValueError) as error:
                printed = _text(log)
                if _EVALUATIONS.search(printed) or "EXIT:" in printed:
                    return Attempt(start, printed.strip().splitlines()[-1], 0)
                reason = (printed.strip() or str(error)).splitlines()[-1]
                raise SolverUnavailable(f"{program} did not run as IPOPT: {reason}. {HOW_TO_GET}") from error
            if not len(outcome.solution) and not _text(log).partition("\n")[2].strip():
                raise SolverUnavailable(f"{program} did not run as IPOPT: it gave no answer. {HOW_TO_GET}")
            counted = _EVALUATIONS.search(_text(log))
            # Pyomo will not load the point of a run that it takes for failed. The check should judge it.
            outcome.solver.status = pyo.SolverStatus.ok
            model.solutions.load_from(outcome)
        x = problem.start()
        problem.load(before)
        account = str(outcome.solver.termination_condition)
        return Attempt(x, account, int(counted[1]) if counted else 0, claims_unbounded=account == "unbounded")


_EVALUATIONS = re.compile(r"objective function evaluations\s*=\s*(\d+)")


def _text(log: Path) -> str:
    return log.read_text(encoding="utf-8", errors="replace") if log.exists() else ""
