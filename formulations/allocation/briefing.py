"""What a board is shown first of an `allocation` answer."""

FIGURES = ("assets", "equity", "default_put", "default_ratio", "var", "tvar")
TABLES = ("lines",)
NOT_ASSUMPTIONS = ("assets", "target_default_ratio")
