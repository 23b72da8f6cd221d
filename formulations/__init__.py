"""Each model's inputs, Pyomo formulation and outputs. Nothing here names a solver or reads a file."""

MODELS = {
    "eva": "Capital and prices that maximise enterprise value added (Yow and Sherris)",
    "butsic": "Capital for a long-tail book over many periods (Butsic)",
}
