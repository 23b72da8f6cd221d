"""What each lever adds to EVA."""

import math
from typing import Any

from ..contract import Answer, Model, Row
from ..scenarios.optimum import Optimum
from .inputs import Inputs
from .plans import Plan, choices_in, todays_plan
from .side_solves import SideSolves

_LIMITS = {
    "Reinsurance": ("min_share", "max_share", "ceded_once", "placeable"),
    "Assets": ("fully_invested",),
    "Volumes": ("open_or_closed",),
}
"""Today's decisions stand as they are, even outside these limits on a new plan."""


def holds_by_lever(today: Plan, m: Model) -> dict[str, list[tuple[Any, float]]]:
    """Each lever's variables at today's plan, but for capital. Cover is today's only while volumes are."""
    choices = choices_in(today, m)

    def among(variable: Any) -> list[tuple[Any, float]]:
        return [(each, value) for each, value in choices if each.parent_component() is variable]

    return {
        "Reinsurance": [(m.cover[name], share) for name, share in today.shares.items()]
        + among(m.takes_offer),
        "Assets": [(m.weight[name], weight) for name, weight in today.weights.items()],
        "Volumes": [(m.volume[name], volume) for name, volume in today.volumes.items()] + among(m.stays_open),
    }


def gain_by_lever(inputs: Inputs, best: Optimum, answer: Answer) -> None:
    """Free the levers one after another, so that their gains add up to the whole."""
    m, solves = best.start.model, SideSolves(answer)
    held = {
        lever: holds for lever, holds in holds_by_lever(todays_plan(inputs, best.start), m).items() if holds
    }
    rows: list[Row] = []
    before = answer.outputs.get("current_eva", math.nan)
    for lever in ["Capital", *held]:
        held.pop(lever, None)
        names = [name for each in held for name in _LIMITS[each] if hasattr(m, name)]
        lifted = [limit for name in names for limit in m.component(name).values()]
        step = solves.vary(best, "a lever's gain", hold=sum(held.values(), []), lift=lifted) if held else best
        eva = step.valuation(m.eva) if step.status == "optimal" else math.nan
        # A smaller gain is only the tolerance of two solves.
        rows.append(
            {
                "lever": lever,
                "gain": 0.0 if abs(eva - before) <= 1e-6 * abs(eva) else eva - before,
                "eva": eva,
            }
        )
        before = before if math.isnan(eva) else eva
    answer.tables["levers"] = rows
