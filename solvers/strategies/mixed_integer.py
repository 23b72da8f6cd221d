"""The best choice of a problem's whole numbers, checked with those numbers held.

A linear program goes to HiGHS's branch and bound. Any other goes to the tree in `branching`, as does a
linear one on which HiGHS's answer fails the check.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..backends.highs import Highs, IntegerAttempt
from ..optimality.check import FEASIBLE, NO_GAIN, Check, violations
from ..optimality.convexity import is_convex
from ..optimality.gap import IntegerSearch, relative_gap
from ..optimality.linear_program import LinearProgram
from ..optimality.result import Result, Status
from ..translation.program import Problem, Vector
from .branching import Node, Outcome, branch_and_bound
from .search import best_of

Relax = Callable[[Problem, Sequence[Vector], bool], Result]
"""Solves a continuous relaxation from some starts. The flag allows it slow last resorts."""

_AGREES = 1e-6
"""How near the checked objective must be to HiGHS's bound, relative to the objective or to its unit."""
_MOST_LISTED = 2**14
"""Choices of whole numbers up to which all are listed. With no continuous variable, all are then tried."""
_MOST_SOLVED = 64
"""Listed choices up to which all are tried, when each takes a solve."""
_MOST_NAMED = 8


def with_search(plan: Result, bound: float, nodes: int, is_global: bool, unfinished: str = "") -> Result:
    """A leaf's optimum as the answer to the whole problem. `bound` is that of the minimisation."""
    sign = plan.problem.program.sign
    bound = min(bound, sign * plan.objective)
    search = IntegerSearch(
        sign * bound, relative_gap(sign * plan.objective, bound), nodes, is_global, unfinished
    )
    status: Status = "inaccurate" if unfinished else "optimal"
    return replace(plan, status=status, message=search.describe(), search=search, halted=bool(unfinished))


def why_unfinished(outcome: Outcome[Result]) -> str:
    if outcome.stopped_by:
        return f"{outcome.stopped_by} stopped the search"
    if outcome.unsolved:
        reason = outcome.unsolved[0].payload.message.rstrip(".")
        return f"some choices of the whole numbers could not be solved ({reason})"
    return ""


def linear_rows_of(problem: Problem) -> LinearProgram:
    curved = np.array([row - 1 for row in problem.program.nonlinear_rows if row], dtype=np.intp)
    return LinearProgram.of(problem).without(curved)


class MixedInteger:
    """Every attempt at one problem that has free integers."""

    def __init__(self, problem: Problem, solver: str, relax: Relax, starts: Sequence[Vector]) -> None:
        self.problem, self.solver, self.starts, self._relax = problem, solver, starts, relax
        self.integers = integers = problem.program.integers
        self.lower, self.upper = problem.lower[integers], problem.upper[integers]
        self.evaluations = 0
        self._leaves: dict[tuple[float, ...], tuple[Status, bool]] = {}
        """For each choice of whole numbers that has been tried: its status, and whether that is proved."""
        self._endless = False
        """Whether any leaf's objective keeps improving without reaching an optimum."""
        self._unproved: list[Result] = []
        """Leaves that are feasible, but not shown to be optimal."""

    def solve(self, highs: Highs | None) -> Result:
        """`highs` is for a linear program."""
        result = (self._by_highs(highs) if highs else None) or self._by_tree()
        return replace(result, evaluations=self.evaluations)

    def _solved(self, problem: Problem, starts: Sequence[Vector], thorough: bool = True) -> Result:
        result = self._relax(problem, [problem.clip(start) for start in starts], thorough)
        self.evaluations += result.evaluations
        return result

    def _held(self, x: Vector) -> Problem:
        whole = np.round(x[self.integers]) + 0.0  # adding zero turns -0.0 into 0.0
        return self.problem.with_limits(self.integers, whole, whole)

    def _ended(self, status: Status, message: str, halted: bool = False) -> Result:
        unchecked = Check(np.inf, fault=message)
        return Result(status, self.solver, message, unchecked, self.starts[0], self.problem, halted=halted)

    def _stopped_without_plan(self, stopped_by: str) -> Result:
        message = f"The search over whole numbers was stopped by {stopped_by} before it found any plan."
        return self._ended("failed", message, halted=True)

    def _no_whole_numbers(self) -> Result:
        names = [self.problem.program.row_names[j] for j in self.problem.free_integers.tolist()]
        listed = ", ".join(names[:_MOST_NAMED]) + ", ..." * (len(names) > _MOST_NAMED)
        message = f"No point was found that meets the constraints with whole numbers for {listed}."
        return self._ended("infeasible", message)

    @cached_property
    def _relaxation(self) -> Result:
        return self._solved(self.problem, self.starts)

    @cached_property
    def _unit(self) -> float:
        """1, or the size of an objective so small that a tolerance relative to 1 would hide it all."""
        start = self.problem.clip(self.starts[0])
        points = (
            start,
            self.problem.clip(start + 1),
            self.problem.clip(start - np.cos(np.arange(start.size))),
        )
        return float(min(max(np.nan_to_num(abs(self.problem.values(x)[0]), nan=1.0) for x in points), 1.0))

    @cached_property
    def _convex(self) -> bool:
        return is_convex(self.problem)

    def _by_highs(self, highs: Highs) -> Result | None:
        """None if HiGHS's answer does not stand up to the check."""
        highs.refuse_unless_linear(self.problem.program)
        program = LinearProgram.of(self.problem)
        if not program.finite:
            return self._relaxation
        accounts = []
        for solver in (highs, replace(highs, cautious=True)):
            found = solver.solve_integers(program, self.integers)
            self.evaluations += found.nodes
            if result := self._checked(found):
                return result
            if self._relaxation.status == "infeasible" or self._relaxation.halted:
                return self._relaxation
            if self._relaxation.status == "unbounded":
                # A linear program with a ray is unbounded, as soon as it has any point with whole numbers.
                found = solver.solve_integers(replace(program, cost=0 * program.cost), self.integers)
                point = None if found.x is None else self._solved(self._held(found.x), [found.x])
                if point and point.status in ("optimal", "unbounded"):
                    return replace(point, status="unbounded", message=self._relaxation.message)
            accounts.append(found.account)
        return self._no_whole_numbers() if set(accounts) == {"infeasible"} else None

    def _checked(self, found: IntegerAttempt) -> Result | None:
        """HiGHS takes 1e-7 for 0, and beside a large coefficient that can buy what the true 0 does not."""
        if found.x is None:
            return self._stopped_without_plan(found.stopped_by) if found.stopped_by else None
        plan = self._solved(self._held(found.x), [found.x])
        if plan.status == "unbounded" or plan.halted:
            return plan
        if plan.status != "optimal":
            return self._stopped_without_plan(found.stopped_by) if found.stopped_by else None
        objective = self.problem.program.sign * plan.objective
        agrees = abs(objective - found.bound) <= _AGREES * max(abs(objective), self._unit)
        if agrees and found.account == "optimal":
            return with_search(plan, objective, found.nodes, True)
        if found.stopped_by:
            return with_search(plan, found.bound, found.nodes, True, f"{found.stopped_by} stopped the search")
        return None

    def _by_tree(self) -> Result:
        if self._relaxation.halted:
            return self._relaxation
        if self._relaxation.status == "unbounded" and not np.isfinite(self.upper - self.lower).all():
            return self._along_the_ray()
        outcome = branch_and_bound(
            self._solve_node,
            self.integers,
            self.lower,
            self.upper,
            guesses=[self.starts[0][self.integers]],
            second_look=None if self._convex else self._second_look,
            tolerance=NO_GAIN * self._unit,
        )
        if outcome.unbounded:
            return outcome.unbounded.payload
        unfinished, bound = why_unfinished(outcome), outcome.bound
        is_global = self._convex and not self._endless
        if not (self._convex or outcome.stopped_by or self._choices is None):
            tried = [self._leaves[tuple(choice)] for choice in self._choices.tolist()]
            if all(status in ("optimal", "infeasible") for status, _ in tried):
                unfinished, bound, is_global = "", math.inf, all(proved for _, proved in tried)
        if outcome.solutions:
            plan = outcome.solutions[0].payload
            if plan.status == "unbounded":
                return plan
            if not unfinished and (rival := best_of([plan, *self._unproved])) is not plan:
                unfinished, bound = f"a better one fails the checks ({rival.message.rstrip('.')})", -math.inf
            return with_search(plan, bound, outcome.nodes, is_global, unfinished)
        if outcome.stopped_by:
            return self._stopped_without_plan(outcome.stopped_by)
        if unfinished:
            return self._ended("failed", f"No plan was found: {unfinished}.")
        return self._relaxation if self._relaxation.status == "infeasible" else self._no_whole_numbers()

    def _along_the_ray(self) -> Result:
        """The tree of an unbounded relaxation has no end if an integer has no limit."""
        ray, sign = self._relaxation, self.problem.program.sign
        far = self._solve_leaf(self._held(ray.x), [ray.x])
        shortfall = sign * (far.objective - ray.objective)
        keeps_up = self.problem.program.is_linear or shortfall <= 0.01 * abs(ray.objective)
        if far.status == "unbounded" or (far.status == "optimal" and keeps_up):
            return replace(far, status="unbounded", message=ray.message)
        return self._ended(
            "failed", f"With fractions allowed: {ray.message} Give every integer variable two finite bounds."
        )

    def _solve_node(
        self, lower: Vector, upper: Vector, parent: Node[Result] | None, _: float
    ) -> Node[Result]:
        problem = self.problem.with_limits(self.integers, lower + 0.0, upper + 0.0)
        starts = [parent.x] if parent and parent.status == "optimal" else []
        if (lower == self.lower).all() and (upper == self.upper).all():
            result = self._relaxation
        elif not self._linear_rows.may_be_met(self.integers, lower, upper):
            result = self._ended("infeasible", "")
        elif (lower < upper).any():
            result = self._solved(problem, starts or self.starts[:1], thorough=False)
        else:
            # Each choice has its own local optima, so it gets the starts that a continuous model would.
            result = self._solve_leaf(problem, starts if starts and self._convex else [*self.starts, *starts])
            proved = self._convex or problem.equal[: problem.n].all() or is_convex(problem)
            self._leaves[tuple(lower.tolist())] = result.status, bool(proved)
            if result.status == "inaccurate":
                self._unproved.append(result)
            if result.status == "unbounded" and not problem.program.is_linear:
                # It may only approach a limit, which another choice can beat. So it competes as a plan.
                self._leaves[tuple(lower.tolist())], self._endless = ("optimal", False), True
                return Node("optimal", problem.program.sign * result.objective, result.x, result)
        is_solved = result.status == "optimal"
        bound = problem.program.sign * result.objective if is_solved else -math.inf
        return Node(result.status, bound, result.x, result)

    def _solve_leaf(self, problem: Problem, starts: Sequence[Vector]) -> Result:
        n = problem.n
        if not problem.equal[:n].all():
            return self._with_finite_slopes(problem, starts)
        self.evaluations += 1
        x, y = problem.lower[:n], np.zeros(problem.lower.size)
        at = problem.derivatives(x, y)
        violation = float(violations(problem, at).max())
        if not (violation <= FEASIBLE and math.isfinite(at.objective)):
            return self._ended("infeasible", "")
        y[:n] = -np.nan_to_num(at.gradient)
        return Result("optimal", self.solver, "", Check(violation, 0.0, 0.0), x, problem, y)

    def _with_finite_slopes(self, problem: Problem, starts: Sequence[Vector]) -> Result:
        """√k has no finite slope at k = 0. That stops a solver, although k is held and needs no slope."""
        program, first = problem.program, problem.clip(starts[0])
        if program.is_linear or problem.derivatives(first, np.zeros(problem.lower.size)).finite:
            return self._solved(problem, starts)
        others = np.delete(np.arange(problem.n), self.integers)
        with program.fixing_integers() as fixed:
            reduced = Problem(fixed, np.concatenate([problem.p, first[self.integers]]))
            found = self._solved(reduced, [start[others] for start in starts])
        x, y = first.copy(), np.zeros(problem.lower.size)
        x[others] = found.x
        if found.multipliers is not None:
            y[np.delete(np.arange(y.size), self.integers)] = found.multipliers
        return replace(found, x=x, problem=problem, multipliers=y)

    def _second_look(self, best: Vector | None) -> Iterable[Vector]:
        """Local optima give false bounds at times. So try every choice, or else those beside the best."""
        if self._choices is not None:
            return self._choices
        steps = np.eye(self.integers.size)
        return [] if best is None else (best + sign * step for step in steps for sign in (1, -1))

    @cached_property
    def _choices(self) -> Vector | None:
        """Every choice of whole numbers that the linear constraints allow, if there are few enough to try."""
        if not np.prod(self.upper - self.lower + 1) <= _MOST_LISTED:
            return None
        ranges = (np.arange(low, high + 1) + 0.0 for low, high in zip(self.lower, self.upper, strict=True))
        choices = np.array(list(itertools.product(*ranges)))
        choices = choices[[self._linear_rows.may_be_met(self.integers, each, each) for each in choices]]
        takes_solves = not np.delete(self.problem.equal[: self.problem.n], self.integers).all()
        return None if takes_solves and len(choices) > _MOST_SOLVED else choices

    @cached_property
    def _linear_rows(self) -> LinearProgram:
        return linear_rows_of(self.problem)
