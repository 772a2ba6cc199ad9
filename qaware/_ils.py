"""Box-constrained integer least squares. Nothing here knows of radio."""

import itertools
import math
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import _checks
from ._checks import Array
from ._constellation import Constellation
from ._labels import LabelSet, check_labels
from ._numerics.spares import borrowed
from ._numerics.threads import count_workers, for_each
from ._sd import Decoder
from ._search.ep import Propagation
from ._search.exhaustive import Exhaustive
from ._search.kbest import KBest
from ._search.precise import MAX_NODES, MAX_PRODUCTS, PreciseSearch
from ._search.squares import LeastSquares
from ._search.uneven import UnevenDecoder
from ._search.units import find_doubtful, to_codes, to_labels

MAX_UNKNOWNS = 2 * _checks.MAX_ANTENNAS
MAX_MATRIX_ENTRIES = 2**27
DEFAULT_NODES = {"sd": 10**8, "exhaustive": 10**10}
DEFAULT_WIDTH, MAX_WIDTH = 64, 2**14
# A worker takes about this many entries of square matrices at a time, which hides Python's share; or at least this many
# targets of one matrix, which hides its factorisation. Several parts for each worker even out hard and easy problems.
_PART_ENTRIES, _LEAST_PART, _PARTS_PER_WORKER = 2**15, 16, 4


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
    labels: ArrayLike | Constellation,
    *,
    method: str = "sd",
    max_nodes: int | None = None,
    width: int | None = None,
    workers: int = 1,
) -> ILSResult:
    """Minimise ``‖y - A x‖²`` over vectors `x` of labels.

    Parameters
    ----------
    A : array_like, shape (..., m, n)
        One matrix of any rank and shape, or a batch of them. If it is complex and the labels are real, both parts of
        `x` take the labels.
    y : array_like, shape (..., m)
        The batch axes broadcast against those of `A`. Targets of the same matrix share its factorisation.
    labels : array_like of shape (L,), or Constellation
        Real labels, or a constellation whose points are the values of `x`. Evenly spaced real labels form a lattice,
        in which hard problems are solved far sooner.
    method : {"sd", "exhaustive", "kbest", "ep"}
        The sphere decoder and exhaustive search are exact; K-best and expectation propagation are not. The last
        needs evenly spaced real labels.
    max_nodes : int, optional
        Budget for each target. ``"sd"`` (default 10^8) returns its best answer when it runs out, and always gets one
        node for each unknown, or for each part of one if the labels are real. ``"exhaustive"`` (default 10^10)
        refuses to start a larger search.
    width : int, optional
        Paths that ``"kbest"`` keeps (default 64).
    workers : int
        The number of threads; -1 is all cores. The result does not depend on it.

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
    threads = count_workers(workers)
    return search(*_check_system(A, y, isinstance(labels, Constellation)), labels, method, budget, workers=threads)


def _check_system(A: ArrayLike, y: ArrayLike, has_points: bool) -> tuple[Array, Array]:
    matrices, targets = _checks.numeric("A", A), _checks.numeric("y", y)
    if matrices.ndim < 2 or 0 in matrices.shape[-2:]:
        raise ValueError(f"A must be a matrix with at least one row and column, not of shape {matrices.shape}")
    rows, columns = matrices.shape[-2:]
    if targets.shape[-1:] != (rows,):
        raise ValueError(f"y must have shape (..., {rows}) for A of shape {matrices.shape}, not {targets.shape}")
    parts = 2 if matrices.dtype.kind == "c" or has_points else 1
    if parts * columns > MAX_UNKNOWNS or parts**2 * max(matrices.size, rows * columns) > MAX_MATRIX_ENTRIES:
        raise ValueError(
            f"A of shape {matrices.shape} is too large: the limits are {MAX_UNKNOWNS} real unknowns "
            f"and {MAX_MATRIX_ENTRIES:,} real entries{'. Split the batch' if matrices.ndim > 2 else ''}"
        )
    if math.prod(_batch_shape(matrices, targets)) * max(rows, columns) > _checks.MAX_ENTRIES:
        raise ValueError(f"y of shape {targets.shape}, for A of {matrices.shape}, holds too many targets; split it")
    return _checks.finite("A", matrices), _checks.finite("y", targets)


def _batch_shape(A: Array, y: Array) -> tuple[int, ...]:
    try:
        return y.shape[:-1] if A.ndim == 2 else np.broadcast_shapes(A.shape[:-2], y.shape[:-1])
    except ValueError:
        raise ValueError(f"the batch axes of A {A.shape} and y {y.shape} do not broadcast") from None


def real_form(matrix: Array) -> Array:
    """The real matrices that act on interleaved real and imaginary parts as these act on complex vectors."""
    real = np.empty((*matrix.shape[:-2], 2 * matrix.shape[-2], 2 * matrix.shape[-1]))
    real[..., 0::2, 0::2] = real[..., 1::2, 1::2] = matrix.real
    real[..., 1::2, 0::2] = matrix.imag
    real[..., 0::2, 1::2] = -matrix.imag
    return real


class _Search(NamedTuple):
    """How to search. `without` switches off ingredients of the decoder, to test the rest alone."""

    labels: LabelSet
    method: str
    budget: int
    without: tuple[str, ...]
    workers: int


def search(
    A: Array, y: Array, given: Any, method: str, budget: int, without: tuple[str, ...] = (), workers: int = 1
) -> ILSResult:
    """`solve_ils` on checked arguments, but for the labels."""
    labels = check_labels(given)
    if method == "ep" and not labels.is_even:
        raise ValueError("method 'ep' needs real labels that are evenly spaced; use method='kbest' or 'sd'")
    is_complex, batch = A.dtype.kind == "c" or labels.parts == 2, _batch_shape(A, y)
    matrices = A.reshape(-1, *A.shape[-2:])
    if A.ndim == 2:
        rows = y.reshape(-1, len(A))
        owners, places = np.zeros(len(rows), np.intp), None
    else:
        # The targets of one matrix go side by side, so that they share its factors.
        owners = np.broadcast_to(np.arange(len(matrices)).reshape(A.shape[:-2]), batch).ravel()
        places = np.argsort(owners, kind="stable")
        rows, owners = np.broadcast_to(y, (*batch, y.shape[-1])).reshape(-1, y.shape[-1])[places], owners[places]
    if is_complex:
        matrices, targets = real_form(matrices), np.ascontiguousarray(rows, dtype=complex).view(float)
    else:
        matrices, targets = np.ascontiguousarray(matrices, dtype=float), np.ascontiguousarray(rows.real, dtype=float)
    x, cost, nodes, optimal = _solve(matrices, owners, targets, _Search(labels, method, budget, without, workers))
    if is_complex:
        x = x.view(complex)
    elif y.dtype.kind == "c":
        cost += np.square(rows.imag, dtype=float).sum(-1)
    if not batch:
        return ILSResult(x[0], cost[0], nodes[0], optimal[0])
    if places is not None:
        x[places], cost[places], nodes[places], optimal[places] = x.copy(), cost.copy(), nodes.copy(), optimal.copy()
    return ILSResult(x.reshape(*batch, A.shape[-1]), cost.reshape(batch), nodes.reshape(batch), optimal.reshape(batch))


def _solve(matrices: Array, owners: Array, targets: Array, how: _Search) -> tuple[Array, Array, Array, Array]:
    """The fields of the result, for real targets that each name their matrix."""
    labels = how.labels
    # An even grid becomes the codes 0, 1, 2, …, and other labels are only divided by their reach.
    grid = labels.values if labels.is_even else np.array([0, labels.reach])
    scaled, shifted, has_zero_column = to_codes(matrices, owners, targets, grid)
    if has_zero_column:
        return _solve_without_zero_columns(matrices, owners, targets, how)
    codes, nodes, optimal = _find_codes(scaled, owners, shifted, how)
    if labels.parts == 2:
        codes = (2 * codes[..., None] + np.arange(2, dtype=np.intc)).reshape(len(codes), matrices.shape[-1])
    x, cost = to_labels(matrices, owners, targets, labels.values.view(float), codes)
    if how.method in DEFAULT_NODES and codes.size and not how.without:
        doubtful = find_doubtful(matrices, owners, labels.spacing, labels.reach, cost, optimal.view(np.uint8))
        if doubtful and matrices[0].size * matrices.shape[-1] <= MAX_PRODUCTS:
            _search_in_more_digits(matrices, owners, targets, doubtful, how, ILSResult(x, cost, nodes, optimal))
    return x, cost, nodes, optimal


def _solve_without_zero_columns(
    matrices: Array, owners: Array, targets: Array, how: _Search
) -> tuple[Array, Array, Array, Array]:
    """A zero column would only multiply the ties, so its unknown gets the smallest label."""
    values = how.labels.values
    x = np.full((len(targets), matrices.shape[-1] // how.labels.parts), values[np.argmin(abs(values))]).view(float)
    cost, nodes, optimal = np.empty(len(x)), np.empty(len(x), np.int64), np.empty(len(x), bool)
    patterns, kinds = np.unique(matrices.any(1), axis=0, return_inverse=True)
    for kind, used in enumerate(patterns):
        alike = np.flatnonzero(kinds.ravel() == kind)
        own = np.flatnonzero(np.isin(owners, alike))
        reduced = np.ascontiguousarray(matrices[alike][..., used])
        found = _solve(reduced, np.searchsorted(alike, owners[own]), targets[own], how)
        x[np.ix_(own, used)], cost[own], nodes[own], optimal[own] = found
    return x, cost, nodes, optimal


def _search_in_more_digits(
    matrices: Array, owners: Array, targets: Array, doubtful: list[int], how: _Search, found: ILSResult
) -> None:
    """Correct `found` where rounding error could have hidden a better answer."""
    for owner, group in itertools.groupby(doubtful, owners.__getitem__):
        own = list(group)
        precise = PreciseSearch(matrices[owner], targets[own], how.labels.values, how.labels.spacing)
        for t in own:
            left = min(MAX_NODES, max(0, how.budget - found.nodes[t]))
            found.x[t], found.cost[t], nodes, ended = precise.solve(targets[t], found.x[t], left)
            found.nodes[t] += nodes
            found.optimal[t] |= ended


def _find_codes(matrices: Array, owners: Array, targets: Array, how: _Search) -> tuple[Array, Array, Array]:
    (count, rows), n, labels = targets.shape, matrices.shape[-1], how.labels
    levels, unknowns = len(labels.values), n // labels.parts
    codes, nodes, optimal = np.zeros((count, unknowns), np.intc), np.zeros(count, np.int64), np.empty(count, bool)
    optimal[:] = how.method == "exhaustive" or n == 0
    if codes.size == 0:
        return codes, nodes, optimal
    if how.method == "exhaustive" and levels**unknowns > how.budget:
        raise ValueError(
            f"exhaustive search would score {levels}^{unknowns} candidates, more than max_nodes={how.budget:,}; "
            "use method='sd'"
        )

    def decode(part: slice) -> None:
        nodes[part] = how.budget
        with _decoder(rows, n, how) as decoder:
            decoder.solve_each(
                matrices, owners[part], targets[part], codes[part], nodes[part], optimal[part].view(np.uint8)
            )

    def search_otherwise(part: slice) -> None:
        problem = LeastSquares(rows, n, levels)
        edges = [part.start, *(part.start + 1 + np.flatnonzero(np.diff(owners[part]))), part.stop]
        for own in itertools.starmap(slice, itertools.pairwise(edges)):
            problem.load(matrices[owners[own.start]])
            if how.method == "exhaustive":
                Exhaustive(problem).solve(targets[own], codes[own], nodes[own])
            elif how.method == "kbest":
                KBest(problem, how.budget).solve(targets[own], codes[own], nodes[own])
            else:
                Propagation(n, n, levels).solve_triangular(problem, targets[own], codes[own])

    # A target starts from the basis that the one before it left. So where targets share a matrix, the parts must not
    # depend on the number of workers.
    size = max(_PART_ENTRIES // n**2, _LEAST_PART)
    if count == len(matrices):
        size = min(size, -(-count // (_PARTS_PER_WORKER * how.workers)))
    parts = [slice(first, min(first + size, count)) for first in range(0, count, size)]
    for_each(decode if how.method == "sd" or not labels.is_even else search_otherwise, parts, how.workers)
    return codes, nodes, optimal


def _decoder(rows: int, n: int, how: _Search) -> AbstractContextManager[Decoder | UnevenDecoder]:
    labels = how.labels
    if labels.is_even:
        return borrowed(Decoder, rows, n, len(labels.values), how.without)
    values, width = (labels.values / labels.reach).tobytes(), [how.budget] if how.method == "kbest" else []
    return borrowed(UnevenDecoder, rows, n, values, labels.parts == 2, how.method, *width)
