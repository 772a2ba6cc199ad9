"""The estimator, for one row on frequencies that all its soundings share. docs/estimator.md has the method."""

import math
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._rates import abs2
from . import _align, _noise, _rivals, _strangers, _times
from ._delays import energy, squared_lengths, to_delays, to_frequencies
from ._directions import Signal, find_signal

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
# New directions grow for this many periods, and up to this share of the power. A user's mean directions last long.
_MOST_PERIODS, _MOST_ARRIVING = 6, 0.1


class BandEstimate(NamedTuple):
    values: Array  # (frequencies, antennas)
    error_power: float
    error_rows: Array  # (count, antennas): F, where Fᴴ F is the covariance of the error that is not white
    is_measured: bool  # whether the soundings' error was given or could be measured
    noise: float  # the clearest sounding's mean variance
    lags: Array  # of the soundings that were of use
    is_doubtful: bool = False  # whether those are the last few, and most were left out as another user's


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
    delays, powers, scales, noise, levels = _measure(to_delays(X * turns[..., None], places), variances)
    is_clear = noise.is_known and noise.level > _LEAST_ERROR * powers.mean()
    if soundings == 1 and not (is_clear and X.size >= _LEAST_ENTRIES):
        return BandEstimate(X[0], noise.mean, X[0, :0], noise.is_known, noise.mean, lags)
    signal = find_signal(delays, powers, levels)
    evenness = noise.mean / noise.level if noise.level else 1
    if soundings == 1:
        filtered = _cleaned(delays[0], signal, float(levels[0]), evenness)
    else:
        heard = signal.coefficients if signal.powers.size else delays.reshape(soundings, -1, 1)
        seen = _strangers.compare(heard, levels, antennas)
        gaps = (lags[1:] - lags[:-1]).tolist()
        period = _times.find_period(gaps, seen.changes)
        kept = np.arange(_times.count_forgotten(gaps, seen.changes, period), soundings)
        if len(kept) == soundings and (stranger := _strangers.find_stranger(seen, levels, gaps)) is not None:
            kept = kept[kept != stranger]
        is_doubtful = False
        if len(kept) == soundings:
            kept = _strangers.find_own_runs(seen, gaps)
            is_doubtful = 2 * len(kept) < soundings
        if len(kept) < soundings:
            found = estimate_band(X[kept], places, lags[kept], None if variances is None else variances[kept])
            return found._replace(is_doubtful=is_doubtful or found.is_doubtful)
        filtered = _predicted(delays, powers, signal, seen, levels, evenness, lags, period)

    answer = np.zeros(X.shape[1:], X.dtype) if filtered.rest is None else filtered.rest
    answer[signal.occupied] += filtered.coefficients.astype(X.dtype) @ signal.directions
    error_rows = np.sqrt(filtered.variances.sum(0) / count)[:, None] * signal.directions
    if scales is not None:
        answer, error_rows = answer * scales.astype(powers.dtype), error_rows * scales
    values = to_frequencies(answer, places)
    values *= turns[-1, :, None].conj()
    if soundings == 1:  # so small an error is not worth the time that a covariance takes
        return BandEstimate(
            values, filtered.white + energy(error_rows) / antennas, error_rows[:0], True, noise.mean, lags
        )
    return BandEstimate(values, filtered.white, error_rows, noise.is_known, noise.mean, lags)


def _measure(delays: Array, variances: Array | None) -> tuple[Array, Array, Array | None, _noise.Noise, Array]:
    """The delays with the same error at every antenna; their powers; the antennas' scales; and the clearest
    sounding's noise and each sounding's variance."""
    antennas = delays.shape[-1]
    powers = squared_lengths(delays) / antennas
    totals = powers.sum(-1) + np.finfo(powers.dtype).tiny
    quiet_delays = _noise.quiet_delays((powers / totals[:, None]).sum(0))
    clearest = int((powers[:, quiet_delays].sum(-1) / totals).argmin())
    scales = _antenna_scales(delays[clearest, quiet_delays], variances)
    if scales is not None:
        delays *= (1 / scales).astype(powers.dtype)
        powers = squared_lengths(delays) / antennas
    power = float(powers.mean())
    least = _LEAST_ERROR * power
    # The soundings' errors are to each other as their quiet delays are.
    relative = (powers[:, quiet_delays] if variances is None else variances).mean(-1, float) + least
    relative /= relative[clearest]
    given = None if variances is None else float(variances[clearest].mean())
    noise = _noise.measure(delays[clearest], quiet_delays, given, delays[:, quiet_delays], relative)
    levels = (noise.level * (1 if noise.is_known else _UNKNOWN_ERROR) + least) * relative
    if not noise.is_known:  # what a sounding's quiet delays hold beyond twice their usual share is error all the same
        levels += noise.level * (relative - 2 * totals / totals[clearest]).clip(0)
    if levels.min() < _SINGLE_ERROR * power:
        delays = delays.astype(complex, copy=False)
    return delays, powers, scales, noise, levels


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


def _predicted(
    delays: Array,
    powers: Array,
    signal: Signal,
    seen: _strangers.Comparison,
    levels: Array,
    evenness: float,
    lags: Array,
    period: float,
) -> _Filtered:
    """Wiener's rule across the soundings, which are first brought to the last one's gain."""
    gains, entries, antennas = np.sqrt(seen.signals[-1] / seen.signals), delays[0].size, delays.shape[-1]
    chosen = _rivals.choose(lags, period, levels * gains**2, seen.sample * np.outer(gains, gains))
    heard, signal_powers = signal.coefficients * gains[:, None, None], signal.powers / (signal.shares @ gains**-2.0)
    coefficients, variances = chosen.predict(heard, signal_powers)

    # The soundings count by their shares here, as they did for the signal.
    level = float(signal.shares @ levels)
    caught = squared_lengths(signal.coefficients).sum(-1)
    removed = signal.shares @ (powers.sum(-1) * antennas - caught)
    expected = level * max(evenness * entries - heard[0].size - signal.turning / len(lags), 0)
    share, rest = _signal_share(removed, expected, coefficients, delays.size), None
    white = share * max(removed, 0) / entries
    if share > _LEAST_REST or not coefficients.any():
        beside = delays.copy()
        beside[:, signal.occupied] -= signal.coefficients @ signal.directions
        weights, white = chosen.for_power(white)
        rest = np.tensordot(weights * gains, beside, 1)
    # In one more period, the channel gains about as much from new directions as it did in the last. After that, the
    # gain grows with the square of the time.
    unseen = (powers[-1, signal.occupied].sum() - levels[-1] * len(signal.occupied)) * antennas
    unseen -= (1 - seen.news[-1]) * (caught[-1] - levels[-1] * heard[0].size)
    ahead, unseen = min(abs(lags[-1]) / period, _MOST_PERIODS), unseen / entries
    arriving = ahead * unseen if ahead <= 1 else max(unseen, min(ahead**2 * unseen, _MOST_ARRIVING * powers[-1].mean()))
    return _Filtered(coefficients, variances, rest, max(white, arriving) + level * signal.turning / delays.size)


def _signal_share(removed: float, expected: float, found: Array, entries: int) -> float:
    """Of the energy beside the signal. By Stein's lemma, whatever exceeds the `expected` error is signal too.

    A row in which nothing is `found` may still hold as much signal as this measurement could miss.
    """
    least = 0 if found.any() else 1 / (1 + math.sqrt(entries))
    return max(1 - expected / removed, least) if removed > 0 else least
