import itertools
import signal
import time

import numpy as np
import pytest

from optcap.solvers.strategies.branching import Node, branch_and_bound
from optcap.solvers.watch import OutOfTime, watched


class Knapsack:
    """Whole amounts of each item within a capacity. A node is solved by filling greedily."""

    def __init__(self, seed, items=6, most=2):
        random = np.random.default_rng(seed)
        self.weights = random.uniform(1, 10, items)
        self.worth = self.weights + random.uniform(0, 4, items)
        self.capacity = 0.4 * most * self.weights.sum()
        self.limits = np.arange(items), np.zeros(items), np.full(items, float(most))
        self.calls = 0

    def __call__(self, lower, upper, parent, cutoff):
        self.calls += 1
        x, room = lower.copy(), self.capacity - self.weights @ lower
        if room < 0:
            return Node("infeasible", np.inf, x, None)
        for item in np.argsort(-self.worth / self.weights):
            more = min(upper[item] - lower[item], room / self.weights[item])
            x[item], room = x[item] + more, room - more * self.weights[item]
        bound = -self.worth @ x
        return Node("optimal" if bound < cutoff else "inaccurate", bound, x, None)

    def ranked(self):
        choices = np.array(list(itertools.product(*(range(int(most) + 1) for most in self.limits[2]))))
        fitting = choices[choices @ self.weights <= self.capacity]
        return fitting[np.argsort(-fitting @ self.worth)]


@pytest.mark.parametrize("keep", [1, 5])
def test_the_best_solutions_are_those_of_enumeration(keep):
    for seed in range(25):
        sack = Knapsack(seed)
        found = branch_and_bound(sack, *sack.limits, keep=keep)
        assert [each.x.tolist() for each in found.solutions] == sack.ranked()[:keep].tolist()
        assert found.exhausted
        assert (found.gap, found.nodes) == (0, sack.calls)
        assert found.nodes < 3**6 / 2


def test_a_known_solution_is_counted_once():
    sack = Knapsack(0)
    best = sack.ranked()[0].astype(float)
    known = [sack(best, best, None, np.inf)] * 2
    found = branch_and_bound(sack, *sack.limits, keep=3, known=known, guesses=[best])
    assert found.solutions[0] is known[0]
    assert [each.x.tolist() for each in found.solutions] == sack.ranked()[:3].tolist()


def test_the_bound_holds_wherever_the_node_limit_falls():
    sack = Knapsack(3)
    least = -sack.worth @ sack.ranked()[0]
    for limit in range(1, branch_and_bound(sack, *sack.limits).nodes - 1):
        found = branch_and_bound(sack, *sack.limits, node_limit=limit)
        assert (found.stopped_by, found.exhausted) == ("the node limit", False)
        assert -np.inf < found.bound <= least + 1e-12
        assert found.gap > 0


def test_a_node_that_cannot_be_solved_is_split_or_reported():
    sack = Knapsack(1)
    best, second = sack.ranked()[:2]

    def failing(where):
        return lambda lower, upper, *rest: (
            Node("failed", -np.inf, lower, None) if where(lower, upper) else sack(lower, upper, *rest)
        )

    found = branch_and_bound(failing(lambda lower, upper: (upper - lower).sum() > 8), *sack.limits)
    assert found.exhausted
    assert found.solutions[0].x.tolist() == best.tolist()

    found = branch_and_bound(failing(lambda *limits: (np.array(limits) == best).all()), *sack.limits)
    assert not found.exhausted
    assert [each.x.tolist() for each in found.solutions + found.unsolved] == [second.tolist(), best.tolist()]
    assert found.bound <= -sack.worth @ best + 1e-12


@pytest.mark.parametrize(
    ("limit", "stop", "error", "cause"),
    [
        (None, lambda: signal.raise_signal(signal.SIGINT), KeyboardInterrupt, "Ctrl-C"),
        (0.3, lambda: time.sleep(0.3), OutOfTime, "the time limit"),
    ],
)
def test_a_stop_returns_the_best_so_far_only_where_the_watch_allows(limit, stop, error, cause):
    def search(keep_plan):
        sack, shown = Knapsack(2, items=10, most=1), []

        def solve_node(*node):
            shown.append(watch.search)
            if sack.calls == 12:
                stop()
            return sack(*node)

        with watched(limit, keep_plan=keep_plan) as watch:
            found = branch_and_bound(solve_node, *sack.limits, guesses=[np.zeros(10)])
        assert "gap" in shown[-1]
        return found, -sack.worth @ sack.ranked()[0]

    found, least = search(keep_plan=True)
    assert (found.stopped_by, found.exhausted) == (cause, False)
    assert found.bound < least <= found.solutions[0].bound + 1e-12
    with pytest.raises(error):
        search(keep_plan=False)
