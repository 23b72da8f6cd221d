"""From inputs to the full `butsic` answer."""

import functools

from ...data.errors import Fault, InputError
from ..contract import Answer, NoOptimum, Solve
from ..distributions.normal import pdf_of, quantile
from ..inspection.wrapped_solve import completed
from ..interface.wording import amount
from . import tables
from .development import periods_of
from .inputs import Inputs
from .policy import Policy
from .program import stage_program
from .tables import STRATEGIES
from .terms import Terms

__all__ = ["STRATEGIES", "Policy", "analyse", "one_period_rule"]

_SIDE_BY_SIDE_STAGES = 24
_FUNDING = {
    "FR": "any shortfall is made good at once",
    "AC": "capital is topped up or paid out each period",
    "ACR": "capital can be paid out, or raised at a cost",
    "CW": "capital can be paid out but never raised",
    "FA": "capital is neither raised nor paid out",
}


def analyse(inputs: Inputs, solve: Solve) -> Answer:
    solve = completed(solve, inputs)
    try:
        if inputs.current_capital is None:
            return _answer(inputs, solve)
        return _answer_at_current_capital(inputs, inputs.current_capital, solve)
    except NoOptimum as stopped:
        if stopped.status != "unbounded" or inputs.capital_cost_rate:
            raise
        if inputs.process in ("binomial", "discrete") or inputs.held_capital is not None:
            process = "discrete" if inputs.outcomes else "binomial"
            problem = f"must be above zero with a {process} process or held_capital. Try 1e-6."
            raise InputError(Fault("capital_cost_rate", problem)) from None
        return Answer("unbounded", message=f"{stopped} Give a capital_cost_rate above zero.")


def _answer(inputs: Inputs, solve: Solve) -> Answer:
    policy = Policy(inputs, solve, inputs.strategy)
    answer = Answer("optimal", dict(policy.outputs), {"stages": policy.stage_rows()})
    notes = answer.notes = _cautions(policy, solve)
    tables.add_own_parts(answer, policy)
    if inputs.termination_probabilities:
        answer.tables["horizons"] = tables.horizon_rows(policy)
        with tables.left_out_on_failure("The optimum for an unknown horizon", notes):
            answer.outputs |= policy.with_unknown_horizon()
    if inputs.simulations:
        answer.tables["simulation"] = tables.simulation_rows(policy)
    short = inputs.horizon * inputs.intervals <= _SIDE_BY_SIDE_STAGES
    if inputs.side_by_side or (inputs.side_by_side is None and short and not solve.brief):
        answer.tables["strategies"] = tables.strategy_rows(policy, solve, notes)
    elif inputs.side_by_side is None and not solve.brief:
        notes.append("For the five strategies side by side at this horizon, set side_by_side = true.")
    if not solve.brief:
        rules = answer.tables["var_rules"] = tables.rule_rows(policy, solve, notes)
        with tables.left_out_on_failure("The cost curve", notes):
            marks = [row["total_capital"] for row in rules]
            answer.tables["cost_curve"] = tables.cost_curve_rows(policy, marks)
    answer.message = _message(policy, answer.outputs)
    return answer


def _message(policy: Policy, found: dict[str, float]) -> str:
    inputs = policy.inputs
    capital, cost = amount(found["total_capital"], 4), amount(found["solvency_cost"], 4)
    if inputs.held_capital is None:
        message = (
            f"The best capital to hold today is {capital}, at which the cost of capital and the value of "
            f"claims left unpaid come to {cost}."
        )
    else:
        message = (
            f"With capital of {capital} today, the cost of capital and the value of claims left unpaid come "
            f"to {cost}, against {amount(policy.best('solvency_cost'), 4)} with the best capital of "
            f"{amount(policy.best('total_capital'), 4)}."
        )
    if "unknown_horizon_capital" in found:
        message = (
            f"Capital of {amount(found['unknown_horizon_capital'], 4)} is best today if nobody knows when "
            f"the claims will be settled, and {capital} on average if that is known from the start. The "
            f"other figures are for that average, as in the paper, with a solvency cost of {cost}."
        )
    return f"{message} This is under strategy {inputs.strategy}: {_FUNDING[inputs.strategy]}."


def _charges_for_raising(policy: Policy, solve: Solve) -> bool:
    """Whether the inputs or, outside a batch, the formulation would charge under strategy ACR."""
    if policy.inputs.raising_cost or solve.brief:
        return bool(policy.inputs.raising_cost)
    try:
        state = policy.first_state(max(policy.chances))
        return stage_program(solve, Terms.of(policy.inputs, "ACR"), 2).raising_cost(state) > 0
    except (NoOptimum, InputError):
        return True


def _cautions(policy: Policy, solve: Solve) -> list[str]:
    inputs, first = policy.inputs, policy.stages[max(policy.chances)][0]
    loading = inputs.aversion * max(inputs.volatilities)
    charges = inputs.strategy != "ACR" and _charges_for_raising(policy, solve)
    cautions = {
        "raising_cost applies to strategy ACR alone, so here it affects only that row of the strategies.": (
            charges and inputs.raising_cost
        ),
        "The formulation charges for raising capital. Only strategy ACR weighs that cost in deciding how "
        "much to raise.": charges and not inputs.raising_cost,
        f"risk_aversion shifts a period's loss by {amount(loading, 3)} standard deviations (1 in the paper). "
        "It is per unit of money: check the unit, or give relative_risk_aversion.": loading > 10,
        "The optimum is no capital at all: the later costs that insolvency ends, or discounts, outweigh "
        "the default. Treat this as a limit of the model.": (
            policy.outputs["total_capital"] <= 0 < inputs.volatilities[0] and inputs.held_capital is None
        ),
        "Under the lognormal process, the amounts of money in your edits are at today's reserve, and scale "
        "with it in later periods.": inputs.process == "lognormal"
        and (first.model.parts.own_constraints or not first.model.is_linear(first.target + 1)),
    }
    return [caution for caution, applies in cautions.items() if applies]


def _answer_at_current_capital(inputs: Inputs, capital: float, solve: Solve) -> Answer:
    from scipy.optimize import brentq

    def with_aversion(aversion: float) -> Inputs:
        return inputs.replace(current_capital=None, risk_aversion=float(aversion))

    @functools.cache
    def excess(aversion: float) -> float:
        return Policy(with_aversion(aversion), solve, inputs.strategy).outputs["total_capital"] - capital

    def impossible(reason: str) -> Answer:
        return Answer(
            "infeasible",
            message=f"No risk aversion makes current_capital = {amount(capital)} optimal: {reason}.",
        )

    if excess(0.0) > 0:
        return impossible(f"even risk-neutral policyholders want {amount(capital + excess(0.0))}")
    if not any(inputs.volatilities):
        return impossible("with no volatility, no capital is needed")
    high = min(capital / max(inputs.volatilities) ** 2, inputs.highest_aversion)
    for _ in range(20):
        high = min(2 * high, inputs.highest_aversion) if excess(high) < 0 else high
    if excess(high) < 0:
        return impossible(f"the most risk-averse want {amount(capital + excess(high))}")
    aversion = brentq(excess, 0.0, high, xtol=1e-11 * high)
    if abs(excess(aversion)) > 1e-6 * capital:
        return impossible(f"the optimum jumps past it at a risk aversion of {aversion:.4g}")
    answer = _answer(with_aversion(aversion), solve)
    answer.outputs |= {
        "implied_risk_aversion": aversion,
        "implied_relative_risk_aversion": aversion * inputs.expected_loss,
    }
    answer.message += f" That implies a risk aversion of {aversion:.4g}."
    return answer


def one_period_rule(inputs: Inputs) -> dict[str, float] | None:
    """Equation 2.21: with normal losses and nothing carried over, the CE default probability is z."""
    periods, terms = periods_of(inputs), Terms.of(inputs, inputs.strategy)
    extras = inputs.termination_probabilities or inputs.current_capital or inputs.interest_rate
    if (
        inputs.process != "normal"
        or extras
        or inputs.held_capital is not None
        or not 0 < terms.capital_cost_rate < 0.5
    ):
        return None
    if len(periods) > 1 and terms.on_insolvency != "cover goes on":
        return None
    z, default, cost = terms.capital_cost_rate, 0.0, 0.0
    deviations = quantile(1 - z)
    for period in reversed(periods):
        capital = period.ce_mean + period.volatility * deviations
        default += period.volatility * (pdf_of(deviations) - deviations * z)
        cost += z * (capital - cost * terms.prepaid_costs_are_capital)
    return {"total_capital": capital, "solvency_cost": float(default + cost)}
