"""The rival that sends each beam as a few of the array's DFT beams, in the best form that we know."""

from collections.abc import Iterator

import numpy as np

import qaware

# They fit the finished beam to its bundle again. More change nothing.
_POWER_STEPS = 2


def sparse_beams(
    e: qaware.estimates.Estimate, noise: float, bundle: int, counts: tuple[int, ...]
) -> Iterator[tuple[int, np.ndarray]]:
    """Each count, and the coefficients (drops, bundles, users, DFT beams) of leakage beams on so many.

    Taking the strongest DFT beams would lose more. This drops them one at a time, each time the one whose loss the
    others make up for best, and solves leakage again on those that are left.
    """
    drops, _, users, antennas = e.H.shape
    basis, noises = dft(antennas), (noise + e.error_power)[..., None]
    rows = (e.H @ basis / np.sqrt(noises)).reshape(drops, -1, bundle, users, antennas).swapaxes(2, 3)
    own = rows.conj().swapaxes(-1, -2) @ rows / bundle
    heard = own + basis.conj().T @ e.error_covariance @ basis / noises[..., None]
    inverse = np.linalg.inv(heard.sum(2, keepdims=True) - heard + users * np.eye(antennas))
    whole = qaware.precode(e, noise, bundle=bundle, method="leakage", bits=14).matrix
    beams = (basis.conj().T @ whole).swapaxes(-1, -2)[..., None]
    is_used = np.ones(beams.shape, bool)
    for count in range(antennas, min(counts) - 1, -1):
        if count in counts:
            for _ in range(_POWER_STEPS):
                beams = inverse @ (own @ beams) * is_used
                beams /= np.linalg.norm(beams, axis=-2, keepdims=True)
            yield count, beams[..., 0]
        pivots = np.where(is_used, inverse.diagonal(0, -2, -1).real[..., None], 1)
        least = np.where(is_used, abs(beams) ** 2 / pivots, np.inf).argmin(-2)[..., None]
        column, pivot = np.take_along_axis(inverse, least, -1), np.take_along_axis(pivots, least, -2)
        beams = beams - column * np.take_along_axis(beams, least, -2) / pivot
        inverse -= column / pivot * column.conj().swapaxes(-1, -2)
        np.put_along_axis(is_used, least, False, -2)


def dft(antennas: int) -> np.ndarray:
    """Of a square array."""
    side = np.fft.fft(np.eye(round(antennas**0.5)), norm="ortho")
    return np.kron(side, side)


def sent(coefficients: np.ndarray, bits: int) -> np.ndarray:
    """The matrices, with each beam rounded at its own best scale. That is finer than an exponent allows."""
    parts, half = np.ascontiguousarray(coefficients).view(float), 2 ** (bits - 1)
    steps = abs(parts).max(-1, keepdims=True) / (half - 1) * np.array([1, 0.85, 0.7]).reshape(-1, *[1] * parts.ndim)
    tries = np.clip(np.rint(parts / steps), -half, half - 1) * steps
    best = np.take_along_axis(tries, np.square(tries - parts).sum(-1, keepdims=True).argmin(0)[None], 0)[0]
    return dft(coefficients.shape[-1]) @ best.view(complex).swapaxes(-1, -2)
