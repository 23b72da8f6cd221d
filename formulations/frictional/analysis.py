"""From inputs to the full `frictional` answer."""

import numpy as np

from ..contract import Answer, Solve
from ..losses import Loss
from ..tail import lower_quantile
from ..wording import amount, percent
from .inputs import Inputs

FREE_CAPITAL = (
    "There is no optimal capital. It costs nothing to hold, so more always lowers the cost of distress. "
    "Give a capital_cost_rate above zero."
)


def analyse(inputs: Inputs, solve: Solve) -> Answer:
    answer = _optimum(inputs, solve)
    if answer.status != "optimal":
        return answer
    found = answer.outputs
    verb = "Raise" if found["capital_raised"] >= 0 else "Pay out"
    answer.message = (
        f"{verb} {amount(abs(found['capital_raised']), 5)} to expect closing capital of "
        f"{amount(found['expected_capital'], 5)}, with a ruin probability of "
        f"{percent(found['ruin_probability'])}."
    )
    if inputs.max_ruin_probability is not None and (
        free := _optimum(inputs.replace(max_ruin_probability=None), solve).outputs
    ):
        binding = free["ruin_probability"] > inputs.max_ruin_probability
        changes = {
            "rule_extra_capital": found["expected_capital"] - free["expected_capital"],
            "rule_cost": found["expected_cost"] - free["expected_cost"],
            "rule_holding_cost_added": found["holding_cost"] - free["holding_cost"],
            "rule_distress_cost_saved": free["distress_cost"] - found["distress_cost"],
        }
        found |= changes if binding else dict.fromkeys(changes, 0.0)
        answer.message += f" The rule costs {amount(found['rule_cost'], 4)}."
    return answer


def _optimum(inputs: Inputs, solve: Solve) -> Answer:
    if inputs.losses is not None:
        return Answer("optimal", quantile_rule(inputs) or {})
    if inputs.capital_cost_rate == 0:
        return Answer("unbounded", {"expected_cost": 0.0}, message=FREE_CAPITAL)
    if inputs.distress_cost_rate == 0 and inputs.max_ruin_probability is None:
        message = (
            "Distress costs nothing, so every unit of capital is waste and it is best to pay out all assets."
        )
        return Answer(
            "unbounded", message=f"There is no optimal capital. {message} Add a distress cost or a rule."
        )
    # Far from the optimum the cost is all but linear, so begin in the right part of the tail.
    loss = Loss(inputs.distribution or "lognormal", inputs.expected_loss, inputs.loss_sd)
    near = loss.capital_for(0.8 * _best_tail(inputs)) / loss.sd
    return Answer.of(solve(inputs, starts=[{"scaled_capital": near}]))


def _best_tail(inputs: Inputs) -> float:
    tail = inputs.capital_cost_rate / (inputs.capital_cost_rate + inputs.distress_cost_rate)
    return min(tail, inputs.max_ruin_probability or 1.0)


def quantile_rule(inputs: Inputs) -> dict[str, float] | None:
    """Hold assets at the loss's quantile with tail c_c / (c_c + c_f), or the rule's if that is thinner."""
    tail = _best_tail(inputs)
    if inputs.losses is not None:
        chances = inputs.losses.columns.get("probability")
        (sample,) = (column for name, column in inputs.losses.columns.items() if name != "probability")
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
