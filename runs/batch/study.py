"""A study: a target, its cases and a solver. It can be saved as TOML."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from ...data.calibration import Calibration, bundled
from ...data.overrides import kind_of
from ...data.tables import Source
from ...data.text import read_toml
from ...formulations.schema import Fault, InputError, suggest
from ..folder import digest, full_inputs
from ..target import Formulation, Target, open_target
from .cases import BLANK, CALIBRATION, LABEL, Cases, case_table, grid_axis, hypercube

STUDIES = Path(__file__).parents[1] / "studies"
_KINDS = {
    "set": dict,
    "vary": dict,
    "ranges": dict,
    "samples": int,
    "seed": int,
    "starts": int,
    "solver": str,
    "title": str,
}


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
        import tomli_w

        def moved(value: Any) -> Any:
            is_file = isinstance(value, (str, Path)) and Path(str(value).partition("#")[0]).is_file()
            return Path(os.path.relpath(value, path.absolute().parent)).as_posix() if is_file else value

        if path.exists():
            raise InputError(Fault(str(path), "exists already. Give --save-study a new name."))
        saved = {
            name: moved(value) for name, value in vars(self).items() if value != getattr(Study([]), name)
        }
        saved["target"] = [moved(target) for target in self.target]
        saved |= (
            {"set": {key: "none" if value is None else moved(value) for key, value in self.set.items()}}
            if self.set
            else {}
        )
        path.write_text(tomli_w.dumps(saved), encoding="utf-8")


def _dotted(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """TOML reads the key lines.CTP.cv as tables within tables."""
    flat: dict[str, Any] = {}
    for key, value in values.items():
        nested = isinstance(value, dict) and not Source.names_one(value)
        flat |= _dotted(value, f"{prefix}{key}.") if nested else {prefix + key: value}
    return flat


def _read(target: str) -> Study | None:
    path = next((file for file in STUDIES.glob("*.toml") if file.stem == target), Path(target))
    if (
        path.suffix.lower() != ".toml"
        or "target" not in (saved := read_toml(path))
        or {"model", "base"} & saved.keys()
    ):
        return None
    known = [each.name for each in fields(Study)]
    faults = [
        Fault(f"{path}: {key}", f"unknown key. {suggest(key, known)}") for key in saved if key not in known
    ]
    for key, kind in _KINDS.items():
        if key in saved and not (
            isinstance(saved[key], kind) and (kind is not int or saved[key] >= (key != "seed"))
        ):
            wanted = {dict: "a table", int: "a positive whole number", str: "text"}[kind]
            faults.append(Fault(f"{path}: {key}", f"must be {wanted}."))
    if faults:
        raise InputError(*faults)

    def beside(value: Any) -> Any:
        if isinstance(value, dict) and Source.names_one(value):
            return value | {"path": beside(value["path"])}
        is_file = isinstance(value, str) and not bundled(value) and Path(value).suffix[1:2].isalpha()
        return str(path.parent / value.replace("\\", "/")) if is_file else value

    targets = saved["target"] if isinstance(saved["target"], list) else [saved["target"]]
    saved = {
        key: _dotted(value) if _KINDS.get(key) is dict else value if key == "title" else beside(value)
        for key, value in saved.items()
    }
    saved["set"] = {
        key: None if value == "none" else beside(value) for key, value in saved.get("set", {}).items()
    }
    saved["target"] = [str(beside(each)) for each in targets or [""]]
    return Study(**saved)


def case_inputs(calibrations: Mapping[str, Calibration], case: Mapping[str, Any]) -> Any:
    """The checked inputs of one case."""
    calibration = (
        calibrations[case[CALIBRATION]] if len(calibrations) > 1 else next(iter(calibrations.values()))
    )
    changes = {
        key: value for key, value in case.items() if key not in (LABEL, CALIBRATION) and value is not BLANK
    }
    return calibration.override(changes, "this case").inputs()


class OpenStudy:
    """A study with its files read and its cases laid out."""

    def __init__(self, study: Study) -> None:
        self.study = study
        opened = {target: open_target(target, study.calibration, study.set) for target in study.target}
        self.formulation: Formulation = opened[study.target[0]][0]
        if others := [
            target for target, (formulation, _) in opened.items() if formulation != self.formulation
        ]:
            raise InputError(
                Fault(others[0], f"is not for the model {self.formulation.name}. Sweep one model at a time.")
            )
        self.calibrations = {target: calibration for target, (_, calibration) in opened.items()}
        self.base, schema = self.calibrations[study.target[0]], self.formulation.schema
        self.cases = Cases(
            [
                {CALIBRATION: list(opened)} if len(opened) > 1 else {},
                case_table(schema, study.cases, Path()) if study.cases is not None else {},
                hypercube(schema, study.ranges, study.samples, study.seed),
                *(grid_axis(schema, key, values) for key, values in study.vary.items()),
            ]
        )
        self._refuse_if_no_case_is_valid()

    def _refuse_if_no_case_is_valid(self) -> None:
        """One bad case becomes a row. If all of a spread of them are bad, the study is."""
        count, errors = len(self.cases), []
        if faults := [fault for calibration in self.calibrations.values() for fault in calibration.faults]:
            raise InputError(*faults)
        for index in dict.fromkeys([0, count - 1, *((step * 7919) % count for step in range(200))]):
            try:
                case_inputs(self.calibrations, self.cases[index])
                return
            except InputError as error:
                errors.append(error)
        raise errors[0]

    def settings(self) -> dict[str, Any]:
        """What decides the results, besides the formulation and the first calibration."""
        study, schema = self.study, self.formulation.schema
        sources = [
            {key: _recorded(values) for key, values in source.items()} for source in self.cases.sources
        ]
        files = {
            value
            for s in self.cases.sources
            for key in s
            if kind_of(schema, key) != "single"
            for value in s[key]
            if isinstance(value, str)
        }
        return {
            "solver": study.solver,
            "starts": study.starts,
            "count": len(self.cases),
            "varied": self.cases.keys,
            "cases": sources,
            "seed": study.seed,
            "ranges": dict(study.ranges),
            "calibrations": {
                name: full_inputs(each) for name, each in self.calibrations.items() if each is not self.base
            },
            "files": {
                file: digest(Path(file).read_bytes().hex()) for file in sorted(files) if Path(file).is_file()
            },
        }


def _recorded(values: Any) -> Any:
    """A long column stands in results.csv, and only its hash here."""
    listed = [
        None if value is BLANK else value
        for value in (values.tolist() if hasattr(values, "tolist") else values)
    ]
    return listed if len(listed) <= 1000 else {"count": len(listed), "sha256": digest(listed)}
