"""Wiener's filter across a row's soundings, with Doppler spectra that are fitted to them by maximum likelihood.

A spectrum is the power of each of some narrow lines. Times are counted from the moment that is predicted.
"""

import functools

import numpy as np

from .._checks import Array
from ._spectra import Spectra

# The number of lines, and how much they crowd around zero. Half as many lose 0.1% of the rate.
_LINES, _CROWDING = 41, 2
# A line is a Gaussian whose deviation is this share of the distance to the next, so that every prediction fades.
_WIDTH = 0.7
# The steps of the fit for a whole row; the steps of the second fit, for each direction and each run of delays; and the
# length of a run. The second fit gains 1 to 20% of the rate. More steps gain 0.3% on modelled channels, but lose 2% on
# measured ones.
_STEPS, _LOCAL_STEPS, _RUN = 10, 2, 3
# A run with less than this share of the soundings' mean error is predicted as zero. That spares many fits.
_LEAST_POWER = 0.2


class Filter:
    """For soundings at these lags, whose errors have the variances `levels`."""

    def __init__(self, lags: Array, levels: Array, coefficients: Array) -> None:
        """The row's spectrum is fitted to the coefficients (soundings, count)."""
        between, ahead, widths = _lines(tuple(lags / np.median(np.diff(lags))))
        self.kernel, self.levels = Spectra(between, ahead), levels
        sample = (coefficients @ coefficients.conj().T / coefficients.shape[1]).astype(complex)
        spectra = widths[None] * (np.trace(sample).real / len(sample) + levels.mean())
        self.kernel.fit(spectra, sample[None], levels, _STEPS)
        self.spectrum = spectra[0] / spectra.sum()

    def for_power(self, power: float) -> tuple[Array, float]:
        """The soundings' weights for a coefficient with the row's spectrum, and the variance of the error."""
        (weights,), (variance,) = self.kernel.wiener(power * self.spectrum[None], self.levels)
        return weights, float(variance)

    def predict(self, coefficients: Array, powers: Array) -> tuple[Array, Array]:
        """The predictions (delays, directions) of coefficients (soundings, delays, directions), and their variances.

        Few paths meet in one direction and one run of delays, so the spectrum is fitted again for each of those.
        """
        soundings, count, directions = coefficients.shape
        padded = np.zeros((soundings, -(-count // _RUN) * _RUN, directions), complex)
        padded[:, :count] = coefficients
        runs = padded.reshape(soundings, -1, _RUN, directions).transpose(1, 3, 0, 2)
        firsts = np.arange(0, count, _RUN)
        sizes = np.broadcast_to(np.diff(firsts, append=count)[:, None], runs.shape[:2])
        variances = np.add.reduceat(powers, firsts, dtype=float) / sizes
        strong = variances > _LEAST_POWER * self.levels.mean() / soundings
        heard, predicted = np.ascontiguousarray(runs[strong]), np.zeros((*runs.shape[:2], _RUN), complex)
        samples = (heard / sizes[strong][:, None, None]) @ heard.conj().swapaxes(1, 2)
        spectra = variances[strong][:, None] * self.spectrum
        self.kernel.fit(spectra, samples, self.levels, _LOCAL_STEPS)
        spectra *= (variances[strong] / spectra.sum(-1))[:, None]
        weights, variances[strong] = self.kernel.wiener(spectra, self.levels)
        predicted[strong] = np.einsum("gt,gtn->gn", weights, heard)
        return predicted.swapaxes(1, 2).reshape(-1, directions)[:count], variances.repeat(_RUN, 0)[:count]


@functools.lru_cache(maxsize=64)
def _lines(lags: tuple[float, ...]) -> tuple[Array, Array, Array]:
    """Each line's covariances between the soundings, and with the moment that is wanted; and its width.

    The lags are in periods. The lines cover the shifts that the soundings can tell apart, most closely around zero.
    """
    edges = np.sinh(_CROWDING * np.linspace(-1, 1, _LINES + 1)) / np.sinh(_CROWDING) / 2
    shifts, widths = (edges[1:] + edges[:-1])[:, None] / 2, np.diff(edges)

    def correlations(apart: Array) -> Array:
        apart = apart.clip(-1e6, 1e6)
        return np.exp(2j * np.pi * shifts * apart - 2 * (np.pi * _WIDTH * widths[:, None] * apart) ** 2)

    return correlations(np.subtract.outer(lags, lags).ravel()), correlations(np.array(lags)), widths
