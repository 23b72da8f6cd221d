"""Decide the status of the point where a solver stopped."""

from dataclasses import replace

import numpy as np

from ..optimality.check import SHORT_STEP, Check, check, violations
from ..optimality.linear_program import LinearProgram
from ..optimality.newton import Step, landing, measure, refine
from ..optimality.result import Attempt, Result, Solver, Status
from ..translation.program import Derivatives, Problem, Vector
from .linear_evidence import find_ray, prove_optimal
from .neighbours import better_neighbour
from .rays import is_ray
from .tails import lost_in_rounding, matters, on_a_tail

_FINISHING_STEPS = 60
_FAR = 1e12
_VAST = 1e9


def judge(problem: Problem, solver: Solver, attempt: Attempt, start: Vector) -> Result:
    """`optimal`, `unbounded`, `inaccurate` (feasible, but not shown optimal) or `failed`."""
    if attempt.halted:
        return halted(problem, solver, attempt, check(problem, attempt.x, None))
    stopped = _result_at(
        problem, solver, attempt, attempt.x, measure(problem, attempt.x, attempt.multipliers)
    )
    steps = []
    if solver.uses_derivatives or stopped.status != "optimal":
        steps = refine(problem, attempt.x, attempt.multipliers, _FINISHING_STEPS)
    if solver.uses_derivatives and steps:
        last = settle(problem, steps[-1])
        finished = _result_at(problem, solver, attempt, last.x, last)
        if finished.status == "inaccurate" and (
            closer := _just_inside(problem, last) or _with_zeros(problem, steps[0])
        ):
            finished = _result_at(problem, solver, attempt, closer.x, closer)
        if finished.status in ("optimal", "unbounded") and not _went_uphill(stopped, finished):
            return finished if _only_finished(stopped, finished) else aided(finished, stopped, "newton")
    if stopped.status != "inaccurate":
        return stopped
    if problem.program.is_linear:
        return _by_duality(stopped)
    if _keeps_going(problem, steps):
        origin, end = steps[-10].x, steps[-1].x
    elif _ran_far(stopped, start):
        origin, end = start, stopped.x
    else:
        return stopped
    leader = int(abs(end - origin).argmax())
    return unbounded(stopped, leader) if is_ray(problem, origin, end, leader) else stopped


def _result_at(problem: Problem, solver: Solver, attempt: Attempt, x: Vector, step: Step | None) -> Result:
    found, y = check(problem, x, step), step.multipliers if step else None
    if step and found.passed and (better := better_neighbour(problem, step)) is not None:
        x, found = better, replace(found, fault="the point is stationary, but one nearby is better")
    elif step and found.passed and abs(step.at.objective) > _VAST and lost_in_rounding(step):
        found = replace(found, fault="the point is so far out that rounding hides its slopes")
    elif step and found.passed and (tail := _underflowed(problem, step)):
        variable, improving = tail
        origin = np.where(np.arange(problem.n) == variable, 0.0, x)
        if improving and is_ray(problem, origin, x, variable):
            return unbounded(verdict_of(problem, solver, attempt, found, x, y), variable)
        found = replace(found, fault=f"{problem.program.row_names[variable]} is too large to matter")
    elif step and found.passed and (runaway := on_a_tail(problem, step)) is not None:
        found = replace(found, fault="the objective still improves, by less and less")
        return unbounded(verdict_of(problem, solver, attempt, found, x, y), runaway)
    return verdict_of(problem, solver, attempt, found, x, y)


def verdict_of(
    problem: Problem, solver: Solver, attempt: Attempt, found: Check, x: Vector, y: Vector | None
) -> Result:
    status: Status = "optimal" if found.passed else "inaccurate" if found.feasible else "failed"
    message = "" if found.passed else f"{solver.name} stopped ({attempt.account}) where {found.fault}."
    return Result(status, solver.name, message, found, x, problem, y, attempt.evaluations)


def halted(problem: Problem, solver: Solver, attempt: Attempt, found: Check) -> Result:
    """Never `optimal`, even at an optimal start: a solver that took no step must not be credited with it."""
    found = replace(found, fault="the solver was stopped")
    message = f"{solver.name} was stopped by a limit in its options ({attempt.account}). Raise the limit."
    return replace(verdict_of(problem, solver, attempt, found, attempt.x, None), message=message, halted=True)


def aided(result: Result, own: Result, helper: str) -> Result:
    """Credit an answer to `helper` too, as the solver by itself reached only `own`."""
    return replace(result, solver=f"{result.solver}+{helper}", unaided=own)


def unbounded(result: Result, variable: int) -> Result:
    name = result.problem.program.row_names[variable]
    message = f"There is no optimum: the objective keeps improving as {name} moves without limit."
    return replace(result, status="unbounded", message=message)


def _only_finished(stopped: Result, finished: Result) -> bool:
    """Whether Newton's steps only removed the small offset that an interior-point method leaves at limits."""
    allowed = (1e-5 + 1e-8 * stopped.problem.lower.size) * max(abs(finished.objective), 1.0)
    close = stopped.check.violation <= 1e-5 and abs(finished.objective - stopped.objective) <= allowed
    return close or stopped.status == finished.status


def _by_duality(stopped: Result) -> Result:
    """Judge a feasible point of a linear program by duality, as Newton's method fails on degenerate ones."""
    program = LinearProgram.of(stopped.problem)
    if proof := prove_optimal(program, stopped.x):
        return replace(stopped, status="optimal", message="", check=proof[0], multipliers=proof[1])
    ray = find_ray(program)
    return stopped if ray is None else unbounded(stopped, int(abs(ray).argmax()))


def _underflowed(problem: Problem, step: Step) -> tuple[int, bool] | None:
    """A variable so far along an asymptote that its derivatives underflow, and whether going on gains."""

    def influence(at: Derivatives) -> Vector:
        return abs(at.gradient) + (at.size @ np.ones(at.rows.size))[: problem.n]

    origin = problem.clip(np.zeros(problem.n))
    limits = np.where(step.x > origin, problem.upper[: problem.n], problem.lower[: problem.n])
    for j in ((influence(step.at) < 1e-300) & np.isinf(limits)).nonzero()[0][:5].tolist():
        # Derivatives shrink gradually along an asymptote, but drop to zero at the edge of a plateau.
        live, dead, x = origin[j], step.x[j], step.x.copy()
        for _ in range(60):
            x[j] = (live + dead) / 2
            at = problem.derivatives(x, step.multipliers)
            if 0 < (size := influence(at)[j]) < 1e-200:
                return j, bool(at.matrix[j, j] > 0)
            live, dead = (x[j], dead) if size else (live, x[j])
    return None


def settle(problem: Problem, step: Step) -> Step:
    """The same point, or one with its active bounds met exactly if they are a rounding error off."""
    if step.length > 1e-9 or not step.move[step.side[: problem.n] != 0].any():
        return step
    return measure(problem, landing(problem, step), step.multipliers) or step


def _just_inside(problem: Problem, step: Step) -> Step | None:
    """An optimum so near to a bound that Newton's steps overshoot, or seem too short to be worth taking.

    This is where a slope is infinite at the bound, as that of x·log(x) or √x is at 0.
    """
    lower, upper = problem.lower[: problem.n], problem.upper[: problem.n]
    if (
        step.length > SHORT_STEP
        or problem.derivatives(_on_near_bounds(problem, step), step.multipliers).finite
    ):
        return None
    for _ in range(_FINISHING_STEPS):
        x = np.clip(step.x + step.move, step.x - 0.99 * (step.x - lower), step.x + 0.99 * (upper - step.x))
        if (after := measure(problem, x, step.multipliers)) is None:
            break
        step = after
        if check(problem, x, step).passed and abs(step.at.gradient @ step.move) < 1e-12:
            return step
    return None


def _with_zeros(problem: Problem, step: Step) -> Step | None:
    """An optimum that Newton's steps slide past: y²/x falls for ever as x grows, unless y is exactly 0."""
    traces = (step.x != 0) & (abs(step.x) < SHORT_STEP)
    if not traces.any():
        return None
    x = problem.clip(np.where(traces, 0.0, step.x))
    found = measure(problem, x, step.multipliers)
    return found if found and found.length < 1e-11 and check(problem, x, found).passed else None


def _on_near_bounds(problem: Problem, step: Step) -> Vector:
    x, lower, upper = step.x, problem.lower[: problem.n], problem.upper[: problem.n]
    return np.where(x - lower < SHORT_STEP, lower, np.where(upper - x < SHORT_STEP, upper, x))


def _went_uphill(stopped: Result, finished: Result) -> bool:
    """Newton's method seeks any stationary point, and could leave a good point for a worse one."""
    rise = stopped.problem.program.sign * (finished.objective - stopped.objective)
    return stopped.check.feasible and rise > 1e-6 * max(abs(stopped.objective), 1.0)


def _ran_far(stopped: Result, start: Vector) -> bool:
    """Whether the solver moved very far while improving, and ten times as far is better still."""
    problem, x = stopped.problem, stopped.x
    before, here = problem.values(start)[0], problem.values(x)[0]
    far = abs(x).max() > _FAR * max(abs(start).max(), 1.0) or before - here > 1e3 * _FAR * max(
        abs(before), 1.0
    )
    beyond = problem.clip(start + 10 * (x - start))
    return (
        far and here <= before and abs(beyond).max() > 9 * abs(x).max() and problem.values(beyond)[0] <= here
    )


def _keeps_going(problem: Problem, steps: list[Step]) -> bool:
    """Whether Newton's steps never shrink or turn, as along an asymptote."""
    if len(steps) < _FINISHING_STEPS:
        return False
    tail = steps[10:]
    leader = int(abs(tail[-1].move).argmax())
    moves = np.array([step.move[leader] for step in tail])
    objectives = np.array([step.at.objective for step in tail])
    first, last = tail[1].at.rows - tail[0].at.rows, tail[-1].at.rows - tail[-2].at.rows
    room = np.where(last > 0, problem.upper - tail[-1].at.rows, tail[-1].at.rows - problem.lower)
    steady = (tail[-1].side == 0) & (abs(last) > np.maximum(abs(first) / 4, 1e-9 * abs(room)))
    limit = problem.upper[leader] if moves[-1] > 0 else problem.lower[leader]
    return bool(
        np.isinf(limit)
        and not (steady & np.isfinite(room)).any()  # a limit that the steps will reach
        and tail[-1].system.is_minimum()
        and (moves * moves[0] > 0).all()
        and abs(moves[-1]) > abs(moves[0]) / 4
        and (np.diff(objectives) <= 1e-9 * max(abs(objectives[0]), 1.0)).all()
        and violations(problem, tail[-1].at).max() < 1e-6
        and tail[0].at.gradient.any()
        and matters(problem, tail[-1], leader)
    )
