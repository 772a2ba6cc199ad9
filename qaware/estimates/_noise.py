"""Measuring a row's error in its delays (delays, antennas), where no signal is: in quiet delays, or weak directions.

The error may differ between antennas. A filter across frequency may also have removed it from the later delays.
"""

import math
from typing import NamedTuple

import numpy as np

from .._checks import Array
from ._delays import smoothed, squared_lengths

# Eigenvalues are found for this many delays at most. A measurement needs this many frequencies, and quiet entries.
_MOST_DELAYS, LEAST_FREQUENCIES, _LEAST_ENTRIES = 32, 12, 128
# Beside a signal, this many eigenvalues must look white, on this many entries. Fewer do so by chance.
_LEAST_WHITE, _LEAST_WHITE_ENTRIES = 5, 200
# How far the roots of white eigenvalues may pass the edges of Marchenko and Pastur's law, for entries of variance 1.
_EDGE_MARGIN = 0.5
# In deviations: how well the quiet delays must agree, and how far some other delay must stand out.
_FLAT_DEVIATIONS, _PEAK_DEVIATIONS = 4, 10
# The quiet delays have been filtered if they hold less than this share of an error that is given.
_FILTERED = 0.25
# White error must be more than this share of the quiet delays, and less than this share of the strong ones.
_MOST = 0.5
# The antennas' errors differ if they scatter by this many times the variance of their measurement.
_SCATTER = 3
# Delays whose powers are averaged.
_NEIGHBOURS = 3


class Noise(NamedTuple):
    level: float  # the variance where the error is strongest
    mean: float  # and over all delays
    is_known: bool  # or else these are only guesses from above


def measure(delays: Array, quiet: slice, given: float | None, all_quiet: Array, relative: Array) -> Noise:
    """`given` is the mean variance, if the caller knows it.

    `all_quiet` holds the quiet delays of every sounding, whose errors are `relative` times this one's.
    """
    count, antennas = delays.shape
    powers = smoothed(squared_lengths(delays) / antennas, _NEIGHBOURS)
    lowest = float(powers[quiet].sum()) / len(powers[quiet])
    if given is not None:
        is_filtered = len(powers[quiet]) * antennas >= _LEAST_ENTRIES and lowest < _FILTERED * given
        return Noise(_level_for(powers, given) if is_filtered else given, given, True)
    guess = Noise(lowest, lowest, False)
    if count < LEAST_FREQUENCIES:
        return guess
    floor = delays[quiet]
    if floor.size < 2 * _LEAST_ENTRIES:  # a small array's soundings are measured together
        floor = (all_quiet / np.sqrt(relative)[:, None, None]).swapaxes(0, 1).reshape(-1, antennas)
    level = _floor(floor)
    if level is not None:
        has_signal = powers.max() > level * (1 + _PEAK_DEVIATIONS / math.sqrt(_NEIGHBOURS * antennas))
        return Noise(level, level, has_signal)
    # A filter's error is strongest where the signal is. The more delays, the more of them it has left empty.
    strongest, found = np.argsort(-powers), []
    for size in sorted({min(count, _MOST_DELAYS // part) for part in (1, 2, 3)}):
        strong = delays[strongest[:size]]
        level = _white_power(strong)
        if level is not None and level < _MOST * squared_lengths(strong).mean() / antennas:
            found.append(level)
    return Noise(max(found), float(np.minimum(powers, max(found)).mean()), True) if found else guess


def quiet_delays(powers: Array) -> slice:
    """The third of them that holds the least power."""
    length, sums = max(1, len(powers) // 3), np.zeros(len(powers) + 1)
    sums[:-1] = powers[::-1].cumsum(dtype=float)[::-1]
    first = int((sums[:-length] - sums[length:]).argmin())
    return slice(first, first + length)


def antenna_levels(quiet: Array) -> Array | None:
    """Each antenna's variance over the mean, from the quiet delays; or None if they do not differ."""
    levels, count = squared_lengths(quiet.T), len(quiet)
    if 3 * count < LEAST_FREQUENCIES or not levels.all():
        return None
    logarithms = np.log(levels, dtype=float)
    logarithms -= logarithms.sum() / len(levels)
    # One antenna alone may stand out, or all may differ a little.
    doubt = (
        _SCATTER
        / count
        * np.minimum(1 / max(logarithms @ logarithms / len(levels), 1e-9), _SCATTER / (logarithms**2 + 1e-9))
    )
    if doubt.min() >= 1:
        return None
    levels = np.exp(logarithms * (1 - doubt / _SCATTER) * (doubt < 1))
    # Unless they are white then, the quiet delays hold signal, whose gains these would be.
    return levels / levels.mean() if _white_share(quiet / np.sqrt(levels)) > _MOST else None


def _level_for(powers: Array, mean: float) -> float:
    """The level at which the powers, cut off there, have this mean."""
    rising = np.sort(powers)
    levels = (mean * len(powers) - (np.cumsum(rising) - rising)) / np.arange(len(powers), 0, -1)
    fitting = np.flatnonzero(levels <= rising)
    return float(levels[fitting[0]]) if len(fitting) else max(mean, float(rising[-1]))


def _floor(quiet: Array) -> float | None:
    """The white power of the quiet delays, if they hold little else, and the same all along them."""
    count, antennas = quiet.shape
    if quiet.size < _LEAST_ENTRIES or count < 2 or not quiet.any():
        return None
    powers = squared_lengths(quiet) / antennas
    mean, half = float(powers.sum()) / count, count // 2
    low, high = sorted((powers[:half].sum(), powers[-half:].sum()))
    is_flat = high <= low * math.exp(_FLAT_DEVIATIONS * math.sqrt(4 / quiet.size))
    is_flat &= (powers @ powers / count - mean**2) * antennas <= mean**2 * (1 + _FLAT_DEVIATIONS * math.sqrt(8 / count))
    share = _white_share(quiet) if is_flat else 0
    return share * mean if share > _MOST else None


def _white_share(delays: Array) -> float:
    """Of their power, from a sample of them."""
    sample = delays[:: -(-len(delays) // max(_MOST_DELAYS // 2, 4 * _LEAST_ENTRIES // delays.shape[1]))]
    level = _white_power(sample)
    return level * sample.size / squared_lengths(sample).sum() if level else 0


def _white_power(X: Array) -> float | None:
    """The variance of the white part of a matrix whose signal has a low rank, or None if there is no such part."""
    short, long = sorted(X.shape)
    X = (X if len(X) == short else X.T).astype(complex)
    values = np.maximum(np.linalg.eigvalsh(X @ X.conj().T), 0)  # rising, so that the first n might be the white ones
    white = np.arange(1, short + 1)
    rest = long - short + white
    variances = values.cumsum() / (white * rest)
    upper = variances * (np.sqrt(rest) + np.sqrt(white) + _EDGE_MARGIN) ** 2
    lower = variances * np.maximum(np.sqrt(rest) - np.sqrt(white) - _EDGE_MARGIN, 0) ** 2
    is_enough = (white == short) | ((white >= _LEAST_WHITE) & (white * rest >= _LEAST_WHITE_ENTRIES))
    fits = np.flatnonzero((values <= upper) & (values[0] >= lower) & is_enough)
    return float(variances[fits[-1]]) if len(fits) else None
