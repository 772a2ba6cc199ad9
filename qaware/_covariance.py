"""The covariances of the rows' errors: checked and factored once, and then pointed to by every bundle."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from . import _checks
from ._checks import Array
from ._model import Chunk, take
from ._numerics.pivoted import cholesky_rows

# Shares of a matrix's largest entry or eigenvalue. An asymmetry or a negative eigenvalue below the first share is
# rounding error of single precision. A positive eigenvalue below the second is rounding error of double precision.
_TOLERANCE, _NEGLIGIBLE = 1e-5, 1e-14
# Cholesky's factor is accepted if it leaves entries of at most this many times the input's rounding error.
_ROUNDINGS = 100
# Larger matrices take long to factor, so their ranks are first bounded from below.
_PROBED = 256
# The channel's own gains have the same limit, so that sums of squares cannot overflow.
_LARGEST_GAIN = 1e200
# The kernels read the factors in place, so this must be the multiple of their `padded`.
_PADDING = 8


class Errors(NamedTuple):
    """A beam p adds ``gains · ‖F p‖²`` to the noise of other users' rows, where F is that row's factor."""

    factors: Array  # (matrices, most rank, 2 half): in split form, and Fᴴ F has a trace of 1
    values: Array  # (matrices, most rank): the squared lengths of F's rows, which are orthogonal; the largest first
    ranks: Array  # (B, bundle, rows): how many of them count
    numbers: Array  # (B, bundle, rows): of each row's matrix
    gains: Array  # (B, bundle, rows): the trace of its covariance, at unit power and unit noise

    def of(self, problems: Array | slice) -> "Errors":
        return self._replace(ranks=self.ranks[problems], numbers=self.numbers[problems], gains=self.gains[problems])

    def scaled(self, factor: Array) -> "Errors":
        """For channels whose power is multiplied by this."""
        return self._replace(gains=self.gains * factor)

    def trimmed(self, least_gain: float, antennas: int) -> tuple["Errors", Array]:
        """The directions that stand out by this gain from the noise and the white part; and the rest as white noise."""
        values = self.values[self.numbers]
        # A factor that a bundle shares has one rank, so its largest gain decides.
        gains = self.gains.max(1, keepdims=True)[..., None]
        white = values[..., -1:] if values.shape[-1] == antennas else 0
        kept = gains * (values - white) > least_gain * (1 + gains * white)
        ranks = kept.sum(-1, dtype=np.intc)
        rest = np.cumsum(np.where(kept, 0, values), -1)[..., -1] / np.maximum(antennas - ranks, 1)
        return self._replace(ranks=ranks), self.gains * rest

    def alike(self) -> Iterator[Array]:
        """The problems, in groups that have the same errors."""
        groups: dict[bytes, list[int]] = {}
        for b, (numbers, gains) in enumerate(zip(self.numbers, self.gains, strict=True)):
            groups.setdefault(numbers.tobytes() + gains.tobytes(), []).append(b)
        return map(np.array, groups.values())

    def by_user(self, problem: int, users: int, antennas: int) -> Array:
        """(users, n, M): rows F, whose Fᴴ F sums the covariances of a user's antennas, in the mean over the bundle."""
        numbers, gains = self.numbers[problem], self.gains[problem] / self.gains.shape[1]
        if (numbers == numbers[0]).all():
            numbers, gains = numbers[:1], gains.sum(0, keepdims=True)
        parts = self.factors[numbers.T] * np.sqrt(gains.T)[..., None, None]
        parts = parts.reshape(users, -1, 2, self.factors.shape[-1] // 2)[..., :antennas]
        return parts[..., 0, :] + 1j * parts[..., 1, :]


class Covariances:
    """The `error_covariance` of a channel of this shape. `check_rank` raises if a rank is too high to design for."""

    def __init__(self, value: Any, shape: tuple[int, ...], check_rank: Callable[[int], object] = int) -> None:
        name, antennas = "error_covariance", shape[-1]
        array = _checks.numeric(name, value)
        if array.shape[-2:] != (antennas, antennas):
            raise ValueError(f"{name} must have shape (..., {antennas}, {antennas}), not {array.shape}")
        _checks.broadcasts(name, array, (*shape, antennas), "a matrix for each row of H")
        # An axis that NumPy has broadcast holds one matrix many times.
        array = array[tuple(slice(None) if stride else slice(1) for stride in array.strides[:-2])]
        places = array.shape[:-2]
        self.differ_by_frequency = len(places) > 1 and places[-2] > 1
        self.numbers = np.arange(np.prod(places, dtype=int), dtype=np.intc).reshape(places)
        for place in np.ndindex(places if antennas > _PROBED else (0,)):
            _probe(array[place], check_rank)
        parts = []
        for place in np.ndindex(places):
            parts.append(_factor(name + (str(list(place)) if place else ""), array[place]))
            check_rank(len(parts[-1][0]))
        self.traces = np.array([trace for _, trace in parts]).reshape(places)
        self.ranks = np.array([len(rows) for rows, _ in parts], np.intc)
        self.rank, half = int(self.ranks.max(initial=0)), -(-antennas // _PADDING) * _PADDING
        self.factors = np.zeros((len(parts), self.rank, 2 * half))
        for factor, (rows, _) in zip(self.factors, parts, strict=True):
            factor[: len(rows), :antennas], factor[: len(rows), half : half + antennas] = rows.real, rows.imag
        self.values = np.square(self.factors).sum(-1)

    def whitened(self, noise: Array, power: float, batch: tuple[int, ...], chunk: Chunk) -> Errors:
        rows = chunk.model.users * chunk.model.user_antennas
        numbers, traces, noises = (
            take(array, batch, (rows,), chunk.channels, kind).reshape(-1, chunk.model.bundle, rows)
            for array, kind in ((self.numbers, np.intc), (self.traces, float), (noise, float))
        )
        with np.errstate(over="ignore"):
            gains = traces / noises * power
        if not (gains < _LARGEST_GAIN).all():
            raise ValueError("error_covariance, power and noise_power give a ratio above 2,000 dB; check their units")
        return Errors(self.factors, self.values, self.ranks[numbers], numbers, gains)


def _probe(matrix: Array, check_rank: Callable[[int], object]) -> None:
    """Check the ranks of ever larger parts of a matrix, around its largest diagonal entries."""
    order, size = np.argsort(-abs(matrix.diagonal())), 1
    while size < len(matrix):
        part = np.nan_to_num(matrix[np.ix_(order[:size], order[:size])].astype(complex, order="C"))
        check_rank(len(cholesky_rows(part, _TOLERANCE * abs(part[0, 0]))[0]))
        size *= 4


def _factor(name: str, given: Array) -> tuple[Array, float]:
    """The orthogonal rows of F, the longest first; and the trace by which Fᴴ F must be multiplied to be the matrix."""
    parts = np.ascontiguousarray(given, complex).view(float)
    peak = float(abs(parts).max())
    if not peak < np.inf:
        _checks.finite(name, given)
    matrix = (parts / (peak or 1)).view(complex)
    rounding = max(float(np.finfo(np.result_type(given.dtype, np.float32)).eps), _NEGLIGIBLE)
    rows, rest = cholesky_rows(matrix, rounding)
    if rest <= min(_ROUNDINGS * rounding, _TOLERANCE):
        values, mixes = np.linalg.eigh(rows @ rows.conj().T)
        rows = mixes.conj().T @ rows
    else:
        values, rows = _checked_eigenvectors(name, matrix, peak)
    kept = values > _NEGLIGIBLE * values.max(initial=0)
    trace = float(values[kept].sum())
    return rows[kept][::-1] / np.sqrt(trace or 1), peak * trace


def _checked_eigenvectors(name: str, matrix: Array, peak: float) -> tuple[Array, Array]:
    """The eigenvalues and F, the slow way. This tells rounding error from a matrix that is no covariance."""
    if abs(matrix - matrix.conj().T).max() > _TOLERANCE:
        raise ValueError(f"{name} is not Hermitian: it differs from its conjugate transpose")
    values, vectors = np.linalg.eigh(matrix)
    if values[0] < -_TOLERANCE * values[-1]:
        raise ValueError(f"{name} is not positive semidefinite: it has the eigenvalue {peak * values[0]:.3g}")
    return values, (vectors * np.sqrt(values.clip(0))).conj().T
