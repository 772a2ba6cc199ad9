"""What a method is given and what it returns."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._alphabet import Alphabet
from .._checks import Array
from .._covariance import Errors
from .._model import Model
from .._rates import Score, abs2, score

# Designs treat SNRs outside this range as its ends: beyond them, double precision cannot tell the difference.
_LEAST_GAIN, _LARGEST_GAIN = 1e-6, 1e12
# A user with less is left out, which keeps products of weights and gains from underflowing.
_NEGLIGIBLE_WEIGHT, _NEGLIGIBLE_GAIN = 1e-30, 1e-40
# A design follows an error's direction if leaking along it costs this share of the leak's own power.
_LEAST_ERROR_COST = 0.03


@dataclass(frozen=True)
class Link:
    """A batch of B whitened channels (B, bundle, rows, M) with their user weights (B, K).

    `channel`, `weights` and `errors` are conditioned for design: the largest weight is 1, and a user who is left out
    has a channel and a weight of zero. Scores are on what the user gave, where only a zero channel leaves a user out.
    """

    model: Model
    channel: Array
    weights: Array
    true_channel: Array
    true_weights: Array
    errors: Errors | None = None
    true_errors: Errors | None = None

    @classmethod
    def of(cls, model: Model, channel: Array, gains: Array, weights: Array, errors: Errors | None = None) -> "Link":
        """`gains` holds the squared length of each row."""
        largest = weights.max(-1, keepdims=True)
        if _is_ordinary(gains, weights, largest, model.antennas):
            return cls(model, channel, weights / largest, channel, weights, _capped(errors, 1), errors)
        by_user = channel.view(float).reshape(len(channel), model.bundle, model.users, model.user_antennas, -1)
        relative = np.divide(weights, largest, out=np.ones(weights.shape), where=largest > 0)
        parts = _raised(np.where(relative[:, None, :, None, None] >= _NEGLIGIBLE_WEIGHT, by_user, 0))
        factors = _lowering(parts)
        designed = (parts * factors[:, None, :, None, None]).view(complex).reshape(channel.shape)
        # The errors are lowered with their channel, but not raised with it.
        lowered = _capped(errors, np.repeat(factors[:, None] ** 2, model.user_antennas, -1))
        true_weights = np.where(by_user.any((1, 3, 4)), weights, 0)
        return cls(model, designed, np.where(factors > 0, relative, 0), channel, true_weights, lowered, errors)

    def __getitem__(self, rows: Array) -> "Link":
        errors, true_errors = (part and part.of(rows) for part in (self.errors, self.true_errors))
        designed, true = (self.channel[rows], self.weights[rows]), (self.true_channel[rows], self.true_weights[rows])
        return Link(self.model, *designed, *true, errors, true_errors)

    @property
    def is_conditioned(self) -> bool:
        """Whether its rates as designed may differ from the true ones."""
        return self.channel is not self.true_channel or self.errors is not self.true_errors

    def middle(self) -> "Link":
        """For design only: a bundle of one, in which each row is the nearest to the middle that is not zero."""
        length = self.model.bundle
        if length == 1:
            return self
        distances = np.where(self.channel.any(-1), abs(np.arange(length) - length // 2)[:, None], length)
        return self.flat(np.take_along_axis(self.channel, distances.argmin(1)[:, None, :, None], 1)[:, 0])

    def flat(self, rows: Array) -> "Link":
        """For design only: these rows (B, rows, M) in the place of each bundle, with no errors."""
        channel = np.ascontiguousarray(rows[:, None])
        return Link(self.model._replace(bundle=1, error_rank=0), channel, self.weights, channel, self.weights)

    def user_gains(self) -> Array:
        """Each user's SNR with all the power, at its best antenna and channel; zero for those left out."""
        model = self.model
        gains = abs2(self.true_channel).sum(-1).reshape(-1, model.bundle, model.users, model.user_antennas)
        return np.where(self.weights > 0, gains.max((1, 3)), 0)

    def attenuated(self, gain: float) -> "Link":
        """The same, but designed at the SNR at which the strongest user's is `gain`."""
        factor = gain / self.user_gains().max(-1)[:, None, None]
        # Single precision hides the last digits, so that every true SNR gives the very same channel here.
        weaker = (self.true_channel * np.sqrt(factor)[..., None]).astype(np.complex64).astype(complex)
        return self._designed_as(weaker, self.true_weights, self.true_errors and self.true_errors.scaled(factor))

    def strongest_alone(self) -> "Link":
        """The same, but designed for only the user who would get most out of that."""
        chosen = np.argmax(self.weights * np.log1p(self.user_gains()), -1)
        return self._designed_as(self.true_channel, np.eye(self.model.users)[chosen], self.true_errors)

    def trimmed(self, least_cost: float = _LEAST_ERROR_COST) -> "Link":
        """The same, but designed with only the errors' directions that matter, and with the others as white noise."""
        if self.errors is None:
            return self
        errors, white = self.errors.trimmed(least_cost * self.model.columns, self.model.antennas)
        model = self.model._replace(error_rank=max(int(errors.ranks.max()), 1))
        return replace(self, model=model, errors=errors).with_noise(1 + white)

    def with_noise(self, noise: Array) -> "Link":
        """The same, but designed for this noise on each row in the place of 1."""
        channel = (self.channel.view(float) * noise[..., None] ** -0.5).view(complex)
        return replace(self, channel=channel, errors=self.errors and self.errors.scaled(1 / noise))

    def as_designed(self) -> "Link":
        """The same, but scored on what it is designed for."""
        return replace(self, true_channel=self.channel, true_weights=self.weights, true_errors=self.errors)

    def _designed_as(self, channel: Array, weights: Array, errors: Errors | None) -> "Link":
        other = Link.of(self.model, channel, abs2(channel).sum(-1), weights, errors)
        model = self.model._replace(error_rank=errors.values.shape[1]) if errors else self.model
        return replace(self, model=model, channel=other.channel, weights=other.weights, errors=other.errors)

    def score(self, beams: Array) -> Score:
        model = self.model._replace(error_rank=self.true_errors.values.shape[1]) if self.true_errors else self.model
        return score(model, self.true_channel, self.true_weights, self.true_errors, beams)

    def true_history(self, history: Array, steps: Array, final: Array) -> Array:
        """A kernel's rising history, which is in conditioned weights, rescaled and ending at the `final` utility."""
        history = history[:, : steps.max()]
        largest = self.true_weights.max(-1, keepdims=True)
        if self.model.objective == "sum-rate":
            history = history * largest
        elif self.model.objective == "max-min":
            history = history / np.where(largest > 0, largest, 1)
        history = np.minimum(history, final[:, None])
        history[np.arange(len(steps)), steps - 1] = final
        return history


def _raised(parts: Array) -> Array:
    """For channels (B, bundle, users, user antennas, 2 M): each too weak a problem, raised to the least gain."""
    peaks = np.abs(parts).max((1, 2, 3, 4), keepdims=True)
    return parts / np.where(peaks > 0, np.minimum(peaks / np.sqrt(_LEAST_GAIN), 1), 1)


def _lowering(parts: Array) -> Array:
    """(B, users): the factor that keeps a user within the largest gain, or 0 if its gain is negligible."""
    gains = np.square(parts).sum(-1).max((1, 3))
    return np.where(gains > _NEGLIGIBLE_GAIN, 1 / np.sqrt(np.maximum(gains / _LARGEST_GAIN, 1)), 0)


def _capped(errors: Errors | None, factor: Any) -> Errors | None:
    """The errors for design, of channels whose power is multiplied by `factor`."""
    if errors is None or (np.all(factor == 1) and errors.gains.max() <= _LARGEST_GAIN):
        return errors
    return errors._replace(gains=np.minimum(errors.gains * factor, _LARGEST_GAIN))


def _is_ordinary(gains: Array, weights: Array, largest: Array, antennas: int) -> bool:
    """Whether conditioning would change nothing, which is the usual case and quick to see."""
    in_range = gains.min() >= 2 * antennas * _LEAST_GAIN and gains.max() <= _LARGEST_GAIN
    return bool(in_range and weights.min() > _NEGLIGIBLE_WEIGHT * largest.max())


@dataclass(frozen=True)
class Options:
    """The checked arguments of `precode`. An array `init` holds beams (B, columns, M) at unit power."""

    alphabet: Alphabet
    iterations: int | None = None
    init: str | Array | None = None
    max_nodes: int | None = None
    effort: str = "balanced"
    time_limit: float | None = None


@dataclass
class Design:
    """Codes and exponents on the alphabet, or else `beams`. Row b of `history` is valid up to `iterations[b]`.

    A method that has scored its answer, in `Alphabet.whole` units, passes that on.
    """

    history: Array
    iterations: Array
    beams: Array | None = None
    codes: Array | None = None
    exponents: Array | None = None
    truncated: Array | bool = False
    score: Score | None = None
