"""Giving a row's soundings one phase, timing and gain. Radios change all three from one sounding to the next."""

import numpy as np

from .._checks import Array
from ._delays import neighbours_product, squared_lengths

# The timing is searched on a grid at least this much finer than the band resolves, and then between its points.
_OVERSAMPLING = 4


def find_turns(X: Array, places: Array) -> Array:
    """For X (soundings, frequencies, antennas): factors of size 1 that match each sounding to the next.

    They also move the last sounding's mean delay to zero, where cosines serve best.
    """
    turns = np.empty(X.shape[:2], complex)
    product, distance = neighbours_product(X[-1], places)
    turns[-1] = np.exp(-1j * np.angle(product) / distance * places)
    for t in reversed(range(len(X) - 1)):
        turns[t] = turns[t + 1] * _best_turn((X[t, :, None].conj() @ X[t + 1, ..., None]).ravel(), places)
    return turns


def _best_turn(products: Array, places: Array) -> Array:
    """The phase that is linear in the frequency and nearest to that of the products."""
    size = _OVERSAMPLING * 2 ** int(places[-1]).bit_length()
    spread = np.zeros(size, complex)
    spread[places] = products
    matches = abs(np.fft.fft(spread))
    peak = int(matches.argmax())
    before, at, after = matches[[peak - 1, peak, (peak + 1) % size]]
    curvature = 2 * at - before - after
    ramp = np.exp(2j * np.pi * (peak + ((after - before) / (2 * curvature) if curvature > 0 else 0)) / size * places)
    return ramp * np.exp(1j * np.angle(np.vdot(ramp, products)))


def find_gains(coefficients: Array) -> Array:
    """For each sounding's signal (soundings, ...): the factor that gives it the last one's power."""
    powers = squared_lengths(coefficients.reshape(len(coefficients), -1))
    return np.sqrt(np.divide(powers[-1], powers, out=np.ones(len(powers)), where=powers * powers[-1] > 0))
