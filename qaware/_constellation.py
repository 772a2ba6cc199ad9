"""Any labels: the public `Constellation`, and the alphabet that methods see of it."""

import functools
import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _checks
from ._alphabet import Alphabet, BlockFloat, Quantizer, resolve
from ._checks import Array
from ._numerics.nearby import PointSet

MAX_POINTS = 256
# Within this range of the largest label, the factor that brings a matrix to full power is safe from overflow.
_LARGEST = 1e150
# Labels that differ by fewer units in the last place are one label that was computed twice, as exp(0) and exp(2πj).
_SAME_LABEL = 16
# Labels whose sizes differ by less than this share count as having one size.
_SAME_SIZE = 1e-6
# The scale that suits a Gaussian is found on this many samples: the best of some scales, and then Lloyd's steps.
_SAMPLES, _SCALES, _LLOYD_STEPS = 2048, 32, 30


class Constellation:
    """Any set of complex labels, such as the states of a phase shifter.

    In a result, ``quantizer.points[codes]`` is `quantized`, so each weight has one code.

    Parameters
    ----------
    points : array_like, shape (L,)
        2 to 256 distinct labels, at any common scale. They may have unequal sizes, a zero, and no symmetry.

    Examples
    --------
    >>> Constellation.phases(4).points.tolist()
    [(1+0j), 1j, (-1+0j), -1j]
    >>> Constellation.square([-1.51, -0.45, 0.45, 1.51]).levels
    16
    """

    __slots__ = ("_bytes",)

    def __init__(self, points: ArrayLike) -> None:
        self._bytes = _check_points("points", points, MAX_POINTS).tobytes()

    @classmethod
    def phases(cls, count: int) -> "Constellation":
        """A phase shifter: label z is ``exp(2j * pi * z / count)``. So 8 phases take 3 bits."""
        count = _checks.integer("the number of phases", count, 2, MAX_POINTS)
        parts = np.exp(2j * np.pi * np.arange(count) / count).view(float)
        return cls(np.where(abs(parts) < 1e-9, 0, parts).view(complex))

    @classmethod
    def square(cls, labels: ArrayLike) -> "Constellation":
        """These 2 to 16 real labels for both parts. Label ``z * len(labels) + w`` is ``labels[z] + 1j * labels[w]``."""
        parts = _check_points("labels", _checks.numeric("labels", labels, real=True), math.isqrt(MAX_POINTS)).real
        return cls((parts[:, None] + 1j * parts).ravel())

    @property
    def points(self) -> Array:
        """The labels, in the order in which they were given."""
        return np.frombuffer(self._bytes, complex)

    @property
    def levels(self) -> int:
        """The number of labels."""
        return len(self.points)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Constellation) and self._bytes == other._bytes

    def __hash__(self) -> int:
        return hash(self._bytes)

    def __reduce__(self) -> tuple[Any, ...]:
        return Constellation, (self.points.tolist(),)

    def __repr__(self) -> str:
        if self == Constellation.phases(self.levels):
            return f"Constellation.phases({self.levels})"
        return f"Constellation({np.array2string(self.points, separator=', ', threshold=16, max_line_width=10**4)})"


AnyQuantizer = Quantizer | BlockFloat | Constellation


def _check_points(name: str, value: ArrayLike, most: int) -> Array:
    given = _checks.numeric(name, value)
    if given.ndim != 1:
        advice = ". For that many phases, use Constellation.phases" if given.ndim == 0 else ""
        raise ValueError(f"{name} must be a list of numbers, not of shape {given.shape}{advice}")
    if not 2 <= len(given) <= most:
        cause = "many" if len(given) > most else "few"
        raise ValueError(f"{name} has too {cause} labels: {len(given):,}, and it must have 2 to {most}")
    points = _checks.finite(name, given).astype(complex) + 0  # the sum turns −0 into 0
    if (peak := abs(points.view(float)).max()) and not 1 / _LARGEST < peak < _LARGEST:
        raise ValueError(f"the largest of the {name} must be between {1 / _LARGEST:g} and {_LARGEST:g}, not {peak:g}")
    precision = np.finfo(np.result_type(given, np.float32) if given.dtype.kind in "fc" else float).eps
    is_same = abs(points[:, None] - points) <= _SAME_LABEL * max(precision, np.finfo(float).eps) * abs(points)
    if len(pairs := np.argwhere(np.triu(is_same, 1))):
        first, second = pairs[0]
        raise ValueError(f"{name} must be distinct, but {name}[{second}] repeats {name}[{first}], {given[first]}")
    return points


@dataclass(frozen=True)
class PointAlphabet(Alphabet):
    """Code z is worth ``step * points[z]``. Codes are (..., columns, M), and `zero` and all exponents are 0.

    The step is that of an even grid which would round a Gaussian with the same error. So a size in steps means the same
    to the methods on every alphabet.
    """

    constellation: Constellation | None = None
    size: float = 1  # in steps: the deviation of the parts of the Gaussian that these labels round best
    points: Array = field(default_factory=lambda: np.empty(0, complex), compare=False)

    @property
    def distortion(self) -> float:
        """The share of that Gaussian's power which rounding gets wrong."""
        return 1 / (12 * self.size**2)

    @property
    def has_zero(self) -> bool:
        return not self.points.all()

    @property
    def zero_code(self) -> int:
        return int(abs(self.points).argmin())

    @property
    def reach(self) -> float:
        return float(abs(self.points).max())

    @property
    def has_one_size(self) -> bool:
        return bool(np.ptp(abs(self.points)) < _SAME_SIZE * self.reach)

    def nearest(self, beams: Array, exponents: Array) -> Array:
        return self.point_set.round(self.locate(beams, exponents).view(complex).ravel()).reshape(beams.shape)

    def beams(self, codes: Array, exponents: Array) -> Array:
        return (self.step * self.points)[codes]

    def whole(self, codes: Array, exponents: Array) -> Array:
        return self.points[codes]

    def switch_on(self, codes: Array, beams: Array) -> None:
        for b in np.flatnonzero(~self.points[codes].any((-2, -1))):
            largest = np.unravel_index(np.argmax(abs(beams[b])), beams[b].shape)
            codes[b][largest] = np.argmin(np.where(self.points == 0, np.inf, abs(self.points)))


def resolve_any(
    quantizer: AnyQuantizer, columns: int, antennas: int, power: float
) -> tuple[AnyQuantizer, Alphabet, Alphabet]:
    """As `resolve`, for a constellation too."""
    if not isinstance(quantizer, Constellation):
        return resolve(quantizer, columns, antennas, power)
    labels = _fitted(quantizer)
    return quantizer, replace(labels, step=1 / (labels.size * math.sqrt(2 * columns * antennas))), labels


@functools.lru_cache(maxsize=64)
def _fitted(constellation: Constellation) -> PointAlphabet:
    peak = abs(constellation.points).max()
    factor, distortion = _fit_to_gaussian(constellation.points / peak)
    size = 1 / math.sqrt(12 * distortion)
    step = peak / (factor * size)
    points = constellation.points / step
    return PointAlphabet(len(points), 0, step, 0, False, PointSet(points), constellation, size, points)


def _fit_to_gaussian(points: Array) -> tuple[float, float]:
    """The factor on the points with the least error for parts of unit variance, and that error for each part."""
    # A sunflower's seeds cover the plane evenly. Their mirror images make the mean exactly zero.
    turns = np.arange(_SAMPLES // 2)
    seeds = np.sqrt(-2 * np.log((turns + 0.5) / len(turns))) * np.exp(0.5j * np.pi * (math.sqrt(5) - 1) * turns)
    samples, search = np.concatenate([seeds, -seeds]), PointSet(points)

    def rounded(factor: float) -> Array:
        return points[search.round(samples / factor)]

    def error(factor: float) -> float:
        return float(np.square((samples - factor * rounded(factor)).view(float)).mean())

    smallest = abs(points[abs(points) > _SAME_SIZE]).min()
    factor = min(np.geomspace(0.5, 2 / smallest, _SCALES).tolist(), key=error)
    for _ in range(_LLOYD_STEPS):
        labels = rounded(factor)
        factor = max(np.vdot(labels, samples).real / np.vdot(labels, labels).real, _SAME_SIZE)
    return factor, error(factor)
