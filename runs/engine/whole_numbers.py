"""What a case's result says of the searches over whole numbers that were made for it."""

import math
from collections.abc import Sequence
from dataclasses import replace

from ...formulations.contract import Answer
from ...solvers import Result
from ...solvers.optimality.gap import IntegerSearch
from .solving import Solution

_IN_PARTS = "the answer is put together from several programs"
_MOST_NAMED = 12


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
    elif len(solved) > 1 or answer.in_parts:
        # An optimum of each program need not add up to an optimum of the whole.
        searches.append(weakest := replace(weakest, nodes=0, is_global=False, why_local=_IN_PARTS))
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
    read, p = template.reader((output, "objective")), result.problem.p[: len(template.program.parameters)]
    (here, scaled), (there, moved) = (read(x, p) for x in (result.x, 1.01 * result.x + 1e-3))
    in_proportion = moved != 0 and math.isclose(here * moved, there * scaled, rel_tol=1e-9)
    return float(there / moved) if in_proportion else 1.0


def choices_of(answer: Answer) -> list[str]:
    """A note on the whole numbers that were chosen, if the answer's figures leave any of them out."""
    solution = answer.solution
    if not isinstance(solution, Solution) or solution.scenarios:
        return []
    program, shown = solution.template.program, {*answer.outputs}
    shown |= {column for rows in answer.tables.values() for row in rows[:1] for column in row}
    chosen = {
        name: round(solution.result.x[j])
        for j in program.integers.tolist()
        if (name := program.row_names[j]).partition("[")[0] not in shown and not name.startswith("_")
    }
    named = [f"{name} = {value}" for name, value in chosen.items() if value or len(chosen) <= _MOST_NAMED]
    rest = " Name the variable in OUTPUTS to see them all." * (len(chosen) > _MOST_NAMED)
    return [f"Whole numbers chosen: {', '.join(named[:_MOST_NAMED]) or 'all 0'}.{rest}"] if chosen else []


def checks_of(search: IntegerSearch) -> dict[str, float]:
    """Those that are known."""
    figures = {"bound": search.bound, "gap": search.gap, "nodes": search.nodes, "proven": search.proven}
    return {name: value for name, value in figures.items() if math.isfinite(value)}
