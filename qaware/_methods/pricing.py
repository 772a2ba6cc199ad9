"""Interference pricing, the default method."""

import math

import numpy as np

from .._alphabet import Alphabet
from .._checks import Array
from .._downlink.pricing import Pricing
from .._numerics.spares import borrowed
from . import continuous, realtime, rounding
from .backoff import Attempt, back_off, falls_short
from .effort import Effort, Strategy, choose_strategy
from .interface import Design, Link, Options


def pricing(link: Link, options: Options) -> Design:
    alphabet, count = options.alphabet, len(link.channel)
    strategy = choose_strategy(options.effort, alphabet.levels, link.model)
    if options.effort == "realtime":
        best = realtime.design(link, alphabet, strategy)
        history, steps = best.score.utility[:, None], np.ones(count, int)
        return Design(history, steps, codes=best.codes, exponents=best.exponents, score=best.score)
    best, heuristic, history = _search(link, alphabet, strategy)
    if best.short.any():
        back_off(link, alphabet, best, lambda weaker: _search(weaker, alphabet, strategy)[0])
        best.keep_better(np.arange(count), heuristic)
    steps = np.full(count, history.shape[1])
    history = link.true_history(np.maximum.accumulate(history, -1), steps, best.score.utility)
    return Design(history, steps, codes=best.codes, exponents=best.exponents, score=best.score)


def _search(link: Link, alphabet: Alphabet, strategy: Strategy) -> tuple[Attempt, Attempt, Array]:
    """The better of the search's answer and the heuristic's; the heuristic's; and the objective after each round."""
    link = link.trimmed()
    fixed_point = continuous.fixed_point(link)
    refined = rounding.refined(link, alphabet, fixed_point.beams)
    ideal = continuous.explored(link, fixed_point)
    codes, exponents = (np.empty_like(part) for part in refined)
    history = np.empty((len(codes), strategy.usual.rounds))
    crowded = np.zeros(len(codes), bool)
    if strategy.most_bits < math.inf:
        crowded = link.as_designed().score(ideal.beams).rates.sum(-1) > strategy.most_bits
    for rows, effort in ((~crowded, strategy.usual), (crowded, strategy.crowded)):
        if rows.all():
            codes, exponents, history = _run(link, ideal, alphabet, effort)
        elif rows.any():
            codes[rows], exponents[rows], history[rows] = _run(link[rows], ideal[rows], alphabet, effort)
    short = falls_short(link.model, ideal.utility, history[:, -1], ideal.served_weight(link), strategy.allowed_loss)
    best = Attempt(codes, exponents, link.score(alphabet.whole(codes, exponents)), short)
    heuristic = Attempt(*refined, link.score(alphabet.whole(*refined)), short)
    best.keep_better(np.arange(len(codes)), heuristic)
    return best, heuristic, history


def _empty_codes(ideal: continuous.Ideal) -> tuple[Array, Array]:
    count, columns, antennas = ideal.beams.shape
    return np.empty((count, columns, 2 * antennas), np.intc), np.empty((count, columns), np.intc)


def _run(link: Link, ideal: continuous.Ideal, alphabet: Alphabet, effort: Effort) -> tuple[Array, Array, Array]:
    found = (*_empty_codes(ideal), np.empty((len(link.channel), effort.rounds)))
    with borrowed(Pricing, link.model, alphabet, effort) as kernel:
        kernel.solve(link, ideal, *found)
    return found
