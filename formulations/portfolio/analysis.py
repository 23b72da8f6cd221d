"""From inputs to the full `portfolio` answer."""

import math
from typing import Any

from ..contract import Answer, Output, Row, Solve, Start
from ..distributions.quantiles import level_text
from ..inspection.additions import report_additions
from ..interface.wording import amount, listed, percent
from ..scenarios.optimum import Optimum
from ..scenarios.valuation import Valuation
from ..simulation.review import review
from .book import years_of
from .by_year import claims_by_year
from .cautions import cautions, doubtful_inputs
from .comparison import add_placements, add_plans, stated_plans
from .exhibits import add_exhibits, add_placement_frontier
from .frontier import frontier
from .inputs import Inputs
from .levers import gain_by_lever
from .plans import FIGURES, Plan, headline_figures, measure_of, plan_at, todays_plan, valued
from .prices import add_prices
from .programme import Programme
from .renewal_faults import BEST_PLAN
from .rules import CONSTRAINTS, name_conflict, price_rules, rules_in
from .sampling import add_sampling_error
from .shares import add_risk_shares
from .treaties import share_range
from .treaty_values import describe_treaties, value_treaties
from .views import is_renewal

_VAST = 1e3
_TODAY = ("eva", "solvency_ratio", "default_ratio")


def analyse(inputs: Inputs, solve: Solve) -> Answer:
    solution = solve(inputs, starts=starts_of(inputs))
    best: Optimum = solution.scenarios
    if solution.status == "valued":
        return _tidied(_with_sources(inputs, _only_valued(inputs, best, solve.brief), solve))
    if solution.status != "optimal":
        return _tidied(_no_optimum(inputs, best, Answer.of(solution), solve))

    m, plan = best.start.model, plan_at(best.valuation)
    answer = _figures(inputs, best, plan, Answer("optimal", solution=solution))
    answer.outputs["gap"] = best.gap
    money = best.start(m.money)
    if inputs.capital is not None and abs(answer.outputs["capital"] - inputs.capital) < 1e-9 * money:
        answer.outputs["capital"] = inputs.capital  # without the rounding of scaling and unscaling
    if m.today:
        answer.outputs["gain"] = answer.outputs["eva"] - m.today["eva"]
    maximises_eva = math.isclose(solution.objective * money, answer.outputs["eva"], rel_tol=1e-9)
    unit = money if maximises_eva else 1.0
    declared = {rule.constraint.partition("[")[0] for rule in rules_in(inputs, m)}
    report_additions(answer, solution, CONSTRAINTS | declared, unit)
    answer.message = _headline(plan, m.today, answer, money, maximises_eva)
    answer.notes += cautions(inputs, best, answer)
    if not maximises_eva:
        answer.outputs["objective"] = solution.objective
    if not solve.brief:
        _add_side_figures(inputs, best, plan, answer, unit, solve)
    if inputs.claims_by_year:
        plans = stated_plans(inputs, best.start) | {BEST_PLAN: plan}
        answer.tables["claims_by_year"] = claims_by_year(plans, best.start)
    if inputs.frontier and best.is_complete:
        answer.tables["frontier"] = frontier(inputs, solve, answer)
    return _tidied(_with_sources(inputs, answer, solve))


def starts_of(inputs: Inputs) -> list[Start]:
    """A programme that is not convex may have several optima, so the search also starts with cover bought."""
    programme = Programme(inputs)
    if not (inputs.optimise and programme.bends(programme.may_move)):
        return [{}]
    rows, offers = programme.rows, programme.choices.offers
    today = {
        "cover": [row.current_share for row in rows.values()],
        "takes_offer": [
            1.0 * (rows[j].current_share > 0 and low <= rows[j].current_share <= high)
            for j in offers
            for low, high in offers[j]
        ],
    }
    return [{}, *[today] * any(today["cover"]), {"cover": [share_range(row)[1] for row in rows.values()]}]


def _figures(inputs: Inputs, case: Optimum, plan: Plan, answer: Answer) -> Answer:
    """A plan's outputs and its tables of lines, treaties and assets, with today's figures beside them."""
    m, at = case.start.model, valued(plan, case.start)
    answer.outputs, answer.tables = case.report(at)
    answer.outputs |= {
        "solvency_ratio": headline_figures(at)["solvency_ratio"],
        "scenarios": m.deficit.scenarios.count,
    }
    describe_treaties(
        valued(todays_plan(inputs, case.start), case.start), answer.tables.setdefault("treaties", [])
    )
    if measure := measure_of(m):
        basis = f"{'TVaR' if measure.kind == 'tvar' else 'VaR'} at {level_text(1 - measure.tail_at(at))}"
        answer.labels["required_capital"] = Output(f"Required capital ({basis})", "money")
    if m.today:
        answer.outputs |= {f"current_{name}": m.today[name] for name in _TODAY}
    return answer


def _add_side_figures(
    inputs: Inputs, best: Optimum, plan: Plan, answer: Answer, unit: float, solve: Solve
) -> None:
    answer.tables = {"plan": _beside_today(inputs, best.start, plan, answer)} | answer.tables
    add_risk_shares(inputs, best.valuation, answer)
    add_prices(inputs, best, answer)
    if inputs.plans or inputs.rules:
        add_plans(inputs, best, answer)
    add_exhibits(inputs, best.start, answer, plan)
    if not best.is_complete:
        return  # the rest would compare other searches with one that is unfinished
    if best.choices:
        add_placements(inputs, best, answer)
    if is_renewal(answer.tables) and not inputs.frontier:
        add_placement_frontier(inputs, best, answer)
    value_treaties(inputs, best, answer)
    gain_by_lever(inputs, best, answer)
    price_rules(inputs, best, answer, unit)
    add_sampling_error(inputs, best, answer, solve)


def _with_sources(inputs: Inputs, answer: Answer, solve: Solve) -> Answer:
    if not solve.brief:
        tables, notes = review(years_of(inputs))
        answer.tables |= tables
        answer.notes += notes
    return answer


def _only_valued(inputs: Inputs, case: Optimum, brief: bool) -> Answer:
    """The outputs are those of the first plan, which is today's unless that has a name further down."""
    plans = stated_plans(inputs, case.start)
    first, plan = next(iter(plans.items()))
    answer = _figures(inputs, case, plan, Answer("valued"))
    add_plans(inputs, case, answer)
    if not brief:
        add_prices(inputs, case, answer)
        add_exhibits(inputs, case.start, answer)
    rows = answer.tables["plans"]
    answer.tables = {"plans": rows} | answer.tables
    found = [
        f"{row['name']} adds value of {amount(row['eva'], 4)} a year"
        + (f" and breaks {listed(row['breaks'].split('; '))}" * bool(row["breaks"]))
        for row in rows
        if not math.isnan(row["eva"])
    ]
    shown = found[:6] + ["..."] * (len(found) > 6)
    shortfalls = "".join(_shortfall(row, row["name"]) for row in rows)
    answer.message = f"{shortfalls}Nothing was optimised. {'; '.join(shown)}."
    if len(plans) > 1:
        answer.notes.append(f"The outputs, and the tables that name no plan, are those of {first}.")
    answer.notes += doubtful_inputs(inputs, case.start)
    if inputs.claims_by_year:
        answer.tables["claims_by_year"] = claims_by_year(plans, case.start)
    return answer


def _no_optimum(inputs: Inputs, failed: Optimum, answer: Answer, solve: Solve) -> Answer:
    if answer.status == "infeasible":
        answer = name_conflict(inputs, failed, answer)
    elif answer.status == "unbounded":
        answer.message = _what_grows(failed.valuation) or answer.message
    answer.notes += doubtful_inputs(inputs, failed.start)
    if inputs.plans and not solve.brief:
        add_plans(inputs.replace(optimise=False), failed, answer)
    return answer


def _what_grows(at: Valuation) -> str | None:
    m = at.model
    if lines := [name for name, volume in m.volume.items() if at(volume) > _VAST]:
        advice = "Give it an elasticity or a max_volume." if len(lines) == 1 else "Give each a max_volume."
        return f"EVA keeps rising as the volume of {listed(lines)} grows without limit. {advice}"
    if at(m.scaled_capital) > _VAST:
        return (
            "EVA keeps rising as capital grows without limit, since the assets are expected to earn "
            "more than capital costs. Lower the risky assets' max_weight, or hold `capital`."
        )
    return None


def _shortfall(figures: Row, plan: str = "This plan") -> str:
    """A solvency ratio below 100% is said before anything else."""
    if not (ratio := figures["solvency_ratio"]) < 1 - 1e-6:
        return ""
    held = percent(math.floor(1e4 * ratio) / 1e4 if ratio > 0.99 else round(ratio, 2))
    return f"{plan} is below a solvency ratio of 100%: it holds only {held} of its required capital. "


def _headline(
    plan: Plan, today: dict[str, float] | None, answer: Answer, money: float, maximises_eva: bool
) -> str:
    found = answer.outputs
    if max(plan.volumes.values()) < 1e-6 and found["capital"] < 1e-6 * money:
        return "The best plan writes nothing and holds no capital."
    ratio, ruin = found["solvency_ratio"], percent(found["ruin_probability"])
    text = f"The best plan {'' if maximises_eva else 'by your objective '}holds capital of "
    text += amount(found["capital"], 4)
    if not math.isnan(ratio):
        text += f", {percent(round(ratio, 2))} of what is required,"
    text += f" and adds value of {amount(found['eva'], 4)} a year"
    if today:
        text += f", against {amount(today['eva'], 4)} today on capital of {amount(today['capital'], 4)}"
    return f"{_shortfall(found)}{text}. Its chance of ruin within the year is {ruin}."


def _beside_today(inputs: Inputs, case: Valuation, best: Plan, answer: Answer) -> list[Row]:
    """The headline figures and each decision. What must stay as it is today is no decision."""
    m, today = case.model, todays_plan(inputs, case)
    rows = [
        {"figure": name, "today": m.today[name] if m.today else None, "best": answer.outputs[name]}
        for name in FIGURES
        if name != "default_ratio" or inputs.max_default_ratio is not None
    ]
    for what, variables, now, then in (
        ("volume", m.volume, today.volumes, best.volumes),
        ("share", m.cover, today.shares, best.shares),
        ("weight", m.weight, today.weights, best.weights),
    ):
        for name, value in then.items():
            current = now.get(name, None if inputs.asset_mix else 1.0)
            is_held = (
                what != "share"
                and current is not None
                and _limits(variables[name], case) == (current, current)
            )
            if not is_held:
                rows.append({"figure": f"{what} of {name}", "today": current, "best": value})
    return rows


def _limits(variable: Any, case: Valuation) -> tuple[float | None, ...]:
    return tuple(None if end is None else case(end) for end in (variable.lower, variable.upper))


def _tidied(answer: Answer) -> Answer:
    for name in ("solvency_ratio", "current_solvency_ratio"):
        if math.isnan(answer.outputs.get(name, 0.0)):
            del answer.outputs[name]  # the plan requires no capital
    for name in answer.tables.keys() - {"claims_by_year"}:
        answer.tables[name] = [_finite(row) for row in answer.tables[name]]
    return answer


def _finite(row: Row) -> Row:
    return {
        key: None if isinstance(value, float) and not math.isfinite(value) else value
        for key, value in row.items()
    }
