"""The labels of `solve_ils`, checked: real ones in rising order, or the points of a constellation."""

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import _checks
from ._alphabet import MAX_LEVELS
from ._checks import Array
from ._constellation import Constellation


class LabelSet(NamedTuple):
    values: Array
    is_even: bool
    spacing: float  # the least distance between two
    reach: float  # the largest size

    @property
    def parts(self) -> int:
        """The real unknowns that one label decides."""
        return 2 if self.values.dtype.kind == "c" else 1


def check_labels(labels: ArrayLike | Constellation) -> LabelSet:
    if isinstance(labels, Constellation):
        return _in_plane(labels)
    if (given := _checks.numeric("labels", labels)).dtype.kind == "c":
        raise TypeError("labels must hold real numbers. For complex ones, give qaware.Constellation(labels)")
    if given.ndim != 1 or not 2 <= given.size <= MAX_LEVELS:
        raise ValueError(f"labels must be a list of 2 to {MAX_LEVELS:,} numbers, not of shape {given.shape}")
    return _on_line(given.tobytes(), given.dtype)


@functools.lru_cache(maxsize=8)
def _in_plane(constellation: Constellation) -> LabelSet:
    points = constellation.points
    distances = abs(points[:, None] - points)
    return LabelSet(points, False, distances[distances > 0].min(), abs(points).max())


@functools.lru_cache(maxsize=8)
def _on_line(data: bytes, dtype: "np.dtype[Any]") -> LabelSet:
    values = np.sort(_checks.finite("labels", np.frombuffer(data, dtype)).astype(float))
    gaps, reach = values[1:] / 2 - values[:-1] / 2, np.abs(values).max()
    if not gaps.min() > 0:
        raise ValueError(f"labels must be distinct, but {values[gaps.argmin()]:g} is repeated")
    precision = np.finfo(dtype if dtype.kind == "f" else float).eps
    is_even = gaps.max() - gaps.min() <= 1e-9 * gaps.max() + 2 * precision * reach
    return LabelSet(values, bool(is_even), 2 * float(gaps[0] if is_even else gaps.min()), reach)
