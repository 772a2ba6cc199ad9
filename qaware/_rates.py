"""The signal model: noise normalisation and achievable rates."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _checks
from ._checks import Array

# Amplitude of the largest SNR, 2,000 dB, whose square and sums are safe from overflow.
_LARGEST_AMPLITUDE = 1e100


def abs2(values: Array) -> Array:
    return values.real**2 + values.imag**2


def mean_gain(channels: Array) -> float:
    """The mean |H|² that an SNR is relative to, without a temporary the size of the batch."""
    flat = channels.reshape(-1, *channels.shape[-2:])
    with np.errstate(over="ignore"):
        total = sum(abs2(flat[i : i + 64].astype(complex, order="C")).sum() for i in range(0, len(flat), 64))
    if not 0 < total < np.inf:
        raise ValueError(f"the channels' mean |H|^2 is {total:g}, so an SNR cannot be relative to it")
    return float(total / flat.size)


def whiten(channel: Array, noise: Array, power: float) -> Array:
    """The channel in units where the transmit power and every user's noise power are 1."""
    parts = np.ascontiguousarray(channel, dtype=complex).view(float)
    with np.errstate(over="ignore", invalid="ignore"):
        parts = parts / np.sqrt(noise)[..., None] * np.sqrt(power)
    if not np.abs(parts).max(initial=0) < _LARGEST_AMPLITUDE:
        raise ValueError("H, power and noise_power give an SNR above 2,000 dB; check their units")
    return parts.view(complex)


def unit_power(beams: Array) -> Array:
    """Each set of beams scaled to total power 1; one that is all zero stays so."""
    parts = np.ascontiguousarray(beams, dtype=complex).view(float)
    peak = np.abs(parts).max((-2, -1), keepdims=True)
    parts = parts / np.where(peak > 0, peak, 1)
    return (parts / np.sqrt(np.maximum(total_power(parts), 1))[..., None, None]).view(complex)


def total_power(beams: Array) -> Array:
    return np.square(beams.view(float)).sum(-1).sum(-1)


def received(channel: Array, beams: Array) -> tuple[Array, Array]:
    """Each user's own complex gain, and its interference plus noise, on a whitened channel at any scale of beams."""
    gains = channel @ beams.swapaxes(-1, -2)
    leakage = abs2(gains)
    users = np.arange(gains.shape[-1])
    leakage[..., users, users] = 0
    noise = total_power(beams)
    return gains[..., users, users], leakage.sum(-1) + np.where(noise > 0, noise, 1)[..., None]


def user_rates(channel: Array, beams: Array) -> Array:
    own, disturbance = received(channel, beams)
    return np.log1p(np.ascontiguousarray(abs2(own) / disturbance)) / np.log(2)


def rates(H: ArrayLike, P: ArrayLike, noise_power: ArrayLike, *, power: float = 1.0) -> Array:
    """Each user's rate in bit/s/Hz under any precoder, rescaled to full power.

    With ``y = H x + n`` and ``x = α P s``, where α brings the total power to `power`, user k has
    ``SINR = |h_k p_k|² / (Σ_{i≠k} |h_k p_i|² + noise_power_k ‖P‖² / power)``.

    Parameters
    ----------
    H : array_like, shape (..., K, M)
    P : array_like, shape (..., M, K)
        Its batch axes broadcast against those of `H`.
    noise_power : array_like
        Broadcast against (..., K).
    power : float

    Returns
    -------
    ndarray, shape (..., K)

    Examples
    --------
    >>> rates([[1, 0], [0, 1]], [[1, 0], [0, 1]], 0.5)
    array([1., 1.])
    """
    channel, matrix = _checks.channel("H", H), _checks.numeric("P", P)
    users, antennas = channel.shape[-2:]
    if matrix.shape[-2:] != (antennas, users):
        raise ValueError(f"P must have shape (..., {antennas}, {users}) for H of {channel.shape}, not {matrix.shape}")
    try:
        batch = np.broadcast_shapes(channel.shape[:-2], matrix.shape[:-2])
    except ValueError:
        raise ValueError(f"the batch axes of H {channel.shape} and P {matrix.shape} do not broadcast") from None
    _checks.channel_shape("H broadcast against P", (*batch, users, antennas))
    noise = _checks.broadcast("noise_power", _checks.positive("noise_power", noise_power), (*batch, users), "(..., K)")
    beams = unit_power(_checks.finite("P", matrix).swapaxes(-1, -2))
    return user_rates(whiten(channel, noise, _checks.positive_scalar("power", power)), beams)


def noise_for_snr(snr_db: ArrayLike, *, power: float = 1.0, gain: ArrayLike = 1.0) -> Any:
    """The noise power ``power * gain / SNR``, where `gain` is the mean of ``|H|²``.

    Examples
    --------
    >>> noise_for_snr(20)
    0.01
    """
    snr = _checks.finite("snr_db", _checks.numeric("snr_db", snr_db, real=True)).astype(float)
    gains, power = _checks.positive("gain", gain), _checks.positive_scalar("power", power)
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        try:
            noise = power * gains / 10 ** (snr / 10)
        except ValueError:
            raise ValueError(f"snr_db of shape {snr.shape} and gain of shape {gains.shape} do not broadcast") from None
    if not (np.isfinite(noise) & (noise > 0)).all():
        raise ValueError("snr_db gives a noise power outside the range of floating point; is it in decibels?")
    return noise if noise.ndim else float(noise)
