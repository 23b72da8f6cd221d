"""Solving a block of cases that differ only in numbers, with one pass of the formulation's `run`."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ....formulations.interface.case_values import MANY, CaseValues, Diverged
from ....solvers.translation.program import Array
from ..case import CaseSolver
from ..result import Result
from .inputs import BlockInputs, parts
from .solving import BlockEngine, Solved

FEWEST_CASES = 4
"""A smaller group is quicker solved case by case."""


class Group(NamedTuple):
    """Cases that took the same branches in `run`. The result has CaseValues wherever they differ."""

    cases: Array
    result: Result


def solve_in_groups(
    solver: CaseSolver, inputs: BlockInputs, cases: Array, alive: Callable[[], None]
) -> list[Group]:
    """The cases that reach an optimum together. Any others are left to be solved, or refused, one by one."""
    groups: list[Group] = []
    alive()
    waiting = [(inputs.valid(cases), list[Solved]())] if cases.size >= FEWEST_CASES else []
    while waiting:
        cases, trail = waiting.pop()
        if cases.size < FEWEST_CASES:
            continue
        alive()
        engine = BlockEngine(solver.engine, cases.size, trail)
        try:
            result = solver.result_of(solver.run(inputs.of(cases), engine), "newton", list(engine.unused))
        except Diverged as diverged:
            large = (part for part in parts(cases, diverged.labels) if part.size >= FEWEST_CASES)
            waiting += [(cases[part], [solved.part(part) for solved in trail]) for part in large]
        except Exception:
            continue  # each case's own error is found when it is solved alone
        else:
            if result.status == "optimal" and engine.calls and _is_whole(result):
                groups.append(Group(cases, result))
    alive()
    largest = max(groups, key=lambda group: group.cases.size, default=None)
    return groups if largest and _agrees_with_a_cold_solve(solver, inputs, largest) else []


def _is_whole(result: Result) -> bool:
    """Whether every cell is CaseValues or a plain value, and no text needs each case's own number."""
    cells = [*result.notes, *(cell for rows in result.rows.values() for row in rows for cell in row.values())]
    return not any(type(cell) is not CaseValues and MANY in str(cell) for cell in cells)


def _agrees_with_a_cold_solve(solver: CaseSolver, inputs: BlockInputs, group: Group) -> bool:
    """One case is also solved alone, to catch code that treats CaseValues differently from numbers."""
    position = group.cases.size // 3
    try:
        cold = solver(inputs.of_case(int(group.cases[position])))
    except Exception:
        return False

    def same(value: Any, alone: float) -> bool:
        together = value.values[position] if type(value) is CaseValues else value
        return math.isclose(together, alone, rel_tol=1e-6, abs_tol=1e-9 * largest)

    outputs, largest = group.result.outputs, np.abs([0, *cold.outputs.values()]).max()
    same_names = cold.status == "optimal" and outputs.keys() == cold.outputs.keys()
    return same_names and all(same(outputs[name], value) for name, value in cold.outputs.items())
