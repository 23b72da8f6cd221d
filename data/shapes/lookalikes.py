"""Numbers that stand among losses, and look like something else."""

import re
from typing import Any

import numpy as np

Array = Any


def looks_like_returns(values: Array, together: Array) -> bool:
    return bool(
        0.95 < (mean := values.mean()) < 1.2
        and mean < together.mean() / 20
        and values.min() > 0
        and values.std() < 0.5
    )


def subtotals(lines: dict[str, Array]) -> list[str]:
    """Those that add up two or more columns just before them, or just after."""
    found = []
    grand = {name: abs(values.sum()) for name, values in lines.items()}
    for names in (list(lines), list(lines)[::-1]):
        sums = np.array([grand[name] for name in names])
        for j, name in enumerate(names):
            # The columns' own sums leave few runs to compare row by row.
            parts = j + 1 + np.flatnonzero(sums[j + 1 :])
            for last in np.flatnonzero(abs(sums[parts].cumsum() - sums[j]) < 1e-3 * sums[j]):
                gap = (
                    abs(sum(lines[names[k]] for k in parts[: last + 1]) - lines[name]).max()
                    if last
                    else np.inf
                )
                if gap < 1e-3 * np.ptp(lines[name]):
                    found.append(name)
    return found


def is_one_date(number: float) -> bool:
    """A recent year, YYYYMM, YYYYMMDD or a day as Excel counts them. A fixed cost would be rounder."""
    return bool(re.fullmatch(r"20[0-4]\d([01]\d([0-3]\d)?)?|4\d{4}", f"{number:.10g}") and number % 50)
