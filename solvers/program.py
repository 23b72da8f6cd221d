"""A Pyomo model translated once, and the same model with one set of numbers."""

from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
import pyomo.core as pyo
from numpy.typing import NDArray

from .errors import ModelError
from .hessian import lagrangian_hessian
from .translate import Translator

Vector = NDArray[np.float64]

# Above this many variables and constraints, sparse algebra repays the import of SciPy.
DENSE_LIMIT = 250


class Compiled:
    """A CasADi function of NumPy vectors, called through buffers to avoid converting its arguments."""

    def __init__(self, function: Any) -> None:
        self._function = function
        self._buffer, self._run = function.buffer()
        self._inputs = [np.zeros(function.numel_in(position)) for position in range(function.n_in())]
        self._output = np.zeros(function.numel_out(0))
        for position, array in enumerate(self._inputs):
            self._buffer.set_arg(position, array.data)
        self._buffer.set_res(0, self._output.data)

    @classmethod
    def of(cls, inputs: Sequence[Any], outputs: Sequence[Any], merge: bool = False) -> "Compiled":
        """From expressions, which come back as one vector. Merging repeated terms pays for a small model."""
        return cls(ca.Function("compiled", list(inputs), [ca.densify(ca.vertcat(*outputs))], {"cse": merge}))

    def __call__(self, *values: Vector) -> Vector:
        for array, value in zip(self._inputs, values, strict=True):
            array[:] = value
        self._run()
        return self._output.copy()


class Derivatives(NamedTuple):
    """A point to second order. `rows` is x then g(x); `matrix` is [[∇²L, J'], [J, 0]]."""

    objective: float
    rows: Vector
    gradient: Vector
    matrix: Any
    size: Any
    """The matrix's absolute values."""
    finite: bool


class Program:
    """Minimise f(x, p) with lower(p) <= (x, g(x, p)) <= upper(p).

    A maximisation is stored negated. Multipliers y follow the rows, bounds first, with
    ∇f + y_x + J'y_g = 0: positive at an upper limit and negative at a lower one.
    """

    def __init__(self, model: Any, parameters: Sequence[Any] = ()) -> None:
        """`parameters` come first in p, in their order, whether or not the model uses them."""
        objectives = list(model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) > 1:
            names = ", ".join(objective.name for objective in objectives)
            raise ModelError(f"The model has several active objectives ({names}). Deactivate all but one.")
        self.model = model
        self.constraints = list(model.component_data_objects(pyo.Constraint, active=True))
        self.objective_name = objectives[0].name if objectives else "objective"
        self.sign = -1.0 if objectives and objectives[0].sense == pyo.maximize else 1.0
        self._kept: dict[Hashable, Any] = {}

        translate = self._translate = Translator()
        for parameter in parameters:
            translate(parameter, "a parameter")
        self.f = self.sign * translate(objectives[0].expr if objectives else 0.0, self.objective_name)
        parts = [constraint.to_bounded_expression() for constraint in self.constraints]
        bodies = [translate(part[1], c.name) for part, c in zip(parts, self.constraints, strict=True)]
        self._terms = [objectives[0].expr if objectives else 0.0, *(part[1] for part in parts)]
        self.g = ca.vertcat(ca.SX(0, 1), *bodies)

        used = {id(variable) for variable in translate.variables}
        declared = list(model.component_data_objects(pyo.Var))
        self.variables = [variable for variable in declared if id(variable) in used]
        self.unused = [variable for variable in declared if id(variable) not in used and not variable.fixed]
        if len(self.variables) < len(used):
            raise ModelError("An equation uses a variable that is not part of the model. Write m.x = Var().")
        if not self.variables:
            raise ModelError("No equation uses a free variable, so there is nothing to solve for.")
        self.n, self.m = len(self.variables), len(self.constraints)

        limits = [(v.lower, v.upper) for v in self.variables] + [(low, high) for low, _, high in parts]
        lower = [-np.inf if low is None else translate(low, "a lower limit") for low, _ in limits]
        upper = [np.inf if high is None else translate(high, "an upper limit") for _, high in limits]
        self.lower, self.upper = ca.SX(ca.vertcat(*lower)), ca.SX(ca.vertcat(*upper))
        self.parameters = list(translate.parameters)
        self.x, self.p = translate.symbols(self.variables), translate.symbols(self.parameters)
        self.y = ca.SX.sym("y", self.m)
        self.limits = Compiled.of([self.p], [self.lower, self.upper])
        self.values = Compiled.of([self.x, self.p], [self.f, self.g])

    def keep(self, key: Hashable, make: Callable[[], Any]) -> Any:
        """Something derived from this program, such as a solver instance, made at most once."""
        if key not in self._kept:
            self._kept[key] = make()
        return self._kept[key]

    def symbolic(self, expression: Any) -> Any:
        """Any expression of the model in terms of x and p; leaves outside both keep today's value."""
        translated = self._translate(expression, getattr(expression, "name", "an output"))
        others = self._translate.variables[self.n :] + self._translate.parameters[len(self.parameters) :]
        if not others:
            return translated
        numbers = [np.nan if leaf.value is None else leaf.value for leaf in others]
        return ca.substitute(translated, self._translate.symbols(others), ca.SX(ca.DM(numbers)))

    def reader(self, expressions: Sequence[Any]) -> Compiled:
        """A function from (x, p) to the values of the expressions."""
        return Compiled.of([self.x, self.p], [ca.SX(0, 1), *map(self.symbolic, expressions)])

    def current(self) -> "Problem":
        """The problem at the numbers that the Pyomo model holds now."""
        numbers = [pyo.value(leaf, exception=False) for leaf in self.parameters]
        if None in numbers:
            raise ModelError(f"{self.parameters[numbers.index(None)].name} has no value. Give it one.")
        return Problem(self, np.array(numbers, dtype=float))

    @cached_property
    def row_names(self) -> list[str]:
        return [component.name for component in self.variables + self.constraints]

    @cached_property
    def jacobian(self) -> Any:
        return ca.jacobian(self.g, self.x)

    @cached_property
    def hessian(self) -> tuple[Any, Any]:
        """The Hessian of weight·f + y'g, and the symbol of that weight."""
        weight = ca.SX.sym("weight")
        weights = ca.vertcat(self.sign * weight, self.y)
        return lagrangian_hessian(self.model, self._translate, self._terms, weights, self.x), weight

    @cached_property
    def second_order(self) -> tuple[Compiled, Callable[[Vector], Any]]:
        """The function behind `Problem.derivatives`, and what shapes its matrix entries."""
        hessian, weight = self.hessian
        matrix = ca.blockcat(hessian, self.jacobian.T, self.jacobian, ca.SX(self.m, self.m))
        size = self.n + self.m
        head = [self.f, self.x, self.g, ca.gradient(self.f, self.x)]
        inputs = [self.x, self.p, self.y, weight]
        if size <= DENSE_LIMIT:
            return Compiled.of(inputs, [*head, ca.vec(matrix)], merge=size <= 20), lambda flat: flat.reshape(
                size, size
            )

        from scipy.sparse import csr_array

        starts, columns = (np.array(part) for part in matrix.sparsity().get_ccs())
        compiled = Compiled.of(inputs, [*head, ca.vec(matrix.nz[:])])
        return compiled, lambda flat: csr_array((flat, columns, starts), shape=(size, size))


class Problem:
    """A program at one value of its parameters: what a solver is handed."""

    def __init__(self, program: Program, p: Vector) -> None:
        self.program, self.p, self.n = program, p, program.n
        limits = program.limits(p)
        self.lower, self.upper = limits[: limits.size // 2], limits[limits.size // 2 :]
        self.equal = self.lower == self.upper

    def outside(self, bodies: Vector) -> Vector:
        """How far each constraint is beyond its limits: negative if it is within them."""
        return np.maximum(self.lower[self.n :] - bodies, bodies - self.upper[self.n :])

    def clip(self, x: Vector) -> Vector:
        return np.minimum(np.maximum(x, self.lower[: self.n]), self.upper[: self.n])

    def start(self) -> Vector:
        """The variables' values in the Pyomo model; zero for one that has none."""
        return self.clip(np.array([variable.value or 0.0 for variable in self.program.variables]))

    def values(self, x: Vector) -> tuple[float, Vector]:
        """The objective and the constraint bodies."""
        flat = self.program.values(x, self.p)
        return float(flat[0]), flat[1:]

    def derivatives(self, x: Vector, y: Vector) -> Derivatives:
        compiled, shape = self.program.second_order
        flat = compiled(x, self.p, y[self.n :], 1.0)  # type: ignore[arg-type]
        rows_end = 1 + self.lower.size
        gradient_end = rows_end + self.n
        matrix = shape(flat[gradient_end:])
        return Derivatives(
            float(flat[0]),
            flat[1:rows_end],
            flat[rows_end:gradient_end],
            matrix,
            abs(matrix),
            bool(np.isfinite(flat).all()),
        )

    def load(self, x: Vector) -> None:
        """Put this problem's numbers, and a point, into the Pyomo model."""
        for leaf, number in zip(self.program.parameters, self.p.tolist(), strict=True):
            leaf.set_value(number)
        for variable, number in zip(self.program.variables, x.tolist(), strict=True):
            variable.set_value(number, skip_validation=True)
