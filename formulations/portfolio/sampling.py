"""How far the answer can be trusted, given that the scenarios are a sample."""

import math
from typing import Any

import numpy as np

from ..contract import Answer, Row
from ..interface.wording import listed
from ..scenarios.mixes import shuffled_ranks
from ..scenarios.standard_errors import influences, standard_errors
from ..scenarios.terms import Optimum, terms_of
from .plans import FIGURES, at_todays_plan, figures

FEWEST_TO_SPLIT = 20
_OF_DEFAULT = ("ruin_probability", "default_ratio")


def add_sampling_error(inputs: Any, best: Optimum, answer: Answer) -> None:
    """Standard errors at the plan, and a plan fitted on half the scenarios and judged on the rest."""
    errors = _errors(inputs, best)
    fitted, judged = _fit_and_judge(inputs, best, answer)
    rows: list[Row] = []
    for name, error in errors.items():
        value = answer.outputs[name]
        # A sample with no default in it cannot say how likely one is.
        unknown = math.isnan(value) or (name in _OF_DEFAULT and not answer.outputs["ruin_probability"])
        row = {"figure": name, "value": value, "standard_error": math.nan if unknown else error}
        rows.append(row | {"fitted_half": fitted.get(name), "held_out_half": judged.get(name)})
    answer.tables["sampling"] = rows
    answer.outputs["eva_error"] = rows[0]["standard_error"]
    if judged:
        answer.outputs["held_out_eva"] = judged["eva"]
    broken = []
    for rule in answer.tables.get("rules", ()):
        side, _, figure = rule["rule"].partition("_")
        rule["held_out_value"] = held_out = judged.get(figure or side, math.nan)
        if {"min": held_out < rule["limit"], "max": held_out > rule["limit"]}.get(side):
            broken.append(rule["rule"])
    if broken:
        answer.notes.append(
            f"A plan fitted on half the scenarios breaks {listed(broken)} on the other half. "
            "Leave a margin of a standard error or two, or use more scenarios."
        )


def _errors(inputs: Any, best: Optimum) -> dict[str, float]:
    m, estimates = best.load(), []
    if m.current_default_ratio.value:
        with at_todays_plan(m, inputs):
            estimates.append((m.current_default_ratio, next(influences(m, [m.default_ratio]))))
    names = [name for name in FIGURES if name != "capital"]
    errors = standard_errors(best.load(), [m.component(name) for name in names], estimates)
    return dict(zip(names, errors, strict=True))


def _fit_and_judge(inputs: Any, best: Optimum, answer: Answer) -> tuple[dict[str, float], dict[str, float]]:
    m = best.load()
    terms, scenarios = terms_of(m), m.deficit.scenarios
    possible = scenarios.chances > 0
    if possible.sum() < FEWEST_TO_SPLIT:
        return {}, {}
    ranks = shuffled_ranks([scenarios.chances, *(column.values for column in m.deficit.weights)], inputs.seed)
    first = ranks < np.median(ranks[possible])
    with terms.on_part(first):
        half = best.again(afresh=True)
        if half.status != "optimal":
            answer.notes.append(
                f"No plan could be judged on held-out scenarios, as the search on half of them ended "
                f"`{half.status}`. The answer may depend on the sample: use more scenarios."
            )
            return {}, {}
        fitted = figures(half.load())
    with terms.on_part(~first):
        if terms.settle():
            return fitted, figures(m)
    answer.notes.append(
        "A plan fitted on half the scenarios fails on the other half: the premium lost to default risk "
        "deepens the deficit without end. Hold more capital, or use more scenarios."
    )
    return fitted, {}
