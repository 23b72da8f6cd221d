"""Residuals, Newton steps, duals and sensitivities: what makes a point an optimum."""
