"""From inputs to the full `butsic` answer."""

import functools
import math
from collections.abc import Sequence

from ..contract import Answer, Row, Solve
from ..normal import pdf_of, quantile
from ..schema import Fault, InputError
from ..wording import amount, percent
from .development import Period, RunOff, nothing_left, periods_of, stages_per_year
from .inputs import Inputs
from .recursion import Recursion, Rule
from .simulation import simulate
from .terms import Terms

STRATEGIES = ("FR", "AC", "ACR", "CW", "FA")
_SIDE_BY_SIDE_STAGES = 24
_HEADLINE = ("total_capital", "ownership_capital", "expected_default", "capital_cost", "solvency_cost")


class Policy:
    """A strategy solved for each horizon that the loss may have."""

    def __init__(self, inputs: Inputs, solve: Solve, strategy: str, rule: Rule | None = None) -> None:
        self.inputs, terms = inputs, Terms.of(inputs, strategy)
        self._held = None if inputs.held_capital is None or rule else terms.state(inputs.held_capital)
        recursion = Recursion(solve, terms, nothing_left(inputs), rule, self._held or 0.0)
        chances = inputs.termination_probabilities or [*[0.0] * (inputs.horizon - 1), 1.0]
        self.chances = {years: chance for years, chance in enumerate(chances, 1) if chance}
        periods = periods_of(inputs)
        self.stages = {years: recursion(periods[: years * inputs.intervals]) for years in self.chances}
        self.by_horizon = {years: self._results(years) for years in self.chances}
        # Section 8.1: a stochastic horizon is the weighted average of the fixed ones.
        self.outputs = {
            name: sum(chance * self.by_horizon[years][name] for years, chance in self.chances.items())
            for name in self.by_horizon[max(self.chances)]
        }

    def first_state(self, years: int) -> float:
        return self.stages[years][0].target if self._held is None else self._held

    def headline(self) -> Row:
        return {name: self.outputs[name] for name in _HEADLINE}

    def _margin(self, stages: int) -> float:
        years = stages / stages_per_year(self.inputs)
        rate, loss = self.inputs.risk_margin, self.inputs.expected_loss
        return loss * ((1 + rate) ** years - 1 if self.inputs.process == "lognormal" else rate * years)

    def _results(self, years: int) -> dict[str, float]:
        inputs, stages = self.inputs, self.stages[years]
        found = stages[0].at(self.first_state(years))
        loss, discount = inputs.expected_loss, (1 + stages[0].terms.interest_rate) ** -len(stages)
        ce_loss = loss + sum(stage.period.ce_mean for stage in stages)
        if inputs.process == "lognormal":
            ce_loss = loss * math.exp(
                sum(stage.period.ce_mean + stage.period.volatility**2 / 2 for stage in stages)
            )
        found["ownership_capital"] -= self._margin(len(stages))
        found["premium"] = (loss + self._margin(len(stages))) * discount + found["capital_cost"]
        found["consumer_value"] = ce_loss * discount - found["premium"] - found["expected_default"]
        return found

    def stage_rows(self) -> list[Row]:
        years, rows = max(self.chances), []
        for number, stage in enumerate(self.stages[years], 1):
            found = stage.at(self.first_state(years) if number == 1 else stage.target)
            found["ownership_capital"] -= self._margin(stage.periods_left)
            capital = stage.terms.capital
            thresholds = {
                "raise_below": None if stage.terms.strategy in ("FA", "CW") else float(capital(stage.low)),
                "withdraw_above": float(capital(stage.high)) if math.isfinite(stage.high) else None,
            }
            names = (*_HEADLINE, "default_probability", "ce_default_probability")
            rows.append(
                {
                    "period": number,
                    "periods_left": stage.periods_left,
                    **{n: found[n] for n in names},
                    **thresholds,
                }
            )
        return rows


def analyse(inputs: Inputs, solve: Solve) -> Answer:
    if inputs.capital_cost_rate == 0 and any(period.volatility for period in periods_of(inputs)):
        if inputs.process == "binomial" or inputs.held_capital is not None:
            problem = "must be above zero with a binomial process or held_capital. Try 1e-6."
            raise InputError(Fault("capital_cost_rate", problem))
        message = "There is no optimal capital. It costs nothing to hold, so more always lowers default."
        return Answer("unbounded", message=f"{message} Give a capital_cost_rate above zero.")
    if inputs.current_capital is None:
        return _answer(inputs, solve)
    return _answer_at_current_capital(inputs, inputs.current_capital, solve)


def _answer(inputs: Inputs, solve: Solve) -> Answer:
    policy = Policy(inputs, solve, inputs.strategy)
    found = policy.outputs
    verb = "is best" if inputs.held_capital is None else "is held"
    message = (
        f"Total capital of {amount(found['total_capital'])} {verb} today under strategy {inputs.strategy}, "
        f"at a solvency cost of {amount(found['solvency_cost'])}."
    )
    answer = Answer("optimal", found, {"stages": policy.stage_rows()}, message, _cautions(inputs, found))
    if inputs.termination_probabilities:
        answer.tables["horizons"] = [
            {
                "periods": years,
                "probability": chance,
                **{name: policy.by_horizon[years][name] for name in _HEADLINE},
            }
            for years, chance in policy.chances.items()
        ]
    if inputs.simulations:
        answer.tables["simulation"] = _simulation_rows(policy)
    short = inputs.horizon * inputs.intervals <= _SIDE_BY_SIDE_STAGES
    if inputs.side_by_side or (inputs.side_by_side is None and short and not solve.brief):
        answer.tables["strategies"] = _strategy_rows(policy, solve)
    elif inputs.side_by_side is None and not solve.brief:
        answer.notes.append("For the five strategies side by side at this horizon, set side_by_side = true.")
    if not solve.brief:
        answer.tables["var_rules"] = _rule_rows(policy, solve)
    return answer


def _cautions(inputs: Inputs, found: dict[str, float]) -> list[str]:
    loading = inputs.aversion * max(inputs.volatilities)
    cautions = {
        "raising_cost applies to strategy ACR alone, so here it affects only that row of the strategies.": (
            inputs.raising_cost and inputs.strategy != "ACR"
        ),
        f"risk_aversion shifts a period's loss by {amount(loading, 3)} standard deviations (1 in the paper). "
        "It is per unit of money: check the unit, or give relative_risk_aversion.": loading > 10,
        "The optimum is no capital at all: the later costs that insolvency ends, or discounts, outweigh "
        "the default. Treat this as a limit of the model.": found["total_capital"]
        <= 0
        < inputs.volatilities[0]
        and inputs.held_capital is None,
    }
    return [caution for caution, applies in cautions.items() if applies]


def _strategy_rows(policy: Policy, solve: Solve) -> list[Row]:
    inputs = policy.inputs
    solved: dict[str, Policy] = {inputs.strategy: policy}
    for strategy in STRATEGIES[: 2 if inputs.policy_term == "interval" else None]:
        if strategy not in solved:
            same_as_ac = strategy == "ACR" and not inputs.raising_cost
            solved[strategy] = solved["AC"] if same_as_ac else Policy(inputs, solve, strategy)
    return [
        {"strategy": strategy, **solved[strategy].headline()} for strategy in STRATEGIES if strategy in solved
    ]


def _rule_rows(policy: Policy, solve: Solve) -> list[Row]:
    """Each rule sets the strategy's target capital at every stage, not only the first."""
    inputs = policy.inputs

    def one_year(periods: Sequence[Period], _: RunOff) -> float:
        year = nothing_left(inputs)
        for period in reversed(periods[: stages_per_year(inputs)]):
            year = year.after(period)
        return year.value_at_risk(inputs.var_level)

    def run_off(_: Sequence[Period], total: RunOff) -> float:
        return total.value_at_risk(inputs.var_level)

    level = percent(inputs.var_level)
    policies = {"Optimum" if inputs.held_capital is None else "Held": policy}
    for name, rule in ((f"One-year {level} VaR", one_year), (f"Run-off {level} VaR", run_off)):
        policies[name] = Policy(inputs, solve, inputs.strategy, rule)
    return [
        {
            "rule": name,
            **each.headline(),
            "extra_solvency_cost": each.outputs["solvency_cost"] - policy.outputs["solvency_cost"],
        }
        for name, each in policies.items()
    ]


def _simulation_rows(policy: Policy) -> list[Row]:
    inputs = policy.inputs
    runs = [
        (
            chance,
            simulate(
                policy.stages[years], policy.first_state(years), inputs.simulations, inputs.seed + years
            ),
        )
        for years, chance in policy.chances.items()
    ]
    return [
        {
            "name": name,
            "computed": policy.outputs[name],
            "simulated": sum(chance * run[name][0] for chance, run in runs),
            "standard_error": math.hypot(*(chance * run[name][1] for chance, run in runs)),
        }
        for name in ("expected_default", "capital_cost")
    ]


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
