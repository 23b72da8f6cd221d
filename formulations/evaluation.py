"""The values of Pyomo expressions, with each shared part worked out once."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.common.numeric_types import native_types

from .contract import Term


def values_of(terms: Iterable[Term]) -> Any:
    """As `pyo.value`, which would work out the assets again for each column. A division by zero gives NaN."""
    known: dict[int, float] = {}

    def value(node: Any) -> float:
        if type(node) in native_types:
            return node
        if id(node) not in known:
            if not hasattr(node, "args") or not node.is_expression_type():
                known[id(node)] = pyo.value(node)
            else:
                try:
                    known[id(node)] = node._apply_operation([value(part) for part in node.args])
                except ZeroDivisionError:
                    known[id(node)] = math.nan
        return known[id(node)]

    return np.array([value(term) for term in list(terms)], dtype=float)


def number(term: Term) -> float:
    return float(values_of([term])[0])
