"""Each model's inputs, Pyomo formulation and outputs. Nothing here names a solver or reads a file."""

from ..data.legacy.finder import keep_released_paths
from .legacy import MOVED

__all__ = ["MODELS"]

MODELS = {
    "eva": "Capital and prices that maximise enterprise value added (Yow and Sherris)",
    "portfolio": "Capital, volumes, reinsurance and assets together, on your own scenarios",
    "multi-year": "When to pay out, when to raise, and what to change in between, over several years",
    "var-pricing": "Prices loaded for VaR capital, beside the value-maximising ones (Sherris 2007)",
    "butsic": "Capital for a long-tail book over many periods (Butsic)",
    "frictional": "One period's capital from holding and distress costs (Chandra and Sherris)",
    "chandra": "The capital path when adjusting capital has a cost (Chandra and Sherris)",
    "allocation": "The default put and capital by line, from scenarios or lognormal lines (Sherris 2007)",
    "equilibrium": "Prices of shares and insurance in a mean-variance economy (Sherris 2003)",
}

keep_released_paths(MOVED)
