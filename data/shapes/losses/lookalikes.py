"""Numbers that stand among losses, and look like something else."""

import re

import numpy as np

from ....formulations.contract import Array

USUAL_POINTS = (2, 5, 10, 20, 25, 30, 50, 75, 80, 90, 100, 150, 200, 250, 500, 1000, 2000, 2500, 5000, 10000)
"""Return periods and percentiles."""


def looks_like_returns(values: Array, together: Array) -> bool:
    return bool(
        0.95 < (mean := values.mean()) < 1.2
        and mean < together.mean() / 20
        and values.min() > 0
        and values.std() < 0.5
    )


def is_tiny(values: Array, together: Array) -> bool:
    """Whether they are too small beside the total to be a line, as magnitudes, counts and days are."""
    share = abs(values).max() / (abs(together).mean() or 1)
    if not 0 < share < 0.02:
        return False
    is_count = values.min() > 0 and values.max() <= 366 and not (values % 1).any() and (together % 1).any()
    return bool(share < 0.001 or is_count)


def looks_like_chances(values: Array, others: Array) -> bool:
    """Whether they all lie between 0 and 1, and are a thousandth of the other columns or less."""
    return bool(values.min() > 0 and values.max() < min(1, 0.001 * abs(others).mean()))


def move_in_step(points: Array, losses: Array) -> bool:
    """Whether the points all differ, and the losses go one way as they rise."""
    order = np.argsort(points)
    steps = np.diff(losses[order])
    return bool((np.diff(points[order]) > 0).all() and ((steps <= 0).all() or (steps >= 0).all()))


def are_return_periods(periods: Array | None, losses: Array) -> bool:
    if periods is None or len(periods) < 4 or periods.max() < 100:
        return False
    return bool(np.isin(periods, (1, *USUAL_POINTS)).all()) and move_in_step(periods, losses)


def are_points_of_a_curve(values: Array, losses: Array) -> bool:
    """Whether they are percentiles that reach into the tail, or the usual return periods."""
    if not 3 < len(values) < 40 or not move_in_step(values, losses):
        return False
    for percents in (values, (100 * values).round(6)):
        if percents.min() > 0 and percents.max() < 100 and np.isin((99, 99.5), percents).any():
            return bool((percents >= 90).sum() > 1)
    return bool(np.isin(values, (1, *USUAL_POINTS)).all() and np.isin((100, 200, 250), values).all())


def is_sum_of_others(values: Array, together: Array) -> bool:
    # The first rows settle most columns, and spare a pass over a long table.
    gaps = (abs(together[rows] - 2 * values[rows]).max() for rows in (slice(100), slice(None)))
    return all(gap < 1e-4 * abs(values).max() for gap in gaps)


def subtotals(lines: dict[str, Array]) -> list[str]:
    """The columns that are the sum of two or more columns just before them, or just after."""
    found = []
    grand = {name: abs(values.sum()) for name, values in lines.items()}
    for names in (list(lines), list(lines)[::-1]):
        sums = np.array([grand[name] for name in names])
        for j, name in enumerate(names):
            # Only neighbours whose column sums match need be compared row by row.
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
