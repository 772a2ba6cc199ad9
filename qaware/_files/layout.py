"""From any layout of a channel array to (..., K, M)."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Array


def as_channel(array: ArrayLike, axes: str, *, conjugate: bool = False) -> Array:
    """Rearrange a simulator's channel array for `precode`.

    Parameters
    ----------
    array : array_like
        A CPU torch tensor will do.
    axes : str
        A letter for each axis: ``k`` user, ``m`` antenna, ``b`` batch. Repeated ``k`` or ``m`` axes merge, the first
        varying slowest. Batch axes keep their order, and trailing ones of length 1 may be absent from `array`.
    conjugate : bool
        For sources that write the received signal as ``hᴴ x``.

    Returns
    -------
    ndarray of complex, shape (..., K, M)

    Examples
    --------
    >>> as_channel(np.ones((16, 4, 100)), "mkb").shape
    (100, 4, 16)
    """
    values = _checks.numeric("array", array)
    values = values.reshape(full_shape(values.shape, axes))
    if values.size > _checks.MAX_ENTRIES:
        raise ValueError(f"array has {values.size:,} entries; the limit is {_checks.MAX_ENTRIES:,}")
    batch, users, antennas = ([i for i, letter in enumerate(axes) if letter == kind] for kind in "bkm")
    merged = (math.prod(values.shape[i] for i in group) for group in (users, antennas))
    channel = np.array(values.transpose(batch + users + antennas), complex, order="C")
    channel = channel.reshape(*(values.shape[i] for i in batch), *merged)
    return np.conjugate(channel, out=channel) if conjugate else channel


def full_shape(shape: tuple[int, ...], axes: Any, *, matlab: bool = False) -> tuple[int, ...]:
    """`shape` with a length for every letter of `axes`. MATLAB drops trailing axes of length 1, of any kind."""
    if not isinstance(axes, str) or set(axes) - set("kmb") or "m" not in axes:
        raise ValueError(f"axes must be letters k (user), m (antenna) and b (batch), with an m, not {axes!r}")
    if not len(shape) <= len(axes) <= 32 or (set(axes[len(shape) :]) - {"b"} and not matlab):
        raise ValueError(f"axes={axes!r} names {len(axes)} axes, but the array has {len(shape)}: {shape}")
    return shape + (1,) * (len(axes) - len(shape))
