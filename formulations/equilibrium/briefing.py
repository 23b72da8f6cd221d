"""What a board is shown first of an `equilibrium` answer."""

FIGURES = ("price_of_risk", "sharpe_ratio", "market_value", "market_return")
TABLES = ("prices", "capital_structure")
