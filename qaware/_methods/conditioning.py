"""From the link that the user gave, which is scored, to the links that methods design on.

In a link for design, the largest weight is 1, and a user who is left out has a channel and a weight of zero. In the
given link, only a zero channel leaves a user out.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from .._checks import Array
from .._covariance import Errors
from .._rates import abs2
from .interface import Link

# Designs treat SNRs outside this range as its ends: beyond them, double precision cannot tell the difference.
_LEAST_GAIN, _LARGEST_GAIN = 1e-6, 1e12
# A user with less is left out, which keeps products of weights and gains from underflowing.
_NEGLIGIBLE_WEIGHT, _NEGLIGIBLE_GAIN = 1e-30, 1e-40


def for_design(given: Link, gains: Array) -> Link:
    """`gains` holds the squared length of each row. An ordinary link shares its channel with the given one."""
    model, channel, weights, errors = given.model, given.channel, given.weights, given.errors
    largest = weights.max(-1, keepdims=True)
    if _is_ordinary(gains, weights, largest, model.antennas):
        return Link(model, channel, weights / largest, _capped(errors, 1), given.spreads)
    by_user = channel.view(float).reshape(len(channel), model.bundle, model.users, model.user_antennas, -1)
    relative = np.divide(weights, largest, out=np.ones(weights.shape), where=largest > 0)
    parts = _raised(np.where(relative[:, None, :, None, None] >= _NEGLIGIBLE_WEIGHT, by_user, 0))
    factors = _lowering(parts)
    designed = (parts * factors[:, None, :, None, None]).view(complex).reshape(channel.shape)
    # The errors are lowered with their channel, but not raised with it.
    lowered = _capped(errors, np.repeat(factors[:, None] ** 2, model.user_antennas, -1))
    return Link(model, designed, np.where(factors > 0, relative, 0), lowered, given.spreads)


def user_gains(link: Link, given: Link) -> Array:
    """Each user's given SNR with all the power, at its best antenna and channel; zero if `link` leaves it out."""
    model = given.model
    gains = abs2(given.channel).sum(-1).reshape(-1, model.bundle, model.users, model.user_antennas)
    return np.where(link.weights > 0, gains.max((1, 3)), 0)


def attenuated(given: Link, factors: Array) -> Link:
    """For a design at lower SNRs: each problem's is multiplied by its factor."""
    factors = factors[:, None, None]
    # Single precision hides the last digits, so that every given SNR leads to the very same channel here.
    weaker = (given.channel * np.sqrt(factors)[..., None]).astype(np.complex64).astype(complex)
    errors = given.errors and given.errors.scaled(factors)
    return for_design(Link(given.model, weaker, given.weights, errors), abs2(weaker).sum(-1))


def for_one_user(given: Link, users: Array) -> Link:
    """For a design that serves only one user of each problem."""
    alone = Link(given.model, given.channel, np.eye(given.model.users)[users], given.errors)
    return for_design(alone, abs2(given.channel).sum(-1))


def for_every_user(link: Link, given: Link) -> Link:
    """For given beams, whose nulls count towards a user of weight zero too."""
    if link.weights.all():
        return link
    return for_design(replace(given, weights=np.ones_like(given.weights)), abs2(given.channel).sum(-1))


def true_history(given: Link, history: Array, steps: Array, final: Array) -> Array:
    """A kernel's rising history, which is in a design's weights, rescaled and ending at the `final` utility."""
    history = history[:, : steps.max()]
    largest = given.weights.max(-1, keepdims=True)
    if given.model.objective == "sum-rate":
        history = history * largest
    elif given.model.objective == "max-min":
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
