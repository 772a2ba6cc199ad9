"""Pricing at little more than the cost of rounding. docs/realtime.md has the stages."""

from dataclasses import replace

import numpy as np

from .._alphabet import Alphabet
from .._numerics.spares import borrowed
from .._rates import Score, utility
from .._realtime.direct import Direct
from .._realtime.general import General
from . import continuous
from .backoff import Attempt, back_off, falls_short
from .effort import Strategy
from .interface import Design, Link

# Of the power of the rounding errors, the share that the general solver expects to reach each user despite the
# feedback. That gains 1% with nearly as many rows as antennas, and far more for the least rate of unequal users.
_UNCANCELLED = 0.03


def design(link: Link, alphabet: Alphabet, strategy: Strategy) -> Design:
    best = _attempt(link, alphabet, strategy)
    if best.short.any():
        back_off(link, alphabet, best, lambda weaker: _attempt(weaker, alphabet, strategy))
    history, steps = best.score.utility[:, None], np.ones(len(best.codes), int)
    return Design(history, steps, codes=best.codes, exponents=best.exponents, score=best.score)


def _attempt(link: Link, alphabet: Alphabet, strategy: Strategy) -> Attempt:
    model, size = link.model, strategy.usual.size
    if model.suits_wmmse and not continuous.is_crowded(model):
        with borrowed(Direct, model, alphabet, size) as direct:
            codes, exponents, rates, load, ceiling, served = direct.solve(link.channel, link.weights)
    else:
        ideal = continuous.rough_point(_with_distortion(link, _UNCANCELLED / (12 * size**2)))
        with borrowed(General, model, alphabet, size) as general:
            codes, exponents, rates, load = general.solve(link, ideal)
        ceiling, served = ideal.utility, ideal.served_weight(link)
    short = falls_short(model, ceiling, utility(model.objective, rates, link.weights), served, strategy.allowed_loss)
    if link.is_conditioned:
        return Attempt(codes, exponents, link.score(alphabet.whole(codes, exponents)), short)
    return Attempt(codes, exponents, Score(rates, load, utility(model.objective, rates, link.true_weights)), short)


def _with_distortion(link: Link, share: float) -> Link:
    """For design only: this share of the power is sent as white noise."""
    parts, model = link.channel.view(float), link.model
    noise = 1 + np.einsum("bsrm,bsrm->br", parts, parts) * (share / (model.bundle * model.antennas))
    channel = (parts * noise[:, None, :, None] ** -0.5).view(complex)
    return replace(link, channel=channel, errors=link.errors and link.errors.scaled(1 / noise[:, None]))
