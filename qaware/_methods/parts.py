"""The matrix D of each part, for a Q that is given. It is the usual problem with no quantizer, on as many antennas as Q
has columns: the channel is H·U, where U is an orthonormal basis of Q.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._covariance import Errors
from .._mixing.reduction import Reduction
from .._model import by_part
from .._numerics.spares import borrowed
from .._rates import Score, abs2, adjoint, utility
from . import continuous
from .conditioning import for_design
from .interface import Link


@dataclass(frozen=True)
class Parts:
    """Some bundles, cut into parts of `length` channels."""

    bundles: Link  # as given
    length: int

    def __getitem__(self, rows: Array) -> "Parts":
        """`rows` must rise."""
        return self if len(rows) == len(self.bundles.channel) else Parts(self.bundles[rows], self.length)

    @property
    def count(self) -> int:
        """In each bundle."""
        return -(-self.bundles.model.bundle // self.length)

    @cached_property
    def given(self) -> Link:
        """Each part as a problem of its own."""
        model, errors, weights = self.bundles.model, self.bundles.errors, self.bundles.weights
        if self.count == 1:
            return self.bundles
        channel = self._cut(self.bundles.channel)
        if errors is not None:
            # A factor has one rank, also on the channels that only fill up a part.
            filled = np.minimum(np.arange(self.count * self.length), model.bundle - 1)
            ranks, numbers = (self._cut(array.take(filled, 1)) for array in (errors.ranks, errors.numbers))
            errors = errors._replace(ranks=ranks, numbers=numbers, gains=self._cut(errors.gains))
        if model.objective != "sum-rate":
            # A user who has a channel in only some of the parts needs a higher rate there.
            is_heard = channel.reshape(len(weights), self.count, self.length, model.users, -1).any((2, 4))
            weights = weights / np.maximum(is_heard.mean(1), 1 / self.count)
        return Link(model._replace(bundle=self.length), channel, weights.repeat(self.count, 0), errors)

    @cached_property
    def link(self) -> Link:
        return _for_design(self.given)

    def _cut(self, array: Array) -> Array:
        return by_part(array, self.length).reshape(-1, self.length, *array.shape[2:])

    def score(self, rates: Array, load: Array) -> Score:
        """The bundles', from the rates of their parts."""
        model = self.bundles.model
        rates = rates.reshape(-1, self.count, model.users).sum(1) * (self.length / model.bundle)
        return Score(rates, load, utility(model.objective, rates, self.bundles.weights))


@dataclass
class Mixed:
    """Q and D for each bundle. The score's load is the power of Q, which is also the load of each Q·D."""

    spans: Array  # (B, M, chains): Q
    mixing: Array  # (B, parts, chains, columns): D
    multipliers: Array  # (B, parts, users): those of the least rate
    score: Score
    group_prices: Array | None = None  # (B, groups): of their power, in the design of Q

    def keep_better(self, rows: Array, other: "Mixed", lead: float = 0) -> None:
        """Take what is better of a design for some of the bundles, if it gets this share as a `lead`."""
        self.keep(rows, other, (1 + lead) * other.score.utility > self.score.utility[rows])

    def keep(self, rows: Array, other: "Mixed", chosen: Array | slice = slice(None)) -> None:
        ours, theirs = ((mixed.spans, mixed.mixing, mixed.multipliers, *mixed.score) for mixed in (self, other))
        for kept, offered in zip(ours, theirs, strict=True):
            kept[rows[chosen]] = offered[chosen]


class Reduced(NamedTuple):
    """The parts as each bundle's U = Q·T sees them. U has a column of zeros where Q has a dependent one."""

    parts: Parts
    spans: Array  # Q
    mixes: Array  # T
    given: Link

    @classmethod
    def of(cls, parts: Parts, spans: Array) -> "Reduced":
        given, chains = parts.given, spans.shape[-1]
        with borrowed(Reduction, given.model, parts.count, chains) as kernel:
            channel, mixes, spreads, factors, ranks = kernel.solve(given, spans)
        model = given.model._replace(antennas=chains, error_rank=factors.shape[2])
        link = Link(model, channel, given.weights, given.errors and _reduced_errors(given, factors, ranks))
        if model.groups > 1:
            link = replace(
                link, model=model._replace(array=given.model.antennas), spreads=spreads.repeat(parts.count, 0)
            )
        return cls(parts, spans, mixes, link)

    def mixed(self, beams: Array, multipliers: Array | None = None) -> Mixed:
        """For beams (B · parts, columns, chains) on U."""
        count, model = len(self.spans), self.given.model
        beams = beams.reshape(count, -1, model.columns, model.antennas)
        is_used = self.mixes.diagonal(0, 1, 2) != 0
        if not (is_used.all() and beams.any((2, 3)).all()):
            beams = beams * is_used[:, None, None]
            # Where nobody can be reached, any beams will do.
            beams = np.where(beams.any((2, 3), keepdims=True), beams, is_used[:, None, None])
        rates, loads, _ = self.given.score(beams.reshape(-1, *beams.shape[2:]))
        powers = abs2(self.spans).sum((1, 2))
        beams = beams * np.sqrt(powers[:, None] / loads.reshape(count, -1))[..., None, None]
        multipliers = np.ones(rates.shape) if multipliers is None else multipliers
        mixing = self.mixes[:, None] @ beams.swapaxes(-1, -2)
        return Mixed(self.spans, mixing, multipliers.reshape(count, -1, model.users), self.parts.score(rates, powers))


def quick_mixing(parts: Parts, spans: Array) -> Mixed:
    """Within a few tenths of a percent of the best D."""
    reduced = Reduced.of(parts, spans)
    link = _for_design(reduced.given)
    model, total = link.model, link.without_groups()
    if total.model.is_flat:
        beams = continuous.best_point(total).beams
    elif model.has_closed_forms:
        beams, _, doubtful = continuous.closed_forms(total)
        if doubtful.any():
            rows = np.flatnonzero(doubtful)
            other = continuous.rough_point(total[rows])
            better = other.utility > total[rows].score(beams[rows]).utility
            beams[rows[better]] = other.beams[better]
    else:
        ideal = continuous.rough_point(link)
        return reduced.mixed(ideal.beams, ideal.user_multipliers)
    if model.array:
        beams = continuous.rough_point(link, beams).beams
    return reduced.mixed(beams)


def improve_mixing(parts: Parts, best: Mixed) -> None:
    """Climb to the best D."""
    if not parts.given.model.is_flat:
        reduced = Reduced.of(parts, best.spans.copy())
        on_basis = adjoint(best.spans @ reduced.mixes) @ best.spans
        start = (on_basis[:, None] @ best.mixing / np.sqrt(best.score.load)[:, None, None, None]).swapaxes(-1, -2)
        ideal = continuous.best_point(_for_design(reduced.given), start.reshape(-1, *start.shape[2:]))
        best.keep_better(np.arange(len(start)), reduced.mixed(ideal.beams, ideal.user_multipliers))


def unmixed(parts: Parts, spans: Array) -> Mixed:
    """With the identity for D. It can beat a D for each part, because a fair objective is that of a whole bundle."""
    model, powers = parts.bundles.model, abs2(spans).sum((1, 2))
    rates, loads, value = parts.bundles.score(np.ascontiguousarray(spans[..., : model.columns].swapaxes(1, 2)))
    mixing = np.eye(spans.shape[-1], model.columns, dtype=complex) * np.sqrt(powers / loads)[:, None, None, None]
    multipliers = np.ones((len(spans), parts.count, model.users))
    return Mixed(spans, mixing.repeat(parts.count, 1), multipliers, Score(rates, powers, value))


def _for_design(given: Link) -> Link:
    parts = given.channel.view(float)
    return for_design(given, np.einsum("...m,...m->...", parts, parts))


def _reduced_errors(given: Link, factors: Array, ranks: Array) -> Errors:
    """From the kernel's factors (sets, errors, rank, 2 half). A set serves one part, or all those of a bundle."""
    assert given.errors is not None
    count, length, rows = given.errors.gains.shape
    users, size = given.model.users, given.model.user_antennas
    own = np.broadcast_to(np.arange(rows), (length, rows))
    if given.model.errors_differ:  # the kernels order the rows by user, then by channel
        own = np.arange(rows * length).reshape(users, length, size).swapaxes(0, 1).reshape(length, rows)
    sets = np.arange(count) // (count // len(factors))
    numbers = np.ascontiguousarray(sets[:, None, None] * factors.shape[1] + own, np.intc)
    factors = factors.reshape(-1, *factors.shape[2:])
    values = np.einsum("...m,...m->...", factors, factors)
    traces = np.maximum(values.sum(-1, keepdims=True), 1e-300)
    factors *= traces[..., None] ** -0.5
    return Errors(factors, values / traces, ranks.ravel()[numbers], numbers, given.errors.gains * traces[numbers, 0])
