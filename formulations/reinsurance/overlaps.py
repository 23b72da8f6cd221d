"""Which treaties could pay for the same loss."""

import itertools
from collections.abc import Iterator, Mapping

from .terms import Terms, common_perils, inuring


def _apart(first: tuple[float, float], second: tuple[float, float]) -> bool:
    """Of two layers, each an attachment and a limit. The allowance keeps 0.1 + 0.2 from passing 0.3."""
    return max(first[0], second[0]) >= min(sum(first), sum(second)) * (1 - 1e-12)


def _inuring_in_effect(treaties: Mapping[str, Terms], name: str) -> Iterator[str]:
    """Those that have a line and a peril in common with it."""
    own = treaties[name]
    for other in inuring(treaties, name):
        terms = treaties.get(other)
        if terms and set(terms.lines) & set(own.lines) and common_perils(terms.perils, own.perils) != set():
            yield other


def _overlap(treaties: Mapping[str, Terms], first: str, second: str) -> bool:
    a, b = treaties[first], treaties[second]
    if first in inuring(treaties, second) or second in inuring(treaties, first):
        return False
    if common_perils(a.perils, b.perils) == frozenset():
        return False
    same_perils = a.perils == b.perils
    if set(a.lines) != set(b.lines) or a.by_event != b.by_event or not (a.by_event or same_perils):
        return True
    # What inures to the lower layer alone lifts it, in gross terms, into the upper one.
    lower, upper = sorted((first, second), key=lambda name: treaties[name].attachment)
    lifts = [set(_inuring_in_effect(treaties, name)) for name in (lower, upper)]
    if lifts[0] - lifts[1] or (a.attachment == b.attachment and lifts[0] != lifts[1]):
        return True
    layers = [(each.attachment, each.limit) for each in (a, b)]
    if a.by_event and same_perils and layers[0] == layers[1]:
        layers = [(each.aggregate_deductible, each.cap) for each in (a, b)]
    return not _apart(*layers)


def _largest_sets(
    neighbours: Mapping[str, set[str]], chosen: set[str], possible: set[str], passed: set[str]
) -> Iterator[set[str]]:
    """The maximal cliques of a graph, by Bron and Kerbosch's method."""
    if not (possible or passed):
        yield chosen
        return
    pivot = max(sorted(possible | passed), key=lambda name: len(neighbours[name] & possible))
    for name in sorted(possible - neighbours[pivot]):
        yield from _largest_sets(
            neighbours, chosen | {name}, possible & neighbours[name], passed & neighbours[name]
        )
        possible, passed = possible - {name}, passed | {name}


def overlapping(treaties: Mapping[str, Terms], line: str) -> Iterator[list[str]]:
    """Each largest set of two or more treaties that could all pay for one of the line's losses."""
    names = [name for name, terms in treaties.items() if line in terms.lines]
    neighbours: dict[str, set[str]] = {name: set() for name in names}
    for first, second in itertools.combinations(names, 2):
        if _overlap(treaties, first, second):
            neighbours[first].add(second)
            neighbours[second].add(first)
    for found in _largest_sets(neighbours, set(), set(names), set()):
        if len(found) > 1:
            yield [name for name in names if name in found]


def ceded_twice(treaties: Mapping[str, Terms], shares: Mapping[str, float], line: str) -> Iterator[list[str]]:
    """Each treaty with a chain beside it that could, together, pay more than the whole of a loss.

    Treaties in a chain are each net of the next, so they do not overlap, and no limit adds their shares.
    """
    bought = [name for name, terms in treaties.items() if line in terms.lines and shares[name] > 0]
    # A treaty is net of more treaties than any that it is net of, so this order puts those first.
    bought.sort(key=lambda name: len(inuring(treaties, name)))
    for beside in bought:
        chains: dict[str, tuple[float, list[str]]] = {}
        for name in bought:
            if name != beside and _overlap(treaties, beside, name):
                earlier = [chains[each] for each in _inuring_in_effect(treaties, name) if each in chains]
                ceded, chain = max(earlier, default=(0.0, []))
                chains[name] = (ceded + (1 - ceded) * shares[name], [*chain, name])
        ceded, chain = max(chains.values(), default=(0.0, []))
        if len(chain) > 1 and ceded + shares[beside] > 1 + 1e-6:
            yield [beside, *chain]
