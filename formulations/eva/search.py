"""The best book of business, where one local solve is not enough to find it.

Four things can defeat a solve from good starts: free capital, a book so poor that it is best not
written, a price floor that prices a line out, and a price cap so low that a line is best lost.
"""

import math
from collections.abc import Callable, Sequence

import pyomo.core as pyo

from ..contract import Answer, LazyStarts, Model, Solution, Solve, Start
from ..inspection.slack import slacks_of
from ..interface.case_values import expm1, larger, log, smaller, sqrt
from ..interface.wording import amount
from .caps import most_eva_beyond, shedding_books, shedding_ratios
from .edits import binds_as_edited, can_probe, policies_of, slopes, top_prices
from .floors import beats, best_under_floors
from .inputs import Inputs
from .limits import (
    ROUNDING,
    capital_charge,
    charge_on_spare_capital,
    maximises_eva,
    with_free_capital,
    write_nothing,
)
from .peaks import weaker_books
from .starts import MOST_GAMBLES, TYPICAL_SHARE, Policy, rough_asset_volatility, starting_books
from .variants import member


def best_book(inputs: Inputs, solve: Solve) -> Answer:
    """The optimum over every choice of lines to leave unwritten because of a price floor."""
    if all(line.price_floor is None for line in inputs.lines):
        return _best_with_lines_open(inputs, solve)
    return best_under_floors(inputs, solve, _best_with_lines_open)


def _best_with_lines_open(inputs: Inputs, solve: Solve) -> Answer:
    policies = policies_of(inputs, solve)
    if all(line.closed for line in inputs.lines):
        return write_nothing(inputs, policies, solve)
    starts = LazyStarts(_all_starts, (inputs, policies))
    if _is_capped(inputs, solve):
        answer = _best_under_caps(inputs, policies, solve, starts)
    elif not _surely_profitable(inputs, policies, solve):
        answer = _best_if_any_pays(inputs, policies, solve, starts)
    else:
        answer = _best_written(inputs, policies, solve, starts)
        # The test above knows claims, expenses and the cost of capital. An edit may add other costs.
        doubtful = answer.status in ("optimal", "inaccurate") and _eva_reached(answer) <= 0
        if doubtful and _eva_reached(answer) <= _eva_reached(write_nothing(inputs, policies, solve)):
            answer = _best_if_any_pays(inputs, policies, solve, starts)
    if solve.trusted or answer.outputs.get("liabilities") or answer.status == "unbounded":
        return answer
    return _checked_at_full_size(answer, _best_written(inputs, policies, solve, starts))


def _checked_at_full_size(answer: Answer, whole: Answer) -> Answer:
    """A first policy says too little of an edit that has a size of its own, such as a fixed cost."""
    if whole.status == "unbounded" and whole.outputs.get("liabilities") and beats(whole, answer):
        return whole
    if whole.status != "optimal" or whole.solution is None:
        return answer
    if answer.status == "optimal":
        better = not maximises_eva(whole.solution) or beats(whole, answer)
    else:
        better = answer.status == "infeasible" or whole.outputs["eva"] > 0
    return whole if _writes(whole.solution) and better else answer


def _writes(solution: Solution) -> bool:
    """A solver that heads for no business stops at a sliver, whose ratios mean nothing."""
    return solution.status == "optimal" and solution["liabilities"] > 1e-6 * solution["money"]


def _is_capped(inputs: Inputs, solve: Solve) -> bool:
    caps = {
        i: line.price_cap
        for i, line in enumerate(inputs.lines)
        if line.price_cap is not None and not line.closed
    }
    tops = top_prices(inputs, solve) if caps else []
    return any(cap < tops[i] for i, cap in caps.items())


def _eva_reached(answer: Answer) -> float:
    """By a feasible book, whether or not it was shown to be the best."""
    if answer.status == "inaccurate" and answer.solution:
        return answer.solution["eva"]
    return answer.outputs.get("eva", -math.inf)


def _best_under_caps(inputs: Inputs, policies: list[Policy], solve: Solve, starts: Sequence[Start]) -> Answer:
    """Serve the capped lines, or shed them (see caps.py), or shrink to nothing."""
    if solve.brief and shedding_ratios(inputs, policies):
        # In a sweep the last case's optimum stands in for the first start, and it may be one that sheds.
        starts = LazyStarts(_safe_book_twice, (inputs, policies))
    served = _best_written(inputs, policies, solve, starts)
    if served.status in ("inaccurate", "failed") and _lacks_capital(inputs, policies, solve):
        return Answer("infeasible", message="The capital held is too little for the other rules.")
    if served.solution and not maximises_eva(served.solution):
        return served
    reached = _eva_reached(served) if served.status != "inaccurate" else -math.inf
    taxed = inputs if solve.trusted else inputs.replace(tax_rate=0.0)  # an edit may have lowered the tax
    ratios = [r for r in shedding_ratios(inputs, policies) if most_eva_beyond(taxed, policies, r) > reached]
    if not ratios or (reached > 0 and not _a_cap_binds(inputs, served, solve)):
        return served
    shed = Answer.of(solve(inputs, starts=LazyStarts(_shedding_starts, (inputs, policies, ratios))))
    rounding = 1e-9 * TYPICAL_SHARE * sum(policy.market for policy in policies)
    best = max((served, shed), key=lambda each: _eva_reached(each) + rounding * (each.status == "optimal"))
    if inputs.capital or _eva_reached(best) > rounding:
        return best

    first = _first_policy(inputs, policies, solve, *shedding_books(inputs, policies, ratios[-1]))
    if first.status == "optimal" and first["eva"] > 0:
        return Answer.of(solve(inputs, starts=[_small_book(first)]))
    if first.status != "optimal":
        return best if first.status != "inaccurate" else Answer.of(first)
    nothing = write_nothing(inputs, policies, solve)
    if nothing.status == "optimal":
        nothing.message = "Write no business: under the price caps, no mix of lines covers its costs."
        stays = (
            f"Staying in business gives EVA of {amount(reached)}. " if -math.inf < reached < -rounding else ""
        )
        nothing.notes.append(
            f"{stays}The model leaves a capped market by becoming so weak that nobody buys. "
            "To rule that out, set max_default_ratio; to withdraw one line, set its `closed`."
        )
    return nothing


def _a_cap_binds(inputs: Inputs, answer: Answer, solve: Solve) -> bool:
    return any(
        row["price"] > line.price_cap * (1 - 1e-6)
        or binds_as_edited(answer, member("price_cap", line.name), solve)
        for line, row in zip(inputs.lines, answer.tables["lines"], strict=True)
        if line.price_cap is not None
    )


def _all_starts(inputs: Inputs, policies: list[Policy]) -> list[Start]:
    return starting_books(inputs, policies) + weaker_books(inputs, policies)


def _led_by(book: Start, inputs: Inputs, policies: list[Policy]) -> list[Start]:
    return [book, *_all_starts(inputs, policies)]


def _safe_book_twice(inputs: Inputs, policies: list[Policy]) -> list[Start]:
    books = _all_starts(inputs, policies)
    return [books[0], *books]


def _seek_least_capital(m: Model) -> None:
    """`_lacking` is how far that is above what the rule holds, as the analyst wrote it."""
    for objective in m.component_data_objects(pyo.Objective):
        objective.deactivate()
    m._least_capital = pyo.Objective(expr=-m.scaled_capital, sense=pyo.maximize)
    m._lacking = pyo.Expression(expr=0)
    if (rule := m.component("held_capital")) is not None and rule.active:
        rule.deactivate()
        if m.scaled_capital.lower is None:
            m.scaled_capital.setlb(0)
        gap = slacks_of([rule])[0]
        if rule.equality and (found := slopes(gap, [m.scaled_capital])):
            m._lacking.set_value(gap / found[0])


def _lacks_capital(inputs: Inputs, policies: list[Policy], solve: Solve) -> bool:
    """Whether every book that serves the capped lines and is solvent enough needs more than is held.

    A solver that is held to too little capital can wander toward no business, and prove nothing.
    """
    if inputs.capital is None or not (solve.trusted or can_probe(inputs, solve)):
        return False
    starts = starting_books(inputs, policies)[:1]
    starts += _shedding_starts(inputs, policies, shedding_ratios(inputs, policies))
    return _is_short(solve(inputs, starts=starts, amend=_seek_least_capital))


def _is_short(least: Solution) -> bool:
    return least.status == "optimal" and least["_lacking"] > 1e-6


def _shedding_starts(inputs: Inputs, policies: list[Policy], ratios: list[float]) -> list[Start]:
    return [book for ratio in ratios for book in shedding_books(inputs, policies, ratio)]


def _small_book(first: Solution) -> Start:
    size = smaller(first.objective / TYPICAL_SHARE / 4, 1.0)
    small = {name: size * first[name] for name in ("volume", "scaled_capital")}
    return {**small, "default_ratio": first["default_ratio"]}


def _charge(inputs: Inputs, solve: Solve) -> float:
    return charge_on_spare_capital(inputs, solve) if can_probe(inputs, solve) else capital_charge(inputs)


def _best_written(inputs: Inputs, policies: list[Policy], solve: Solve, starts: Sequence[Start]) -> Answer:
    if inputs.capital is None and _charge(inputs, solve) <= ROUNDING:
        return with_free_capital(inputs, policies, solve, starts)
    return Answer.of(solve(inputs, starts=starts))


def _best_if_any_pays(
    inputs: Inputs, policies: list[Policy], solve: Solve, starts: Sequence[Start]
) -> Answer:
    if inputs.capital:
        return _gamble_or_nothing(inputs, policies, solve, starts)
    first = _first_policy(inputs, policies, solve)
    if (
        first.status != "optimal"
        and inputs.capital == 0
        and _first_policy_needs_capital(inputs, policies, solve)
    ):
        # An edit may make a large book cheaper to fund than a small one.
        if not solve.trusted and (whole := solve(inputs, starts=starts)).status == "optimal":
            return Answer.of(whole)
        return Answer("infeasible", message="No book of business can be written with no capital.")
    if first.status == "infeasible" or not maximises_eva(first):
        # An edited formulation may rule out a small book and allow a large one, or have another aim.
        whole = solve(inputs, starts=starts)
        if first.status == "optimal" and first["_eva_weight"] and first["_aim"] <= 0 and not _writes(whole):
            return write_nothing(inputs, policies, solve)
        return Answer.of(first if whole.status != "optimal" and first.status == "infeasible" else whole)
    if first.status == "optimal" and first["eva"] <= 0:
        return write_nothing(inputs, policies, solve)
    if first.status == "optimal":
        starts = LazyStarts(_led_by, (_small_book(first), inputs, policies))
    written = _best_written(inputs, policies, solve, starts)
    if written.status == "unbounded" and _eva_reached(written) > -math.inf:
        # Free capital is no reason to write a book that loses money however safe it is.
        nothing = write_nothing(inputs, policies, solve)
        if _eva_reached(written) <= _eva_reached(nothing):
            return nothing
    return written


def _surely_profitable(inputs: Inputs, policies: list[Policy], solve: Solve) -> bool:
    """Whether some line pays for capital enough to make default remote."""
    if inputs.capital == 0:
        return False
    charge = 0.0 if inputs.capital else larger(_charge(inputs, solve), 0) / (1 - inputs.tax_rate)
    assets = rough_asset_volatility(inputs)
    # Beyond √(-2 ln p) standard deviations lies less than p of a normal's probability.
    strictest = smaller(inputs.max_default_ratio or 1.0, inputs.max_ruin_probability or 1.0)
    deviations = larger(4.0, sqrt(-2 * log(strictest)) + 0.5)
    return any(
        p.max_price - p.cost > charge * p.claim * expm1(deviations * (p.volatility + assets))
        and not line.closed
        for line, p in zip(inputs.lines, policies, strict=True)
    )


def _shrink_to_first_policy(m: Model) -> None:
    m.typical_share.set_value(1e-9)
    m.one_unit_of_business = pyo.Constraint(expr=m.liabilities / m.money == 1)


def _least_capital_of_first_policy(m: Model) -> None:
    _shrink_to_first_policy(m)
    _seek_least_capital(m)


def _first_policy_needs_capital(inputs: Inputs, policies: list[Policy], solve: Solve) -> bool:
    """If so every book does, since a larger one of the same mix sells at lower prices."""
    if not (solve.trusted or can_probe(inputs, solve)):
        return False
    return _is_short(_first_policy(inputs, policies, solve, amend=_least_capital_of_first_policy))


def _first_policy(
    inputs: Inputs,
    policies: list[Policy],
    solve: Solve,
    *books: Start,
    amend: Callable[[Model], None] = _shrink_to_first_policy,
) -> Solution:
    """The best EVA per unit of a book too small to move prices. If it is negative, no book pays."""
    sizes = [policy.market for policy in policies]
    total, count = sum(sizes), len(sizes)
    starts: list[Start] = [{"volume": [total / size / count for size in sizes], "scaled_capital": 0.5}]
    # A line that gains from default always has some value as a gamble, so one such line settles it.
    gamblers = [i for i, policy in enumerate(policies) if policy.gains_from_default]
    for i in sorted(gamblers, key=lambda i: -policies[i].volatility)[:MOST_GAMBLES]:
        volumes = [total / size * (1.0 if j == i else 0.01 / count) for j, size in enumerate(sizes)]
        starts.append({"volume": volumes, "scaled_capital": 0.0, "default_ratio": 0.05})
    for book in books:
        size = book["volume"] @ sizes / total
        starts.append({**book, **{name: book[name] / size for name in ("volume", "scaled_capital")}})
    return solve(inputs, starts=starts, amend=amend)


def _gamble_or_nothing(
    inputs: Inputs, policies: list[Policy], solve: Solve, starts: Sequence[Start]
) -> Answer:
    """With capital held and no line that covers its costs, only the default put can add value."""
    nothing = write_nothing(inputs, policies, solve)
    unruled = inputs.replace(capital=None, max_default_ratio=None, max_ruin_probability=None)
    first = _first_policy(unruled, policies, solve)
    if nothing.status != "optimal" or first.status == "infeasible" or not maximises_eva(first):
        return Answer.of(solve(inputs, starts=starts))
    if len(starts) == 1:
        return nothing
    gamble = solve(inputs, starts=starts[1:])
    gain = gamble["eva"] - nothing.outputs["eva"]
    # A gamble that does not pay shrinks toward no business, where a solver seldom settles exactly.
    lost = gamble.status not in ("unbounded", "failed") and gain < 1e-9 * gamble["money"]
    return nothing if lost else Answer.of(gamble)
