"""What a case's result says of the searches over whole numbers that were made for it."""

import math
from collections.abc import Sequence
from dataclasses import replace

from ...formulations.contract import Answer
from ...solvers import Result
from ...solvers.optimality.gap import IntegerSearch
from .solving import Solution


def search_behind(answer: Answer, solved: Sequence[Result], objective: str) -> IntegerSearch | None:
    """The searches of one case as one, if there were any. It claims no more than the weakest of them.

    `objective` names the output that is optimised. The bound is NaN unless one program gave the answer.
    """
    searches = [result.search for result in solved if result.search]
    if not searches:
        return None
    weakest = max(searches, key=lambda each: (bool(each.unfinished), each.gap))
    bound, gap, solution = math.nan, weakest.gap, answer.solution
    if isinstance(solution, Solution) and (own := solution.result.search):
        bound, gap = own.bound * _unit_of(objective, solution), own.gap
    unfinished = weakest.unfinished
    if unfinished and gap < weakest.gap:
        unfinished += " for another plan, which some of the figures rest on"
    return replace(
        weakest,
        bound=bound,
        gap=gap,
        nodes=sum(each.nodes for each in searches),
        is_global=all(each.is_global for each in searches),
        unfinished=unfinished,
    )


def _unit_of(output: str, solution: Solution) -> float:
    """What turns the Pyomo objective into the output. It is 1 unless they are in proportion."""
    template, result = solution.template, solution.result
    if not template.has(output) or template.component(output).is_indexed():
        return 1.0
    read = template.reader((output, "objective"))
    (here, scaled), (there, moved) = (read(x, result.problem.p) for x in (result.x, 1.01 * result.x + 1e-3))
    in_proportion = moved != 0 and math.isclose(here * moved, there * scaled, rel_tol=1e-9)
    return float(there / moved) if in_proportion else 1.0


def checks_of(search: IntegerSearch) -> dict[str, float]:
    """Those that are known."""
    figures = {"bound": search.bound, "gap": search.gap, "nodes": search.nodes, "proven": search.proven}
    return {name: value for name, value in figures.items() if math.isfinite(value)}
