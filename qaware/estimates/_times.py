"""Which soundings of a series are worth using, and the period at which they follow the channel.

A lag is a sounding's time less the moment that is wanted. Lags rise, and are usually negative.
"""

import statistics

import numpy as np

from .._checks import Array

# More soundings add next to nothing, and the time grows with the cube of their number.
MOST_SOUNDINGS = 12
# A long series is thinned to this many soundings for the time that is predicted ahead. They then span 3.7 times that.
_PER_HORIZON = 3
# A gap shows the channel's movement if its change is this share of the largest, or more than the second value.
_VISIBLE_SHARE, _VISIBLE_CHANGE = 0.1, 0.03
# Gaps within this factor of each other are one period, taken unevenly.
_UNEVEN = 3
# Nothing is known across a gap of this many periods, if the channel changed by this much in it.
_LONG_GAP, _FORGOTTEN = 16, 0.3


def spread_out(lags: Array) -> Array:
    """The numbers of the soundings to use: the last one, and earlier ones that reach far enough back."""
    if len(lags) <= MOST_SOUNDINGS:
        return np.arange(len(lags))
    # The margin keeps rounding error from deciding between evenly spaced soundings.
    least = 0.999 * min(abs(lags[-1]) / _PER_HORIZON, (lags[-1] - lags[0]) / (MOST_SOUNDINGS - 1))
    chosen = [len(lags) - 1]
    while len(chosen) < MOST_SOUNDINGS:
        before = int(np.searchsorted(lags[: chosen[-1]], lags[chosen[-1]] - least, "right")) - 1
        if before < 0:
            break
        chosen.append(before)
    return np.array(chosen[::-1])


def find_period(gaps: list[float], changes: list[float]) -> float:
    """The shortest of the gaps across which the channel is seen to change. Shorter ones only repeat a sounding."""
    least = min(_VISIBLE_SHARE * max(changes), _VISIBLE_CHANGE)
    shortest = min(gap for gap, change in zip(gaps, changes, strict=True) if change >= least)
    return statistics.median(gap for gap in gaps if shortest / _UNEVEN <= gap <= shortest * _UNEVEN)


def count_forgotten(gaps: list[float], changes: list[float], period: float) -> int:
    """How many of the first soundings lie before a long gap, if at least two follow it."""
    ends = [t + 1 for t in range(len(gaps) - 1) if gaps[t] > _LONG_GAP * period and changes[t] > _FORGOTTEN]
    return max(ends, default=0)
