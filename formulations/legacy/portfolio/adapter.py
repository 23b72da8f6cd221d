"""Gives a released copy of `portfolio` the parts that today's analysis reads from a model."""

from collections.abc import Iterator
from typing import Any

import pyomo.core as pyo

from ...contract import Model, Solve
from ...inspection.wrapped_solve import RevisedSolve
from ...interface.wording import amount
from ...portfolio.inputs import Inputs
from ...portfolio.programme import Programme
from ...portfolio.treaties import overlaps
from ...risk import mean
from ...scenarios.valuation import Valuation
from ...schema import Record, tables_of
from .treaties import parts_of, recoveries_on_new_book


def _defaults(schema: type[Record]) -> dict[str, Any]:
    return {name: field.default for name, field in schema.model_fields.items() if not field.is_required()}


LATER_INPUTS = _defaults(Inputs)
LATER_COLUMNS = {table: _defaults(rows) for table, rows in tables_of(Inputs).items()}
ADDED_TO_BUNDLED_CASE = {"lines": {"is_reserve"}}


class _SplitAtTodaysVolumes(Programme):
    """A released copy splits a treaty among its lines once, and scales each part with its line."""

    def __init__(self, inputs: Any) -> None:
        super().__init__(inputs)
        self.overlaps = overlaps(inputs)

    def cautions(self, valuation: Valuation) -> Iterator[str]:
        yield from super().cautions(valuation)
        volumes = {name: valuation(volume) for name, volume in valuation.model.volume.items()}
        for row in (self.rows[name] for name in self.moving):
            scaled, afresh = recoveries_on_new_book(self.book, row, volumes)
            if abs(afresh - scaled) > 1e-6 * abs(scaled):
                yield (
                    f"{row.name} is split among its lines at today's volumes, which gives expected "
                    f"recoveries of {amount(scaled, 4)} for 100%. Its terms, grown with the book and applied "
                    f"to the new mix of lines, would give {amount(afresh, 4)}. A new copy applies them so."
                )


def with_todays_parts(m: Model, inputs: Any) -> None:
    if hasattr(m, "programme") or not hasattr(m, "treaty_premium"):
        return
    m.programme = programme = _SplitAtTodaysVolumes(inputs)
    m.takes_offer, m.stays_open, m.is_bought = pyo.Var([]), pyo.Var([]), pyo.Expression([])
    m.subject_premium = pyo.Expression([])
    m.net_recoveries = {
        name: sum(mix for (treaty, _), mix in m.recovered.items() if treaty == name) for name in m.treaties
    }
    m.quote_change = pyo.Param(m.treaties, initialize=0, mutable=True)
    for name, premium in m.treaty_premium.items():
        premium.set_value(premium.expr + m.quote_change[name])
    m.plan_premium = pyo.Expression(m.treaties, rule=lambda m, name: m.treaty_premium[name])

    @m.Expression(m.treaties)
    def reinstatement_premium(m: Model, name: str) -> Any:
        row = programme.rows[name]
        reinstated = sum(mean(m, part.reinstated, overall=True) for part in parts_of(programme.book, row))
        return (row.reinstatement_rate or 0) * m.treaty_premium[name] * reinstated

    if not hasattr(m, "reinsurance_spend"):
        m.reinsurance_spend = pyo.Expression(expr=sum(m.ceded_premium.values()))


def adapted(solve: Solve) -> Solve:
    return RevisedSolve(solve, with_todays_parts)
