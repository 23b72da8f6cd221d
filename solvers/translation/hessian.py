"""The Hessian of the Lagrangian.

Differentiating a function of a large quadratic form, such as a portfolio's volatility, takes n³ operations.
Treating the form as a variable of its own and applying the chain rule by hand takes n².
"""

from typing import Any

import casadi as ca
import pyomo.core as pyo

from .translate import Translator

_WORTH_SPLITTING = range(20, 1000)


def lagrangian_hessian(model: Any, translate: Translator, terms: list[Any], weights: Any, x: Any) -> Any:
    """Of weights'·terms, for Pyomo expressions that `translate` has seen."""

    def weighted(using: Translator) -> Any:
        return ca.dot(weights, ca.vertcat(*(using(term, "") for term in terms)))

    whole = weighted(translate)
    core = _core(model, translate, whole, x.numel()) if x.numel() in _WORTH_SPLITTING else None
    if core is None:
        return ca.hessian(whole, x)[0]
    inner, value = translate(core, ""), ca.SX.sym("value")
    outer = weighted(translate.treating(core, value))
    slopes = ca.gradient(inner, x)
    chain = ca.vertcat(ca.SX.eye(x.numel()), slopes.T)
    parts = [ca.hessian(outer, ca.vertcat(x, value))[0], ca.gradient(outer, value)]
    curvature, pull = ca.substitute(parts, [value], [inner])
    hessian = ca.triu(ca.mtimes([chain.T, curvature, chain])) + pull * ca.triu(_jacobian_of_slopes(slopes, x))
    return ca.triu2symm(hessian)


def _jacobian_of_slopes(slopes: Any, x: Any) -> Any:
    """CasADi passes over the whole form for each variable, though each slope holds only a row of it."""
    rows = ca.vertsplit(slopes)
    if max(map(ca.n_nodes, rows)) > ca.n_nodes(slopes) / 4:
        return ca.jacobian(slopes, x, {"symmetric": True})
    return ca.sparsify(ca.hcat([ca.gradient(row, x) for row in rows]))


def _core(model: Any, translate: Translator, whole: Any, n: int) -> Any:
    """The smallest named expression with over half of all the operations, if they number n² or more."""
    total = ca.n_nodes(whole)
    if total < n * n:
        return None
    named = [
        part
        for part in model.component_objects(pyo.Expression)
        if not part.is_indexed() and translate.has_seen(part)
    ]
    sizes = [(ca.n_nodes(translate(part, "")), position) for position, part in enumerate(named)]
    large = [pair for pair in sizes if pair[0] > total / 2]
    return named[min(large)[1]] if large else None
