"""Precoders in closed form: the Wiener filter, zero-forcing, and one iteration of WMMSE."""

import numpy as np

from .._checks import Array
from .._rates import abs2, adjoint, total_power, unit_power
from .interface import Link

# Users whose directions differ by less are the same user to zero-forcing.
_SAME_DIRECTION = 1e-10


def full_power(beams: Array) -> Array:
    """Beams at unit power. Where nobody can be reached they are all zero, and any others will do."""
    return unit_power(np.where(beams.any((-2, -1), keepdims=True), beams, 1))


def ridge_beams(rows: Array, targets: Array) -> Array:
    """The beams p that minimise ‖target − rows · p‖² + ‖p‖² for each column of `targets`, by the smaller solve."""
    count, antennas = rows.shape[-2:]
    if count <= antennas:
        matrix = adjoint(rows) @ np.linalg.solve(rows @ adjoint(rows) + np.eye(count), targets)
    else:
        matrix = np.linalg.solve(adjoint(rows) @ rows + np.eye(antennas), adjoint(rows) @ targets)
    return matrix.swapaxes(-1, -2)


def rows_by_user(link: Link) -> Array:
    """(B, K, at most M, M): rows X for each user, whose Xᴴ X is the sum of its Hᴴ H over the bundle."""
    count, model = len(link.channel), link.model
    by_user = link.channel.reshape(count, model.bundle, model.users, -1, model.antennas).swapaxes(1, 2)
    return compact(by_user.reshape(count, model.users, -1, model.antennas))


def compact(rows: Array) -> Array:
    """At most M rows with the same Xᴴ X."""
    return np.asarray(np.linalg.qr(rows, "r")) if rows.shape[-2] > rows.shape[-1] else rows


def principal(link: Link) -> Link:
    """A bundle of one, in which a user's N rows are the N strongest principal components of all of its rows."""
    count, model = len(link.channel), link.model
    if model.bundle == 1:
        return link
    rows = rows_by_user(link)
    # The Gram matrix's eigenvectors take a tenth of the time of a singular value decomposition.
    combiners = np.linalg.eigh(rows @ adjoint(rows))[1][..., ::-1][..., : model.user_antennas]
    components = np.zeros((count, model.users, model.user_antennas, model.antennas), complex)
    components[:, :, : combiners.shape[-1]] = adjoint(combiners) @ rows / np.sqrt(model.bundle)
    return link.flat(components.reshape(count, -1, model.antennas))


def strongest_directions(link: Link) -> Array:
    """One row for each stream (B, columns, M): the middle channel as each user's strongest combiners see it."""
    model, channel = link.model, link.middle().channel[:, 0]
    if model.user_antennas == 1:
        return channel
    _, sizes, directions = np.linalg.svd(channel.reshape(len(channel), model.users, -1, model.antennas), False)
    sizes[sizes < _SAME_DIRECTION * sizes[..., :1]] = 0
    rows = np.zeros((len(channel), model.users, model.streams, model.antennas), complex)
    rows[:, :, : sizes.shape[-1]] = (sizes[..., None] * directions)[:, :, : model.streams]
    return rows.reshape(len(channel), model.columns, model.antennas)


def wiener_filter(link: Link) -> Array:
    columns = link.model.columns
    return full_power(ridge_beams(strongest_directions(link) / np.sqrt(columns), np.eye(columns)[None]))


def zero_forcing(link: Link) -> Array:
    """Beams of equal power. Where the rows are dependent, the pseudo-inverse nulls what it can."""
    rows = unit_rows(strongest_directions(link))
    beams = np.linalg.pinv(rows, _SAME_DIRECTION).swapaxes(-1, -2)
    return full_power(unit_rows(np.where(rows.any(-1, keepdims=True), beams, 0)))


def unit_rows(rows: Array) -> Array:
    lengths = np.sqrt(abs2(rows).sum(-1, keepdims=True))
    return rows / np.where(lengths > 0, lengths, 1)


def mmse_receivers(link: Link, beams: Array) -> tuple[Array, Array]:
    """The receiver gains β and the MSE weights d that suit `beams`, each (B, bundle, K)."""
    gains = link.channel @ beams.swapaxes(-1, -2)[:, None]
    users = np.arange(link.model.users)
    own, leakage, noise = gains[..., users, users], abs2(gains), total_power(beams)
    leakage[..., users, users] = 0
    disturbance = leakage.sum(-1) + np.where(noise > 0, noise, 1)[:, None, None]
    total = abs2(own) + disturbance
    return own.conj() * (1 / total), link.weights[:, None] * total / disturbance


def separate_streams(link: Link, beams: Array) -> Array:
    """Mix each user's beams so that its streams arrive orthogonal, in the mean over the bundle.

    A unitary mix changes no joint rate and no antenna's power, and a linear receiver then loses next to nothing.
    """
    count, model, users = len(beams), link.model, np.arange(link.model.users)
    gains = link.channel @ beams.swapaxes(-1, -2)[:, None]
    gains = gains.reshape(count, model.bundle, model.users, model.user_antennas, model.users, model.streams)
    own = np.moveaxis(gains[:, :, users, :, users], 0, 2)
    gains[:, :, users, :, users] = 0
    others = gains.reshape(*gains.shape[:4], -1)
    noise = model.groups * abs2(beams).reshape(count, model.columns, model.groups, -1).sum((1, 3)).max(-1)
    disturbance = others @ adjoint(others) + noise[:, None, None, None, None] * np.eye(model.user_antennas)
    mixes = np.linalg.eigh((adjoint(own) @ np.linalg.solve(disturbance, own)).sum(1))[1][..., ::-1]
    return (mixes.swapaxes(-1, -2) @ beams.reshape(count, model.users, model.streams, -1)).reshape(beams.shape)


def mse_system(channel: Array, gains: Array, mse_weights: Array) -> tuple[Array, Array]:
    """The weighted MSE as ‖targets − rows · P‖² + ‖P‖², in units of the λ at which power costs nothing."""
    *batch, bundle, users, antennas = channel.shape
    multiplier = (mse_weights * abs2(gains)).sum(-1).sum(-1)[..., None, None]
    root = np.sqrt(mse_weights / np.maximum(multiplier, 1e-100))
    rows, targets = (root * gains)[..., None] * channel, root[..., None] * np.eye(users)
    return rows.reshape(*batch, bundle * users, antennas), targets.reshape(*batch, bundle * users, users)


def wmmse_step(link: Link, beams: Array) -> Array:
    return full_power(ridge_beams(*mse_system(link.channel, *mmse_receivers(link, beams))))
