"""Designs for a lower SNR, for channels on which the alphabet cannot follow the continuous solution.

Prices assume that leakage stays below the noise. Where it cannot, they ask for nulls so deep that the search leaves
the box, and a design for a lower SNR does better at the true one.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._alphabet import Alphabet
from .._checks import Array
from .interface import Link

# The strongest user's SNR in each design, 5 dB apart. A fixed ladder gives a channel all the designs that it would get
# at any lower SNR, so its rate cannot fall as the SNR rises.
_LADDER = 10 ** (np.arange(120, -1, -5) / 10)


@dataclass
class Attempt:
    """A precoder for each channel, its true rate, and whether it fell far short of the continuous solution."""

    codes: Array
    exponents: Array
    rate: Array
    short: Array

    def keep_better(self, rows: Array, other: "Attempt") -> None:
        """Take what is better of an attempt at some of the channels."""
        better = other.rate >= self.rate[rows]
        rows = rows[better]
        self.codes[rows], self.exponents[rows] = other.codes[better], other.exponents[better]
        self.rate[rows] = other.rate[better]


def back_off(link: Link, alphabet: Alphabet, best: Attempt, design: Callable[[Link], Attempt]) -> None:
    """Replace the precoders that fell short by the best on the ladder, down to the first that does not."""
    rows, strongest = np.flatnonzero(best.short), link.strongest_gain()
    best.rate[rows[strongest[rows] > _LADDER[-1]]] = 0
    if alphabet.has_zero:
        # Columns of zeros leak nothing, so one user alone is never limited by the alphabet.
        best.keep_better(rows, design(link[rows].strongest_alone()))
    for gain in _LADDER:
        due = rows[strongest[rows] > gain]
        if len(due):
            attempt = design(link[due].attenuated(gain))
            best.keep_better(due, attempt)
            rows = np.setdiff1d(rows, due[~attempt.short])
