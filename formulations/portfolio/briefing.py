"""What a board is told about a `portfolio` answer."""

from dataclasses import replace
from typing import Any

from ..interface.briefing import Briefing, Case, Curve, Mark, capital_change
from ..interface.wording import listed, percent
from ..simulation.event_rates import NOT_MONEY
from ..simulation.sources import given
from .treaties import treaties_of

FIGURES = ("capital", "eva", "required_capital", "solvency_ratio", "ruin_probability")
SWEEP_FIGURES = ("default_ratio", "liabilities", "ruin_probability")
TABLES = ("plan", "plans", "placements", "levers", "treaties", "lines")
NOT_ASSUMPTIONS = (
    *("attachment", "limit", "reinstatement_rate", "weight", "aggregate_deductible", "aggregate_limit"),
    *("sliding_scale", "quoted_with", "shares", "min_line", "capital", "volumes", "weights"),
    *(f"{end}_{what}" for end in ("min", "max") for what in ("volume", "share", "weight")),
)

_NOTICEABLE = 0.005


def explain(case: Case) -> Briefing:
    inputs, found = case.inputs, case.outputs
    plan = {row["figure"]: row.get("today") for row in case.tables.get("plan", ())}
    today = {name: value for name in FIGURES if (value := plan.get(name)) is not None}
    briefing = Briefing(today, _frontier(case, today))
    if "eva" in today and case.tables.get("levers"):
        briefing.bridge = [
            ("Today", today["eva"]),
            *((row["lever"], row["gain"]) for row in case.tables["levers"]),
        ]
    if "capital" in today:
        briefing.changes += capital_change(today["capital"], found["capital"])
    if found.get("solvency_ratio", 1) < 1 - 1e-6:
        briefing.caveats.append(
            f"This plan holds only {percent(found['solvency_ratio'])} of its required capital, since no "
            "rule asks for more. The chart shows what a higher solvency ratio would cost."
        )

    volumes = [
        f"{'grow' if row['volume'] > 1 else 'shrink'} {row['name']} by {abs(row['volume'] - 1):.0%}"
        for row in case.tables["lines"]
        if abs(row["volume"] - 1) > _NOTICEABLE
    ]
    shares = _moves(case, "treaties", "share", [row.current_share for row in treaties_of(inputs).values()])
    weights = _moves(case, "asset_mix", "weight", [row.weight for row in inputs.asset_mix or ()])
    for lever, moves in (("Volumes", volumes), ("Share of each treaty bought", shares), ("Assets", weights)):
        if moves:
            briefing.changes.append(f"{lever}: {listed(moves)}.")
    return briefing


def scaled_assumptions(inputs: Any, factor: float) -> dict[str, dict[str, Any]]:
    lines = {line.name.casefold() for line in inputs.lines}
    changes = {
        key: replace(
            table,
            columns={
                name: column * factor if name.casefold() in lines else column
                for name, column in table.columns.items()
            },
        )
        for key in ("scenarios", "events")
        if (table := getattr(inputs, key)) is not None
    }
    scaled = {"Claims in the scenarios": changes} if changes else {}
    if rates := given(inputs, "event_rates"):
        amounts = {name: column * factor for name, column in rates.columns.items() if name not in NOT_MONEY}
        scaled["Losses in the event rates"] = {"event_rates": replace(rates, columns=rates.columns | amounts)}
    return scaled


def _moves(case: Case, table: str, column: str, today: list[float]) -> list[str]:
    return [
        f"{row['name']} from {now:.0%} to {row[column]:.0%}"
        for row, now in zip(case.tables.get(table, ()), today, strict=False)
        if abs(row[column] - now) > _NOTICEABLE
    ]


def _frontier(case: Case, today: dict[str, float]) -> Curve | None:
    traced = case if "frontier" in case.tables else case.again({"frontier": True})
    rows = [row for row in traced.tables.get("frontier", ()) if row["plan"] == "best"] if traced else []
    if len(rows) < 2:
        return None
    plans = (("Best", "best", case.outputs), ("Today", "today", today))
    marks = [
        Mark(label, kind, plan["solvency_ratio"], plan["eva"])  # type: ignore[arg-type]
        for label, kind, plan in plans
        if "solvency_ratio" in plan
    ]
    if (ratio := case.inputs.min_solvency_ratio) is not None:
        marks.append(Mark(f"Solvency ratio {percent(ratio)}", "rule", ratio))
    xs, ys = ([row[name] for row in rows] for name in ("solvency_ratio", "eva"))
    return Curve("The most value at each solvency ratio", "solvency_ratio", "eva", xs, ys, marks)
