"""Interference pricing, the default method."""

from typing import NamedTuple

import numpy as np

from .._alphabet import gaussian_step
from .._downlink.pricing import Pricing
from . import continuous, rounding
from .interface import Design, Link, Options

# Up to this many real unknowns, one reduced basis covers a whole beam.
_TAIL = 48
# The scale to try first, relative to the Gaussian optimum. The search repairs clipping, so it is above 1 unless the
# alphabet is too coarse to leave room for that.
_LOADING = {2: 0.68, 3: 0.9, 4: 1.05}
_USUAL_LOADING = 1.15


class Effort(NamedTuple):
    rounds: int  # of pricing and proposing, over all users
    tries: int  # targets for each user in a round
    width: int  # paths of the beam search, a multiple of 8
    leaves: int  # candidates kept from a search
    guidance: int  # iterations of expectation propagation before a search
    tail: int  # unknowns searched in a reduced basis


def choose_effort(name: str, levels: int, users: int, antennas: int) -> Effort:
    small = 2 * antennas <= _TAIL
    guidance = 0 if small and levels > 4 else 3
    if name == "fast":
        return Effort(1, 1, 32, 2, guidance, 0)
    if name == "best":
        return Effort(2, max(4, min(48, 2**12 // (users * antennas))), 256, 8, 3, _TAIL)
    if not small:
        return Effort(1, 3, 64, 2, guidance, _TAIL)
    return Effort(2, 3, 64, 8, guidance, _TAIL) if guidance else Effort(2, 5, 24, 2, guidance, _TAIL)


def pricing(link: Link, options: Options) -> Design:
    alphabet = options.alphabet
    count, users, antennas = link.channel.shape
    powers = continuous.even_powers(link)
    fallback_codes, fallback_exponents = rounding.refined(link, alphabet, continuous.climb(link, powers)[0])
    ideal = continuous.climb(link, powers, explore=True)[0]

    effort = choose_effort(options.effort, alphabet.levels, users, antennas)
    loading = _LOADING.get(alphabet.levels, _USUAL_LOADING) / gaussian_step(alphabet.levels)
    kernel = Pricing(users, antennas, alphabet.levels, alphabet.zero, alphabet.max_exponent, loading, effort)
    codes, exponents = np.empty_like(fallback_codes), np.empty_like(fallback_exponents)
    history, steps = np.empty((count, effort.rounds)), np.full(count, effort.rounds)
    kernel.solve(link.channel, link.weights, ideal.view(float), alphabet.step, codes, exponents, history)

    # The heuristic's answer is a candidate too, so no channel does worse than with it.
    rate = link.rate(alphabet.whole(codes, exponents))
    fallback_rate = link.rate(alphabet.whole(fallback_codes, fallback_exponents))
    behind = fallback_rate >= rate
    codes[behind], exponents[behind] = fallback_codes[behind], fallback_exponents[behind]
    history = link.true_history(history, steps, np.maximum(rate, fallback_rate))
    return Design(history, steps, codes=codes, exponents=exponents)
