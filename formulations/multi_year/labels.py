"""How to show the figures of a policy."""

from ..contract import Output

PERCENTILES = (5, 25, 50, 75, 95)

LABELS = {
    "value_added": Output("Value added", "money"),
    "pay_out_above": Output("Pay out above", "money"),
    "pay_out_ratio": Output("Solvency ratio after paying out", "fraction"),
    "raise_below": Output("Raise below", "money"),
    "raise_to": Output("Raise to", "money"),
    "raise_to_ratio": Output("Solvency ratio after raising", "fraction"),
    "opening_ratio": Output("Solvency ratio after acting today", "fraction"),
    "close_below": Output("Close below", "money"),
    "value_ceiling": Output("No policy adds more than", "money"),
    "grid_error": Output("Change from halving the grid's step", "money"),
    "simulated_value": Output("Simulated value added", "money"),
    "simulated_value_error": Output("Its standard error", "money"),
    "repeated_optimum_value": Output("One-year optimum repeated", "money"),
    "repeated_today_value": Output("Today's plan repeated", "money"),
    "opening_capital": Output("Opening capital", "money"),
    "action": Output("Action", "text"),
    "pay_out": Output("Pay out", "money"),
    "raise": Output("Raise", "money"),
    "value_forgone": Output("Value forgone", "money"),
    "year": Output("Year", "count"),
    "expected_dividend": Output("Expected dividend", "money"),
    "expected_raise": Output("Expected capital raised", "money"),
    "expected_capital": Output("Expected closing capital", "money"),
    "raise_probability": Output("Chance of raising", "fraction"),
    "breach_probability": Output("Chance of breaking a rule", "fraction"),
    "ruin_so_far": Output("Ruin so far", "fraction"),
    "closed_so_far": Output("Closed so far", "fraction"),
    **{f"capital_p{each}": Output(f"Capital, {each}% point", "money") for each in PERCENTILES},
    **{
        f"solvency_ratio_p{each}": Output(f"Solvency ratio, {each}% point", "fraction")
        for each in PERCENTILES
    },
}
