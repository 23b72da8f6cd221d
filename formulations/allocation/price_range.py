"""Reporting the prices by line, and how far they depend on the choice of distortion."""

from collections import defaultdict
from operator import itemgetter

from ..contract import Answer, Output, Row
from ..interface.wording import amount, listed, percent
from .inputs import Inputs


def add_prices(answer: Answer, inputs: Inputs, premium: float, rows: list[Row], names: list[str]) -> None:
    """`rows` are those of the table `pricing`, and `names` are the distortions that were tried."""
    answer.outputs["technical_premium"] = premium
    answer.message += f" A premium of {amount(premium)} pays the cost of capital."
    answer.notes += _notes(inputs, [name for name in names if all(row["distortion"] != name for row in rows)])
    if not rows:
        return
    by_line = defaultdict(list)
    for row in rows:
        by_line[row["line"]].append(row)
    ranges = [_range_row(line, prices) for line, prices in by_line.items()]
    answer.tables |= {"pricing": rows, "price_range": ranges}
    answer.labels["pricing.premium"] = Output("Premium", "money")  # elsewhere it is the fair premium
    widest = max(ranges, key=lambda row: row["highest_premium"] - row["lowest_premium"])
    low, high = widest["lowest_premium"], widest["highest_premium"]
    if high - low > 1e-6 * abs(premium):
        spread = f", a spread of {percent(widest['spread'])}" if widest["spread"] else ""
        answer.message += (
            f" The choice of distortion matters most for {widest['name']}, whose premium runs from "
            f"{amount(low)} to {amount(high)}{spread}."
        )


def _range_row(line: str, prices: list[Row]) -> Row:
    low, high = (extreme(prices, key=itemgetter("premium")) for extreme in (min, max))
    return {
        "name": line,
        "lowest_premium": low["premium"],
        "lowest_under": low["distortion"],
        "highest_premium": high["premium"],
        "highest_under": high["distortion"],
        "spread": high["premium"] / low["premium"] - 1 if low["premium"] > 0 else None,
        "lowest_capital": low["capital"],
        "highest_capital": high["capital"],
    }


def _notes(inputs: Inputs, unfitted: list[str]) -> list[str]:
    notes = []
    if unfitted:
        notes.append(
            f"There are no prices by line under {listed(unfitted)}: no parameter gives the premium. A "
            "distortion can charge only less than the largest payment. Lower the assets or cost_of_capital."
        )
    columns = inputs.scenarios.columns if inputs.scenarios else {}
    if unused := [f"`{name}`" for name in ("asset_return", "pricing_probability") if name in columns]:
        notes.append(
            "The prices for the cost of capital take the real probabilities, and assets that earn the "
            f"risk-free rate. They make no use of {listed(unused)}."
        )
    return notes
