"""What an analyst adds to a model: constraints, with their shadow prices, and variables inside Blocks."""

from collections.abc import Collection
from typing import Any

from ..contract import Answer, Row, Solution


def own_constraints(solution: Solution, known: Collection[str], unit: Any = 1.0) -> list[Row]:
    """A row for each constraint that is not among the `known` ones, which are named without an index.

    The shadow price is the change in the objective per unit rise in the constraint's limit. `unit` undoes
    any scaling of the objective.
    """
    return [
        {"constraint": name, "binding": dual != 0, "shadow_price": unit * dual}
        for name, dual in solution.duals().items()
        if name.partition("[")[0] not in known and not name.startswith("_")
    ]


def report_additions(
    answer: Answer, solution: Solution, known: Collection[str], unit: Any = 1.0, **where: Any
) -> None:
    """Extend the tables `constraints` and `variables`. `where` labels a stage's rows, as `period=3`."""
    values = {name: value for name, value in solution.block_variables().items() if name not in answer.outputs}
    variables = [{"variable": name, "value": value} for name, value in values.items()]
    for table, rows in (("constraints", own_constraints(solution, known, unit)), ("variables", variables)):
        if rows:
            answer.tables.setdefault(table, []).extend(where | row for row in rows)
    if not where:
        answer.outputs |= {name: value for name, value in values.items() if not name.endswith("]")}
