"""The signal model: noise normalisation, achievable rates and the objectives."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import _checks
from ._checks import Array
from ._covariance import Errors
from ._downlink.passes import whiten
from ._downlink.scorer import Rates
from ._model import Chunk, Conditions, Model, chunks, even_chunk, result_shape, take
from ._numerics.spares import borrowed

# So that no temporary array has the size of the batch.
_CHANNELS_AT_ONCE = 64


class Score(NamedTuple):
    """Of a batch of beams at any scale. Dividing them by √load puts the hottest power group at its limit."""

    rates: Array
    load: Array
    utility: Array


def abs2(values: Array) -> Array:
    return values.real**2 + values.imag**2


def mean_gain(channels: Array) -> float:
    """The mean |H|² that an SNR is relative to. Rows of zeros were not measured, so they do not count."""
    flat, total, entries = channels.reshape(-1, *channels.shape[-2:]), 0.0, 0
    for first in range(0, len(flat), _CHANNELS_AT_ONCE):
        block = flat[first : first + _CHANNELS_AT_ONCE].astype(complex, order="C")
        with np.errstate(over="ignore"):
            total += abs2(block).sum()
        entries += int(block.any(-1).sum()) * block.shape[-1]
    if not 0 < total < np.inf:
        raise ValueError(f"the channels' mean |H|^2 is {total:g}, so an SNR cannot be relative to it")
    return float(total / entries)


def whitened(channel: Array, noise: Array, power: float, batch: tuple[int, ...], chunk: Chunk) -> tuple[Array, Array]:
    """A chunk's channels (B, bundle, rows, M) at unit power and unit noise, and the squared length of each row."""
    rows, antennas = channel.shape[-2:]
    whole, part = (np.complex64, np.float32) if channel.dtype == np.complex64 else (complex, float)
    parts = take(channel, batch, (rows, antennas), chunk.channels, whole).reshape(-1, antennas).view(part)
    parts, gains, in_range = whiten(parts, take(noise, batch, (rows,), chunk.channels, float).reshape(-1), power)
    if not in_range:
        _checks.finite("H", channel)
        raise ValueError("H, power and noise_power give an SNR above 2,000 dB; check their units")
    return parts.view(complex).reshape(-1, chunk.model.bundle, rows, antennas), gains


def unit_power(beams: Array) -> Array:
    """Each set of beams scaled to total power 1; one that is all zero stays so."""
    parts = np.ascontiguousarray(beams, dtype=complex).view(float)
    peak = np.abs(parts).max((-2, -1), keepdims=True)
    parts = parts / np.where(peak > 0, peak, 1)
    return (parts / np.sqrt(np.maximum(total_power(parts), 1))[..., None, None]).view(complex)


def adjoint(matrix: Array) -> Array:
    return matrix.conj().swapaxes(-1, -2)


def total_power(beams: Array) -> Array:
    return np.square(beams.view(float)).sum(-1).sum(-1)


def utility(objective: str, rates: Array, weights: Array) -> Array:
    """The objective over the users whose weight is not zero; 0 if there is none."""
    if objective == "sum-rate":
        return (weights * rates).sum(-1)
    counted, largest = weights > 0, weights.max(-1, keepdims=True)
    with np.errstate(all="ignore"):
        if objective == "max-min":
            value = np.where(counted, rates / weights, np.inf).min(-1)
        else:
            shares = weights / largest
            value = np.exp(np.where(shares > 0, shares * np.log(rates), 0).sum(-1) / shares.sum(-1))
    return np.where(counted.any(-1), value, 0)


def rates_and_loads(
    model: Model, channel: Array, beams: Array, errors: Errors | None = None, spreads: Array | None = None
) -> tuple[Array, Array]:
    with borrowed(Rates, model) as kernel:
        return kernel.find(channel, errors, spreads, beams)


def rates(
    H: ArrayLike,
    P: ArrayLike,
    noise_power: ArrayLike,
    *,
    power: float = 1.0,
    bundle: int | None = None,
    user_antennas: int = 1,
    power_group: int | None = None,
) -> Array:
    """Each user's rate in bit/s/Hz under any precoder, rescaled to full power.

    With ``y = H x + n`` and ``x = α P s``, where α is the largest scale within the power limit, a user's rate is
    ``log2 det T − log2 det I``. T is the covariance of all it receives, and I the same without its own streams. With
    one antenna a user, that is ``log2(1 + |h_k p_k|² / (Σ_{i≠k} |h_k p_i|² + noise_power_k / α²))``.

    Parameters
    ----------
    H : array_like, shape (..., K·N, M)
        Each of K users has N rows, where N is `user_antennas`.
    P : array_like, shape (..., M, K·d)
        Each user has d consecutive columns. The batch axes broadcast against those of `H`, counted in bundles.
    noise_power : array_like
        Broadcast against the rows of `H`, (..., K·N).
    power : float
    bundle, user_antennas, power_group : int, optional
        As in `precode`.

    Returns
    -------
    ndarray, shape (..., K)

    Examples
    --------
    >>> rates([[1, 0], [0, 1]], [[1, 0], [0, 1]], 0.5)
    array([1., 1.])
    """
    return rates_under(Conditions(bundle, user_antennas, power_group=power_group), H, P, noise_power, power)


def rates_under(conditions: Conditions, H: ArrayLike, P: ArrayLike, noise_power: ArrayLike, power: float = 1) -> Array:
    """`rates`. The streams are those that `P` has."""
    channel, matrix = _checks.channel("H", H), _checks.numeric("P", P)
    model = conditions.model(channel.shape)
    model = model._replace(streams=_count_streams(matrix.shape, channel.shape, model))
    try:
        results = np.broadcast_shapes(result_shape(channel.shape[:-2], model), matrix.shape[:-2])
    except ValueError:
        advice = _bundle_advice(channel.shape[-3], matrix.shape[-3])
        raise ValueError(f"the batch axes of H {channel.shape} and P {matrix.shape} do not broadcast{advice}") from None
    batch = results
    if model.bundle > 1:
        batch = (*results[:-1], channel.shape[-3])
        if result_shape(batch, model) != results:
            raise ValueError(f"P {matrix.shape} has {results[-1]} bundles, but H {channel.shape} has only one")
    _checks.channel_shape("H broadcast against P", (*batch, *channel.shape[-2:]))
    noise = _checks.positive("noise_power", noise_power)
    _checks.broadcasts("noise_power", noise, (*batch, channel.shape[-2]), "the rows of H")
    power = _checks.positive_scalar("power", power)
    _checks.finite("P", matrix)
    found = np.empty((math.prod(results), model.users))
    for chunk in chunks(batch, model, even_chunk(len(found), model)):
        beams = unit_power(take(matrix, results, matrix.shape[-2:], chunk.results, complex).swapaxes(-1, -2))
        white = whitened(channel, noise, power, batch, chunk)[0]
        found[chunk.results] = rates_and_loads(chunk.model, white, beams)[0]
    return found.reshape(*results, model.users)


def _bundle_advice(frequencies: int, bundles: int) -> str:
    length = -(-frequencies // max(bundles, 1))
    if length < 2 or -(-frequencies // length) != bundles:
        return ""
    return f". If P has one matrix for each bundle, give the bundle that precode got, such as bundle={length}"


def _count_streams(shape: tuple[int, ...], channel_shape: tuple[int, ...], model: Model) -> int:
    choices = [(model.antennas, model.users * streams) for streams in range(1, model.user_antennas + 1)]
    if shape[-2:] not in choices:
        columns = f"{model.users} × streams, with at most {model.user_antennas} streams" if choices[1:] else model.users
        has_few_columns = shape[-2:-1] == (model.antennas,) and shape[-1] < model.users
        advice = ". If each user has several rows of H, give user_antennas" if has_few_columns else ""
        raise ValueError(
            f"P must have shape (..., {model.antennas}, {columns}) for H of {channel_shape}, not {shape}{advice}"
        )
    return shape[-1] // model.users


def noise_for_snr(snr_db: ArrayLike, *, power: float = 1.0, gain: ArrayLike = 1.0) -> Any:
    """The noise power ``power * gain / SNR``, where `gain` is the mean of ``|H|²`` over the measured entries.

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
