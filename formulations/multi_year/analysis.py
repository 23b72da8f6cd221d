"""From inputs to the full `multi-year` answer."""

import math
from collections.abc import Mapping

import numpy as np

from ...data.errors import Fault, InputError
from .. import portfolio
from ..contract import Answer, Output, Solve
from ..portfolio.analysis import starts_of
from ..portfolio.comparison import stated_plans
from ..portfolio.plans import plan_at, todays_plan
from ..scenarios.optimum import Optimum
from .cautions import cautions
from .headline import headline
from .induction import Induction
from .inputs import Inputs
from .ladder import decision_labels, ladder, rules_table
from .policy import CLOSE, Policy, policy_over
from .simulation import simulate
from .stage import Candidate
from .tangent import Slopes
from .year import Option, Year

BEST_POLICY, ONE_YEAR_OPTIMUM = "The policy", "One-year optimum"
_TIE_BREAK = 1e-5


def analyse(inputs: Inputs, solve: Solve) -> Answer:
    if not hasattr(inputs, "optimise"):
        advice = "Give that file as TARGET, and a `multi-year` calibration as --calibration."
        raise InputError(
            Fault("portfolio", f"is a copy by an earlier release, and cannot be imported. {advice}")
        )
    solve.progress("the one-year optimum")
    solution = solve(inputs, starts=starts_of(inputs))
    if solution.status != "optimal":
        return portfolio.analyse(inputs, solve)  # which says why a year has no best plan
    best: Optimum = solution.scenarios
    if not best.is_complete:
        return Answer("failed", message="The first year's search was stopped, so there is no policy.")
    year = Year(inputs, best.start)
    first = year.option(plan_at(best.valuation))
    best_eva = first.eva
    if not math.isclose(solution.objective * year.money, best_eva, rel_tol=1e-6, abs_tol=1e-6 * year.money):
        problem = "must maximise m.eva / m.money, for the years to be added up. Make your change in m.eva."
        raise InputError(Fault("m.objective", problem))

    if best.valuation(year.model.capital_cost) <= 0 < first.capital:
        # Any larger amount of free capital does as well, and the grid should not be stretched to reach it.
        leaner = best.vary(best.choices, changes=[(year.model.capital_charge, _TIE_BREAK)], exact=True)
        if leaner.status == "optimal" and (option := year.option(plan_at(leaner.valuation))).is_allowed:
            best, first = leaner, option

    stated = {name: year.option(plan) for name, plan in stated_plans(inputs, best.start).items()}
    induction = Induction(
        inputs, year, Candidate(first.capital, best, first, Slopes()), stated.values(), solve.progress
    )
    policy = induction.solve()
    opening = policy.best.capital if inputs.current_capital is None else inputs.current_capital

    answer = Answer("optimal", _outputs(policy, opening), labels=decision_labels(first), in_parts=True)
    answer.tables["ladder"] = ladder(policy, induction.step, inputs.current_capital)
    _add_repeated_plans(inputs, year, {ONE_YEAR_OPTIMUM: first} | stated, opening, answer)
    if not (best.is_local or best.choices):
        annuity = sum(year.discount**t for t in range(inputs.horizon))
        answer.outputs["value_ceiling"] = max(best_eva, 0) * annuity
    if inputs.max_raise == 0:
        answer.labels["raise_to"] = Output("Raise to, if it were allowed", "money")
    if not solve.brief:
        solve.progress("simulating the policy")
        _add_side_figures(inputs, induction, policy, opening, answer)
    answer.message = headline(inputs, policy, answer.outputs)
    answer.notes += cautions(inputs, best, induction, policy, answer)
    return answer


def _outputs(policy: Policy, opening: float) -> dict[str, float]:
    close_below, raise_below, _ = policy.thresholds()
    chosen, value = policy.decide(np.array(opening))
    found = {
        "value_added": float(value),
        "pay_out_above": policy.best.capital,
        "pay_out_ratio": policy.best.solvency_ratio,
        "raise_to": policy.after_raising.capital,
        "raise_to_ratio": policy.after_raising.solvency_ratio,
        "opening_ratio": None if chosen == CLOSE else policy.options[chosen].solvency_ratio,
        "raise_below": raise_below,
        "close_below": close_below,
    }
    return {name: value for name, value in found.items() if value is not None and math.isfinite(value)}


def _add_repeated_plans(
    inputs: Inputs, year: Year, options: Mapping[str, Option], opening: float, answer: Answer
) -> None:
    """Each year the firm returns to the plan's capital at the same costs, or closes if that is better."""
    outputs, today = answer.outputs, todays_plan(inputs, year.case)
    rows = [
        {
            "name": BEST_POLICY,
            "value_added": outputs["value_added"],
            "value_forgone": 0.0,
            "meets_limits": True,
        }
    ]
    for name, option in options.items():
        if not math.isfinite(option.eva):
            continue
        value = float(policy_over(year, [[option]] * inputs.horizon).value(opening))
        rows.append(
            {
                "name": f"{name}, repeated",
                "value_added": value,
                "value_forgone": outputs["value_added"] - value,
                "meets_limits": option.is_allowed,
            }
        )
        if name == ONE_YEAR_OPTIMUM:
            outputs["repeated_optimum_value"] = value
        elif option.plan == today and today.is_todays:
            outputs["repeated_today_value"] = value
    answer.tables["policies"] = rows


def _add_side_figures(
    inputs: Inputs, induction: Induction, policy: Policy, opening: float, answer: Answer
) -> None:
    simulation = simulate(policy, opening, inputs.seed)
    answer.outputs |= {
        "simulated_value": simulation.value,
        "simulated_value_error": simulation.error,
        "grid_error": abs(answer.outputs["value_added"] - float(induction.on_coarser_grid().value(opening))),
    }
    answer.tables |= {"years": simulation.years, "rules": rules_table(policy)}
