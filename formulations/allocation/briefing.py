"""What a board is shown first of an `allocation` answer."""

from collections.abc import Iterator

import numpy as np

from ..interface.charts import MOST_SERIES, Bars, Chart, Figures, column

FIGURES = ("assets", "equity", "default_put", "default_ratio", "var", "tvar")
SWEEP_FIGURES = ("default_ratio", "liabilities", "ruin_probability")
TABLES = ("price_range", "pricing", "lines")
NOT_ASSUMPTIONS = ("assets", "target_default_ratio")


def charts(figures: Figures) -> Iterator[Chart]:
    methods = column(figures.rows("methods", "method"), "method")
    if not (methods and (lines := figures.rows("lines", *methods))):
        return
    amounts = np.array([[line[method] for method in methods] for line in lines], dtype=float)
    totals = amounts.sum(axis=0)
    drawn = np.isfinite(totals) & (totals != 0)
    shares = dict(zip(column(lines, "name"), amounts[:, drawn] / totals[drawn], strict=True))
    if len(shares) > MOST_SERIES:
        largest = sorted(shares, key=lambda name: -shares[name].sum())[: MOST_SERIES - 1]
        shares = {name: shares[name] for name in largest}
        shares["All others"] = 1 - sum(shares.values())
    names = [figures.title(method) for method, is_drawn in zip(methods, drawn, strict=True) if is_drawn]
    bars = Bars(names, shares, "default_ratio", "Share of the total", stacked=True)
    yield Chart("allocations", "Each line's share under each allocation", [bars])
