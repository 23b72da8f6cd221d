"""The search for a local optimum of a model that uses VaR, as a sequence of convex programs."""

import numpy as np

from ..optimality.result import Result
from ..translation.program import Vector
from .cuts import MARGIN, NARROWEST, Cuts
from .refinement import Refinement, ended

WINDOWS = (0.6, 0.4, NARROWEST)
"""Each is tried from the optimum of the one before."""
_SMOOTH = 1000
"""With this many scenarios in the tail, the windows lead to much the same plan, and one is enough."""
_MOST_TURNS = 20
_MOST_SHIFTS = 20
_MOST_RECOVERIES = 2
_STILL = 1e-4
_FLAT = 0.1


def windows_for(cuts: list[Cuts]) -> tuple[float, ...]:
    counts = [each.tail * each.measure.outcome.count for each in cuts if each.is_var]
    return () if not counts else WINDOWS if min(counts) < _SMOOTH else WINDOWS[1:2]


def follow_quantiles(refinement: Refinement, x: Vector) -> Result:
    """Update each VaR's tangent until the plan stops moving, and then its shift until VaR is exact."""
    quantiles = [each for each in refinement.cuts if each.is_var]
    recoveries = 0
    for turn in range(_MOST_TURNS):
        if max(each.turn(x) for each in quantiles) <= max(_STILL, 1000 * refinement.tolerance) and turn:
            break
        for each in quantiles:
            each.shift += each.error(x)
        if (near := refinement.near_optimum(x)) is not None:
            x = near
            continue
        result = refinement.optimum(x)
        if result.status == "infeasible" and recoveries < _MOST_RECOVERIES:
            recoveries, result = recoveries + 1, _nearest_feasible(refinement, x) or result
        if result.status != "optimal":
            return result
        x = result.x
    # On a large sample each shift is costly, and a side figure can afford to stop on the safe side.
    room = 500 * refinement.tolerance if len(windows_for(refinement.cuts)) == 1 else 0.0
    for each in quantiles:
        each.shift += each.error(x) + room
    result = refinement.optimum(x)
    return _make_exact(refinement, result, room) if result.status == "optimal" else result


def _nearest_feasible(refinement: Refinement, x: Vector) -> Result | None:
    """A tangent taken far from the safest plan can rule out every plan. This finds a better place for it."""
    shifts = {each: each.shift for each in refinement.cuts if each.is_var}

    def eased_by(drop: float) -> Result:
        for each, shift in shifts.items():
            each.shift = shift - drop
        return refinement.optimum(x)

    low, high, found = 0.0, 16.0, eased_by(16.0)
    for _ in range(7 if found.status == "optimal" else 0):
        middle = high / 4 if not low else (low + high) / 2
        result = eased_by(middle)
        low, high, found = (low, middle, result) if result.status == "optimal" else (middle, high, found)
    for each, shift in shifts.items():
        each.shift = shift - high * (found.status == "optimal")
    return found if found.status == "optimal" else None


class _Root:
    """Secant steps to the shift at which a VaR's error is zero, kept between the shifts that bracket it.

    The error is flat while a kink holds the scenario at VaR in place, so each side has its own secant.
    """

    def __init__(self) -> None:
        self._tried: dict[bool, list[tuple[float, float]]] = {True: [], False: []}

    def next(self, shift: float, error: float) -> float:
        here, other = self._tried[error > 0], self._tried[error <= 0]
        here.append((shift, error))
        if other and (other[-1][0] - shift) * np.sign(error) < MARGIN / 10:
            other.clear()  # another VaR has moved the root
        low, high = sorted((shift, other[-1][0] if other else np.sign(error) * np.inf))
        for side in filter(None, (here, other)):
            (first, first_error), (last, last_error) = side[-2:][0], side[-1]
            slope = (last_error - first_error) / (last - first) if last != first else -1.0
            if slope < -_FLAT and low < (step := last - last_error / slope) < high:
                return step
        return (low + high) / 2 if other else shift + 8 * (shift - here[-2][0])


def _make_exact(refinement: Refinement, result: Result, room: float) -> Result:
    """Where the plan jumps as the shift passes the root, the best plan on the safe side is the answer."""
    roots = {each: _Root() for each in refinement.cuts if each.is_var}
    safe: list[tuple[Result, list[float]]] = []
    for count in range(_MOST_SHIFTS):
        errors = {each: each.error(result.x) for each in roots}
        most = max(MARGIN / 2, 50 * refinement.tolerance)
        # On a kink, the solver's rounding is in the error.
        least = -most * (1 if count < 4 else 40) - 2 * room
        wrong = [each for each in roots if not (least <= errors[each] <= most or each.is_slack(result))]
        if not wrong:
            return result
        if all(errors[each] < 0 for each in wrong):
            safe.append((result, [each.shift for each in roots]))
        for each in wrong:
            each.shift = roots[each].next(each.shift, errors[each] + room)
        result = refinement.optimum(result.x)
        if result.status != "optimal":
            break
    if not safe:
        failed = ended(result, "inaccurate", "No plan was found whose exact VaR is within its limit.")
        return failed if result.status == "optimal" else result
    result, shifts = min(safe, key=lambda pair: pair[0].problem.values(pair[0].x)[0])
    for each, shift in zip(roots, shifts, strict=True):
        each.shift = shift
    return result
