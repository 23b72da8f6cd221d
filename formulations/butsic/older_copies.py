"""What an analyst's copy from an earlier release does not state: the price, and that AC raises for free.

Nor does it state a band, and `Terms.band` stands in for that.
"""

from .development import stages_per_year
from .stage_model import StageModel

_FREE_RAISING = ("AC", "FR")


def charges_every_strategy(model: StageModel) -> bool:
    """Whether to refund an edited cost of raising capital, to set free raising beside the chosen strategy.

    The chosen strategy itself always pays what the formulation charges.
    """
    terms = model.terms
    side_row = terms.strategy in _FREE_RAISING and terms.inputs.strategy not in _FREE_RAISING
    return side_row and "cost_of_raising" not in model.parts.components


def margin(model: StageModel) -> float:
    inputs = model.terms.inputs
    rate, years = inputs.risk_margin, model.periods_left / stages_per_year(inputs)
    return inputs.expected_loss * ((1 + rate) ** years - 1 if inputs.process == "lognormal" else rate * years)


def price(model: StageModel, state: float, found: dict[str, float]) -> dict[str, float]:
    """At the formulation's own costs and discount."""
    discount = model.discount(state)
    premium = (model.terms.inputs.expected_loss + margin(model)) * discount + found["capital_cost"]
    return {
        "premium": premium,
        "consumer_value": model.ce_loss * discount - premium - found["expected_default"],
    }
