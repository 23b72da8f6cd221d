"""IPOPT in this process, from the CasADi wheel, with exact derivatives."""

from dataclasses import dataclass
from typing import Any, ClassVar

import casadi as ca
import numpy as np

from ..optimality.result import Attempt
from ..translation.program import Problem, Program, Vector
from ..watch import current_watch, watched
from .options import GivenOptions, checked_options

OPTIONS = {
    "tol": 1e-9,
    "max_iter": 500,
    # IPOPT would otherwise widen each bound in proportion to its size.
    "bound_relax_factor": 0.0,
    # A small first barrier keeps the search near its start, so that other starts find other optima.
    "mu_init": 1e-4,
    "bound_push": 1e-4,
    "bound_frac": 1e-4,
}


_CAUTIOUS = {"mu_init": 1e-10, "bound_push": 1e-10, "bound_frac": 1e-10, "tol": 1e-12}


class _Observer(ca.Callback):
    """IPOPT calls this after each iteration, and stops if it returns 1."""

    def __init__(self) -> None:
        super().__init__()
        self.iterations = 0
        self.construct("observer", {})

    def get_n_in(self) -> int:
        return ca.nlpsol_n_out()

    def get_sparsity_in(self, _: int) -> Any:
        return ca.Sparsity(0, 0)

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, _: Any, results: Any) -> int:
        watch = current_watch()
        watch.activity = f"ipopt, iteration {self.iterations}"
        self.iterations += 1
        results[0].cast("B").cast("d")[0] = float(watch.reason_to_stop() is not None)
        return 0


_OBSERVER = _Observer()


def instance(
    nlp: dict[str, Any], cautious: bool = False, *, settings: GivenOptions = (), **options: Any
) -> Any:
    """An IPOPT for a CasADi problem, silent unless `settings`, which are IPOPT's own, say otherwise."""
    quiet = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False, "no_nlp_grad": True}
    # CasADi's own check prints a warning when bounds and equations outnumber the variables.
    quiet["inputs_check"] = False
    ipopt = {
        **OPTIONS,
        **(_CAUTIOUS if cautious else {}),
        "print_level": 0,
        "sb": "yes",
        "option_file_name": "",
        **dict(settings),
    }
    return ca.nlpsol(
        "ipopt", "ipopt", nlp, {**quiet, "iteration_callback": _OBSERVER, **options, "ipopt": ipopt}
    )


def run(solver: Any, **arguments: Any) -> Any:
    """Calls an `instance`, so that Ctrl-C and the time limit stop it."""
    _OBSERVER.iterations = 0
    with watched() as watch, watch.shielding():
        return solver(**arguments)


def _trial(name: str, value: Any) -> None:
    x = ca.SX.sym("x")
    solver = instance({"x": x, "f": x**2}, settings={name: value})
    run(solver)
    if solver.stats()["return_status"] == "Invalid_Option":
        raise RuntimeError(name)


def _for_program(program: Program, cautious: bool, settings: GivenOptions) -> Any:
    nlp = {"x": program.x, "p": program.p, "f": program.f, "g": program.g}
    return instance(nlp, cautious, settings=settings, **program.derivative_functions)


@dataclass(frozen=True)
class Ipopt:
    cautious: bool = False
    """Begin with almost no barrier, to stay by a start that is close to its bounds."""
    options: GivenOptions = ()
    log: bool = False
    name: ClassVar[str] = "ipopt"
    uses_derivatives: ClassVar[bool] = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "options", checked_options("IPOPT", _trial, self.options))

    def attempt(self, problem: Problem, start: Vector) -> Attempt:
        n, lower, upper = problem.n, problem.lower, problem.upper
        if problem.equal[n:].sum() > n:
            return Attempt(start, "there are more equations than variables", 0)
        settings = {"print_level": 5 if self.log else 0, **dict(self.options)}
        solver = problem.program.keep(self, lambda: _for_program(problem.program, self.cautious, settings))
        found = run(solver, x0=start, p=problem.p, lbx=lower[:n], ubx=upper[:n], lbg=lower[n:], ubg=upper[n:])
        stats = solver.stats()
        multipliers = np.concatenate([found["lam_x"].full().ravel(), found["lam_g"].full().ravel()])
        account = stats["return_status"].replace("_", " ").lower()
        halted = account.startswith("maximum") and stats["iter_count"] < OPTIONS["max_iter"]
        evaluations = stats.get("n_call_nlp_f", 0)
        return Attempt(found["x"].full().ravel(), account, evaluations, multipliers, halted=halted)
