"""A formulation as loaded code: a bundled model, or an analyst's file over its BASE."""

import traceback
import types
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from ...data.errors import Fault, InputError, suggest
from ...formulations import MODELS
from ...formulations.contract import Answer, NoOptimum, Output, Solve, Summary
from ...formulations.inspection.wrapped_solve import partial_wrappers
from ...formulations.legacy.adapters import adapted, adapted_inputs
from ...formulations.legacy.probes import side_effects, wrappers
from ...formulations.legacy.rules import declare_described_rules
from ...formulations.schema import BaseInputs
from ...solvers.errors import ModelError, SolverError
from ..storage.json_values import digest
from .bundled import bundled_module
from .editable_copy import FORMAT
from .formulation_errors import explain, refuse_unattached_constraints
from .local_modules import LocalModules, ModuleText
from .own_code import formulations_digest
from .stand_ins import may_test_types


class NoInputs(BaseInputs):
    """For a formulation that declares none."""


def _solve_once(inputs: BaseInputs, solve: Solve) -> Answer:
    return Answer.of(solve(inputs))


def _unpickled(
    name: str, path: str | None, source: str | None, texts: dict[str, ModuleText]
) -> "Formulation":
    return Formulation(name, Path(path) if path else None, source, texts)


@dataclass(frozen=True)
class Formulation:
    """A bundled model's name, or an analyst's file with its text, so that a worker can load it too."""

    name: str
    path: Path | None = None
    source: str | None = None
    texts: dict[str, ModuleText] | None = field(default=None, compare=False, repr=False)
    """Its local modules, if they have been read already."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (self.name, self.path and str(self.path), self.source, self.local_modules)

    @cached_property
    def _local(self) -> LocalModules:
        return LocalModules((self.path or Path()).parent, self.texts)

    @property
    def local_modules(self) -> dict[str, ModuleText]:
        """The analyst's own modules that the file imports, as they were when it was loaded."""
        return dict(sorted(self._local.texts.items())) if self.path and self._modules else {}

    @cached_property
    def _modules(self) -> list[types.ModuleType]:
        if self.source is None or self.path is None:
            return [bundled_module(self.name)]
        with self.blame():
            refuse_unattached_constraints(self.path, self.source)
            module = self._local.run(self.path, self.source)
        base = getattr(module, "BASE", None)
        if base is not None and base not in MODELS:
            raise InputError(
                Fault(f"{self.path}: BASE", f"{base!r} is no model. {suggest(str(base), MODELS)}")
            )
        if not (base or hasattr(module, "build") or hasattr(module, "run")):
            raise InputError(
                Fault(str(self.path), "has no `build(inputs)`. Add one that returns a Pyomo model.")
            )
        return [module, *([bundled_module(base)] if base else [])]

    def part(self, name: str, default: Any = None) -> Any:
        """Something that the file defines, or else the model that it names as BASE."""
        return next((getattr(module, name) for module in self._modules if hasattr(module, name)), default)

    @property
    def base(self) -> str | None:
        """The bundled model that this is, or is made from."""
        return self.part("BASE") if self.path else self.name

    @cached_property
    def is_current(self) -> bool:
        """False for an analyst's file without the line `FORMAT = 2`, such as a copy by an earlier release."""
        return self.path is None or getattr(self._modules[0], "FORMAT", None) == FORMAT

    @cached_property
    def needs_plain_builds(self) -> bool:
        """Whether each model must be checked against one built from plain numbers, in place of Params."""
        sources = [self.source or "", *(text.source for text in self.local_modules.values())]
        return not self.is_current or any(map(may_test_types, sources))

    @cached_property
    def schema(self) -> type[BaseInputs]:
        schema = self.part("Inputs", NoInputs)
        if not (isinstance(schema, type) and issubclass(schema, BaseInputs)):
            problem = "must be a subclass of optcap.formulations.toolkit.BaseInputs."
            raise InputError(Fault(f"{self.path}: Inputs", problem))
        if not self.is_current:
            declare_described_rules(schema, bundled_module(self.base).Inputs if self.base else None)
        return schema

    @cached_property
    def outputs(self) -> dict[str, Output]:
        outputs = {
            name: output for m in self._modules[::-1] for name, output in getattr(m, "OUTPUTS", {}).items()
        }
        return (
            {"objective": Output("Objective")} | outputs if outputs and not self.part("SUMMARY") else outputs
        )

    @cached_property
    def own_outputs(self) -> list[str]:
        """Those that the analyst's file adds to its BASE's."""
        inherited = getattr(bundled_module(self.base), "OUTPUTS", {}) if self.base else {}
        return [name for name in self.part("OUTPUTS", {}) if name not in inherited]

    def closed_form(self, inputs: BaseInputs) -> dict[str, Any] | None:
        """Never a BASE model's, which knows nothing of the analyst's changes."""
        formula = getattr(self._modules[0], "closed_form", None)
        with self.blame():
            try:
                return formula(inputs) if formula else None
            except NoOptimum:
                return None

    @property
    def summary(self) -> Summary:
        return self.part("SUMMARY", Summary())

    @property
    def runs_in_blocks(self) -> bool:
        """Whether a sweep may call `run` once for many cases. The module that defines `run` must say so."""
        if not self.is_current:
            return side_effects.runs_in_blocks(self)
        for module in self._modules:
            if hasattr(module, "IN_BLOCKS") or hasattr(module, "run"):
                return getattr(module, "IN_BLOCKS", False)
        return True

    @cached_property
    def digest(self) -> str:
        """A hash of the equations: the analyst's file and modules, and the bundled code that they call."""
        modules = {name: text.source for name, text in self.local_modules.items()}
        return digest([self.source, modules, formulations_digest()])

    def run(self, inputs: BaseInputs, solve: Solve) -> Answer:
        if self.base and not self.is_current:
            inputs = adapted_inputs(self.base, inputs)
        with self.blame(), self._handed(solve) as handed:
            try:
                answer = self.part("run", _solve_once)(inputs, handed)
            except NoOptimum as stopped:
                answer = Answer(stopped.status, message=str(stopped))
        if not isinstance(answer, Answer):
            raise InputError(
                Fault(f"{self.path}: run", "must return an Answer, as in Answer.of(solve(inputs)).")
            )
        return answer

    @contextmanager
    def _handed(self, solve: Solve) -> Iterator[Solve]:
        """The `solve` that `run` is given."""
        if self.is_current:
            with partial_wrappers():
                yield solve
        else:
            with wrappers.open_to_wrapping(adapted(self.base, solve) if self.base else solve) as handed:
                yield handed

    @contextmanager
    def blame(self) -> Iterator[None]:
        """Report a mistake in the analyst's file by its line, without a traceback."""
        try:
            yield
        except ModelError as error:
            raise InputError(Fault(str(self.path or self.name), str(error))) from None
        except (InputError, SolverError):
            raise
        except Exception as error:
            if self.path is None:
                raise
            frames = traceback.extract_tb(error.__traceback__)
            sources = {text.file: text.source for text in self._local.texts.values()}
            sources[str(self.path)] = self.source or ""
            places = [(frame.filename, frame.lineno) for frame in frames if frame.filename in sources]
            if isinstance(error, SyntaxError) and error.filename in sources:
                places.append((error.filename, error.lineno))
            place, line = places[-1] if places else (str(self.path), None)
            problem = explain(error, Path(frames[-1].filename))
            if line:
                problem += "\n    " + "".join(sources[place].splitlines()[line - 1 : line]).strip()
                place += f", line {line}"
            raise InputError(Fault(place, problem)) from error
