"""The weighted-MSE subproblem of one WMMSE iteration, and the bisection on its power multiplier λ."""

import functools
import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .._alphabet import Alphabet
from .._checks import Array
from .._constellation import PointAlphabet
from .._ils import real_form
from .._model import Model
from .._rates import adjoint
from .._sd import Decoder
from .._search.ep import Propagation
from .._search.uneven import UnevenDecoder
from .linear import mse_system

# λ is this base to the power j / 64, for j from -63 to 63. So neighbours differ by 5%. At 40 dB, even the largest λ
# often leaves too much power, but a grid that reaches twice as far loses 3% of the rate there.
_BRACKET, _POINTS = 30.0, 64
# From the last iteration's j, the search first jumps this far. Each further jump is twice as long.
_FIRST_JUMP = 2
# A constellation has no reduced basis, so its searches rarely end. At 16 antennas, this budget takes seconds.
_DEFAULT_NODES, _DEFAULT_NODES_FOR_POINTS = 2_000_000, 200_000
# A user who is switched off has the origin as target, and near ties that are not worth telling apart.
_SWITCHED_OFF_NODES = 5_000
# In steps: a beam whose root mean square entry is below this counts as switched off.
_SWITCHED_OFF_SIZE = 0.25

# The codes and exponents of one channel's beams.
Precoder = tuple[Array, Array]


@dataclass(frozen=True)
class Subproblem:
    """Beam k minimises ‖targets[k] − rows · p‖² + λ ‖p‖², in real form and in units where the natural λ is 1."""

    rows: Array
    targets: Array

    @functools.cached_property
    def ideal(self) -> Array:
        """The continuous solution at the natural λ."""
        gram = self.rows @ self.rows.T + np.eye(len(self.rows))
        return (np.linalg.solve(gram, self.targets.T).T @ self.rows).view(complex)

    def costs(self, beams: Array) -> Array:
        parts = beams.view(float)
        return np.square(self.targets - parts @ self.rows.T).sum(-1) + np.square(parts).sum(-1)

    def in_codes(self, alphabet: Alphabet, exponents: Array) -> Array:
        """The targets that make the unknowns codes; beam k's cost is divided by its step squared."""
        return self.targets / alphabet.steps(exponents)[:, None] + alphabet.zero * self.rows.sum(-1)


def weighted_mse(channel: Array, gains: Array, mse_weights: Array) -> Subproblem:
    """For a batch of one channel."""
    rows, targets = mse_system(channel[0], gains[0], mse_weights[0])
    if channel.shape[1] > 1 and len(rows) > rows.shape[1]:
        # A long bundle has more rows than antennas. The square factor changes each cost only by a constant.
        orthonormal, rows = np.linalg.qr(rows)
        targets = adjoint(orthonormal) @ targets
    return Subproblem(real_form(rows), np.ascontiguousarray(targets.T, complex).view(float))


def count_rows(model: Model) -> int:
    """The complex rows of a subproblem."""
    return model.users if model.bundle == 1 else min(model.bundle * model.users, model.antennas)


def node_budget(alphabet: Alphabet, max_nodes: int | None) -> int:
    return max_nodes or (_DEFAULT_NODES_FOR_POINTS if isinstance(alphabet, PointAlphabet) else _DEFAULT_NODES)


class Search(Protocol):
    alphabet: Alphabet
    failures: int  # the searches for served users that ran out of nodes so far

    def __call__(self, problem: Subproblem, multiplier: float, exponents: Array, start: Array, users: Array) -> Array:
        """The codes of all beams at one multiplier. Only `users` need a search; `start` is right for the rest."""


class SphereSearch:
    """Exact search. One decoder serves a whole WMMSE loop, so each reduced basis starts from the last."""

    def __init__(self, alphabet: Alphabet, rows: int, antennas: int, max_nodes: int | None) -> None:
        self.alphabet = alphabet
        self.max_nodes = node_budget(alphabet, max_nodes)
        size = 2 * (rows + antennas), 2 * antennas
        self.decoder: Decoder | UnevenDecoder = (
            UnevenDecoder(*size, alphabet.points.tobytes(), True)
            if isinstance(alphabet, PointAlphabet)
            else Decoder(*size, alphabet.levels)
        )
        self.truncated, self.searches, self.failures = False, 0, 0
        self.aimed: tuple[Subproblem, Array] | None = None

    def aim(self, problem: Subproblem, exponents: Array) -> None:
        """Write the subproblem as one least-squares problem in the codes, all but the rows that depend on λ.

        Its triangular factor is the paper's Cholesky factor.
        """
        rank, n = problem.rows.shape
        self.aimed = problem, exponents
        self.matrix = np.vstack([problem.rows, np.eye(n)])
        self.targets = np.hstack([problem.in_codes(self.alphabet, exponents), np.zeros((len(exponents), n))])
        self.ridge, self.ridge_targets = self.matrix[rank:].reshape(-1)[:: n + 1], self.targets[:, rank:]
        sizes = np.sqrt(np.square(problem.ideal.view(float)).mean(-1))
        self.is_served = sizes >= _SWITCHED_OFF_SIZE * self.alphabet.steps(exponents)
        self.budgets = np.where(self.is_served, self.max_nodes, min(self.max_nodes, _SWITCHED_OFF_NODES)).astype(
            np.int64
        )

    def __call__(self, problem: Subproblem, multiplier: float, exponents: Array, start: Array, users: Array) -> Array:
        if self.aimed is None or self.aimed[0] is not problem or self.aimed[1] is not exponents:
            self.aim(problem, exponents)
        root = math.sqrt(multiplier)
        self.ridge[:], self.ridge_targets[:] = root, root * self.alphabet.zero
        codes, found = start.copy(), start[users]
        optimal = np.empty(len(found), np.uint8)
        self.decoder.load(self.matrix)
        self.decoder.solve(self.targets[users], found, self.budgets[users], optimal)
        self.truncated |= not optimal.all()
        served = optimal[self.is_served[users]].tolist()
        self.searches, self.failures = self.searches + len(served), self.failures + served.count(0)
        codes[users] = found
        return codes


class PropagationSearch:
    """Expectation propagation, at the noise level det(V)^(1/n) / 12 that rounding in a good basis would leave."""

    def __init__(self, alphabet: Alphabet, rows: int, antennas: int) -> None:
        self.alphabet, self.failures = alphabet, 0
        self.kernel = Propagation(2 * rows, 2 * antennas, alphabet.levels)

    def __call__(self, problem: Subproblem, multiplier: float, exponents: Array, start: Array, users: Array) -> Array:
        rank, n = problem.rows.shape
        log_det = np.linalg.slogdet(problem.rows @ problem.rows.T / multiplier + np.eye(rank))[1]
        codes, found = start.copy(), start[users]
        targets = problem.in_codes(self.alphabet, exponents)[users]
        self.kernel.solve(
            problem.rows, multiplier, self.alphabet.zero, multiplier * np.exp(log_det / n) / 12, targets, found
        )
        codes[users] = found
        return codes


def first_search(problem: Subproblem, search: Search, multiplier: float, last: Precoder | None) -> Precoder:
    """Codes at one λ. Each beam takes the exponent that fits it, or the one below if that costs less.

    The search starts from the `last` iteration's codes and exponents, where they suit.
    """
    alphabet, ideal = search.alphabet, problem.ideal

    def start(exponents: Array) -> Array:
        return last[0] if last and np.array_equal(last[1], exponents) else alphabet.nearest(ideal, exponents)

    exponents = alphabet.fit(ideal)
    codes = search(problem, multiplier, exponents, start(exponents), np.ones(len(ideal), bool))
    if exponents.any():
        lower = np.maximum(exponents - 1, 0)
        finer = search(problem, multiplier, lower, start(lower), exponents > 0)
        better = problem.costs(alphabet.beams(finer, lower)) < problem.costs(alphabet.beams(codes, exponents))
        codes, exponents = np.where(better[:, None], finer, codes), np.where(better, lower, exponents)
    return codes, exponents


class Bisection:
    """The codes and exponents nearest to full power from below, or the weakest found if all are above.

    Power is a step function of λ, so there may be no root, and λ lies on a grid. It changes little from one subproblem
    to the next, so each call starts where the last one ended. A search that runs out of nodes could keep a poor start,
    which costs 3% of the rate at 64 antennas. So after such a search, the next call starts afresh.
    """

    def __init__(self, search: Search) -> None:
        self.search, self.point, self.failures = search, 0, 0
        self.last: Precoder | None = None

    def __call__(self, problem: Subproblem) -> Precoder:
        if self.search.failures > self.failures:
            self.point, self.last, self.failures = 0, None, self.search.failures
        alphabet, point = self.search.alphabet, self.point
        codes, exponents = first_search(problem, self.search, _BRACKET ** (point / _POINTS), self.last)
        # The power is too high at `low`, and allowed at `high`. The first values lie beyond the grid.
        low, high, jump = -_POINTS, _POINTS, _POINTS // 2 if self.last is None else _FIRST_JUMP
        feasible = too_strong = None
        undecided = np.ones(len(codes), bool)
        while not alphabet.has_one_size:  # or else every matrix has the same power
            parts = alphabet.beams(codes, exponents).view(float)
            if np.vdot(parts, parts) <= 1:
                feasible, high = codes, point
            else:
                too_strong, low = codes, point
            if high - low == 1:
                break
            if feasible is None or too_strong is None:
                point, jump = min(low + jump, high - 1) if feasible is None else max(high - jump, low + 1), 2 * jump
            else:
                # The cost is linear in λ, so a beam that is best at both ends is best between them.
                point, undecided = (low + high) // 2, (feasible != too_strong).any(-1)
            codes = self.search(problem, _BRACKET ** (point / _POINTS), exponents, codes, undecided)
        self.point, self.last = (
            point if feasible is None else high,
            (codes if feasible is None else feasible, exponents),
        )
        return self.last
