"""Reading figures, slack and an analyst's additions from a built model."""
