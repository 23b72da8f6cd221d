"""What a board is told about a `chandra` answer."""

from collections.abc import Iterator

from ..contract import Row
from ..frictional.briefing import first_move
from ..interface.briefing import Briefing, Case, Mark, cost_curve, range_sentence, rounded, ruin_caveat
from ..interface.charts import Band, Chart, Figures, Lines, column
from ..interface.wording import percent

FIGURES = ("capital_raised", "expected_capital", "target_capital", "ruin_probability", "expected_cost")
SWEEP_FIGURES = ("capital_raised", "ruin_probability")
_PERIODS_DRAWN = 60
TABLES = ("path",)


def explain(case: Case) -> Briefing:
    found, inputs, path = case.outputs, case.inputs, case.tables["path"]
    unmoved = found["expected_capital"] - found["capital_raised"]
    marks = [Mark("The plan", "best", found["expected_capital"]), Mark("With no move", "today", unmoved)]
    if inputs.min_capital is not None:
        marks.append(Mark(f"Minimum capital {rounded(inputs.min_capital)}", "rule", inputs.min_capital))
    if (limit := inputs.max_ruin_probability) is not None and found["ruin_probability"] > limit * (1 - 1e-6):
        marks.append(Mark(f"Ruin probability {percent(limit)}", "rule", found["expected_capital"]))
    title = "The cost of all periods against the first one's capital"
    curve = cost_curve(case, "expected_capital", "cost", marks, title)
    today = {"capital_raised": 0.0, "expected_capital": unmoved}
    briefing = Briefing(today, curve, changes=[first_move(found)], caveats=ruin_caveat(case))
    if len(path) > 1:
        later = path[min(len(path), 10) - 1]
        briefing.changes.append(
            f"Let capital move toward {rounded(later['expected_capital'])} by period {later['period']}, and "
            "decide again each period."
        )
    # The curve keeps any rule in the later periods, so its best is not the best with the rules aside.
    if curve and all(mark.kind != "rule" for mark in marks):
        briefing.changes += range_sentence(curve, "expected capital for the first period", "the cost")
    return briefing


def charts(figures: Figures) -> Iterator[Chart]:
    if path := figures.rows("path", "expected_capital", "capital_raised", "target_capital"):
        yield _path_chart(path)
    if simulated := figures.rows("simulation", "adjustment_cost"):
        yield _simulation_chart(simulated, figures.title("adjustment_cost"))


def _path_chart(path: list[Row]) -> Chart:
    shown, title = path[:_PERIODS_DRAWN], "The capital path"
    if len(path) > len(shown):
        title += f", first {len(shown)} of {len(path):,} periods"
    periods, band = column(shown, "period"), None
    if "capital_low" in shown[0]:
        meaning = "nine outcomes in ten,\nunder random losses"
        band = Band(meaning, periods, column(shown, "capital_low"), column(shown, "capital_high"))

    def series(*columns: str) -> dict[str, tuple[list[int], list[float]]]:
        named = zip(("Optimal path", "The paper's closed form", "One-period K*"), columns, strict=False)
        return {label: (periods, column(shown, name)) for label, name in named if name in shown[0]}

    raised = series("capital_raised", "closed_form_raised")
    held = series("expected_capital", "closed_form_capital", "target_capital")
    panels = [
        Lines(raised, "period", "capital_raised", legend=False, style="first solid"),
        Lines(held, "period", "expected_capital", style="first solid", band=band),
    ]
    return Chart("path", title, panels)


def _simulation_chart(simulated: list[Row], legend: str) -> Chart:
    shown = [row for row in simulated if row["period"] <= 2 * _PERIODS_DRAWN]
    costs = sorted(set(column(shown, "adjustment_cost")))
    runs = {cost: [row for row in shown if row["adjustment_cost"] == cost] for cost in costs}

    def series(name: str) -> dict[float, tuple[list[int], list[float]]]:
        return {cost: (column(run, "period"), column(run, name)) for cost, run in runs.items()}

    panels = [
        Lines({"": series("loss")[costs[0]]}, "period", "loss", style="grey"),
        Lines(series("capital_raised"), "period", "capital_raised", legend=legend),
        Lines(series("expected_capital"), "period", "expected_capital", legend=False),
        Lines(series("closing_capital"), "period", "closing_capital", legend=False),
    ]
    return Chart("simulation", "The policy under random losses", panels)
