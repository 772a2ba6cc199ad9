"""Box-constrained integer least squares. Nothing here knows of radio."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _checks
from ._alphabet import MAX_LEVELS
from ._checks import Array
from ._numerics.spares import borrowed
from ._sd import Decoder
from ._search.ep import Propagation
from ._search.exhaustive import Exhaustive
from ._search.kbest import KBest
from ._search.precise import MAX_NODES, MAX_PRODUCTS, PreciseSearch
from ._search.squares import LeastSquares, find_doubtful, to_codes

MAX_UNKNOWNS = 2 * _checks.MAX_ANTENNAS
MAX_MATRIX_ENTRIES = 2**27
DEFAULT_NODES = {"sd": 10**8, "exhaustive": 10**10}
DEFAULT_WIDTH, MAX_WIDTH = 64, 2**14


@dataclass(frozen=True, eq=False)
class ILSResult:
    """The answer of `solve_ils`. Fields of shape (...) are NumPy scalars for a single target.

    Attributes
    ----------
    x : ndarray, shape (..., n)
        The best labels that were found.
    cost : ndarray, shape (...)
        ``‖y - A x‖²``.
    nodes : ndarray, shape (...)
        Tree nodes visited, or candidates scored by ``"exhaustive"``; 0 for ``"ep"``.
    optimal : ndarray of bool, shape (...)
        True only where the search proved that no `x` costs less, up to a rounding error that is negligible beside the
        cost, or beside the weakest row and column of `A`.
    """

    x: Array
    cost: Any
    nodes: Any
    optimal: Any


def solve_ils(
    A: ArrayLike,
    y: ArrayLike,
    labels: ArrayLike,
    *,
    method: str = "sd",
    max_nodes: int | None = None,
    width: int | None = None,
) -> ILSResult:
    """Minimise ``‖y - A x‖²`` over vectors `x` of evenly spaced labels.

    Parameters
    ----------
    A : array_like, shape (m, n)
        Of any rank and shape. If it is complex, the real and imaginary parts of `x` both take the labels.
    y : array_like, shape (..., m)
        One target, or several that share the factorisation of `A`.
    labels : array_like, shape (L,)
        Real and evenly spaced.
    method : {"sd", "exhaustive", "kbest", "ep"}
        The sphere decoder and exhaustive search are exact; K-best and expectation propagation are not.
    max_nodes : int, optional
        Budget for each target. ``"sd"`` (default 10^8) returns its best answer when it runs out, and always gets one
        node for each real unknown. ``"exhaustive"`` (default 10^10) refuses to start a larger search.
    width : int, optional
        Paths that ``"kbest"`` keeps (default 64).

    Returns
    -------
    ILSResult

    Examples
    --------
    >>> solve_ils([[2, 1], [0, 1]], [2.2, -0.7], [-1, 0, 1]).x
    array([1., 0.])
    """
    _checks.choice("method", method, ("sd", "exhaustive", "kbest", "ep"))
    for name, value, users in (("max_nodes", max_nodes, DEFAULT_NODES), ("width", width, ("kbest",))):
        if value is not None and method not in users:
            raise ValueError(f"method {method!r} does not use {name}")
    if method in DEFAULT_NODES:
        budget = DEFAULT_NODES[method] if max_nodes is None else _checks.integer("max_nodes", max_nodes, 1)
    else:
        budget = DEFAULT_WIDTH if width is None else _checks.integer("width", width, 1, MAX_WIDTH)
    matrix, targets = _check_system(A, y)
    return search(matrix, targets, _check_labels(labels), method, budget)


def _check_system(A: ArrayLike, y: ArrayLike) -> tuple[Array, Array]:
    matrix, targets = _checks.numeric("A", A), _checks.numeric("y", y)
    if matrix.ndim != 2 or matrix.size == 0:
        raise ValueError(f"A must be a matrix with at least one row and column, not of shape {matrix.shape}")
    if targets.shape[-1:] != matrix.shape[:1]:
        raise ValueError(f"y must have shape (..., {len(matrix)}) for A of shape {matrix.shape}, not {targets.shape}")
    parts = 2 if matrix.dtype.kind == "c" else 1
    if parts * matrix.shape[1] > MAX_UNKNOWNS or parts**2 * matrix.size > MAX_MATRIX_ENTRIES:
        raise ValueError(
            f"A of shape {matrix.shape} is too large: the limits are {MAX_UNKNOWNS} real unknowns "
            f"and {MAX_MATRIX_ENTRIES:,} real entries"
        )
    if targets.size // len(matrix) * max(matrix.shape) > _checks.MAX_ENTRIES:
        raise ValueError(f"y of shape {targets.shape} holds too many targets for one call; split it")
    return _checks.finite("A", matrix), _checks.finite("y", targets)


def _check_labels(labels: ArrayLike) -> Array:
    given = _checks.numeric("labels", labels, real=True)
    if given.ndim != 1 or not 2 <= given.size <= MAX_LEVELS:
        raise ValueError(f"labels must be a list of 2 to {MAX_LEVELS:,} numbers, not of shape {given.shape}")
    return _sorted_labels(given.tobytes(), given.dtype)


@functools.lru_cache(maxsize=8)
def _sorted_labels(data: bytes, dtype: "np.dtype[Any]") -> Array:
    values = np.sort(_checks.finite("labels", np.frombuffer(data, dtype)).astype(float))
    gaps = values[1:] / 2 - values[:-1] / 2
    precision = np.finfo(dtype if dtype.kind == "f" else float).eps
    if not gaps.min() > 0 or gaps.max() - gaps.min() > 1e-9 * gaps.max() + 2 * precision * np.abs(values).max():
        raise ValueError("labels must be distinct and evenly spaced")
    return values


def real_form(matrix: Array) -> Array:
    """The real matrix that acts on interleaved real and imaginary parts as `matrix` acts on complex vectors."""
    real = np.empty((2 * matrix.shape[0], 2 * matrix.shape[1]))
    real[0::2, 0::2] = real[1::2, 1::2] = matrix.real
    real[1::2, 0::2] = matrix.imag
    real[0::2, 1::2] = -matrix.imag
    return real


def search(A: Array, y: Array, labels: Array, method: str, budget: int, without: tuple[str, ...] = ()) -> ILSResult:
    """`solve_ils` on checked arguments. `without` switches off ingredients of the decoder, to test the rest alone."""
    is_complex, batch = A.dtype.kind == "c", y.shape[:-1]
    rows = y.reshape(-1, len(A))
    if is_complex:
        matrix, targets = real_form(A), np.ascontiguousarray(rows, dtype=complex).view(float)
    else:
        matrix, targets = np.ascontiguousarray(A, dtype=float), np.ascontiguousarray(rows.real, dtype=float)
    lowest, highest = float(labels[0]), float(labels[-1])
    scaled, shifted, used = to_codes(matrix, targets, lowest, (highest - lowest) / (len(labels) - 1))
    codes, nodes, optimal = _run(scaled, shifted, len(labels), method, budget, without)
    if len(used) == matrix.shape[1]:
        x = labels[codes]
    else:
        x = np.full((len(targets), matrix.shape[1]), labels[np.argmin(np.abs(labels))])
        x[:, used] = labels[codes]
    cost = np.square(targets - x.dot(matrix.T)).sum(-1)
    if method in DEFAULT_NODES and len(used) and not without:
        _check_proofs(matrix, targets, labels, used, budget, ILSResult(x, cost, nodes, optimal))
    if is_complex:
        x = x.view(complex)
    elif y.dtype.kind == "c":
        cost += np.square(rows.imag, dtype=float).sum(-1)
    if not batch:
        return ILSResult(x[0], cost[0], nodes[0], optimal[0])
    return ILSResult(x.reshape(*batch, A.shape[1]), cost.reshape(batch), nodes.reshape(batch), optimal.reshape(batch))


def _check_proofs(matrix: Array, targets: Array, labels: Array, used: Array, budget: int, found: ILSResult) -> None:
    """Search again in more digits where rounding error could have hidden a better answer, and correct `found`."""
    doubtful = find_doubtful(matrix, labels, found.cost, found.optimal.view(np.uint8))
    if not doubtful:
        return
    if len(matrix) * len(used) ** 2 > MAX_PRODUCTS:
        return
    precise = PreciseSearch(matrix[:, used], targets[doubtful], labels)
    for t in doubtful:
        left = min(MAX_NODES, max(0, budget - found.nodes[t]))
        found.x[t, used], found.cost[t], nodes, ended = precise.solve(targets[t], found.x[t, used], left)
        found.nodes[t] += nodes
        found.optimal[t] |= ended


def _run(
    matrix: Array, targets: Array, levels: int, method: str, budget: int, without: tuple[str, ...]
) -> tuple[Array, Array, Array]:
    rows, n = matrix.shape
    codes, nodes = np.zeros((len(targets), n), np.intc), np.zeros(len(targets), np.int64)
    optimal = np.empty(len(targets), bool)
    optimal[:] = method == "exhaustive" or n == 0
    if codes.size == 0:
        return codes, nodes, optimal
    if method == "sd":
        with borrowed(Decoder, rows, n, levels, without) as decoder:
            decoder.forget()
            decoder.load(matrix)
            nodes[:] = budget
            decoder.solve(targets, codes, nodes, optimal.view(np.uint8))
        return codes, nodes, optimal
    if method == "exhaustive" and levels**n > budget:
        raise ValueError(
            f"exhaustive search would score {levels}^{n} candidates, more than max_nodes={budget:,}; use method='sd'"
        )
    problem = LeastSquares(rows, n, levels)
    problem.load(matrix)
    if method == "exhaustive":
        Exhaustive(problem).solve(targets, codes, nodes)
    elif method == "kbest":
        KBest(problem, budget).solve(targets, codes, nodes)
    else:
        Propagation(n, n, levels).solve_triangular(problem, targets, codes)
    return codes, nodes, optimal
