"""Random numbers. Each source has its own stream, and spreads its draws evenly over its distribution."""

import hashlib
import json
import math

import numpy as np

from ..contract import Array

_GOLDEN = (math.sqrt(5) - 1) / 2
_EDGE = 2.0**-53


def stream(seed: int, *name: str) -> np.random.Generator:
    """It depends on the seed and the name, in any letter case, and on nothing else in the book."""
    text = json.dumps([part.casefold() for part in name])
    return np.random.default_rng([int.from_bytes(hashlib.sha256(text.encode()).digest(), "big"), seed])


def stratified(count: int, random: np.random.Generator) -> Array:
    """One uniform draw from each of `count` equal parts of (0, 1), in rising order."""
    return np.clip((np.arange(count) + random.random(count)) / count, _EDGE, 1 - _EDGE)


def golden_steps(count: int, random: np.random.Generator) -> Array:
    """Uniform draws of which any run covers (0, 1) evenly. With `stratified` they fill a square evenly."""
    return np.clip((random.random() + _GOLDEN * np.arange(count)) % 1, _EDGE, 1 - _EDGE)


def stratified_normals(count: int, random: np.random.Generator) -> Array:
    from scipy.special import ndtri

    return ndtri(random.permutation(stratified(count, random)))


def sobol_normals(count: int, dimensions: int, seed: int) -> Array:
    """From scrambled Sobol points, which are even in all their dimensions together."""
    from scipy.special import ndtri
    from scipy.stats import qmc

    sobol = qmc.Sobol(dimensions, seed=seed)
    first = sobol.random_base2(count.bit_length() - 1)  # SciPy warns of a first draw that is no power of 2
    return ndtri(np.vstack([first, sobol.random(count - len(first))]) + 2.0**-31)
