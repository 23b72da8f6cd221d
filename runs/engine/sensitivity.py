"""How the objective and the optimal capital move with each numeric input."""

import math
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from ...data.errors import InputError
from ...data.inputs.calibration import Calibration
from ...data.inputs.overrides import kind_of
from ...formulations.contract import Output, Row
from ...formulations.schema import about
from ..wording import title_of
from .case import CaseSolver, collect_notes
from .parameters import keyed_numbers
from .result import Result
from .solving import Solution

MOST_RESOLVED = 200
_LONG_LIST = 24
_STEP = 1e-4


class _Inputs:
    """The numbers that can be moved, each by its `--set` key."""

    def __init__(self, calibration: Calibration) -> None:
        self.calibration, self.checked, schema = calibration, calibration.inputs(), calibration.schema
        numbers = dict(keyed_numbers(self.checked))
        self.members: dict[str, dict[str, float]] = {}
        """The numbers that move when a key does."""
        self._matrices = {name for name in schema.model_fields if kind_of(schema, name) == "matrix"}
        for name in (name for name in self._matrices if getattr(self.checked, name)):
            labels = [row.name for row in getattr(self.checked, about(schema, name, "over"))]
            for i, j in zip(*np.triu_indices(len(labels), 1), strict=True):
                pair = (f"{name}.{labels[i]}.{labels[j]}", f"{name}.{labels[j]}.{labels[i]}")
                self.members[pair[0]] = {key: numbers[key] for key in pair}
        series = {
            key: ".".join("*" if part.isdigit() else part for part in key.split(".")) for key in numbers
        }
        lengths = Counter(series.values())
        for key, number in numbers.items():
            if key.partition(".")[0] not in self._matrices:
                # A long series moves as a whole, each entry by the same amount.
                self.members.setdefault(series[key] if lengths[series[key]] > _LONG_LIST else key, {})[
                    key
                ] = number
        money = [
            abs(n) for key, n in numbers.items() if "." not in key and about(schema, key, "unit") == "money"
        ]
        self._money = max(money, default=1.0)

    def value(self, key: str) -> float:
        values = list(self.members[key].values())
        return math.fsum(values) / len(values)

    def step(self, key: str) -> float:
        unit = about(self.calibration.schema, key.partition(".")[0], "unit")
        return _STEP * (
            abs(self.value(key)) or {"money": self._money, "per money": 1e-3 / self._money}.get(unit, 0.01)
        )

    def moved(self, key: str, change: float) -> Any:
        """None if the inputs would no longer be valid."""
        changes = {member: number + change for member, number in self.members[key].items()}
        try:
            return self.calibration.override(changes).inputs()
        except InputError:
            return None


def _jumps(change: dict[int, float], level: float) -> bool:
    """Whether one step moves the objective far more than the next, as when two layers come to overlap."""
    moves = abs(np.diff([value for _, value in sorted((change | {0: 0.0}).items())]))
    return bool(moves.max() > 20 * moves.min() and moves.max() > 0.1 * _STEP * abs(level))


def _resolved(
    inputs: _Inputs, key: str, names: list[str], base: Result, solver: CaseSolver
) -> list[float] | None:
    """Slopes by differences: central, or one-sided at the edge of an input's range or beside a jump.

    None if it cannot move.
    """
    step = inputs.step(key)
    for weights in ({-1: -0.5, 1: 0.5}, {0: -1.5, 1: 2.0, 2: -0.5}, {0: 1.5, -1: -2.0, -2: 0.5}):
        cases = {steps: inputs.moved(key, steps * step) for steps in weights if steps}
        if None in cases.values():
            continue
        results = {0: base} | {steps: solver(case) for steps, case in cases.items()}
        if all(result.status == "optimal" for result in results.values()):
            changes = [
                {steps: results[steps].outputs.get(name, math.nan) - base.outputs[name] for steps in weights}
                for name in names
            ]
            if _jumps(changes[0], base.outputs[names[0]]):
                continue
            return [sum(weights[steps] * change[steps] for steps in weights) / step for change in changes]
    return None


def _from_conditions(inputs: _Inputs, key: str, names: list[str], solution: Any) -> list[float] | None:
    if not isinstance(solution, Solution) or not all(solution.template.has(name) for name in names):
        return None
    if not inputs.members[key].keys() <= solution.template.keys.keys():
        return None
    slopes = [sum(solution.slope(member, name) for member in inputs.members[key]) for name in names]
    return slopes if np.isfinite(slopes).all() else None


def with_sensitivities(result: Result, calibration: Calibration, solved_by: CaseSolver) -> Result:
    summary = solved_by.formulation.summary
    roles = {
        role: name
        for role, name in (("objective", summary.objective), ("capital", summary.capital))
        if name in result.outputs
    }
    if "objective" not in roles:
        note = (
            f"There are no sensitivities: SUMMARY names `{summary.objective}`, which is not an output here."
        )
        return replace(result, notes=[*result.notes, note])
    names = [str(name) for name in roles.values()]
    levels = [result.outputs[name] for name in names]
    solver, rows, skipped = CaseSolver(solved_by.formulation, brief=True), list[Row](), 0
    with collect_notes():
        inputs = _Inputs(calibration)
        exact = {
            key: _from_conditions(inputs, key, names, solved_by.answer.solution) for key in inputs.members
        }
        # Re-solve first where the optimality conditions give no slope, then the largest effects.
        order = sorted(
            exact,
            key=lambda key: (
                -abs(slopes[0] * inputs.value(key)) if (slopes := exact[key]) else -math.inf,
                key.count("."),
            ),
        )
        for rank, key in enumerate(order):
            again = _resolved(inputs, key, names, result, solver) if rank < MOST_RESOLVED else None
            slopes, value = exact[key] or again, inputs.value(key)
            if slopes is None or (again is None and rank < MOST_RESOLVED):
                skipped += 1
                continue
            row: Row = {"input": key, "value": value}
            for role, slope, level in zip(roles, slopes, levels, strict=True):
                row |= {
                    f"{role}_slope": slope,
                    f"{role}_elasticity": slope * value / level if level else None,
                }
            row |= {"method": "conditions" if exact[key] else "re-solves", "resolve_gap": None}
            if exact[key] and again:
                floors = [1e-4 * abs(level) * _STEP / inputs.step(key) + 1e-300 for level in levels]
                row["resolve_gap"] = max(
                    abs(a - b) / (abs(b) + floor) for a, b, floor in zip(slopes, again, floors, strict=True)
                )
            rows.append(row)
    rows.sort(key=lambda row: -abs(row["objective_slope"] * inputs.step(row["input"])))

    reason = (
        f"only {MOST_RESOLVED} are re-solved"
        if len(order) > MOST_RESOLVED
        else "they cannot move alone, as a weight cannot"
    )
    notes = [f"{skipped} inputs have no sensitivity: {reason}."] if skipped else []
    if kinked := [row["input"] for row in rows if (row["resolve_gap"] or 0) > 0.01]:
        notes.append(
            f"Re-solves disagree for {', '.join(kinked[:6])}: a rule starts or stops binding nearby."
        )
    labels = {"resolve_gap": Output("Gap to re-solves")}
    for role, name in zip(roles, names, strict=True):
        title = title_of(name, result.labels)
        labels |= {
            f"{role}_slope": Output(f"{title}: slope"),
            f"{role}_elasticity": Output(f"{title}: elasticity"),
        }
    return replace(
        result,
        rows=result.rows | {"sensitivity": rows},
        notes=result.notes + notes,
        labels=result.labels | labels,
    )
