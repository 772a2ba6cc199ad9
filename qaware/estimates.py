"""Cleaning a carrier's channel estimates, and saying what error is left for `precode` to allow for."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from . import _checks
from ._checks import Array
from ._cleaning import clean_row

__all__ = ["Estimate", "clean"]

_LARGEST_ENTRY = 1e152


@dataclass(frozen=True, eq=False)
class Estimate:
    """What `clean` returns. Pass all three fields to `precode`.

    Attributes
    ----------
    H : ndarray, shape (..., F, rows, M)
        The correlation times the cleaned estimates. What was unmeasured is still zero.
    error_power : ndarray, shape (..., 1, rows)
        The variance of the white error that is left in each entry.
    error_covariance : ndarray of shape (..., 1, rows, M, M), or None
        Of each row's change since it was measured: ``1 − ρ²`` times the mean of ``hᴴ h``. None if ρ is 1.
    """

    H: Array
    error_power: Array
    error_covariance: Array | None


def clean(H: ArrayLike, error_power: ArrayLike | None = None, *, correlation: ArrayLike = 1.0) -> Estimate:
    """Take most of the white error out of a carrier's estimates, by the few delays and directions that each row has.

    Parameters
    ----------
    H : array_like, shape (..., F, rows, M)
        One carrier's estimates at evenly spaced frequencies, after any batch axes. A row that is zero at some of them
        is unmeasured there.
    error_power : array_like, optional
        The variance of each entry's white error: a scalar, or one for each row, (..., rows) or (..., 1, rows). By
        default it is measured on the delays that hold no signal. A row that has none is left as it is, with a warning.
    correlation : array_like
        ρ, between the channel when it was measured and when it will be used, shaped like `error_power`. At speed v and
        age t it is ``scipy.special.j0(2π v t / wavelength)``.

    Returns
    -------
    Estimate

    Examples
    --------
    >>> import qaware
    >>> H = qaware.channels.multipath(4, 4, 8, 52, spacing=360e3, rng=0)
    >>> e = clean(H + 0.3 * qaware.channels.rayleigh(4, 32, size=52, rng=1), correlation=0.98)
    >>> result = qaware.precode(e.H, 0.01, bundle=2, error_power=e.error_power, error_covariance=e.error_covariance)
    >>> bool(e.error_power.max() < 0.3**2 / 3), result.matrix.shape
    (True, (26, 32, 4))
    """
    channel = _checks.numeric("H", H)
    if channel.ndim < 3 or 0 in channel.shape[-2:]:
        raise ValueError(f"H must have shape (..., frequencies, rows, antennas), not {channel.shape}")
    *batch, _, rows, antennas = _checks.finite("H", channel).shape
    shape = (*batch, 1, rows)
    errors = None
    if error_power is not None:
        errors = _by_row("error_power", _checks.non_negative("error_power", error_power), shape)
    given = _checks.numeric("correlation", correlation, real=True).astype(float)
    _checks.require("correlation", given, abs(given) <= 1, "between -1 and 1")
    correlations, aged = _by_row("correlation", given, shape), (given != 1).any()
    if aged and np.prod(shape, dtype=float) * antennas**2 > _checks.MAX_ENTRIES:
        raise ValueError(f"the covariances for H of {channel.shape} would exceed {_checks.MAX_ENTRIES:,} entries")

    cleaned, left, unmeasured = np.zeros(channel.shape, complex), np.zeros(shape), 0
    covariances = np.zeros((*shape, antennas, antennas), complex) if aged else None
    for *carrier, row in np.ndindex(*batch, rows):
        X, at = channel[(*carrier, slice(None), row)], (*carrier, 0, row)
        places, rho = np.flatnonzero(X.any(-1)), correlations[at]
        if len(places):
            X, error, measured = _at_unit_scale(X[places], places, None if errors is None else errors[at])
            cleaned[(*carrier, places, row)], left[at] = rho * X, rho**2 * error
            unmeasured += not measured
            if covariances is not None:
                covariances[at] = (1 - rho**2) / len(X) * X.conj().T @ X
    if unmeasured:
        warnings.warn(
            "the error of some rows of H cannot be measured, for want of enough delays that are free of signal. They "
            "are left as they are, and their error_power is only an upper bound; give error_power to clean them",
            stacklevel=2,
        )
    return Estimate(cleaned, left, covariances)


def _by_row(name: str, array: Array, shape: tuple[int, ...]) -> Array:
    """With or without the frequency axis of 1."""
    if 1 < array.ndim < len(shape) and array.shape[-2] != 1:
        array = array[..., None, :]
    return np.broadcast_to(_checks.broadcasts(name, array, shape, "one for each row of H"), shape)


def _at_unit_scale(X: Array, places: Array, error: float | None) -> tuple[Array, float, bool]:
    """`clean_row` in units in which no square overflows or underflows."""
    parts = np.array(X, complex, order="C").view(float)
    unit = max(float(abs(parts).max()), float(np.sqrt(error or 0)))
    if unit > _LARGEST_ENTRY:
        raise ValueError(f"H has entries of {unit:.3g}, whose squares would overflow; check its units")
    X, left, measured = clean_row((parts / unit).view(complex), places, error and error / unit / unit)
    return X * unit, left * unit * unit, measured
