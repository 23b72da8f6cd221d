"""A period's loss as a lognormal or a normal, in the two forms that Chandra and Sherris's models need."""

import math
from typing import Any

import numpy as np
import pyomo.core as pyo

from .contract import Model, Term
from .normal import cdf, cdf_of, pdf, pdf_of, quantile

Array = Any


def ruin_and_shortfall(m: Model, distribution: str, mean: Term, sd: Term, capital: Term) -> tuple[Term, Term]:
    """Pyomo expressions for P(loss > mean + capital) and the expected excess."""
    if distribution == "normal":
        ruin = cdf(m, -capital / sd)
        return ruin, sd * pdf(capital / sd) - capital * ruin
    sigma, cover = pyo.sqrt(pyo.log(1 + (sd / mean) ** 2)), 1 + capital / mean
    # With no assets left, ruin is certain; the floor only keeps the logarithm defined.
    z = -pyo.log(pyo.Expr_if(cover >= 1e-100, cover, 1e-100)) / sigma - sigma / 2
    ruin = cdf(m, z)
    return ruin, mean * (cdf(m, z + sigma) - cover * ruin)


class Loss:
    """The same distributions in NumPy. The mean and standard deviation may be arrays, one per period."""

    def __init__(self, distribution: str, mean: Array, sd: Array) -> None:
        self.lognormal, self.mean, self.sd = distribution == "lognormal", mean, sd
        self._sigma = np.sqrt(np.log1p((sd / mean) ** 2))

    def at_score(self, z: Array) -> Array:
        """The loss at a standard normal score."""
        return (
            self.mean * np.exp(self._sigma * (z - self._sigma / 2))
            if self.lognormal
            else self.mean + self.sd * z
        )

    def capital_for(self, ruin_probability: float) -> Array:
        return self.at_score(-quantile(ruin_probability)) - self.mean

    def _score(self, capital: Array) -> Array:
        if not self.lognormal:
            return capital / self.sd
        return np.log(np.maximum(1 + capital / self.mean, 1e-100)) / self._sigma + self._sigma / 2

    def density(self, capital: Array) -> Array:
        spread = (
            self._sigma * np.maximum(self.mean + capital, math.ulp(1.0) * self.mean)
            if self.lognormal
            else self.sd
        )
        return pdf_of(self._score(capital)) / spread

    def ruin(self, capital: Array) -> Array:
        return cdf_of(-self._score(capital))

    def shortfall(self, capital: Array) -> Array:
        z = self._score(capital)
        if self.lognormal:
            return self.mean * cdf_of(self._sigma - z) - (self.mean + capital) * cdf_of(-z)
        return self.sd * pdf_of(z) - capital * cdf_of(-z)
