"""A formulation as loaded code: a bundled model, or an analyst's file over its BASE."""

import hashlib
import sys
import traceback
import types
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from ... import formulations
from ...formulations import MODELS
from ...formulations.contract import Answer, NoOptimum, Output, Solve, Summary
from ...formulations.schema import BaseInputs, Fault, InputError, suggest
from ...solvers.errors import ModelError, SolverError
from .editable_copy import bundled_module
from .formulation_errors import explain, refuse_unattached_constraints


class NoInputs(BaseInputs):
    """For a formulation that declares none."""


def _solve_once(inputs: Any, solve: Solve) -> Answer:
    return Answer.of(solve(inputs))


@dataclass(frozen=True)
class Formulation:
    """A bundled model's name, or an analyst's file with its text, so that a worker can load it too."""

    name: str
    path: Path | None = None
    source: str | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Formulation, (self.name, self.path, self.source)

    @cached_property
    def _modules(self) -> list[types.ModuleType]:
        if self.source is None or self.path is None:
            return [bundled_module(self.name)]
        module = types.ModuleType(
            f"optcap_formulation_{hashlib.sha256(self.source.encode()).hexdigest()[:12]}"
        )
        module.__file__ = str(self.path)
        sys.modules[module.__name__] = module
        if str(self.path.parent) not in sys.path:
            sys.path.append(str(self.path.parent))
        with self.blame():
            refuse_unattached_constraints(self.path, self.source)
            exec(compile(self.source, self.path, "exec"), vars(module))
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
    def schema(self) -> type[BaseInputs]:
        schema = self.part("Inputs", NoInputs)
        if not (isinstance(schema, type) and issubclass(schema, BaseInputs)):
            problem = "must be a subclass of optcap.formulations.schema.BaseInputs."
            raise InputError(Fault(f"{self.path}: Inputs", problem))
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

    def closed_form(self, inputs: Any) -> dict[str, Any] | None:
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

    @cached_property
    def digest(self) -> str:
        """A hash of the equations: the analyst's file, and the bundled code that it may call."""
        root = Path(formulations.__file__).parent
        texts = [file.read_text(encoding="utf-8") for file in sorted(root.rglob("*.py"))]
        return hashlib.sha256("".join([self.source or "", *texts]).encode()).hexdigest()

    def run(self, inputs: Any, solve: Solve) -> Answer:
        with self.blame():
            try:
                answer = self.part("run", _solve_once)(inputs, solve)
            except NoOptimum as stopped:
                answer = Answer(stopped.status, message=str(stopped))
        if not isinstance(answer, Answer):
            raise InputError(
                Fault(f"{self.path}: run", "must return an Answer, as in Answer.of(solve(inputs)).")
            )
        return answer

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
            lines = [frame.lineno for frame in frames if frame.filename == str(self.path)]
            if isinstance(error, SyntaxError) and error.filename == str(self.path):
                lines.append(error.lineno)
            place, problem = str(self.path), explain(error, Path(frames[-1].filename))
            if lines and (line := lines[-1]):
                place += f", line {line}"
                problem += "\n    " + "".join((self.source or "").splitlines()[line - 1 : line]).strip()
            raise InputError(Fault(place, problem)) from error
