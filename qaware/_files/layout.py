"""From any layout of a channel array to (..., K, M)."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Array
from .tree import joined

PARTS = ("interleaved", "halves")
LETTERS = "k user, m antenna, f frequency, t time, b batch, c real and imaginary part"


def as_channel(array: ArrayLike, axes: str, *, conjugate: bool = False, parts: str | None = None) -> Array:
    """Rearrange a simulator's channel array for `precode`.

    Parameters
    ----------
    array : array_like
        A CPU torch tensor will do.
    axes : str
        A letter for each axis: ``k`` user, ``m`` antenna, ``f`` frequency, ``t`` time of a sounding, ``b`` any other
        batch axis, or ``c`` for an axis of length 2 that holds the real and the imaginary part. Repeated ``k`` or
        ``m`` axes merge, and the first varies slowest. The ``b`` axes keep their order, and ``t`` and ``f`` follow
        them. Trailing ``b``, ``t`` or ``f`` axes of length 1 may be absent from `array`.
    conjugate : bool
        For sources that write the received signal as ``hᴴ x``.
    parts : {"interleaved", "halves"}, optional
        The last antenna axis is twice as long, and holds both parts: in turn, or all the real ones first.

    Returns
    -------
    ndarray of complex, shape (..., K, M)
        With ``t`` and ``f``, the shape is (..., T, F, K, M).

    Examples
    --------
    >>> as_channel(np.ones((16, 4, 100)), "mkb").shape
    (100, 4, 16)
    >>> as_channel(np.ones((624, 14, 4, 16)), "ftkm").shape
    (14, 624, 4, 16)
    """
    values = _checks.numeric("array", array)
    values = values.reshape(full_shape(values.shape, axes))
    if values.size > _checks.MAX_ENTRIES:
        raise ValueError(f"array has {values.size:,} entries; the limit is {_checks.MAX_ENTRIES:,}")
    values, axes = _join_parts(values, axes, parts)
    others, times, frequencies, users, antennas = ([i for i, at in enumerate(axes) if at == kind] for kind in "btfkm")
    batch = others + times + frequencies
    merged = (math.prod(values.shape[i] for i in group) for group in (users, antennas))
    channel = np.array(values.transpose(batch + users + antennas), complex, order="C")
    channel = channel.reshape(*(values.shape[i] for i in batch), *merged)
    return np.conjugate(channel, out=channel) if conjugate else channel


def _join_parts(values: Array, axes: str, parts: str | None) -> tuple[Array, str]:
    if parts is None and "c" not in axes:
        return values, axes
    if values.dtype.kind == "c":
        raise ValueError("the array is complex already, so neither the letter c in axes nor parts applies")
    if parts is not None:
        interleaved, at = _checks.choice("parts", parts, PARTS) == "interleaved", axes.rindex("m")
        if "c" in axes:
            raise ValueError("give the letter c in axes or parts, not both")
        antennas, odd = divmod(values.shape[at], 2)
        if odd:
            raise ValueError(f"parts={parts!r} needs an even last antenna axis, not one of {values.shape[at]}")
        sizes, letters = ((antennas, 2), "mc") if interleaved else ((2, antennas), "cm")
        values = values.reshape(*values.shape[:at], *sizes, *values.shape[at + 1 :])
        axes = axes[:at] + letters + axes[at + 1 :]
    if values.shape[axes.index("c")] != 2:
        raise ValueError(f"the axis c of axes={axes!r} must have length 2, but the array has shape {values.shape}")
    return joined(*np.moveaxis(values, axes.index("c"), 0)), axes.replace("c", "")


def full_shape(shape: tuple[int, ...], axes: Any, *, matlab: bool = False) -> tuple[int, ...]:
    """`shape` with a length for every letter of `axes`. MATLAB drops trailing axes of length 1, of any kind."""
    if not isinstance(axes, str) or set(axes) - set("kmftbc") or "m" not in axes or max(map(axes.count, "ftc")) > 1:
        raise ValueError(f"axes must be letters ({LETTERS}), with an m and at most one f, t and c, not {axes!r}")
    if not len(shape) <= len(axes) <= 32 or (set(axes[len(shape) :]) - set("btf") and not matlab):
        raise ValueError(f"axes={axes!r} names {len(axes)} axes, but the array has {len(shape)}: {shape}")
    return shape + (1,) * (len(axes) - len(shape))
