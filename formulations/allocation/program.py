"""Solving for the assets. The program sees the default put through cuts, which are its tangents.

So the program's size does not depend on the number of scenarios, and an edit to the put reaches it.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import pyomo.core as pyo

from ...data.errors import Fault, InputError
from ..contract import Answer, Model, NoOptimum, Solution, Solve
from ..inspection.additions import report_additions
from ..inspection.evaluation import outer_factor
from ..interface.wording import amount
from .inputs import Inputs

_STEP = 1e-7
"""For a slope, as a share of the assets. Assets within two steps of each other count as the same."""
_TOLERANCE = 1e-6
_MOST_CUTS = 100
_TABLES = ("scenarios", "events", "event_rates", "lines", "correlation", "asset_liability_correlation")
_COMPONENTS = {
    *("scaled_assets", "scaled_put", "assets", "default_put", "cuts", "cut", "target", "held", "objective"),
    "input_values",
}
"""Those of the bundled program. Any other is the analyst's."""

Put = Callable[[float], float]
"""The firm's default put, as a function of its assets."""


@dataclass(frozen=True)
class Cut:
    """The put at some assets, and its slope there."""

    assets: float
    put: float
    slope: float
    scale: float
    """A size of put that the cut is divided by, which leaves its coefficients near 1."""

    def at(self, assets: float) -> float:
        return self.put + self.slope * (assets - self.assets)


@dataclass(frozen=True)
class BalanceSheet:
    """What `build` is given."""

    liabilities: float
    cuts: list[Cut]
    asset_scale: float
    put_scale: float
    inputs: Inputs
    """The calibration, less its tables."""


@functools.lru_cache(maxsize=16)
def _has_additions(m: Model) -> bool:
    return not _COMPONENTS.issuperset(m.component_map())


def _name_scale(m: Model) -> None:
    objective = next(m.component_data_objects(pyo.Objective, active=True))
    m._scale = pyo.Expression(expr=outer_factor(objective.expr))


def _pin_put(m: Model) -> None:
    """Make the last cut an equation. It touches the put at the assets chosen, so the put is then exact."""
    _name_scale(m)
    last = list(m.cut.values())[-1]
    low, body, high = last.to_bounded_expression()
    last.set_value(body == (high if low is None else low))


class AssetProgram:
    """Solves one case, and keeps the solution so that an analyst's additions can be reported."""

    def __init__(self, inputs: Inputs, solve: Solve) -> None:
        self._inputs, self._solve = inputs.replace(**dict.fromkeys(_TABLES)), solve
        self._solution: Solution | None = None
        self._notes: list[str] = []

    def best_assets(self, put: Put, liabilities: float, start: float) -> float:
        """`start` is the assets that are given, or else the least that meet the target alone."""
        blank = BalanceSheet(1.0, [Cut(1.0, 1.0, -1.0, 1.0)], 1.0, 1.0, self._inputs)
        if self._inputs.assets is not None and not _has_additions(self._solve.model(blank)):
            return start
        asset_scale = float(start or liabilities)
        cuts = [_cut_at(put, float(start), asset_scale, float(liabilities))]
        for _ in range(_MOST_CUTS):
            sheet = BalanceSheet(float(liabilities), cuts, asset_scale, cuts[-1].scale, self._inputs)
            solution = self._solve(sheet, amend=_name_scale)
            if solution.status != "optimal":
                raise NoOptimum(solution.status, solution.message)
            assets = max(solution["assets"], 0.0)
            near = [cut for cut in cuts if abs(cut.assets - assets) <= 2 * _STEP * (assets or asset_scale)]
            if near:
                self._solution = self._with_true_put(solution, sheet, near[-1])
                self._note_if_not_convex(cuts, put(0.0))
                # Prefer `start`, which is exact: at a kink, a solver's error would move the ruin probability.
                return start if near[0] is cuts[0] else max(self._solution["assets"], 0.0)
            cuts = [*cuts, _cut_at(put, assets, asset_scale, cuts[-1].scale)]
        raise NoOptimum("inaccurate", f"The assets were still moving after {_MOST_CUTS} cuts on the put.")

    def _with_true_put(self, solution: Solution, sheet: BalanceSheet, touching: Cut) -> Solution:
        """The cuts only bound the put from below, and the analyst's additions may depend on its value."""
        if solution["default_put"] <= touching.put + _TOLERANCE * touching.scale:
            return solution
        cuts = [*(cut for cut in sheet.cuts if cut is not touching), touching]
        pinned = self._solve(replace(sheet, cuts=cuts), amend=_pin_put)
        if (
            pinned.status != "optimal"
            or abs(pinned["assets"] - solution["assets"]) > _TOLERANCE * sheet.asset_scale
            or not math.isclose(pinned.objective, solution.objective, rel_tol=_TOLERANCE, abs_tol=_TOLERANCE)
        ):
            problem = (
                f"is wanted above its true value of {amount(touching.put)}. The objective and constraints "
                "may favour a smaller put, but never a larger one. Limit m.assets instead."
            )
            raise InputError(Fault("m.default_put", problem))
        return pinned

    def _note_if_not_convex(self, cuts: list[Cut], put_at_zero: float) -> None:
        points = [(0.0, put_at_zero), *((cut.assets, cut.put) for cut in cuts)]
        above = (cut.at(assets) - put > 1e-4 * put_at_zero for cut in cuts for assets, put in points)
        if self._inputs.assets is None and any(above):
            self._notes.append("The default put is not convex in the assets, so the optimum is local.")

    def report_additions(self, answer: Answer) -> None:
        answer.notes += self._notes
        if self._solution is not None:
            outputs, tables = self._solution.report()
            answer.outputs |= {name: value for name, value in outputs.items() if name not in answer.outputs}
            answer.tables |= {name: rows for name, rows in tables.items() if name not in answer.tables}
            report_additions(answer, self._solution, _COMPONENTS, 1 / abs(self._solution["_scale"]))


def _cut_at(put: Put, assets: float, asset_scale: float, scale_if_flat: float) -> Cut:
    """The slope is taken from below, since the put is flat above the assets that cover every scenario."""
    other = assets * (1 - _STEP) if assets else _STEP * asset_scale
    value = float(put(assets))
    slope = (value - float(put(other))) / (assets - other)
    return Cut(assets, value, slope, abs(slope) * asset_scale or scale_if_flat)
