"""Finding the soundings that do not belong to their series: those that were never sent, or another user's, or with a
faulty receive chain.

All is judged on the signal's coefficients (soundings, delays, directions), each sounding at its own gain.
"""

import math
import statistics
from typing import NamedTuple

import numpy as np

from .._checks import Array
from ._rivals import LEAST_STILL, looks_still

# A sounding is too faint to be aligned if its SNR is below the first value, and below this share of the best one's.
_LEAST_SNR, _LEAST_SNR_SHARE = 5, 0.05
# A stranger is this many times as odd as the others, and odder by this share of its power besides.
_TIMES_ODDER, _LEAST_ODDNESS = 3, 0.03
# A still user's sounding that is less odd than this is jitter, such as a step of one chain's gain. It will come again.
_JITTER = 0.4
# A direction is new if one sounding has this many times the others' mean power along it, or they have only error.
_NEW_DIRECTION = 100
# Between two users, the directions' powers differ by at least this. A fast user's own change less.
_OTHER_DIRECTIONS = 0.3
# Two runs are one user's if they differ by less than this share of the largest difference.
_ALIKE = 0.7


class Comparison(NamedTuple):
    sample: Array  # (soundings, soundings): the covariance of a coefficient, with the error
    signals: Array  # (soundings,): the signal's power in it
    changes: list[float]  # from each sounding to the next: one less their squared correlation, without the error
    news: list[float]  # for each: the share of its signal in directions that the others do not have
    spatial: Array  # (soundings, directions, directions): the covariance over the error's variance


def compare(coefficients: Array, levels: Array, antennas: int) -> Comparison:
    soundings, delays, directions = coefficients.shape
    flat = coefficients.reshape(soundings, -1)
    sample = (flat @ flat.conj().T).astype(complex) / flat.shape[1]
    total = sample.diagonal().real
    signals = np.maximum(total - levels, 1e-3 * total + np.finfo(float).tiny)
    changes = (1 - abs(sample.diagonal(1)) ** 2 / signals[1:] / signals[:-1]).clip(0, 1)

    # A noisy sounding must not hide another's new directions, so each counts by the inverse of its error.
    own = (
        coefficients.conj().swapaxes(1, 2) @ coefficients * (1 / levels / delays).astype(flat.real.dtype)[:, None, None]
    )
    sizes, vectors = np.linalg.eigh((own.sum(0) - own) * (1 / (soundings - 1)))
    along = (vectors.conj() * (own @ vectors)).real.sum(1)
    is_unseen = sizes < (1 + math.sqrt(antennas / (delays * (soundings - 1)))) ** 2
    news = (
        ((along - 1) * (is_unseen | (along > _NEW_DIRECTION * sizes))).sum(-1) * levels / (directions * signals)
    ).clip(0, 1)
    return Comparison(sample, signals, changes.tolist(), news.tolist(), own)


def find_stranger(seen: Comparison, levels: Array, gaps: list[float]) -> int | None:
    """The oddest sounding, if it is odd enough."""
    ratios = seen.signals / levels
    if ratios.min() < min(_LEAST_SNR, _LEAST_SNR_SHARE * ratios.max()):
        return int(ratios.argmin())
    if len(gaps) < 2:
        return None
    if max(seen.news) < _LEAST_ODDNESS and max(seen.changes) < _TIMES_ODDER * min(seen.changes) + _LEAST_ODDNESS:
        return None  # the usual case, which is quick to see
    oddness, number = max((_oddness(t, seen, gaps), t) for t in range(len(levels)))
    others = np.arange(len(levels)) != number
    is_mild = max(seen.changes[max(number - 1, 0) : number + 1]) < _JITTER and len(gaps) >= LEAST_STILL
    if not oddness > 0 or (is_mild and looks_still(levels[others], seen.sample[np.ix_(others, others)])):
        return None
    return number


def find_own_runs(seen: Comparison, gaps: list[float]) -> Array:
    """The soundings of the last run and of those like it. A run ends where the channel jumps, as to another user's.

    Several strangers in a row hide each other from `find_stranger`.
    """
    numbers = np.arange(len(gaps) + 1)
    if len(gaps) < 3 or max(seen.changes) < _JITTER:
        return numbers
    flat = (seen.spatial - np.eye(seen.spatial.shape[-1])).reshape(len(numbers), -1)
    flat /= np.maximum(np.linalg.norm(flat, axis=-1, keepdims=True), np.finfo(float).tiny)
    unlike = 1 - (flat @ flat.conj().T).real
    jumps = _jumps(seen.changes, gaps, _LEAST_ODDNESS) | _jumps(unlike.diagonal(1).tolist(), gaps, _OTHER_DIRECTIONS)
    runs = np.split(numbers, 1 + np.flatnonzero(jumps & (np.array(seen.changes) > _JITTER)))
    if len(runs) == 1:
        return numbers
    distances = np.array([[unlike[np.ix_(run, other)].min() for other in runs] for run in runs])
    for apart in distances[::-1]:
        alike = [run for run, distance in zip(runs, apart, strict=True) if distance < _ALIKE * apart.max()]
        if sum(map(len, alike)) > 1:  # one sounding alone may itself be the stranger
            return np.concatenate(alike)
    return numbers


def _jumps(changes: list[float], gaps: list[float], margin: float) -> Array:
    """Which changes are far larger than half of the others suggest."""
    usual = [
        statistics.median_low(changes[a] * _growth(gaps[g], gaps[a]) for a in range(len(gaps)) if a != g)
        for g in range(len(gaps))
    ]
    return np.array(changes) > _TIMES_ODDER * np.array(usual) + margin


def _oddness(t: int, seen: Comparison, gaps: list[float]) -> float:
    """Positive for a stranger. A large array shows it by its directions, and a small one by its neighbours in time."""
    beside = [g for g in (t - 1, t) if 0 <= g < len(gaps)]
    # The change grows with the square of the time, and so do new directions.
    nearest, apart = min(gaps[g] for g in beside), [g for g in range(len(gaps)) if g not in beside]
    # Only the first and the last sounding lie beyond the others, so only they have many new directions by nature.
    others = seen.news[:t] + seen.news[t + 1 :]
    usual_news = max(statistics.median(others), seen.news[-1 - t] if len(beside) == 1 else 0)
    usual_news *= _growth(nearest, statistics.median(gaps))
    oddness = max(seen.news[t] - _TIMES_ODDER * usual_news - _LEAST_ODDNESS, 0)
    if apart:
        # Only one change speaks against the first or the last sounding, so it must exceed all the others.
        typical = statistics.median if len(beside) == 2 else max
        usual = [typical(seen.changes[a] * _growth(gaps[g], gaps[a]) for a in apart) for g in beside]
        excess = [seen.changes[g] - _TIMES_ODDER * u - _LEAST_ODDNESS for g, u in zip(beside, usual, strict=True)]
        oddness += math.fsum(excess) if min(excess) > 0 else 0
    return oddness


def _growth(gap: float, other: float) -> float:
    return min(max(gap / other, 1), 1e6) ** 2
