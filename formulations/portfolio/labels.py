"""How to show the figures that are worked out around the optimum."""

from ..contract import Output

LABELS = {
    "current_eva": Output("EVA of today's plan", "money"),
    "current_solvency_ratio": Output("Solvency ratio today", "fraction"),
    "current_default_ratio": Output("Default ratio today", "fraction"),
    "gain": Output("EVA gained", "money"),
    "rules_cost": Output("EVA given up to the rules", "money"),
    "scenarios": Output("Scenarios", "count"),
    "gap": Output("Gap to the bound on EVA"),
    "put_share": Output("Share of the default put", "fraction"),
    "tail_share": Output("Share of the tail", "fraction"),
    "capital_saved": Output("Capital it saves", "money"),
    "break_even_premium": Output("Worth buying below", "money"),
    "eva_cost": Output("EVA it costs", "money"),
    "rate_on_line": Output("Rate on line", "fraction"),
    "attachment_probability": Output("Chance of paying", "fraction"),
    "exhaustion_probability": Output("Chance of a total loss", "fraction"),
    "aggregate_exhaustion_probability": Output("Chance of running out", "fraction"),
    "breaks": Output("Rules broken", "text"),
    "eva_difference": Output("Difference in EVA", "money"),
    "difference_error": Output("Its standard error", "money"),
    "eva_error": Output("Standard error of EVA", "money"),
    "held_out_eva": Output("EVA on held-out scenarios", "money"),
}
