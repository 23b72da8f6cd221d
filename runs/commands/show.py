"""`optcap show`: a formulation's inputs and equations."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...data.errors import InputError
from ...data.inputs.calibration import Calibration
from ...formulations.contract import BuildInputs, Model, Row, Start
from ...formulations.risk import write_out
from ...formulations.scenarios.terms import has_terms
from ...formulations.schema import BaseInputs, Frame, Record, about, tables_of
from ...solvers import Auto
from ..display.notation import equations, latex_text
from ..engine.building import Builder
from ..engine.formulation import Formulation
from ..engine.solving import Engine


class _FirstProgram(BaseException):
    """Stops a run once it has built a model, past any handler that the run may have."""


class _Interceptor(Engine):
    first: Model = None

    def __call__(
        self,
        inputs: BuildInputs,
        *,
        starts: Sequence[Start] = (),
        amend: Any = None,
        build: Builder | None = None,
        near: bool = False,
    ) -> Any:
        _, template, numbers = self.look_up(inputs, build)
        problem = template.problem(numbers)
        problem.load(template.start(problem, starts[0] if starts and not amend else {}))
        self.first = template.model
        raise _FirstProgram


def first_program(formulation: Formulation, inputs: BaseInputs) -> Model:
    """The first Pyomo model that a solve would hand to a solver, if there is one."""
    engine = _Interceptor.of(formulation, Auto())
    with suppress(_FirstProgram):
        formulation.run(inputs, engine)
    return engine.first


def _brief(value: Any) -> Any:
    if isinstance(value, Frame):
        return f"{value.length:,} rows of {', '.join(value.columns)}"
    return value


def input_rows(calibration: Calibration, inputs: Record) -> list[Row]:
    """A row for each input, and for each column of a table."""
    schema, rows = calibration.schema, []

    def row(owner: type[Record], name: str, key: str, value: Any) -> Row:
        root = key.partition(".")[0]
        given = calibration.origin_of(key) if root in calibration.values else "default"
        source = calibration.sources.get(key) or calibration.sources.get(root) or Path(given).name
        changed = [
            part for part in calibration.sources if part.startswith(f"{root}.") and part.count(".") > 1
        ]
        changed = [part for part in changed if (root == key or part.endswith(f".{name}"))]
        source += "".join(f"; {part} from {calibration.sources[part]}" for part in changed)
        described = {
            "unit": about(owner, name, "unit") or "",
            "description": owner.model_fields[name].description or "",
        }
        return {"input": key, "value": _brief(value), **described, "source": "" if value is None else source}

    for name, value in inputs:
        if name in tables_of(schema) and value:
            for column in (kind := tables_of(schema)[name]).model_fields:
                cells = [getattr(each, column) for each in value]
                rows.append(
                    row(
                        kind,
                        column,
                        f"{name}.{column}",
                        cells if any(cell is not None for cell in cells) else None,
                    )
                )
        else:
            rows.append(row(schema, name, name, value))
    return rows


@dataclass(frozen=True)
class Listing:
    name: str
    inputs: list[Row]
    model: Model

    @classmethod
    def of(cls, formulation: Formulation, calibration: Calibration) -> "Listing":
        inputs = calibration.inputs()
        return cls(formulation.name, input_rows(calibration, inputs), first_program(formulation, inputs))

    def equations(self, latex: bool = False) -> list[Row]:
        return [] if self.model is None else equations(self.model, latex)

    def text(self) -> str:
        lines = [f"Inputs of {self.name}", ""]
        for row in self.inputs:
            value = "(not given)" if row["value"] is None else str(row["value"])
            unit = f" [{row['unit']}]" if row["unit"] not in ("", "text", "number") else ""
            lines += [
                f"{row['input']} = {value if len(value) < 200 else value[:197] + '...'}",
                f"    {row['description']}{unit}",
            ]
            if row["source"]:
                lines.append(f"    Source: {row['source']}")
        lines += [
            "",
            "Equations" if self.model is not None else "This case is computed directly, with no program.",
            "",
        ]
        for row in self.equations():
            count = f", the first of {row['count']}" if row["count"] > 1 else ""
            lines += [
                f"{row['name']} ({row['kind']}{count}): {row['meaning']}".rstrip(": "),
                f"    {row['equation']}",
            ]
        return "\n".join(lines)

    def latex(self) -> str:
        """A whole document. breqn breaks the long equations."""
        lines = [
            r"\documentclass{article}",
            r"\usepackage[margin=2cm]{geometry}",
            r"\usepackage{amsmath,breqn}",
        ]
        lines += [
            r"\setlength{\parindent}{0pt}",
            r"\begin{document}",
            rf"\section*{{{latex_text(self.name)}}}",
        ]
        for row in self.equations(latex=True):
            lines += [rf"\textbf{{{latex_text(row['name'])}}} ({row['kind']}). {latex_text(row['meaning'])}"]
            lines += [rf"\begin{{dmath*}} {row['equation']} \end{{dmath*}}"]
        return "\n".join([*lines, r"\end{document}"])

    def write_nl(self, path: Path) -> None:
        """AMPL's format, with .row and .col files beside it that name the constraints and variables."""
        import pyomo.environ  # noqa: F401  (registers the writer)

        if path.suffix.lower() != ".nl":
            raise InputError(f"--nl {path}: the name must end in .nl.")
        if self.model is None:
            raise InputError(f"{self.name} is computed directly here, so there is no program to write.")
        if has_terms(self.model):
            write_out(self.model)
        self.model.write(str(path), format="nl", io_options={"symbolic_solver_labels": True})
