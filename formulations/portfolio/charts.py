"""The charts of a `portfolio` answer: its towers, its risk, its rival plans and its prices."""

import math
from collections.abc import Iterator
from typing import Any

from ..contract import Row
from ..interface.charts import (
    Bars,
    Chart,
    Figures,
    GrossAndNet,
    Layer,
    Plans,
    Point,
    ReturnPeriods,
    Tower,
    Towers,
    column,
)
from ..interface.wording import amount, percent
from .exhibits import MOST_PLANS
from .renewal_faults import BEST_PLAN

_MOST_TOWERS = 6
_MOST_RISKS = 4


def charts(figures: Figures) -> Iterator[Chart | Towers]:
    by_period = figures.rows("return_periods", "plan_name", "risk", "gross", "net")
    if bought := figures.rows("programme", "plan_name", "covers", "share"):
        # A plan that buys nothing has no rows in `programme`.
        yield _towers(bought, list(dict.fromkeys(row["plan_name"] for row in (*by_period, *bought))))
    if by_period:
        risks = list(_grouped(by_period, "risk").items())[:_MOST_RISKS]
        panels = [
            ReturnPeriods(risk, {plan: _curves(each) for plan, each in _grouped(rows, "plan_name").items()})
            for risk, rows in risks
        ]
        yield Chart(
            "return_periods",
            f"{'Before and after reinsurance' if bought else 'Risk'}, by return period",
            panels,
        )
    yield from _value_and_risk(figures)
    if prices := figures.rows("prices", "plan", "line", "rate_adequacy"):
        by_plan = dict(list(_grouped(prices, "plan").items())[:MOST_PLANS])
        lines = [str(line) for line in column(next(iter(by_plan.values())), "line")]
        series = {plan: column(rows, "rate_adequacy") for plan, rows in by_plan.items()}
        bars = Bars(lines, series, "rate_adequacy", "Rate above (+) or below (−) technical", of_plans=True)
        whose = f", under {next(iter(series))}" * (len(series) == 1)
        yield Chart("prices", f"Each line's rate against its technical price{whose}", [bars])


def _grouped(rows: list[Row], key: str) -> dict[str, list[Row]]:
    groups: dict[str, list[Row]] = {}
    for row in rows:
        groups.setdefault(str(row[key]), []).append(row)
    return groups


def _towers(bought: list[Row], plans: list[str]) -> Towers:
    groups = _grouped(bought, "covers")
    dearest = sorted(groups, key=lambda covers: -sum(row["ceded_premium"] or 0 for row in groups[covers]))
    towers = [
        Tower(covers, {plan: [_layer(row) for row in rows if row["plan_name"] == plan] for plan in plans})
        for covers, rows in groups.items()
        if covers in dearest[:_MOST_TOWERS]
    ]
    part = f": the {len(towers)} towers that cost most, of {len(groups)}" * (len(towers) < len(groups))
    return Towers("towers", f"The programme{part}", towers)


def _layer(row: Row) -> Layer:
    attachment, limit, period = row["attachment"], row["treaty_limit"], row["attachment_period"]
    note = percent(round(row["share"], 3))
    if attachment is not None:
        note += f" of {amount(limit) if limit else 'unlimited'} xs {amount(attachment)}"
    if period is None:
        note += ", pays in no scenario"
    elif period >= 1.05:
        note += f", pays 1 year in {amount(period, 2)}"
    return Layer(row["name"], note, row["share"], attachment or 0, (attachment or 0) + (limit or math.inf))


def _curves(rows: list[Row]) -> GrossAndNet:
    limits = [
        Point(row["rule_name"], row["return_period"], row["rule_limit"])
        for row in rows
        if row["rule_limit"] is not None
    ]
    return GrossAndNet(column(rows, "return_period"), column(rows, "gross"), column(rows, "net"), limits)


def _value_and_risk(figures: Figures) -> Iterator[Chart]:
    def points(rows: list[Row], label: str = "") -> list[Point]:
        return [
            Point(row.get("name", label), row["solvency_ratio"], row["eva"])
            for row in rows
            if None not in (row.get("solvency_ratio"), row.get("eva"))
        ]

    plans, placements = figures.rows("plans", "name", "breaks"), figures.rows("placements", "rank")
    named = [row for row in plans if row["name"] != BEST_PLAN]
    best = [row for row in plans if row["name"] == BEST_PLAN] or placements[:1]
    kinds: Any = {
        "best": points(best, BEST_PLAN),
        "runner-up": points(placements[1:]),
        "allowed": points([row for row in named if not row["breaks"]]),
        "barred": points([row for row in named if row["breaks"]]),
    }
    frontier, title = [row for row in figures.rows("frontier", "plan") if row["plan"] == "best"], "Frontier"
    if not frontier:
        frontier, title = (
            figures.rows("placement_frontier"),
            title + ", with the same yes-or-no choices" * bool(placements),
        )
    if sum(map(len, kinds.values())) > 1 or (best and frontier):
        panel = Plans("solvency_ratio", "eva", kinds, points(frontier), title)
        yield Chart("value_and_risk", "Value against safety", [panel])
