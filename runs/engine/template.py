"""A formulation built and translated once, to serve every case of the same shape.

`build` is handed inputs whose numbers are mutable Params with no value yet. If it succeeds, the model
cannot depend on those numbers, and later cases only change them. An input whose number `build` does
need, say for an `if`, is frozen: each new value of it gets a model of its own.
"""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.core as pyo

from ...formulations.contract import Model, Output, Row, Start
from ...solvers import ModelError, Program
from ...solvers.program import Compiled, Problem, Vector
from .formulation_errors import refuse_loose_comparisons, watched_pyomo
from .parameters import keyed_numbers, swap_numbers

Builder = Callable[[Any], Model]


def _field(key: str) -> str:
    return key.partition(".")[0]


def _build_hiding(build: Builder, inputs: Any, frozen: frozenset[str]) -> Model:
    numbers = dict(keyed_numbers(inputs))
    parameters = pyo.Param(list(numbers), mutable=True, within=pyo.Any, doc="The inputs, by their keys")
    parameters.construct()
    hidden = swap_numbers(inputs, lambda key, number: number if _field(key) in frozen else parameters[key])
    with watched_pyomo():
        model = build(hidden)
    if not isinstance(model, pyo.ConcreteModel):
        raise ModelError(f"build returned {type(model).__name__}. End it with `return m`, a ConcreteModel.")
    refuse_loose_comparisons(model)
    for key, number in numbers.items():
        parameters[key] = number
    model.add_component("input_values", parameters)
    return model


def build_parametric(build: Builder, inputs: Any, frozen: frozenset[str]) -> tuple[Model, frozenset[str]]:
    """The model, and the inputs that had to be frozen. `frozen` is the first guess at those."""
    try:
        return _build_hiding(build, inputs, frozen), frozen
    except Exception:
        fields = list(dict.fromkeys(_field(key) for key, _ in keyed_numbers(inputs)))
    # A mistake in the formulation shows itself here, with plain numbers.
    frozen = frozenset(fields)
    model = _build_hiding(build, inputs, frozen)
    for field in fields:
        try:
            model, frozen = _build_hiding(build, inputs, frozen - {field}), frozen - {field}
        except Exception:
            continue
    return model, frozen


def _members(component: Any) -> list[Any]:
    return list(component.values()) if component.is_indexed() else [component]


class Template:
    def __init__(self, model: Model, outputs: Mapping[str, Output]) -> None:
        self.model = model
        self.keys = {key: position for position, key in enumerate(model.input_values)}
        self.program = Program(model, list(model.input_values.values()))
        current = self.program.current()
        self._own_parameters, self._initial = current.p[len(self.keys) :], current.start()
        self._outputs = outputs
        self._readers: dict[tuple[str, ...], Compiled] = {}
        rows = self.program.variables + self.program.constraints
        self._row = {id(member): row for row, member in enumerate(rows)}

    def problem(self, numbers: list[float]) -> Problem:
        return Problem(self.program, np.concatenate([numbers, self._own_parameters]))

    def start(self, problem: Problem, values: Start) -> Vector:
        """The model's initial point with some values replaced. Names that it lacks are passed over."""
        x = self._initial.copy()
        for name, given in values.items():
            rows = self.rows(name) if self.has(name) else []
            for row, value in zip(rows, np.broadcast_to(given, len(rows)), strict=True):
                if row is not None:
                    x[row] = value
        return problem.clip(x)

    def _find(self, name: str) -> Any:
        return (
            self.model.find_component(self.program.objective_name)
            if name == "objective"
            else self.model.component(name)
        )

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
        values = self._reader((name,))(x, p)
        return values if self.component(name).is_indexed() else float(values[0])

    def tabulate(self, numbers: list[float], names: tuple[str, ...], variable: str, values: Vector) -> Any:
        reader, p = self._reader(names), np.concatenate([numbers, self._own_parameters])
        points = np.tile(self._initial, (len(values), 1))
        points[:, self.rows(variable)[0]] = values
        return np.array([reader(x, p) for x in points]).T

    def _reader(self, names: tuple[str, ...]) -> Compiled:
        if names not in self._readers:
            members = [member for name in names for member in _members(self.component(name))]
            self._readers[names] = self.program.reader(members)
        return self._readers[names]

    def report(self, x: Vector, p: Vector) -> tuple[dict[str, float], dict[str, list[Row]]]:
        reader, singles, tables = self._layout
        values = iter((reader(x, p) + 0.0).tolist())  # adding zero turns -0.0 into 0.0
        outputs = dict(zip(singles, values, strict=False))
        return outputs, {
            table: [{"name": label, **dict(zip(columns, values, strict=False))} for label in labels]
            for table, (labels, columns) in tables.items()
        }

    @cached_property
    def _layout(self) -> tuple[Compiled, list[str], dict[str, tuple[list[Any], list[str]]]]:
        """Reports what OUTPUTS names. A formulation without OUTPUTS reports its objective and variables."""
        names = list(self._outputs) or ["objective", *self.model.component_map(pyo.Var)]
        named = {name: self._find(name) for name in names}
        kinds = (pyo.Var, pyo.Expression, pyo.Param, pyo.Objective)
        found = {name: part for name, part in named.items() if part is not None and part.ctype in kinds}
        singles = [name for name, part in found.items() if not part.is_indexed()]
        expressions = [found[name] for name in singles]
        groups: dict[str, list[str]] = {}
        for name, part in found.items():
            if part.is_indexed():
                index = part.index_set()
                groups.setdefault(
                    index.name if self.model.component(index.name) is index else name, []
                ).append(name)
        tables = {}
        for table, columns in groups.items():
            indices = [i for i in found[columns[0]] if all(i in found[column] for column in columns)]
            expressions += [found[column][i] for i in indices for column in columns]
            labels = [", ".join(map(str, i)) if isinstance(i, tuple) else i for i in indices]
            tables[table] = (labels, columns)
        return self.program.reader(expressions), singles, tables
