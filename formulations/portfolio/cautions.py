"""What a reader should know before relying on the answer."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.core as pyo

from ..contract import Answer, Array, Model
from ..distributions.quantiles import level_text
from ..inspection.evaluation import number
from ..interface.wording import amount, listed, percent
from ..scenarios.terms import Optimum, ScenarioTerm, terms_of
from .book import Book, book_of, column_named
from .treaties import overlaps, parts_of, recoveries_on_new_book

FEWEST_IN_TAIL = 50
FEWEST_FOR_DENSITY = 20
"""With fewer beyond it, VaR is too jagged to have a slope in its level, or one clear optimum."""
_OFTEN = 0.1
_DECISIONS = {"scaled_capital", "volume", "cover", "weight"}


def cautions(inputs: Any, best: Optimum, answer: Answer) -> list[str]:
    m = best.load()
    return [
        *_local_optimum(inputs, best, m),
        *_thin_tails(inputs, m, answer),
        *_no_requirement(answer),
        *_free_capital(inputs, m),
        *_asset_advice(inputs, m),
        *input_cautions(inputs, m),
        *_several_lines(inputs, m),
        *_own_variables(m),
    ]


def _free_lines(m: Model, treaty: Any) -> bool:
    return len(treaty.lines or ()) > 1 and any(m.volume[i].lb != m.volume[i].ub for i in treaty.lines)


def _local_optimum(inputs: Any, best: Optimum, m: Model) -> Iterator[str]:
    if best.is_local and (quantiles := [term for term in terms_of(m).in_use() if term.kind == "var"]):
        yield _var_caution(quantiles)
    elif best.is_local:
        yield "The optimum is local: the assets earn so little that EVA rises with the default put."
    if wide := [row.name for row in inputs.treaties or () if _free_lines(m, row)]:
        yield f"The optimum is local, as volumes move under treaties on several lines: {listed(wide)}."


def _var_caution(quantiles: list[ScenarioTerm]) -> str:
    opening = (
        "Under a rule on VaR or ruin the optimum is local. The plan meets the exact rule, and answers to"
    )
    if any(term.follows_one_scenario for term in quantiles):
        basis = "single scenarios, as too few lie beyond VaR for an average."
    else:
        basis = "an average of the scenarios around VaR, so that it fits no single one."
    thinnest = min(
        count_in_tail(term.exposures.mix.outcomes(), term.exposures.worst.chances, term.tail)
        for term in quantiles
    )
    short = " On so thin a tail, another plan may show a few per cent more EVA."
    return f"{opening} {basis}{short * (thinnest < FEWEST_FOR_DENSITY)}"


def _thin_tails(inputs: Any, m: Model, answer: Answer) -> Iterator[str]:
    deficit, chances = m.deficit.outcomes(), m.deficit.scenarios.chances
    quantiles = (term for term in terms_of(m).terms if term.kind in ("var", "tvar"))
    tails = {f"the {level_text(1 - term.tail)} level": term.tail for term in quantiles}
    rules = (
        inputs.min_solvency_ratio,
        inputs.max_ruin_probability,
        inputs.capital,
        answer.tables.get("constraints"),
    )
    if inputs.max_default_ratio or (inputs.default_penalty > 1 and not any(rules)):
        tails["the default put"] = answer.outputs["ruin_probability"]
    counts = {what: count_in_tail(deficit, chances, tail) for what, tail in tails.items()}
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


def _free_capital(inputs: Any, m: Model) -> Iterator[str]:
    if inputs.capital is None and number(m.capital) > 0 and number(m.capital_cost) <= 0:
        yield "Capital costs nothing here, so other amounts may do as well. Give a capital_cost_rate above 0."


def _asset_advice(inputs: Any, m: Model) -> Iterator[str]:
    above = [
        name
        for name in m.asset_mix
        if m.weight[name].value > 1e-6 and number(m.expected_return[name]) > inputs.risk_free_rate + 1e-4
    ]
    if above:
        yield (
            f"The expected return on {listed(above)} above the risk-free rate counts as value here, and is "
            "paid for only by the capital that it needs. A market-consistent view would give it none."
        )


def input_cautions(inputs: Any, m: Model) -> Iterator[str]:
    """Figures that are possible, but more often a slip."""
    book = book_of(inputs)
    for line in inputs.lines:
        claims = book.claims[line.name].average
        if line.premium and not 0.05 < claims / line.premium < 3:
            yield (
                f"{line.name} has expected claims of {amount(claims, 4)} against a premium of "
                f"{amount(line.premium, 4)}. Check that both are amounts, in the same unit."
            )
    if inputs.level < 0.5:
        yield f"`level` is {inputs.level:g}. For that much in the tail, write {1 - inputs.level:g}."
    if m.today and m.today["ruin_probability"] > _OFTEN:
        yield (
            f"Today's plan has a chance of ruin of {percent(m.today['ruin_probability'])}, and every other "
            "plan is credited with the premium that this costs. Check current_capital and its unit."
        )
    today = {row.name: row.current_share for row in inputs.treaties or ()}
    for stack in dict.fromkeys(tuple(stack) for _, stack in overlaps(inputs)):
        if sum(today[name] for name in stack) > 1 + 1e-9:
            yield (
                f"Today's shares of {listed(list(stack))} overlap and add to more than 1, so today's figures "
                "cede some losses twice. If one inures to another, give their recoveries as columns."
            )
    yield from _quotes(inputs, m, book)


def _quotes(inputs: Any, m: Model, book: Book) -> Iterator[str]:
    for row in inputs.treaties or ():
        reinstated = sum(part.reinstated.average for part in parts_of(book, row))
        discount, premium = number(m.discount), number(m.treaty_premium[row.name])
        price = premium * (1 + discount * (row.reinstatement_rate or 0) * reinstated)
        value = discount * number(m.expected_recoveries[row.name])
        if price < value * (1 - 1e-9):
            yield (
                f"{row.name} is priced below its expected recoveries: {amount(price, 4)} against a present "
                f"value of {amount(value, 4)}. Check that the quote is for a 100% share, in the same unit."
            )
        elif not value:
            yield f"{row.name} pays nothing in any scenario. Check its terms and their unit."
        if column_named(inputs.scenarios, row.name) is not None:
            if row.attachment or row.limit or row.reinstatements:
                yield f"{row.name} has a column of recoveries, which is used in place of its terms."
        elif row.per == "event" and row.limit and row.reinstatements is None:
            yield f"{row.name} gives no `reinstatements`, so it is taken to pay one limit a year at most."
        elif row.reinstatements and row.reinstatement_rate is None:
            yield f"{row.name} gives no `reinstatement_rate`, so its reinstatements are taken to be free."


def _several_lines(inputs: Any, m: Model) -> Iterator[str]:
    volumes = {name: volume.value for name, volume in m.volume.items()}
    for row in inputs.treaties or ():
        by_terms = column_named(inputs.scenarios, row.name) is None
        if by_terms and len({round(volumes[name], 6) for name in row.lines or ()}) > 1:
            scaled, afresh = recoveries_on_new_book(book_of(inputs), row, volumes)
            if abs(afresh - scaled) > 1e-6 * abs(scaled):
                yield (
                    f"{row.name} is split among its lines at today's volumes, which gives expected "
                    f"recoveries of {amount(scaled, 4)} for 100%. Its terms, grown with the book and applied "
                    f"to the new mix of lines, would give {amount(afresh, 4)}."
                )


def _own_variables(m: Model) -> Iterator[str]:
    names = [each.name for each in m.component_objects(pyo.Var)]
    if m.today and (own := [name for name in names if name not in _DECISIONS and not name.startswith("_")]):
        yield f"Today's plan takes {listed(own)} at the initial value. Make that today's."
