"""The phases of the streams, for receivers that learn their channel from pilots.

No rate depends on the phase of a stream, or on a unitary mix of one user's streams, so a design leaves them to chance.
A receiver that interpolates between pilots needs them to change slowly. The *turn* is the matrix D that sees to it.
"""

import numpy as np

from ._checks import Array
from ._rates import abs2, adjoint


def own_gains(channel: Array, matrix: Array) -> Array:
    """(..., S, K, N, d): what each user receives of its own streams, for (..., S, K, N, M) and (..., S, M, K·d)."""
    *batch, antennas, columns = matrix.shape
    users = channel.shape[-3]
    return channel @ matrix.reshape(*batch, antennas, users, columns // users).swapaxes(-2, -3)


def receive_directions(channel: Array, streams: int) -> Array:
    """(..., K, N, d): orthonormal columns that span each user's strongest directions over (..., S, K, N, M).

    Of all such bases, this one is nearest to the first d antennas. So it changes slowly from one call to the next.
    """
    size = channel.shape[-2]
    if streams == size:
        return np.broadcast_to(np.eye(size), (*channel.shape[:-4], channel.shape[-3], size, size))
    rows = _at_unit_peak(channel)
    strongest = np.linalg.eigh((rows @ adjoint(rows)).sum(-4))[1][..., -streams:]
    return strongest @ _unitary_factor(adjoint(strongest[..., :streams, :]))


def find_turn(gains: Array, wanted: Array, is_served: Array | None = None) -> Array:
    """(..., K·d, K·d): a unitary block for each user, which brings its `gains` nearest to the `wanted` ones.

    Both are (..., S, K, N, d), and all S channels share the turn. A stream that is not served, (..., K, d), stays out.
    """
    users, _, streams = gains.shape[-3:]
    overlaps = (adjoint(_at_unit_peak(gains)) @ _at_unit_peak(wanted)).sum(-4)
    if is_served is not None:
        overlaps = np.where(
            is_served[..., None] & is_served[..., None, :], overlaps, ~is_served[..., None] * np.eye(streams)
        )
    turn = np.zeros((*overlaps.shape[:-3], users, streams, users, streams), complex)
    turn[..., range(users), :, range(users), :] = np.moveaxis(_unitary_factor(overlaps), -3, 0)
    return turn.reshape(*overlaps.shape[:-3], users * streams, users * streams)


def mean_beams(matrices: Array) -> Array:
    """One matrix for (..., S, M, columns): each column's mean direction, whatever its phases, at its mean power."""
    if matrices.shape[-3] == 1:
        return matrices[..., 0, :, :]
    powers = abs2(matrices).sum(-2, keepdims=True)
    mean = np.take_along_axis(matrices, powers.argmax(-3, keepdims=True), -3)
    # The second pass lines the beams up with the middle of the bundle, wherever the strongest one was.
    for _ in range(2):
        phases = np.angle((mean.conj() * matrices).sum(-2, keepdims=True))
        mean = (matrices * np.exp(-1j * phases)).sum(-3, keepdims=True)
    length = abs2(mean).sum(-2, keepdims=True)
    return (mean * np.sqrt(powers.mean(-3, keepdims=True) / np.where(length > 0, length, 1)))[..., 0, :, :]


def _unitary_factor(matrices: Array) -> Array:
    """The nearest unitary matrices."""
    if matrices.shape[-1] == 1:
        return np.exp(1j * np.angle(matrices))
    if matrices.shape[-1] > 2:
        left, _, right = np.linalg.svd(matrices)
        return left @ right
    # A singular value decomposition would take over half as long as realtime's design.
    (a, b), (c, d) = np.moveaxis(matrices, (-2, -1), (0, 1))
    phase = np.exp(1j * np.angle(a * d - b * c))
    first, second = a + phase * d.conj(), b - phase * c.conj()
    is_zero = np.hypot(abs(first), abs(second)) < 1e-150
    first = np.where(is_zero, 1, first)
    factors = np.array([[first, second], [-phase * second.conj(), phase * first.conj()]])
    return np.moveaxis(factors / np.hypot(abs(first), abs(second)), (0, 1), (-2, -1))


def _at_unit_peak(values: Array) -> Array:
    """Each user's share of (..., S, K, N, columns), at a scale at which products neither overflow nor vanish."""
    peaks = abs(values).max((-4, -2, -1), keepdims=True, initial=np.finfo(float).tiny)
    return values * (1 / peaks)
