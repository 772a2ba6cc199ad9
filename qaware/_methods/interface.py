"""What a method is given and what it returns."""

from dataclasses import dataclass, replace

import numpy as np

from .._alphabet import Alphabet
from .._checks import Array
from .._rates import abs2, user_rates

# Designs treat SNRs outside this range as its ends: beyond them, double precision cannot tell the difference.
_LEAST_GAIN, _LARGEST_GAIN = 1e-6, 1e12
# A user with less is left out, which keeps products of weights and gains from underflowing.
_NEGLIGIBLE_WEIGHT, _NEGLIGIBLE_GAIN = 1e-30, 1e-40


@dataclass(frozen=True)
class Link:
    """A batch of B whitened channels (B, K, M) with their user weights (B, K).

    `channel` and `weights` are conditioned for design; `rate` scores on what the user gave.
    """

    channel: Array
    weights: Array
    true_channel: Array
    true_weights: Array

    @classmethod
    def of(cls, channel: Array, weights: Array) -> "Link":
        largest = weights.max(-1, keepdims=True)
        relative = np.divide(weights, largest, out=np.ones(weights.shape), where=largest > 0)
        relative[relative < _NEGLIGIBLE_WEIGHT] = 0
        parts = np.where(relative[..., None] > 0, channel.view(float), 0)
        peak = np.abs(parts).max((-2, -1), keepdims=True)
        parts /= np.where(peak > 0, np.minimum(peak / np.sqrt(_LEAST_GAIN), 1), 1)
        gains = np.square(parts).sum(-1, keepdims=True)
        parts *= np.where(gains > _NEGLIGIBLE_GAIN, 1 / np.sqrt(np.maximum(gains / _LARGEST_GAIN, 1)), 0)
        return cls(parts.view(complex), relative, channel, weights)

    def __getitem__(self, index: int | Array) -> "Link":
        """Some of the channels, or one without the batch axis."""
        return Link(self.channel[index], self.weights[index], self.true_channel[index], self.true_weights[index])

    def attenuated(self, gain: float) -> "Link":
        """The same, but designed at the SNR at which the strongest user's is `gain`."""
        weaker = self.true_channel * np.sqrt(gain / self.strongest_gain())[:, None, None]
        return replace(Link.of(weaker, self.true_weights), true_channel=self.true_channel)

    def strongest_gain(self) -> Array:
        return np.where(self.weights > 0, abs2(self.true_channel).sum(-1), 0).max(-1)

    def strongest_alone(self) -> "Link":
        """The same, but designed for only the user who would get most out of that."""
        alone = self.weights * np.log1p(abs2(self.true_channel).sum(-1))
        chosen = np.arange(alone.shape[-1]) == alone.argmax(-1)[:, None]
        return replace(self, channel=np.where(chosen[..., None], self.channel, 0), weights=np.where(chosen, 1.0, 0))

    def rate(self, beams: Array) -> Array:
        return (self.true_weights * user_rates(self.true_channel, beams)).sum(-1)

    def true_history(self, history: Array, steps: Array, final: Array) -> Array:
        """A kernel's rising history, which is in conditioned weights, rescaled and ending at the `final` rate."""
        history = np.minimum(history[:, : steps.max()] * self.true_weights.max(-1, keepdims=True), final[:, None])
        history[np.arange(len(steps)), steps - 1] = final
        return history


@dataclass(frozen=True)
class Options:
    """The checked arguments of `precode`. An array `init` holds beams (B, K, M) at unit power."""

    alphabet: Alphabet
    iterations: int | None = None
    init: str | Array | None = None
    max_nodes: int | None = None
    effort: str = "balanced"
    time_limit: float | None = None


@dataclass
class Design:
    """Codes and exponents on the alphabet, or else `beams`. Row b of `history` is valid up to `iterations[b]`."""

    history: Array
    iterations: Array
    beams: Array | None = None
    codes: Array | None = None
    exponents: Array | None = None
    truncated: Array | bool = False
