"""Designs for a lower SNR, for channels on which the alphabet cannot follow the continuous solution.

Prices assume that leakage stays below the noise. Where it cannot, they ask for nulls so deep that the search leaves
the box, and a design for a lower SNR does better at the true one.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._alphabet import Alphabet
from .._checks import Array
from .._model import Model
from .._rates import Score
from .conditioning import attenuated, for_one_user, user_gains
from .interface import Design, Link

# The strongest user's SNR in each design, 5 dB apart. A fixed ladder gives a channel all the steps that it would get
# at any lower SNR. So its rate can fall as the SNR rises only if its first design there was lucky.
_LADDER = 10 ** (np.arange(120, -1, -5) / 10)
# Above this many bits for each stream, luck decides whether the nulls are reached. One lucky design must not outdo the
# ladder of a higher SNR, so little loss is then allowed.
_ERRATIC_BITS, _LOSS_IF_ERRATIC = 17, 0.5


@dataclass
class Attempt:
    """A precoder for each channel, its true score, and whether it fell far short of the continuous solution."""

    codes: Array
    exponents: Array
    score: Score
    short: Array

    @classmethod
    def of(cls, given: Link, alphabet: Alphabet, codes: Array, exponents: Array) -> "Attempt":
        return cls(codes, exponents, given.score(alphabet.whole(codes, exponents)), np.zeros(len(codes), bool))

    def as_design(self, history: Array) -> Design:
        steps = np.full(len(history), history.shape[1])
        return Design(history, steps, codes=self.codes, exponents=self.exponents, score=self.score)

    def keep_better(self, rows: Array, other: "Attempt") -> None:
        """Take what is better of an attempt at some of the channels."""
        better = other.score.utility >= self.score.utility[rows]
        ours, theirs = ((attempt.codes, attempt.exponents, *attempt.score) for attempt in (self, other))
        for kept, offered in zip(ours, theirs, strict=True):
            kept[rows[better]] = offered[better]


def falls_short(model: Model, ceiling: Array, reached: Array, served_weight: Array, allowed_loss: float) -> Array:
    """Whether the served streams lose more than is allowed. The fair objectives are the rate of a single user."""
    streams = model.streams * (served_weight if model.objective == "sum-rate" else 1)
    allowed = np.where(ceiling > _ERRATIC_BITS * streams, _LOSS_IF_ERRATIC, allowed_loss)
    return ceiling - reached > allowed * streams


def back_off(
    link: Link, given: Link, alphabet: Alphabet, best: Attempt, design: Callable[[Link, Link], Attempt]
) -> None:
    """Replace the precoders that fell short by the best on the ladder, down to the first that does not."""
    rows, gains = np.flatnonzero(best.short), user_gains(link, given)
    strongest = gains.max(-1)
    if alphabet.has_zero and link.model.objective == "sum-rate":
        # Columns of zeros leak nothing, so one user alone is never limited by the alphabet: up to 2% at 2 bits.
        part, users = given[rows], np.argmax(link.weights[rows] * np.log1p(gains[rows]), -1)
        best.keep_better(rows, design(for_one_user(part, users), part))
    for gain in _LADDER:
        due = rows[strongest[rows] > gain]
        if len(due):
            part = given[due]
            attempt = design(attenuated(part, gain / strongest[due]), part)
            best.keep_better(due, attempt)
            rows = np.setdiff1d(rows, due[~attempt.short])
