"""What a reader should know before relying on a policy."""

from collections.abc import Iterator

import numpy as np

from ..contract import Answer
from ..interface.wording import amount, listed, percent
from ..portfolio.cautions import cautions as one_year_cautions
from ..portfolio.plans import headline_figures
from ..scenarios.optimum import Optimum
from .induction import Induction
from .inputs import Inputs
from .policy import Policy

_COARSE = 0.003
_ASSUMPTIONS = (
    "Years are independent draws from the same scenarios, reserves included. There is no underwriting cycle, "
    "and a loss changes neither prices nor the cost of reinsurance."
)


def cautions(
    inputs: Inputs, one_year: Optimum, induction: Induction, policy: Policy, answer: Answer
) -> list[str]:
    return [
        *_below_requirement(policy),
        *_what_is_proved(inputs, induction, answer),
        _ASSUMPTIONS,
        *_further_raises(policy),
        *_unused_inputs(inputs),
        *_value_outside_capital(inputs, policy),
        *one_year_cautions(inputs, one_year, Answer("optimal", headline_figures(one_year.valuation))),
    ]


def _below_requirement(policy: Policy) -> Iterator[str]:
    if (ratio := policy.best.solvency_ratio) < 1 - 1e-6:
        yield f"After paying out, the firm holds only {percent(round(ratio, 3))} of its required capital."


def _what_is_proved(inputs: Inputs, induction: Induction, answer: Answer) -> Iterator[str]:
    ceiling = answer.outputs.get("value_ceiling")
    yield (
        "The value added is that of the policy shown, on these scenarios. It is a floor: the value of later "
        "years drops to nothing at ruin, so a year is not concave and no plan is proved to be the best."
        + (f" No policy adds more than {amount(ceiling, 5)}, the best EVA in every year." if ceiling else "")
    )
    if any(induction.shortlist):
        yield (
            f"The whole numbers were searched {induction.searches} times, at a few amounts of capital. Each "
            f"level of capital has the best of the {len(induction.shortlist)} placements that this found."
        )
    if answer.outputs.get("grid_error", 0) > _COARSE * answer.outputs["value_added"]:
        error = amount(answer.outputs["grid_error"], 2)
        yield f"Halving the grid's step moved the value by {error}. More `grid_steps` may find more."
    if induction.is_cut_short:
        yield f"The grid ends at capital of {amount(max(induction.levels), 4)}, and more might add value."
    if count := induction.stage.unsolved:
        yield f"{count} of the programs on the grid could not be solved, so other plans stand in for theirs."


def _further_raises(policy: Policy) -> Iterator[str]:
    if (most := policy.thresholds().most_raised_above) > 0:
        yield (
            f"At some levels where it could keep its capital, the policy raises up to {amount(most, 3)}, "
            "to reach a better plan or to survive one more scenario."
        )


def _unused_inputs(inputs: Inputs) -> Iterator[str]:
    if inputs.current_capital is None:
        yield "With no `current_capital`, the firm is taken to open with `pay_out_above`."
    if unused := [f"`{name}`" for name in ("frontier", "claims_by_year") if getattr(inputs, name)]:
        yield f"Only `portfolio` makes the table for {listed(unused)}."


def _value_outside_capital(inputs: Inputs, policy: Policy) -> Iterator[str]:
    """Unedited, EVA is the value of closing capital, with any deficit forgiven, less the capital held."""
    year, option = policy.year, policy.best
    m, at = year.model, year.at(option.plan)
    closing = at.outcomes(m.closing_capital) + (1 - inputs.tax_rate) * np.maximum(at.outcomes(m.deficit), 0)
    difference = option.eva + option.capital - at(m.discount) * float(year.chances @ closing)
    if abs(difference) > 1e-6 * year.money:
        yield (
            f"EVA is {amount(abs(difference), 4)} {'more' if difference > 0 else 'less'} than the closing "
            "capital accounts for. Value is counted by EVA, so make an edit in both m.eva and "
            "m.closing_capital if it is a payment."
        )
