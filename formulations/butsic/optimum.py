"""A stage's best capital: the global optimum over a range that is cut into smooth pieces."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from ..contract import Array, Model, Solution
from .curves import Curves, basis
from .program import StageProgram

_POSITIONS = np.linspace(-1, 1, 129)


@dataclass(frozen=True)
class Optimum:
    state: float
    solution: Solution
    scale: float
    """The money value of a unit of the program's objective."""


@functools.cache
def _to_samples(size: int) -> Array:
    """A matrix that maps a piece's values to three groups of columns.

    They are its values at `_POSITIONS`, how far it can dip between those, and its interpolation error.
    """
    to_chebyshev = basis(size)[1]
    samples = to_chebyshev @ chebyshev.chebvander(_POSITIONS, size - 1).T
    bend = np.diff(samples, 2) / 4
    return np.hstack([samples, bend[:, :1], bend, bend[:, -1:], 10 * to_chebyshev[:, max(size - 2, 2) :]])


def _widen_piece(m: Model) -> None:
    m.position.bounds = (-1.001, 1.001)


def solve_piece(
    model: StageProgram, curves: Curves, piece: int, entry_cost: float, scale: float, start: float
) -> Optimum | None:
    """None if the analyst's constraints rule out the whole piece."""
    low, high = curves.edges[piece : piece + 2].tolist()
    stage = model.stage(low, high, curves.powers[:, piece], entry_cost, scale)
    solution = model.checked(model.solve(stage, starts=[{"position": start}], near=True))
    if solution.status == "infeasible":
        return None
    position = solution["position"]
    if model.parts.own_constraints and abs(position) > 1 - 1e-9:
        # A constraint that binds on the piece's edge would share its shadow price with that edge.
        widened = model.solve(stage, starts=[{"position": position}], amend=_widen_piece)
        if widened.status == "optimal" and abs(widened["position"] - position) < 1e-9:
            solution = widened
    return Optimum(((1 - position) * low + (1 + position) * high) / 2, solution, scale)


def best_of_pieces(
    model: StageProgram, curves: Curves, objective: Array, entry_cost: float
) -> Optimum | None:
    """Solve the most promising piece, then any other that might still beat it. None if all are infeasible.

    `objective` has its values at the curves' points.
    """
    count, found = len(_POSITIONS), objective @ _to_samples(objective.shape[1])
    pieces = []
    for piece, (row, least) in enumerate(zip(found, found[:, :count].argmin(axis=1).tolist(), strict=True)):
        bound = row.item(least) - abs(row.item(count + least)) - sum(map(abs, row[2 * count :].tolist()))
        # A piece with NaN values is partly infeasible, so only a solve can find its best.
        pieces.append((-math.inf if math.isnan(bound) else bound, piece, least))
    best, cost = None, math.inf
    for bound, piece, least in sorted(pieces):
        lowest = found.item(piece, least)
        if bound >= cost - 1e-13 * abs(lowest):
            break
        scale = max(objective[piece].tolist()) - lowest + 1e-9 * abs(lowest)
        scale = scale if scale > 0 else 1e-3 * model.terms.inputs.expected_loss
        optimum = solve_piece(model, curves, piece, entry_cost, scale, _POSITIONS.item(least))
        if optimum and (value := scale * optimum.solution.objective) < cost:
            best, cost = optimum, value
    return best


def falls_to_the_end(objective: Array) -> bool:
    """Whether the most capital in the range is as good as any, and better than the least."""
    first, last = objective.item(0), objective.item(-1)
    return last <= float(objective.min()) + 1e-12 * abs(last) + 1e-30 * abs(first) < first
