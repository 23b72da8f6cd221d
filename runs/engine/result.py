"""One solved case, as Python, JSON and Jupyter see it."""

import importlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

from ...formulations.contract import Output, Row, Summary
from ..storage.json_values import json_ready

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

ANSWERED = ("optimal", "valued")
"""The statuses whose figures can be relied on: an optimum, or given plans that were only to be valued."""
_VIEWS = "optcap.runs.display.result_views"
"""Draws a Result for its user. It is loaded by name when first needed, so the engine never depends on it."""


@dataclass(frozen=True)
class Context:
    """What it takes to present a result, beyond its numbers."""

    summary: Summary = Summary()
    title: str = ""
    money_unit: str = ""
    figures: tuple[str, ...] = ()
    """The few outputs that a reader wants first."""
    tables: tuple[str, ...] = ()
    """Likewise the tables, the most wanted first."""
    own: tuple[str, ...] = ()
    """Outputs and columns that an analyst has added."""
    briefer: "Callable[[Result], dict[str, Any]] | None" = None
    base: str | None = None
    """The bundled model whose charts suit it."""


@dataclass(frozen=True)
class Result:
    model: str
    status: str
    solver: str
    message: str
    outputs: dict[str, float]
    rows: dict[str, list[Row]] = field(repr=False)
    """The tables as plain rows. `tables` has them as DataFrames."""
    notes: list[str] = field(default_factory=list)
    checks: dict[str, float] = field(default_factory=dict)
    """The worst residuals over the programs solved, and the work that they took."""
    labels: dict[str, Output] = field(default_factory=dict, repr=False)
    context: ClassVar[Context] = Context()
    """Not a field, so that the fields stay plain data."""

    def within(self, context: Context) -> "Result":
        result = replace(self)
        vars(result)["context"] = context
        return result

    @cached_property
    def briefing(self) -> dict[str, Any]:
        """What the report says beyond the figures. It takes further solves, so it is made on first use."""
        made = self.context.briefer(self) if self.context.briefer else {}
        return json_ready(made | {"figures": self.context.figures, "tables": self.context.tables})

    @cached_property
    def charts(self) -> "dict[str, Figure]":
        """The report's charts by name, as Matplotlib figures."""
        return importlib.import_module(_VIEWS).charts_of_result(self)

    @cached_property
    def tables(self) -> "dict[str, pd.DataFrame]":
        import pandas as pd

        return {name: pd.DataFrame(rows) for name, rows in self.rows.items()}

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        head = {"model": self.model, "status": self.status, "solver": self.solver, "message": self.message}
        body = {"outputs": self.outputs, "tables": self.rows, "notes": self.notes, "checks": self.checks}
        return json_ready(head | body)

    def _repr_html_(self) -> str:
        return importlib.import_module(_VIEWS).notebook_view(self)
