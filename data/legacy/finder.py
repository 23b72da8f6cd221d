"""Keeps a released import path working after its module has moved, or has lost some of its names."""

import importlib
import sys
from collections.abc import Iterator, Mapping, Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

MOVED: dict[str, list[str]] = {}
"""For each released module, the modules that now hold its names. Each folder's `legacy` lists its own."""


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


def keep_released_paths(moved: Mapping[str, list[str]] | None = None) -> None:
    MOVED.update(moved or {})
    if not any(isinstance(finder, _Finder) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Finder())
