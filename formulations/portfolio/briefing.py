"""What a board is told about a `portfolio` answer."""

import itertools
from dataclasses import replace
from typing import Any

from ..interface.briefing import Briefing, Case, Curve, Mark, capital_change
from ..interface.wording import listed, percent
from ..simulation.event_rates import NOT_MONEY
from ..simulation.sources import given
from .charts import charts
from .meeting import gain, limits, sections
from .treaties import treaties_of
from .views import Tables, is_renewal, screen

__all__ = ["charts", "explain", "needs_no_solves", "scaled_assumptions", "screen"]

FIGURES = ("capital", "eva", "required_capital", "solvency_ratio", "ruin_probability")
SWEEP_FIGURES = ("default_ratio", "liabilities", "ruin_probability")
TABLES = ("plan", "plans", "placements", "levers", "treaties", "lines")
NOT_ASSUMPTIONS = (
    *("attachment", "limit", "reinstatement_rate", "weight", "aggregate_deductible", "aggregate_limit"),
    *("sliding_scale", "quoted_with", "shares", "min_line", "capital", "volumes", "weights"),
    *(f"{end}_{what}" for end in ("min", "max") for what in ("volume", "share", "weight")),
)

CSV_ONLY = ("claims_by_year",)

_NOTICEABLE = 0.005
_MOST_LETTERS = 170
"""Of one lever's moves, so that the first screen has room for them all."""


def needs_no_solves(tables: Tables) -> bool:
    """Each solve of a renewal is a search, so its report keeps to what the tables hold."""
    return is_renewal(tables)


def explain(case: Case) -> Briefing:
    inputs, found = case.inputs, case.outputs
    plan = {row["figure"]: row.get("today") for row in case.tables.get("plan", ())}
    today = {name: value for name in FIGURES if (value := plan.get(name)) is not None}
    briefing = Briefing(today, None if is_renewal(case.tables) else _frontier(case, today))
    briefing.sections = sections(case)
    if not inputs.optimise:
        briefing.heading = case.tables["plans"][0]["name"]
        return briefing
    # A lever has no gain of its own if it cannot meet the rules alone. The next one then has both.
    if "eva" in today and (levers := case.tables.get("levers")):
        briefing.bridge, waiting = [("Today", today["eva"])], []
        for row in levers:
            waiting.append(row["lever"].lower())
            if row["gain"] is not None:
                briefing.bridge.append((listed(waiting).capitalize(), row["gain"]))
                waiting = []
    if "capital" in today:
        briefing.changes += capital_change(today["capital"], found["capital"])
    if found.get("solvency_ratio", 1) < 1 - 1e-6:
        briefing.caveats.append(
            f"This plan holds only {percent(found['solvency_ratio'])} of its required capital, since no "
            "rule asks for more."
            + " The chart shows what a higher solvency ratio would cost."
            * bool(briefing.curve)
        )

    premiums = {line.name: line.premium for line in inputs.lines}
    volumes = [
        f"{'grow' if row['volume'] > 1 else 'shrink'} {row['name']} by {abs(row['volume'] - 1):.0%}"
        for row in sorted(
            case.tables["lines"], key=lambda row: -abs(row["volume"] - 1) * premiums[row["name"]]
        )
        if abs(row["volume"] - 1) > _NOTICEABLE
    ]
    weights = [
        f"{row['name']} from {asset.weight:.0%} to {row['weight']:.0%}"
        for row, asset in zip(case.tables.get("asset_mix", ()), inputs.asset_mix or (), strict=False)
        if abs(row["weight"] - asset.weight) > _NOTICEABLE
    ]
    for lever, moves in (("Reinsurance", _treaty_moves(case)), ("Volumes", volumes), ("Assets", weights)):
        fit = sum(length <= _MOST_LETTERS for length in itertools.accumulate(map(len, moves))) or 1
        if len(moves) > fit + 1:
            moves[fit:] = [f"make {len(moves) - fit} more changes, which the table of the plan lists"]
        if moves:
            briefing.changes.append(f"{lever}: {listed(moves)}.")
    if is_renewal(case.tables):
        briefing.changes += gain(case)
        briefing.limits = limits(case)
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


def _treaty_moves(case: Case) -> list[str]:
    """What to buy comes first, and what to drop last."""
    today, bought, dropped = treaties_of(case.inputs), [], []
    for row in case.tables.get("treaties", ()):
        name, now, then = row["name"], today[row["name"]].current_share, row["share"]
        if abs(then - now) <= _NOTICEABLE:
            continue
        if then <= _NOTICEABLE:
            dropped.append(f"drop {name}")
        elif now:
            bought.append(f"{'raise' if then > now else 'cut'} {name} from {now:.0%} to {then:.0%}")
        else:
            bought.append(f"buy {then:.0%} of {name}")
    return bought + dropped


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
