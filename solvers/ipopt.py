"""IPOPT in this process, from the CasADi wheel, with exact derivatives."""

from dataclasses import dataclass
from typing import Any, ClassVar

import casadi as ca
import numpy as np

from .program import Problem, Program, Vector
from .result import Attempt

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


def instance(nlp: dict[str, Any], cautious: bool = False, **options: Any) -> Any:
    """A silent IPOPT for a CasADi problem."""
    quiet = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False, "no_nlp_grad": True}
    ipopt = {
        **OPTIONS,
        **(_CAUTIOUS if cautious else {}),
        "print_level": 0,
        "sb": "yes",
        "option_file_name": "",
    }
    return ca.nlpsol("ipopt", "ipopt", nlp, {**quiet, **options, "ipopt": ipopt})


def _for_program(program: Program, cautious: bool) -> Any:
    x, p = program.x, program.p
    hessian, weight = program.hessian
    # The check needs the same derivatives, and for a large model they take longer than the solve.
    return instance(
        {"x": x, "p": p, "f": program.f, "g": ca.densify(program.g)},
        cautious,
        jac_g=ca.Function("jac_g", [x, p], [ca.densify(program.g), program.jacobian]),
        hess_lag=ca.Function("hess_lag", [x, p, weight, program.y], [ca.triu(hessian)]),
    )


@dataclass(frozen=True)
class Ipopt:
    cautious: bool = False
    """Begin with almost no barrier, to stay by a start that is close to its bounds."""
    name: ClassVar[str] = "ipopt"
    uses_derivatives: ClassVar[bool] = True

    def attempt(self, problem: Problem, start: Vector) -> Attempt:
        n, lower, upper = problem.n, problem.lower, problem.upper
        if problem.equal[n:].sum() > n:
            return Attempt(start, "there are more equations than variables", 0)
        solver = problem.program.keep(self, lambda: _for_program(problem.program, self.cautious))
        found = solver(x0=start, p=problem.p, lbx=lower[:n], ubx=upper[:n], lbg=lower[n:], ubg=upper[n:])
        stats = solver.stats()
        if stats["return_status"] == "NonIpopt_Exception_Thrown":
            raise KeyboardInterrupt  # CasADi turns Ctrl-C into this status
        multipliers = np.concatenate([found["lam_x"].full().ravel(), found["lam_g"].full().ravel()])
        account = stats["return_status"].replace("_", " ").lower()
        return Attempt(found["x"].full().ravel(), account, stats.get("n_call_nlp_f", 0), multipliers)
