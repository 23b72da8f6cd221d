"""A Pyomo model's equations as text or LaTeX, with named expressions left by name."""

import re
from typing import Any

import pyomo.core as pyo
from pyomo.common.numeric_types import native_types
from pyomo.core import expr as nodes

from ...formulations.contract import Model, Row

_SUM, _PRODUCT, _POWER, _ATOM = range(4)
_MOST_TERMS = 9
_MOST_DEPTH = 16
_LATEX_MARKS = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": "$<$",
    ">": "$>$",
}
_LATEX_MARKS |= {mark: f"\\{mark}" for mark in "&%$#_{}"}
_GREEK = {"α": "alpha", "β": "beta", "γ": "gamma", "δ": "delta", "λ": "lambda", "μ": "mu", "ρ": "rho"}
_GREEK |= {"σ": "sigma", "τ": "tau", "Λ": "Lambda", "Φ": "Phi"}
_LATEX_MARKS |= {letter: f"$\\{name}$" for letter, name in _GREEK.items()}
_LATEX_MARKS |= {"₀": "$_0$", "₁": "$_1$", "₂": "$_2$", "²": "$^2$", "⁺": "$^+$", "′": "$'$", "\u0302": ""}


def latex_text(text: str) -> str:
    return "".join(_LATEX_MARKS.get(character, character) for character in text)


class Notation:
    def __init__(self, latex: bool) -> None:
        self.latex = latex

    def pick(self, text: str, latex: str) -> str:
        return latex if self.latex else text

    def name(self, component: Any) -> str:
        parent = component.parent_component()
        if parent.local_name == "input_values":
            name, index = str(component.index()), None
        else:
            name, index = parent.name.removeprefix("_"), component.index()
        label = ", ".join(map(str, index)) if isinstance(index, tuple) else str(index)
        if not self.latex:
            return name if index is None else f"{name}[{label}]"
        return rf"\text{{{latex_text(name)}}}" + (
            "" if index is None else rf"_{{\text{{{latex_text(label)}}}}}"
        )

    def __call__(self, node: Any, above: int = _SUM, depth: int = 0) -> str:
        """In brackets if it binds less tightly than `above`."""
        text, level = self._write(node, depth + 1)
        return f"({text})" if level < above else text

    def _write(self, node: Any, depth: int) -> tuple[str, int]:
        def inner(argument: Any, above: int = _SUM) -> str:
            return self(argument, above, depth)

        if type(node) in native_types or (not node.is_expression_type() and node.is_constant()):
            return f"{pyo.value(node):.6g}", _ATOM if pyo.value(node) >= 0 else _PRODUCT
        if node.is_named_expression_type() and node.parent_component().local_name == "normal_terms":
            return self.pick("Phi", r"\Phi") + f"({inner(node.expr.args[0].args[0].expr)})", _ATOM
        if node.is_named_expression_type() or not node.is_expression_type():
            return self.name(node), _ATOM
        dots, arguments = self.pick("...", r"\dots"), list(node.args)
        if depth > _MOST_DEPTH:
            return dots, _ATOM
        if isinstance(node, nodes.SumExpression):
            terms = [
                inner(term)
                for term in (arguments if len(arguments) <= _MOST_TERMS else [arguments[0], arguments[-1]])
            ]
            if len(arguments) > _MOST_TERMS:
                terms.insert(1, dots)
            return " + ".join(terms).replace("+ -", "- "), _SUM
        if isinstance(node, nodes.NegationExpression):
            return f"-{inner(arguments[0], _PRODUCT)}", _PRODUCT
        if isinstance(node, nodes.ProductExpression):
            times = self.pick(" * ", r" \cdot ")
            return re.sub(
                rf"^-1{re.escape(times)}", "-", times.join(inner(factor, _PRODUCT) for factor in arguments)
            ), _PRODUCT
        if isinstance(node, nodes.DivisionExpression):
            top, bottom = arguments
            return self.pick(
                f"{inner(top, _PRODUCT)} / {inner(bottom, _POWER)}",
                rf"\frac{{{inner(top)}}}{{{inner(bottom)}}}",
            ), _PRODUCT
        if isinstance(node, nodes.PowExpression):
            base, power = arguments
            return inner(base, _ATOM) + self.pick(f"^{inner(power, _ATOM)}", f"^{{{inner(power)}}}"), _POWER
        if isinstance(node, (nodes.InequalityExpression, nodes.RangedExpression, nodes.EqualityExpression)):
            sign = " = " if isinstance(node, nodes.EqualityExpression) else self.pick(" <= ", r" \le ")
            sign = " < " if getattr(node, "strict", False) is True else sign
            return sign.join(map(inner, arguments)), _SUM
        function = "if" if isinstance(node, nodes.Expr_ifExpression) else node.getname()
        return self.pick(
            function, rf"\operatorname{{{function}}}"
        ) + f"({', '.join(map(inner, arguments))})", _ATOM


def equations(model: Model, latex: bool = False) -> list[Row]:
    """Variables, definitions, constraints and the objective. An indexed one shows its first member."""
    write, rows = Notation(latex), []
    for kind, title in (
        (pyo.Var, "variable"),
        (pyo.Expression, "definition"),
        (pyo.Constraint, "constraint"),
        (pyo.Objective, "objective"),
    ):
        for component in model.component_objects(kind, active=True):
            members = list(component.values())
            if not members or component.name.startswith(("_", "normal_terms")):
                continue
            first = members[0]
            if kind is pyo.Var:
                parts = [
                    None if first.lower is None else write(first.lower),
                    write.name(first),
                    None if first.upper is None else write(first.upper),
                ]
                text = write.pick(" <= ", r" \le ").join(filter(None, parts))
                if first.is_integer():
                    text += write.pick(", a whole number", r", \text{ a whole number}")
            elif kind is pyo.Expression:
                text = f"{write.name(first)} = {write(first.expr)}"
            elif kind is pyo.Constraint:
                text = write(first.expr)
            else:
                sense = "max" if first.sense == pyo.maximize else "min"
                text = write.pick(f"{sense} ", f"\\{sense}\\; ") + write(first.expr)
            rows.append(
                {
                    "kind": title,
                    "name": component.name,
                    "count": len(members),
                    "meaning": component.doc or "",
                    "equation": text,
                }
            )
    return rows
