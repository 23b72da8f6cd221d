"""The policy in a few sentences."""

from collections.abc import Iterator, Mapping

from ..interface.wording import amount, percent
from .inputs import Inputs
from .policy import Policy


def headline(inputs: Inputs, policy: Policy, found: Mapping[str, float]) -> str:
    span = f"{inputs.horizon} year{'s' * (inputs.horizon > 1)}"
    if policy.worths.max() < 0:
        return f"Closing the firm is best, whatever its capital: no policy found adds value over {span}."
    return " ".join([*_actions(inputs, found), _value(inputs, found, span)])


def _actions(inputs: Inputs, found: Mapping[str, float]) -> Iterator[str]:
    def level(name: str, ratio: str = "") -> str:
        share = f" (a solvency ratio of {percent(round(found[ratio], 2))})" if ratio in found else ""
        return amount(found[name], 4) + share

    yield f"Pay out capital above {level('pay_out_above', 'pay_out_ratio')}."
    if "raise_below" in found:
        when = "that" if found["raise_below"] == found["raise_to"] else level("raise_below")
        limit = "" if inputs.max_raise is None else f", by at most {amount(inputs.max_raise, 4)} a year"
        yield f"Raise it to {level('raise_to', 'raise_to_ratio')} if it falls below {when}{limit}."
    if "close_below" in found:
        yield f"Below {level('close_below')}, closing the firm is best."


def _value(inputs: Inputs, found: Mapping[str, float], span: str) -> str:
    if inputs.current_capital is not None and inputs.current_capital < found.get("close_below", 0):
        return (
            f"Today's capital is {amount(inputs.current_capital, 4)}, so the firm closes and adds no value."
        )
    text = f"That adds value of {amount(found['value_added'], 5)} over {span}"
    if "simulated_value" in found:
        error = amount(round(found["simulated_value_error"], 10), 2)
        text += f" (simulated: {amount(found['simulated_value'], 5)}, with a standard error of {error})"
    return f"{text}, against {amount(found['repeated_optimum_value'], 5)} for the one-year optimum repeated."
