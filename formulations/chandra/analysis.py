"""From inputs to the full `chandra` answer."""

import numpy as np

from ...data.errors import Fault, InputError
from ..contract import Answer, Array, Row, Solve
from ..inspection.wrapped_solve import completed
from ..interface.wording import amount, listed, percent
from .assembly import RepeatedPeriod
from .fitting import ModelPlan
from .inputs import Inputs, Period
from .one_program import OneProgramPlan
from .plan import Plan
from .policy import NoPolicy
from .random_losses import Figures, add_stochastic_policy, follow_plan
from .regulator import closed_form_path, stable_root
from .shadow_prices import report_by_period
from .simulation import simulate
from .windows import Stretch, Windows

_BEYOND_CLOSED_FORM = ("min_capital", "max_ruin_probability", "max_raise", "max_payout", "shedding_cost")
_FIRST_PERIOD = (
    "capital_raised",
    "expected_capital",
    "target_capital",
    "ruin_probability",
    "closed_form_raised",
    "closed_form_capital",
)
_WORTH_SAYING = 0.01


def analyse(inputs: Inputs, solve: Solve) -> Answer:
    solve = completed(solve, inputs)
    solve.expect(decisions=inputs.horizon)
    plan = _plan_type(solve)(inputs, solve)
    if inputs.initial_capital < plan.needed[0] - 1e-9 * plan.money:
        return _out_of_reach(plan)
    windows, stochastic = Windows(plan, solve), inputs.policy == "stochastic"
    raised, held = windows.path()
    figures, notes = _planned(plan, raised, held, windows.stretches, stochastic), []
    try:
        (add_stochastic_policy if stochastic else follow_plan)(figures, plan, raised, held)
    except NoPolicy as reason:
        if stochastic:
            problem = f'"stochastic" cannot take this formulation, since {reason}. Use "plan".'
            raise InputError(Fault("policy", problem)) from None
        notes.append(f"There are no figures under random losses for this formulation, since {reason}.")
    simulation = simulate(plan, stochastic) if inputs.simulated_periods else {}

    paper, columns = Plan(inputs), figures.columns
    if inputs.capital_cost_rate:
        columns["closed_form_raised"], columns["closed_form_capital"] = closed_form_path(paper, for_ever=True)
    path = _rows(columns)
    outputs = {name: path[0][name] for name in _FIRST_PERIOD if name in columns} | figures.outputs
    answer = Answer("optimal", outputs, {"path": path, **figures.tables, **simulation}, notes=notes)
    report_by_period(answer, plan, windows.stretches)
    answer.message = _recommendation(outputs, stochastic)
    answer.notes += (
        _rule_out_of_reach(inputs, columns) + _caveats(plan, paper, answer) + _gaps_in_schedule(inputs)
    )
    return answer


def _plan_type(solve: Solve) -> type[ModelPlan]:
    declared = ModelPlan if isinstance(solve.build, RepeatedPeriod) else OneProgramPlan
    return getattr(solve, "plan_type", declared)  # the adapter for released copies brings its own


def _rows(columns: dict[str, Array]) -> list[Row]:
    """A row for each period. Most of a long path repeats one row, which is quicker to copy than to make."""
    table, names = np.array(list(columns.values())), ("period", *columns)
    starts = [0, *(np.flatnonzero(np.diff(table).any(axis=0)) + 1).tolist()]
    rows: list[Row] = []
    for first, end, values in zip(
        starts, [*starts[1:], table.shape[1]], table.T[starts].tolist(), strict=True
    ):
        row = dict(zip(names, (first + 1, *values), strict=True))
        rows += [row | {"period": period} for period in range(first + 1, end + 1)]
    return rows


def _planned(
    plan: ModelPlan, raised: Array, held: Array, stretches: list[Stretch], stochastic: bool
) -> Figures:
    """The figures of the plan itself, in which every loss is at its mean."""
    figures, periods = Figures({"capital_raised": raised, "expected_capital": held}), np.arange(plan.periods)
    if optimum := plan.one_period_optimum:
        a = max(plan.raising_curvature, 0.0) / float(optimum.curvature[0])
        figures.columns["target_capital"] = optimum.capital
        figures.outputs |= {"a": a, "lambda_1": float(stable_root(a, plan.beta))}
    if stochastic:
        return figures
    if not plan.has_period_costs:
        cost = stretches[0].solution.objective * plan.objective_unit + plan.left_out_in_all()
        figures.outputs["objective_cost"] = cost
        if plan.exact.ruin_is_known:
            figures.outputs["ruin_probability"] = float(plan.ruin(periods, raised, held)[0])
        return figures

    exact, ruin = plan.exact_cost_and_ruin(periods, raised, held)
    figures.outputs["ruin_probability"] = float(ruin[0])
    figures.columns["planned_ruin_probability"] = ruin
    minimised = plan.present_value(plan.model.cost(periods, raised, held) + plan.left_out)
    figures.outputs |= {"objective_cost": minimised, "planned_cost": plan.present_value(exact)}
    if plan.inputs.cost_model == "quadratic":
        figures.outputs["approximation_gap"] = minimised - plan.present_value(exact)
    elif optimum:
        target, curvature = optimum
        expanded = plan.exact.cost(periods, raised, target) + curvature * (held - target) ** 2 / 2
        figures.outputs["approximation_gap"] = plan.present_value(expanded - exact)
    return figures


def _move(raised: float) -> str:
    return f"{'raise' if raised >= 0 else 'pay out'} {amount(abs(raised), 4) if raised else 'nothing'}"


def _recommendation(found: dict[str, float], stochastic: bool) -> str:
    message = (
        f"{_move(found['capital_raised']).capitalize()} now, to end the period with expected capital of "
        f"{amount(found['expected_capital'], 4)}"
    )
    if "ruin_probability" in found:
        message += f" and a chance of ruin of {percent(found['ruin_probability'])}"
    if (excess := found.get("plan_excess_share", 0.0)) > _WORTH_SAYING:
        more = f"{amount(100 * excess, 3)}% more"
        if stochastic:
            message += (
                f"; a plan on expected losses would {_move(found['plan_capital_raised'])} and cost {more}"
            )
        else:
            message += (
                f", but this plan counts on expected losses and costs {more} than the stochastic policy, "
                f"which allows for random ones and would {_move(found['stochastic_capital_raised'])}. "
                'Set policy = "stochastic" to follow that'
            )
    if "target_capital" in found:
        message += (
            f". If capital cost nothing to move, the best would be {amount(found['target_capital'], 4)}"
        )
    return message + "."


def _rule_out_of_reach(inputs: Inputs, columns: dict[str, Array]) -> list[str]:
    ruin, limit = columns.get("ruin_probability"), inputs.max_ruin_probability
    if ruin is None or limit is None or inputs.max_raise is None or ruin.max() <= 1.01 * limit:
        return []
    return [
        f"A bad loss can take more than max_raise to repair, so the chance of ruin in a later period reaches "
        f"{percent(ruin.max())}, against the rule's {percent(limit)}."
    ]


def _caveats(plan: ModelPlan, paper: Plan, answer: Answer) -> list[str]:
    caveats = []
    if not _has_closed_form(plan.inputs):
        caveats.append("The closed form has no rules, one adjustment cost and quadratic costs.")
    if not plan.agrees_with(paper):
        caveats.append("The closed form is the paper's, for these inputs. It does not follow your edits.")
    caveats += plan.caveats()
    if plan.inputs.policy == "stochastic" and "constraints" in answer.tables:
        caveats.append("The shadow prices are those of the plan on expected losses.")
    return caveats


def _gaps_in_schedule(inputs: Inputs) -> list[str]:
    rows = inputs.schedule or []
    gaps = {name: sum(getattr(row, name) is None for row in rows) for name in Period.model_fields}
    return [
        f"`schedule` has no {name} in {count:,} of its rows, so those use the input `{name}`."
        for name, count in gaps.items()
        if 0 < count < len(rows)
    ]


def _out_of_reach(plan: ModelPlan) -> Answer:
    inputs, limits = plan.inputs, plan.limits
    period, most = 0, limits.closing(0, inputs.initial_capital, limits.most_raised[0])
    while most >= limits.floor[period]:
        period += 1
        most = limits.closing(period, most, limits.most_raised[period])
    floor = "min_capital" if plan.floor[period] == inputs.min_capital else "max_ruin_probability"
    given = {name: limit for name in (floor, "max_raise") if (limit := getattr(inputs, name)) is not None}
    names = [f"{name} = {amount(limit)}" for name, limit in given.items()]
    names += ["the formulation's own limits"] * (len(given) < 2)
    message = (
        f"No path meets {listed(names)} together: period {period + 1} needs capital of "
        f"{amount(limits.floor[period])}, and at most {amount(most)} can be reached. "
        "Lift or ease one of them."
    )
    rules = [{"rule": name, "limit": limit} for name, limit in given.items()]
    return Answer("infeasible", tables={"conflict": rules} if rules else {}, message=message)


def _has_closed_form(inputs: Inputs) -> bool:
    return inputs.cost_model == "quadratic" and all(
        getattr(inputs, name) is None for name in _BEYOND_CLOSED_FORM
    )


def finite_closed_form(inputs: Inputs) -> dict[str, object] | None:
    if not (_has_closed_form(inputs) and inputs.capital_cost_rate) or inputs.policy == "stochastic":
        return None
    plan = Plan(inputs)
    raised, held = closed_form_path(plan, for_ever=False)
    return {"objective_cost": plan.total_costs(raised, held)[1], "path.expected_capital": held}
