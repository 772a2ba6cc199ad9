"""Random channel models. Both have mean ``|H|² = 1``, so the SNR is ``power / noise_power``."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from . import _checks
from ._checks import Array

__all__ = ["rayleigh", "rician"]

# The quadrature rule covers ±4.5 deviations. It resolves the array's fastest ripple with a margin, plus the 6 radians
# a deviation beyond which a Gaussian's own spectrum is negligible.
_REACH, _OVERSAMPLING, _GAUSSIAN_BANDWIDTH = 4.5, 1.2, 6


def rayleigh(users: int, antennas: int, *, size: int | Sequence[int] = (), rng: Any = None) -> Array:
    """Independent Rayleigh fading, of shape ``(*size, users, antennas)``.

    `rng` is a seed or a `numpy.random.Generator`.

    Examples
    --------
    >>> rayleigh(4, 16, size=10, rng=0).shape
    (10, 4, 16)
    """
    shape = _shape(size, users, _checks.integer("antennas", antennas, 1, _checks.MAX_ANTENNAS))
    return _generator(rng).standard_normal((*shape, 2)).view(complex)[..., 0] * np.sqrt(0.5)


def rician(
    users: int,
    rows: int,
    columns: int,
    *,
    size: int | Sequence[int] = (),
    rng: Any = None,
    k_factor: float = 5.0,
    azimuth_deg: float = 60.0,
    elevation_deg: float = 0.0,
    spread_deg: float = 10.0,
) -> Array:
    """Spatially correlated Rician fading at a planar array with half-wavelength spacing: the paper's model.

    The antenna in row r and column c has index ``r * columns + c``, and sees a wave from azimuth φ and elevation θ
    with phase ``π (c sin φ cos θ + r sin θ)``. The scattered part is Gaussian, with the covariance of waves whose two
    angles are normally distributed around the line of sight.

    Parameters
    ----------
    users, rows, columns : int
    size : int or tuple of int
        Leading batch axes.
    rng : seed or numpy.random.Generator, optional
    k_factor : float
        Power of the line of sight over that of the scattered part; not in dB.
    azimuth_deg : float
        Each user's azimuth is uniform within plus or minus this.
    elevation_deg : float
        The elevation of every user.
    spread_deg : float
        Standard deviation of the scattering, in azimuth and in elevation.

    Returns
    -------
    ndarray, shape (*size, users, rows * columns)

    Examples
    --------
    >>> rician(4, 4, 4, size=10, rng=0).shape
    (10, 4, 16)
    """
    rows, columns = (_checks.integer(*pair, 1, _checks.MAX_ANTENNAS) for pair in (("rows", rows), ("columns", columns)))
    shape = _shape(size, users, rows * columns)
    k_factor = _checks.scalar("k_factor", k_factor, 0, 1e300)
    sector = np.radians(_checks.scalar("azimuth_deg", azimuth_deg, 0, 180))
    elevation = np.radians(_checks.scalar("elevation_deg", elevation_deg, -90, 90))
    spread = np.radians(_checks.scalar("spread_deg", spread_deg, 0, 90))
    generator = _generator(rng)

    # A wave of Gaussian amplitude at each node of a quadrature rule has the covariance with no factorisation.
    (azimuths, across_weights), (elevations, up_weights) = (
        _normal_rule(spread, extent) for extent in (columns, float(np.hypot(rows, columns)))
    )
    amplitudes = np.sqrt(np.outer(up_weights, across_weights) / 2)
    elevations = elevations + elevation
    up = _ramp(np.sin(elevations), rows)
    channel = np.empty(shape, complex)
    for user in channel.reshape(-1, rows, columns):
        azimuth = generator.uniform(-sector, sector)
        waves = generator.standard_normal((*amplitudes.shape, 2)).view(complex)[..., 0] * amplitudes
        turn = np.exp(1j * np.pi * np.outer(np.cos(elevations), np.sin(azimuths + azimuth)))
        for column in range(columns):
            user[:, column] = (waves.sum(-1)[:, None] * up).sum(0)
            waves *= turn
        direct = np.outer(_ramp(np.sin(elevation), rows), _ramp(np.sin(azimuth) * np.cos(elevation), columns))
        user[:] = (np.sqrt(k_factor) * direct + user) / np.sqrt(k_factor + 1)
    return channel


def _ramp(sines: Any, count: int) -> Array:
    return np.exp(1j * np.pi * np.multiply.outer(sines, np.arange(count)))


@functools.lru_cache(maxsize=16)
def _normal_rule(deviation: float, extent: float) -> tuple[Array, Array]:
    """Nodes and weights for a normal angle, close enough together that an array of this extent sees no aliasing."""
    spacing = 2 * np.pi / (_OVERSAMPLING * np.pi * extent * deviation + _GAUSSIAN_BANDWIDTH)
    nodes = spacing * np.arange(-np.ceil(_REACH / spacing), np.ceil(_REACH / spacing) + 1)
    weights = np.exp(-(nodes**2) / 2)
    return deviation * nodes, weights / weights.sum()


def _shape(size: Any, users: int, antennas: int) -> tuple[int, ...]:
    batch = [_checks.integer("size", length, 0) for length in (size if np.iterable(size) else [size])]
    shape = (*batch, _checks.integer("users", users, 1, _checks.MAX_USERS), antennas)
    _checks.channel_shape("the channel", shape)
    return shape


def _generator(rng: Any) -> "np.random.Generator":
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise ValueError(f"rng must be a non-negative integer or a numpy.random.Generator, not {rng!r}") from None
