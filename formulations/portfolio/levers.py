"""What each lever adds to EVA, and what each treaty is worth."""

import math
from typing import Any

from ..contract import Answer, Model, Row
from ..inspection.evaluation import number
from ..scenarios.terms import Optimum, terms_of
from .plans import figures, replaced, todays_decisions

_BOUGHT = 1e-5
_SLIVER = 1e-4


def gain_by_lever(inputs: Any, best: Optimum, answer: Answer) -> None:
    """Free the levers one after another, so that their gains add up to the whole."""
    m = best.load()
    held = {lever: holds for lever, holds in todays_decisions(m, inputs).items() if holds}
    rows: list[Row] = []
    before = m.today["eva"] if m.today else math.nan
    for lever in ["Capital", *held]:
        held.pop(lever, None)
        # Today's treaties stand as they are, even outside the limits set for the new plan.
        limits = [*m.min_share.values(), *m.max_share.values(), *m.ceded_once.values()]
        lifted = limits * ("Reinsurance" in held) + _all_of(m, "fully_invested") * ("Assets" in held)
        step = best.again(sum(held.values(), []), lifted) if held else best
        eva = number(step.load().eva) if step.status == "optimal" else math.nan
        rows.append({"lever": lever, "gain": _tidy(eva - before, eva), "eva": eva})
        before = before if math.isnan(eva) else eva
    answer.tables["levers"] = rows


def _all_of(m: Model, name: str) -> list[Any]:
    return list(m.component(name).values()) if hasattr(m, name) else []


def _tidy(gain: float, eva: float) -> float:
    """Zero for a gain that is only the tolerance of two solves."""
    return 0.0 if abs(gain) <= 1e-6 * abs(eva) else gain


def value_treaties(inputs: Any, best: Optimum, answer: Answer) -> None:
    for treaty, row in zip(inputs.treaties or (), answer.tables["treaties"], strict=False):
        row["capital_saved"] = _capital_saved(best, treaty, answer)
        row["break_even_premium"] = _break_even_premium(best, treaty)


def _capital_saved(best: Optimum, treaty: Any, answer: Answer) -> float:
    """In required capital, with the rest of the plan held: by the share bought, or else by the greatest."""
    m = best.load()
    required, bought = figures(m)["required_capital"], number(m.share[treaty.name]) > _BOUGHT
    lost_premium = number(m.lost_premium)
    m.cover[treaty.name].set_value(0.0 if bought else treaty.max_share * max(number(m.whole[treaty.name]), 0))
    if not terms_of(m).settle():
        answer.notes.append(
            f"The capital that {treaty.name} saves is with the premium held, since the premium lost to "
            f"default risk would deepen the deficit without end {'without' if bought else 'with'} it."
        )
        with replaced(m.lost_premium, lost_premium):
            if not terms_of(m).settle():
                return math.nan
    change = figures(m)["required_capital"] - required
    return change if bought else 0.0 - change


def _break_even_premium(best: Optimum, treaty: Any) -> float:
    """The quote at which the best plan without the treaty gains nothing from a first sliver of it."""
    m, name = best.load(), treaty.name
    cover, premium = m.cover[name], m.treaty_premium[name]
    own_limits = [limit[name] for limit in (m.min_share, m.max_share) if name in limit]
    without = best
    if cover.value > 0 or any(map(best.binds, [*own_limits, *m.ceded_once.values()])):
        # With none at all, a limit on overlap can coincide with another treaty's own, and have no one price.
        without = best.again([(cover, _SLIVER)], own_limits)
    if without.status != "optimal" or number(without.load().whole[name]) < 10 * _SLIVER:
        return math.nan

    def marginal_value(quote: float) -> float:
        with replaced(premium, quote):
            ends = []
            for sliver in (10 * _SLIVER, -10 * _SLIVER):
                cover.set_value(sliver, skip_validation=True)
                ends.append(without.lagrangian())
        return ends[0] - ends[1]

    # The marginal value is linear in the quote.
    quote = number(m.money)
    free, priced = marginal_value(0.0), marginal_value(quote)
    return max(quote * free / (free - priced), 0.0) if free > priced else math.nan
