"""The plain rivals of the Doppler filter: the last sounding, and the mean. Each is tried on the last few soundings.

A radio's own jitter can look like movement to the filter, which then predicts that the jitter goes on.
"""

import functools

import numpy as np

from .._checks import Array
from . import _doppler

# The filter is tried on this many of the last soundings at most.
_MOST_TRIALS = 3
# Where the soundings differ by more than their errors, the mean gives way only to an answer that misses this many times
# less. The trials are few, and jitter returns.
_MEAN_S_LEAD = 2
# It takes this many soundings to tell jitter from movement.
LEAST_STILL = 5
# Otherwise the filter must beat a rival by this factor, because it fits many more numbers when it is used in full.
_USUAL_LEAD = 1.1
# A rival that misses more than this share of the power is no use. The filter then gains from each direction's own
# spectrum, which the trials leave out.
_MOST_MISSED = 0.3
# A sounding with this many times the median error would only blur the trials.
_NOISY = 10
# Errors far below this share of the power are no reason to prefer one sounding to another.
_USUAL_JITTER = 0.02
_TINY = np.finfo(float).tiny


class Average:
    """Fixed weights, with the methods of `_doppler.Filter`. They miss the share `missed` of the signal."""

    def __init__(self, weights: Array, levels: Array, missed: float) -> None:
        self.weights, self.level, self.missed = weights, float(weights**2 @ levels), missed

    def for_power(self, power: float) -> tuple[Array, float]:
        kept = power / (power + self.level)
        return kept * self.weights, kept * self.level + self.missed * power

    def predict(self, coefficients: Array, powers: Array) -> tuple[Array, Array]:
        kept = powers / (powers + self.level)
        return kept * np.tensordot(self.weights, coefficients, 1), kept * self.level + self.missed * powers


def choose(lags: Array, period: float, levels: Array, sample: Array) -> "Average | _doppler.Filter":
    """`sample` is the covariance between the soundings of a coefficient, with their errors."""
    doubts = _doubts(levels, sample)
    clear = np.flatnonzero(doubts <= _NOISY * np.sort(doubts)[len(levels) // 2])
    if len(clear) > 2 and abs(lags[-1]) <= lags[-1] - lags[0]:
        best, missed = _hold_trials(lags[clear], period, levels[clear], sample[clear[:, None], clear])
        if best is not None:
            weights = np.zeros(len(lags))
            weights[clear] = best
            return Average(weights, levels, missed)
    return _doppler.Filter(lags, period, levels, sample)


def looks_still(levels: Array, sample: Array) -> bool:
    """Whether the mean of the earlier soundings predicts the next about as well as the last of them does."""
    last, mean = _missed(_weights(levels, sample)[:, 1:-1], sample, levels)[0].sum(-1)
    return bool(mean < _MEAN_S_LEAD * last)


def _hold_trials(lags: Array, period: float, levels: Array, sample: Array) -> tuple[Array | None, float]:
    """The weights of a rival that beats the filter, if one does; and the share of the signal that it will miss."""
    count, rivals = len(lags), _weights(levels, sample)
    totals, moved = _missed(rivals[:, 1:-1], sample, levels)
    best, trials = int(totals[1].sum() < _MEAN_S_LEAD * totals[0].sum()), min(_MOST_TRIALS, (count - 1) // 2)
    total, missed = totals[best, -trials:].mean(), moved[best].mean()
    # Movement grows with the square of the time.
    further = missed * max(-lags[-1] * (count - 1) / (lags[-1] - lags[0]), 1) ** 2
    if max(total, further) > _MOST_MISSED:
        return None, further
    if count == 3:  # one trial says little, so only soundings that differ by no more than their errors are averaged
        return rivals[best, -1] if 2 * further < total else None, further
    weights = np.zeros((trials, count), complex)
    for row, t in zip(weights, range(count - trials, count), strict=True):
        trial = _doppler.Filter(lags[:t] - lags[t], period, levels[:t], sample[:t, :t])
        row[:t] = trial.for_power(sample[t - 1, t - 1].real)[0]
    may_jitter = best and count >= LEAST_STILL and missed * (sample.trace().real - levels.sum()) > levels.sum()
    lead = _MEAN_S_LEAD if may_jitter else _USUAL_LEAD
    return rivals[best, -1] if total < lead * _missed(weights, sample, levels)[0].mean() else None, further


def _doubts(levels: Array, sample: Array) -> Array:
    return levels + _USUAL_JITTER * sample.diagonal().real


def _weights(levels: Array, sample: Array) -> Array:
    """(2, soundings, soundings): for the last sounding and for the mean, the weights of those up to each one."""
    weights, trust = _patterns(len(levels)).copy(), 1 / _doubts(levels, sample)
    weights[1] *= trust / trust.cumsum()[:, None]
    return weights


@functools.cache
def _patterns(count: int) -> Array:
    return np.array([np.eye(count), np.tri(count)])


def _missed(weights: Array, sample: Array, levels: Array) -> tuple[Array, Array]:
    """The share of a sounding's signal that lies beside a sum of the soundings; and the same without that sum's error.

    The rows of `weights` give the sums for the last soundings, in turn.
    """
    products, count = weights @ sample, weights.shape[-2]
    signals = np.maximum(sample.diagonal().real - levels, 1e-3 * levels)[-count:]
    caught = abs(products[..., -count:].diagonal(0, -2, -1)) ** 2 / signals
    powers, errors = (products * weights.conj()).real.sum(-1), abs(weights) ** 2 @ levels + _TINY
    return 1 - np.minimum(caught / np.maximum(powers, errors), 1), 1 - np.minimum(
        caught / np.maximum(powers - errors, errors), 1
    )
