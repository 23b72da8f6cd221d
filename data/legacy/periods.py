"""Labels of origins and ages as plain numbers, as a release read them."""

import re

import numpy as np

from ..errors import Fault, InputError

Origin = tuple[float, ...]
"""Sorts in order of time."""
Cells = dict[tuple[Origin, float], tuple[float, str]]
"""By origin and age: the value, NaN if blank, and where it is."""

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = re.compile(rf"(?<![a-z])({'|'.join(_MONTHS)})", re.IGNORECASE)


def numbers_in(text: str) -> Origin:
    """The numbers in a label, with any four-figure year first."""
    numbers = [float(part) for part in re.findall(r"\d+", text)]
    return tuple(sorted(numbers, key=lambda number: number < 1000))


def origins_in(labels: list[str]) -> list[Origin]:
    origins = [_origin(label) for label in labels]
    if any(len(origin) == 3 and origin[1] > 12 for origin in origins):
        origins = [(*origin[:1], *origin[:0:-1]) for origin in origins]  # the day came before the month
    years = {origin[0] for origin in origins if origin}
    if {99, 0} <= years and 50 not in years:
        origins = [_with_century(origin) if origin else () for origin in origins]
    return origins


def _with_century(origin: Origin) -> Origin:
    return origin[0] + (2000 if origin[0] < 50 else 1900), *origin[1:]


def _origin(label: str) -> Origin:
    numbers, month = numbers_in(label), _MONTH.search(label)
    if not (month and numbers):
        return numbers
    return numbers[0] if numbers[0] > 1000 else numbers[-1], _MONTHS.index(month[1].lower()) + 1


def check_steps(label: str, origins: list[Origin], ages: list[float]) -> None:
    """The chain ladder needs origins and ages that step evenly, and by the same period."""

    def listing(numbers: list[float]) -> str:
        return ", ".join(f"{number:g}" for number in numbers[:15])

    if np.ptp(np.diff(ages)) > 1e-9:
        raise InputError(Fault(label, f"has unevenly spaced ages ({listing(ages)}). Add those missing."))
    if not all(len(origin) == 1 and 1800 < origin[0] < 2200 for origin in origins):
        return
    years = [origin[0] for origin in origins]
    if np.ptp(np.diff(years)) > 0:
        advice = "Add those missing, with zeros if there were no claims."
        raise InputError(Fault(label, f"has unevenly spaced origins ({listing(years)}). {advice}"))
    if ages[1] - ages[0] in (3, 6):
        problem = f"has yearly origins, and ages {ages[1] - ages[0]:g} months apart. Keep one age a year."
        raise InputError(Fault(label, problem))
