"""Pyomo expressions as CasADi expressions."""

import functools
import operator
from collections.abc import Callable
from typing import Any

import casadi as ca
from pyomo.common.numeric_types import native_types
from pyomo.core import expr as nodes

from ..errors import ModelError

_SMOOTH = {
    name: getattr(ca, name)
    for name in [
        "exp",
        "log",
        "log10",
        "sqrt",
        "sin",
        "cos",
        "tan",
        "sinh",
        "cosh",
        "tanh",
        "asin",
        "acos",
        "atan",
        "asinh",
        "acosh",
        "atanh",
    ]
}
_KINKED = {"abs": ca.fabs, "floor": ca.floor, "ceil": ca.ceil}


def _binary(operation: int, left: Any, right: Any) -> Any:
    """A sixth of the cost of Python's operators, for which CasADi must first choose among many types."""
    return ca.SX.binary(operation, _symbolic(left), _symbolic(right))


def _symbolic(value: Any) -> Any:
    return value if type(value) is ca.SX else ca.SX(value)


def _compare(left: Any, right: Any, strict: bool) -> Any:
    return left < right if strict else left <= right


def _between(node: Any, low: Any, body: Any, high: Any) -> Any:
    return ca.logic_and(_compare(low, body, node.strict[0]), _compare(body, high, node.strict[1]))


_add = functools.partial(_binary, ca.OP_ADD)
_OPERATIONS: list[tuple[type, Callable[..., Any]]] = [
    (nodes.SumExpression, lambda _, *terms: functools.reduce(_add, terms)),
    (nodes.ProductExpression, lambda _, a, b: _binary(ca.OP_MUL, a, b)),
    (nodes.DivisionExpression, lambda _, a, b: _binary(ca.OP_DIV, a, b)),
    (nodes.PowExpression, lambda _, a, b: operator.pow(a, b)),
    (nodes.NegationExpression, lambda _, a: -a),
    (nodes.Expr_ifExpression, lambda _, *args: ca.if_else(*(ca.SX(arg) for arg in args))),
    (nodes.InequalityExpression, lambda node, a, b: _compare(a, b, node.strict)),
    (nodes.EqualityExpression, lambda _, a, b: ca.eq(a, b)),
    (nodes.RangedExpression, _between),
]


@functools.cache
def _operation_for(node_type: type) -> Callable[..., Any] | None:
    return next((operation for kind, operation in _OPERATIONS if issubclass(node_type, kind)), None)


class Translator(nodes.StreamBasedExpressionVisitor):
    """Translates each shared subterm once, and collects the leaves it meets.

    Mutable Params and fixed variables become parameters, so that their numbers can change later.
    """

    def __init__(self) -> None:
        super().__init__()
        self.variables: list[Any] = []
        self.parameters: list[Any] = []
        self.named: dict[int, Any] = {}
        """The named Expressions met, by id."""
        self.conditions: list[Any] = []
        """What each Expr_if branches on."""
        # Each entry keeps its node alive, or Python could hand the same id to another.
        self._done: dict[int, tuple[Any, Any]] = {}
        self._owner: Any = ""

    def __call__(self, expression: Any, owner: Any) -> Any:
        """The CasADi form of an expression; `owner`, a name or a component, stands for it in errors."""
        self._owner = owner
        descend, translated = self.beforeChild(None, expression, 0)
        return _symbolic(self.walk_expression(expression) if descend else translated)

    def has_seen(self, expression: Any) -> bool:
        return id(expression) in self._done

    def treating(self, expression: Any, symbol: Any) -> "Translator":
        """A translator with the same leaves, which puts a symbol in place of an expression."""
        other = Translator()
        other._done = {id(leaf): self._done[id(leaf)] for leaf in self.variables + self.parameters}
        other._done[id(expression)] = (expression, symbol)
        return other

    def symbols(self, leaves: list[Any]) -> Any:
        return ca.vcat([ca.SX(0, 1), *(self._done[id(leaf)][1] for leaf in leaves)])

    def initializeWalker(self, expression: Any) -> tuple[bool, Any]:
        return self.beforeChild(None, expression, 0)

    def beforeChild(self, node: Any, child: Any, index: int) -> tuple[bool, Any]:
        if type(child) in native_types:
            if child is None or isinstance(child, str):
                raise ModelError(f"{self._owner} holds {child!r} where a number belongs.")
            return False, float(child)
        if id(child) in self._done:
            return False, self._done[id(child)][1]
        if not hasattr(child, "is_expression_type"):
            return False, float(child)
        if child.is_expression_type():
            return True, None
        return False, self._leaf(child)

    def exitNode(self, node: Any, arguments: list[Any]) -> Any:
        translated = self._apply(node, arguments)
        self._done[id(node)] = (node, translated)
        return translated

    def _leaf(self, leaf: Any) -> Any:
        if leaf.is_constant() or not (leaf.is_variable_type() or leaf.is_parameter_type()):
            return float(leaf())  # a unit counts as 1, as it does for Pyomo's own solvers
        if leaf.is_variable_type() and not leaf.fixed:
            if not (leaf.is_continuous() or _takes_every_whole_number(leaf)):
                raise ModelError(
                    f"{leaf.name} is not continuous, Binary or Integer. Fix it, or give it one of those "
                    "domains. To choose from a list of values, use a Binary variable for each."
                )
            self.variables.append(leaf)
        else:
            self.parameters.append(leaf)
        symbol = ca.SX.sym("s")
        self._done[id(leaf)] = (leaf, symbol)
        return symbol

    def _apply(self, node: Any, arguments: list[Any]) -> Any:
        if node.is_named_expression_type():
            self.named[id(node)] = node
            return arguments[0]
        if isinstance(node, nodes.Expr_ifExpression):
            self.conditions.append(_symbolic(arguments[0]))
        if operation := _operation_for(node.__class__):
            return operation(node, *arguments)
        name = node.getname()
        if isinstance(node, nodes.UnaryFunctionExpression) and name in _SMOOTH:
            return _SMOOTH[name](arguments[0])
        extremes = {nodes.MaxExpression: ca.mmax, nodes.MinExpression: ca.mmin}
        extreme = next((how for kind, how in extremes.items() if isinstance(node, kind)), None)
        if name not in _KINKED and extreme is None:
            raise ModelError(
                f"{self._owner} uses {_brief(node)}, which is not supported. "
                f"Write it with + - * / **, Expr_if and {', '.join(_SMOOTH)}."
            )
        if not node.is_fixed():
            raise ModelError(
                f"{self._owner} uses {_brief(node)}, which is not smooth. For abs(x), write "
                "x = up - down with two variables >= 0; for a maximum, add a variable above each term."
            )
        return extreme(ca.vertcat(*arguments)) if extreme else _KINKED[name](arguments[0])


def _takes_every_whole_number(variable: Any) -> bool:
    """Between its bounds. A domain such as {0, 2, 5} or {0.5, 1.5} does not."""
    if variable.ctype.__name__ != "Var":
        return False
    first, _, step = variable.domain.get_interval() or (None, None, None)
    return step == 1 and (first is None or first == int(first))


def _brief(node: Any) -> str:
    text = str(node)
    return text if len(text) <= 80 else f"{text[:77]}..."
