"""A period's loss in Chandra and Sherris's models: lognormal, normal, or a piece of a sample."""

import math
from dataclasses import dataclass

import numpy as np
import pyomo.core as pyo

from ...data.errors import Fault, InputError
from ..contract import Array, Model, Term
from .normal import cdf, cdf_of, pdf, pdf_of, quantile


@dataclass(frozen=True)
class SamplePiece:
    """A sample of losses between two neighbouring values, measured in standard deviations above its mean.

    There the ruin probability is constant, and the expected shortfall is a straight line.
    """

    low: float
    high: float
    ruin: float
    intercept: float

    def terms(self, m: Model, mean: Term, sd: Term, capital: Term) -> tuple[Term, Term]:
        """Ruin and shortfall on this piece, to which the model is then confined."""
        if m.component("_on_piece") is not None:
            raise InputError(
                Fault(
                    "losses", "a sample serves one call of ruin_and_shortfall. For more, give a distribution."
                )
            )
        about = "Assets lie between two neighbouring losses of the sample"
        m.add_component("_on_piece", pyo.Constraint(expr=(self.low, capital / sd, self.high), doc=about))
        return self.ruin, sd * self.intercept - self.ruin * capital


def ruin_and_shortfall(
    m: Model, distribution: str | SamplePiece, mean: Term, sd: Term, capital: Term
) -> tuple[Term, Term]:
    """Pyomo expressions for P(loss > mean + capital) and the expected excess.

    The model keeps a record in `m.loss_terms`, from which results under random losses follow any edit.
    """
    if hasattr(distribution, "terms"):
        ruin, shortfall = distribution.terms(m, mean, sd, capital)
    elif distribution == "normal":
        ruin = cdf(m, -capital / sd)
        shortfall = sd * pdf(capital / sd) - capital * ruin
    else:
        sigma, cover = pyo.sqrt(pyo.log(1 + (sd / mean) ** 2)), 1 + capital / mean
        # With no assets left, ruin is certain; the floor only keeps the logarithm defined.
        z = -pyo.log(pyo.Expr_if(cover >= 1e-100, cover, 1e-100)) / sigma - sigma / 2
        ruin = cdf(m, z)
        shortfall = mean * (cdf(m, z + sigma) - cover * ruin)
    if not hasattr(m, "loss_terms"):
        m.loss_terms = []
    m.loss_terms.append(LossTerms(distribution, mean, sd, capital, ruin))
    return ruin, shortfall


@dataclass(frozen=True)
class LossTerms:
    """What a model asked of `ruin_and_shortfall`, and the probability that it got."""

    distribution: str | SamplePiece
    mean: Term
    sd: Term
    capital: Term
    ruin: Term


def rough_score(tail: Array) -> Array:
    """The normal score with this much probability above it, to 0.003: enough for a starting point.

    It is formula 26.2.22 of Abramowitz and Stegun, and works on arrays.
    """
    t = np.sqrt(-2 * np.log(np.minimum(tail, 1 - tail)))
    return np.sign(0.5 - tail) * (t - (2.30753 + 0.27061 * t) / (1 + 0.99229 * t + 0.04481 * t * t))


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
