"""Filling a model's Suffixes with an answer's multipliers, as Pyomo's own solvers do."""

from typing import Any

import numpy as np
import pyomo.core as pyo

from .result import Result


def fill_suffixes(result: Result) -> None:
    """Without an optimum they are emptied, so that no earlier answer's numbers pass for this one's."""
    program, n = result.problem.program, result.problem.n
    y = np.zeros(n + program.m) if result.multipliers is None else result.multipliers
    marginals = 0.0 - program.sign * y
    contents: dict[str, tuple[list[Any], Any]] = {
        "dual": (program.constraints, marginals[n:]),
        "rc": (program.variables, marginals[:n]),
        "ipopt_zL_out": (program.variables, np.where(y[:n] < 0, marginals[:n], 0.0)),
        "ipopt_zU_out": (program.variables, np.where(y[:n] > 0, marginals[:n], 0.0)),
    }
    for name, (components, values) in contents.items():
        suffix = program.model.component(name)
        if isinstance(suffix, pyo.Suffix) and suffix.active and suffix.import_enabled():
            suffix.clear_all_values()
            if result.status == "optimal":
                suffix.update_values(zip(components, values.tolist(), strict=True))
