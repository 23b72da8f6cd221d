"""A model translated once, and read by the names of its components."""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np
import pyomo.core as pyo

from ...formulations.contract import Model, Output, Row, Start
from ...solvers import ModelError, Program
from ...solvers.many_cases.columns import ColumnFunction, Entries
from ...solvers.translation.program import Compiled, Problem, Vector


def _members(component: Any) -> list[Any]:
    return list(component.values()) if component.is_indexed() else [component]


def _is_public(component: Any) -> bool:
    """A leading underscore, on its own name or on its Block's, keeps a component out of the results."""
    return "._" not in f".{component.name}"


class Template:
    def __init__(self, model: Model, outputs: Mapping[str, Output]) -> None:
        self.model = model
        self.keys = {key: position for position, key in enumerate(model.input_values)}
        self.program = Program(model, list(model.input_values.values()))
        current = self.program.as_translated()
        self.own_parameters, self.initial = current.p[len(self.keys) :], current.start()
        self.outputs = outputs
        self._readers: dict[tuple[str, ...], Compiled] = {}
        rows = self.program.variables + self.program.constraints
        self._row = {id(member): row for row, member in enumerate(rows)}

    def problem(self, numbers: list[float]) -> Problem:
        return Problem(self.program, np.concatenate([numbers, self.own_parameters]))

    def start(self, problem: Problem, values: Start) -> Vector:
        """The model's initial point with some values replaced. Names that it lacks are passed over."""
        x = self.initial.copy()
        for name, given in values.items():
            rows = self.program.keep(("rows", name), partial(self.rows, name)) if self.has(name) else []
            each = [given] * len(rows) if isinstance(given, float) else np.broadcast_to(given, len(rows))
            for row, value in zip(rows, each, strict=True):
                if row is not None:
                    x[row] = value
        return problem.clip(x)

    def _find(self, name: str) -> Any:
        if name == "objective":  # the analyst's own, if `run` has restated it for the solver
            restated = self.model.component("_objective_as_written") is not None
            name = "_objective_as_written" if restated else self.program.objective_name
        found = self.model.component(name)
        return self.model.find_component(name) if found is None and not name.isidentifier() else found

    def has(self, name: str) -> bool:
        return self._find(name) is not None

    def component(self, name: str) -> Any:
        found = self._find(name)
        if found is None:
            raise ModelError(f"The model has no `m.{name}`, which its `run` function needs. Put it back.")
        return found

    def rows(self, name: str) -> list[int | None]:
        """Where a variable's or a constraint's members stand in the program, if they do."""
        return [self._row.get(id(member)) for member in _members(self.component(name))]

    def read(self, name: str, x: Vector, p: Vector) -> Any:
        values = self.reader((name,))(x, p)
        return values if self.component(name).is_indexed() else float(values[0])

    def tabulate(self, numbers: list[float], names: tuple[str, ...], variable: str, values: Vector) -> Any:
        return self.function(names, (variable,), self.initial, self.problem(numbers).p)(np.asarray(values))

    def function(
        self, names: tuple[str, ...], arguments: tuple[str, ...], x: Entries | Vector, p: Entries | Vector
    ) -> Callable[..., Any]:
        """The named components as a function of some variables and parameters, with the rest at x and p."""
        evaluate, places = (
            self.column_reader(names),
            self.program.keep(("places", arguments), lambda: list(map(self._place, arguments))),
        )
        fixed = list(x), list(p)

        def at(*values: Any) -> Any:
            point = [fixed[0].copy(), fixed[1].copy()]
            for (vector, position), value in zip(places, values, strict=True):
                point[vector][position] = value
            return evaluate(*point)

        return at

    def _place(self, name: str) -> tuple[int, int]:
        """0 for a variable or 1 for a parameter, and its position among those."""
        if name in self.keys and not self.has(name):
            return 1, self.keys[name]
        component = self.component(name)
        for vector, members in enumerate((self.program.variables, self.program.parameters)):
            for position, member in enumerate(members):
                if member is component:
                    return vector, position
        raise ModelError(f"No constraint or objective uses `m.{name}`, which its `run` function must move.")

    def column_reader(self, names: tuple[str, ...]) -> ColumnFunction:
        return self.program.keep(("columns", names), lambda: self._over_columns(self._members_of(names)))

    def _over_columns(self, expressions: list[Any]) -> ColumnFunction:
        return ColumnFunction([self.program.x, self.program.p], list(map(self.program.symbolic, expressions)))

    def _members_of(self, names: tuple[str, ...]) -> list[Any]:
        return [member for name in names for member in _members(self.component(name))]

    @cached_property
    def block_variables(self) -> tuple[str, ...]:
        """The variables inside Blocks, member by member."""
        blocks = list(self.model.block_data_objects(active=True))[1:]
        members = (
            each for block in blocks for each in block.component_data_objects(pyo.Var, descend_into=False)
        )
        return tuple(
            member.name
            for member in members
            if (id(member) in self._row or member.fixed) and _is_public(member)
        )

    def reader(self, names: tuple[str, ...]) -> Compiled:
        if names not in self._readers:
            self._readers[names] = self.program.reader(self._members_of(names))
        return self._readers[names]

    def report(self, x: Vector, p: Vector) -> tuple[dict[str, float], dict[str, list[Row]]]:
        reader = self.program.keep("report", lambda: self.program.reader(self._layout[0]))
        return self.lay_out((reader(x, p) + 0.0).tolist())  # adding zero turns -0.0 into 0.0

    def column_report(self, x: Entries, p: Entries) -> Any:
        return self.program.keep("column report", lambda: self._over_columns(self._layout[0]))(x, p)

    @property
    def reported(self) -> list[Any]:
        return self._layout[0]

    def lay_out(self, reported: Iterable[Any]) -> tuple[dict[str, float], dict[str, list[Row]]]:
        """The values of the reported expressions, as outputs and tables."""
        (_, singles, tables), values = self._layout, iter(reported)
        outputs = dict(zip(singles, values, strict=False))
        return outputs, {
            table: [{"name": label, **dict(zip(columns, values, strict=False))} for label in labels]
            for table, (labels, columns) in tables.items()
        }

    @cached_property
    def _layout(self) -> tuple[list[Any], list[str], dict[str, tuple[list[Any], list[str]]]]:
        """Reports what OUTPUTS names. A formulation without OUTPUTS reports its objective and variables."""
        names = list(self.outputs) or [
            "objective",
            *(each.name for each in self.model.component_objects(pyo.Var, active=True) if _is_public(each)),
        ]
        named = {name: self._find(name) for name in names}
        kinds = (pyo.Var, pyo.Expression, pyo.Param, pyo.Objective)
        found = {name: part for name, part in named.items() if part is not None and part.ctype in kinds}
        singles = [name for name, part in found.items() if not part.is_indexed()]
        expressions = [found[name] for name in singles]
        groups: dict[str, list[str]] = {}
        for name, part in found.items():
            if part.is_indexed():
                index = part.index_set()
                groups.setdefault(index.name if self._find(index.name) is index else name, []).append(name)
        tables = {}
        for table, columns in groups.items():
            indices = [i for i in found[columns[0]] if all(i in found[column] for column in columns)]
            expressions += [found[column][i] for i in indices for column in columns]
            labels = [", ".join(map(str, i)) if isinstance(i, tuple) else i for i in indices]
            tables[table] = (labels, columns)
        return expressions, singles, tables
