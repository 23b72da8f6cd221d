"""The optimum on a sample of losses, whose ruin probability steps down at each of its values.

The model is smooth between two neighbouring losses. It is read at every loss to find the best one, and then
solved on the pieces to either side, where a constraint or a curved cost may put the optimum.
"""

from collections.abc import Callable

import numpy as np
import pyomo.core as pyo

from ...data.errors import Fault, InputError
from ..contract import Answer, Array, Model, Solution, Solve
from ..distributions.losses import SamplePiece
from ..inspection.objective import make_minimising
from ..inspection.slack import add_list, limited_parts, slacks_of
from ..schema import Frame
from .inputs import Inputs

MOST_PIECES = 200
"""With variables of the analyst's own, the model cannot be read without a solve, so every piece is solved."""
_ARGUMENTS = ("scaled_capital", "distribution.ruin", "distribution.intercept")
_TIE = 1e-11


def sample_of(losses: Frame) -> tuple[Array, Array | None]:
    """The losses, and their probabilities unless they are equally likely."""
    (values,) = (column for name, column in losses.columns.items() if name != "probability")
    return values, losses.columns.get("probability")


def count_variables(m: Model) -> int:
    return sum(part.ctype is pyo.Var for part in limited_parts(m))


def name_parts(m: Model) -> None:
    make_minimising(m)
    parts = [part for part in limited_parts(m) if part is not m.component("_on_piece")]
    add_list(m, "_slack", slacks_of(parts))
    add_list(m, "_variables", [count_variables(m)])


def _name_sample_parts(m: Model) -> None:
    name_parts(m)
    terms = getattr(m, "loss_terms", None)
    if not terms or not isinstance(terms[0].distribution, SamplePiece):
        raise InputError(Fault("losses", "`build` must pass inputs.distribution to ruin_and_shortfall."))
    add_list(m, "_score", [terms[0].capital / terms[0].sd])


class Sample:
    """Piece j runs from `edges[j]` up to the next edge. The first and last lie beyond all the losses."""

    def __init__(self, losses: Frame) -> None:
        values, weights = sample_of(losses)
        weights = np.ones(len(values)) if weights is None else weights
        values, position = np.unique(values[weights > 0], return_inverse=True)
        weights = np.bincount(position, weights[weights > 0])
        self.mean = float(np.average(values, weights=weights))
        variance = np.average((values - self.mean) ** 2, weights=weights)
        self.sd = float(np.sqrt(variance) if len(values) > 1 else abs(self.mean) or 1.0)
        scores = (values - self.mean) / self.sd
        beyond = 1e4 * max(np.ptp(scores), 1.0)
        self.edges = np.concatenate([[scores[0] - beyond], scores, [scores[-1] + beyond]])
        # Summing from the top keeps a thin tail accurate.
        self.ruin, self.intercept = (
            np.append(np.cumsum(terms[::-1])[::-1], 0.0) / weights.sum()
            for terms in (weights, weights * scores)
        )

    def inputs_on(self, inputs: Inputs, piece: int, at_edge: bool = False) -> Inputs:
        """What `build` is handed for one piece, or for its lower edge alone."""
        limits = self.edges[piece], self.edges[piece if at_edge else piece + 1]
        part = SamplePiece(*map(float, (*limits, self.ruin[piece], self.intercept[piece])))
        return inputs.replace(losses=None, expected_loss=self.mean, loss_sd=self.sd, distribution=part)

    def optimum(self, inputs: Inputs, solve: Solve) -> Answer:
        solutions = [
            solve(
                self.inputs_on(inputs, piece, at_edge),
                starts=[{"scaled_capital": self.edges[max(piece, 1)]}],
                amend=_name_sample_parts,
            )
            for piece, at_edge in self._candidates(inputs, solve)
        ]
        optima = [solution for solution in solutions if solution.status == "optimal"]
        if not optima:
            return Answer.of(solutions[0])
        least = min(solution.objective for solution in optima)
        best = next(each for each in optima if each.objective <= least + _TIE * max(abs(least), 1.0))
        if not self.edges[0] + 1 < best["_score"][0] < self.edges[-1] - 1:
            return Answer("unbounded", message="There is no optimal capital: the cost falls without end.")
        return Answer.of(best)

    def _candidates(self, inputs: Inputs, solve: Solve) -> list[tuple[int, bool]]:
        """Pieces to solve, and whether only at their lower edge. Of equal optima, the first is taken."""
        names = ("_score", "_variables", "objective", "_slack")
        at = solve.function(self.inputs_on(inputs, 0), names, _ARGUMENTS, amend=_name_sample_parts)
        (origin, one), (variables, _), *_ = at(np.array([0.0, 1.0]), 0.0, 0.0)
        capital, losses = (self.edges - origin) / (one - origin), slice(1, -1)
        score, _, cost, *slack = at(capital[losses], self.ruin[1:], self.intercept[1:])
        if variables > 1 or not np.allclose(score, self.edges[losses], rtol=1e-9, atol=1e-9):
            return self._every_piece()
        breach = -np.min([np.full(len(cost), 1e-9), *(row + 1e-9 for row in slack)], axis=0)
        cost = np.where(breach <= max(breach.min(), 0.0), cost, np.inf)
        best = 1 + int((cost <= cost.min() + _TIE * max(abs(cost.min()), 1.0)).argmax())
        # A piece that breaks a limit at both its ends has no solution, and proving that is slow.
        pieces = [(best, True), (best, False), (best - 1, False)]
        return [each for each in pieces if self._may_be_met(at, capital, *each)] or pieces[1:2]

    def _may_be_met(self, at: Callable[..., Array], capital: Array, piece: int, at_edge: bool) -> bool:
        ends = capital[piece : piece + (1 if at_edge else 2)]
        return bool((at(ends, self.ruin[piece], self.intercept[piece])[3:].max(axis=1) >= -1e-9).all())

    def _every_piece(self) -> list[tuple[int, bool]]:
        pieces = len(self.ruin)
        if pieces - 1 > MOST_PIECES:
            problem = (
                f"has {pieces - 1:,} different values. A formulation with variables of its own is solved "
                f"between each two, which allows {MOST_PIECES}. Group the losses, or give a distribution."
            )
            raise InputError(Fault("losses", problem))
        # A piece's upper edge belongs to the next piece, which therefore comes first.
        return [(piece, False) for piece in reversed(range(pieces))]

    def function(self, solution: Solution, names: tuple[str, ...]) -> Callable[[Array], Array]:
        """The named expressions at any `scaled_capital`, each on the piece where it falls."""
        at = solution.function(("_score", *names), _ARGUMENTS)

        def on_its_piece(capital: Array) -> Array:
            piece = np.searchsorted(self.edges[1:-1], at(capital, 0.0, 0.0)[0] + 1e-9)
            return at(capital, self.ruin[piece], self.intercept[piece])[1:]

        return on_its_piece
