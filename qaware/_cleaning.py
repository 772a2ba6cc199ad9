"""Taking white error out of one row's estimates over a carrier. docs/estimates.md has the method.

A row's matrix X is (measured frequencies, antennas), and `places` numbers those frequencies. Each step is a change of
orthonormal basis, in which the error stays white and the signal gathers in few coefficients.
"""

import functools
import math

import numpy as np

from ._checks import Array
from ._rates import abs2

# A delay holds signal if its power, with its neighbours', is this many deviations above the error's.
_DEVIATIONS, _NEIGHBOURS = 3, 3
# The last step averages the power of this many delays. Anything from 3 to 11 gives the same to 0.1 dB.
_SMOOTHING = 5
# The error is measured on the quietest run of this many delays, or of a third of them, and on no fewer frequencies.
_QUIET_DELAYS, _LEAST_FREQUENCIES = 32, 12
# That run is taken for error alone if its halves agree, and if some other delay stands out, by this many deviations.
_FLAT_DEVIATIONS, _PEAK_DEVIATIONS = 4, 10
# With fewer entries in each half, those tests let signal pass for error.
_LEAST_ENTRIES = 64
# Less than this gains under 0.1 dB, and would give the row's covariance full rank, which slows `precode`.
_LEAST_RESTORED = 0.05
# Up to this many frequencies the cosines are a matrix, which is quicker and fits around gaps. Beyond, gaps are closed.
_MOST_IN_A_MATRIX = 512


def clean_row(X: Array, places: Array, error: float | None) -> tuple[Array, float, bool]:
    """The cleaned matrix and the variance of the error that is left; and False if it had to be measured, in vain."""
    places = (places - places[0]) // max(1, np.gcd.reduce(np.diff(places)))
    # Cosines cannot tell a delay from its opposite, so they serve best with the mean delay at zero.
    pairs = slice(None) if places[-1] < len(places) else np.diff(places) == 1
    turn = np.exp(1j * np.angle(np.vdot(X[:-1][pairs], X[1:][pairs])) * places)[:, None]
    delays = _transform(X * turn.conj(), places)
    powers = _smoothed(_squared_lengths(delays) / X.shape[1], _NEIGHBOURS)
    if error is None:
        error, credible = _measure_error(delays, powers)
        if not credible:
            return X, error, False
    if not error > np.finfo(float).eps ** 2 * powers.mean():
        return X, error, True
    cleaned, freedom = _shrink(delays, powers, error)
    # What was removed should be error alone. By Stein's lemma, this share of it is signal that did not fit.
    removed, passed = delays - cleaned, min(freedom / X.size, 1)
    energy, expected = _squared_lengths(removed).sum(), error * X.size * (1 - passed)
    restored = 1 - expected / energy if energy > expected else 0
    if restored > _LEAST_RESTORED:
        cleaned, passed = cleaned + restored * removed, passed + restored * (1 - passed)
    # For an estimator near the best, the error that is left is what it lets through.
    return _transform(cleaned, places, inverse=True) * turn, error * passed, True


def _squared_lengths(X: Array) -> Array:
    parts = X.view(float)
    return np.einsum("...m,...m->...", parts, parts)


def _transform(X: Array, places: Array, inverse: bool = False) -> Array:
    """Between frequencies and the cosines of rising delay."""
    parts = np.ascontiguousarray(X).view(float)
    if len(places) > _MOST_IN_A_MATRIX:
        from scipy.fft import dct, idct

        return (idct if inverse else dct)(parts, axis=0, norm="ortho").view(complex)
    basis = _cosines(tuple(places.tolist()))
    return ((basis if inverse else basis.T) @ parts).view(complex)


@functools.lru_cache(maxsize=8)
def _cosines(places: tuple[int, ...]) -> Array:
    """Orthonormal on these places, in the order of rising delay."""
    angles = np.pi * (np.array(places) + 0.5) / (places[-1] + 1)
    return np.linalg.qr(np.cos(np.outer(angles, np.arange(len(places)))))[0]


def _smoothed(values: Array, width: int) -> Array:
    """The mean of this odd number of neighbours along the first axis, with the ends repeated."""
    extended = values[np.arange(-(width // 2), len(values) + width // 2).clip(0, len(values) - 1)]
    return np.asarray(sum(extended[shift : shift + len(values)] for shift in range(width))) / width


def _measure_error(delays: Array, powers: Array) -> tuple[float, bool]:
    """The power of the quietest delays, and whether that can be taken for the error's."""
    count, antennas = max(1, min(_QUIET_DELAYS, len(delays) // 3) // 2), delays.shape[1]
    if len(delays) < _LEAST_FREQUENCIES or count * antennas < _LEAST_ENTRIES:
        return _white_power(delays[-count:]), False
    first = np.argmin(np.convolve(powers, np.ones(2 * count), "valid"))
    low, high = sorted(_white_power(delays[start : start + count]) for start in (first, first + count))
    error = (low + high) / 2
    flat = high <= low * math.exp(_FLAT_DEVIATIONS * math.sqrt(4 / (count * antennas)))
    return error, flat and powers.max() > high * (1 + _PEAK_DEVIATIONS / math.sqrt(_NEIGHBOURS * antennas))


def _white_power(X: Array) -> float:
    """From the median eigenvalue, which a little signal from a few directions does not move."""
    short, long = sorted(X.shape)
    X = X if len(X) == short else X.T
    # The median of the Marchenko-Pastur law is within 2% of 1 − ratio / 3.
    return max(float(np.median(np.linalg.eigvalsh(X @ X.conj().T))), 0) / (long - short / 3)


def _shrink(delays: Array, powers: Array, error: float) -> tuple[Array, float]:
    """The cleaned coefficients, and their degrees of freedom."""
    antennas = delays.shape[1]
    occupied = powers > error * (1 + _DEVIATIONS / math.sqrt(_NEIGHBOURS * antennas))
    count = int(occupied.sum())
    directions, sizes = _principal_directions(delays[occupied])
    # Gavish and Donoho's shrinkage of the singular values, which is the best there is for white error.
    short, long = sorted((count, antennas))
    ratio, relative = short / long, sizes / (long * error)
    seen = relative > (1 + math.sqrt(ratio)) ** 2
    gains = np.zeros(short)
    gains[seen] = np.sqrt(np.maximum((1 - (1 + ratio) / relative[seen]) ** 2 - 4 * ratio / relative[seen] ** 2, 0))
    # Each direction has delays of its own. That first estimate tells which, for a Wiener filter.
    coefficients = delays @ directions[seen].conj().T
    expected = _smoothed(abs2(coefficients) * occupied[:, None] * gains[seen] ** 2, _SMOOTHING)
    wiener = expected / (expected + error)
    # The directions follow the error too, and the more so where singular values lie close together.
    kept, gaps = gains * sizes, np.subtract.outer(sizes, sizes)
    pairs = np.divide(np.subtract.outer(kept, kept), gaps, out=np.zeros(gaps.shape), where=gaps != 0)
    turning = pairs.sum() + gains.sum() * (1 + long - short - count)
    return (coefficients * wiener) @ directions[seen], wiener.sum() + turning


def _principal_directions(X: Array) -> tuple[Array, Array]:
    """The right singular vectors as rows, and the squared singular values, by the smaller Gram matrix."""
    if len(X) >= X.shape[1]:
        sizes, vectors = np.linalg.eigh(X.conj().T @ X)
        return vectors.conj().T, sizes
    sizes, vectors = np.linalg.eigh(X @ X.conj().T)
    rows = vectors.conj().T @ X
    return rows / np.sqrt(np.maximum(_squared_lengths(rows)[:, None], np.finfo(float).tiny)), sizes
