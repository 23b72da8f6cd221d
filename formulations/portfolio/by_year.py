"""Each year's gross, ceded and net claims, so that a year can be checked by hand."""

from collections.abc import Mapping

import numpy as np

from ...data.errors import Fault, InputError
from ..contract import Array, Row
from ..scenarios.valuation import Valuation
from .plans import Plan, valued

MOST_CELLS = 20_000_000


def claims_by_year(plans: Mapping[str, Plan], case: Valuation) -> list[Row]:
    """A row for each plan and year. Ceded claims are at the shares bought, before reinstatement premiums."""
    book, rows = case.model.programme.book, list[Row]()
    ids = book.scenarios.ids if book.scenarios else None
    years = (np.arange(book.claims.count) + 1 if ids is None else ids).astype(int).tolist()
    for name, plan in plans.items():
        columns = _columns(valued(plan, case))
        if (cells := len(plans) * len(years) * len(columns)) > MOST_CELLS:
            problem = f"would make a table of {cells:,} cells, and the limit is {MOST_CELLS:,}."
            raise InputError(Fault("claims_by_year", f"{problem} Use fewer plans or years."))
        by_year = zip(years, np.column_stack(list(columns.values())).tolist(), strict=True)
        rows += [
            {"plan": name, "year": year, **dict(zip(columns, cells, strict=True))} for year, cells in by_year
        ]
    return rows


def _columns(at: Valuation) -> dict[str, Array]:
    m = at.model
    gross = {f"gross: {line}": at.outcomes(claims) for line, claims in m.claims.items()}
    ceded, others = {}, {}
    for name in m.treaties:
        cover, total = at(m.cover[name]), m.covers[name].total
        ceded[f"ceded: {name}"] = cover * at.outcomes(total.paid)
        commission = cover * at.outcomes(m.further_commission[name]) if name in m.further_commission else 0.0
        if total.reinstated.weights:
            others[f"reinstatement premium: {name}"] = (
                ceded[f"ceded: {name}"] + commission - at.outcomes(m.net_recoveries[name])
            )
        if name in m.further_commission:
            others[f"further commission: {name}"] = commission
    total_gross = sum(gross.values())
    total_ceded = sum(ceded.values(), 0 * total_gross)
    return {
        "gross": total_gross,
        "ceded": total_ceded,
        "net": total_gross - total_ceded,
        **gross,
        **ceded,
        **others,
    }
