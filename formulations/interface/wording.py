"""Numbers as a reader wants them, in sentences and in tables."""

import math

from .case_values import CaseValues


def amount(value: float, digits: int = 6) -> str:
    """About `digits` significant figures with thousands marked, and never fewer than the whole part."""
    if type(value) is CaseValues:
        return str(value)
    if value == 0:
        return "0"
    if not 1e-4 <= abs(value) < 1e18:
        return f"{value:.3g}"
    text = f"{value:,.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def percent(value: float) -> str:
    return f"{amount(100 * value, 4)}%"


def listed(names: list[str]) -> str:
    """a, b and c."""
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
