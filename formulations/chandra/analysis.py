"""From inputs to the full `chandra` answer."""

import numpy as np

from ..contract import Answer, Row, Solve
from ..frictional.analysis import FREE_CAPITAL
from ..wording import amount, listed
from .inputs import Inputs, Period
from .plan import Plan
from .regulator import closed_form_path, stable_root
from .windows import Windows

_FLOORS = ("min_capital", "max_ruin_probability")
_BEYOND_CLOSED_FORM = (*_FLOORS, "max_raise", "max_payout", "shedding_cost")


def analyse(inputs: Inputs, solve: Solve) -> Answer:
    if inputs.capital_cost_rate == 0:
        return Answer("unbounded", message=FREE_CAPITAL)
    solve.expect(decisions=inputs.horizon)
    plan = Plan(inputs)
    if inputs.initial_capital < plan.needed[0] - 1e-9 * plan.money:
        return _out_of_reach(plan)
    answer = _answer(plan, solve)
    answer.notes += _gaps_in_schedule(inputs)
    if inputs.simulated_periods:
        _add_simulation(answer, inputs, solve)
    return answer


def _gaps_in_schedule(inputs: Inputs) -> list[str]:
    rows = inputs.schedule or []
    gaps = {name: sum(getattr(row, name) is None for row in rows) for name in Period.model_fields}
    return [
        f"`schedule` has no {name} in {count:,} of its rows, so those use the input `{name}`."
        for name, count in gaps.items()
        if 0 < count < len(rows)
    ]


def _answer(plan: Plan, solve: Solve) -> Answer:
    inputs = plan.inputs
    raised, held = Windows(plan, solve).path()
    closed_raised, closed_held = closed_form_path(plan, for_ever=True)
    columns = {
        "capital_raised": raised,
        "expected_capital": held,
        "target_capital": plan.target,
        "ruin_probability": plan.loss.ruin(held),
        "closed_form_raised": closed_raised,
        "closed_form_capital": closed_held,
    }
    rows = zip(range(1, plan.periods + 1), *(column.tolist() for column in columns.values()), strict=True)
    path = [dict(zip(("period", *columns), row, strict=True)) for row in rows]

    a = inputs.adjustment_cost / float(plan.curvature[0])
    exact, approximate = plan.total_costs(raised, held)
    outputs = {name: path[0][name] for name in columns} | {
        "a": a,
        "lambda_1": float(stable_root(a, plan.beta)),
        "objective_cost": exact if inputs.cost_model == "exact" else approximate,
        "expected_cost": exact,
        "approximation_gap": approximate - exact,
    }
    if inputs.cost_model == "exact":
        quadratic = Windows(Plan(inputs.replace(cost_model="quadratic")), solve).path()
        outputs["quadratic_capital_raised"] = quadratic[0][0]
        outputs["approximation_loss"] = plan.total_costs(*quadratic)[0] - exact
    message = (
        f"{'Raise' if raised[0] >= 0 else 'Pay out'} {amount(abs(raised[0]), 4)} now, to expect capital of "
        f"{amount(held[0], 5)} at the end of the first period against a one-period optimum of "
        f"{amount(plan.target[0], 5)}."
    )
    notes = (
        []
        if _has_closed_form(inputs)
        else ["The closed form has no rules, one adjustment cost and quadratic costs."]
    )
    return Answer("optimal", outputs, {"path": path}, message, notes)


def _out_of_reach(plan: Plan) -> Answer:
    inputs = plan.inputs
    most = inputs.initial_capital + np.cumsum(plan.income + inputs.max_raise)
    period = int((most < plan.floor).argmax())
    floor = "min_capital" if plan.floor[period] == inputs.min_capital else "max_ruin_probability"
    rules = [{"rule": name, "limit": getattr(inputs, name)} for name in (floor, "max_raise")]
    named = listed([f"{rule['rule']} = {amount(rule['limit'])}" for rule in rules])
    message = (
        f"No path meets {named} together: period {period + 1} needs capital of {amount(plan.floor[period])}, "
        f"and at most {amount(most[period])} can be reached. Lift or ease one of them."
    )
    return Answer("infeasible", tables={"conflict": rules}, message=message)


def _add_simulation(answer: Answer, inputs: Inputs, solve: Solve) -> None:
    """Re-plan each period from the capital that the last loss left. Every cost sees the same losses."""
    scores = np.random.default_rng(inputs.seed).standard_normal(inputs.horizon)
    rows: list[Row] = []
    summary: list[Row] = []
    for cost in inputs.simulated_adjustment_costs or [inputs.adjustment_cost]:
        plan = Plan(inputs.replace(adjustment_cost=cost))
        windows, losses, capital = Windows(plan, solve), plan.loss.at_score(scores), inputs.initial_capital
        for t in range(inputs.simulated_periods):
            raised, expected = (float(values[0]) for values in windows.next_periods(t, capital, keep=1))
            capital = expected + float(plan.loss.mean[t] - losses[t])
            row = {
                "adjustment_cost": cost,
                "period": t + 1,
                "loss": float(losses[t]),
                "capital_raised": raised,
            }
            rows.append({**row, "expected_capital": expected, "closing_capital": capital})
        run = rows[-inputs.simulated_periods :]
        spreads = {
            f"sd_of_{name}": float(np.std([row[name] for row in run]))
            for name in ("capital_raised", "expected_capital")
        }
        summary.append(
            {
                "adjustment_cost": cost,
                **spreads,
                "insolvent_share": np.mean([row["closing_capital"] < 0 for row in run]),
            }
        )
    answer.tables |= {"simulation_summary": summary, "simulation": rows}


def _has_closed_form(inputs: Inputs) -> bool:
    return inputs.cost_model == "quadratic" and all(
        getattr(inputs, name) is None for name in _BEYOND_CLOSED_FORM
    )


def finite_closed_form(inputs: Inputs) -> dict[str, object] | None:
    if not (_has_closed_form(inputs) and inputs.capital_cost_rate):
        return None
    plan = Plan(inputs)
    raised, held = closed_form_path(plan, for_ever=False)
    return {"objective_cost": plan.total_costs(raised, held)[1], "path.expected_capital": held}
