"""The tables that are set beside the optimum."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from ...data.errors import InputError
from ..contract import Answer, NoOptimum, Row, Solve
from ..inspection.additions import report_additions
from ..interface.wording import percent
from .development import Period, RunOff, nothing_left, stages_per_year
from .policy import HEADLINE, Policy
from .simulation import simulate

STRATEGIES = ("FR", "AC", "ACR", "CW", "FA")
_CURVE_POINTS = 41


@contextmanager
def left_out_on_failure(what: str, notes: list[str]) -> Iterator[None]:
    """An alternative that has no optimum affects only its own row."""
    try:
        yield
    except (NoOptimum, InputError) as error:
        notes.append(f"{what} is left out. {error}")


def horizon_rows(policy: Policy) -> list[Row]:
    return [
        {
            "periods": years,
            "probability": chance,
            **{name: policy.by_horizon[years][name] for name in HEADLINE},
        }
        for years, chance in policy.chances.items()
    ]


def strategy_rows(policy: Policy, solve: Solve, notes: list[str]) -> list[Row]:
    inputs, rows = policy.inputs, []
    for strategy in STRATEGIES[: 2 if inputs.policy_term == "interval" else None]:
        with left_out_on_failure(f"Strategy {strategy}", notes):
            solved = policy if strategy == inputs.strategy else Policy(inputs, solve, strategy)
            rows.append({"strategy": strategy, **solved.headline()})
    return rows


def rule_rows(policy: Policy, solve: Solve, notes: list[str]) -> list[Row]:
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
        with left_out_on_failure(f"The rule {name}", notes):
            policies[name] = Policy(inputs, solve, inputs.strategy, rule)
    return [
        {
            "rule": name,
            **each.headline(),
            "extra_solvency_cost": each.outputs["solvency_cost"] - policy.outputs["solvency_cost"],
        }
        for name, each in policies.items()
    ]


def cost_curve_rows(policy: Policy, marks: list[float]) -> list[Row]:
    """Solvency cost against today's capital: evenly around the optimum and the marks, and at each of them."""
    best, first = policy.best("total_capital"), policy.stages[max(policy.chances)][0]
    marks = [best, *marks]
    margin = max(0.25 * best, float(policy.terms.capital(first.period.volatility)) / 2)
    low, high = max(min(marks) - margin, 0.0), max(marks) + 2 * margin
    capital = np.linspace(low, high or 0.1 * policy.inputs.expected_loss, _CURVE_POINTS)
    # Each mark takes the place of the nearest point, unless another has.
    distinct = sorted({f"{mark:.9e}": mark for mark in reversed(marks)}.values())
    capital = np.sort([*np.delete(capital, [abs(capital - mark).argmin() for mark in distinct]), *distinct])
    pairs = zip(capital.tolist(), policy.cost_at(capital).tolist(), strict=True)
    return [{"capital": amount, "cost": cost} for amount, cost in pairs if math.isfinite(cost)]


def simulation_rows(policy: Policy) -> list[Row]:
    paths, seed = policy.inputs.simulations, policy.inputs.seed
    runs = [
        (chance, simulate(policy.stages[years], policy.first_state(years), paths, seed + years))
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


def add_own_parts(answer: Answer, policy: Policy) -> None:
    """The analyst's constraints, Block variables and indexed results, at each stage's optimum."""
    for period, stage in enumerate(policy.stages[max(policy.chances)], 1):
        assert stage.optimum is not None
        solution, parts = stage.optimum.solution, stage.model.parts
        if period == 1 and policy.held_solution:
            # Capital that is held has no shadow prices.
            solution = policy.held_solution
            known = {name.partition("[")[0] for name in solution.duals()}
            report_additions(answer, solution, known, period=period)
        elif parts.own_constraints or parts.own_blocks:
            unit = stage.optimum.scale / stage.model.objective_scale()
            report_additions(answer, solution, (), unit, period=period)
        if period > 1 or policy.inputs.held_capital is None or policy.held_solution:
            for name, rows in solution.report()[1].items():
                answer.tables.setdefault(name, []).extend({"period": period, **row} for row in rows)
