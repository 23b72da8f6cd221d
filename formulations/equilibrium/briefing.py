"""What a board is shown first of an `equilibrium` answer."""

from collections.abc import Iterator

from ..interface.charts import Bars, Chart, Figures, Lines, column

FIGURES = ("price_of_risk", "sharpe_ratio", "market_value", "market_return")
TABLES = ("prices", "capital_structure")


def charts(figures: Figures) -> Iterator[Chart]:
    if priced := [
        row for row in figures.rows("prices", "beta", "expected_return") if row["beta"] is not None
    ]:
        kinds = {
            kind: [row for row in priced if row["kind"] == kind] for kind in sorted(column(priced, "kind"))
        }
        series = {
            kind: (column(rows, "beta"), column(rows, "expected_return")) for kind, rows in kinds.items()
        }
        points = Lines(series, "beta", "expected_return", style="points")
        yield Chart("market", "Every security lies on the security market line", [points])
    if rows := figures.rows("capital_structure", "asset_liability_ratio", "assets", "premium", "equity"):
        parts = {
            "Policies": [row["premium"] / row["assets"] for row in rows],
            "Equity": [row["equity"] / row["assets"] for row in rows],
        }
        ratios = [f"A/L {row['asset_liability_ratio']:g}" for row in rows]
        bars = Bars(ratios, parts, "default_ratio", "Share of the assets' value", stacked=True)
        yield Chart("capital_structure", "Policies and equity are worth the assets at any ratio", [bars])
