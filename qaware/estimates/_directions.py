"""The few directions in which a row's signal stands out, and its power at each of them and at each delay.

The delays are (soundings, delays, antennas), and `levels` are the variances of the soundings' white errors.
"""

import math
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._rates import abs2
from ._delays import smoothed, squared_lengths

# A delay holds signal if its power, with its neighbours', is this many deviations above the error's.
_DEVIATIONS, _NEIGHBOURS = 5, 3
# In one sounding, a coefficient's power is the mean over this many delays. From 3 to 11 give the same to 0.1 dB.
_SMOOTHING = 5


class Signal(NamedTuple):
    directions: Array  # (count, antennas): orthonormal rows
    occupied: Array  # the numbers of the delays that hold signal
    coefficients: Array  # (soundings, occupied, count)
    powers: Array  # (occupied, count): of the signal in each coefficient
    turning: float  # the degrees of freedom with which the directions follow the error
    shares: Array  # (soundings,): how much each one counts. They sum to 1


def find_signal(delays: Array, powers: Array, levels: Array) -> Signal:
    """`powers` (soundings, delays) are the means over the antennas. A sounding counts by the inverse of its level."""
    soundings, _, antennas = delays.shape
    shares = 1 / (levels * (1 / levels).sum())
    level = float(shares @ levels)
    occupied = _stand_out(shares @ powers, soundings * antennas, level)
    block = delays.compress(occupied, 1)
    block.view(block.real.dtype)[:] *= np.sqrt(level / levels).astype(block.real.dtype)[:, None, None]
    directions, gains, turning = _shrunk_directions(block.reshape(-1, antennas), level)
    coefficients = (delays.reshape(-1, antennas) @ directions.conj().T).reshape(*delays.shape[:2], len(gains))
    heard = (shares @ abs2(coefficients).reshape(soundings, -1)).reshape(coefficients.shape[1:])
    if len(gains):  # a weak delay shows better in these few directions than among all the antennas
        occupied |= _stand_out(heard.sum(-1) / len(gains), soundings * len(gains), level)
    expected = heard * occupied[:, None] * gains**2
    if soundings == 1:
        expected = smoothed(expected, _SMOOTHING)
    numbers = np.flatnonzero(expected.any(-1))
    return Signal(directions, numbers, coefficients[:, numbers], expected[numbers], turning, shares)


def _shrunk_directions(block: Array, level: float) -> tuple[Array, Array, float]:
    """The directions that stand out in a matrix, the share of each that is signal, and `turning`."""
    from scipy.linalg import get_lapack_funcs

    if not len(block):
        return block, np.zeros(0), 0
    sizes, vectors, _ = get_lapack_funcs("heevd", [block])(_gram(block), overwrite_a=True)
    sizes = sizes.astype(float)
    # Gavish and Donoho's shrinkage of the singular values, which is the best there is for white error.
    short, long = sorted(block.shape)
    ratio, relative = short / long, sizes / (long * level)
    seen = relative > (1 + math.sqrt(ratio)) ** 2
    gains = np.zeros(short)
    gains[seen] = np.sqrt(np.maximum((1 - (1 + ratio) / relative[seen]) ** 2 - 4 * ratio / relative[seen] ** 2, 0))
    # The directions follow the error too, and the more so where singular values lie close together.
    kept, gaps = gains * sizes, sizes[:, None] - sizes
    pairs = np.divide(kept[:, None] - kept, gaps, out=np.zeros(gaps.shape), where=gaps != 0)
    turning = pairs.sum() + gains.sum() * (1 + long - short - len(block))
    return _as_directions(vectors[:, seen], block), gains[seen], max(float(turning), 0)


def _stand_out(powers: Array, entries: int, level: float) -> Array:
    """Which delays do, by powers that are each the mean of this many entries."""
    return smoothed(powers, _NEIGHBOURS) > level * (1 + _DEVIATIONS / math.sqrt(_NEIGHBOURS * entries))


def _gram(X: Array) -> Array:
    """The upper triangle of the smaller Gram matrix. BLAS sees the transpose, so it comes out conjugated."""
    from scipy.linalg import get_blas_funcs

    return get_blas_funcs("herk", [X])(1, X.T, trans=0 if len(X) >= X.shape[1] else 2)


def _as_directions(vectors: Array, X: Array) -> Array:
    """The right singular vectors as rows, from eigenvectors of `_gram` whose values are not zero."""
    if len(X) >= X.shape[1]:
        return vectors.T
    rows = vectors.T @ X
    return rows / np.sqrt(squared_lengths(rows))[:, None]
