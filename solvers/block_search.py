"""The optima of a block of cases, from cold solves of a few of them.

Each local optimum that a cold solve finds is followed through the whole block, as a branch. More cases,
each as far as possible from those before, are solved cold until they bring nothing new.
"""

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np

from .block_newton import Array, Block, Optima, converge, second_order
from .program import Program
from .result import Result
from .search import best_of

MOST_ROWS = 120
"""Variables and constraints. Above this, the arithmetic of one case outweighs the Python around it."""
_MOST_INSTRUCTIONS = 400_000
_LANDMARKS = 96
_MOST_TERMS = 56
_SAME = 1e-9

ColdSolve = Callable[[int], Sequence[Result]]
"""Solves a case alone, and gives the result from each of its starts."""


class SeveralOptima(BaseException):
    """A model with one start has optima that only that start can choose between. It passes any handler."""


def suits_blocks(program: Program) -> bool:
    return program.n + program.m <= MOST_ROWS and second_order(program).instructions <= _MOST_INSTRUCTIONS


class _Map:
    """Where the cases lie, with each varied parameter scaled from -1 to 1."""

    def __init__(self, block: Block) -> None:
        varied = {p.tobytes(): p for p in block.p if type(p) is np.ndarray and np.ptp(p) > 0}
        scaled = [2 * (p - p.min()) / np.ptp(p) - 1 for p in varied.values()]
        self.points = np.array(scaled).reshape(len(scaled), block.count)
        distance, landmarks = np.full(block.count, np.inf), [int((self.points**2).sum(axis=0).argmin())]
        while len(landmarks) < _LANDMARKS:
            np.minimum(distance, self.distance_to(landmarks[-1]), out=distance)
            if not distance.any():
                break
            landmarks.append(int(distance.argmax()))
        self.landmarks = np.array(landmarks)
        """The middle case, and then each time the case furthest from those before."""

    def distance_to(self, case: int) -> Array:
        apart = self.points - self.points[:, case, None]
        return np.einsum("ic,ic->c", apart, apart)

    def nearest(self, cases: Array, among: Array) -> tuple[Array, Array]:
        """For each case the nearest of some others, and the square of its distance."""
        here, there = self.points[:, cases], self.points[:, among]
        found = among[((there**2).sum(axis=0) / 2 - here.T @ there).argmin(axis=1)]
        return found, ((here - self.points[:, found]) ** 2).sum(axis=0)

    def fitted(self, known: Array, values: Array, cases: Array) -> Array:
        """A polynomial through the values at the known cases. It saves a Newton step or two."""
        dimensions, most = len(self.points), min(_MOST_TERMS, known.size * 0.6)
        terms = {(): np.ones(self.points.shape[1])}
        for degree in range(1, 9):
            if math.comb(dimensions + degree, degree) <= most:
                for axes in itertools.combinations_with_replacement(range(dimensions), degree):
                    terms[axes] = terms[axes[:-1]] * self.points[axes[-1]]  # type: ignore[index]
        basis = np.array(list(terms.values()))
        return np.linalg.lstsq(basis[:, known].T, values.T, rcond=1e-9)[0].T @ basis[:, cases]


def _branch(block: Block, places: _Map, case: int, seed: Result) -> Optima:
    """One case's optimum, carried outward through the landmarks and then to every case that it reaches."""
    branch, tried_at = Optima.none(block), np.full(block.count, np.inf)
    assert seed.multipliers is not None
    first = np.array([case])
    branch.put(first, converge(block.part(first), seed.x[:, None], seed.multipliers[:, None]))

    def extend(cases: Array, smooth: bool = False) -> bool:
        cases, known = cases[~branch.found[cases]], branch.found.nonzero()[0]
        if not (cases.size and known.size):
            return False
        if smooth and (np.sign(branch.y[:, known]) == np.sign(branch.y[:, known[:1]])).all():
            x, y = (places.fitted(known, values[:, known], cases) for values in (branch.x, branch.y))
            y = np.where(np.sign(y) == np.sign(branch.y[:, known[:1]]), y, branch.y[:, known[:1]])
        else:
            nearest, distance = places.nearest(cases, known[:: 1 + known.size * cases.size // 2**21])
            closer = distance < tried_at[cases] / 4  # or the same attempt would fail again
            cases, x, y = cases[closer], branch.x[:, nearest[closer]], branch.y[:, nearest[closer]]
            tried_at[cases] = distance[closer]
        if cases.size:
            branch.put(cases, converge(block.part(cases), x, y))
        return bool(branch.found[cases].any())

    outward = places.landmarks[places.distance_to(case)[places.landmarks].argsort()]
    extend(outward[: _LANDMARKS // 4])
    while extend(outward):
        pass
    everyone = np.arange(block.count)
    extend(everyone, smooth=outward.size == _LANDMARKS and branch.found[outward].all())
    while extend(everyone):
        pass
    return branch


def _differ(first: Array, second: Array) -> Array:
    return abs(first - second) > _SAME * np.maximum(abs(second), 1e-3)


def solve_block(block: Block, cold: ColdSolve) -> Optima:
    """The best optimum of each case. One that no branch reaches, or that is in any doubt, has none."""
    varied = np.array([p for p in block.p if type(p) is np.ndarray] or [np.zeros(block.count)])
    # A grid has each case many times over in a program that leaves out one of its inputs.
    mixed = np.sqrt(np.arange(2, len(varied) + 2)) @ varied
    _, distinct, twin = np.unique(mixed, return_index=True, return_inverse=True)
    if distinct.size == block.count or (varied[:, distinct[twin]] != varied).any():
        return _solve_distinct(block, cold)
    return _solve_distinct(block.part(distinct), lambda case: cold(int(distinct[case]))).part(twin)


def _solve_distinct(block: Block, cold: ColdSolve) -> Optima:
    places, best, branches = _Map(block), Optima.none(block), list[Optima]()
    sign, dimensions = block.program.sign, len(places.points)
    heights: dict[int, float] = {}
    unvisited, confirmed, fruitless, needed = np.full(block.count, np.inf), 0, 0, 2
    case = int(places.landmarks[0])
    while True:
        results = cold(case)
        if len(results) > 1:
            needed = min(3 + 3 * dimensions, 1 + block.count // 16)
        winner, before = best_of(results), best.objective.copy()
        heights[case] = sign * winner.objective if winner.status == "optimal" else np.inf
        for result in (result for result in results if result.status == winner.status == "optimal"):
            if all(_differ(branch.objective[case], sign * result.objective) for branch in branches):
                branches.append(branch := _branch(block, places, case, result))
                both = branch.found & best.found
                if len(results) == 1 and _differ(branch.objective[both], best.objective[both]).any():
                    raise SeveralOptima
                better = (branch.objective < best.objective).nonzero()[0]
                best.put(better, branch.part(better))
        gained = _differ(before[best.found], best.objective[best.found]).any()
        confirmed = 0 if gained else confirmed + bool(best.found[case])
        fruitless += not best.found[case]

        unvisited = np.minimum(unvisited, places.distance_to(case))
        missing = unvisited * ~best.found
        if missing.any() and fruitless < 3 + block.count // 500:
            case = int(missing.argmax())
        elif confirmed < needed and (unvisited * best.found).any():
            case = int((unvisited * best.found).argmax())
        else:
            break

    # A branch that answers otherwise than a cold solve does, for better or worse, casts doubt on them all.
    for case, height in heights.items():
        if best.found[case] and _differ(height, best.objective[case]):
            return Optima.none(block)
    return best
