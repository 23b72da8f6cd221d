"""The checked inputs of a block of cases, with CaseValues for each varied number."""

import functools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from pydantic import BaseModel

from ....data.errors import InputError
from ....data.inputs.calibration import Calibration
from ....data.inputs.overrides import kind_of
from ....formulations.interface.case_values import CaseValues, Diverged
from ....formulations.schema import AnyCase, BaseInputs, Record
from ....solvers.translation.program import Array
from ..parameters import split

_ORIGIN = "this case"
_INTERVAL_SCHEMAS = {
    *("float", "int", "str", "bool", "none", "literal", "is-instance", "any", "list", "dict", "nullable"),
    *("default", "union", "tagged-union", "model", "model-fields", "model-field"),
    *("dataclass", "dataclass-args", "dataclass-field", "definitions", "definition-ref"),
}
_FEW = 8


def parts(cases: Array, labels: Array | None) -> Iterator[Array]:
    """The positions of each set of cases that share a label."""
    if labels is None:
        labels = np.arange(cases.size)
    order = np.argsort(labels, kind="stable")
    return iter(np.split(order, (labels[order][1:] != labels[order][:-1]).nonzero()[0] + 1))


@functools.cache
def _has_only_limits(schema: type[Record]) -> bool:
    """Whether each number's valid values form one interval, leaving aside the `check` methods."""

    def plain(node: Any) -> bool:
        if isinstance(node, (list, tuple)):
            return all(map(plain, node))
        if not isinstance(node, dict):
            return True
        if isinstance(kind := node.get("type"), str):
            function = node.get("function", {}).get("function")
            is_ours = isinstance(function, AnyCase) or getattr(function, "__name__", "") == "_run_checks"
            if not (kind in _INTERVAL_SCHEMAS or is_ours) or node.get("multiple_of") or node.get("post_init"):
                return False
        skipped = ("function", "metadata", "default", "config") if isinstance(kind, str) else ()
        return all(plain(value) for key, value in node.items() if key not in skipped)

    return plain(schema.__pydantic_core_schema__)


def _grafted(checked: Any, values: Any) -> Any:
    """One case's checked inputs, with the CaseValues among the unchecked values put in their places."""
    if type(values) is CaseValues:
        return values
    if isinstance(checked, BaseModel) and isinstance(values, dict):
        fields = {name: _grafted(part, values.get(name)) for name, part in vars(checked).items()}
        changed = {name: part for name, part in fields.items() if part is not vars(checked)[name]}
        return checked.model_copy(update=changed) if changed else checked
    if isinstance(checked, list) and isinstance(values, list):
        items = [_grafted(*pair) for pair in zip(checked, values, strict=True)]
        return items if any(new is not old for new, old in zip(items, checked, strict=True)) else checked
    return checked


class BlockInputs:
    def __init__(
        self, calibration: Calibration, shared: Mapping[str, Any], varied: Mapping[str, Array]
    ) -> None:
        # Tables are read here, once. The rest stay together, since a change may depend on those beside it.
        read = calibration.override(shared, _ORIGIN).values
        tables = {
            key: read[key] for key in shared if key in read and kind_of(calibration.schema, key) == "frame"
        }
        self._calibration, self._shared, self._varied = calibration, {**shared, **tables}, varied
        self._example: Any = None

    def of_case(self, case: int) -> BaseInputs:
        changes = {**self._shared, **{key: float(values[case]) for key, values in self._varied.items()}}
        return self._calibration.override(changes, _ORIGIN).inputs()

    def of(self, cases: Array) -> BaseInputs:
        """For cases that `valid` returned."""
        changes = {**self._shared, **{key: CaseValues(values[cases]) for key, values in self._varied.items()}}
        return _grafted(self._example, self._calibration.override(changes, _ORIGIN).values)

    def valid(self, cases: Array) -> Array:
        """Those of the cases that pass every input check."""
        extremes = {
            int(cases[find(values[cases])])
            for values in self._varied.values()
            for find in (np.argmin, np.argmax)
        }
        if all(map(self._is_valid, extremes or {0})) and _has_only_limits(self._calibration.schema):
            return self._passing_checks(cases)
        return self._one_by_one(cases)

    def _passing_checks(self, cases: Array) -> Array:
        if cases.size < _FEW:
            return self._one_by_one(cases)
        try:
            self.of(cases)._run_checks()  # type: ignore[operator]
        except Diverged as diverged:
            return np.sort(
                np.concatenate([self._passing_checks(cases[part]) for part in parts(cases, diverged.labels)])
            )
        except Exception:
            return self._one_by_one(cases)
        return cases

    def _one_by_one(self, cases: Array) -> Array:
        return cases[[self._is_valid(case) for case in cases.tolist()]]

    def _is_valid(self, case: int) -> bool:
        """Also false if checking changes a number, as the repair of a matrix does."""
        try:
            checked = self.of_case(case)
        except InputError:
            return False
        self._example = checked if self._example is None else self._example
        found, expected = list[Any](), list[Any]()
        same_shape = split(checked, found) == split(self.of(np.array([case])), expected)
        return same_shape and found == [float(number) for number in expected]
