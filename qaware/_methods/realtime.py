"""Pricing at little more than the cost of rounding. docs/realtime.md has the stages."""

from dataclasses import replace
from functools import partial

import numpy as np

from .._alphabet import Alphabet
from .._checks import Array
from .._numerics.spares import borrowed
from .._rates import Score, utility
from .._realtime.stages import Realtime
from . import continuous, rounding, slnr
from .backoff import Attempt, back_off, falls_short
from .effort import COARSE_LEVELS, Strategy, choose_strategy
from .interface import Link

# Feedback cannot cancel all rounding errors, so the beams expect this share of their power as noise. That gains 1% with
# nearly as many rows as antennas, and far more for the least rate of unequal users.
_UNCANCELLED = 0.03
# The general solver treats a direction of the error as white noise if it costs less than this. That loses 0.1% of the
# rate, and saves a fifth of the time.
_LEAST_ERROR_COST = 0.6
# A crowded array has no room to even out its power groups afterwards. It then keeps less than this of the objective.
_KEPT_BY_LEVELLING = 0.82
# At a low SNR, a coarse alphabet can lose few bits and yet keep less than this of the objective.
_KEPT_IF_COARSE = 0.7
# With fewer bits than this for each stream, leakage hardly matters, and a coarse alphabet may favour other beams.
_FEW_BITS = 1.0


def design(link: Link, given: Link, alphabet: Alphabet, beams: Array | None = None) -> Attempt:
    """One pass for each channel, and more for those on which it may have lost much.

    `beams` gets the first pass's beams before they were rounded, or zeros where they were not to be trusted.
    """
    strategy = choose_strategy("realtime", alphabet.levels, link.model)
    is_coarse, is_one_bit = alphabet.levels <= COARSE_LEVELS, alphabet.levels == 2
    best = _attempt(link, given, alphabet, strategy, retries=is_one_bit, beams=beams)
    if best.short.any():
        if is_coarse and not is_one_bit:
            rows = np.flatnonzero(best.short)
            best.keep_better(rows, _attempt(link[rows], given[rows], alphabet, strategy, retries=True))
        back_off(
            link, given, alphabet, best, partial(_attempt, alphabet=alphabet, strategy=strategy, retries=is_coarse)
        )
    if is_coarse:
        # Few labels give every beam much the same power, as the textbook's beams do.
        rows = np.flatnonzero(is_one_bit | (best.score.rates.sum(-1) < _FEW_BITS * link.model.columns))
        if len(rows):
            textbook = rounding.rounded(alphabet, slnr.best_ratios(link[rows]))
            best.keep_better(rows, Attempt.of(given[rows], alphabet, *textbook))
    return best


def _attempt(
    link: Link,
    given: Link,
    alphabet: Alphabet,
    strategy: Strategy,
    *,
    retries: bool,
    general: bool = False,
    beams: Array | None = None,
) -> Attempt:
    """With `general`, the general solver finds the beams and evens out their groups, whatever the conditions."""
    model, size = link.model, strategy.usual.size
    distortion, ideal_link, ideal = _UNCANCELLED / (12 * size**2), None, None
    # The groups are evened out afterwards, unless that would upset equal rates.
    is_levelled = model.groups > 1 and model.objective != "max-min" and not general
    if general or not model.has_closed_forms:
        ideal_link = _with_distortion(link, distortion).trimmed(_LEAST_ERROR_COST)
        if is_levelled:
            ideal_link = replace(ideal_link, model=ideal_link.model._replace(groups=1))
        ideal = continuous.rough_point(ideal_link)
    with borrowed(Realtime, model, alphabet, size, distortion, ideal_link and ideal_link.model, retries) as kernel:
        codes, exponents, rates, load, ceiling, served, doubtful = kernel.solve(link, ideal_link, ideal, beams)
    reached = utility(model.objective, rates, link.weights)
    if link.channel is not given.channel or link.errors is not given.errors:
        score = given.score(alphabet.whole(codes, exponents))
    else:
        score = Score(rates, load, utility(model.objective, rates, given.weights))
    attempt = Attempt(codes, exponents, score, falls_short(model, ceiling, reached, served, strategy.allowed_loss))
    if alphabet.levels <= COARSE_LEVELS:
        attempt.short |= reached < _KEPT_IF_COARSE * ceiling
    if is_levelled and alphabet.levels > 2:
        doubtful |= reached < _KEPT_BY_LEVELLING * ceiling
    if doubtful.any():
        rows = np.flatnonzero(doubtful)
        other = _attempt(link[rows], given[rows], alphabet, strategy, retries=retries, general=True)
        attempt.keep_better(rows, other)
        attempt.short[rows] |= other.short
        if beams is not None:
            beams[rows] = 0
    return attempt


def _with_distortion(link: Link, share: float) -> Link:
    """This share of the power is sent as white noise."""
    parts, model = link.channel.view(float), link.model
    gains = np.einsum("bsrm,bsrm->br", parts, parts) / (model.bundle * model.antennas)
    return link.with_noise(1 + share * gains[:, None])
