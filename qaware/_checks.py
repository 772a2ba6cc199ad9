"""Argument checks. Every public function validates once, with these, and trusts its values from then on."""

import math
import numbers
import sys
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

MAX_USERS = 256
MAX_ANTENNAS = 4096
MAX_ENTRIES = 2**30
_MOST_AXES = 32
_CHECKED_AT_ONCE = 2**22
_IN_BLOCKS: Any = ["external_loop", "buffered"]
# Our own classes that are easily passed in the place of their array.
_ARRAY_FIELDS = {"PrecodingResult": "matrix", "Estimate": "H"}


def numeric(name: str, value: Any, *, real: bool = False) -> Array:
    """`value` as an array of numbers, without a copy where possible."""
    value = _without_tensors(name, value)
    if field := _ARRAY_FIELDS.get(type(value).__name__):
        raise TypeError(f"{name} must hold numbers, not be a whole {type(value).__name__}; pass its .{field}")
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; fill or remove them")
    try:
        array = np.asarray(value)
        if array.dtype == object and all(
            isinstance(x, numbers.Complex) and not isinstance(x, bool) for x in array.flat
        ):
            array = array.astype(float if all(isinstance(x, numbers.Real) for x in array.flat) else complex)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{name} is not a rectangular array of numbers: {error}") from None
    if array.dtype.kind not in ("iuf" if real else "iufc"):
        raise TypeError(f"{name} must hold {'real numbers' if real else 'numbers'}, not {array.dtype.name}")
    return array


def _without_tensors(name: str, value: Any, depth: int = 0) -> Any:
    """NumPy cannot convert a tensor that needs gradients, alone or in a list."""
    if hasattr(value, "resolve_conj"):
        return _from_tensor(name, value)
    if isinstance(value, list | tuple) and "torch" in sys.modules and depth < _MOST_AXES:
        return [_without_tensors(name, item, depth + 1) for item in value]
    return value


def _from_tensor(name: str, tensor: Any) -> Array:
    if tensor.device.type != "cpu":
        raise TypeError(f"{name} is a tensor on {tensor.device}; move it with .cpu()")
    tensor = tensor.detach().resolve_conj().resolve_neg()
    if tensor.is_floating_point() and tensor.element_size() < 4:
        tensor = tensor.float()
    elif tensor.is_complex() and tensor.element_size() < 8:
        tensor = tensor.cfloat()
    return tensor.numpy()


def require(name: str, array: Array, good: Array, what: str) -> None:
    """Raise, naming the first entry where `good` is false."""
    if not good.all():
        where = np.unravel_index(np.argmin(good), good.shape)
        index = f"[{', '.join(map(str, where))}]" if where else ""
        raise ValueError(f"{name} must be {what}, but {name}{index} is {array[where]}")


def finite(name: str, array: Array) -> Array:
    # Real numbers are checked several times faster, and in blocks a large array takes no memory to speak of.
    parts = array.view(array.real.dtype) if array.ndim and array.flags.c_contiguous else array
    blocks = [parts] if parts.size <= _CHECKED_AT_ONCE else np.nditer(parts, _IN_BLOCKS)
    if not all(np.isfinite(block).all() for block in blocks):
        require(name, array, np.isfinite(array), "finite")
    return array


def positive(name: str, value: Any) -> Array:
    if isinstance(value, float) and 0 < value < math.inf:  # the usual case, without the cost of checking an array
        return np.array(value)
    array = numeric(name, value, real=True).astype(float, copy=False)
    require(name, array, np.isfinite(array) & (array > 0), "positive and finite")
    return array


def non_negative(name: str, value: Any) -> Array:
    array = numeric(name, value, real=True).astype(float, copy=False)
    require(name, array, (array >= 0) & (array < 1e300), "non-negative and finite")
    return array


def scalar(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    array = numeric(name, value, real=True)
    if array.ndim:
        raise ValueError(f"{name} must be one number, not an array of shape {array.shape}")
    require(name, array, (low <= array) & (array <= high), f"between {low:g} and {high:g}")
    return float(array)


def positive_scalar(name: str, value: Any) -> float:
    array = positive(name, value)
    return scalar(name, array) if array.ndim else float(array)


def integer(name: str, value: Any, low: int, high: int = 2**62) -> int:
    """A whole number in a range; 1e6 counts as one."""
    if getattr(value, "ndim", None) == 0:  # a NumPy or torch scalar
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    number: Any = value
    if not low <= number <= high or number % 1:
        limits = f"of at least {low} (and below 2^62)" if high == 2**62 else f"from {low} to {high}"
        raise ValueError(f"{name} must be an integer {limits}, not {value}")
    return int(number)


def choice(name: str, value: Any, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"unknown {name} {value!r}; choose from {', '.join(options)}")
    return value


def can_broadcast(shape: tuple[int, ...], whole: tuple[int, ...]) -> bool:
    sizes = zip(reversed(shape), reversed(whole), strict=False)
    return len(shape) <= len(whole) and all(size in (1, full) for size, full in sizes)


def broadcasts(name: str, array: Array, shape: tuple[int, ...], meaning: str) -> Array:
    """`array` as it is, if it broadcasts to `shape`."""
    if not can_broadcast(array.shape, shape):
        raise ValueError(f"{name} has shape {array.shape}, which does not broadcast to {meaning}, {shape}")
    return array


def channel_shape(name: str, shape: tuple[int, ...]) -> None:
    """Check the shape (..., K, M) against the size limits."""
    if len(shape) < 2 or 0 in shape[-2:]:
        raise ValueError(f"{name} must have shape (..., users, antennas) with at least one of each, not {shape}")
    if shape[-2] > MAX_USERS or shape[-1] > MAX_ANTENNAS:
        raise ValueError(
            f"{name} has {shape[-2]} users and {shape[-1]} antennas; the limits are {MAX_USERS} and {MAX_ANTENNAS}. "
            "Are the axes in the order (..., users, antennas)?"
        )
    if math.prod(shape) > MAX_ENTRIES:
        raise ValueError(f"{name} has {math.prod(shape):,} entries; the limit is {MAX_ENTRIES:,}. Split the batch")


def channel(name: str, value: Any, *, scan: bool = True) -> Array:
    array = numeric(name, value)
    channel_shape(name, array.shape)
    return finite(name, array) if scan else array
