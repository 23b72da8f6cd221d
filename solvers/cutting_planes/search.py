"""The optimum of a model with scenario terms from one start, with any whole numbers held."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..backends.ipopt import Ipopt
from ..diagnosis.verdict import judge
from ..optimality.check import SHORT_STEP, STATIONARY
from ..optimality.duality import DualityCheck, relative_violations
from ..optimality.result import Attempt, Result, Solver
from ..strategies.driver import Auto, solve_relaxation
from ..translation.program import Vector
from .cuts import Cuts
from .exclusions import ExcludingCuts, exchange
from .master import Rows
from .quantiles import WINDOWS, follow_quantiles
from .refinement import Refinement, ended, infeasible, size_of, within_bound
from .trust_region import follow_expansions

LARGEST_GAP = 1e-6
EXACT = 1e-10
CLOSE = 1e-6
"""The tolerance for a side figure."""
_PRECISION = {EXACT: 3e-4, CLOSE: 2e-3}
_MOST_FINISHES = 12
_UNTRUE = "The risk measures in the last master program did not converge to their true values."
_NOT_CONVEX = (
    "No optimum was found. The model needs a risk measure to be large, or equal to a number, which is not "
    "convex. Write it as an upper limit, or give the variables initial values nearer the answer."
)


class Found(NamedTuple):
    result: Result
    cuts: list[Cuts]
    gap: float = np.nan
    """How far the master's optimum is from the true objective at the plan, relative to its size."""

    @property
    def objective(self) -> float:
        """As minimised."""
        return self.result.problem.values(self.result.x)[0]


class Search:
    def __init__(self, refinement: Refinement) -> None:
        self._refinement, self._master, self._model = refinement, refinement.master, refinement.model

    def best(self, x: Vector, windows: Sequence[float], exchanges: int = 0) -> Found:
        """Each window for VaR is tried from the optimum of the one before. With none, each keeps its own.

        Up to `exchanges` more solves then look for better scenarios to leave in a thin tail.
        """
        refinement, tried = self._refinement, list[Found]()
        for window in list[float | None](windows) or [None]:
            refinement.cuts = [each.renewed(window or each.window or WINDOWS[1]) for each in refinement.cuts]
            tried.append(found := self._solve_in_full(x))
            if found.result.halted or (
                found.result.status in ("infeasible", "unbounded") and len(tried) == 1
            ):
                return found
            x = found.result.x if found.result.status == "optimal" else x
        best = _best_of(tried) or tried[-1]
        for place in range(len(best.cuts) if exchanges and best.result.status == "optimal" else 0):
            if best.cuts[place].measure.is_thin and not best.cuts[place].is_slack(best.result):
                best = _best_of([self._by_exchanges(best, place, exchanges), best]) or best
        return best

    def _solve_in_full(self, x: Vector) -> Found:
        return self._through_expansions(x) if self._model.moves else self._solve(x)

    def _by_exchanges(self, found: Found, place: int, most_solves: int) -> Found:
        refinement, tolerance = self._refinement, self._refinement.tolerance
        cuts = ExcludingCuts(found.cuts[place].slots, found.cuts[place].measure)
        refinement.cuts = [cuts if number == place else each for number, each in enumerate(found.cuts)]
        # Each solve takes several expansions where the outcomes bend, so fewer are afforded.
        most_solves //= 5 if self._model.moves else 1
        refinement.tolerance = CLOSE
        starts = [found.result.x, *self._other_plans(found.result.x, most_solves // 8)]
        result = exchange(cuts, starts, lambda x: self._solve_in_full(x).result, most_solves)
        refinement.tolerance = tolerance
        return self._solve_in_full(result.x) if result.status == "optimal" else found

    def _other_plans(self, x: Vector, count: int) -> Iterator[Vector]:
        """Seeded plans with very different tails: each decision is kept, drawn afresh, or put on a limit."""
        problem, random = self._refinement.stated(), np.random.default_rng(0)
        reach = np.maximum(abs(x), 1.0)
        low, high = problem.clip(x - 2 * reach), problem.clip(x + 2 * reach)
        for _ in range(0 if self._model.moves else count):
            options = [x, low, high, random.uniform(low, high)]
            plan = np.choose(random.choice(4, x.size, p=[0.2, 0.25, 0.15, 0.4]), options)
            yield self._model.expand(plan).x

    def best_start(self, starts: Sequence[Vector]) -> Vector:
        """The best of the rough optima from several starts, or else the first start."""
        refinement, cuts, reached = self._refinement, self._refinement.cuts, []
        for start in starts:
            refinement.cuts = [each.renewed(WINDOWS[1]) for each in cuts]
            approach = follow_expansions(refinement, start, 10 * _PRECISION[CLOSE])
            if approach.end == "converged":
                reached.append((refinement.stated().values(approach.x)[0], approach.x))
        refinement.cuts = cuts
        return min(reached, key=lambda each: each[0])[1] if reached else starts[0]

    def _ended(self, result: Result, why: str = "") -> Found:
        return Found(ended(result, "inaccurate", why) if why else result, self._refinement.cuts)

    def _solve(self, x: Vector) -> Found:
        cuts = self._refinement.cuts
        for each in cuts:
            each.add(x, exact=True)
        result = self._follow(x)
        if result.status != "optimal":
            return self._ended(result)
        if found := self._at_true_values(result):
            return found
        if not (floating := [each for each in cuts if each.floats(result.x)]):
            return self._ended(result, _UNTRUE)
        # The relaxation's solution may lie in another valley than the start, so both are tried.
        tried = [(self._with_pins(floating, at), [each.pinned for each in cuts]) for at in (x, result.x)]
        if (found := _best_of([each for each, _ in tried])) is None:
            last = tried[-1][0]
            return (
                last
                if last.result.status == "unbounded"
                else self._ended(ended(result, "failed", _NOT_CONVEX))
            )
        for each, pin in zip(cuts, next(pins for each, pins in tried if each is found), strict=True):
            each.pinned = pin
        return found

    def _follow(self, x: Vector) -> Result:
        refinement = self._refinement
        has_var = any(each.is_var for each in refinement.cuts)
        return follow_quantiles(refinement, x) if has_var else refinement.optimum(x)

    def _with_pins(self, floating: list[Cuts], x: Vector) -> Found:
        """Cuts from below cannot hold a term that the optimum pushes up. It must follow its tangent."""
        while floating:
            for each in floating:
                each.pin(x)
            result = self._follow(x)
            if result.status != "optimal":
                return self._ended(result)
            if found := self._at_true_values(result):
                return found
            x, floating = result.x, [each for each in self._refinement.cuts if each.floats(result.x)]
        return self._ended(result, _UNTRUE)

    def _through_expansions(self, x: Vector) -> Found:
        """Come near the optimum, then solve exactly in a trust region so small that the expansion is true."""
        refinement, steps = self._refinement, self._master.layout.steps
        precision = _PRECISION[refinement.tolerance]
        approach = follow_expansions(refinement, x, precision)
        if approach.end == "converged" and (pushed := self._pushed_up(approach.x)):
            for each in pushed:
                each.pin(approach.x)
            approach = follow_expansions(refinement, approach.x, precision)
        if approach.end == "infeasible":
            return self._ended(infeasible(refinement.problem(approach.x), approach.x))
        x, radius = approach.x, np.minimum(refinement.radius, precision)
        for _ in range(_MOST_FINISHES):
            x, refinement.radius = refinement.expand(x), radius
            result = self._follow(x)
            if result.status == "optimal":
                if approach.end != "converged":
                    approach = follow_expansions(refinement, result.x, precision)
                    if approach.end != "converged":
                        return self._ended(result, "The plan had not come to rest when the search ended.")
                    x = approach.x
                elif found := self._at_true_values(result):
                    return found
                else:
                    x, radius = result.x, np.maximum(abs(result.x[steps]), radius / 100) / 2
            elif result.status in ("infeasible", "inaccurate") and radius.min() < 1 and not result.halted:
                radius = np.minimum(30 * radius, 1.0)
            else:
                return self._ended(result)
        return self._ended(result, _UNTRUE if result.status == "optimal" else "")

    def _pushed_up(self, x: Vector) -> list[Cuts]:
        """The terms that the master holds above their true values, if it gains by that."""
        floating = [each for each in self._refinement.cuts if each.floats(x)]
        if not floating or (true := self._model.at_true_values(x, True)) is None:
            return floating
        objective = self._refinement.stated().values(x)[0]
        gain = self._refinement.stated(true[1]).values(true[0])[0] - objective
        return floating if gain > 1e-4 * size_of(objective) else []

    def _at_true_values(self, result: Result) -> Found | None:
        """The plan with its terms at their true values, if it is then feasible and no worse."""
        refinement, problem, tolerance = self._refinement, result.problem, self._refinement.tolerance
        assert result.multipliers is not None
        bound, side = problem.values(result.x)[0], np.sign(result.multipliers[: problem.n])
        limit = np.where(side > 0, problem.upper[: problem.n], problem.lower[: problem.n])
        on_bounds = problem.clip(np.where((side != 0) & (abs(result.x - limit) < 1e-7), limit, result.x))
        for plan, from_zero in ((on_bounds, True), (result.x, True), (result.x, False)):
            if (true := self._model.at_true_values(plan, from_zero)) is None:
                continue
            x, stated = true[0], refinement.stated(true[1])
            broken = float(relative_violations(stated, x).max())
            left = result.check.gap if isinstance(result.check, DualityCheck) else 0.0
            gap = (abs(stated.values(x)[0] - bound) + left) / size_of(bound)
            # Beyond its allowance by a rounding error, VaR would put one more scenario in the tail.
            quantiles = [
                each.term.variable for each in refinement.cuts if each.is_var and each.pinned is None
            ]
            if tolerance == EXACT and (x[quantiles] > result.x[quantiles]).any():
                continue
            if broken <= max(1e-8, 100 * tolerance) and gap <= max(LARGEST_GAP, 100 * tolerance):
                if self._model.moves:
                    rows = [Rows(each.slots.slopes(problem.p), each.offset) for each in refinement.cuts]
                    problem = self._master.with_cuts(stated, rows)
                check = replace(result.check, violation=broken)
                return Found(replace(result, x=x, problem=problem, check=check), refinement.cuts, gap)
        return None

    def confirmed(self, found: Found, solver: Solver | Auto, start: Vector) -> Found:
        """The last master solved by IPOPT, and then by any other solver that was asked for."""
        refinement = self._refinement
        refinement.cuts, refinement.trusts_steps = found.cuts, False
        x = found.result.x
        if self._model.moves:
            x, refinement.radius = refinement.expand(x), np.full(refinement.radius.size, 1e-7)
        result = refinement.optimum(x)
        if result.halted:
            return self._ended(result)
        if result.status != "optimal":
            return found
        # The trust region takes up some of the rules' prices, so those of the search are kept.
        by_ipopt = None if self._model.moves else self._at_true_values(result)
        found = self._finished(by_ipopt) if by_ipopt else found
        is_ipopt = isinstance(solver, Ipopt) or (
            isinstance(solver, Auto) and not self._master.program.is_linear
        )
        if is_ipopt or found.result.status != "optimal":
            return found
        return self._by_another(result if self._model.moves else found.result, solver, start)

    def _by_another(self, result: Result, solver: Solver | Auto, start: Vector) -> Found:
        """It is given only the cuts that bind, and begins at the model's own start."""
        refinement, x = self._refinement, result.x
        for each in refinement.cuts:
            each.keep_priced(result)
        true = None if self._model.moves else self._model.at_true_values(start, True)
        first = true[0] if true else x if self._model.moves else start
        for _ in range(20):
            problem = refinement.problem(x)
            result = solve_relaxation(problem, solver, [problem.clip(first)])
            refinement.evaluations += result.evaluations
            if result.status == "inaccurate" and not isinstance(solver, Auto) and solver.uses_derivatives:
                result = (
                    within_bound(problem, solver.attempt(problem, problem.clip(first)), solver.name) or result
                )
            if result.status != "optimal":
                return self._ended(result)
            if found := self._at_true_values(result):
                return found
            # Among equally good solutions, this solver chose one that the cuts do not cover yet.
            x = result.x
            refinement.cut(x)
        return self._ended(result, _UNTRUE)

    def _finished(self, found: Found) -> Found:
        """With Newton's finish and the test of curvature, where rounding lets the active cuts be told."""
        result, reported = found.result, self._master.layout.reported
        x = result.x.copy()
        x[reported] = 0.0
        with np.errstate(all="ignore"):
            judged = judge(result.problem, Ipopt(), Attempt(x, "converged", 0, result.multipliers), x)
        if judged.status == "optimal":
            return self._at_true_values(replace(judged, solver=result.solver, unaided=None)) or found
        is_saddle = judged.check.stationarity <= STATIONARY and judged.check.step <= SHORT_STEP
        return self._ended(judged) if is_saddle and judged.status == "inaccurate" else found


def _best_of(tried: list[Found]) -> Found | None:
    optima = (each for each in tried if each.result.status == "optimal")
    return min(optima, key=lambda each: each.objective, default=None)
