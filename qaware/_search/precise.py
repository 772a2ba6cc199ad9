"""Integer least squares in as many digits as it takes, for matrices whose scales are too far apart for doubles.

It is the textbook search in plain Python, some hundred times slower than the kernels.
"""

import bisect
import decimal
import math
from collections.abc import Iterator
from decimal import Decimal

import numpy as np

from .._checks import Array

# Reaching any of these limits takes about a second.
MAX_NODES = 200_000
# The work of factoring: rows times columns squared.
MAX_PRODUCTS = 2**21
# In units of the smallest entry squared: a ridge that makes any form invertible, and the least gain worth looking for.
_RIDGE, _NOTICEABLE = Decimal("1e-60"), Decimal("1e-40")
# Digits to add to those that span the largest and the smallest square. They keep 30 digits of the ridge.
_SPARE_DIGITS = 90


def _decimals(values: Array) -> Array:
    return np.asarray(np.frompyfunc(Decimal, 1, 1)(values))


class PreciseSearch:
    """Minimises ‖y − A x‖² for a real A with no zero column.

    Real `labels` are sorted. Complex ones give the values of two neighbouring unknowns. All are `spacing` apart.
    """

    def __init__(self, A: Array, targets: Array, labels: Array, spacing: float) -> None:
        smallest = np.abs(A[A != 0]).min()
        largest = max(np.abs(A).max() * np.abs(labels).max(), np.abs(targets).max())
        span = math.log10(largest) - math.log10(smallest) - math.log10(spacing)
        self.context = decimal.Context(prec=2 * math.ceil(span) + _SPARE_DIGITS)
        self.points = _decimals(labels.view(float).reshape(len(labels), -1)).tolist()
        self.labels = [sorted(set(part)) for part in zip(*self.points, strict=True)]
        with decimal.localcontext(self.context):
            self.A = _decimals(A)
            self.noticeable = _NOTICEABLE * (Decimal(smallest) * Decimal(spacing)) ** 2
            self._factor(self.A.T @ self.A + np.diag([_RIDGE * Decimal(smallest) ** 2] * A.shape[1]))

    def _factor(self, form: Array) -> None:
        """Write the form as unitᵀ diag(weights) unit in `order`, with the smallest pivot first."""
        n = len(form)
        self.order = np.arange(n)
        for i in range(n):
            swap = [i, i + int(np.argmin(form.diagonal()[i:]))]
            self.order[swap], form[swap] = self.order[swap[::-1]], form[swap[::-1]]
            form[:, swap] = form[:, swap[::-1]]
            form[i + 1 :, i + 1 :] -= np.outer(form[i, i + 1 :] / form[i, i], form[i, i + 1 :])
        self.weights, self.levels = form.diagonal(), np.argsort(self.order)
        self.unit = np.triu(form / self.weights[:, None], 1)

    def solve(self, y: Array, start: Array, budget: int) -> tuple[Array, float, int, bool]:
        """The best x, which is at least as good as `start`; its cost; the nodes taken; and whether the tree ended."""
        with decimal.localcontext(self.context):
            target, best = _decimals(y), _decimals(start)[self.order]
            slope = (target @ self.A)[self.order]
            for i in range(len(slope)):
                slope[i + 1 :] -= slope[i] * self.unit[i, i + 1 :]
            self.centres, self.path, self.best, self.nodes = slope / self.weights, best.copy(), best, 0
            self.radius = self.weights @ (best + self.unit @ best - self.centres) ** 2 - self.noticeable
            ended = self._visit(len(best) - 1, Decimal(0), budget)
            x = self.best[self.levels]
            return x.astype(float), float(np.sum((target - self.A @ x) ** 2)), self.nodes, ended

    def _visit(self, level: int, above: Decimal, budget: int) -> bool:
        centre = self.centres[level] - self.unit[level, level + 1 :] @ self.path[level + 1 :]
        for label in _nearest_first(self._allowed(level), centre):
            if self.nodes == budget:
                return False
            self.nodes += 1
            cost = above + self.weights[level] * (label - centre) ** 2
            if cost >= self.radius:
                break
            self.path[level] = label
            if level == 0:
                self.best, self.radius = self.path.copy(), cost - self.noticeable
            elif not self._visit(level - 1, cost, budget):
                return False
        return True

    def _allowed(self, level: int) -> list[Decimal]:
        """The sorted values of a level's unknown. The other part of a complex label narrows them once it is decided."""
        if len(self.labels) == 1:
            return self.labels[0]
        part, other = self.order[level] % 2, self.levels[self.order[level] ^ 1]
        if other < level:
            return self.labels[part]
        return sorted(point[part] for point in self.points if point[1 - part] == self.path[other])


def _nearest_first(labels: list[Decimal], centre: Decimal) -> Iterator[Decimal]:
    above = bisect.bisect(labels, centre)
    below = above - 1
    while below >= 0 or above < len(labels):
        if below < 0 or (above < len(labels) and labels[above] - centre < centre - labels[below]):
            yield labels[above]
            above += 1
        else:
            yield labels[below]
            below -= 1
