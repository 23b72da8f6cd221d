"""`default_model = "exact"`: optimising against the true sum of the lines.

The paper's two formulas get corrections that match the true sum's value and slopes at one book. The
corrected program is solved, and the corrections refitted at its optimum, until the book stops moving.
That book meets the first-order conditions of the true problem.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..contract import Answer, NoOptimum, Solution, Solve, Start
from ..exchange import put_ratio, put_slopes
from ..normal import pdf_of, quantile
from ..wording import percent
from .inputs import Inputs
from .tail import Book, Estimate, true_tail

_POINTS = (2**13, 2**16, 2**19)
_MOST_DRAWS = 2**21
_QUICK_POINTS = 2**11
_PRECISE, _USABLE = 0.003, 0.009
_NEGLIGIBLE = 1e-30
_VARIABLES = ("volume", "scaled_capital", "default_ratio")


@dataclass(frozen=True)
class TailFit:
    """Each list holds a constant, a coefficient of log cover, and one of each line's weight."""

    put: list[float]
    ruin: list[float]


def book_of(inputs: Inputs, solution: Solution) -> Book:
    sigma = solution["line_volatility"]
    covariance = np.array(inputs.correlation or [[1.0]]) * np.outer(sigma, sigma)
    return Book(
        solution["weight"],
        solution["cover"],
        covariance,
        solution["with_assets"],
        solution["asset_volatility"] ** 2,
    )


def _points_for(inputs: Inputs) -> tuple[int, ...]:
    return _POINTS if _POINTS[-1] * len(inputs.lines) <= _MOST_DRAWS else _POINTS[:-1]


def _precise_tail(book: Book, counts: Sequence[int]) -> tuple[tuple[Estimate, Estimate] | None, int]:
    """With the fewest points that are precise enough, and how many those were."""
    for count in counts:
        tail = true_tail(book, count)
        if tail is None or _error(tail) <= (_PRECISE if count < _POINTS[1] else _USABLE):
            break
    return tail, count


def _error(tail: tuple[Estimate, Estimate]) -> float:
    return max(estimate.error for estimate in tail) if tail[0].value > 1e-9 else 0.0


def _linear(book: Book, value: float, by_log_cover: float, by_weight: Any) -> list[float]:
    # Weights add to one, so a slope common to them all belongs in the constant.
    by_weight = by_weight - by_weight @ book.weights
    return [float(value - by_log_cover * math.log(book.cover)), float(by_log_cover), *by_weight.tolist()]


def _fit(book: Book, put: Estimate, ruin: Estimate) -> TailFit:
    cover, none = book.cover, [0.0] * (len(book.weights) + 2)
    sigma = math.sqrt(book.weights @ book.covariance @ book.weights)
    sigma_slopes = book.covariance @ book.weights / sigma
    put_fit, ruin_fit = none, none
    if put.value - max(1 - cover, 0) > max(_NEGLIGIBLE, 1e-12 * (1 - cover)):
        low, high = sigma / 50, sigma * 50
        for _ in range(60):
            implied = math.sqrt(low * high)
            low, high = (implied, high) if put_ratio(cover, implied) < put.value else (low, implied)
        delta, vega = put_slopes(cover, implied)
        by_weight = put.by_weight / (vega * implied) - sigma_slopes / sigma
        put_fit = _linear(
            book, math.log(implied / sigma), cover * (put.by_cover - delta) / (vega * implied), by_weight
        )
    if _NEGLIGIBLE < ruin.value < 1 - 1e-12:
        with_total = book.line_covariance @ book.weights
        score = (-math.log(cover) + (book.asset_variance - book.weights @ with_total) / 2) / sigma
        true_score = quantile(ruin.value)
        density = pdf_of(true_score)
        by_weight = ruin.by_weight / density + (with_total + score * sigma_slopes) / sigma
        ruin_fit = _linear(book, true_score - score, cover * ruin.by_cover / density + 1 / sigma, by_weight)
    return TailFit(put_fit, ruin_fit)


class ExactSolve:
    """A `Solve` whose every solution is one of the exact model."""

    def __init__(self, solve: Solve) -> None:
        self._solve, self.brief, self.expect, self.evaluate = solve, solve.brief, solve.expect, solve.evaluate

    def __call__(self, inputs: Inputs, *, starts: Sequence[Start] = (), **how: Any) -> Solution:
        found = [self._settle(inputs, start, how) for start in starts or [{}]]
        return max(
            found, key=lambda solution: solution.objective if solution.status == "optimal" else -math.inf
        )

    def _settle(self, inputs: Inputs, start: Start, how: dict[str, Any]) -> Solution:
        none = [0.0] * (len(inputs.lines) + 2)
        solution = self._solve(inputs.replace(tail_fit=TailFit(none, none)), starts=[start], **how)
        if solution.status != "optimal":
            return solution
        book, points, share, last_move = book_of(inputs, solution), _POINTS[0], 1.0, None
        for _ in range(80):
            tail, points = _precise_tail(book, [count for count in _points_for(inputs) if count >= points])
            if tail is None:
                raise NoOptimum(
                    "failed", "The exact default model cannot take lines that hedge each other perfectly."
                )
            error = _error(tail)
            start = {name: solution[name] for name in _VARIABLES}
            solution = self._solve(inputs.replace(tail_fit=_fit(book, *tail)), starts=[start], **how)
            if solution.status != "optimal":
                return solution
            reached = book_of(inputs, solution)
            move = np.append(reached.weights - book.weights, math.log(reached.cover / book.cover))
            if abs(move).max() < 2e-7:
                if error > _USABLE:
                    raise NoOptimum(
                        "inaccurate", f"The exact default put is only known to {percent(error)} here."
                    )
                return solution
            if last_move is not None:
                # A secant estimate of the share of each move that leads straight to the fixed point.
                change = last_move - move
                share = float(np.clip(share * (last_move @ change) / max(change @ change, 1e-300), 0.05, 1))
            weights, cover, last_move = (
                book.weights + share * move[:-1],
                book.cover * math.exp(share * move[-1]),
                move,
            )
            book = Book(weights, cover, reached.line_covariance, reached.with_assets, reached.asset_variance)
        raise NoOptimum("inaccurate", "The exact default model did not settle on one book of business.")


def with_default_model(inputs: Inputs, solve: Solve) -> Solve:
    return ExactSolve(solve) if inputs.default_model == "exact" else solve


def compare_default_models(inputs: Inputs, answer: Answer, solve: Solve) -> None:
    """Say what the other default model makes of the same book."""
    solution = answer.solution
    if solution is None:
        return
    if inputs.default_model == "exact":
        answer.outputs["lognormal_default_ratio"] = put_ratio(solution["cover"], solution["volatility"])
        answer.solution = None  # its curvature and its slopes in the inputs are not the true model's
    elif not solve.brief:
        tail = _precise_tail(book_of(inputs, solution), (_QUICK_POINTS, *_points_for(inputs)))[0]
        if tail is None or _error(tail) > _USABLE:
            answer.notes.append(
                "The lines hedge each other too well for the true default ratio to be computed. The paper's "
                "formula can then be far too low, so do not rely on this answer."
            )
            return
        # As a ratio, so that it carries over to a formulation that scales the put.
        formula, plain = answer.outputs["default_ratio"], put_ratio(solution["cover"], solution["volatility"])
        exact = tail[0].value * (formula / plain if plain > 1e-12 else 1.0)
        answer.outputs["exact_default_ratio"] = exact
        if exact > 1e-9 and abs(formula / exact - 1) > 0.02:
            answer.notes.append(
                f"The paper's formula puts the default ratio {abs(formula / exact - 1):.0%} "
                f"{'below' if formula < exact else 'above'} the {100 * exact:.3g}% of the true sum of "
                "the lines. "
                "Set default_model = exact to optimise against that."
            )
