"""How far the answer can be trusted, given that the scenarios are a sample."""

import math
from typing import Any

import numpy as np

from ..contract import Answer, Row
from ..mixes import shuffled_ranks
from ..scenario_terms import Optimum, terms_of
from ..standard_errors import standard_errors
from ..wording import listed
from .plans import FIGURES, figures

FEWEST_TO_SPLIT = 20


def add_sampling_error(inputs: Any, best: Optimum, answer: Answer) -> None:
    """Standard errors at the plan, and a plan fitted on half the scenarios and judged on the rest."""
    m = best.load()
    names = [name for name in FIGURES if name != "capital"]
    errors = standard_errors(m, [m.component(name) for name in names])
    fitted, judged = _fit_and_judge(inputs, best)
    rows: list[Row] = []
    for name, error in zip(names, errors, strict=True):
        value = answer.outputs[name]
        row = {"figure": name, "value": value, "standard_error": math.nan if math.isnan(value) else error}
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


def _fit_and_judge(inputs: Any, best: Optimum) -> tuple[dict[str, float], dict[str, float]]:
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
            return {}, {}
        fitted = figures(half.load())
    with terms.on_part(~first):
        return fitted, figures(m) if terms.settle() else {}
