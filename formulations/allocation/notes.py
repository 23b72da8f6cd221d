"""What the reader of an `allocation` answer must be told."""

from collections.abc import Mapping
from dataclasses import replace

from ..contract import Output
from ..distributions.quantiles import level_text
from ..interface.wording import listed, percent

_MOST_NAMES = 30
_AT_THE_LEVEL = ("var", "tvar", "own_var", "co_tvar", "by_stand_alone_var")


def scenario_notes(names: list[str], count: int, weighted: bool, level: float) -> list[str]:
    more = len(names) - _MOST_NAMES
    lines = listed([repr(name) for name in names[:_MOST_NAMES]] + [f"{more:,} more"] * (more > 0))
    scenarios = f"{count:,} {'weighted' if weighted else 'equally likely'} scenario{'s' * (count > 1)}"
    notes = [f"Taken as lines: {lines}, in {scenarios}. VaR and TVaR are at {level_text(level)}."]
    if not weighted and count * (1 - level) < 1 - 1e-9:
        notes.append("There are too few scenarios to reach that level, so VaR and TVaR are just the worst.")
    return notes


def return_notes(earned: float, risk_free_growth: float) -> list[str]:
    """`earned` is the assets' expected gross return under the pricing probabilities."""
    if abs(earned / risk_free_growth - 1) <= 1e-4:
        return []
    return [
        f"Under the pricing probabilities the assets earn {percent(earned - 1)}, not the risk-free rate, so "
        "the values are not market-consistent. Equity is assets less fair premiums."
    ]


def labels_with_level(outputs: Mapping[str, Output], level: float) -> dict[str, Output]:
    return {
        name: replace(label, title=f"{label.title} at {level_text(level)}")
        for name, label in outputs.items()
        if name in _AT_THE_LEVEL
    }
