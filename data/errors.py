"""Bad input, and how to say where it is. This imports nothing of optcap, so that every part can raise it."""

import difflib
from collections.abc import Iterable, Iterator
from typing import NamedTuple

MOST_FAULTS = 40


class Fault(NamedTuple):
    place: str
    """The input's key, such as `lines.CTP.cv`, or a file."""
    problem: str


Faults = Iterator[Fault]


class InputError(ValueError):
    """Bad input. Each fault says where it is and how to fix it."""

    def __init__(self, *faults: Fault | str) -> None:
        super().__init__(*faults)
        self.faults = [Fault("", fault) if isinstance(fault, str) else fault for fault in faults]

    def __str__(self) -> str:
        lines = [f"{place}: {problem}" if place else problem for place, problem in self.faults]
        if len(lines) == 1:
            return lines[0]
        more = [f"and {len(lines) - MOST_FAULTS:,} more"] if len(lines) > MOST_FAULTS else []
        return "\n  - ".join([f"{len(lines):,} faults in the input:", *lines[:MOST_FAULTS], *more])


def suggest(word: str, known: Iterable[str]) -> str:
    """The near match to a misspelt name, or else the choices."""
    by_lower = {name.lower(): name for name in known}
    near = difflib.get_close_matches(word.lower(), by_lower, n=1, cutoff=0.65)
    near = near or [name for name in by_lower if len(word) > 2 and word.lower() in name]
    if near:
        return f"Did you mean {by_lower[near[0]]}?"
    return f"Choose from {', '.join(list(by_lower.values())[:30])}."
