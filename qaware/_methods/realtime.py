"""Pricing at little more than the cost of rounding. docs/realtime.md has the stages."""

from dataclasses import replace

import numpy as np

from .._alphabet import Alphabet
from .._numerics.spares import borrowed
from .._rates import Score, utility
from .._realtime.stages import Realtime
from . import continuous
from .backoff import Attempt, back_off, falls_short
from .effort import Strategy
from .interface import Design, Link

# Feedback cannot cancel all rounding errors, so the beams expect this share of their power as noise. That gains 1% with
# nearly as many rows as antennas, and far more for the least rate of unequal users.
_UNCANCELLED = 0.03
# The general solver treats a direction of the error as white noise if it costs less than this. That loses 0.1% of the
# rate, and saves a fifth of the time.
_LEAST_ERROR_COST = 0.6


def design(link: Link, alphabet: Alphabet, strategy: Strategy) -> Design:
    best = _attempt(link, alphabet, strategy)
    if best.short.any():
        back_off(link, alphabet, best, lambda weaker: _attempt(weaker, alphabet, strategy))
    history, steps = best.score.utility[:, None], np.ones(len(best.codes), int)
    return Design(history, steps, codes=best.codes, exponents=best.exponents, score=best.score)


def _attempt(link: Link, alphabet: Alphabet, strategy: Strategy) -> Attempt:
    model, size = link.model, strategy.usual.size
    distortion, ideal_link, ideal = _UNCANCELLED / (12 * size**2), None, None
    if not model.has_closed_forms:
        ideal_link = _with_distortion(link, distortion).trimmed(_LEAST_ERROR_COST)
        if model.objective != "max-min":  # the groups are evened out afterwards, which would upset equal rates
            ideal_link = replace(ideal_link, model=ideal_link.model._replace(groups=1))
        ideal = continuous.rough_point(ideal_link)
    with borrowed(Realtime, model, alphabet, size, distortion, ideal_link and ideal_link.model) as kernel:
        codes, exponents, rates, load, ceiling, served = kernel.solve(link, ideal_link, ideal)
    short = falls_short(model, ceiling, utility(model.objective, rates, link.weights), served, strategy.allowed_loss)
    if link.is_conditioned:
        return Attempt(codes, exponents, link.score(alphabet.whole(codes, exponents)), short)
    return Attempt(codes, exponents, Score(rates, load, utility(model.objective, rates, link.true_weights)), short)


def _with_distortion(link: Link, share: float) -> Link:
    """For design only: this share of the power is sent as white noise."""
    parts, model = link.channel.view(float), link.model
    gains = np.einsum("bsrm,bsrm->br", parts, parts) / (model.bundle * model.antennas)
    return link.with_noise(1 + share * gains[:, None])
