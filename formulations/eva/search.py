"""The best book of business, where one local solve is not enough to find it.

Three things can defeat a solve from good starts: free capital, a book so poor that it is best not
written, and a price floor that prices a line out.
"""

import math

import pyomo.core as pyo

from ..contract import Answer, Model, Solution, Solve, Start
from ..wording import amount
from .inputs import Inputs
from .starts import (
    MOST_GAMBLES,
    TYPICAL_SHARE,
    Policy,
    first_policies,
    rough_asset_volatility,
    starting_books,
)


def capital_charge(inputs: Inputs) -> float:
    """Tax and agency cost per unit of capital: the second term of equation 7."""
    discount = math.exp(-inputs.risk_free_rate)
    return (1 - discount) * inputs.tax_rate + discount * inputs.agency_cost


def best_book(inputs: Inputs, solve: Solve) -> Answer:
    """The optimum over every choice of lines to leave unwritten because of a price floor."""
    if all(line.price_floor is None for line in inputs.lines):
        return _best_with_lines_open(inputs, solve)
    policies = first_policies(inputs)
    floors = {i: line.price_floor for i, line in enumerate(inputs.lines) if line.price_floor is not None}
    caps = [line.price_cap or math.inf for line in inputs.lines]
    floors = {i: floor for i, floor in floors.items() if floor <= caps[i] and not inputs.lines[i].closed}

    def with_closed(closed: set[int]) -> Answer:
        lines = [line.replace(closed=True) if i in closed else line for i, line in enumerate(inputs.lines)]
        answer = _best_with_lines_open(inputs.replace(lines=lines), solve)
        # Closing stands for a price that nobody pays, which a cap can rule out.
        if answer.tables and any(answer.tables["lines"][i]["price"] > caps[i] for i in closed):
            return Answer("infeasible")
        return answer

    closed = {i for i, floor in floors.items() if floor >= policies[i].max_price}
    best = with_closed(closed)
    while True:
        rows = best.tables.get("lines")
        binding = {i for i in floors.keys() - closed if not rows or rows[i]["price"] < floors[i] * (1 + 1e-6)}
        choices = [closed | {i} for i in sorted(binding)] + ([closed | binding] if len(binding) > 1 else [])
        trials = [(with_closed(choice), choice) for choice in choices]
        if unsure := [answer for answer, _ in trials if answer.status in ("inaccurate", "failed")]:
            return unsure[0]
        better = [trial for trial in trials if _beats(trial[0], best)]
        if not better:
            return best
        best, closed = max(better, key=lambda trial: trial[0].outputs["eva"])


def _beats(answer: Answer, other: Answer) -> bool:
    if "eva" not in answer.outputs or "eva" not in other.outputs:
        return "eva" in answer.outputs and other.status == "infeasible"
    return answer.outputs["eva"] > other.outputs["eva"] + 1e-10 * abs(other.outputs["eva"])


def _best_with_lines_open(inputs: Inputs, solve: Solve) -> Answer:
    policies = first_policies(inputs)
    if all(line.closed for line in inputs.lines):
        return write_nothing(inputs, policies)
    starts = starting_books(inputs, policies)
    capped = any(
        line.price_cap is not None and line.price_cap < policy.max_price and not line.closed
        for line, policy in zip(inputs.lines, policies, strict=True)
    )
    if not capped and not _surely_profitable(inputs, policies):
        if inputs.capital:
            return _gamble_or_nothing(inputs, policies, solve, starts)
        first = _first_policy(inputs, policies, solve)
        if first.status == "infeasible":
            # An edited formulation may rule out a small book and allow a large one.
            whole = solve(inputs, starts=starts)
            return Answer.of(whole if whole.status == "optimal" else first)
        if first.status == "optimal" and first["eva"] <= 0:
            return write_nothing(inputs, policies)
        if first.status == "optimal":
            size = min(first.objective / TYPICAL_SHARE / 4, 1.0)
            small = {name: size * first[name] for name in ("volume", "scaled_capital")}
            starts.insert(0, {**small, "default_ratio": first["default_ratio"]})

    if inputs.capital is None and capital_charge(inputs) <= 0:
        return _with_free_capital(inputs, policies, solve, starts)
    return Answer.of(solve(inputs, starts=starts))


def _surely_profitable(inputs: Inputs, policies: list[Policy]) -> bool:
    """Whether some line pays for capital enough to make default remote."""
    if inputs.capital == 0:
        return False
    charge = 0.0 if inputs.capital else max(capital_charge(inputs), 0) / (1 - inputs.tax_rate)
    assets = rough_asset_volatility(inputs)
    deviations = 8 if inputs.max_default_ratio or inputs.max_ruin_probability else 4
    return any(
        p.max_price - p.cost > charge * p.claim * math.expm1(deviations * (p.volatility + assets))
        and not line.closed
        for line, p in zip(inputs.lines, policies, strict=True)
    )


def _shrink_to_first_policy(m: Model) -> None:
    m.typical_share.set_value(1e-9)
    m.one_unit_of_business = pyo.Constraint(expr=m.liabilities / m.money == 1)


def _first_policy(inputs: Inputs, policies: list[Policy], solve: Solve) -> Solution:
    """The best EVA per unit of a book too small to move prices. If it is negative, no book pays."""
    sizes = [policy.market for policy in policies]
    total, count = sum(sizes), len(sizes)
    starts: list[Start] = [{"volume": [total / size / count for size in sizes], "scaled_capital": 0.5}]
    # A line that gains from default always has some value as a gamble, so one such line settles it.
    gamblers = [i for i, policy in enumerate(policies) if policy.gains_from_default]
    for i in sorted(gamblers, key=lambda i: -policies[i].volatility)[:MOST_GAMBLES]:
        volumes = [total / size * (1.0 if j == i else 0.01 / count) for j, size in enumerate(sizes)]
        starts.append({"volume": volumes, "scaled_capital": 0.0, "default_ratio": 0.05})
    return solve(inputs, starts=starts, amend=_shrink_to_first_policy)


def _gamble_or_nothing(inputs: Inputs, policies: list[Policy], solve: Solve, starts: list[Start]) -> Answer:
    """With capital held and no line that covers its costs, only the default put can add value."""
    nothing = write_nothing(inputs, policies)
    unruled = inputs.replace(capital=None, max_default_ratio=None, max_ruin_probability=None)
    if _first_policy(unruled, policies, solve).status == "infeasible":
        return Answer.of(solve(inputs, starts=starts))
    if len(starts) == 1:
        return nothing
    gamble = solve(inputs, starts=starts[1:])
    gain = gamble["eva"] - nothing.outputs["eva"]
    # A gamble that does not pay shrinks toward no business, where a solver seldom settles exactly.
    lost = gamble.status not in ("unbounded", "failed") and gain < 1e-9 * gamble["money"]
    return nothing if lost else Answer.of(gamble)


def write_nothing(inputs: Inputs, policies: list[Policy]) -> Answer:
    capital = inputs.capital or 0.0
    if inputs.capital is None and capital_charge(inputs) < 0:
        return _capital_earns_a_credit()
    agency = math.exp(-inputs.risk_free_rate) * inputs.agency_cost * capital
    cost = capital_charge(inputs) * capital
    nothing = ("default_ratio", "ruin_probability", "liabilities", "default_put", "premium")
    outputs = {
        "capital": capital,
        "eva": 0.0 - cost,
        "assets": capital,
        "tax": cost - agency,
        "agency": agency,
    }
    lines = [
        {"name": line.name, "price": policy.max_price, "quantity": 0.0, "reserve": 0.0}
        for line, policy in zip(inputs.lines, policies, strict=True)
    ]
    message = "Write no business: at the prices policyholders will pay, no mix of lines covers its costs."
    return Answer("optimal", outputs | dict.fromkeys(nothing, 0.0), {"lines": lines}, message)


def _capital_earns_a_credit() -> Answer:
    message = "With a negative interest rate, capital earns a tax credit, so EVA grows without limit."
    return Answer("unbounded", message=f"There is no optimum. {message} Add an agency cost or hold capital.")


def _with_free_capital(inputs: Inputs, policies: list[Policy], solve: Solve, starts: list[Start]) -> Answer:
    """Compare an insurer that cannot default with the best one that can."""
    if capital_charge(inputs) < 0:
        return _capital_earns_a_credit()
    market = sum(policy.market for policy in policies)
    vast = market * math.exp(9 * max(policy.volatility for policy in policies) + 4)
    start = {**starts[0], "scaled_capital": vast / market / TYPICAL_SHARE, "default_ratio": 0.0}
    limit = solve(inputs.replace(capital=vast), starts=[start])
    if limit.status != "optimal":
        return Answer.of(solve(inputs, starts=starts))
    default_pays = limit.dual("consistency") > 0
    if default_pays or len(starts) > 1 or any(line.price_cap for line in inputs.lines):
        # Each start may run off toward the limit, so hold capital at zero for a second opinion.
        finite = solve(inputs, starts=starts if default_pays else starts[1:] or starts)
        if finite.status != "optimal":
            bare = solve(inputs.replace(capital=0.0), starts=starts)
            if bare.status == "optimal" and bare.dual("held_capital") <= 0:
                finite = bare
        if finite.status == "optimal" and finite["eva"] > limit["eva"] - 1e-12 * abs(limit["eva"]):
            if default_pays or finite["eva"] > limit["eva"] + 1e-9 * abs(limit["eva"]):
                return Answer.of(finite)
        elif default_pays:
            return Answer(
                "failed", message=finite.message or "No optimum beat the insurer that never defaults."
            )
    outputs, tables = limit.report()
    kept = {name: outputs[name] for name in ("eva", "liabilities", "premium")}
    message = (
        f"There is no optimal capital. Capital costs nothing here (no agency cost, and no tax on its "
        f"interest), so EVA rises toward {amount(outputs['eva'], 7)} as capital grows without end. "
        "Add a friction, or hold `capital` fixed."
    )
    return Answer("unbounded", {**kept, "default_ratio": 0.0, "ruin_probability": 0.0}, tables, message)
