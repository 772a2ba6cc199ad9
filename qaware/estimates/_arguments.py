"""The checks of `clean` and `predict`. A channel's shape is (..., soundings, frequencies, rows, antennas) here."""

import datetime
import math
import warnings
from typing import Any

import numpy as np

from .. import _checks
from .._checks import Array

# The farthest prediction, in multiples of the time that the soundings span. Nothing is known so far away, and a larger
# distance would round the soundings' times together.
_FARTHEST = 1e4


def soundings(value: Any, has_time: bool, has_covariances: bool) -> Array:
    """`H` with an axis of soundings. Its size is checked before it is read."""
    channel = _checks.numeric("H", value)
    if channel.ndim < 3 + has_time or 0 in channel.shape[-2:] or (has_time and not channel.shape[-4]):
        axes = "soundings, frequencies" if has_time else "frequencies"
        raise ValueError(f"H must have shape (..., {axes}, rows, antennas), not {channel.shape}")
    limit, (rows, antennas) = _checks.MAX_ENTRIES, channel.shape[-2:]
    if channel.size > limit:
        raise ValueError(f"H has {channel.size:,} entries; the limit is {limit:,}. Split the batch")
    if antennas > _checks.MAX_ANTENNAS:
        raise ValueError(f"H has {antennas:,} antennas; the limit is {_checks.MAX_ANTENNAS:,}. Are its axes in order?")
    if has_covariances and math.prod(channel.shape[: -3 - has_time]) * rows * antennas**2 > limit:
        raise ValueError(f"the covariances for H of {channel.shape} would exceed {limit:,} entries")
    return _checks.finite("H", channel) if has_time else _checks.finite("H", channel)[..., None, :, :, :]


def by_row(name: str, array: Array, shape: tuple[int, ...]) -> Array:
    """(..., rows), from that shape or from (..., 1, rows)."""
    wanted = (*shape[:-4], shape[-2])
    readings = [array[..., 0, :], array] if array.ndim > 1 and array.shape[-2] == 1 else [array]
    for reading in readings:
        if _checks.can_broadcast(reading.shape, wanted):
            return np.broadcast_to(reading, wanted)
    raise ValueError(f"{name} has shape {array.shape}, which does not broadcast to one for each row of H, {wanted}")


def variances(value: Any, shape: tuple[int, ...], has_time: bool) -> Array | None:
    """`error_power`, with all the axes of the shape. Those of the batch and of the rows have their whole length."""
    if value is None:
        return None
    array, given = _checks.non_negative("error_power", value), shape if has_time else shape[:-4] + shape[-3:]
    if array.ndim == len(given):
        array = _checks.broadcasts("error_power", array, given, "H")
        array = array if has_time else array[..., None, :, :, :]
    elif has_time and array.ndim == len(shape) - 1 and array.shape[-2] == 1:  # as if each sounding were cleaned
        array = _checks.broadcasts("error_power", array, shape[:-1], "the rows of H")[..., None]
    else:
        array = by_row("error_power", array, shape)[..., None, None, :, None]
    return np.broadcast_to(array, (*shape[:-4], *array.shape[-4:-2], shape[-2], array.shape[-1]))


def lags(times: Any, at: Any, shape: tuple[int, ...]) -> Array:
    """(soundings, rows): each sounding's time less `at`."""
    times, at = _as_numbers(times, at)
    given = _checks.finite("times", _checks.numeric("times", times, real=True))
    moment = _checks.finite("at", _checks.numeric("at", at, real=True))
    count, rows = shape[-4], shape[-2]
    if given.shape not in ((count,), (count, 1), (count, rows)):
        raise ValueError(f"times must have shape ({count},) or ({count}, {rows}) for H of {shape}, not {given.shape}")
    if moment.ndim:
        raise ValueError(f"at must be one number, not an array of shape {moment.shape}")
    # Python's integers keep every digit of a timestamp in nanoseconds.
    exact = given.reshape(count, -1).astype(object)
    before, horizon = (exact - exact[-1]).astype(float), (moment.item() - exact[-1]).astype(float)
    if not (np.isfinite(before).all() and (np.diff(before, axis=0) > 0).all()):
        raise ValueError("times must rise from each sounding to the next, with the oldest first")
    # Users sound in turn, so `at` may well lie before the last sounding of some.
    if (horizon < 0).all():
        warnings.warn(
            "at is before the last sounding, so this estimates the past. Give the time of use on the clock of times, "
            "and not the time since the last sounding",
            stacklevel=3,
        )
    if count > 1:
        horizon = horizon.clip(_FARTHEST * before[0], -_FARTHEST * before[0])
    return np.broadcast_to(before - horizon, (count, rows))


def _as_numbers(times: Any, at: Any) -> tuple[Any, Any]:
    """Dates and durations as whole numbers of their finest unit. Anything else is left as it is."""
    clocks = [_as_clock(value) for value in (times, at)]
    if clocks[0] is None and clocks[1] is None:
        return times, at
    if clocks[0] is None or clocks[1] is None or clocks[0].dtype.kind != clocks[1].dtype.kind:
        raise TypeError("times and at must both be numbers, both be datetime64 or both be timedelta64")
    finest = np.result_type(clocks[0], clocks[1])
    for name, clock in (("times", clocks[0]), ("at", clocks[1])):
        _checks.require(name, clock, np.asarray(~np.isnat(clock)), "a time")
    return clocks[0].astype(finest).astype(np.int64), clocks[1].astype(finest).astype(np.int64)


def _as_clock(value: Any) -> Array | None:
    """NumPy's dates or durations, also from those of Python and of pandas."""
    if hasattr(value, "resolve_conj"):  # a tensor
        return None
    try:
        array = np.asarray(value)
    except (TypeError, ValueError, RuntimeError):
        return None
    for kind, unit in ((datetime.datetime, "datetime64[ns]"), (datetime.timedelta, "timedelta64[ns]")):
        if array.dtype == object and array.size and all(isinstance(item, kind) for item in array.flat):
            return array.astype(unit)
    return array if array.dtype.kind in "mM" else None
