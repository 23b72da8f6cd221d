"""Released names and copies of `portfolio`."""

_FUNCTIONS = "formulations.legacy.portfolio.functions"

MOVED = {
    "formulations.portfolio.book": ["formulations.simulation.sources"],
    "formulations.portfolio.treaties": ["formulations.legacy.portfolio.treaties"],
    **{f"formulations.portfolio.{name}": [_FUNCTIONS] for name in ("cautions", "plans", "shares")},
    "formulations.portfolio.levers": ["formulations.portfolio.treaty_values"],
    "formulations.portfolio.rules": ["formulations.portfolio.frontier", _FUNCTIONS],
}
