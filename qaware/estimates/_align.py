"""Giving a row's soundings one phase and timing. Radios change both from one sounding to the next."""

import cmath
import math

import numpy as np

from .._checks import Array
from ._delays import neighbours_product

# The timing is searched on a grid at least this much finer than the band resolves, and then between its points.
_OVERSAMPLING = 4


def find_turns(X: Array, places: Array) -> Array:
    """For X (soundings, frequencies, antennas): factors of size 1 that match each sounding to the next.

    They also move the last sounding's mean delay to zero, where cosines serve best.
    """
    product, distance = neighbours_product(X[-1], places)
    steps = np.zeros((2, len(X)))
    steps[:, :-1] = _best_turns((X[:-1, :, None].conj() @ X[1:, ..., None])[..., 0, 0], places)
    steps[0, -1] = -cmath.phase(product) / distance
    slopes, phases = steps[:, ::-1].cumsum(1)[:, ::-1]
    return np.exp(1j * (slopes[:, None] * places + phases[:, None])).astype(X.dtype, copy=False)


def _best_turns(products: Array, places: Array) -> tuple[Array, Array]:
    """For each row of products: the slope and the start of the linear phase that is nearest to theirs."""
    from scipy.fft import fft

    size = _OVERSAMPLING * 2 ** int(places[-1]).bit_length()
    spread, slopes = np.zeros((len(products), size), products.dtype), np.empty(len(products))
    spread[:, places] = products
    for t, matches in enumerate(abs(fft(spread, overwrite_x=True)) if len(products) else ()):
        peak = int(matches.argmax())
        before, at, after = (float(matches[(peak + step) % size]) for step in (-1, 0, 1))
        curvature = 2 * at - before - after
        slopes[t] = 2 * math.pi / size * (peak + ((after - before) / (2 * curvature) if curvature > 0 else 0))
    return slopes, np.angle((np.exp(-1j * slopes[:, None] * places) * products).sum(-1))
