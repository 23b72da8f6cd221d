"""CasADi expressions evaluated for many cases at once, with a NumPy operation for each instruction."""

import math
import operator
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from ..translation.program import Compiled

Entries = Sequence[Any]
"""A vector for many cases. Each entry is one number that they share, or an array with a number each."""


def _as_number(test: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *arguments: test(*arguments) * 1.0


_BY_NAME: dict[str, Callable[..., Any]] = {
    "ASSIGN": operator.pos,
    "ADD": operator.add,
    "SUB": operator.sub,
    "MUL": operator.mul,
    "DIV": operator.truediv,
    "NEG": operator.neg,
    "POW": np.power,
    "CONSTPOW": np.power,
    "SQ": lambda a: a * a,
    "TWICE": lambda a: a + a,
    "INV": lambda a: 1.0 / a,
    "LT": _as_number(operator.lt),
    "LE": _as_number(operator.le),
    "EQ": _as_number(operator.eq),
    "NE": _as_number(operator.ne),
    "NOT": _as_number(np.logical_not),
    "AND": _as_number(np.logical_and),
    "OR": _as_number(np.logical_or),
    "IF_ELSE_ZERO": lambda condition, a: np.where(condition != 0, a, 0.0)[()],
    **{name.upper(): getattr(np, name) for name in ("exp", "log", "sqrt", "fabs", "sign", "floor", "ceil")},
    **{name.upper(): getattr(np, name) for name in ("fmin", "fmax", "log1p", "expm1", "copysign")},
    **{name.upper(): getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{
        f"A{name.upper()}": getattr(np, f"arc{name}")
        for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")
    },
}
_OPERATIONS = {getattr(ca, f"OP_{name}"): operation for name, operation in _BY_NAME.items()}


class ColumnFunction:
    """A function of several vectors, whose entries may differ from case to case.

    Work on entries that the cases share is done once, since those stay single numbers.
    """

    def __init__(self, inputs: Sequence[Any], outputs: Sequence[Any]) -> None:
        result = ca.densify(ca.vertcat(ca.SX(0, 1), *outputs))
        self._function = ca.Function("columns", list(inputs), [result], {"cse": True})
        self._one_case = Compiled(self._function)
        self.size = result.numel()
        self.instructions = self._function.n_instructions()

    def __call__(self, *arguments: Entries) -> Any:
        """An array with a row for each output entry, shaped as the arrays among the arguments are."""
        shape = np.broadcast_shapes(
            *{np.shape(entry) for entries in arguments for entry in entries if not isinstance(entry, float)}
        )
        if not shape:
            return self._one_case(*map(np.asarray, arguments))
        # In microseconds, roughly. NumPy's cost per operation is repaid only by enough cases.
        one_by_one = math.prod(shape) * (4 + 0.004 * self.instructions)
        if one_by_one < self.instructions or self._steps is None:
            return self._case_by_case(arguments, shape)
        values = np.empty((self.size, *shape))
        with np.errstate(all="ignore"):
            self._replay(arguments, values)
        return values

    def _case_by_case(self, arguments: Sequence[Entries], shape: tuple[int, ...]) -> Any:
        tables = [np.empty((*shape, len(entries))) for entries in arguments]
        for table, entries in zip(tables, arguments, strict=True):
            for position, entry in enumerate(entries):
                table[..., position] = entry
        flat = [table.reshape(math.prod(shape), table.shape[-1]) for table in tables]
        values = np.array([self._one_case(*case) for case in zip(*flat, strict=True)])
        return values.T.reshape(self.size, *shape)

    def _replay(self, arguments: Sequence[Entries], values: Any) -> None:
        work: list[Any] = [None] * self._function.sz_w()
        for operation, target, first, second in self._steps or ():
            if second is None:
                work[target] = operation(work[first])
            elif callable(operation):
                work[target] = operation(work[first], work[second])
            elif operation == ca.OP_CONST:
                work[target] = second
            elif operation == ca.OP_INPUT:
                work[target] = np.asarray(arguments[first][second], dtype=float)[()]
            else:
                values[second] = work[first]

    @cached_property
    def _steps(self) -> list[tuple[Any, int, int, Any]] | None:
        """Each instruction's operation, target and operands. None if NumPy lacks one of the operations."""
        function, steps = self._function, list[tuple[Any, int, int, Any]]()
        for k in range(self.instructions):
            code, sources, targets = (
                function.instruction_id(k),
                function.instruction_input(k),
                function.instruction_output(k),
            )
            if code == ca.OP_CONST:
                steps.append((code, targets[0], 0, np.float64(function.instruction_constant(k))))
            elif code == ca.OP_INPUT:
                steps.append((code, targets[0], sources[0], sources[1]))
            elif code == ca.OP_OUTPUT:
                steps.append((code, 0, sources[0], targets[1]))
            elif code in _OPERATIONS:
                steps.append((_OPERATIONS[code], targets[0], sources[0], sources[1] if sources[1:] else None))
            else:
                return None
        return steps
