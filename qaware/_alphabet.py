"""Alphabets: the two public descriptions, and the one `Alphabet` that every method works on."""

import functools
import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from . import _checks
from ._checks import Array

MAX_LEVELS = 2**16
# What the commands and sweeps call the alphabets.
FORMATS = ("uniform", "bfp", "bfp-symmetric")
# A radio expands mantissa << exponent into an integer of this many bits, whose full scale is a weight of 1.
RADIO_BITS = 16
# A distance in steps that is larger than rounding error, but too small to change a rate.
_TIE = 1e-9


@dataclass(frozen=True)
class Quantizer:
    """A symmetric uniform quantizer, the same for real and imaginary parts.

    Parameters
    ----------
    levels : int
        Number of labels, 2 to 65,536. Label z is ``step * (z - (levels - 1) / 2)``.
    step : float, optional
        Distance between labels. By default `precode` takes the step that minimises the distortion of Gaussian
        entries at its power, and returns it in ``result.quantizer``.

    Examples
    --------
    >>> Quantizer(4, step=1.0).labels
    array([-1.5, -0.5,  0.5,  1.5])
    >>> round(Quantizer(8).optimal_step, 3)
    0.586
    """

    levels: int
    step: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "levels", _checks.integer("levels", self.levels, 2, MAX_LEVELS))
        if self.step is not None:
            object.__setattr__(self, "step", _checks.positive_scalar("step", self.step))

    @property
    def optimal_step(self) -> float:
        """The step that minimises the distortion of a real Gaussian of unit variance."""
        return gaussian_step(self.levels)

    @property
    def labels(self) -> Array:
        """The labels in rising order, at `optimal_step` if no step was given."""
        return (self.step or self.optimal_step) * (np.arange(self.levels) - (self.levels - 1) / 2)


@dataclass(frozen=True)
class BlockFloat:
    """O-RAN block floating point: two's complement mantissas, times 2^e with one e for each column.

    Exponents run from 0 to ``16 - bits``, so that a radio can expand every weight into an int16.

    Parameters
    ----------
    bits : int
        Width of a mantissa, 2 to 16.
    symmetric : bool
        Leave out the mantissa ``-2**(bits - 1)``. A sender that takes each exponent from the largest magnitude then
        changes no weight when it compresses them again.

    Examples
    --------
    >>> BlockFloat(2).labels
    array([-2, -1,  0,  1])
    >>> BlockFloat(2, symmetric=True).labels
    array([-1,  0,  1])
    """

    bits: int
    symmetric: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "bits", _checks.integer("bits", self.bits, 2, 16))
        if not isinstance(self.symmetric, bool | np.bool_):
            raise TypeError(f"symmetric must be True or False, not {self.symmetric!r}")
        object.__setattr__(self, "symmetric", bool(self.symmetric))

    @property
    def levels(self) -> int:
        """The number of mantissas."""
        return (1 << self.bits) - self.symmetric

    @property
    def labels(self) -> Array:
        """The mantissas in rising order."""
        return np.arange(self.levels) - self.levels // 2


def format_keywords(format: str, bits: int | None) -> dict[str, Any]:
    """The keywords of `precode` for one of `FORMATS`."""
    if _checks.choice("format", format, FORMATS) == "uniform":
        return {"bits": bits}
    return {"quantizer": BlockFloat(3 if bits is None else bits, symmetric=format == "bfp-symmetric")}


@functools.lru_cache(maxsize=256)
def gaussian_step(levels: int) -> float:
    """The root of the distortion's derivative, by Newton's method: importing SciPy's solver takes most of a second."""
    # The derivative is summed by parts over the positive thresholds, in steps; an even alphabet has one at zero too.
    edges = np.arange(levels / 2 - 1, 0, -1.0)
    at_zero = 0 if levels % 2 else 1
    # The derivative is concave, so from this start below the root the steps rise until rounding error stops them.
    step = 1 / levels
    while True:
        tails = np.array([math.erfc(x) for x in (edges * step * math.sqrt(0.5)).tolist()]) / 2
        densities = np.exp(-((edges * step) ** 2) / 2) / math.sqrt(2 * math.pi)
        slope = math.fsum(2 * edges * step * tails - densities) + at_zero * (step / 8 - 0.5 / math.sqrt(2 * math.pi))
        curvature = np.sum(2 * edges * tails - edges**2 * step * densities) + at_zero / 8
        better = float(step - slope / curvature)
        if not better > step:
            return better
        step = better


@dataclass(frozen=True)
class Alphabet:
    """Code z of a beam with exponent e is worth ``step * 2**e * (z - zero)``, where the transmit power is 1.

    Beams are complex (..., columns, M) arrays, the precoding matrix transposed. Their codes are (..., columns, 2 M),
    with real and imaginary parts interleaved, and their exponents (..., columns).
    """

    levels: int
    zero: float
    step: float
    max_exponent: int
    is_block_float: bool = False
    point_set: Any = field(default=None, compare=False)  # only a constellation has one, for the kernels

    @property
    def parts(self) -> int:
        """The codes of one weight."""
        return 2 if self.point_set is None else 1

    @property
    def has_zero(self) -> bool:
        return self.zero % 1 == 0

    @property
    def zero_code(self) -> int:
        """Of the label 0, if there is one."""
        return int(self.zero)

    @property
    def reach(self) -> float:
        """Half the distance between the outermost labels, in steps."""
        return (self.levels - 1) / 2

    @property
    def has_one_size(self) -> bool:
        """Every beam then has the same power."""
        return self.levels == 2

    def steps(self, exponents: Array) -> Array:
        return np.ldexp(self.step, exponents)

    def fit(self, beams: Array) -> Array:
        """The smallest exponents at which no entry is clipped, or the largest there is."""
        parts = beams.view(float)
        if not self.max_exponent:
            return np.zeros(parts.shape[:-1], np.intc)
        reach = np.maximum(parts.max(-1) / (self.levels - 0.5 - self.zero), -parts.min(-1) / (self.zero + 0.5))
        return np.clip(np.frexp(reach / self.step)[1], 0, self.max_exponent).astype(np.intc)

    def common_exponents(self, powers: Array) -> Array:
        """For matrices that have these powers in whole steps. A radio should read weights of about the full power."""
        if not self.is_block_float:
            return np.zeros(len(powers), np.intc)
        exponents = np.floor(0.5 - np.log2(self.step * np.sqrt(powers)))
        return np.minimum(np.maximum(exponents, 0), self.max_exponent).astype(np.intc)

    def locate(self, beams: Array, exponents: Array) -> Array:
        """Where the entries lie, in code units."""
        return beams.view(float) / self.steps(exponents)[..., None] + self.zero

    def nearest(self, beams: Array, exponents: Array) -> Array:
        # An entry on a threshold goes up, as in the paper, even if rounding error left it just below.
        return np.clip(np.floor(self.locate(beams, exponents) + (0.5 + _TIE)), 0, self.levels - 1).astype(np.intc)

    def beams(self, codes: Array, exponents: Array) -> Array:
        return ((codes - self.zero) * self.steps(exponents)[..., None]).view(complex)

    def whole(self, codes: Array, exponents: Array) -> Array:
        """The beams in units of `step`, which is exact."""
        parts = np.subtract(codes, self.zero, dtype=float)
        if self.max_exponent:
            parts *= np.ldexp(1.0, exponents)[..., None]
        return parts.view(complex)

    def switch_on(self, codes: Array, beams: Array) -> None:
        """In each matrix of a batch that is all zero, the beams' largest entry takes the first label beyond."""
        for b in np.flatnonzero((codes == self.zero).all((-2, -1))):
            parts = beams[b].view(float)
            largest = np.unravel_index(np.argmax(np.abs(parts)), parts.shape)
            codes[b][largest] += 1 if parts[largest] > 0 else -1


@functools.lru_cache(maxsize=64)
def resolve(
    quantizer: Quantizer | BlockFloat, columns: int, antennas: int, power: float
) -> tuple[Quantizer | BlockFloat, Alphabet, Alphabet]:
    """The quantizer with its step filled in, its alphabet at unit power, and its alphabet in the user's units."""
    if isinstance(quantizer, BlockFloat):
        in_integers = Alphabet(
            quantizer.levels, quantizer.levels // 2, 1.0, RADIO_BITS - quantizer.bits, is_block_float=True
        )
        return quantizer, replace(in_integers, step=2.0 ** (1 - RADIO_BITS)), in_integers
    natural = quantizer.optimal_step / math.sqrt(2 * columns * antennas)
    step = natural if quantizer.step is None else quantizer.step / math.sqrt(power)
    if not 1e-9 <= step / natural <= 1e9:
        raise ValueError(f"the quantizer's step is {step / natural:.3g} times the one that suits power={power:g}")
    given = quantizer.step or step * math.sqrt(power)
    levels, middle = quantizer.levels, (quantizer.levels - 1) / 2
    return Quantizer(levels, given), Alphabet(levels, middle, step, 0), Alphabet(levels, middle, given, 0)
