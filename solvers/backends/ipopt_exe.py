"""IPOPT as a separate program, through Pyomo's own interface."""

import errno
import logging
import math
import os
import re
import shutil
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from io import StringIO
from pathlib import Path
from subprocess import TimeoutExpired
from typing import Any, ClassVar

import numpy as np
import pyomo.core as pyo
from pyomo.common.errors import ApplicationError, InfeasibleConstraintException
from pyomo.common.log import LoggingIntercept
from pyomo.common.tempfiles import TempfileManager

from ..errors import OptionError, ProgramFailed, SolverError, SolverRefused, SolverUnavailable
from ..optimality.result import Attempt
from ..translation.program import Problem, Vector
from ..watch import current_watch
from .ipopt import OPTIONS
from .options import GivenOptions, as_text

HOW_TO_GET = (
    "To get one, run `pip install idaes-pse` and then `idaes get-extensions`, or put an `ipopt` on "
    "PATH, or name one with --ipopt-path. `--solver ipopt` needs no program."
)
_OPTION_FILE = Path("ipopt.opt")
_EVALUATIONS = re.compile(r"objective function evaluations\s*=\s*(\d+)")
_ITERATIONS = re.compile(r"Number of Iterations\.*:\s*(\d+)")


def _idaes_folders() -> list[Path]:
    folders = [Path(os.environ["IDAES_DATA"], "bin")] if os.environ.get("IDAES_DATA") else []
    folders.append(Path.home() / ".idaes" / "bin")
    if os.environ.get("LOCALAPPDATA"):
        folders.append(Path(os.environ["LOCALAPPDATA"], "idaes", "bin"))
    return folders


def find_program(path: str | Path | None = None) -> Path:
    """The explicit path if there is one, else IDAES's folders, else PATH."""
    if path is not None:
        given = Path(path).expanduser()
        found = shutil.which("ipopt", path=given) if given.is_dir() else shutil.which(given.absolute())
        found = found or shutil.which(path) or shutil.which(path, path=sysconfig.get_path("scripts"))
        if found is None:
            raise SolverUnavailable(f"There is no IPOPT program that can be run at {path}. {HOW_TO_GET}")
        return Path(found)
    for folder in [*_idaes_folders(), None]:
        if found := shutil.which("ipopt", path=folder):
            return Path(found)
    raise SolverUnavailable(f"No IPOPT program is installed. {HOW_TO_GET}")


def environment_for(program: Path) -> dict[str, str]:
    """What `import idaes` would set: the program's folder on the paths that its libraries are found by."""
    folder = str(program.absolute().parent)
    environment = {"PATH": os.pathsep.join(filter(None, [folder, os.environ.get("PATH")]))}
    if os.name != "nt":
        for name in ("LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH"):
            folders = [
                os.environ.get(name),
                folder,
                *(str(each) for each in _idaes_folders() if each.is_dir()),
            ]
            environment[name] = os.pathsep.join(dict.fromkeys(filter(None, folders)))
    return environment


@dataclass(frozen=True)
class IpoptExe:
    path: str | Path | None = None
    options: GivenOptions = ()
    """The program itself checks these, as it may take some that the IPOPT in this process does not."""
    log: bool = False
    name: ClassVar[str] = "ipopt-exe"
    uses_derivatives: ClassVar[bool] = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "options", tuple(as_text(self.options).items()))

    def attempt(self, problem: Problem, start: Vector) -> Attempt:
        program, before = find_program(self.path), problem.start()
        interface = problem.program.keep(program, lambda: _interface(program))
        problem.load(start)
        try:
            with LoggingIntercept(StringIO(), "pyomo", logging.WARNING), _integers_relaxed(problem):
                outcome = self._run(interface, problem.program.model)
        finally:
            problem.load(before)
        printed = interface.printed
        counted, iterations = _EVALUATIONS.search(printed), _ITERATIONS.search(printed)
        has_point = outcome is not None and len(outcome.solution) > 0
        if not (has_point or counted or "EXIT:" in printed or "TOO_FEW_DEGREES_OF_FREEDOM" in printed):
            raise self._failure(program, printed)
        account = printed.splitlines()[-1] if outcome is None else str(outcome.solver.termination_condition)
        limit = re.search(r"EXIT: (Maximum[^.\n]*)", printed)
        limited = bool(limit) or account == "maxIterations"
        x = _point(problem, outcome, start) if has_point else start
        return Attempt(
            x,
            limit[1].lower() if limit else account,
            int(counted[1]) if counted else 0,
            _multipliers(problem, outcome, x) if has_point else None,
            claims_unbounded=account == "unbounded",
            halted=limited and int(iterations[1] if iterations else 0) < OPTIONS["max_iter"],
        )

    def _run(self, interface: Any, model: Any) -> Any:
        """Pyomo's results, or None if the program gave none."""
        in_file = _named_in_option_file()
        options = {name: value for name, value in OPTIONS.items() if name not in in_file} | dict(self.options)
        watch, interface.printed = current_watch(), ""
        watch.activity = self.name
        limit = None if math.isinf(watch.seconds_left) else max(watch.seconds_left, 1e-3)
        # Pyomo removes its temporary files only after a run that ends well.
        files = TempfileManager.push()
        try:
            return interface.solve(
                model, options=options, load_solutions=False, suffixes=["dual"], tee=self.log, timelimit=limit
            )
        except InfeasibleConstraintException as error:
            raise SolverRefused(f"Pyomo cannot write the program: {error} Use --solver ipopt.") from None
        except (ApplicationError, OSError, RuntimeError, ValueError, TimeoutExpired) as error:
            if isinstance(error, OSError) and error.errno == errno.ENOSPC:
                raise
            interface.printed = interface.printed.strip() or str(error)
            return None
        finally:
            while TempfileManager.pop() is not files:
                pass
            watch.stop_if_due()

    def _failure(self, program: Path, printed: str) -> SolverError:
        said = " ".join(" ".join(printed.strip().splitlines()[-8:]).split())[-800:].rstrip(".")
        if refused := [name for name in dict(self.options) if re.search(rf"\b{name}\b", said)]:
            return OptionError(f"{program} did not take the option {' or '.join(refused)}: {said}.")
        if re.search(r"shared librar|dyld|Library not loaded|\.dll|symbol lookup", said, re.IGNORECASE):
            advice = f"Put the library that it needs in {program.parent}, or install that library."
        elif any(re.search(rf"\b{re.escape(name)}\b", said) for name in _named_in_option_file()):
            advice = f"Correct {_OPTION_FILE.absolute()}."
        else:
            advice = HOW_TO_GET
        return ProgramFailed(f"{program} did not run as IPOPT: {said or 'it gave no answer'}. {advice}")


@contextmanager
def _integers_relaxed(problem: Problem) -> Iterator[None]:
    """The program reads the Pyomo model, so that must state the problem's limits on its integers."""
    variables = [problem.program.variables[j] for j in problem.program.integers.tolist()]
    # The public `lower` and `upper` would mix the domain's limits into the variable's own.
    before = [(each.domain, each._lb, each._ub) for each in variables]
    try:
        for variable, j in zip(variables, problem.program.integers.tolist(), strict=True):
            variable.domain, variable.bounds = pyo.Reals, (float(problem.lower[j]), float(problem.upper[j]))
        yield
    finally:
        for variable, stated in zip(variables, before, strict=True):
            variable.domain, variable._lb, variable._ub = stated


def _interface(program: Path) -> Any:
    import pyomo.environ  # noqa: F401 - loads the solver interfaces, which only this route needs
    from pyomo.solvers.plugins.solvers.IPOPT import IPOPT

    class Interface(IPOPT):
        """Pyomo's own, with the program's environment, and keeping what it prints even if it fails."""

        def create_command_line(self, *arguments: Any) -> Any:
            command = super().create_command_line(*arguments)
            command.env |= environment_for(program)
            return command

        def _execute_command(self, command: Any) -> Any:
            status, self.printed = super()._execute_command(command)
            return status, self.printed

    return Interface(executable=str(program))


def _named_in_option_file() -> set[str]:
    """The program reads this file by itself. Programs differ on whether it outranks their command line."""
    text = _OPTION_FILE.read_text(encoding="utf-8", errors="replace") if _OPTION_FILE.is_file() else ""
    return set(re.findall(r"^\s*(\w+)", text, re.MULTILINE))


def _point(problem: Problem, outcome: Any, start: Vector) -> Vector:
    """Read without loading it, which would write unchecked numbers into the model and its Suffixes."""
    symbols, found = outcome._smap.byObject, outcome.solution(0).variable
    names = (symbols.get(id(variable)) for variable in problem.program.variables)
    return np.array(
        [found[name]["Value"] if name in found else given for name, given in zip(names, start, strict=True)]
    )


def _multipliers(problem: Problem, outcome: Any, x: Vector) -> Vector | None:
    """The program's multipliers, which tell the active limits from those that are only close."""
    program, n = problem.program, problem.n
    symbols, found = outcome._smap.byObject, outcome.solution(0).constraint
    names = (symbols.get(id(constraint)) for constraint in program.constraints)
    duals = [found[name].get("Dual", 0.0) if name in found else 0.0 for name in names]
    at = problem.derivatives(x, np.zeros(n + program.m))
    if not (at.finite and any(duals)):
        return None
    # Programs differ on the sign, above all in a maximisation. The right one leaves the least unbalanced.
    candidates = []
    for sign in (1.0, -1.0):
        y = np.concatenate([np.zeros(n), sign * np.array(duals)])
        y[:n] = -at.gradient - (at.matrix @ y)[:n]
        room = np.where(y > 0, problem.upper - at.rows, at.rows - problem.lower)
        candidates.append((abs(y) @ np.minimum(abs(room), 1.0), np.where(np.isinf(room), 0.0, y)))
    return min(candidates, key=lambda candidate: candidate[0])[1]
