"""The analyst's own modules that a formulation imports.

They are read once, when the formulation is loaded, and travel with it as text. Each formulation imports
them under a package name of its own, so two folders can each have a house.py, and the next load sees an edit.
"""

import ast
import builtins
import functools
import importlib
import importlib.util
import itertools
import sys
import sysconfig
from collections.abc import Iterator, Sequence
from importlib.machinery import EXTENSION_SUFFIXES, ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from ...data.files.text import MEGABYTE, read_text

_PREFIX = "optcap_local_"
_numbers = itertools.count(1)


class ModuleText(NamedTuple):
    file: str
    """Text, not a Path, since one made on Windows cannot be unpickled elsewhere."""
    source: str
    is_package: bool


@functools.cache
def _is_library_folder(folder: str) -> bool:
    path = Path(folder)
    installed = {"site-packages", "dist-packages"} & set(path.parts)
    return bool(installed) or path.is_relative_to(sysconfig.get_path("stdlib"))


def _is_installed(name: str) -> bool:
    """An installed library comes before a file of the same name."""
    if name in sys.stdlib_module_names or name == "optcap":
        return True
    spec = PathFinder.find_spec(name, list(filter(_is_library_folder, sys.path)))
    return spec is not None and spec.origin is not None


def _is_distribution(name: str) -> bool:
    """A library may also be installed in place, outside site-packages."""
    from importlib.metadata import distributions, packages_distributions

    return any(distributions(name=name)) or name in packages_distributions()


def _file_of(stem: Path) -> Path | None:
    files = (stem / "__init__.py", *(stem.with_name(stem.name + end) for end in (".py", *EXTENSION_SUFFIXES)))
    return next((file for file in files if file.is_file()), None)


def _read(stem: Path) -> ModuleText | None:
    if (file := _file_of(stem)) is None:
        return ModuleText(str(stem / "__init__.py"), "", True) if stem.is_dir() else None
    has_text = file.suffix == ".py" and file.stat().st_size
    return ModuleText(str(file), read_text(file, 100 * MEGABYTE) if has_text else "", file.parent == stem)


def _imported_by(source: str, package: str) -> Iterator[str]:
    """Every name that may be a module which the text imports, inside functions too."""
    try:
        nodes = ast.walk(ast.parse(source))
    except (SyntaxError, ValueError):
        return  # reported when the module is run
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            parents = package.split(".")[: package.count(".") + 2 - node.level] if node.level else []
            module = ".".join(filter(None, [*parents, node.module]))
            yield from (f"{module}.{alias.name}".lstrip(".") for alias in node.names)
        elif {"import_module", "__import__"} & {getattr(node, key, None) for key in ("id", "attr", "name")}:
            yield "*"  # the name is worked out as it runs


class LocalModules:
    """Both the store of the texts, and the import system's finder and loader for them."""

    def __init__(self, folder: Path, texts: dict[str, ModuleText] | None) -> None:
        """With `texts`, as on a worker, the disk is never looked at."""
        self.texts, self._folder, self._frozen = dict(texts or {}), folder, texts is not None
        self._package = f"{_PREFIX}{next(_numbers)}"
        self._importlib = ModuleType("importlib")
        vars(self._importlib).update(
            import_module=self._import_module, __getattr__=lambda name: getattr(importlib, name)
        )

    def run(self, path: Path, source: str) -> ModuleType:
        """Run the formulation's own file, then read whatever else it may import later."""
        package, module = ModuleType(self._package), ModuleType(f"{self._package}_formulation")
        vars(package).update(__path__=[], __loader__=self)
        module.__file__ = str(path)
        sys.modules.update({each.__name__: each for each in (package, module)})
        if _Finder not in sys.meta_path:
            sys.meta_path.insert(0, _Finder)
        search_path = list(sys.path)
        try:
            self._execute(module, source)
            self._read_imports(source, "")
        finally:
            self._frozen = True
            # A folder that this file adds must not supply the next formulation's modules.
            sys.path[:] = [each for each in sys.path if each in search_path or _is_library_folder(each)]
        return module

    def _execute(self, module: ModuleType, source: str) -> None:
        vars(module)["__builtins__"] = vars(builtins) | {"__import__": self._import}
        exec(compile(source, str(module.__file__), "exec", dont_inherit=True), vars(module))

    def _read_imports(self, source: str, package: str) -> None:
        for name in _imported_by(source, package):
            parent, _, last = name.rpartition(".")
            if last == "*" and (not parent or ((found := self._find(parent)) and found.is_package)):
                self._read_folder(parent)
            else:
                self._find(name)

    def _read_folder(self, package: str) -> None:
        folder = Path(self.texts[package].file).parent if package else self._folder
        for path in sorted([*folder.glob("*.py"), *(file.parent for file in folder.glob("*/*.py"))]):
            if path.stem.isidentifier() and path.stem != "__init__":
                name = f"{package}.{path.stem}".lstrip(".")
                if (found := self._find(name)) and found.is_package:
                    self._read_folder(name)

    def _find(self, name: str) -> ModuleText | None:
        if name in self.texts or self._frozen:
            return self.texts.get(name)
        parent, _, last = name.rpartition(".")
        if not parent:
            text = self._find_top_level(name)
        elif (package := self._find(parent)) and package.is_package:
            text = _read(Path(package.file).with_name(last))
        else:
            text = None
        if text:
            self.texts[name] = text
            self._read_imports(text.source, name if text.is_package else parent)
        return text

    def _find_top_level(self, name: str) -> ModuleText | None:
        """Beside the formulation, or else in another folder of the analyst's on Python's path."""
        others = (Path(each).absolute() for each in sys.path if not _is_library_folder(each))
        stems = [folder / name for folder in (self._folder, *others)]
        stem = next(filter(_file_of, stems), None) or next(filter(Path.is_dir, stems), None)
        if stem is None or _is_installed(name):
            return None
        is_plain = stem == stems[0] and _file_of(stem)
        return _read(stem) if is_plain or not _is_distribution(name) else None

    def _import(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> ModuleType:
        top = name.partition(".")[0]
        if level == 0 and self._find(top):
            module = builtins.__import__(f"{self._package}.{name}", globals, locals, fromlist)
            return module if fromlist else sys.modules[f"{self._package}.{top}"]
        module = builtins.__import__(name, globals, locals, fromlist, level)
        return self._importlib if module is importlib else module

    def _import_module(self, name: str, package: str | None = None) -> ModuleType:
        name = importlib.util.resolve_name(name, package)
        is_local = self._find(name.partition(".")[0])
        return importlib.import_module(f"{self._package}.{name}" if is_local else name)

    def spec_of(self, name: str) -> ModuleSpec | None:
        if (text := self._find(name.partition(".")[2])) is None:
            return None
        loader: Any = self if text.file.endswith(".py") else None  # Python loads a compiled module itself
        return importlib.util.spec_from_file_location(
            name, text.file, loader=loader, submodule_search_locations=[] if text.is_package else None
        )

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        self._execute(module, self.texts[module.__name__.partition(".")[2]].source)


class _Finder:
    @staticmethod
    def find_spec(name: str, path: Sequence[str] | None, target: Any = None) -> ModuleSpec | None:
        if not name.startswith(_PREFIX):
            return None
        owner = getattr(sys.modules.get(name.partition(".")[0]), "__loader__", None)
        if (spec := owner.spec_of(name) if isinstance(owner, LocalModules) else None) is None:
            # Left to Python's own finder, a file that was not read with the rest would be read now.
            raise ModuleNotFoundError(f"No module named {name.partition('.')[2]!r}", name=name)
        return spec
