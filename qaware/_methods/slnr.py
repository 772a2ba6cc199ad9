"""The textbook beams with the best signal-to-leakage-and-noise ratio, which `method="leakage"` rounds.

User k gets the top generalised eigenvectors of its own mean covariance R_k against Σ_{i≠k} (R_i + C_i) + K d I. Adding
R_k to that sum changes no eigenvector, so all the users share one solve. Each then removes its own C_k, whose rank is
usually low. With few rows and low ranks, the time is linear in the number of antennas.

Here C_i is the sum of user i's error covariances, each user has d streams, and the power and the noise are 1.
"""

import numpy as np

from .._checks import Array
from .._rates import adjoint
from .interface import Link
from .linear import compact, full_power, ridge_beams, rows_by_user, unit_rows

# A user's direction with a smaller share of its best ratio is rounding error, and gets no beam.
_NO_DIRECTION = 1e-13


def best_ratios(link: Link) -> Array:
    """Beams (B, columns, M) of equal power."""
    model, count = link.model, len(link.channel)
    rows = rows_by_user(link) / np.sqrt(model.bundle * model.columns)
    if link.errors is None:
        beams = _top_beams(rows, _solved(rows), model.streams)
    else:
        beams = np.empty((count, model.users, model.streams, model.antennas), complex)
        for alike in link.errors.alike():
            errors = compact(link.errors.by_user(alike[0], model.users, model.antennas)) / np.sqrt(model.columns)
            beams[alike] = _against_errors(rows[alike], errors, model.streams)
    return full_power(unit_rows(beams.reshape(count, model.columns, model.antennas)))


def _solved(rows: Array) -> Array:
    """T⁻¹ xᴴ for each of the rows (B, K, n, M), where T is the identity plus the covariances of them all."""
    stacked = rows.reshape(len(rows), -1, rows.shape[-1])
    return ridge_beams(stacked, np.eye(stacked.shape[1])[None]).reshape(rows.shape)


def _against_errors(rows: Array, errors: Array, streams: int) -> Array:
    """The beams for rows (B, K, n, M), whose errors' covariances have the factors (K, rank, M)."""
    count, users, _, antennas = rows.shape
    _, sizes, directions = np.linalg.svd(compact(errors.reshape(-1, antennas)), full_matrices=False)
    shrunk = adjoint(directions) * (1 - 1 / np.hypot(1, sizes))

    def whitened(vectors: Array) -> Array:
        """Times (I + Σ C)^(−1/2)."""
        return vectors - (vectors.reshape(-1, antennas) @ shrunk @ directions).reshape(vectors.shape)

    rows, errors = whitened(rows), whitened(errors)
    solved = _solved(rows)
    # Woodbury's identity takes each user's own errors out of T.
    heard = errors.reshape(-1, antennas).conj() @ rows.reshape(count, -1, antennas).swapaxes(1, 2)
    solved_errors = errors.conj() - (heard @ solved.reshape(count, -1, antennas)).reshape(count, users, -1, antennas)
    blocks = np.eye(errors.shape[1]) - errors @ solved_errors.swapaxes(-1, -2)
    solved += np.linalg.solve(blocks, errors @ solved.swapaxes(-1, -2)).swapaxes(-1, -2) @ solved_errors
    return whitened(_top_beams(rows, solved, streams).conj()).conj()


def _top_beams(own: Array, solved: Array, streams: int) -> Array:
    """(B, K, streams, M), from each user's rows x and from V⁻¹ xᴴ, where V is the form that its beams avoid."""
    ratios, mixes = (part[..., ::-1][..., :streams] for part in np.linalg.eigh(own @ solved.swapaxes(-1, -2)))
    mixes = mixes * (ratios > _NO_DIRECTION * ratios[..., :1])[..., None, :]
    beams = np.zeros((*own.shape[:2], streams, own.shape[-1]), complex)
    beams[:, :, : mixes.shape[-1]] = mixes.swapaxes(-1, -2) @ solved
    return beams
