"""The treaties' slopes against differences, and their terms on years that can be worked by hand."""

import gc
import math
import weakref

import numpy as np
import pytest

from optcap.formulations.reinsurance.cessions import Cessions, sliding_commission
from optcap.formulations.reinsurance.claims import Claims
from optcap.formulations.reinsurance.dual import Dual
from optcap.formulations.reinsurance.overlaps import overlapping
from optcap.formulations.reinsurance.terms import Terms

STORM = frozenset({"storm"})
BOTH = ("A", "B")
TREATIES = {
    "Risk": Terms(("A",), True, None, (), 6, 10, 1),
    "Quota": Terms(BOTH, net_of=("Risk",)),
    "Aggregate": Terms(BOTH, True, STORM, ("Quota",), 3, 8, None, 4, 12),
    "Cat": Terms(BOTH, True, None, ("Aggregate",), 9, 15, 2),
    "Stop": Terms(BOTH, False, None, ("Cat",), 45, 25),
    "Storm stop": Terms(("B",), False, STORM, ("Stop",), 2, 10),
}


def figures_at(claims, decisions, with_slopes=False):
    volumes, shares = (
        {name: value for (kind, name), value in decisions.items() if kind == wanted}
        for wanted in ("volume", "share")
    )
    plan = Cessions(claims, TREATIES, volumes, shares, with_slopes)
    figures = {"largest": plan.largest_event(STORM, ["Risk", "Quota", "Aggregate", "Cat"])[0]}
    figures["commission"] = sliding_commission(plan["Quota"].recoveries, Dual(90.0), [(0.5, 0.4), (0.9, 0.2)])
    for name, terms in TREATIES.items():
        figures |= {name: plan[name].recoveries, (name, "reinstated"): plan[name].reinstated}
        figures |= {(name, line): plan[name].on_line(line) for line in terms.lines}
    return figures


@pytest.mark.parametrize("seed", range(6))
def test_slopes_are_those_of_differences(seed):
    """One share is zero, and in half of the books one volume, so the differences look forward."""
    random, years, count = np.random.default_rng(seed), 30, 120
    event_years = random.integers(years, size=count)
    by_event = {line: 8 * random.pareto(2.0, count) * (random.random(count) < 0.8) for line in BOTH}
    by_year = {
        line: random.uniform(10, 30, years) + np.bincount(event_years, losses, years)
        for line, losses in by_event.items()
    }
    days = random.integers(1, 6, count) if seed % 3 else None
    perils = random.integers(2, size=count)
    claims = Claims(
        by_year, np.full(years, 1 / years), by_event, event_years, days, perils, ("storm", "fire")
    )
    decisions = {("volume", line): random.uniform(0.5, 1.5) for line in BOTH}
    decisions |= {("share", name): random.uniform(0.1, 0.6) for name in TREATIES}
    decisions["share", list(TREATIES)[seed % 6]] = 0.0
    decisions["volume", "B"] *= seed % 2
    here, step = figures_at(claims, decisions, True), 1e-7
    for key, value in decisions.items():
        first, second = (figures_at(claims, decisions | {key: value + k * step}) for k in (1, 2))
        for name, figure in here.items():
            slope = np.broadcast_to(figure.slopes.get(key, 0.0), years)
            difference = (second[name].value - first[name].value) / step
            assert slope == pytest.approx(difference, rel=1e-3, abs=1e-3), (name, key)


@pytest.mark.parametrize(("days", "parts"), [([1, 2], [5, 10]), ([2, 1], [10, 5]), ([1, 1], [7.5, 7.5])])
def test_an_aggregate_deductible_falls_on_the_earlier_day(days, parts):
    losses = {"A": np.array([15.0, 0]), "B": np.array([0, 30.0])}
    by_year = {line: each.sum(keepdims=True) for line, each in losses.items()}
    claims = Claims(by_year, np.ones(1), losses, np.zeros(2, dtype=int), np.array(days))
    cession = Cessions(claims, {"Layer": Terms(BOTH, True, None, (), 5, 10, 1, 5)}, {}, {})["Layer"]
    assert [cession.on_line(line).value[0] for line in BOTH] == pytest.approx(parts)


def test_a_plans_arrays_are_freed_as_soon_as_it_is_dropped():
    """A search values hundreds of plans, and on a million events each holds many megabytes."""
    losses = {"A": np.array([15.0, 0]), "B": np.array([0, 30.0])}
    by_year = {line: each.sum(keepdims=True) for line, each in losses.items()}
    first = np.zeros(2, dtype=int)
    claims = Claims(by_year, np.ones(1), losses, first, None, first, ("storm",))
    gc.disable()
    try:
        plan = Cessions(claims, TREATIES, {}, dict.fromkeys(TREATIES, 0.5), with_slopes=True)
        parts = [weakref.ref(each) for each in (plan, *(plan[name] for name in TREATIES))]
        del plan
        assert not any(part() for part in parts)
    finally:
        gc.enable()


def layer(attachment, limit=math.inf, perils=None, net_of=()):
    return Terms(("A",), True, perils, net_of, attachment, limit)


@pytest.mark.parametrize(
    ("first", "second", "overlap"),
    [
        (layer(10, 20), layer(30), False),
        (layer(10, 21), layer(30), True),
        (layer(10, 21, STORM), layer(30, perils=frozenset({"quake"})), False),
        (layer(10, 21), layer(30, net_of=("First",)), False),
        (layer(10, 20), Terms(("A",), attachment=500), True),
        (layer(10, 20, net_of=("Fire",)), layer(30), True),
        (layer(10, 20), layer(30, net_of=("Fire",)), False),
        (layer(10, 20, STORM, ("Fire",)), layer(30, perils=STORM), False),
    ],
)
def test_which_treaties_could_pay_for_one_loss(first, second, overlap):
    treaties = {"Fire": layer(0, 5, frozenset({"fire"})), "First": first, "Second": second}
    assert any({"First", "Second"} <= set(stack) for stack in overlapping(treaties, "A")) == overlap
