"""From inputs to the full `frictional` answer."""

import numpy as np

from ..contract import Answer, Solve
from ..distributions.losses import Loss, rough_score
from ..distributions.quantiles import lower_quantile
from ..inspection.additions import own_constraints, report_additions
from ..inspection.wrapped_solve import completed
from ..interface.wording import amount, percent
from .inputs import Inputs
from .readings import cost_curve, objective_unit
from .sample import Sample, name_parts, sample_of

FREE_CAPITAL = (
    "There is no optimal capital. It costs nothing to hold, so more always lowers the cost of distress. "
    "Give a capital_cost_rate above zero."
)
FREE_DISTRESS = (
    "There is no optimal capital. Distress costs nothing, so every unit of capital is waste and it is best "
    "to pay out all assets. Add a distress cost or a rule."
)
_UNKNOWN_UNIT = (
    "The objective names none of the model's costs, so shadow prices are in its own units and not in money."
)
_CONSTRAINTS = ("ruin_rule",)


def analyse(inputs: Inputs, solve: Solve) -> Answer:
    solve = completed(solve, inputs)
    sample = None if inputs.losses is None else Sample(inputs.losses)
    answer = _optimum(inputs, solve, sample)
    if answer.status != "optimal" or answer.solution is None:
        return answer
    unit = None
    if own_constraints(answer.solution, _CONSTRAINTS):
        # The adapter for released copies has its own way to find the unit.
        unit = getattr(solve, "objective_unit", objective_unit)(inputs, solve, answer.solution, sample)
        if unit is None:
            answer.notes.append(_UNKNOWN_UNIT)
    report_additions(answer, answer.solution, _CONSTRAINTS, unit or 1.0)
    if inputs.max_ruin_probability is not None:
        _price_rule(answer, _optimum(inputs.replace(max_ruin_probability=None), solve, sample))
    if not solve.brief:
        answer.message = _recommendation(answer.outputs, _basis(inputs))
        if curve := cost_curve(inputs, solve, answer, sample):
            answer.tables["cost_curve"] = curve
    return answer


def _optimum(inputs: Inputs, solve: Solve, sample: Sample | None) -> Answer:
    if sample:
        return sample.optimum(inputs, solve)
    # A rate of zero suggests that there is no optimum. The model decides, since an edit may add a cost.
    one_cost = inputs.capital_cost_rate == 0 or inputs.distress_cost_rate == 0
    if one_cost and (unbounded := _unbounded(inputs, solve)):
        return unbounded
    answer = Answer.of(solve(inputs, starts=[{"scaled_capital": _start(inputs)}]))
    if answer.status == "optimal" and 1e-14 < answer.outputs["ruin_probability"] < 1 - 1e-14:
        return answer
    return _unbounded(inputs, solve, ran_far=answer.status == "optimal") or answer


def _start(inputs: Inputs) -> float:
    """Far from the optimum the cost is all but linear, so begin in the right part of the tail."""
    tail = 0.05
    if inputs.capital_cost_rate > 0:
        tail = inputs.capital_cost_rate / (inputs.capital_cost_rate + inputs.distress_cost_rate)
    if inputs.max_ruin_probability is not None:
        tail = np.minimum(tail, inputs.max_ruin_probability)
    loss = Loss(inputs.distribution or "lognormal", inputs.expected_loss, inputs.loss_sd)
    return (loss.at_score(rough_score(0.8 * tail)) - loss.mean) / loss.sd


def _unbounded(inputs: Inputs, solve: Solve, ran_far: bool = False) -> Answer | None:
    """An answer of `unbounded` if the model's cost keeps falling as capital rises, or as it falls.

    The analyst's own variables could stop the fall. With those, the solver must also have run far out.
    """
    far = np.geomspace(1e-2, 1e6, 33)
    names = ("objective", "expected_cost", "_variables", "_slack")
    at = solve.function(inputs, names, ("scaled_capital",), amend=name_parts)
    for direction, message in ((1, FREE_CAPITAL), (-1, FREE_DISTRESS)):
        capital = direction * np.concatenate([-far[::-1], far])
        objective, cost, variables, *slack = at(capital)
        if variables[0] > 1 and not ran_far:
            break
        rounding = 1e-13 * (1 + np.abs(capital[1:]))
        if (np.diff(objective) <= rounding).all() and all(row[-1] >= 0 for row in slack):
            levels_off = direction == 1 and abs(objective[-1] - objective[-2]) <= rounding[-1]
            return Answer("unbounded", {"expected_cost": cost[-1]} if levels_off else {}, message=message)
    return None


def _price_rule(answer: Answer, unruled: Answer) -> None:
    found, free = answer.outputs, unruled.outputs
    if "expected_capital" not in free:
        return
    changes = {
        "rule_extra_capital": found["expected_capital"] - free["expected_capital"],
        "rule_cost": found["expected_cost"] - free["expected_cost"],
        "rule_holding_cost_added": found["holding_cost"] - free["holding_cost"],
        "rule_distress_cost_saved": free["distress_cost"] - found["distress_cost"],
    }
    # Two solves of the same optimum differ by their rounding, which is no cost of the rule.
    binding = abs(free["ruin_probability"] - found["ruin_probability"]) > 1e-6 * free["ruin_probability"]
    found |= changes if binding else dict.fromkeys(changes, 0.0)


def _basis(inputs: Inputs) -> str:
    if inputs.losses is None:
        return ""
    column = next(name for name in inputs.losses.columns if name != "probability")
    return f" on the {inputs.losses.length:,} losses given in {column!r}"


def _recommendation(found: dict[str, float], basis: str) -> str:
    verb = "Raise" if found["capital_raised"] >= 0 else "Pay out"
    message = (
        f"{verb} {amount(abs(found['capital_raised']), 4)} now, to end the period with expected capital of "
        f"{amount(found['expected_capital'], 4)} and a {percent(found['ruin_probability'])} chance of ruin"
        f"{basis}."
    )
    return message + (f" The rule costs {amount(found['rule_cost'], 4)}." if "rule_cost" in found else "")


def quantile_rule(inputs: Inputs) -> dict[str, float] | None:
    """The paper's answer: the loss's quantile with tail c_c / (c_c + c_f), or the rule's if it is thinner."""
    tail = inputs.capital_cost_rate / (inputs.capital_cost_rate + inputs.distress_cost_rate)
    tail = min(tail, inputs.max_ruin_probability or 1.0)
    if inputs.losses is not None:
        sample, chances = sample_of(inputs.losses)
        assets = lower_quantile(sample, chances, 1 - tail)
        mean, ruin, shortfall = (
            float(np.average(values, weights=chances))
            for values in (sample, sample > assets, np.maximum(sample - assets, 0))
        )
        capital = assets - mean
    elif 0 < tail < 1:
        loss = Loss(inputs.distribution or "lognormal", inputs.expected_loss, inputs.loss_sd)
        mean, capital, ruin = loss.mean, float(loss.capital_for(tail)), tail
        shortfall = float(loss.shortfall(capital))
    else:
        return None
    holding, distress = (
        inputs.capital_cost_rate * (capital + shortfall),
        inputs.distress_cost_rate * shortfall,
    )
    return {
        "capital_raised": capital
        + mean
        - inputs.initial_capital
        - inputs.premium * (1 + inputs.asset_return),
        "expected_capital": capital,
        "ruin_probability": ruin,
        "expected_cost": holding + distress,
        "holding_cost": holding,
        "distress_cost": distress,
    }
