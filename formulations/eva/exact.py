"""`default_model = "exact"`: optimising against the true sum of the lines.

The paper's two formulas get corrections that match the true sum's value and slopes at one book. The
corrected program is solved, and the corrections refitted at its optimum, until the book stops moving.
That fixed point meets the first-order conditions of the true problem.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np
import pyomo.core as pyo

from ...data.errors import Fault, InputError
from ..contract import Answer, Array, Model, NoOptimum, Solution, Solve, Start, Term
from ..distributions.exchange import put_expression, put_ratio, put_slopes
from ..distributions.normal import cdf, cdf_of, pdf_of, quantile
from ..inspection.wrapped_solve import RevisedBuild
from ..interface.wording import percent
from .book import book_of
from .inputs import Inputs
from .line_shares import NEGLIGIBLE, rescale
from .names import VARIABLES
from .preparation import prepared
from .tail import Book, Estimate, true_line_puts, true_tail

_POINTS = (2**13, 2**16, 2**19)
_MOST_DRAWS = 2**21
_QUICK_POINTS = 2**11
_PRECISE, _USABLE = 0.003, 0.009
_NO_TRUE_SUM = (
    "as edited, the lines' `weight`s do not add to 1, or `volatility` is not one that lognormal lines and "
    "assets could have. Make the edit to each line's `claim` or `line_volatility`, or to `asset_volatility`"
)


@dataclass(frozen=True)
class TailFit:
    """`put` and `ruin` hold a constant, a coefficient of log cover, and one of each line's weight."""

    put: list[float]
    ruin: list[float]
    lines: list[float] = field(default_factory=list)
    """Each line's true put over the paper's."""

    @classmethod
    def none(cls, lines: int) -> "TailFit":
        return cls([0.0] * (lines + 2), [0.0] * (lines + 2), [1.0] * lines)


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


def _linear(book: Book, value: float, by_log_cover: float, by_weight: Array) -> list[float]:
    # Weights add to one, so a slope common to them all belongs in the constant.
    by_weight = by_weight - by_weight @ book.weights
    return [float(value - by_log_cover * math.log(book.cover)), float(by_log_cover), *by_weight.tolist()]


def _ruin_score(book: Book) -> float:
    variance = book.weights @ book.line_covariance @ book.weights
    return float((-math.log(book.cover) + (book.asset_variance - variance) / 2) / book.volatility)


def _line_factors(book: Book, count: int) -> list[float]:
    """The lines' shares of the put are ratios, which need fewer points than the put itself."""
    true = true_line_puts(book, count // 4)
    drifts = book.drifts + book.drift_error
    papers = np.array([put_ratio(book.cover * math.exp(drift), book.volatility) for drift in drifts])
    if true is None or book.weights @ true < NEGLIGIBLE or papers.min() <= 0:
        return [1.0] * len(papers)
    return list((true / papers).tolist())


def _fit(book: Book, put: Estimate, ruin: Estimate) -> TailFit:
    cover, none = book.cover, [0.0] * (len(book.weights) + 2)
    sigma = book.volatility
    sigma_slopes = book.covariance @ book.weights / sigma
    put_fit, ruin_fit = none, none
    if put.value - max(1 - cover, 0) > max(NEGLIGIBLE, 1e-12 * (1 - cover)):
        low, high = sigma / 50, sigma * 50
        for _ in range(60):
            implied = math.sqrt(low * high)
            low, high = (implied, high) if put_ratio(cover, implied) < put.value else (low, implied)
        delta, vega = put_slopes(cover, implied)
        by_weight = put.by_weight / (vega * implied) - sigma_slopes / sigma
        put_fit = _linear(
            book, math.log(implied / sigma), cover * (put.by_cover - delta) / (vega * implied), by_weight
        )
    if NEGLIGIBLE < ruin.value < 1 - 1e-12:
        with_total = book.line_covariance @ book.weights
        score, true_score = _ruin_score(book), quantile(ruin.value)
        density = pdf_of(true_score)
        by_weight = ruin.by_weight / density + (with_total + score * sigma_slopes) / sigma
        ruin_fit = _linear(book, true_score - score, cover * ruin.by_cover / density + 1 / sigma, by_weight)
    return TailFit(put_fit, ruin_fit)


def _correct_lines(m: Model, inputs: Inputs) -> None:
    for line, factor in zip(inputs.lines, inputs.tail_fit.lines, strict=True):
        m.line_put_ratio[line.name].set_value(factor * m.line_put_ratio[line.name].expr)


def _correction(m: Model, coefficients: list[Term]) -> Term:
    point = [1, pyo.log(m.cover), *m.weight.values()]
    return sum(c * x for c, x in zip(coefficients, point, strict=True))


def _correct_rewritten_put(m: Model, inputs: Inputs) -> None:
    implied = m.volatility * pyo.exp(_correction(m, inputs.tail_fit.put))
    rescale(m.put_ratio, put_expression(m, m.cover, implied), put_expression(m, m.cover, m.volatility))


def _correct_rewritten_ruin(m: Model, inputs: Inputs) -> None:
    score = (-pyo.log(m.cover) + (m.asset_volatility**2 - m.liability_variance) / 2) / m.volatility
    rescale(m.ruin_probability, cdf(m, score + _correction(m, inputs.tail_fit.ruin)), cdf(m, score))


def _note_sense(m: Model, inputs: Inputs) -> None:
    minimises = any(aim.sense == pyo.minimize for aim in m.component_data_objects(pyo.Objective, active=True))
    m._sense = pyo.Expression(expr=-1 if minimises else 1)


def _needed_book(inputs: Inputs, solution: Solution) -> Book:
    if (book := book_of(inputs, solution)) is None:
        raise InputError(
            Fault("default_model", f'"exact" has no true sum of the lines to use: {_NO_TRUE_SUM}.')
        )
    return book


class ExactSolve:
    """A `Solve` whose every solution is one of the exact model."""

    def __init__(self, solve: Solve) -> None:
        self.plain = prepared(solve)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.plain, name)

    def __call__(self, inputs: Inputs, *, starts: Sequence[Start] = (), **how: Any) -> Solution:
        inputs = inputs.replace(tail_fit=TailFit.none(len(inputs.lines)))
        build = RevisedBuild(how.get("build") or self.build, (_correct_lines, _note_sense))
        how["build"] = self._with_corrections_restored(inputs, build)
        found = [self._fixed_point(inputs, start, how) for start in starts or [{}]]
        optima = [solution for solution in found if solution.status == "optimal"]
        return max(optima, key=lambda solution: solution["_sense"] * solution.objective, default=found[0])

    def _with_corrections_restored(self, inputs: Inputs, build: RevisedBuild) -> RevisedBuild:
        """An edit that writes the put or the ruin probability afresh drops its correction. Put that back."""
        constants = ("tail_fit.put.1", "tail_fit.ruin.1")
        at = self.function(inputs, ("put_ratio", "ruin_probability"), constants, build=build)
        unmoved = at(0.0, -1e6) == at(15.0, 1e6)
        repairs = zip((_correct_rewritten_put, _correct_rewritten_ruin), unmoved, strict=True)
        needed = tuple(repair for repair, dropped in repairs if dropped)
        return RevisedBuild(build, needed) if needed else build

    def _fixed_point(self, inputs: Inputs, start: Start, how: dict[str, Any]) -> Solution:
        solution = self.plain(inputs, starts=[start], **how)
        if solution.status != "optimal":
            return solution
        book, points, share, last_move = _needed_book(inputs, solution), _POINTS[0], 1.0, None
        for _ in range(80):
            tail, points = _precise_tail(book, [count for count in _points_for(inputs) if count >= points])
            if tail is None:
                raise NoOptimum(
                    "failed", "The exact default model cannot take lines that hedge each other perfectly."
                )
            error = _error(tail)
            start = {name: solution[name] for name in VARIABLES}
            fit = replace(_fit(book, *tail), lines=_line_factors(book, points))
            solution = self.plain(inputs.replace(tail_fit=fit), starts=[start], **how)
            if solution.status != "optimal":
                return solution
            reached = _needed_book(inputs, solution)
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
            book = replace(reached, weights=weights, cover=cover)
        raise NoOptimum("inaccurate", "The exact default model did not converge to one book of business.")


def with_default_model(inputs: Inputs, solve: Solve) -> Solve:
    return cast(Solve, ExactSolve(solve)) if inputs.default_model == "exact" else solve


def without_exact_put(solve: Solve) -> Solve:
    return solve.plain if isinstance(solve, ExactSolve) else solve


def compare_default_models(inputs: Inputs, answer: Answer, solve: Solve) -> None:
    """Say what the other default model makes of the same book."""
    solution = answer.solution
    if solution is None or (solve.brief and inputs.default_model != "exact"):
        return
    book = book_of(inputs, solution)
    if book is None:
        answer.notes.append(f"There are no figures for the true sum of the lines: {_NO_TRUE_SUM}.")
        return
    if np.any(book.added):
        answer.notes.append(
            "The true sum of the lines has your edited `volatility`. Like `ruin_probability`, its chance of "
            "ruin keeps the drift that `liability_variance` and `asset_volatility` give."
        )
    if inputs.default_model != "exact":
        _add_true_figures(inputs, answer, book)
        return
    keys = tuple(f"tail_fit.put.{number + 1}" for number in range(len(inputs.lines) + 2))
    (uncorrected,) = solution.function(("put_ratio",), keys)(*[0.0] * len(keys))
    answer.outputs["lognormal_default_ratio"] = _as_edited(
        uncorrected, answer.outputs["default_ratio"], solution["put_ratio"]
    )
    answer.solution = None  # its curvature and its slopes in the inputs are not the true model's


def _as_edited(figure: float, modelled: float, unedited: float) -> float:
    """Scale a figure by `modelled / unedited`, the factor that edits have put on the paper's formula."""
    return float(figure * (modelled / unedited if unedited > 1e-12 else 1.0))


def _add_true_figures(inputs: Inputs, answer: Answer, book: Book) -> None:
    tail = _precise_tail(book, (_QUICK_POINTS, *_points_for(inputs)))[0]
    if tail is None or _error(tail) > _USABLE:
        answer.notes.append(
            "The lines hedge each other too well for the true default ratio to be computed. The paper's "
            "formula can then be far too low, so do not rely on this answer."
        )
        return
    found, formula = answer.outputs, answer.outputs["default_ratio"]
    exact = _as_edited(tail[0].value, formula, put_ratio(book.cover, book.volatility))
    found["exact_default_ratio"] = exact
    found["exact_ruin_probability"] = _as_edited(
        tail[1].value, found["ruin_probability"], cdf_of(_ruin_score(book))
    )
    if exact > 1e-9 and abs(formula / exact - 1) > 0.02:
        answer.notes.append(
            f"The paper's formula puts the default ratio {abs(formula / exact - 1):.0%} "
            f"{'below' if formula < exact else 'above'} the {100 * exact:.3g}% of the true sum of the lines. "
            "Set default_model = exact to optimise against that."
        )
