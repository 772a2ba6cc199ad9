"""The estimator, for one row on frequencies that all its soundings share. docs/estimator.md has the method."""

import math
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._rates import abs2
from . import _align, _doppler, _noise
from ._delays import energy, squared_lengths, to_delays, to_frequencies
from ._directions import Signal, find_signal, new_energy

# What lies beside the directions is kept too, if this share of it is signal. Less gains under 0.1 dB, and would give
# the row's covariance full rank, which slows `precode`.
_LEAST_REST = 0.05
# With fewer entries, cleaning could make a sounding worse by chance.
_LEAST_ENTRIES = 32
# The error is taken to be at least this share of the signal's power. Double precision cannot fit a spectrum to less.
_LEAST_ERROR = 1e-10
# With less error than this, single precision cannot tell the signal's weakest directions from it.
_SINGLE_ERROR = 1e-4
# If the error cannot be measured, prediction assumes this share of its upper bound.
_UNKNOWN_ERROR = 1e-3
# The Doppler spectra are fitted to the very soundings that they filter, so they understate the error by about this.
_OVERFIT = 1.25


class BandEstimate(NamedTuple):
    values: Array  # (frequencies, antennas)
    error_power: float
    error_rows: Array  # (count, antennas): F, where Fᴴ F is the covariance of the error that is not white
    is_measured: bool  # whether the soundings' error was given or could be measured


class _Filtered(NamedTuple):
    """A signal at the moment that is wanted."""

    coefficients: Array  # (occupied, directions)
    variances: Array  # the same: of their errors
    rest: Array | None  # (delays, antennas): what is kept from beside the directions
    white: float  # the variance of the error beside them


def estimate_band(X: Array, places: Array, lags: Array, variances: Array | None) -> BandEstimate:
    """X is (soundings, frequencies, antennas), and `lags` are its times less the moment that is wanted.

    `variances` (soundings, antennas or 1) are those of the error, if they are given.
    """
    soundings, count, antennas = X.shape
    turns = _align.find_turns(X, places)
    delays = to_delays(X * turns.astype(X.dtype)[..., None], places)
    powers = squared_lengths(delays) / antennas
    quiet_delays = _noise.quiet_delays(powers[-1])
    scales = _antenna_scales(delays[-1, quiet_delays], variances)
    if scales is not None:
        delays /= scales
        powers = squared_lengths(delays) / antennas
    noise = _noise.measure(delays[-1], quiet_delays, None if variances is None else float(variances[-1].mean()))
    power = float(powers.mean())
    least = _LEAST_ERROR * power
    if soundings == 1 and not (noise.is_known and noise.level > least and X.size >= _LEAST_ENTRIES):
        return BandEstimate(X[0], noise.mean, X[0, :0], noise.is_known)

    # Each sounding's error is to the last one's as its quiet delays are.
    quiet = (powers[:, quiet_delays] if variances is None else variances).mean(-1, float) + least
    levels = (noise.level * (1 if noise.is_known else _UNKNOWN_ERROR) + least) * quiet / quiet[-1]
    if levels.min() < _SINGLE_ERROR * power:
        delays = delays.astype(complex, copy=False)
    signal = find_signal(delays, powers, float(levels.mean()))
    evenness = noise.mean / noise.level if noise.level else 1
    if soundings == 1:
        filtered = _cleaned(delays[0], signal, float(levels[0]), evenness)
    else:
        filtered = _predicted(delays, signal, levels, evenness, lags)

    answer = np.zeros_like(X[0]) if filtered.rest is None else filtered.rest
    answer[signal.occupied] += filtered.coefficients.astype(X.dtype) @ signal.directions
    error_rows = np.sqrt(filtered.variances.sum(0) / count)[:, None] * signal.directions
    if scales is not None:
        answer, error_rows = answer * scales, error_rows * scales
    values = to_frequencies(answer, places) * turns[-1].conj().astype(X.dtype)[:, None]
    if soundings == 1:  # so small an error is not worth the time that a covariance takes
        return BandEstimate(values, filtered.white + energy(error_rows) / antennas, error_rows[:0], True)
    return BandEstimate(values, filtered.white, error_rows, noise.is_known)


def _antenna_scales(quiet: Array, variances: Array | None) -> Array | None:
    """Each antenna's error amplitude over the root mean square of all, if they differ."""
    if variances is not None and np.ptp(variances.mean(0)):
        return np.sqrt(np.maximum(variances.mean(0) / variances.mean(), _LEAST_ERROR))
    levels = _noise.antenna_levels(quiet)
    return None if levels is None else np.sqrt(levels)


def _cleaned(delays: Array, signal: Signal, level: float, evenness: float) -> _Filtered:
    """Wiener's rule for one sounding. `evenness` is the error's mean over its `level`."""
    weights = signal.powers / (signal.powers + level)
    heard = signal.coefficients[0]
    removed = energy(delays) - ((2 - weights) * weights * abs2(heard)).sum()
    expected = level * max(evenness * delays.size - weights.sum() - signal.turning, 0)
    share, rest = _signal_share(removed, expected, weights, delays.size), None
    if share > _LEAST_REST or not weights.any():
        rest, weights = share * delays, (1 - share) * weights
    white = (level * signal.turning + share * expected) / delays.size
    return _Filtered(weights * heard, level * weights, rest, white)


def _predicted(delays: Array, signal: Signal, levels: Array, evenness: float, lags: Array) -> _Filtered:
    """Wiener's rule across the soundings."""
    gains = _align.find_gains(signal.coefficients)
    heard = signal.coefficients * gains[:, None, None]
    doppler = _doppler.Filter(lags, levels * gains**2, (heard if heard.size else delays).reshape(len(lags), -1))
    powers = signal.powers / np.mean(gains**-2.0)
    coefficients, variances = doppler.predict(heard, powers) if heard.size else (heard[0], powers)

    removed = energy(delays) - energy(signal.coefficients)
    expected = levels.mean() * max(evenness * delays.size - heard.size - signal.turning, 0)
    share, rest = _signal_share(removed, expected, coefficients, delays.size), None
    white = share * max(removed, 0) / delays.size
    if share > _LEAST_REST or not coefficients.any():
        beside = delays.copy()
        beside[:, signal.occupied] -= signal.coefficients @ signal.directions
        weights, white = doppler.for_power(white)
        rest = np.tensordot(weights * gains, beside, 1)
    # By the moment that is wanted, the channel gains about as much from new directions as it did in the last period.
    progress = min(abs(lags[-1]) / (lags[-1] - lags[-2]), 1)
    arriving = progress * new_energy(delays[:, signal.occupied], levels, signal.turning) / delays[0].size
    white = max(white, arriving) + levels.mean() * signal.turning / delays.size
    return _Filtered(coefficients, np.minimum(_OVERFIT * variances, np.maximum(variances, powers)), rest, white)


def _signal_share(removed: float, expected: float, found: Array, entries: int) -> float:
    """Of the energy beside the signal. By Stein's lemma, whatever exceeds the `expected` error is signal too.

    A row in which nothing is `found` may still hold as much signal as this measurement could miss.
    """
    least = 0 if found.any() else 1 / (1 + math.sqrt(entries))
    return max(1 - expected / removed, least) if removed > 0 else least
