"""One row of a carrier: its soundings brought onto common frequencies, estimated, and made fit for `precode`."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._checks import Array
from . import _gaps
from ._band import estimate_band
from ._delays import energy, in_steps

_LARGEST_ENTRY = 1e152
# A larger error, over the largest entry, changes nothing more.
_MOST_ERROR = 1e6
# A row in which no signal is found keeps this share of its largest entry's square, because `precode` would leave out a
# row of zeros.
_LEAST_POWER = 1e-20
# Older soundings than these add next to nothing, and the time grows with the cube of their number.
_MOST_SOUNDINGS = 12
# The mean logarithm of a Rayleigh-fading gain is that of this share of its mean: exp(−Euler's constant).
_FADING = 0.56


class RowEstimate(NamedTuple):
    values: Array  # (frequencies, antennas): zero where nothing is known
    error_power: float
    covariance: Array | None  # (antennas, antennas)
    is_measured: bool  # whether the soundings' error was known or could be measured
    soundings: int  # the most that were of use at any frequency


def estimate_row(X: Array, times: Array, variances: Array | None, correlation: float, fill: bool) -> RowEstimate:
    """X is (soundings, frequencies, antennas). `variances` broadcasts against it, with as many axes."""
    # Single precision takes half the time.
    kind = np.dtype(np.complex64 if X.dtype == np.complex64 else complex)
    parts = np.array(X, kind, order="C").view(np.float32 if kind == np.complex64 else float)
    values, measured = np.zeros(X.shape[1:], complex), parts[..., 0] != 0
    measured[~measured] = parts[~measured].any(-1)
    if not measured.any():
        return RowEstimate(values, 0, None, True, 0)
    if variances is not None:
        shares = measured / np.maximum(measured.sum(-1, keepdims=True), 1)
        variances = (variances * shares[..., None]).sum(1)
    # In these units no square overflows or underflows.
    unit = float(max(parts.max(), -parts.min()))
    if unit > _LARGEST_ENTRY:
        raise ValueError(f"H has entries of {unit:.3g}, whose squares would overflow; check its units")
    X = np.divide(parts, unit, out=parts).view(kind)
    known = np.flatnonzero(measured.any(0))
    error_power, rows, is_measured, most = 0.0, [], True, 0
    for used, frequencies in _bands(X, measured, known):
        whole = len(used) * len(frequencies) == measured.size
        given = None if variances is None else (np.sqrt(variances[used]).clip(0, _MOST_ERROR * unit) / unit) ** 2
        band = estimate_band(X if whole else X[np.ix_(used, frequencies)], in_steps(frequencies), times[used], given)
        values[frequencies], share = band.values, len(frequencies) / len(known)
        error_power, is_measured = error_power + share * band.error_power, is_measured and band.is_measured
        rows.append(np.sqrt(share) * band.error_rows)
        most = max(most, len(used))
    if correlation != 1:
        rows.append(np.sqrt((1 - correlation**2) / len(known)) * values[known])
        values, error_power = correlation * values, correlation**2 * error_power
    factor = np.concatenate(rows).astype(complex)
    covariance = factor.conj().T @ factor if len(factor) else None
    if covariance is not None:
        _add_mean_direction(values, known, covariance)
    if not values.any():  # all is white error, so any direction reaches the user as well as another
        values[known] = np.sqrt(max(_FADING * error_power, _LEAST_POWER) / X.shape[-1])
    if fill and len(known) < len(values):
        gaps = np.flatnonzero(~measured.any(0))
        values[gaps] = _gaps.interpolate(values[known], known, gaps)
    covariance = None if covariance is None else covariance * unit * unit
    return RowEstimate(values * unit, error_power * unit * unit, covariance, is_measured, most)


def _bands(X: Array, measured: Array, known: Array) -> Iterator[tuple[Array, Array]]:
    """Sets of soundings, and the frequencies that exactly those cover. Holes of a comb are interpolated in X first."""
    if measured.all() and len(X) <= _MOST_SOUNDINGS:
        yield np.arange(len(X)), known
        return
    covered = measured[:, known]
    for t in np.flatnonzero(covered.any(-1) & ~covered.all(-1)):
        own = np.flatnonzero(measured[t])
        holes = ~covered[t] & _gaps.reachable(own, known)
        if holes.any():
            X[t, known[holes]], covered[t, holes] = _gaps.interpolate(X[t, own], own, known[holes]), True
    covered &= np.cumsum(covered[::-1], 0)[::-1] <= _MOST_SOUNDINGS
    left = np.ones(len(known), bool)
    while left.any():
        used = covered[:, left.argmax()]
        same = (covered == used[:, None]).all(0)
        yield np.flatnonzero(used), known[same]
        left &= ~same


def _add_mean_direction(values: Array, known: Array, covariance: Array) -> None:
    """A beam along the error's strongest direction reaches the user too. Where that is more than is known, add it."""
    power = energy(values) / len(known)
    if _FADING * np.linalg.norm(covariance) > power:  # a bound on the largest eigenvalue
        sizes, vectors = np.linalg.eigh(covariance)
        phases = np.exp(1j * np.angle(values[known] @ vectors[:, -1]))
        values[known] += np.sqrt(max(_FADING * sizes[-1] - power, 0)) * np.outer(phases, vectors[:, -1].conj())
