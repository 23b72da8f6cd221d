"""A Pyomo model translated once, and the same model with one set of numbers."""

import copy
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
import pyomo.core as pyo
from numpy.typing import NDArray

from ..errors import ModelError
from .affine import LinearRows, linear_terms
from .components import refuse_unsupported, same_structure, structure
from .hessian import lagrangian_hessian
from .translate import Translator

Vector = NDArray[np.float64]
Positions = NDArray[np.intp]
Array = Any
"""Of any shape and type."""

# Above this many variables and constraints, sparse algebra repays the import of SciPy.
DENSE_LIMIT = 250
# Above this many variables, the check shares IPOPT's derivative functions, to save memory.
_SHARING_LIMIT = 50
# An integer's upper limit of 0.3 / 0.1 is 3, though it is computed as a little less.
_LIMIT_ROUNDING = 1e-9
_NOTHING = ca.SX(1, 1)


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
        return cls(
            ca.Function("compiled", list(inputs), [ca.densify(ca.vcat(list(outputs)))], {"cse": merge})
        )

    def __call__(self, *values: Vector) -> Vector:
        for array, value in zip(self._inputs, values, strict=True):
            array[:] = value
        self._run()
        return self._output.copy()


class Derivatives(NamedTuple):
    """Values and derivatives at a point. `rows` is x then g(x); `matrix` is [[∇²L, J'], [J, 0]]."""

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
        refuse_unsupported(model)
        objectives = list(model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) > 1:
            names = ", ".join(objective.name for objective in objectives)
            raise ModelError(f"The model has several active objectives ({names}). Deactivate all but one.")
        self.model = model
        self.constraints = list(model.component_data_objects(pyo.Constraint, active=True))
        self.objective_name = objectives[0].name if objectives else "objective"
        self.sign = -1.0 if objectives and objectives[0].sense == pyo.maximize else 1.0
        self._kept: dict[Hashable, Any] = {}
        self._given = parameters
        self._successor: Program | None = None

        translate = self._translate = Translator()
        for parameter in parameters:
            translate(parameter, "a parameter")
        parts = [_limits_and_body(constraint) for constraint in self.constraints]
        self._translate_rows([objectives[0].expr if objectives else 0.0, *(part[1] for part in parts)])
        self.n, self.m = len(self.variables), len(self.constraints)

        limits = [(v.lower, v.upper) for v in self.variables] + [(low, high) for low, _, high in parts]
        self.lower = self._column([-np.inf if low is None else low for low, _ in limits], "a lower limit")
        self.upper = self._column([np.inf if high is None else high for _, high in limits], "an upper limit")
        self.integers: Positions = np.flatnonzero([not v.is_continuous() for v in self.variables])
        """The positions in x of the Binary and Integer variables."""
        if whole := self.integers.tolist():
            self.lower[whole] = ca.ceil(self.lower[whole] - _LIMIT_ROUNDING)
            self.upper[whole] = ca.floor(self.upper[whole] + _LIMIT_ROUNDING)
        self.parameters = list(translate.parameters)
        self.p = translate.symbols(self.parameters)
        self.y = ca.SX.sym("y", self.m)
        self.limits = Compiled.of([self.p], [self.lower, self.upper])
        self.values = Compiled.of([self.x, self.p], [self.f, self.g])

        self._leaves = self.variables + [leaf for leaf in self.parameters if leaf.is_variable_type()]
        self._named = list(translate.named.values())
        self._structure = structure(model, self._leaves, self._named)

    def _translate_rows(self, expressions: list[Any]) -> None:
        """Sets x, f and g from the objective and then the constraints' bodies."""
        translate, owners = self._translate, [self.objective_name, *self.constraints]
        linear, others = LinearRows(translate), {}
        for row, (expression, owner) in enumerate(zip(expressions, owners, strict=True)):
            if (terms := linear_terms(expression, translate.named)) is None:
                others[row] = translate(expression, owner)
            else:
                linear.add(row, terms, owner)
        self.variables, self.unused = _in_declared_order(self.model, translate.variables)
        self.x = translate.symbols(self.variables)
        self._coefficients = linear.matrix(len(expressions), self.variables)
        self._other_rows = {row: expressions[row] for row in others}
        self._others = ca.vcat([others.get(row, _NOTHING) for row in range(len(expressions))])
        rows = ca.densify(ca.mtimes(self._coefficients, ca.vertcat(self.x, 1)) + self._others)
        self.f, self.g = self.sign * rows[0], rows[1:, 0]

    def _column(self, entries: Sequence[Any], owner: str) -> Any:
        """Expressions as one vector, with the plain numbers among them converted in one go."""
        places = [place for place, entry in enumerate(entries) if type(entry) not in (int, float)]
        column = ca.SX(ca.DM([float(entry) if type(entry) in (int, float) else 0.0 for entry in entries]))
        if places:
            column.nz[places] = ca.vcat([self._translate(entries[place], owner) for place in places])
        return column

    def keep(self, key: Hashable, make: Callable[[], Any]) -> Any:
        """Make something for this program, such as a solver instance, once, and then reuse it."""
        if key not in self._kept:
            self._kept[key] = make()
        return self._kept[key]

    @contextmanager
    def fixing_integers(self) -> Iterator["Program"]:
        """Fix them in the model, and give its program. Its parameters are these and then the integers."""
        integers = [self.variables[j] for j in self.integers.tolist()]
        values = [variable.value for variable in integers]
        try:
            for variable in integers:
                variable.fix(0, skip_validation=True)
            yield self.keep("integers fixed", lambda: Program(self.model, [*self.parameters, *integers]))
        finally:
            for variable, value in zip(integers, values, strict=True):
                variable.unfix()
                variable.set_value(value, skip_validation=True)

    def symbolic(self, expression: Any) -> Any:
        """Any expression of the model in terms of x and p; leaves outside both keep today's value."""
        return self._in_x_and_p([expression])

    def _in_x_and_p(self, expressions: Sequence[Any]) -> Any:
        owners = (each if hasattr(each, "parent_block") else "an output" for each in expressions)
        translated = ca.vcat([ca.SX(0, 1), *map(self._translate, expressions, owners)])
        others = self._translate.variables[self.n :] + self._translate.parameters[len(self.parameters) :]
        if not others:
            return translated
        numbers = [np.nan if leaf.value is None else leaf.value for leaf in others]
        return ca.substitute(translated, self._translate.symbols(others), ca.SX(ca.DM(numbers)))

    def reader(self, expressions: Sequence[Any]) -> Compiled:
        """A function from (x, p) to the values of the expressions."""
        return Compiled.of([self.x, self.p], [self._in_x_and_p(expressions)])

    def current(self) -> "Problem":
        """The problem that the Pyomo model states now.

        If more than its numbers has changed, the problem belongs to a new translation. This one stays
        as it is, so that the results that came from it stay right.
        """
        refuse_unsupported(self.model)
        latest = self._successor or self
        if not same_structure(latest._structure, structure(self.model, latest._leaves, latest._named)):
            latest = self._successor = Program(self.model, self._given)
        return latest.as_translated()

    def as_translated(self) -> "Problem":
        """The problem at the model's present numbers, for a model that is known not to have been edited."""
        numbers = [leaf(exception=False) for leaf in self.parameters]
        if None in numbers:
            raise ModelError(f"{self.parameters[numbers.index(None)].name} has no value. Give it one.")
        return Problem(self, np.array(numbers, dtype=float))

    @cached_property
    def row_names(self) -> list[str]:
        return [component.name for component in self.variables + self.constraints]

    @cached_property
    def jacobian(self) -> Any:
        slopes = self._coefficients[1:, : self.n]
        return slopes + ca.jacobian(self._others[1:, 0], self.x) if any(self._other_rows) else slopes

    @cached_property
    def gradient(self) -> Any:
        return ca.gradient(self.f, self.x)

    @cached_property
    def is_linear(self) -> bool:
        """Whether the objective and every constraint are linear in x, whatever the parameters."""
        if not self._other_rows:
            return True
        # An Expr_if can jump with the same slope on both sides, which the derivatives would not show.
        conditions = ca.vcat([ca.SX(0, 1), *self._translate.conditions])
        return not (
            ca.depends_on(conditions, self.x)
            or ca.depends_on(self.gradient, self.x)
            or ca.depends_on(self.jacobian, self.x)
        )

    @property
    def nonlinear_rows(self) -> list[int]:
        """Those that are not plainly linear, with the objective as 0 and the constraints from 1."""
        return list(self._other_rows)

    def nonlinear_part(self) -> str:
        """The name of an objective or a constraint that keeps the program from being linear."""
        rows = self.nonlinear_rows
        curved = ca.which_depends(self._others[rows, 0], self.x, 2, True)
        row = rows[curved.index(True) if any(curved) else 0]
        return self.constraints[row - 1].name if row else self.objective_name

    @cached_property
    def hessian(self) -> tuple[Any, Any]:
        """The Hessian of weight·f + y'g, and the symbol of that weight."""
        weight = ca.SX.sym("weight")
        if not self._other_rows:
            return ca.SX(self.n, self.n), weight
        weights = ca.vertcat(self.sign * weight, self.y)[list(self._other_rows), 0]
        terms = list(self._other_rows.values())
        return lagrangian_hessian(self.model, self._translate, terms, weights, self.x), weight

    @cached_property
    def derivative_functions(self) -> dict[str, Any]:
        return derivative_functions(self.x, self.p, self.g, self.jacobian, *self.hessian, self.y)

    @cached_property
    def second_order(self) -> tuple[Compiled, Callable[[Vector], Any]]:
        """The function behind `Problem.derivatives`, and one that turns its flat entries into a matrix."""
        size, (hessian, weight) = self.n + self.m, self.hessian
        inputs, jacobian = [self.x, self.p, self.y, weight], self.jacobian
        head = [self.f, self.x, self.g, self.gradient]
        if self.n > _SHARING_LIMIT:
            first_order = ca.Function("first_order", inputs[:2], head)
            inputs = x, p, y, weight = [ca.MX.sym("input", symbol.numel()) for symbol in inputs]
            head, jacobian = first_order(x, p), self.derivative_functions["jac_g"](x, p)[1]
            hessian = ca.triu2symm(self.derivative_functions["hess_lag"](x, p, weight, y))
        matrix = ca.blockcat(hessian, jacobian.T, jacobian, type(jacobian)(self.m, self.m))
        if size <= DENSE_LIMIT:
            compiled = Compiled.of(inputs, [*head, ca.vec(matrix)], merge=size <= 20)
            return compiled, lambda flat: flat.reshape(size, size)

        from scipy.sparse import csr_array

        starts, columns = (np.array(part) for part in matrix.sparsity().get_ccs())
        compiled = Compiled.of(inputs, [*head, ca.vec(matrix.nz[:])])
        return compiled, lambda flat: csr_array((flat, columns, starts), shape=(size, size))


def derivative_functions(
    x: Any, p: Any, g: Any, jacobian: Any, hessian: Any, weight: Any, y: Any
) -> dict[str, Any]:
    """The Jacobian and Hessian, as options for CasADi's IPOPT. Making them can take longer than a solve."""
    return {
        "jac_g": ca.Function("jac_g", [x, p], [g, jacobian]),
        "hess_lag": ca.Function("hess_lag", [x, p, weight, y], [ca.triu(hessian)]),
    }


def _limits_and_body(constraint: Any) -> tuple[Any, Any, Any]:
    try:
        return constraint.to_bounded_expression()
    except ValueError:
        raise ModelError(
            f"{constraint.name} has two limits, and one holds a free variable. Write it as two constraints."
        ) from None


def _in_declared_order(model: Any, used: list[Any]) -> tuple[list[Any], list[Any]]:
    """The variables that the equations use, those from outside a Block last, and the free ones unused."""
    declared = {id(variable): variable for variable in model.component_data_objects(pyo.Var)}
    outer = [variable for variable in used if id(variable) not in declared]
    if any(variable.model() is not model.model() for variable in outer):
        raise ModelError("An equation uses a variable that is not part of the model. Write m.x = Var().")
    if not used:
        raise ModelError("No equation uses a free variable, so there is nothing to solve for.")
    keys = {id(variable) for variable in used}
    unused = [variable for key, variable in declared.items() if key not in keys and not variable.fixed]
    return [variable for key, variable in declared.items() if key in keys] + outer, unused


class Problem:
    """A program at one value of its parameters: what a solver is handed.

    Its limits, values and derivatives are those of the continuous relaxation.
    """

    def __init__(self, program: Program, p: Vector) -> None:
        self.program, self.p, self.n = program, p, program.n
        limits = program.limits(p)
        self.lower, self.upper = limits[: limits.size // 2], limits[limits.size // 2 :]
        self.equal = self.lower == self.upper

    @property
    def free_integers(self) -> Positions:
        """Those that are still to be chosen. A problem with none is continuous."""
        integers = self.program.integers
        return integers[self.lower[integers] < self.upper[integers]]

    def with_limits(self, rows: Positions, lower: Vector, upper: Vector) -> "Problem":
        """The same problem with other limits on some rows, such as `program.integers`."""
        other = copy.copy(self)
        other.lower, other.upper = self.lower.copy(), self.upper.copy()
        other.lower[rows], other.upper[rows] = lower, upper
        other.equal = other.lower == other.upper
        return other

    def outside(self, bodies: Vector) -> Vector:
        """How far each constraint is beyond its limits: negative if it is within them."""
        return np.maximum(self.lower[self.n :] - bodies, bodies - self.upper[self.n :])

    def clip(self, x: Vector) -> Vector:
        return np.minimum(np.maximum(x, self.lower[: self.n]), self.upper[: self.n])

    def start(self) -> Vector:
        """The variables' values in the Pyomo model; zero for one that has none."""
        values = np.array([variable.value or 0.0 for variable in self.program.variables])
        return self.clip(np.where(np.isfinite(values), values, 0.0))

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
            if leaf(exception=False) != number:
                leaf.set_value(number)
        for variable, number in zip(self.program.variables, x.tolist(), strict=True):
            variable.set_value(number, skip_validation=True)
