"""From a carrier's noisy, old soundings to the channel that the weights will meet, and the error that is left."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Array
from .._numerics.threads import count_workers, for_each
from . import _arguments
from ._row import estimate_row

__all__ = ["Estimate", "clean", "predict"]


@dataclass(frozen=True, repr=False, eq=False)
class Estimate:
    """A channel estimate with its errors, from `clean` or `predict`. Pass it to `qaware.precode` as it is.

    Attributes
    ----------
    H : ndarray, shape (..., F, rows, M)
        The channel to design on. It is zero where nothing was measured, unless `fill` was given.
    error_power : ndarray, shape (..., 1, rows)
        The variance of the white error in each entry.
    error_covariance : ndarray of shape (..., 1, rows, M, M), or None
        The covariance of the rest of each row's error, which comes from the user's movement.
    """

    H: Array
    error_power: Array
    error_covariance: Array | None

    def __repr__(self) -> str:
        parts = [f"shape={np.shape(self.H)}"]
        if np.size(self.H):
            parts += [f"mean_power={np.mean(abs(self.H) ** 2):.3g}", f"error_power={np.mean(self.error_power):.3g}"]
            if self.error_covariance is not None:
                parts.append(f"covariance_power={np.diagonal(self.error_covariance, 0, -2, -1).real.mean():.3g}")
        return f"Estimate({', '.join(parts)})"


def clean(
    H: ArrayLike,
    error_power: ArrayLike | None = None,
    *,
    correlation: ArrayLike = 1.0,
    fill: bool = False,
    workers: int = 1,
) -> Estimate:
    """Remove most of the noise from one sounding of a carrier.

    A user's channel has few delays and few directions, and noise has all of them. If you have several soundings, use
    `predict`.

    Parameters
    ----------
    H : array_like, shape (..., F, rows, M)
        Estimates at F evenly spaced frequencies, after any batch axes. A row that is zero at a frequency was not
        measured there.
    error_power : array_like, optional
        The variance of each entry's error. It is a scalar, or has the shape (..., rows) or (..., 1, rows), or has as
        many axes as `H` and broadcasts against it. By default it is measured. If that fails for a row, the row is
        returned as it is, with a warning.
    correlation : array_like
        The correlation ρ between the channel when it was measured and when it will be used: a scalar, or one for each
        row. At speed v and age t it is ``scipy.special.j0(2π v t / wavelength)``. The estimates are multiplied by ρ,
        and the error covariance is ``1 − ρ²`` times the row's mean covariance. If ρ is small, the row's strongest
        mean direction is added to its estimates, because the user can still be reached there.
    fill : bool
        Also estimate the frequencies that were not measured, from their neighbours. Those that are too far from a
        measured one stay zero, with a warning.
    workers : int
        The number of threads; -1 is all cores. The result does not depend on it.

    Returns
    -------
    Estimate

    Examples
    --------
    >>> import qaware
    >>> H = qaware.channels.multipath(4, 4, 8, 52, spacing=360e3, rng=0)
    >>> e = clean(H + 0.3 * qaware.channels.rayleigh(4, 32, size=52, rng=1))
    >>> bool(np.mean(abs(e.H - H) ** 2) < 0.3**2 / 4)
    True
    """
    given = _checks.numeric("correlation", correlation, real=True).astype(float)
    _checks.require("correlation", given, abs(given) <= 1, "between -1 and 1")
    is_aged = bool((given != 1).any())
    channel = _arguments.soundings(H, False, is_aged)
    variances = _arguments.variances(error_power, channel.shape, False)
    correlations = _arguments.by_row("correlation", given, channel.shape)
    return _estimate(channel, np.zeros((1, channel.shape[-2])), variances, correlations, is_aged, fill, workers)


def predict(
    H: ArrayLike,
    times: ArrayLike,
    at: Any,
    error_power: ArrayLike | None = None,
    *,
    fill: bool = False,
    workers: int = 1,
) -> Estimate:
    """Predict a carrier's channel from its last few soundings.

    It needs no speed: it measures how each row changes, and how large the prediction's error is. Each sounding may
    have a phase, a timing and a gain of its own. The result has the timing and the gain of the last one, and an
    arbitrary phase for each row, which does not matter to a precoder.

    Far beyond the time for which a channel can be predicted, the result is each row's strongest mean direction, and
    the errors hold the row's whole power.

    Parameters
    ----------
    H : array_like, shape (..., T, F, rows, M)
        T soundings, the oldest first, at F evenly spaced frequencies. A row that is zero was not measured at that time
        and frequency. At most 12 soundings of a frequency are used, spread over a suitable time. A sounding is left out
        if it is empty, lacks antennas, or does not fit the others.
    times : array_like, shape (T,) or (T, rows)
        When each sounding was taken, in any unit, or as ``datetime64`` or ``timedelta64``. The times must rise, and
        need not be evenly spaced.
    at : float, datetime64 or timedelta64
        When the weights will be used, on the same clock as `times`. It is not the time since the last sounding.
    error_power : array_like, optional
        The variance of the soundings' error, as for `clean`. A sounding with a larger one counts less. By
        default it is measured.
    fill : bool
        Also estimate the frequencies that no sounding measured, as in `clean`.
    workers : int
        The number of threads; -1 is all cores. The result does not depend on it.

    Returns
    -------
    Estimate

    Examples
    --------
    >>> from qaware.channels import multipath, rayleigh
    >>> times = [0, 0.01, 0.02, 0.03]
    >>> H = np.array([multipath(4, 4, 8, 52, spacing=360e3, age=t, rng=0) for t in times])
    >>> e = predict(H + 0.1 * rayleigh(4, 32, size=(4, 52), rng=1), times, at=0.04)
    >>> e.H.shape, e.error_power.shape, e.error_covariance.shape
    ((52, 4, 32), (1, 4), (1, 4, 32, 32))
    """
    channel = _arguments.soundings(H, True, True)
    lags, variances = _arguments.lags(times, at, channel.shape), _arguments.variances(error_power, channel.shape, True)
    return _estimate(
        channel, lags, variances, _arguments.by_row("", np.ones(()), channel.shape), len(lags) > 1, fill, workers
    )


def _estimate(
    channel: Array, lags: Array, variances: Array | None, correlations: Array, is_aged: bool, fill: bool, workers: int
) -> Estimate:
    threads = count_workers(workers)
    if not isinstance(fill, bool | np.bool_):
        raise TypeError(f"fill must be True or False, not {fill!r}")
    *batch, _, frequencies, rows, antennas = channel.shape
    values, powers = np.zeros((*batch, frequencies, rows, antennas), complex), np.zeros((*batch, 1, rows))
    covariances = np.zeros((*batch, 1, rows, antennas, antennas), complex) if is_aged else None
    found: set[str] = set()

    def run(place: tuple[Any, ...]) -> None:
        *carrier, k = place
        where = (*carrier, slice(None), slice(None), k)
        given = None if variances is None else variances[where]
        row = estimate_row(channel[where], lags[:, k], given, float(correlations[place]), bool(fill))
        values[(*carrier, slice(None), k)], powers[(*carrier, 0, k)] = row.values, row.error_power
        if covariances is not None and row.covariance is not None:
            covariances[(*carrier, 0, k)] = row.covariance
        found.update(row.warnings)

    for_each(run, list(np.ndindex(*batch, rows if frequencies else 0)), threads)
    for message in sorted(found):
        warnings.warn(message, stacklevel=3)
    return Estimate(values, powers, covariances)
