"""From frequencies to delays and back. The change of basis is orthonormal, so white error stays white.

Arrays are (..., frequencies or delays, antennas), in single or double precision. `places` numbers the measured
frequencies, in steps of their spacing.
"""

import functools
from collections.abc import Iterator

import numpy as np

from .._checks import Array

# With gaps, the cosines are a matrix that fits around them. A longer band is cut into blocks, to keep the time linear.
_LONGEST_BLOCK = 512


def _parts(X: Array) -> Array:
    return np.ascontiguousarray(X).view(X.real.dtype)


def energy(X: Array) -> float:
    return float(np.vdot(X, X).real)


def squared_lengths(X: Array) -> Array:
    parts = _parts(X)
    return np.einsum("...m,...m->...", parts, parts)


def smoothed(values: Array, width: int) -> Array:
    """The mean of this odd number of neighbours along the first axis, with the ends repeated."""
    extended = np.concatenate([values[:1]] * (width // 2) + [values] + [values[-1:]] * (width // 2))
    total = extended[: len(values)].copy()
    for shift in range(1, width):
        total += extended[shift : shift + len(values)]
    return total / width


def in_steps(frequencies: Array) -> Array:
    """The places of these frequencies: from 0, and with the step of their comb as 1."""
    places = frequencies - frequencies[0]
    return places if places[-1] < len(places) else places // np.gcd.reduce(places)


def neighbours_product(X: Array, places: Array) -> tuple[complex, int]:
    """The mean of xᴴ y over the pairs of nearest frequencies, and their distance. Its phase is the mean delay."""
    if 0 < places[-1] - places[0] < len(places):
        return complex(np.vdot(X[:-1], X[1:])) / (len(places) - 1), 1
    distances = np.diff(places)
    if not len(distances):
        return 0j, 1
    nearest = distances == distances.min()
    return complex(np.vdot(X[:-1][nearest], X[1:][nearest])) / int(nearest.sum()), int(distances.min())


def to_delays(X: Array, places: Array) -> Array:
    """The coefficients of cosines of rising delay. A cosine cannot tell a delay from its opposite.

    This and its inverse may overwrite what they are given.
    """
    from scipy.fft import dct

    parts = _parts(X)
    if places[-1] < len(places):
        return np.ascontiguousarray(dct(parts, axis=-2, norm="ortho", overwrite_x=True)).view(X.dtype)
    delays = np.empty_like(parts)
    for block, ranks, cosines in _blocks(places):
        delays[..., ranks, :] = cosines.T @ parts[..., block, :]
    return delays.view(X.dtype)


def to_frequencies(delays: Array, places: Array) -> Array:
    from scipy.fft import idct

    parts = _parts(delays)
    if places[-1] < len(places):
        return np.ascontiguousarray(idct(parts, axis=-2, norm="ortho", overwrite_x=True)).view(delays.dtype)
    X = np.empty_like(parts)
    for block, ranks, cosines in _blocks(places):
        X[..., block, :] = cosines @ parts[..., ranks, :]
    return X.view(delays.dtype)


def _blocks(places: Array) -> Iterator[tuple[Array, Array, Array]]:
    """Each block's frequencies; where its cosines stand among those of all blocks, by rising delay; and the cosines."""
    blocks = np.array_split(np.arange(len(places)), -(-len(places) // _LONGEST_BLOCK))
    for number, block in enumerate(blocks):
        cosines = _cosines(tuple((places[block] - places[block][0]).tolist()))
        yield block, number + len(blocks) * np.arange(len(block)), cosines


@functools.lru_cache(maxsize=16)
def _cosines(places: tuple[int, ...]) -> Array:
    """Orthonormal on these places, in the order of rising delay."""
    angles = np.pi * (np.array(places) + 0.5) / (places[-1] + 1)
    return np.linalg.qr(np.cos(np.outer(angles, np.arange(len(places)))))[0]
