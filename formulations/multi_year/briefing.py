"""What a board is told about a `multi-year` answer."""

import math
from collections.abc import Iterator, Mapping

from ..contract import Row
from ..interface.briefing import Briefing, Case, View, capital_change
from ..interface.charts import Band, Chart, Figures, Lines, column
from ..interface.wording import amount, percent
from .cautions import ASSUMPTIONS

FIGURES = ("value_added", "pay_out_above", "pay_out_ratio", "raise_to", "raise_to_ratio", "simulated_value")
SWEEP_FIGURES = ("raise_to", "repeated_optimum_value")
TABLES = ("ladder", "policies", "years")

_ON_SCREEN = ("opening_capital", "action", "capital", "solvency_ratio", "eva")
_MOST_ON_SCREEN = 9
_NOTICEABLE = 0.005
_LEVERS = {
    "volume": "Volume, where 1 is today's",
    "share": "Share of the treaty",
    "weight": "Share of the assets",
}


def needs_no_solves(tables: Mapping[str, list[Row]]) -> bool:
    """A policy takes too long to find again for each rule and assumption."""
    return True


def screen(tables: Mapping[str, list[Row]]) -> list[View]:
    ladder = tables.get("ladder", [])
    stride = math.ceil(len(ladder) / _MOST_ON_SCREEN) or 1
    rows = [{name: row[name] for name in _ON_SCREEN} for row in ladder[::-stride][::-1]]
    return [View("", "Some rows of the ladder", rows)]


def explain(case: Case) -> Briefing:
    found, first, last = case.outputs, case.tables["years"][0], case.tables["years"][-1]
    briefing = Briefing(heading="Best found")
    if "repeated_today_value" in found:
        briefing.today = {"value_added": found["repeated_today_value"]}
    for row in case.tables["ladder"]:
        if row["opening_capital"] == case.inputs.current_capital:
            closes = row["action"] == "close"
            briefing.changes += (
                ["Close the firm."] if closes else capital_change(row["opening_capital"], row["capital"])
            )
    kept = [row for row in case.tables["ladder"] if row["action"] == "keep"]
    if len(kept) > 1:
        low, high = (amount(row["capital"], 4) for row in (kept[0], kept[-1]))
        briefing.changes.append(
            f"Between capital of {low} and {high}, keep it and change the plan as the ladder shows."
        )
    if case.tables.get("rules"):
        briefing.rules.append(
            f"The chance of ending the first year in breach of a rule, before acting, is "
            f"{percent(round(first['breach_probability'], 3))}. To see what a rule costs, sweep its limit."
        )
    briefing.assumptions = [
        ASSUMPTIONS,
        f"Nothing after year {last['year']} counts, so the firm guards itself less as that year nears. Its "
        f"chance of ruin by then is {percent(last['ruin_so_far'])}.",
    ]
    return briefing


def charts(figures: Figures) -> Iterator[Chart]:
    if rows := figures.rows("ladder", "opening_capital", "pay_out", "raise"):
        yield Chart(
            "ladder", "The ladder: what to do at each level of opening capital", list(_ladder_panels(rows))
        )
    if rows := [
        row for row in figures.rows("years", "solvency_ratio_p50") if row["solvency_ratio_p50"] is not None
    ]:
        years = column(rows, "year")
        names = {95: "95% point", 75: "75% point", 50: "Median", 25: "25% point", 5: "5% point"}
        points = {each: column(rows, f"solvency_ratio_p{each}") for each in names}
        series = {names[each]: (years, points[each]) for each in (50, 95, 75, 25, 5)}
        band = Band("nine in ten of the firms still open", years, points[5], points[95])
        fan = Lines(
            series, "year", "solvency_ratio", style="first solid" if len(rows) > 1 else "points", band=band
        )
        yield Chart("solvency_fan", "The solvency ratio at each year's end, before acting", [fan])


def _ladder_panels(rows: list[Row]) -> Iterator[Lines]:
    opening = column(rows, "opening_capital")
    moves = {"Raise": (opening, column(rows, "raise"))}
    for name, closes in (("Pay out", False), ("Close and pay out", True)):
        amounts = [row["pay_out"] if (row["action"] == "close") == closes else None for row in rows]
        if any(each is not None for each in amounts):
            moves[name] = opening, amounts
    yield Lines(moves, "opening_capital", "capital", "Capital moved")
    for lever, title in _LEVERS.items():
        series = {
            name.removeprefix(f"{lever} of "): (opening, column(rows, name))
            for name in rows[0]
            if name.startswith(f"{lever} of ") and _moves(column(rows, name))
        }
        if series:
            yield Lines(
                series,
                "opening_capital",
                lever,
                title if len(series) > 1 else f"{title}: {next(iter(series))}",
            )


def _moves(values: list[float | None]) -> bool:
    known = [each for each in values if each is not None]
    return bool(known) and max(known) - min(known) > _NOTICEABLE
