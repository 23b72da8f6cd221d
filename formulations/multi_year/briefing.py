"""What a board is told about a `multi-year` answer."""

import math
from collections.abc import Iterator, Mapping

from ..contract import Row
from ..interface.briefing import Briefing, Case, Section, View, capital_change
from ..interface.charts import Band, Chart, Figures, Lines, column
from ..interface.wording import amount, percent
from .labels import PERCENTILES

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
        f"Nothing after year {last['year']} counts, so the firm guards itself less as that year nears. Its "
        f"chance of ruin by then is {percent(last['ruin_so_far'])}.",
    ]
    briefing.sections = _sections(case.tables)
    return briefing


def _sections(tables: Mapping[str, list[Row]]) -> list[Section]:
    def view(table: str, title: str, *columns: str) -> View:
        return View(table, title, [{name: row[name] for name in columns} for row in tables[table]])

    ladder, chances = (
        tables["ladder"],
        ("raise_probability", "breach_probability", "ruin_so_far", "closed_so_far"),
    )
    moves = (
        "opening_capital",
        "action",
        "pay_out",
        "raise",
        "capital",
        "solvency_ratio",
        "eva",
        "value_added",
    )
    levers = [name for lever in _LEVERS for name in _moving(ladder, lever)]
    plans = [view("ladder", "The decisions that change with capital", "opening_capital", *levers)] * bool(
        levers
    )
    spread = [f"capital_p{each}" for each in PERCENTILES]
    return [
        Section("Management actions in the first year", views=[view("ladder", "The ladder", *moves), *plans]),
        Section(
            "What following the policy brings",
            ["solvency_fan"],
            [
                view("years", "Each year", "year", "expected_dividend", *chances),
                view("years", "Capital at the year's end", "year", *spread),
            ],
            footnote="Dividends and raising are at a year's start. The rest are at its end, before acting.",
        ),
        Section(
            "What the policy is worth", views=[View("policies", "Under the same costs", tables["policies"])]
        ),
    ]


def charts(figures: Figures) -> Iterator[Chart]:
    if rows := figures.rows("ladder", "opening_capital", "pay_out", "raise"):
        yield Chart(
            "ladder", "The ladder: what to do at each level of opening capital", list(_ladder_panels(rows))
        )
    if (rows := figures.rows("years", "solvency_ratio_p50")) and "opening_ratio" in figures.outputs:
        fan = _fan(rows, figures.outputs["opening_ratio"])
        yield Chart("solvency_fan", "The solvency ratio at each year's end, before acting", [fan])


def _fan(rows: list[Row], today: float) -> Lines:
    years = [0, *column(rows, "year")]
    points = {each: [today, *column(rows, f"solvency_ratio_p{each}")] for each in PERCENTILES}
    series = {"Median": (years, points.pop(50))} | {
        f"{each}% point": (years, points[each]) for each in reversed(points)
    }
    band = Band("nine in ten of the firms still open", years, points[5], points[95])
    return Lines(series, "year", "solvency_ratio", style="first solid", band=band)


def _ladder_panels(rows: list[Row]) -> Iterator[Lines]:
    opening, moves = column(rows, "opening_capital"), {}
    for action, name, amounts in (
        ("close", "Close and pay out", "pay_out"),
        ("raise", "Raise", "raise"),
        ("keep", "Keep", "pay_out"),
        ("pay out", "Pay out", "pay_out"),
    ):
        if action in column(rows, "action"):
            moves[name] = opening, [row[amounts] if row["action"] == action else None for row in rows]
    title = "Capital moved" if len(moves) > 1 else next(iter(moves))
    yield Lines(moves, "opening_capital", "capital", title)
    for lever, title in _LEVERS.items():
        series = {
            name.removeprefix(f"{lever} of "): (opening, column(rows, name)) for name in _moving(rows, lever)
        }
        if series:
            named = title if len(series) > 1 else f"{title}: {next(iter(series))}"
            yield Lines(series, "opening_capital", lever, named)


def _moving(ladder: list[Row], lever: str) -> list[str]:
    """The columns of one kind of decision that are not the same in every row."""
    names = (name for name in ladder[0] if name.startswith(f"{lever} of "))
    known = {name: [each for each in column(ladder, name) if each is not None] for name in names}
    return [name for name, values in known.items() if values and max(values) - min(values) > _NOTICEABLE]
