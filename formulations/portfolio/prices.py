"""What each line should charge and what it earns on its capital, and what each treaty's capital costs."""

import math
from collections.abc import Mapping

from ..contract import Answer, Row
from ..interface.wording import listed, percent
from ..scenarios.optimum import Optimum
from ..scenarios.slopes import Slopes
from ..scenarios.valuation import Valuation
from .comparison import stated_plans
from .euler import Allocation, allocate
from .faults import is_reserves
from .inputs import Inputs
from .margins import Margins, mean_at, total_of
from .plans import BOUGHT, solvency_ratio, todays_plan, valued
from .renewal_faults import BEST_PLAN, TODAYS_PLAN
from .technical_premium import price_lines, value_at_own_solvency_ratio, value_at_shadow_prices

_NEEDED = ("line_premium", "expenses", "liabilities", "paid", "assets", "profit", "net_result", "discount")
"""The parts of the model that are read here, and that an edited copy could do without."""
_IN_LINES = ("capital_share", "return_on_capital", "technical_premium", "rate_adequacy")
_MUCH_UNEXPLAINED = 0.1
_ROUNDING = 1e-9


def add_prices(inputs: Inputs, case: Optimum, answer: Answer) -> None:
    """For today's plan, and for the one whose outputs the answer has: the best, or else the first."""
    m, today = case.start.model, todays_plan(inputs, case.start)
    if missing := [f"m.{name}" for name in _NEEDED if not hasattr(m, name)]:
        answer.notes.append(f"The lines have no prices, since the model has no {listed(missing)}.")
        return
    if answer.solution is None:
        stated = stated_plans(inputs, case.start)
        main = next(iter(stated))
        plans = {
            name: _PricedPlan(inputs, valued(plan, case.start))
            for name, plan in stated.items()
            if name == main or plan.is_todays
        }
    else:
        plans = {TODAYS_PLAN: _PricedPlan(inputs, valued(today, case.start))} if today.is_todays else {}
        main, plans[BEST_PLAN] = BEST_PLAN, _PricedPlan(inputs, case.valuation, answer.solution.duals())

    for name, plan in plans.items():
        for table, rows in plan.tables.items():
            if rows:
                answer.tables.setdefault(table, []).extend({"plan": name} | row for row in rows)
        if abs(unexplained := plan.allocation.unexplained) > _MUCH_UNEXPLAINED:
            answer.notes.append(
                f"The shares of required capital under {name} are rough. Euler's rule did not add up, so "
                f"each part was moved by {percent(round(abs(unexplained), 2))}."
            )
    for row in answer.tables["lines"]:
        row |= {key: plans[main].lines[row["name"]].get(key) for key in _IN_LINES}
    for row in answer.tables["treaties"]:
        row |= {key: plans[main].treaties[row["name"]][key] for key in ("cost_of_relief", "cost_of_capital")}


class _PricedPlan:
    def __init__(self, inputs: Inputs, at: Valuation, duals: Mapping[str, float] | None = None) -> None:
        """Only an optimum has `duals`."""
        m, slopes = at.model, Margins(at)
        self._at, self.allocation = at, allocate(at)
        self._ratio, self._hurdle = solvency_ratio(at, at(m.required_capital)), _cost_of_capital(at)
        self._reserves = {line.name for line in inputs.lines if is_reserves(line)}
        written = [line for line in m.lines if line not in self._reserves]

        value = value_at_own_solvency_ratio(slopes) if duals is None else value_at_shadow_prices(at, duals)
        prices = price_lines(slopes, value, written)
        returns = {line: _combined_ratios(at, line) | self._return_of(line) for line in written}
        self.lines = {line: prices[line] | returns[line] for line in written}
        self.lines |= {line: {"capital_share": self._share_of(line)} for line in self._reserves}
        self.treaties = self._treaties(slopes)
        self.tables = {
            "prices": [{"line": line} | row for line, row in prices.items()],
            "returns": [{"line": line} | row for line, row in returns.items()],
            "relief": [{"treaty": treaty} | row for treaty, row in self.treaties.items()],
            "capital_shares": _parts(self.allocation, self._reserves),
        }

    def _share_of(self, line: str) -> float:
        """A plan that requires no capital has no shares of it."""
        required = math.nan if math.isnan(self._ratio) else self._at(self._at.model.required_capital)
        return self.allocation.net_lines[line] / required

    def _return_of(self, line: str) -> Row:
        at, m, share = self._at, self._at.model, self._share_of(line)
        capital = share * at(m.capital)
        return {
            "capital_share": share,
            "allocated_capital": capital,
            "net_result": at(m.net_result[line]),
            "return_on_capital": _over(at, at(m.net_result[line]), capital),
            "cost_of_capital": self._hurdle,
        }

    def _treaties(self, slopes: Margins) -> dict[str, Row]:
        """At the margin, and stated for a 100% share."""
        at, m, costs, rows = self._at, self._at.model, slopes.of_reinsurance_cost(), {}
        for treaty in m.treaties:
            whole = at(m.whole[treaty]) if at(m.whole[treaty]) > BOUGHT else 0.0
            cost = whole * float(costs @ slopes.of_one(m.cover[treaty])) + 0.0
            freed = whole * self._ratio * self.allocation.freed[treaty] + 0.0
            rows[treaty] = {
                "share": share if (share := at(m.share[treaty])) > BOUGHT else 0.0,
                "margin_ceded": cost,
                "capital_freed": freed,
                "cost_of_relief": _over(at, cost, freed),
                "cost_of_capital": self._hurdle,
            }
        return rows


def _cost_of_capital(at: Valuation) -> float:
    """The profit before tax that makes up for holding one more unit of capital."""
    m = at.model
    in_capital, in_profit = Slopes(at, [m.capital, m.profit])(m.eva)
    return float(-in_capital / in_profit) + 0.0 if in_profit else math.nan


def _combined_ratios(at: Valuation, line: str) -> Row:
    """Not discounted. A quota share's stated commission lowers the expenses, and not the premium ceded."""
    m = at.model
    treaties = [treaty for treaty in m.treaties if (treaty, line) in m.paid]
    paid = {treaty: at(m.paid[treaty, line]) for treaty in treaties}
    commission = sum(
        premium * (at(m.subject_premium[treaty] / m.plan_premium[treaty]) - 1)
        for treaty, premium in paid.items()
        if premium and treaty in m.subject_premium
    )
    recovered = mean_at(at, total_of(m, (m.recovered[treaty, line] for treaty in treaties)))
    premium, costs = at(m.line_premium[line]), mean_at(at, m.claims[line]) + at(m.expenses[line])
    net_premium = premium - sum(paid.values()) - commission
    return {
        "combined_ratio": _over(at, costs, premium),
        "net_combined_ratio": _over(at, costs - recovered - commission, net_premium),
    }


def _parts(allocation: Allocation, reserves: set[str]) -> list[Row]:
    kinds = {
        "line": {name: part for name, part in allocation.lines.items() if name not in reserves},
        "reserves": {name: part for name, part in allocation.lines.items() if name in reserves},
        "treaty": allocation.treaties,
        "asset": allocation.assets,
    }
    return [
        {"kind": kind, "part": name, "capital_required": part}
        for kind, parts in kinds.items()
        for name, part in parts.items()
    ]


def _over(at: Valuation, amount: float, base: float) -> float:
    """A ratio to an amount that is not positive would mislead."""
    return amount / base if base > _ROUNDING * at(at.model.money) else math.nan
