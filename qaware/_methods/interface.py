"""What a method is given and what it returns."""

from dataclasses import dataclass, replace

import numpy as np

from .._alphabet import Alphabet
from .._checks import Array
from .._covariance import Errors
from .._model import Mixing, Model
from .._rates import Score, rates_and_loads, utility
from .tuning import LEAST_ERROR_COST


@dataclass(frozen=True)
class Link:
    """A batch of B whitened channels (B, bundle, rows, M), with their user weights (B, K) and their errors.

    A method gets two. It designs on `link`, and scores on `given`; conditioning.py says how they differ.
    """

    model: Model
    channel: Array
    weights: Array
    errors: Errors | None = None
    spreads: Array | None = (
        None  # (B, chains, 2 half): what each chain sends, in split form, if the model has an `array`
    )

    def __getitem__(self, rows: Array | slice) -> "Link":
        errors, spreads = self.errors and self.errors.of(rows), None if self.spreads is None else self.spreads[rows]
        return Link(self.model, self.channel[rows], self.weights[rows], errors, spreads)

    def without_groups(self) -> "Link":
        return replace(self, model=self.model._replace(groups=1, array=0), spreads=None)

    def middle(self) -> "Link":
        """A bundle of one, in which each row is the nearest to the middle that is not zero."""
        length = self.model.bundle
        if length == 1:
            return self
        distances = np.where(self.channel.any(-1), abs(np.arange(length) - length // 2)[:, None], length)
        return self.flat(np.take_along_axis(self.channel, distances.argmin(1)[:, None, :, None], 1)[:, 0])

    def flat(self, rows: Array) -> "Link":
        """These rows (B, rows, M) in the place of each bundle, with no errors."""
        channel = np.ascontiguousarray(rows[:, None])
        return Link(self.model._replace(bundle=1, error_rank=0), channel, self.weights)

    def trimmed(self, least_cost: float = LEAST_ERROR_COST) -> "Link":
        """The same, but with only the errors' directions that matter, and with the others as white noise."""
        if self.errors is None:
            return self
        errors, white = self.errors.trimmed(least_cost * self.model.columns, self.model.antennas)
        model = self.model._replace(error_rank=max(int(errors.ranks.max()), 1))
        return replace(self, model=model, errors=errors).with_noise(1 + white)

    def with_noise(self, noise: Array) -> "Link":
        """The same, but with this noise on each row in the place of 1."""
        channel = (self.channel.view(float) * noise[..., None] ** -0.5).view(complex)
        return replace(self, channel=channel, errors=self.errors and self.errors.scaled(1 / noise))

    def score(self, beams: Array) -> Score:
        model = self.model._replace(error_rank=self.errors.values.shape[1]) if self.errors else self.model
        rates, load = rates_and_loads(model, self.channel, beams, self.errors, self.spreads)
        return Score(rates, load, utility(model.objective, rates, self.weights))


@dataclass(frozen=True)
class Options:
    """The checked arguments of `precode`. An array `init` holds beams (B, columns, M) at unit power.

    `beams` holds the caller's matrices (B, M, columns) as they came, since a kernel transposes them more quickly.
    With full mixing they are (B, parts, M, columns).
    """

    alphabet: Alphabet
    iterations: int | None = None
    init: str | Array | None = None
    max_nodes: int | None = None
    effort: str = "balanced"
    time_limit: float | None = None
    beams: Array | None = None
    mixing: Mixing | None = None


@dataclass
class Design:
    """Codes and exponents on the alphabet, or else `beams`. Row b of `history` is valid up to `iterations[b]`.

    A method that has scored its answer, in `Alphabet.whole` units, passes that on. With `mixing`, the score
    is that of Q·D, and its load is the power of Q.
    """

    history: Array
    iterations: Array
    beams: Array | None = None
    codes: Array | None = None
    exponents: Array | None = None
    truncated: bool = False
    starved: bool = False  # truncated so much that the user should raise the limit
    score: Score | None = None
    mixing: Array | None = None  # (B, parts, chains, columns): a full D, with which Q·D has the load of the score
