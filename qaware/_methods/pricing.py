"""Interference pricing, the default method."""

from typing import NamedTuple

import numpy as np

from .._alphabet import gaussian_step
from .._checks import Array
from .._downlink.pricing import Pricing
from . import continuous, rounding
from .backoff import Attempt, back_off
from .interface import Design, Link, Options

# Up to this many real unknowns, one reduced basis covers a whole beam.
_TAIL = 48
# The scale to try first, relative to the Gaussian optimum. The search repairs clipping, so it is above 1 unless the
# alphabet is too coarse to leave room for that.
_LOADING = {2: 0.68, 3: 0.9, 4: 1.05}
_USUAL_LOADING = 1.15
# Up to this many levels the box pins many unknowns; a few iterations of expectation propagation find them.
_COARSE_LEVELS, _GUIDANCE = 4, 3
# "best" divides this among a matrix's entries to get its tries, which keeps its time within about a second.
_BEST_TRIED_ENTRIES = 2**12
# The loss for each user, in bits, beyond which a design for a lower SNR may be 1% better. It comes sooner with a weaker
# search, and with fewer antennas for each user.
_BEARABLE_BITS = {"fast": 1.5, "balanced": 3, "best": 3}
_BEARABLE_BITS_PER_SURPLUS = 0.6


class Effort(NamedTuple):
    rounds: int  # of pricing and proposing, over all users
    tries: int  # targets for each user in a round
    width: int  # paths of the beam search, a multiple of 8
    leaves: int  # candidates kept from a search
    guidance: int  # iterations of expectation propagation before a search
    tail: int  # unknowns searched in a reduced basis


def choose_effort(name: str, levels: int, users: int, antennas: int) -> Effort:
    small = 2 * antennas <= _TAIL
    guidance = 0 if small and levels > _COARSE_LEVELS else _GUIDANCE
    if name == "fast":
        return Effort(rounds=1, tries=1, width=32, leaves=2, guidance=guidance, tail=0)
    if name == "best":
        tries = max(4, min(48, _BEST_TRIED_ENTRIES // (users * antennas)))
        return Effort(rounds=2, tries=tries, width=256, leaves=8, guidance=_GUIDANCE, tail=_TAIL)
    if not small:
        return Effort(rounds=1, tries=3, width=64, leaves=2, guidance=guidance, tail=_TAIL)
    if guidance:
        return Effort(rounds=2, tries=3, width=64, leaves=8, guidance=guidance, tail=_TAIL)
    return Effort(rounds=2, tries=5, width=24, leaves=2, guidance=0, tail=_TAIL)


def pricing(link: Link, options: Options) -> Design:
    best, heuristic, history = _attempt(link, options)
    if best.short.any():
        back_off(link, options.alphabet, best, lambda weaker: _attempt(weaker, options)[0])
        best.keep_better(np.arange(len(history)), heuristic)
    steps = np.full(len(history), history.shape[1])
    return Design(link.true_history(history, steps, best.rate), steps, codes=best.codes, exponents=best.exponents)


def _attempt(link: Link, options: Options) -> tuple[Attempt, Attempt, Array]:
    """The better of the search's answer and the heuristic's; the heuristic's; and the rate after each round."""
    alphabet = options.alphabet
    count, users, antennas = link.channel.shape
    powers = continuous.even_powers(link)
    refined = rounding.refined(link, alphabet, continuous.climb(link, powers)[0])
    ideal, climbed, steps = continuous.climb(link, powers, patience=continuous.PATIENCE)

    effort = choose_effort(options.effort, alphabet.levels, users, antennas)
    loading = _LOADING.get(alphabet.levels, _USUAL_LOADING) / gaussian_step(alphabet.levels)
    codes, exponents = (np.empty_like(part) for part in refined)
    history = np.empty((count, effort.rounds))
    kernel = Pricing(users, antennas, alphabet, loading, effort)
    kernel.solve(link.channel, link.weights, ideal.view(float), alphabet.step, codes, exponents, history)

    bearable = min(_BEARABLE_BITS[options.effort], _BEARABLE_BITS_PER_SURPLUS * antennas / users)
    loss = climbed[np.arange(count), steps - 1] - history[:, -1]
    short = loss > bearable * np.where(powers > 0, link.weights, 0).sum(-1)
    best = Attempt(codes, exponents, link.rate(alphabet.whole(codes, exponents)), short)
    heuristic = Attempt(*refined, link.rate(alphabet.whole(*refined)), short)
    best.keep_better(np.arange(count), heuristic)
    return best, heuristic, history
