"""A study: a target, its cases and a solver. It can be saved as TOML."""

import os
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from ...data.errors import Fault, InputError, suggest
from ...data.files.tables import Source
from ...data.files.text import read_toml
from ...data.inputs.calibration import bundled
from ..engine.target import Target
from ..storage.disk import write_whole

STUDIES = Path(__file__).parents[1] / "studies"
_KINDS: dict[str, type] = {
    "set": dict,
    "vary": dict,
    "ranges": dict,
    "samples": int,
    "seed": int,
    "starts": int,
    "solver": str,
    "title": str,
}
_WORDS = {dict: "a table", int: "a positive whole number", str: "text"}


@dataclass(frozen=True)
class Study:
    target: list[str]
    set: Mapping[str, Any] = field(default_factory=dict)
    vary: Mapping[str, Any] = field(default_factory=dict)
    cases: Any = None
    ranges: Mapping[str, Any] = field(default_factory=dict)
    samples: int | None = None
    seed: int = 0
    solver: str = "auto"
    starts: int = 1
    calibration: str | None = None
    title: str = ""

    @classmethod
    def of(cls, target: Target | list[Target], **options: Any) -> "Study":
        """TARGET may itself be a study. Options that are given add to it, or replace its own."""
        targets = [str(each) for each in (target if isinstance(target, (list, tuple)) else [target])]
        study = (_read(targets[0]) if len(targets) == 1 else None) or cls(targets)
        given = {name: value for name, value in options.items() if value is not None}
        for name in (name for name in given if _KINDS.get(name) is dict):
            given[name] = {**getattr(study, name), **given[name]}
        return replace(study, **given)

    def save(self, path: Path) -> None:
        """Saving the same study again, as a resumed command does, leaves the file as it is."""
        import tomli_w

        def moved(value: Any) -> Any:
            is_file = isinstance(value, (str, Path)) and Path(str(value).partition("#")[0]).is_file()
            return _as_seen_from(path.absolute().parent, value) if is_file else value

        defaults = vars(Study([]))
        saved = {name: moved(value) for name, value in vars(self).items() if value != defaults[name]}
        saved["target"] = [moved(target) for target in self.target]
        if self.set:
            saved["set"] = {key: "none" if value is None else moved(value) for key, value in self.set.items()}
        text = tomli_w.dumps(saved)
        if not path.exists():
            write_whole(path, [text.encode()])
        elif not _says_the_same(path, text):
            raise InputError(Fault(str(path), "exists already. Give --save-study a new name."))


def _as_seen_from(folder: Path, file: str | Path) -> str:
    try:
        return Path(os.path.relpath(file, folder)).as_posix()
    except ValueError:  # Windows has no relative path from one drive to another
        return Path(file).absolute().as_posix()


def _says_the_same(path: Path, text: str) -> bool:
    try:
        return read_toml(path) == tomllib.loads(text)
    except InputError:
        return False


def _dotted(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """TOML reads the key lines.CTP.cv as tables within tables."""
    flat: dict[str, Any] = {}
    for key, value in values.items():
        nested = isinstance(value, dict) and not Source.names_one(value)
        flat |= _dotted(value, f"{prefix}{key}.") if nested else {prefix + key: value}
    return flat


def _read(target: str) -> Study | None:
    """None if the target is a model or a calibration, not a study."""
    path = next((file for file in STUDIES.glob("*.toml") if file.stem == target), Path(target))
    saved = read_toml(path) if path.suffix.lower() == ".toml" else {}
    if "target" not in saved or {"model", "base"} & saved.keys():
        return None
    problems = {key: _problem(key, value) for key, value in saved.items()}
    if faults := [Fault(f"{path}: {key}", problem) for key, problem in problems.items() if problem]:
        raise InputError(*faults)

    def beside(value: Any) -> Any:
        if isinstance(value, dict) and Source.names_one(value):
            return value | {"path": beside(value["path"])}
        is_file = isinstance(value, str) and not bundled(value) and Path(value).suffix[1:2].isalpha()
        return str(path.parent / value.replace("\\", "/")) if is_file else value

    options: dict[str, Any] = dict(saved)
    options |= {key: _dotted(value) for key, value in saved.items() if _KINDS.get(key) is dict}
    options |= {key: beside(saved[key]) for key in ("cases", "calibration") if key in saved}
    changes = options.get("set", {})
    options["set"] = {key: None if value == "none" else beside(value) for key, value in changes.items()}
    targets = saved["target"] if isinstance(saved["target"], list) else [saved["target"]]
    options["target"] = [str(beside(each)) for each in targets or [""]]
    return Study(**options)


def _problem(key: str, value: Any) -> str | None:
    known = [each.name for each in fields(Study)]
    if key not in known:
        return f"unknown key. {suggest(key, known)}"
    kind, least = _KINDS.get(key, object), 0 if key == "seed" else 1
    too_small = kind is int and isinstance(value, int) and value < least
    return f"must be {_WORDS[kind]}." if too_small or not isinstance(value, kind) else None
