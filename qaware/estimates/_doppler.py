"""Wiener's filter across a row's soundings, with Doppler spectra that are fitted to them by maximum likelihood.

A spectrum is the power of each of some narrow lines. Times are counted from the moment that is predicted.
"""

import functools
import math

import numpy as np

from .._checks import Array
from .._numerics.spares import borrowed
from ._spectra import Spectra

# The number of lines. Half as many lose 0.1% of the rate.
_LINES = 39
# How much they crowd around zero if the soundings and the prediction cover up to this many periods. They crowd more for
# a longer time, which tells closer shifts apart.
_CROWDING, _USUAL_PERIODS, _MOST_CROWDING = 2, 4, 8
# A line is a Gaussian whose deviation is this share of the distance to the next, so that every prediction fades.
_WIDTH = 0.7
# The steps of the fit for a whole row; the steps of the second fit, for each direction and each run of delays; and the
# length of a run. The second fit gains 1 to 20% of the rate. More steps gain 0.3% on modelled channels, but lose 2% on
# measured ones.
_STEPS, _LOCAL_STEPS, _RUN = 10, 2, 3
# A run with less than this share of the soundings' mean error is predicted as zero. That spares many fits.
_LEAST_POWER = 0.4
# The spectra are fitted to the very soundings that they filter, so they understate the error by about this.
_OVERFIT = 1.25


class Filter:
    """For soundings at these lags, whose errors have the variances `levels`."""

    def __init__(self, lags: Array, period: float, levels: Array, sample: Array) -> None:
        """The row's spectrum is fitted to `sample`, the covariance of a coefficient between the soundings."""
        self.periods, self.levels = tuple((lags / period).tolist()), levels
        spectra = _widths(_CROWDING)[None] * (sample.trace().real + levels.sum()) / len(lags)
        with borrowed(_kernel, self.periods) as kernel:
            kernel.fit(spectra, np.ascontiguousarray(sample[None]), levels, _STEPS)
        self.spectrum = spectra[0] / spectra.sum()

    def for_power(self, power: float) -> tuple[Array, float]:
        """The soundings' weights for a coefficient with the row's spectrum, and the variance of the error."""
        with borrowed(_kernel, self.periods) as kernel:
            (weights,), (variance,) = kernel.wiener(power * self.spectrum[None], self.levels)
        return weights, float(variance)

    def predict(self, coefficients: Array, powers: Array) -> tuple[Array, Array]:
        """The predictions (delays, directions) of coefficients (soundings, delays, directions), and their variances.

        Few paths meet in one direction and one run of delays, so the spectrum is fitted again for each of those.
        """
        least = _LEAST_POWER / (1 / self.levels).sum()
        with borrowed(_kernel, self.periods) as kernel:
            found, variances = kernel.predict(
                coefficients, powers, self.spectrum, self.levels, _RUN, _LOCAL_STEPS, least
            )
        return found, np.minimum(_OVERFIT * variances, np.maximum(variances, powers))


def _kernel(lags: tuple[float, ...]) -> Spectra:
    return Spectra(*_lines(lags))


@functools.lru_cache(maxsize=4)
def _widths(crowding: float) -> Array:
    """Of lines that cover the shifts from −1/2 to 1/2 of a cycle in a period, most closely around zero."""
    return np.diff(np.sinh(crowding * np.linspace(-1, 1, _LINES + 1))) / (2 * math.sinh(crowding))


def _lines(lags: tuple[float, ...]) -> tuple[Array, Array]:
    """Each line's covariances between the soundings, and with the moment that is wanted. The lags are in periods."""
    span = lags[-1] - lags[0]
    longer = max((span + min(abs(lags[-1]), span)) / _USUAL_PERIODS, 1)
    widths = _widths(min(_CROWDING + 1.3 * math.log(longer), _MOST_CROWDING))[:, None]
    shifts = np.cumsum(widths, 0) - widths / 2 - 0.5

    def correlations(apart: Array) -> Array:
        apart = apart.clip(-1e6, 1e6)
        return np.exp(2j * np.pi * shifts * apart - 2 * (np.pi * _WIDTH * widths * apart) ** 2)

    return correlations(np.subtract.outer(lags, lags).ravel()), correlations(np.array(lags))
