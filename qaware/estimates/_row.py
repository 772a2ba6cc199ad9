"""One row of a carrier: its soundings brought onto common frequencies, estimated, and made fit for `precode`."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._rates import abs2
from . import _gaps, _noise, _times
from ._band import BandEstimate, estimate_band
from ._delays import energy, in_steps, squared_lengths
from ._faults import find_faults

_LARGEST_ENTRY = 1e152
# A larger error, over the largest entry, changes nothing more.
_MOST_ERROR = 1e6
# A row in which no signal is found keeps this share of its largest entry's square, because `precode` would leave out a
# row of zeros.
_LEAST_POWER = 1e-20
# The mean logarithm of a Rayleigh-fading gain is that of this share of its mean: exp(−Euler's constant).
_FADING = 0.56
# Over the largest entry's square. Soundings with less noise may be the same because their user is still.
_VISIBLE_NOISE = 1e-8

NOT_MEASURED = (
    "the error of some rows of H cannot be measured, because signal fills their delays and directions. They are not "
    "cleaned, and their error_power is only a guess; give error_power to clean them"
)
NOT_FOLLOWED = (
    "some rows of H have only one sounding, so they are cleaned but not predicted, and their errors leave out their "
    "age. If you know the users' speed, use clean with a correlation"
)
NOT_FILLED = (
    "fill leaves some frequencies empty, because they are too far from the measured ones to be estimated. A user gets "
    "no rate there"
)
DROWNED = (
    "in some rows of H, noise drowns a part of the band that is too wide to be estimated from the rest. It is left "
    "empty, and the user gets no rate there"
)
FROZEN = (
    "in some rows of H, every sounding is a copy of the first, noise and all. They are taken for a still user's, so "
    "their errors leave out their age. Is the buffer being updated?"
)
TWO_USERS = (
    "in some rows of H, the last few soundings and the many before them seem to be those of two different users. Only "
    "the last few are used"
)


class RowEstimate(NamedTuple):
    values: Array  # (frequencies, antennas): zero where nothing is known
    error_power: float
    covariance: Array | None  # (antennas, antennas)
    warnings: set[str]


class _Part(NamedTuple):
    """Frequencies that the same soundings cover."""

    frequencies: Array
    used: Array  # the numbers of those soundings
    estimate: BandEstimate


def estimate_row(X: Array, lags: Array, variances: Array | None, correlation: float, fill: bool) -> RowEstimate:
    """X is (soundings, frequencies, antennas). `variances` broadcasts against it, with as many axes."""
    X, unit, measured = _normalised(X)
    values, known = np.zeros(X.shape[1:], complex), np.flatnonzero(measured.any(0))
    if not len(known):
        return RowEstimate(values, 0, None, set())
    wanted = np.arange(len(values)) if fill else known
    if variances is not None:
        variances = (np.sqrt(variances).clip(0, _MOST_ERROR * unit) / unit) ** 2
    faults = find_faults(X, measured, variances)
    if faults.places is not None:
        measured &= ~faults.places
        known = np.flatnonzero(measured.any(0))
    if variances is not None:
        variances = (variances * (measured / np.maximum(measured.sum(-1, keepdims=True), 1))[..., None]).sum(1)
    parts = list(_estimate_parts(X, lags, variances, measured))
    warnings = {NOT_MEASURED for part in parts if not part.estimate.is_measured}
    if faults.is_frozen and parts[0].estimate.is_measured and parts[0].estimate.noise > _VISIBLE_NOISE:
        warnings.add(FROZEN)
    warnings |= {TWO_USERS for part in parts if part.estimate.is_doubtful}
    pace = _find_pace(X, lags, parts)
    error_power, rows = 0.0, []
    for frequencies, _, band in parts:
        kept, share = correlation, len(frequencies) / len(known)
        if len(band.lags) == 1 and band.lags[0]:  # it was only cleaned, so its age is still to come
            kept = math.exp(-(min((pace or 0) * abs(band.lags[0]), 30) ** 2) / 2)
            warnings |= {NOT_FOLLOWED} if pace is None else set()
        values[frequencies] = band.values if kept == 1 else kept * band.values
        error_power += share * kept**2 * band.error_power
        rows.append(math.sqrt(share) * band.error_rows)
        if kept != 1:
            rows.append(math.sqrt((1 - kept**2) / len(known)) * band.values)
    factor = np.concatenate(rows).astype(complex)
    covariance = factor.conj().T @ factor if len(factor) else None
    if covariance is not None:
        _add_mean_direction(values, known, covariance)
    if not energy(values):  # all is white error, so any direction reaches the user as well as another
        values[known] = np.sqrt(max(_FADING * error_power, _LEAST_POWER) / X.shape[-1])
    if len(known) < len(wanted) and not _gaps.fill(values, known, wanted):
        warnings.add(NOT_FILLED if fill else DROWNED)
    values.view(float)[:] *= unit
    return RowEstimate(
        values, error_power * unit * unit, None if covariance is None else covariance * unit * unit, warnings
    )


def _normalised(X: Array) -> tuple[Array, float, Array]:
    """A copy in units in which no square overflows or underflows; that unit; and where a sounding was measured."""
    # Single precision takes half the time.
    kind = np.dtype(np.complex64 if X.dtype == np.complex64 else complex)
    parts = np.array(X, kind, order="C").view(np.float32 if kind == np.complex64 else float)
    unit = float(max(parts.max(), -parts.min())) or 1.0
    if unit > _LARGEST_ENTRY:
        raise ValueError(f"H has entries of {unit:.3g}, whose squares would overflow; check its units")
    measured, heard = parts[..., 0] != 0, parts[:, 0, ::2] != 0
    X = parts.view(kind)
    if not (measured.all() and heard.all()):
        # A sounding that lacks some antennas is left out, if another has them all.
        measured, heard = np.asarray(X.any(-1)), X.any(1)
        is_whole = np.asarray((heard == heard.any(0)).all(-1))
        measured &= is_whole[:, None] | ~measured[is_whole].any(0)
    parts /= parts.dtype.type(unit)
    return X, unit, measured


def _estimate_parts(X: Array, lags: Array, variances: Array | None, measured: Array) -> Iterator[_Part]:
    """The widest first. A part that is too narrow to measure its error takes that one's."""
    widest = None
    for covering, frequencies in sorted(_bands(X, measured), key=lambda band: -len(band[1])):
        used = covering[_times.spread_out(lags[covering])]
        given = None if variances is None else variances[used]
        if given is None and widest and widest.is_measured and len(frequencies) < _noise.LEAST_FREQUENCIES:
            given = np.full((len(used), 1), widest.noise)
        own = X if len(used) * len(frequencies) == measured.size else X[np.ix_(used, frequencies)]
        estimate = estimate_band(own, in_steps(frequencies), lags[used], given)
        widest = widest or estimate
        yield _Part(frequencies, used, estimate)


def _bands(X: Array, measured: Array) -> Iterator[tuple[Array, Array]]:
    """Sets of soundings, and the frequencies that exactly those cover. Holes of a comb are interpolated in X first."""
    if measured.all():
        yield np.arange(len(X)), np.arange(X.shape[1])
        return
    known = np.flatnonzero(measured.any(0))
    covered = measured[:, known]
    for t in np.flatnonzero(covered.any(-1) & ~covered.all(-1)):
        own = np.flatnonzero(measured[t])
        holes = ~covered[t] & _gaps.reachable(own, known)
        if holes.any():
            X[t, known[holes]], covered[t, holes] = _gaps.interpolate(X[t, own], own, known[holes])[0], True
    left = np.ones(len(known), bool)
    while left.any():
        used = covered[:, left.argmax()]
        same = (covered == used[:, None]).all(0)
        yield np.flatnonzero(used), known[same]
        left &= ~same


def _find_pace(X: Array, lags: Array, parts: list[_Part]) -> float | None:
    """For soundings that hop: the channel keeps exp(−(pace · t)²) of its power after a time t.

    It is measured where two soundings meet. None if they never do, or if no part needs it.
    """
    if all(len(part.estimate.lags) > 1 for part in parts):
        return None
    lost = squared_gaps = 0.0
    for frequencies, used, band in (part for part in parts if len(part.used) > 1):
        before, after = X[np.ix_(used[-2:], frequencies)]
        signals = (squared_lengths(np.array([before, after])) - X.shape[-1] * band.noise).clip(0).prod(0).sum()
        if signals > 0:
            caught = abs2((before.conj() * after).sum(-1)).sum() / signals
            lost -= len(frequencies) * math.log(min(max(caught, 1e-3), 1))
            squared_gaps += len(frequencies) * float(lags[used[-1]] - lags[used[-2]]) ** 2
    return math.sqrt(lost / squared_gaps) if 0 < squared_gaps < math.inf else None


def _add_mean_direction(values: Array, known: Array, covariance: Array) -> None:
    """A beam along the error's strongest direction reaches the user too. Where that is more than is known, add it.

    Otherwise a fair objective would give nearly all the power to a user who seems unreachable.
    """
    power = energy(values) / len(known)
    if _FADING**2 * energy(covariance) > power**2:  # a bound on the largest eigenvalue
        sizes, vectors = np.linalg.eigh(covariance)
        phases = np.exp(1j * np.angle(values[known] @ vectors[:, -1]))
        values[known] += np.sqrt(max(_FADING * sizes[-1] - power, 0)) * np.outer(phases, vectors[:, -1].conj())
