"""Import paths of earlier releases, which keep working after their modules have moved."""

import importlib
import sys
from collections.abc import Iterator, Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

MOVED: dict[str, list[str]] = {
    "data.text": ["data.files.text"],
    "data.cells": ["data.files.cell_values"],
    "data.grid": ["data.files.sheets"],
    "data.xlsx": ["data.files.xlsx_formats"],
    "data.tables": ["data.files.tables"],
    "data.rows": ["data.shapes.named_rows"],
    "data.matrices": ["data.shapes.matrices"],
    "data.frames": ["data.shapes.scenarios"],
    "data.triangle": ["data.shapes.triangles.reading"],
    "data.periods": ["data.shapes.triangles.periods"],
    "data.calibration": ["data.inputs.calibration"],
    "data.overrides": ["data.inputs.overrides"],
    "data.sources": ["data.inputs.credits"],
    "data.workbook": ["data.inputs.workbook"],
    "data.writing": ["data.inputs.toml_writer"],
    "runs.csv_files": ["runs.storage.csv_files"],
    "runs.folder": ["runs.storage.folder", "runs.storage.json_values", "runs.engine.recording"],
    "runs.batch.journal": ["runs.storage.journal"],
    "runs.layout": ["runs.display.text_tables"],
    "runs.result": ["runs.display.result", "runs.storage.json_values"],
    "runs.terminal": [
        "runs.display.terminal",
        "runs.commands.sweep",
        "runs.commands.compare",
        "runs.commands.reproduce",
    ],
    "runs.notation": ["runs.display.notation"],
    "runs.report": [],
    "runs.report.content": ["runs.display.report.content"],
    "runs.report.page": ["runs.display.report.page", "runs.display.html"],
    "runs.report.spreadsheet": ["runs.display.report.workbook"],
    "runs.report.canvas": ["runs.display.charts.canvas"],
    "runs.report.case_charts": ["runs.display.charts.case"],
    "runs.report.study_charts": ["runs.display.charts.study"],
    "runs.report.writing": ["runs.commands.report", "runs.display.charts.saved_run"],
    "runs.engine": ["runs.engine.solving"],
    "runs.target": ["runs.engine.target", "runs.engine.formulation"],
    "runs.copying": ["runs.engine.editable_copy"],
    "runs.mistakes": ["runs.engine.formulation_errors"],
    "runs.parameters": ["runs.engine.parameters"],
    "runs.template": ["runs.engine.template", "runs.engine.building"],
    "runs.case": ["runs.engine.case"],
    "runs.sensitivity": ["runs.engine.sensitivity"],
    "runs.batch.sweeping": ["runs.batch.runner", "runs.commands.sweep"],
    "runs.single": ["runs.commands.solve"],
    "runs.comparison": ["runs.commands.compare"],
    "runs.calibrating": ["runs.commands.calibrate"],
    "runs.reproducing": ["runs.commands.reproduce"],
    "runs.showing": ["runs.commands.show"],
    "runs.scaffold": ["runs.commands.new"],
    "runs.cli": [
        "runs.commands.cli.app",
        "runs.commands.cli.options",
        "runs.commands.cli.solve",
        "runs.commands.cli.sweep",
        "runs.commands.cli.compare",
        "runs.commands.cli.calibrate",
        "runs.commands.cli.report",
        "runs.commands.cli.reproduce",
        "runs.commands.cli.show",
        "runs.commands.cli.new",
    ],
}
"""For each released module of `data` and `runs`, the modules that now hold its names."""


class _Forwarder(ModuleType):
    """Finds each name that it lacks in the module that now holds it."""

    def _successors(self) -> Iterator[ModuleType]:
        return (importlib.import_module(f"optcap.{name}") for name in _moved_to(self.__name__) or ())

    def _holder(self, name: str) -> ModuleType | None:
        # `from package import module` asks for the attribute first, and must not load the successors.
        if name.startswith("__") or PathFinder.find_spec(name, vars(self).get("__path__", [])):
            return None
        return next((module for module in self._successors() if hasattr(module, name)), None)

    def __getattr__(self, name: str) -> Any:
        if name == "__all__":
            return [each for each in dir(self) if not each.startswith("_")]
        if holder := self._holder(name):
            return getattr(holder, name)
        raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")

    def __dir__(self) -> list[str]:
        return sorted({name for module in (self, *self._successors()) for name in vars(module)})


class _Loader(SourceFileLoader):
    """A module that moved whole is the same object under both paths. One that was split forwards.

    A path may still have a file of its own, as when a module has become a package.
    """

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _Forwarder(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        successors = _moved_to(self.name) or []
        if self.path:
            super().exec_module(module)
        elif len(successors) == 1:
            sys.modules[self.name] = importlib.import_module(f"optcap.{successors[0]}")


class _Finder:
    def find_spec(self, name: str, path: Sequence[str] | None, target: Any = None) -> ModuleSpec | None:
        if _moved_to(name) is None:
            return None
        spec = PathFinder.find_spec(name, path)
        if spec is None or spec.origin is None:
            spec = ModuleSpec(name, None, is_package=True)
        spec.loader = _Loader(name, spec.origin or "")
        return spec


def _moved_to(name: str) -> list[str] | None:
    return MOVED.get(name.removeprefix("optcap.")) if name.startswith("optcap.") else None


def keep_released_paths() -> None:
    if not any(isinstance(finder, _Finder) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Finder())
