"""The optima of a block of cases, from cold solves of a few of them.

Each local optimum that a cold solve finds is followed through the block by continuation, and gives a
branch of solutions. It goes first to the landmarks, which are cases spread evenly over the block. More
cases, each as far as possible from those before, are solved cold until they bring no new branch.
"""

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np

from ..optimality.result import Result
from ..strategies.search import best_of
from ..translation.program import Array, Program
from .block_newton import Block, Optima, converge, second_order

MOST_ROWS = 120
"""Variables and constraints. Above this, solving cases together saves little of Python's overhead."""
_MOST_INSTRUCTIONS = 400_000
_LANDMARKS = 96
_MOST_TERMS = 56
_MOST_NEIGHBOURS = 6
_MOST_RIVALS = 12

ColdSolve = Callable[[int], Sequence[Result]]
"""Solves a case alone, and gives the result from each of its starts."""


class SeveralOptima(BaseException):
    """The model has one start and several local optima, so each case must be solved cold from that start.

    It is a BaseException, so that `except Exception` in a model cannot swallow it.
    """


def suits_blocks(program: Program) -> bool:
    """A block carries optima from case to case, which would carry their whole numbers along too."""
    if program.integers.size:
        return False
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


def _branch(block: Block, places: _Map, case: int, x: Array, y: Array) -> Optima:
    """One case's optimum, carried outward through the landmarks and then to every case that it reaches."""
    branch, tried_at = Optima.none(block), np.full(block.count, np.inf)
    first = np.array([case])
    branch.put(first, converge(block.part(first), x[:, None], y[:, None]))

    def extend(cases: Array, stay_near: bool = False, smooth: bool = False) -> bool:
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
            branch.put(cases, converge(block.part(cases), x, y, stay_near))
        return bool(branch.found[cases].any())

    outward = places.landmarks[places.distance_to(case)[places.landmarks].argsort()]
    extend(outward[: _LANDMARKS // 4])
    while extend(outward):
        pass
    everyone = np.arange(block.count)
    extend(everyone, True, smooth=outward.size == _LANDMARKS and branch.found[outward].all())
    while extend(everyone, True):
        pass
    return branch


def _differ(first: Array, second: Array) -> Array:
    return abs(first - second) > 1e-8 * np.maximum(abs(second), 0.01)


def _apart(first: Array, second: Array) -> Array:
    """For each case, whether two points are different optima."""
    return (abs(first - second) > 1e-5 * np.maximum(abs(second), 1.0)).any(axis=0)


def solve_block(block: Block, cold: ColdSolve) -> Optima:
    """The best optimum of each case. One that no branch reaches, or that is in any doubt, has none."""
    varied = np.array([p for p in block.p if type(p) is np.ndarray] or [np.zeros(block.count)])
    # If this program does not use one of the varied inputs, many cases are the same. Solve each once.
    mixed = np.sqrt(np.arange(2, len(varied) + 2)) @ varied
    _, distinct, twin = np.unique(mixed, return_index=True, return_inverse=True)
    if distinct.size == block.count or (varied[:, distinct[twin]] != varied).any():
        return _solve_distinct(block, cold)
    return _solve_distinct(block.part(distinct), lambda case: cold(int(distinct[case]))).part(twin)


def _rivals(block: Block, places: _Map, best: Optima) -> tuple[Array, Optima]:
    """Other optima of the landmarks, from neighbours with another active set or a distant solution.

    On the way between landmarks Newton's method can slip from one optimum to another. The two then meet
    at some border, and each is tried across it.
    """
    marks = places.landmarks[best.found[places.landmarks]]
    points, x, sides = places.points[:, marks], best.x[:, marks], np.sign(best.y[:, marks])
    apart = np.sqrt(((points[:, :, None] - points[:, None]) ** 2).sum(axis=0))
    neighbours = apart.argsort(axis=1)[:, 1 : 1 + min(2 * len(points), _MOST_NEIGHBOURS)]
    here, there = np.repeat(np.arange(marks.size), neighbours.shape[1]), neighbours.ravel()
    here, there = np.unique(np.hstack([[here, there], [there, here]]), axis=1)
    if here.size:
        moves = (abs(x[:, here] - x[:, there]) / np.maximum(abs(x[:, here]), 1.0)).max(axis=0)
        steepness = moves / (apart[here, there] + 1e-300)
        border = (sides[:, here] != sides[:, there]).any(axis=0) | (
            steepness > 4 * np.median(steepness) + 1e-6
        )
        here, there = here[border], there[border]
    cases, sources = marks[here], marks[there]
    if not cases.size:
        return cases, best.part(cases)
    found = converge(block.part(cases), best.x[:, sources], best.y[:, sources])
    others = (found.found & _apart(found.x, best.x[:, cases])).nonzero()[0]
    return cases[others], found.part(others)


class _Branches:
    def __init__(self, block: Block) -> None:
        self.block, self.places, self.best = block, _Map(block), Optima.none(block)
        self.several_starts = False
        self._followed: list[Optima] = []

    def add(self, case: int, x: Array, y: Array) -> None:
        """Follow this optimum of one case, unless a branch has it already."""
        if any(known.found[case] and not _apart(known.x[:, case], x) for known in self._followed):
            return
        branch, best = _branch(self.block, self.places, case, x, y), self.best
        self._followed.append(branch)
        both = branch.found & best.found
        if not self.several_starts and _apart(branch.x[:, both], best.x[:, both]).any():
            raise SeveralOptima
        better = (branch.objective < best.objective).nonzero()[0]
        best.put(better, branch.part(better))

    def check_borders(self) -> bool:
        """False if better optima keep turning up."""
        for _ in range(_MOST_RIVALS):
            cases, rivals = _rivals(self.block, self.places, self.best)
            if cases.size and not self.several_starts:
                raise SeveralOptima
            gains = self.best.objective[cases] - rivals.objective
            if not (gains > 1e-12).any():
                return True
            top = int(gains.argmax())
            self.add(int(cases[top]), rivals.x[:, top], rivals.y[:, top])
        return False


def _solve_distinct(block: Block, cold: ColdSolve) -> Optima:
    branches, cold_objectives = _Branches(block), dict[int, float]()
    places, best, sign = branches.places, branches.best, block.program.sign
    unvisited, confirmed, fruitless, needed = np.full(block.count, np.inf), 0, 0, 2
    case = int(places.landmarks[0])
    while True:
        results = cold(case)
        if len(results) > 1:
            branches.several_starts, needed = True, min(3 + 3 * len(places.points), 1 + block.count // 16)
        winner, before = best_of(results), best.objective.copy()
        cold_objectives[case] = sign * winner.objective if winner.status == "optimal" else np.inf
        for result in (result for result in results if result.status == winner.status == "optimal"):
            branches.add(case, result.x, result.multipliers)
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

    if not branches.check_borders():
        return Optima.none(block)
    # If continuation and a cold solve disagree on any case, either way, no case of the block is accepted.
    for case, objective in cold_objectives.items():
        if best.found[case] and _differ(objective, best.objective[case]):
            return Optima.none(block)
    return best
