"""What a reader should know before relying on the answer."""

import math
from collections.abc import Iterator

import numpy as np

from ..contract import Answer, Array
from ..distributions.quantiles import level_text
from ..interface.wording import amount, listed, percent
from ..reinsurance.overlaps import ceded_twice
from ..scenarios.optimum import Optimum
from ..scenarios.terms import ScenarioTerm, terms_of
from ..scenarios.valuation import Valuation
from .inputs import Inputs
from .plans import own_variables, todays_plan, valued
from .treaties import TOKEN_SHARE, alternatives_of, overlaps

FEWEST_IN_TAIL = 50
FEWEST_FOR_DENSITY = 20
"""With fewer beyond it, VaR is too jagged to have a slope in its level, or one clear optimum."""
_OFTEN = 0.1
_STEEP_LOADING = 10


def cautions(inputs: Inputs, best: Optimum, answer: Answer) -> list[str]:
    at = best.valuation
    return [
        *_ceded_twice(inputs, at),
        *_local_optimum(best),
        *_thin_tails(inputs, at, answer),
        *_no_requirement(answer),
        *_free_capital(inputs, at),
        *_asset_advice(inputs, at),
        *doubtful_inputs(inputs, best.start),
        *_token_shares(at),
    ]


def _ceded_twice(inputs: Inputs, at: Valuation) -> Iterator[str]:
    terms = at.model.programme.terms
    shares = {name: at(at.model.share[name]) for name in terms}
    found = (tuple(names) for line in inputs.lines for names in ceded_twice(terms, shares, line.name))
    for beside, *chain in dict.fromkeys(found):
        yield (
            f"In this plan {beside}, with {listed(chain)}, could pay more than the whole of a loss, and EVA "
            "would then be overstated. Say with `net_of` which of them pays first."
        )


def _local_optimum(best: Optimum) -> Iterator[str]:
    at = best.valuation
    bends = list(at.model.programme.cautions(at))
    if quantiles := [term for term in terms_of(at.model).in_use() if term.kind == "var"]:
        yield _var_caution(quantiles, at)
    elif best.is_local and not bends:
        yield "The optimum is local: the assets earn so little that EVA rises with the default put."
    yield from bends


def _in_tail(term: ScenarioTerm, at: Valuation) -> int:
    mix = term.exposures.mix
    return count_in_tail(at.outcomes(mix), mix.scenarios.chances, term.tail_at(at))


def _var_caution(quantiles: list[ScenarioTerm], at: Valuation) -> str:
    opening = "Under a rule on VaR or ruin the optimum is local. The plan meets the exact rule, and"
    if any(term.is_thin(at) for term in quantiles):
        basis = "is fitted to single scenarios, as too few lie beyond VaR for an average."
    else:
        basis = "the search follows an average of the scenarios around VaR, so that it fits no single one."
    return f"{opening} {basis}"


def _thin_tails(inputs: Inputs, at: Valuation, answer: Answer) -> Iterator[str]:
    m = at.model
    quantiles = (term for term in terms_of(m).terms if term.kind in ("var", "tvar"))
    counts = {f"the {level_text(1 - term.tail_at(at))} level": _in_tail(term, at) for term in quantiles}
    rules = (
        inputs.min_solvency_ratio,
        inputs.max_ruin_probability,
        inputs.capital,
        inputs.rules,
        answer.tables.get("constraints"),
    )
    if inputs.max_default_ratio or (inputs.default_penalty > 1 and not any(rules)):
        ruin = answer.outputs["ruin_probability"]
        counts["the default put"] = count_in_tail(at.outcomes(m.deficit), m.deficit.scenarios.chances, ruin)
    if thin := [f"{count:,} for {what}" for what, count in counts.items() if count < FEWEST_IN_TAIL]:
        yield (
            f"Too few scenarios lie in the tail: {listed(thin)}, where {FEWEST_IN_TAIL} or more are wanted. "
            "If they are a sample, the plan is partly fitted to chance. Use more scenarios."
        )


def count_in_tail(deficit: Array, chances: Array, tail: float) -> int:
    """Of the worst scenarios that make up this much probability."""
    worst = np.argpartition(-deficit, min(FEWEST_IN_TAIL, deficit.size) - 1)[:FEWEST_IN_TAIL]
    reached = np.cumsum(chances[worst[np.argsort(-deficit[worst])]])
    return int((reached <= tail * (1 + 1e-9)).sum())


def _no_requirement(answer: Answer) -> Iterator[str]:
    if math.isnan(answer.outputs["solvency_ratio"]):
        yield "The plan makes no loss at that level, so it requires no capital and has no solvency ratio."


def _free_capital(inputs: Inputs, at: Valuation) -> Iterator[str]:
    if inputs.capital is None and at(at.model.capital) > 0 and at(at.model.capital_cost) <= 0:
        yield "Capital costs nothing here, so other amounts may do as well. Give a capital_cost_rate above 0."


def _asset_advice(inputs: Inputs, at: Valuation) -> Iterator[str]:
    m = at.model
    above = [
        name
        for name in m.asset_mix
        if at(m.weight[name]) > 1e-6 and at(m.expected_return[name]) > inputs.risk_free_rate + 1e-4
    ]
    if above:
        yield (
            f"The expected return on {listed(above)} above the risk-free rate counts as value here, and is "
            "paid for only by the capital that it needs. A market-consistent view would give it none."
        )


def doubtful_inputs(inputs: Inputs, case: Valuation) -> Iterator[str]:
    """Figures that are possible, but more often a slip."""
    m, plan = case.model, todays_plan(inputs, case)
    for line in inputs.lines:
        claims = m.programme.book.claims[line.name].average
        if line.premium and not 0.05 < claims / line.premium < 3:
            yield (
                f"{line.name} has expected claims of {amount(claims, 4)} against a premium of "
                f"{amount(line.premium, 4)}. Check that both are amounts, in the same unit."
            )
    levels = {"`level`": inputs.level} | {f"The level of {row.name}": row.level for row in inputs.rules or ()}
    for what, level in levels.items():
        if level is not None and level < 0.5:
            yield f"{what} is {level:g}. For that much in the tail, write {1 - level:g}."
    if m.today and m.today["ruin_probability"] > _OFTEN:
        yield (
            f"Today's plan has a chance of ruin of {percent(m.today['ruin_probability'])}, and every other "
            "plan is credited with the premium that this costs. Check current_capital and its unit."
        )
    for stack in dict.fromkeys(tuple(stack) for _, stack in overlaps(inputs)):
        if sum(plan.shares[name] for name in stack) > 1 + 1e-9:
            yield (
                f"Today's shares of {listed(list(stack))} overlap and add to more than 1, so today's figures "
                "cede some losses twice. If one inures to another, say so with `net_of`."
            )
    for row in inputs.treaties or ():
        if len(layers := alternatives_of(row)) > 1 and row.current_share:
            yield f"Today's share of {row.name} is taken to be in the first layer, {next(iter(layers))}."
    yield from _terms(inputs)
    yield from _quotes(valued(plan, case))
    if (m.today or inputs.plans) and (own := [each.name for each in own_variables(m) if each.name[0] != "_"]):
        yield f"Today's plan takes {listed(own)} at the initial value. Make that today's."


def _terms(inputs: Inputs) -> Iterator[str]:
    rows = inputs.treaties or ()
    groups = [row.one_of.casefold() for row in rows if row.one_of]
    for row in rows:
        rates = [rate for _, rate in row.sliding_scale or ()]
        if rates and row.commission is not None and not min(rates) <= row.commission <= max(rates):
            yield (
                f"{row.name} has a commission of {percent(row.commission)}, outside its sliding scale's "
                f"{percent(min(rates))} to {percent(max(rates))}. Check that each point is a loss ratio and "
                "then a commission."
            )
        if row.loading and row.loading >= _STEEP_LOADING:
            yield (
                f"{row.name} costs {1 + row.loading:g} times the value of its recoveries. For a loading of "
                f"{row.loading:g}%, write {row.loading / 100:g}."
            )
        if row.one_of and groups.count(row.one_of.casefold()) == 1 == len(alternatives_of(row)):
            yield f"{row.name} is the only treaty with a `one_of` of {row.one_of!r}. Check the spelling."


def _quotes(today: Valuation) -> Iterator[str]:
    m = today.model
    programme, discount = m.programme, today(m.discount)
    for name, row in programme.rows.items():
        price = today(m.plan_premium[name]) + discount * today(m.reinstatement_premium[name])
        value = discount * today(m.expected_recoveries[name])
        if price < value * (1 - 1e-9):
            check = (
                "the commission"
                if row.commission is not None
                else "that the quote is for a 100% share, in the same unit"
            )
            yield (
                f"{name} is priced below its expected recoveries: {amount(price, 4)} against a present "
                f"value of {amount(value, 4)}. Check {check}."
            )
        elif not programme.ever_pays(name):
            yield f"{name} pays nothing in any scenario. Check its terms and their unit."
        if name not in programme.terms:
            if row.attachment or row.limit or row.reinstatements:
                yield f"{name} has a column of recoveries, which is used in place of its terms."
        elif row.per == "event" and row.limit and row.reinstatements is None and not row.aggregate_limit:
            yield f"{name} gives no `reinstatements`, so it is taken to pay one limit a year at most."
        elif row.reinstatements and row.reinstatement_rate is None:
            yield f"{name} gives no `reinstatement_rate`, so its reinstatements are taken to be free."


def _token_shares(at: Valuation) -> Iterator[str]:
    m = at.model
    for name in m.is_bought:
        if at(m.is_bought[name]) > 0.5 and TOKEN_SHARE / 2 < at(m.share[name]) < 2 * TOKEN_SHARE:
            yield f"Only a token share of {name} is bought, as another requires it. Give it a min_line."
