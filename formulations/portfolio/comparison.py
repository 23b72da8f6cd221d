"""Plans side by side: the named ones, and the best choices of treaties."""

import math
from collections.abc import Mapping

from ..contract import Answer, Output, Row
from ..interface.wording import amount, listed, percent
from ..scenarios.optimum import Optimum
from ..scenarios.valuation import Valuation
from .faults import weight_range
from .inputs import Inputs
from .plans import BOUGHT, Plan, headline_figures, named_plan, plan_at, todays_plan, valued
from .programme import volume_range
from .renewal_faults import BEST_PLAN, TODAYS_PLAN
from .rules import figure_of, is_broken, overlap_limits, rules_in
from .sampling import errors_of_differences
from .treaties import share_range

_SHOWN = ("capital", "eva", "required_capital", "solvency_ratio", "ruin_probability")
_ERRORS_APART = 2


def stated_plans(inputs: Inputs, case: Valuation) -> dict[str, Plan]:
    """The named plans. Today's comes first, unless it is one of them."""
    today = todays_plan(inputs, case)
    plans = {row.name: named_plan(row, today) for row in inputs.plans or ()}
    is_missing = today.is_todays and today not in plans.values() and TODAYS_PLAN not in plans
    return {TODAYS_PLAN: today, **plans} if is_missing else plans


def _rows(inputs: Inputs, plans: Mapping[str, Plan], case: Valuation, base: str, answer: Answer) -> list[Row]:
    """Each plan's figures, with its EVA less that of the plan named `base`."""
    m, rules = case.model, rules_in(inputs, case.model)
    limits = [*rules, *overlap_limits(m)]
    valuations = {name: valued(plan, case) for name, plan in plans.items()}
    errors, rows = errors_of_differences(inputs, case, valuations, base), []
    for name, at in valuations.items():
        figures = headline_figures(at)
        row: Row = {
            "name": name,
            **{key: figures[key] for key in _SHOWN},
            "reinsurance_spend": at(m.reinsurance_spend),
        }
        row |= {rule.name: figure_of(rule, at) for rule in rules}
        row["breaks"] = "; ".join(
            each.name for each in limits if is_broken(m.find_component(each.constraint), at)
        )
        if not at.is_consistent:
            answer.notes.append(
                f"{name} has no figures: the premium lost to default risk deepens its deficit without end."
            )
        rows.append(
            row
            | {"eva_difference": figures["eva"] - valuations[base](m.eva), "difference_error": errors[name]}
        )
    for rule in rules:
        is_amount = rule.place[0] == "rules" and rule.sense == "at_most"
        title = rule.name if rule.place[0] == "rules" else rule.name.replace("_", " ").capitalize()
        if rule.name not in _SHOWN:
            answer.labels[rule.name] = Output(title, "money" if is_amount else rule.unit)
    return rows


def _beyond_limits(inputs: Inputs, plan: Plan, case: Valuation) -> list[str]:
    programme = case.model.programme
    lines = [row for row in inputs.lines if plan.volumes[row.name] or not row.may_close]
    treaties = [row for name, row in programme.rows.items() if name not in programme.choices.offers]
    decisions = [
        *((f"the volume of {row.name}", plan.volumes[row.name], volume_range(row)) for row in lines),
        *((f"the share of {row.name}", plan.shares[row.name], share_range(row)) for row in treaties),
        *(
            (f"the weight of {row.name}", plan.weights[row.name], weight_range(row))
            for row in inputs.asset_mix or ()
            if row.name in plan.weights
        ),
    ]
    return [
        what
        for what, value, (least, most) in decisions
        if value < least - 1e-6 or (most is not None and value > most + 1e-6)
    ]


def add_plans(inputs: Inputs, best: Optimum, answer: Answer) -> None:
    """Differences are from the optimum, or from the first plan if nothing is optimised."""
    plans = stated_plans(inputs, best.start)
    for name, plan in plans.items():
        if not plan.is_todays and (faults := best.start.model.programme.choices.broken_by(dict(plan.shares))):
            answer.notes.append(
                f"{name} is valued as it is given, but could not be placed: {listed(faults)}."
            )
        if inputs.optimise and not plan.is_todays and (beyond := _beyond_limits(inputs, plan, best.start)):
            answer.notes.append(
                f"{name} is outside the limits that the optimum keeps to on {listed(beyond)}."
            )
    base = BEST_PLAN if inputs.optimise else next(iter(plans))
    if inputs.optimise:
        plans[BEST_PLAN] = plan_at(best.valuation)
    answer.tables["plans"] = _rows(inputs, plans, best.start, base, answer)


def add_placements(inputs: Inputs, best: Optimum, answer: Answer) -> None:
    """The best few choices, each with its own best capital, volumes and assets."""
    plans = {str(rank): plan_at(each.valuation) for rank, each in enumerate([best, *best.runners_up], 1)}
    rows = []
    for (rank, plan), row in zip(plans.items(), _rows(inputs, plans, best.start, "1", answer), strict=True):
        is_close = abs(row["eva_difference"]) <= _ERRORS_APART * row["difference_error"]
        figures = {key: value for key, value in row.items() if key not in ("name", "breaks")}
        rows.append(
            {"rank": int(rank), "choice": _in_words(plan, best), **figures, "within_sampling_error": is_close}
        )
    answer.tables["placements"] = rows
    if close := [row for row in rows[1:] if row["within_sampling_error"]]:
        gaps = listed([f"{row['rank']} ({amount(-row['eva_difference'], 2)} less)" for row in close])
        answer.notes.append(
            f"The best placement is within sampling error of number {gaps}: under {_ERRORS_APART} standard "
            "errors apart. These scenarios cannot tell which is better."
        )


def _in_words(plan: Plan, best: Optimum) -> str:
    m = best.start.model
    bought = [
        name if math.isclose(share, 1, abs_tol=1e-4) else f"{percent(round(share, 3))} of {name}"
        for name, share in plan.shares.items()
        if share > BOUGHT and (share > 5e-4 or name in m.is_bought)
    ]
    closed = [f"close {name}" for name in m.stays_open if plan.volumes[name] <= BOUGHT]
    own = [f"{each.name} = {plan.own[each.name]:.0f}" for each, _ in best.choices if each.name in plan.own]
    return "; ".join([*(bought or ["No reinsurance"]), *closed, *own])
