"""One solved case, as Python, JSON and Jupyter see it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from ...formulations.contract import Output, Row
from ..storage.json_values import json_ready

if TYPE_CHECKING:
    import pandas as pd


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
        from .html import notebook_view

        return notebook_view(self)
