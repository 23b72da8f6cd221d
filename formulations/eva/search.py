"""The best book of business, where one local solve is not enough to find it.

Four things can defeat a solve from good starts: free capital, a book so poor that it is best not
written, a price floor that prices a line out, and a price cap so low that a line is best lost.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import pyomo.core as pyo

from ..contract import Answer, LazyStarts, Solution, Solve, Start
from ..interface.case_values import expm1, larger, log, smaller, sqrt
from ..interface.wording import amount
from .caps import a_cap_binds, is_capped, most_eva_beyond, shedding_books, shedding_ratios, shedding_starts
from .floors import best_with_floors
from .free_capital import ROUNDING, best_with_free_capital
from .inputs import Inputs
from .least_capital import every_book_needs_capital, serving_needs_more_capital
from .no_business import write_nothing
from .objective import beats, maximises_eva
from .peaks import weaker_books
from .policies import TYPICAL_SHARE, Economics, Policy
from .preparation import prepared
from .small_books import first_policy, grown_from, shrinks_to_nothing
from .starts import rough_asset_volatility, starting_books


def best_book(inputs: Inputs, solve: Solve) -> Answer:
    """The optimum over every choice of lines to leave unwritten because of a price floor."""
    if all(line.price_floor is None for line in inputs.lines):
        return _best_with_lines_open(inputs, prepared(solve))
    return best_with_floors(inputs, prepared(solve), _best_with_lines_open)


def _best_with_lines_open(inputs: Inputs, solve: Solve) -> Answer:
    if all(line.closed for line in inputs.lines):
        return write_nothing(inputs, solve)
    answer = _Search(inputs, solve).best()
    for line, row in zip(inputs.lines, answer.tables.get("lines", ()), strict=False):
        if line.closed and row["quantity"] < 1e-50:  # what NO_VOLUME leaves
            row["quantity"] = 0.0
    return answer


class _Search:
    """For one choice of lines to leave open."""

    def __init__(self, inputs: Inputs, solve: Solve) -> None:
        self.inputs, self.solve = inputs, solve
        self.economics = Economics(inputs, solve)
        self.policies = self.economics.policies
        self.starts: Sequence[Start] = LazyStarts(_all_starts, (inputs, self.policies))

    def best(self) -> Answer:
        if is_capped(self.inputs, self.solve):
            return self._best_under_caps()
        if self._is_surely_profitable():
            # That test knows claims, expenses and the cost of capital. An edit may add other costs.
            written = self._written(self.starts)
            reached = _eva_reached(written) if written.status in ("optimal", "inaccurate") else math.inf
            if reached > 0 or reached > _eva_reached(self._nothing):
                return written
        return self._gamble_or_nothing() if self.inputs.capital else self._best_if_any_pays()

    @property
    def _capital_is_free(self) -> bool:
        """The charge is read at one choice of any whole numbers, so it says nothing of the others."""
        if self.inputs.capital is not None or self.economics.capital_charge > ROUNDING:
            return False
        variables = self.solve.model(self.inputs).component_data_objects(pyo.Var)
        return all(each.fixed or each.is_continuous() for each in variables)

    @cached_property
    def _nothing(self) -> Answer:
        return write_nothing(self.inputs, self.solve)

    def _written(self, starts: Sequence[Start]) -> Answer:
        """The best book that writes some business."""
        if self._capital_is_free:
            return best_with_free_capital(self.inputs, self.economics, self.solve, starts)
        return Answer.of(self.solve(self.inputs, starts=starts))

    def _is_surely_profitable(self) -> bool:
        """Whether some line pays for capital enough to make default remote."""
        inputs = self.inputs
        if inputs.capital == 0:
            return False
        charge = 0.0 if inputs.capital else larger(self.economics.capital_charge, 0) / (1 - inputs.tax_rate)
        assets = rough_asset_volatility(inputs)
        # Beyond √(-2 ln p) standard deviations lies less than p of a normal's probability.
        limits = (inputs.max_default_ratio or 1.0, inputs.max_ruin_probability or 1.0)
        deviations = larger(4.0, sqrt(-2 * log(smaller(*limits))) + 0.5)
        return any(
            p.max_price - p.cost > p.claim * (ROUNDING + charge * expm1(deviations * (p.volatility + assets)))
            and not line.closed
            for line, p in zip(inputs.lines, self.policies, strict=True)
        )

    def _best_if_any_pays(self) -> Answer:
        """With capital to choose, or none, and no line that clearly covers its costs."""
        inputs, policies, solve, starts = self.inputs, self.policies, self.solve, self.starts
        first = first_policy(inputs, policies, solve)
        unfunded = first.status != "optimal" and inputs.capital == 0
        if unfunded and every_book_needs_capital(inputs, policies, solve, starts):
            return Answer("infeasible", message="No book of business can be written with no capital.")
        if first.status == "infeasible" or not maximises_eva(first):
            # An edited formulation may allow only a large book, or have another objective.
            whole = solve(inputs, starts=starts)
            if first.status == "optimal" and first["_eva_weight"] and first["_maximand"] <= 0:
                return Answer.of(whole) if _writes(whole) else self._nothing
            return Answer.of(first if whole.status != "optimal" and first.status == "infeasible" else whole)
        if first.status == "optimal" and first["eva"] <= 0:
            return self._nothing_unless_size_pays()
        if first.status == "optimal":
            starts = LazyStarts(_led_by, (grown_from(first), inputs, policies))
        written = self._written(starts)
        # Capital is free, but the book loses money however much it holds, so write nothing.
        reached = _eva_reached(written)
        if written.status == "unbounded" and -math.inf < reached <= _eva_reached(self._nothing):
            return self._nothing
        return written

    def _gamble_or_nothing(self) -> Answer:
        """With capital held and no line that covers its costs, only the default put can add value."""
        inputs, solve, starts, nothing = self.inputs, self.solve, self.starts, self._nothing
        unruled = inputs.replace(capital=None, max_default_ratio=None, max_ruin_probability=None)
        first = first_policy(unruled, self.policies, solve)
        if nothing.status != "optimal" or first.status == "infeasible" or not maximises_eva(first):
            return Answer.of(solve(inputs, starts=starts))
        if len(starts) > 1:
            gamble = solve(inputs, starts=starts[1:])
            # A gamble that does not pay shrinks toward no business, where a solver seldom converges.
            pays = not gamble["eva"] - nothing.outputs["eva"] < 1e-9 * gamble["money"]
            if pays or gamble.status in ("unbounded", "failed"):
                return Answer.of(gamble)
        return self._nothing_unless_size_pays()

    def _nothing_unless_size_pays(self) -> Answer:
        """A small book loses money. After an edit such as a fixed cost, a large one may still pay."""
        if self._nothing.status == "unbounded":
            return self._nothing
        if not self._capital_is_free and shrinks_to_nothing(
            self.inputs, self.solve, self.starts, self._nothing
        ):
            return self._nothing
        return _better_of(self._nothing, self._written(self.starts))

    def _best_under_caps(self) -> Answer:
        """Serve the capped lines, or shed them (see caps.py), or shrink to nothing."""
        inputs, policies, solve, starts = self.inputs, self.policies, self.solve, self.starts
        ratios = shedding_ratios(inputs, policies)
        if solve.brief and ratios:
            # In a sweep the last case's optimum would replace a single start, and it may be one that sheds.
            starts = LazyStarts(_safe_book_twice, (inputs, policies))
        served = self._written(starts)
        if served.status in ("inaccurate", "failed") and serving_needs_more_capital(inputs, policies, solve):
            return Answer("infeasible", message="The capital held is too little for the other rules.")
        if served.solution and not maximises_eva(served.solution):
            return served
        reached = _eva_reached(served) if served.status != "inaccurate" else -math.inf
        untaxed = inputs.replace(tax_rate=0.0)  # the bound must hold if an edit has lowered the tax
        ratios = [ratio for ratio in ratios if most_eva_beyond(untaxed, policies, ratio) > reached]
        if not ratios or (reached > 0 and not a_cap_binds(inputs, served)):
            return served
        shed = Answer.of(solve(inputs, starts=LazyStarts(shedding_starts, (inputs, policies, ratios))))
        rounding = 1e-9 * TYPICAL_SHARE * sum(policy.market for policy in policies)
        best = max(
            (served, shed), key=lambda each: _eva_reached(each) + rounding * (each.status == "optimal")
        )
        if inputs.capital or _eva_reached(best) > rounding:
            return best

        first = first_policy(inputs, policies, solve, *shedding_books(inputs, policies, ratios[-1]))
        if first.status == "optimal" and first["eva"] > 0:
            return Answer.of(solve(inputs, starts=[grown_from(first)]))
        if first.status != "optimal":
            return best if first.status != "inaccurate" else Answer.of(first)
        if self._nothing.status == "optimal":
            _explain_leaving(self._nothing, reached if -math.inf < reached < -rounding else None)
        return _better_of(self._nothing, served)


def _explain_leaving(nothing: Answer, eva_of_staying: float | None) -> None:
    nothing.message = "Write no business: under the price caps, no mix of lines covers its costs."
    stays = "" if eva_of_staying is None else f"Staying in business gives EVA of {amount(eva_of_staying)}. "
    nothing.notes.append(
        f"{stays}The model leaves a capped market by becoming so weak that nobody buys. "
        "To rule that out, set max_default_ratio; to withdraw one line, set its `closed`."
    )


def _better_of(nothing: Answer, written: Answer) -> Answer:
    if nothing.status == "unbounded":
        return nothing
    if written.status == "unbounded" and written.outputs.get("liabilities") and beats(written, nothing):
        return written
    if written.solution is None or not _writes(written.solution):
        return nothing
    if nothing.status == "optimal":
        is_better = not maximises_eva(written.solution) or beats(written, nothing)
    else:
        is_better = nothing.status == "infeasible" or written.outputs["eva"] > 0
    return written if is_better else nothing


def _writes(solution: Solution) -> bool:
    """A solver that heads for no business stops at a tiny book, whose ratios mean nothing."""
    return solution.status == "optimal" and solution["liabilities"] > 1e-6 * solution["money"]


def _eva_reached(answer: Answer) -> float:
    """By a feasible book, whether or not it was shown to be the best."""
    if answer.status == "inaccurate" and answer.solution:
        return answer.solution["eva"]
    return answer.outputs.get("eva", -math.inf)


def _all_starts(inputs: Inputs, policies: list[Policy]) -> list[Start]:
    return starting_books(inputs, policies) + weaker_books(inputs, policies)


def _led_by(book: Start, inputs: Inputs, policies: list[Policy]) -> list[Start]:
    return [book, *_all_starts(inputs, policies)]


def _safe_book_twice(inputs: Inputs, policies: list[Policy]) -> list[Start]:
    books = _all_starts(inputs, policies)
    return [books[0], *books]
