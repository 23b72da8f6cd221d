"""How far the answer can be relied on, given that the scenarios are a sample."""

import math
from collections.abc import Mapping

import numpy as np

from ..contract import Answer, Array, Output, Row, Solve
from ..interface.wording import amount, listed
from ..risk import only_value
from ..rules.rule import Rule
from ..scenarios.mixes import MovingColumn, shuffled_ranks
from ..scenarios.optimum import Optimum
from ..scenarios.standard_errors import Estimates, error_of, influences, standard_errors
from ..scenarios.valuation import Sample, Valuation
from .inputs import Inputs
from .plans import FIGURES, headline_figures, plan_at, todays_plan, valued
from .rules import rules_in, value_of
from .side_solves import SideSolves

FEWEST_TO_SPLIT = 20
_FRESH_SEEDS = 2**32
_SPIRAL = (
    "the premium lost to default risk deepens the deficit without end. "
    "Hold more capital, or use more scenarios."
)
_OF_DEFAULT = ("ruin_probability", "default_ratio")


def add_sampling_error(inputs: Inputs, best: Optimum, answer: Answer, solve: Solve | None = None) -> None:
    """Standard errors at the plan, and a check on years that it was not fitted to.

    If every source is simulated, `solve` draws fresh ones. Otherwise a plan is fitted on half the scenarios.
    """
    m, names = best.start.model, [name for name in FIGURES if name != "capital"]
    errors = standard_errors(m, list(map(m.component, names)), _estimates(inputs, best.start), best.valuation)
    is_simulated = solve is not None and inputs.scenarios is None and inputs.events is None
    fitted: dict[str, float] = {}
    if solve and is_simulated:
        held_out = _on_fresh_years(inputs, best, answer, solve)
        answer.labels["held_out_eva"] = Output("EVA on fresh years", "money")
    else:
        fitted, held_out = _fit_and_judge(inputs, best, answer)
    judged = headline_figures(held_out) if held_out else {}
    rows: list[Row] = []
    for name, error in zip(names, errors, strict=True):
        value = answer.outputs[name]
        # A sample with no default in it cannot say how likely one is.
        unknown = math.isnan(value) or (name in _OF_DEFAULT and not answer.outputs["ruin_probability"])
        row: Row = {"figure": name, "value": value, "standard_error": math.nan if unknown else error}
        row |= {"fitted_half": fitted.get(name), "held_out_half": None}
        rows.append(row | {"fresh_years" if is_simulated else "held_out_half": judged.get(name)})
    answer.tables["sampling"] = rows
    answer.outputs["eva_error"] = rows[0]["standard_error"]
    if judged:
        answer.outputs["held_out_eva"] = judged["eva"]
    rules, broken = {rule.name: rule for rule in rules_in(inputs, m)}, {}
    for row in answer.tables.get("rules", ()):
        rule = rules.get(row["rule"])
        row["held_out_value"] = value = value_of(rule, held_out) if rule and held_out else math.nan
        if rule and rule.sense != "equal" and rule.slack(value) < -1e-6 * abs(rule.limit):
            broken[rule.name] = _beside_limit(rule, value)
    if broken:
        found = f"A plan fitted on half the scenarios breaks {listed(list(broken))} on the other half."
        if is_simulated:
            found = f"On fresh years the best plan breaks {listed(list(broken.values()))}."
        answer.notes.append(f"{found} Leave a margin of a standard error or two, or use more scenarios.")


def _beside_limit(rule: Rule, value: float) -> str:
    figures = [
        f"{100 * each:.4g}%" if rule.unit == "fraction" else amount(each, 4) for each in (value, rule.limit)
    ]
    return f"{rule.name} ({' against '.join(figures)})"


def _on_fresh_years(inputs: Inputs, best: Optimum, answer: Answer, solve: Solve) -> Valuation | None:
    """The best plan, on as many years again from another seed."""
    plan = plan_at(best.valuation)
    fresh = solve(inputs.replace(seed=inputs.seed + _FRESH_SEEDS), amend=only_value)
    at = valued(plan, fresh.scenarios.start)
    if at.is_consistent:
        return at
    answer.notes.append(f"The best plan fails on fresh years: {_SPIRAL}")
    return None


def _estimates(inputs: Inputs, case: Valuation) -> Estimates:
    """Today's default ratio comes from the same scenarios as the figures that depend on it."""
    m = case.model
    if not case(m.current_default_ratio):
        return []
    today = valued(todays_plan(inputs, case), case)
    return [(m.current_default_ratio, next(influences(m, [m.default_ratio], (), today)))]


def errors_of_differences(
    inputs: Inputs, case: Valuation, plans: Mapping[str, Valuation], base: str
) -> dict[str, float]:
    """Of each plan's EVA less that of `base`. All are valued on the same scenarios, so most error cancels."""
    m, estimates = case.model, _estimates(inputs, case)
    found = {
        name: next(influences(m, [m.eva], estimates, at)).values
        for name, at in plans.items()
        if at.is_consistent
    }
    chances = m.deficit.scenarios.chances
    return {
        name: error_of(found[name] - found[base], chances) if {name, base} <= found.keys() else math.nan
        for name in plans
    }


def _first_half(inputs: Inputs, case: Valuation) -> Array:
    """It follows the scenarios' contents, and not their order, the treaties' or one that cannot be bought."""
    m, rows = case.model, case.model.programme.rows
    scenarios = m.deficit.scenarios
    treaties = sorted(
        (key for key in m.recovered if rows[key[0]].max_share), key=lambda key: key[0].casefold()
    )
    mixes = [*m.claims.values(), *(m.recovered[key] for key in treaties), *m.invested.values()]
    columns = dict.fromkeys(column for mix in mixes for column in mix.weights)
    values = [(each.at(each.typical) if isinstance(each, MovingColumn) else each).values for each in columns]
    ranks = shuffled_ranks([scenarios.chances, *values], inputs.seed)
    return ranks < np.median(ranks[scenarios.chances > 0])


def _fit_and_judge(
    inputs: Inputs, best: Optimum, answer: Answer
) -> tuple[dict[str, float], Valuation | None]:
    if np.count_nonzero(best.start.model.deficit.scenarios.chances) < FEWEST_TO_SPLIT:
        return {}, None
    first = _first_half(inputs, best.start)
    half = SideSolves(answer).vary(best, "the plan on half the scenarios", sample=Sample(first))
    if half.status != "optimal":
        answer.notes.append(
            f"No plan could be judged on held-out scenarios, as the search on half of them ended "
            f"`{half.status}`. The answer may depend on the sample: use more scenarios."
        )
        return {}, None
    held_out = valued(plan_at(half.valuation), best.start.changed(sample=Sample(~first)))
    if not held_out.is_consistent:
        answer.notes.append(f"A plan fitted on half the scenarios fails on the other half: {_SPIRAL}")
    return headline_figures(half.valuation), held_out if held_out.is_consistent else None
