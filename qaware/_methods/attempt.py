"""What the steps of pricing hand to each other."""

from dataclasses import dataclass, replace

import numpy as np

from .._alphabet import Alphabet
from .._checks import Array
from .._rates import Score, utility
from .effort import Strategy
from .interface import Link

_NOWHERE = np.empty(0, int)


@dataclass(frozen=True)
class Job:
    """Some problems, and how one pass is to treat them."""

    link: Link
    given: Link
    alphabet: Alphabet
    strategy: Strategy
    start: Array | None = None  # (B, columns, M): beams from which to climb to the ideal ones
    keeps_beams: bool = False  # whether a later pass wants this one's
    uses_solver: bool = False  # realtime takes its beams from the general solver, whatever the conditions
    rounds_again: bool = False  # realtime rounds them in several ways

    def __getitem__(self, rows: Array) -> "Job":
        """`rows` must rise."""
        if len(rows) == len(self.link.channel):
            return self
        start = None if self.start is None else self.start[rows]
        return replace(self, link=self.link[rows], given=self.given[rows], start=start)

    def score(self, codes: Array, exponents: Array) -> Score:
        return self.given.score(self.alphabet.whole(codes, exponents))

    def true_score(self, link: Link, codes: Array, exponents: Array, rates: Array, load: Array) -> Score:
        """From a kernel's rates on `link`, which are the true ones unless conditioning has changed it."""
        if link.channel is not self.given.channel or link.errors is not self.given.errors:
            return self.score(codes, exponents)
        return Score(rates, load, utility(link.model.objective, rates, self.given.weights))


@dataclass
class Attempt:
    """A precoder for each problem, and its true score. The other fields tell what the first pass saw."""

    codes: Array
    exponents: Array
    score: Score
    short: Array | None = None  # whether it fell far short of the continuous solution
    doubtful: Array | None = None  # whether the general solver's beams may be far better
    beams: Array | None = None  # (B, columns, M): before they were rounded
    history: Array | None = None  # (B, rounds): the objective after each, in a design's weights

    def keep_better(self, rows: Array, other: "Attempt") -> None:
        """Take what is better of an attempt at some of the problems."""
        better = other.score.utility >= self.score.utility[rows]
        if not better.any():
            return
        ours, theirs = ((attempt.codes, attempt.exponents, *attempt.score) for attempt in (self, other))
        for kept, offered in zip(ours, theirs, strict=True):
            kept[rows[better]] = offered[better]
        if self.beams is not None and other.beams is not None:
            self.beams[rows[better]] = other.beams[better]


def where(mask: Array | None) -> Array:
    return _NOWHERE if mask is None else mask.nonzero()[0]
