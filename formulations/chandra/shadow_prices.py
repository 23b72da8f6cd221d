"""The analyst's own constraints and Block variables, period by period, from the windows that hold them."""

import re
from collections import defaultdict

from ..contract import Answer, Row
from ..inspection.additions import report_additions
from .fitting import ModelPlan
from .windows import Stretch

_CONSTRAINTS = ("roll_forward",)
_INDEX = re.compile(r"(?<=[\[,])\d+(?=[\],])")


def report_by_period(answer: Answer, plan: ModelPlan, stretches: list[Stretch]) -> None:
    """A shadow price is a present value, like the cost that it changes.

    The first whole number in a name's index is taken for its period, and counted from the horizon's start.
    """
    outputs: set[str] = set()
    for solution, first, positions in stretches:
        found = Answer("optimal")
        report_additions(found, solution, _CONSTRAINTS, plan.objective_unit)
        outputs |= {name for name in found.outputs if not name.startswith("period[")}
        for table, rows in found.tables.items():
            key = "constraint" if table == "constraints" else "variable"
            by_position = defaultdict[int | None, list[Row]](list)
            for row in rows:
                index = _INDEX.search(row[key])
                by_position[int(index[0]) if index and int(index[0]) < plan.periods else None].append(row)
            listed = answer.tables.setdefault(table, [])
            listed += [{"period": None, **row} for row in by_position[None] if not first]
            for t, position in enumerate(positions.tolist(), first):
                for row in by_position[position]:
                    listed.append({"period": t + 1, **row, key: _INDEX.sub(str(t), row[key], count=1)})
                    if table == "constraints":
                        listed[-1]["shadow_price"] *= plan.beta ** (t - position)
    variables = answer.tables.get("variables", [])
    answer.outputs |= {row["variable"]: row["value"] for row in variables if row["variable"] in outputs}
