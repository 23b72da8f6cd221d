"""Margrabe's exchange option: the default put when claims and assets are lognormal."""

import math

import pyomo.core as pyo

from ..contract import Model, Term
from .normal import cdf, cdf_of, pdf_of


def put_ratio(cover: float, volatility: float) -> float:
    """The put per unit of liabilities, with assets of `cover` times liabilities."""
    if volatility == 0 or cover == 0:
        return max(1 - cover, 0.0)
    z = -math.log(cover) / volatility + volatility / 2
    return cdf_of(z) - cover * cdf_of(z - volatility)


def put_expression(m: Model, cover: Term, volatility: Term) -> Term:
    """`put_ratio` as an expression of the model m."""
    z = -pyo.log(cover) / volatility + volatility / 2
    return cdf(m, z) - cover * cdf(m, z - volatility)


def cover_for(default_ratio: float, volatility: float) -> float:
    """The cover at which the put has this ratio. Both arguments must be above zero."""
    low, high = math.log1p(-default_ratio), 40 * volatility + volatility**2
    for _ in range(80):
        middle = (low + high) / 2
        low, high = (
            (middle, high) if put_ratio(math.exp(middle), volatility) > default_ratio else (low, middle)
        )
    return math.exp(high)


def put_slopes(cover: float, volatility: float) -> tuple[float, float]:
    """Its slopes in cover and in volatility."""
    z = -math.log(cover) / volatility + volatility / 2
    return -cdf_of(z - volatility), float(pdf_of(z))
