"""The small tables behind a renewal meeting's charts: return periods, the programme and its frontier."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from ..contract import Answer, Array, Model, Row
from ..distributions.quantiles import lower_quantile
from ..interface.wording import listed
from ..reinsurance.cessions import Cessions
from ..scenarios.optimum import Optimum
from ..scenarios.valuation import Valuation
from .comparison import stated_plans
from .frontier import limits_reported_ratio
from .inputs import Inputs
from .plans import Plan, headline_figures, todays_plan, valued
from .renewal_faults import BEST_PLAN
from .rules import rules_in
from .treaties import TOKEN_SHARE, perils_named

YEARS_RESULT = "The year's result before tax"
MOST_PLANS = 3
_RETURN_PERIODS = (2, 5, 10, 20, 25, 50, 100, 200, 250, 500, 1000)
_FEWEST_BEYOND = 4
"""A return period is left out if fewer scenarios than this would lie beyond it."""
_FRONTIER_STEPS = (-0.25, 0.25, 0.5, 1.0)
"""Added to the best plan's solvency ratio."""


def add_exhibits(inputs: Inputs, case: Valuation, answer: Answer, best: Plan | None = None) -> None:
    """For today's plan and the best one. If nothing is optimised, for the first few plans."""
    stated = stated_plans(inputs, case)
    if best:
        today = todays_plan(inputs, case)
        todays = [name for name, plan in stated.items() if plan == today]
        plans = {name: stated[name] for name in todays[:1]} | {BEST_PLAN: best}
    else:
        plans = dict(list(stated.items())[:MOST_PLANS])
    for table, rows_of in (("programme", _programme), ("return_periods", _return_periods)):
        rows = [
            {"plan_name": name} | row for name, plan in plans.items() for row in rows_of(inputs, plan, case)
        ]
        if rows:
            answer.tables[table] = rows


def _cessions(m: Model, plan: Plan) -> Cessions:
    volumes = {("volume", name): volume for name, volume in plan.volumes.items()}
    return m.programme.cessions(volumes | {("share", name): plan.shares[name] for name in m.programme.terms})


def _return_period(chance: float) -> float | None:
    return 1 / chance if chance > 0 else None


def _programme(inputs: Inputs, plan: Plan, case: Valuation) -> Iterator[Row]:
    """Each treaty that is bought, with its terms as on the slip and its chances on the plan's own book."""
    m, at = case.model, valued(plan, case)
    programme, chances = m.programme, m.deficit.scenarios.chances
    for name, row in programme.rows.items():
        if plan.shares[name] <= 10 * TOKEN_SHARE:
            continue
        terms = programme.terms.get(name)
        cession = _cessions(m, plan)[name] if terms else None
        paid = cession.recoveries.value if cession else at.outcomes(programme.quoted(name).paid)
        is_layer = bool(terms and not terms.is_quota_share)
        yield {
            "name": name,
            "covers": _what_it_covers(row, terms),
            "share": plan.shares[name],
            "attachment": terms.attachment if is_layer else None,
            "treaty_limit": terms.limit if is_layer and terms.limit < math.inf else None,
            "ceded_premium": at(m.ceded_premium[name]),
            "attachment_period": _return_period(float(chances @ (paid > 0))),
            "exhaustion_period": _return_period(float(chances @ cession.exhausted)) if cession else None,
        }


def _what_it_covers(row: Any, terms: Any) -> str:
    """Treaties with the same words make one tower."""
    lines = listed(sorted(row.lines or ())) or "The whole book"
    if terms is None:
        return f"{lines}: recoveries as given"
    perils = " or ".join(sorted(row.perils)) + " " if terms.perils else ""
    if terms.by_event:
        return f"{lines}: each {perils}event"
    return f"{lines}: {'all' if terms.is_quota_share else 'a year of'} {perils}claims"


def _return_periods(inputs: Inputs, plan: Plan, case: Valuation) -> Iterator[Row]:
    """Gross is the same plan with no treaty, and with its premium held."""
    m, at = case.model, valued(plan, case)
    if not at.is_consistent:
        return
    chances = m.deficit.scenarios.chances
    bare = replace(plan, shares=dict.fromkeys(plan.shares, 0.0))
    gross = valued(bare, case.changed([(m.lost_premium, at(m.lost_premium))]))
    losses = {name: each.outcomes(m.deficit) + plan.capital for name, each in (("gross", gross), ("net", at))}
    rules = [rule for rule in inputs.rules or () if rule.measure == "annual_loss"]
    yield from _exceedance(YEARS_RESULT, losses, chances, rules, plan.capital, sign=-1)

    cessions = _cessions(m, plan)
    if not cessions.claims.by_event:
        return
    by_perils: dict[Any, list[Any]] = {}
    for rule in (rule for rule in inputs.rules or () if rule.measure == "event_loss"):
        by_perils.setdefault(perils_named(rule.perils), []).append(rule)
    for perils, rules in (by_perils or {None: []}).items():
        losses = {
            name: cessions.largest_event(perils, net_of)[0].value
            for name, net_of in (("gross", []), ("net", m.programme.per_event))
        }
        which = " or ".join(sorted(rules[0].perils or ())) + " " if perils else ""
        yield from _exceedance(f"The year's largest {which}event", losses, chances, rules, plan.capital)


def _exceedance(
    risk: str, losses: Mapping[str, Array], chances: Array, rules: list[Any], capital: float, sign: int = 1
) -> Iterator[Row]:
    """A row for each return period, and for each rule at its own. A `sign` of -1 shows a loss as a result."""
    ruled = [(round(1 / (1 - (rule.level or 0.995)), 9), rule) for rule in rules]
    usual = {period for period in _RETURN_PERIODS if period * _FEWEST_BEYOND <= chances.size}
    points = [*ruled, *((period, None) for period in usual - {period for period, _ in ruled})]
    for period, rule in sorted(points, key=lambda point: point[0]):
        row: Row = {"risk": risk, "return_period": period}
        row |= {name: sign * lower_quantile(each, chances, 1 - 1 / period) for name, each in losses.items()}
        row |= {"rule_name": None, "rule_limit": None}
        if rule and (rule.at_most, rule.at_most_of_capital) != (None, None):
            limit = rule.at_most_of_capital * capital if rule.at_most is None else rule.at_most
            name = rule.name + " (on the mean beyond)" * (rule.risk_measure == "tvar")
            row |= {"rule_name": name, "rule_limit": sign * limit}
        yield row


def add_placement_frontier(inputs: Inputs, best: Optimum, answer: Answer) -> None:
    """The most EVA at other solvency targets, with the best plan's yes-or-no choices held.

    It moves the limit of a rule on the reported solvency ratio, so there is none without such a rule.
    """
    m = best.start.model
    names = [row.name for row in inputs.rules or () if limits_reported_ratio(row, inputs)]
    keys = [rule.key for rule in rules_in(inputs, m) if rule.name in (*names, "min_solvency_ratio")]
    ratio = answer.outputs["solvency_ratio"]
    if not keys or math.isnan(ratio):
        return
    points = {ratio: headline_figures(best.valuation)}
    for target in (ratio + step for step in _FRONTIER_STEPS if ratio + step > 0):
        point = best.vary(best.choices, changes=[(m.input_values[key], target) for key in keys])
        if point.status == "optimal":
            found = headline_figures(point.valuation)
            if all(abs(found["solvency_ratio"] - other) > 1e-4 for other in points):
                points[found["solvency_ratio"]] = found
    if len(points) > 1:
        answer.tables["placement_frontier"] = [
            {name: points[each][name] for name in ("solvency_ratio", "eva", "capital")}
            for each in sorted(points)
        ]
