"""Random channel models. All have mean ``|H|² = 1``, so the SNR is ``power / noise_power``."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from . import _checks
from ._checks import Array
from ._motion import MID_BAND, WALKING, doppler_turn

__all__ = ["multipath", "rayleigh", "rician"]

# The quadrature rule covers ±4.5 deviations. It resolves the array's fastest ripple with a margin, plus the 6 radians
# a deviation beyond which a Gaussian's own spectrum is negligible.
_REACH, _OVERSAMPLING, _GAUSSIAN_BANDWIDTH = 4.5, 1.2, 6
# The multipath model's numbers are of the order of 3GPP's urban ones. The spread is in azimuth and in elevation.
_CLUSTERS, _WAVES = 12, 4
_SECTOR_DEG, _CLUSTER_SPREAD_DEG, _WAVE_SPREAD_DEG = 60, (15, 5), 3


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
    ndarray, shape (..., users, rows * columns)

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


def multipath(
    users: int,
    rows: int,
    columns: int,
    subcarriers: int,
    *,
    size: int | Sequence[int] = (),
    rng: Any = None,
    user_antennas: int = 1,
    delay_spread: float = 100e-9,
    spacing: float = 90e3,
    age: float = 0.0,
    speed: float = WALKING,
    frequency: float = MID_BAND,
) -> Array:
    """Frequency-selective fading at a planar array, to try `bundle` and `user_antennas` on.

    Each user, at an azimuth within ±60°, is reached by 12 clusters of 4 waves with Gaussian amplitudes. A cluster has
    an exponentially distributed delay, and a power that falls with it. It leaves the array normally distributed around
    the user's direction, by 15° in azimuth and 5° in elevation, and its waves by 3° around that. The waves arrive from
    anywhere at the user's own linear array. Both arrays have half-wavelength spacing, and are laid out as in `rician`.

    Parameters
    ----------
    users, rows, columns : int
    subcarriers : int
        The number of frequencies.
    size : int or tuple of int
        Leading batch axes.
    rng : seed or numpy.random.Generator, optional
    user_antennas : int
    delay_spread : float
        Each user's root mean square delay spread, in seconds.
    spacing : float
        Between frequencies, in hertz. The default takes every third subcarrier of 30 kHz, which is 4 to a PRB.
    age : float
        In seconds: the same seed gives the same drop this much later. Each wave turns at its own Doppler shift, so the
        correlation with the drop at age 0 is ``J₀(2π speed · age / wavelength)``.
    speed : float
        Of the users, in metres a second. The default is 3 km/h.
    frequency : float
        Of the carrier, in hertz.

    Returns
    -------
    ndarray, shape (..., subcarriers, users * user_antennas, rows * columns)

    Examples
    --------
    >>> multipath(4, 4, 8, 24, user_antennas=2, rng=0).shape
    (24, 8, 32)
    """
    rows, columns = (_checks.integer(*pair, 1, _checks.MAX_ANTENNAS) for pair in (("rows", rows), ("columns", columns)))
    *batch, users, antennas = _shape(size, users, rows * columns)
    subcarriers = _checks.integer("subcarriers", subcarriers, 1)
    user_antennas = _checks.integer("user_antennas", user_antennas, 1, _checks.MAX_USERS)
    shape = (*batch, subcarriers, users * user_antennas, antennas)
    _checks.channel_shape("the channel", shape)
    delay_spread = _checks.scalar("delay_spread (in seconds)", delay_spread, 0, 1e-3)
    frequencies = _checks.scalar("spacing (in hertz)", spacing, 0, 1e12) * np.arange(subcarriers)
    generator, turn = _generator(rng), doppler_turn(age, speed, frequency)

    channel = np.empty(shape, complex)
    for drop in channel.reshape(-1, subcarriers, users, user_antennas, antennas):
        for user in range(users):
            delays, clusters = _clusters(generator, rows, columns, user_antennas, turn)
            turns = np.exp(-2j * np.pi * delay_spread * np.outer(frequencies, delays))
            drop[:, user] = np.tensordot(turns, clusters, 1)
    return channel


def _clusters(
    generator: "np.random.Generator", rows: int, columns: int, user_antennas: int, turn: float
) -> tuple[Array, Array]:
    """One user's delays, at a spread of 1, and the channel of each cluster (clusters, user_antennas, antennas)."""
    delays = generator.exponential(size=_CLUSTERS)
    powers = np.exp(-delays) / np.exp(-delays).sum()
    delays /= np.sqrt(powers @ (delays - powers @ delays) ** 2)
    centre = np.array([generator.uniform(-_SECTOR_DEG, _SECTOR_DEG), 0])
    clusters = generator.normal(centre, _CLUSTER_SPREAD_DEG, (_CLUSTERS, 1, 2))
    azimuth, elevation = np.radians(generator.normal(clusters, _WAVE_SPREAD_DEG, (_CLUSTERS, _WAVES, 2))).T
    amplitudes = generator.standard_normal((_WAVES, _CLUSTERS, 2)) @ [1, 1j] * np.sqrt(powers / (2 * _WAVES))
    arrival = generator.uniform(-np.pi, np.pi, (_WAVES, _CLUSTERS))
    amplitudes *= np.exp(1j * turn * np.cos(arrival))
    arriving = _ramp(np.sin(arrival), user_antennas)
    up, across = _ramp(np.sin(elevation), rows), _ramp(np.sin(azimuth) * np.cos(elevation), columns)
    channels = np.einsum("wc,wcn,wcr,wcm->cnrm", amplitudes, arriving, up, across)
    return delays, channels.reshape(_CLUSTERS, user_antennas, -1)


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
