"""The textbook beams with the best signal-to-leakage-and-noise ratio, which `method="leakage"` rounds.

User k gets the top generalised eigenvectors of its own mean covariance R_k against Σ_{i≠k} (R_i + C_i) + K d I. Adding
R_k to that sum changes no eigenvector, so without errors C all the users share one solve.
"""

import numpy as np

from .._checks import Array
from .interface import Link
from .linear import adjoint, full_power, ridge_beams, rows_by_user, unit_rows

# A user's direction with a smaller share of its best ratio is rounding error, and gets no beam.
_NO_DIRECTION = 1e-13


def best_ratios(link: Link) -> Array:
    """Beams (B, columns, M) of equal power."""
    model, count = link.model, len(link.channel)
    rows = rows_by_user(link) / np.sqrt(model.bundle * model.columns)
    if link.errors is None:
        beams = _top_beams(rows, slice(None), model.streams)
    else:
        beams, size = np.empty((count, model.users, model.streams, model.antennas), complex), model.user_antennas
        for alike in link.errors.alike():
            total = link.errors.covariance(alike[0], slice(None), model.antennas)
            for k in range(model.users):
                others = total - link.errors.covariance(alike[0], slice(k * size, (k + 1) * size), model.antennas)
                whitener = _whitener(others / model.columns)
                white = (rows[alike].reshape(len(alike), -1, model.antennas) @ whitener).reshape(-1, *rows.shape[1:])
                beams[alike, k] = _top_beams(white, slice(k, k + 1), model.streams)[:, 0] @ whitener.T
    return full_power(unit_rows(beams.reshape(count, model.columns, model.antennas)))


def _whitener(errors: Array) -> Array:
    """W with Wᴴ (I + errors) W = I."""
    return adjoint(np.linalg.inv(np.linalg.cholesky(errors + np.eye(len(errors)))))


def _top_beams(rows: Array, users: slice, streams: int) -> Array:
    """(B, those users, streams, M), against the identity plus the covariances of all the rows (B, K, n, M)."""
    count, everyone, each, antennas = rows.shape
    own = rows[:, users]
    targets = np.eye(everyone * each).reshape(-1, everyone, each)[:, users].reshape(1, everyone * each, -1)
    solved = ridge_beams(rows.reshape(count, -1, antennas), targets).reshape(own.shape)
    ratios, mixes = (part[..., ::-1][..., :streams] for part in np.linalg.eigh(own @ solved.swapaxes(-1, -2)))
    mixes = mixes * (ratios > _NO_DIRECTION * ratios[..., :1])[..., None, :]
    beams = np.zeros((*own.shape[:2], streams, antennas), complex)
    beams[:, :, : mixes.shape[-1]] = mixes.swapaxes(-1, -2) @ solved
    return beams
