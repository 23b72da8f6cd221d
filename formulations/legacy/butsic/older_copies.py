"""What a copy from release a69d273 does not state: the price, and that AC raises capital for free."""

from ...butsic.development import stages_per_year
from ...butsic.program import StageProgram

_FREE_RAISING = ("AC", "FR")


def charges_every_strategy(model: StageProgram) -> bool:
    """Whether to refund an edited cost of raising capital, to set free raising beside the chosen strategy.

    The chosen strategy itself always pays what the formulation charges.
    """
    terms = model.terms
    side_row = terms.strategy in _FREE_RAISING and terms.inputs.strategy not in _FREE_RAISING
    return side_row and "cost_of_raising" not in model.parts.components


def margin(model: StageProgram) -> float:
    inputs = model.terms.inputs
    rate, years = inputs.risk_margin, model.periods_left / stages_per_year(inputs)
    return inputs.expected_loss * ((1 + rate) ** years - 1 if inputs.process == "lognormal" else rate * years)


def price(model: StageProgram, state: float, found: dict[str, float]) -> dict[str, float]:
    """At the formulation's own costs and discount."""
    discount = model.discount(state)
    premium = (model.terms.inputs.expected_loss + margin(model)) * discount + found["capital_cost"]
    return {
        "premium": premium,
        "consumer_value": model.ce_loss * discount - premium - found["expected_default"],
    }
