"""Whether a triangle's figures are cumulative or incremental, and how that is known."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ....formulations.interface.wording import amount
from ...errors import Fault, InputError
from ...files.text import note

_INCREMENTAL = re.compile(
    r"(?<![a-z])(increm|incr(?!e)|no[nt]\W?cum|movement|in.(the.)?period"
    r"|(paid|payments).(in|during).(the.)?(year|quarter|month)$)",
    re.IGNORECASE,
)
_CUMULATIVE = re.compile(
    r"(?<![a-z])(?<!no[nt]\W)((ac)?cum(?!b)|kumul|itd(?![a-z])|(?<!year.)to.date)", re.IGNORECASE
)
_FEW_STEPS = 10


class Basis(NamedTuple):
    incremental: bool
    reason: str

    @property
    def name(self) -> str:
        return "incremental" if self.incremental else "cumulative"


def stated_basis(choice: bool | None, texts: Mapping[str, str]) -> Basis | None:
    """By the user, or else by the first of `texts` that says one and not the other."""
    if choice is not None:
        return Basis(choice, "as you said")
    for name, text in texts.items():
        words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)
        incremental, cumulative = (bool(kind.search(words)) for kind in (_INCREMENTAL, _CUMULATIVE))
        if incremental != cumulative:
            return Basis(incremental, f"as {name} says")
    return None


def evident_basis(values: Any) -> Basis | None:
    """What the figures show, if only one reading of them is sensible. Origins are rows, oldest first.

    The limits leave a wide band of doubt. Real increments can rise for years, and real incurred claims can
    fall to nothing, so a trend alone settles neither. runs/benchmarks/triangles.py tries them on real books.
    """
    # An origin says nothing until its first claim, and one figure alone says nothing either.
    rows = [np.trim_zeros(row[~np.isnan(row)], "f") for row in values]
    rows = [row for row in rows if len(row) > 1]
    steps = sum(len(row) - 1 for row in rows)
    if steps < 3:
        return None
    changes = np.concatenate([np.diff(row) for row in rows])
    reached = np.concatenate([row[1:] for row in rows])
    falls, longest = (changes < 0).mean(), max(rows, key=len)
    older = [row for row in rows if 2 * len(row) > len(longest)]
    peaks, ends = np.array([abs(row).max() for row in older]), np.array([row[-1] for row in older])
    kept = ends.sum() / peaks.sum()
    late = [row[min(len(row) // 2, len(row) - 2) :] for row in rows if 4 * len(row) > 3 * len(longest)]
    late_level = sum(abs(row[1:]).sum() for row in late)
    late_movement = sum(abs(np.diff(row)).sum() for row in late) / late_level if late_level else np.inf

    if not falls and ends.min() > 0 and (steps >= _FEW_STEPS or late_movement <= 0.2):
        doubt = "" if steps >= _FEW_STEPS else ". That is little to go on: if it is wrong, add --incremental"
        return Basis(False, f"since none of its {steps} steps from one age to the next is a fall{doubt}")
    if steps >= _FEW_STEPS and falls <= 0.8 and kept >= 0.7 and late_movement <= 0.08:
        return Basis(False, f"since the older origins level off, at {kept:.0%} of their peak")
    # An unchanged figure or a run of zeros proves nothing: an estimate may have been settled or released.
    moving = (reached != 0).mean() > 0.6 and ((changes == 0) & (reached != 0)).mean() <= 0.02
    faded = abs(kept) <= 0.2 and (abs(ends) < peaks / 2).all() and abs(longest[-1]) <= abs(longest).max() / 10
    if steps >= 6 and falls >= 0.5 and moving and faded:
        return Basis(True, f"since the older origins fall away, to {abs(kept):.0%} of their peak")
    return None


def settle_basis(label: str, values: Any, stated: Basis | None, is_incurred: bool) -> Basis:
    """What was stated, with a warning if the figures disagree. Or else what they show, or a question."""
    evident = evident_basis(values)
    if is_incurred and evident and evident.incremental:
        evident = None  # an estimate that began too high falls away just as increments do
    if stated and evident and stated.incremental != evident.incremental:
        note(f"{label} was read as {stated.name}, {stated.reason}, but its figures look {evident.name}.")
    if basis := stated or evident:
        return basis
    rows = [row[~np.isnan(row)] for row in values]
    latest, total = sum(row[-1] for row in rows if len(row)), np.nansum(values)
    readings = f"Claims to date are {amount(latest)} if cumulative, and {amount(total)} if incremental."
    raise InputError(
        Fault(
            label,
            f"could be cumulative or incremental. {readings} Say which, with --cumulative or --incremental.",
        )
    )
