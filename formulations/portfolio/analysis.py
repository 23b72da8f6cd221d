"""From inputs to the full `portfolio` answer."""

import math
from typing import Any

from ..contract import Answer, Model, Output, Row, Solve
from ..distributions.quantiles import level_text
from ..inspection.additions import report_additions
from ..inspection.evaluation import number
from ..interface.wording import amount, listed, percent
from ..scenarios.terms import Optimum
from .cautions import cautions, input_cautions
from .levers import gain_by_lever, value_treaties
from .plans import FIGURES, figures, measure_of, todays_decisions
from .rules import CONSTRAINTS, frontier, name_conflict, price_rules
from .sampling import add_sampling_error
from .shares import add_shares_of_risk

_VAST = 1e3
_TODAY = ("eva", "solvency_ratio", "default_ratio")


def analyse(inputs: Any, solve: Solve) -> Answer:
    solution = solve(inputs, starts=_starts(inputs))
    best: Optimum = solution.scenarios
    answer, m = Answer.of(solution), best.load()
    if answer.status == "infeasible":
        answer = name_conflict(inputs, best, answer)
    elif answer.status == "unbounded":
        answer.message = _what_grows(m) or answer.message
    if answer.status != "optimal":
        answer.notes += input_cautions(inputs, m)
        return answer

    answer.tables.setdefault("treaties", [])
    answer.outputs |= {"solvency_ratio": figures(m)["solvency_ratio"], "gap": best.gap}
    answer.outputs["scenarios"] = m.deficit.scenarios.count
    if measure := measure_of(m):
        basis = f"{'TVaR' if measure.kind == 'tvar' else 'VaR'} at {level_text(1 - measure.tail)}"
        answer.labels["required_capital"] = Output(f"Required capital ({basis})", "money")
    if inputs.capital is not None and abs(answer.outputs["capital"] - inputs.capital) < 1e-9 * number(
        m.money
    ):
        answer.outputs["capital"] = inputs.capital  # without the rounding of scaling and unscaling
    if m.today:
        answer.outputs |= {f"current_{name}": m.today[name] for name in _TODAY}
        answer.outputs["gain"] = answer.outputs["eva"] - m.today["eva"]
    maximises_eva = math.isclose(solution.objective * number(m.money), answer.outputs["eva"], rel_tol=1e-9)
    unit = number(m.money) if maximises_eva else 1.0
    report_additions(answer, solution, CONSTRAINTS, unit)
    answer.message = _headline(m, answer, maximises_eva)
    answer.notes += cautions(inputs, best, answer)
    if not maximises_eva:
        answer.outputs["objective"] = solution.objective
    if not solve.brief:
        answer.tables = {"plan": _beside_today(inputs, m, answer)} | answer.tables
        add_shares_of_risk(inputs, m, answer)
        value_treaties(inputs, best, answer)
        gain_by_lever(inputs, best, answer)
        price_rules(inputs, best, answer, unit)
        add_sampling_error(inputs, best, answer)
    if inputs.frontier:
        answer.tables["frontier"] = frontier(inputs, solve, answer)
    for name in ("solvency_ratio", "current_solvency_ratio"):
        if math.isnan(answer.outputs.get(name, 0.0)):
            del answer.outputs[name]  # the plan requires no capital
    answer.tables = {name: [_finite(row) for row in rows] for name, rows in answer.tables.items()}
    return answer


def _starts(inputs: Any) -> list[dict[str, Any]]:
    """A treaty over several lines may give several optima, so the search also starts with it bought."""
    wide = [row.max_share * (len(row.lines or ()) > 1) for row in inputs.treaties or ()]
    return [{}, {"cover": wide}] if any(wide) else [{}]


def _what_grows(m: Model) -> str | None:
    if lines := [name for name, volume in m.volume.items() if volume.value > _VAST]:
        advice = "Give it an elasticity or a max_volume." if len(lines) == 1 else "Give each a max_volume."
        return f"EVA keeps rising as the volume of {listed(lines)} grows without limit. {advice}"
    if m.scaled_capital.value > _VAST:
        return (
            "EVA keeps rising as capital grows without limit, since the assets are expected to earn "
            "more than capital costs. Lower the risky assets' max_weight, or hold `capital`."
        )
    return None


def _headline(m: Model, answer: Answer, maximises_eva: bool) -> str:
    found = answer.outputs
    if max(volume.value for volume in m.volume.values()) < 1e-6 and found["capital"] < 1e-6 * number(m.money):
        return "The best plan writes nothing and holds no capital."
    ratio = found["solvency_ratio"]
    plan = f"The best plan {'' if maximises_eva else 'by your objective '}holds capital of "
    plan += amount(found["capital"], 4)
    if not math.isnan(ratio):
        plan += f", {percent(round(ratio, 2))} of what is required,"
    plan += f" and adds value of {amount(found['eva'], 4)} a year"
    if m.today:
        plan += f", against {amount(m.today['eva'], 4)} today on capital of {amount(m.today['capital'], 4)}"
    return f"{plan}. Its chance of ruin within the year is {percent(found['ruin_probability'])}."


def _beside_today(inputs: Any, m: Model, answer: Answer) -> list[Row]:
    """The headline figures and each decision. What must stay as it is today is no decision."""
    today = {
        id(variable): value for holds in todays_decisions(m, inputs).values() for variable, value in holds
    }
    rows = [
        {"figure": name, "today": m.today[name] if m.today else None, "best": answer.outputs[name]}
        for name in FIGURES
        if name != "default_ratio" or inputs.max_default_ratio is not None
    ]
    for table, column, variables in (
        ("lines", "volume", m.volume),
        ("treaties", "share", m.cover),
        ("asset_mix", "weight", m.weight),
    ):
        for row in answer.tables[table]:
            variable = variables[row["name"]]
            current = today.get(id(variable), None if inputs.asset_mix else 1.0)
            if current is None or not variable.lb == variable.ub == current:
                rows.append({"figure": f"{column} of {row['name']}", "today": current, "best": row[column]})
    return rows


def _finite(row: Row) -> Row:
    return {
        key: None if isinstance(value, float) and not math.isfinite(value) else value
        for key, value in row.items()
    }
