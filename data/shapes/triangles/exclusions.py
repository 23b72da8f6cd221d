"""The link ratios that a user leaves out, found in a triangle by their origin, age or date."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ...errors import Fault, InputError
from .choices import option
from .reading import Triangle
from .time import read_label


def excluded_ratios(triangle: Triangle, requests: Iterable[Any]) -> Any:
    """A mask by origin and step.

    "2021:12" or (2021, 12) is the ratio of origin 2021 that starts at age 12. "2021" is all of that origin's,
    and "diagonal:2021" is all that end in that period.
    """
    exists = ~np.isnan(triangle.cumulative[:, :-1] + triangle.cumulative[:, 1:])
    excluded = np.zeros_like(exists)
    for request in requests:
        text = ":".join(map(str, request)) if isinstance(request, (tuple, list)) else str(request)
        chosen = _chosen(triangle, text) & exists
        if not chosen.any():
            origins, ages = triangle.origins, triangle.age_names
            advice = (
                f"Write ORIGIN:AGE with the age at which the ratio starts, such as {origins[-2]}:{ages[0]}, "
                f"or ORIGIN, or diagonal:DATE. The origins run from {origins[0]} to {origins[-1]}, and the "
                f"ages are {', '.join(ages[:3])} and so on."
            )
            raise InputError(
                Fault(option("--exclude", text), f"names no link ratio of this triangle. {advice}")
            )
        excluded |= chosen
    return excluded


def _chosen(triangle: Triangle, text: str) -> Any:
    origin, _, age = (part.strip() for part in text.partition(":"))
    calendar, label = triangle.calendar, read_label(age if origin.lower() == "diagonal" else origin)
    if origin.lower() == "diagonal":
        end = calendar.read_date(age, "--exclude")
        months = label.months if label and calendar.kind != "numbered" else 1
        dates = np.add.outer(triangle.starts, triangle.ages[1:])
        return (end - months < dates) & (dates <= end)
    rows = np.array([name.casefold() == origin.casefold() for name in triangle.origins])
    if not rows.any() and label and calendar.kind != "numbered" and label.months <= triangle.origin_months:
        # As the file writes it: 2019/20 or Mar-24, where the output has FY2020 or 2024Q1.
        last_month = calendar.read_date(origin, "--exclude") - (label.day != 1)
        rows = (triangle.starts <= last_month) & (last_month < triangle.starts + triangle.origin_months)
    names = triangle.age_names
    steps = [age in ("", now, f"{now}-{then}") for now, then in zip(names, names[1:], strict=False)]
    return np.outer(rows, steps)
