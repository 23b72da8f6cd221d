"""The normal distribution from Pyomo's own functions, so that any solver can take it."""

import math
from statistics import NormalDist
from typing import Any

import numpy as np
import pyomo.core as pyo

# For t >= 0, Φ(-t) = exp(-t²/2)·u·P(2u - 1) with u = 1/(1 + t/4). P is the degree-20 Chebyshev
# interpolant of that identity, in rising powers. Its relative error is below 1e-14 for every t.
_P = (
    0.18882128260393766, 0.15197416049296986, 0.09678435018562132,
    0.04663046449016037, 0.015099143719911575, 0.0018850472358860912,
    -0.000869923047402114, -0.00040770455279482115, 3.3335723690176773e-05,
    5.7773381091339235e-05, -4.754267894996255e-07, -8.784988440422674e-06,
    1.744587712137196e-07, 1.4776505374660427e-06, -1.4872011688387835e-07,
    -2.5255323808822146e-07, 5.755795093706158e-08, 3.707088771504552e-08,
    -1.3572599260148918e-08, -3.2772394922064035e-09, 1.5672032286543583e-09,
)  # fmt: skip

_FEW = 600
"""Below this many numbers, Python's own `erfc` is quicker than the polynomial's passes over an array."""

quantile = NormalDist().inv_cdf


def _upper_tail(t: Any, exp: Any) -> Any:
    u = 1 / (1 + t / 4)
    v = 2 * u - 1
    polynomial = _P[-1]
    for coefficient in _P[-2::-1]:
        polynomial = polynomial * v + coefficient
    return exp(-(t**2) / 2) * u * polynomial


def cdf(m: Any, z: Any) -> Any:
    """Φ(z) as an expression of the model m, which holds its shared subterms."""
    if m.component("normal_terms") is None:
        m.normal_terms = pyo.Expression(pyo.Any, doc="Subterms of Φ")

    def named(role: str, term: Any) -> Any:
        key = (role, len(m.normal_terms))
        m.normal_terms[key] = term
        return m.normal_terms[key]

    z = named("z", z)
    # Expr_if, not abs: the slope at zero is then right.
    tail = named("tail", _upper_tail(named("t", pyo.Expr_if(z <= 0, -z, z)), pyo.exp))
    return named("cdf", pyo.Expr_if(z <= 0, tail, 1 - tail))


def pdf(z: Any) -> Any:
    """φ(z) as a Pyomo expression."""
    return pyo.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)


def cdf_of(z: Any) -> Any:
    """Φ of a number or an array."""
    if isinstance(z, float):
        return math.erfc(-z / math.sqrt(2)) / 2
    if isinstance(z, np.ndarray) and z.size < _FEW:
        doubled = np.fromiter(map(math.erfc, (z.ravel() / -math.sqrt(2)).tolist()), float, z.size)
        return doubled.reshape(z.shape) / 2
    tail = _upper_tail(np.abs(z), np.exp)
    return np.where(z <= 0, tail, 1 - tail)


def even_scores(count: int, dimensions: int, batch: int = 0) -> Any:
    """Evenly spread standard normal points, in mirrored pairs, with exactly unit covariance.

    They are Richtmyer's sequence, which unlike Sobol's needs no import of SciPy.
    """
    numbers = np.arange(2, 20 * dimensions + 10)
    primes = numbers[[(n % numbers[: math.isqrt(n) - 1]).all() for n in numbers.tolist()]][:dimensions]
    steps = np.arange(batch * count // 2, (batch + 1) * count // 2) + 1
    uniform = np.clip(np.outer(steps, np.sqrt(primes)) % 1, 1e-12, 1 - 1e-12)
    half = np.reshape(list(map(quantile, uniform.ravel().tolist())), uniform.shape)
    half = half @ np.linalg.inv(np.linalg.cholesky(half.T @ half / len(half))).T
    return np.vstack([half, -half])


def pdf_of(z: Any) -> Any:
    """φ of a number or an array."""
    return np.exp(-np.square(z) / 2) / math.sqrt(2 * math.pi)
