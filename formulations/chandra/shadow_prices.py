"""The analyst's own constraints and Block variables, period by period, from the windows that hold them."""

import re

from ..additions import report_additions
from ..contract import Answer
from .fitting import FittedPlan
from .windows import Stretch

_CONSTRAINTS = ("roll_forward",)
_INDEX = re.compile(r"(?<=[\[,])\d+(?=[\],])")


def report_by_period(answer: Answer, plan: FittedPlan, stretches: list[Stretch]) -> None:
    """A shadow price is a present value, like the cost that it changes.

    The first whole number in a name's index is taken for its period, and counted from the horizon's start.
    """
    found, solved = Answer("optimal"), None
    for solution, opens, first, end in stretches:
        if solution is not solved:
            found, solved = Answer("optimal"), solution
            report_additions(found, solution, _CONSTRAINTS, plan.model.unit)
            answer.outputs |= found.outputs
        if not found.tables:
            return
        for table, key in (("constraints", "constraint"), ("variables", "variable")):
            for row in found.tables.get(table, ()):
                index = _INDEX.search(row[key])
                t = opens + int(index[0]) if index else None
                if t is not None and len(stretches) > 1 and not first <= t < end:
                    continue
                period = t + 1 if t is not None and t < plan.periods else None
                shifted = {"period": period, **row, key: _INDEX.sub(str(t), row[key], count=1)}
                if table == "constraints":
                    shifted["shadow_price"] *= plan.beta**opens
                answer.tables.setdefault(table, []).append(shifted)
