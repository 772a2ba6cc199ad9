"""Interference pricing, the default method."""

import math
from dataclasses import replace

import numpy as np

from .._alphabet import Alphabet
from .._checks import Array
from .._downlink.pricing import Pricing
from .._model import Model
from .._numerics.spares import borrowed
from . import continuous, following, realtime, rounding
from .backoff import Attempt, back_off, falls_short
from .conditioning import true_history
from .effort import COARSE_LEVELS, Effort, Strategy, choose_strategy, least_error_cost, lightened
from .interface import Design, Link, Options

# Beams that keep less than this share after plain rounding are out of the heuristic's reach: it wins back about two
# thirds of the loss. It does better with fewer bits for each stream, and may be lucky with fewer antennas or users.
_ROUNDED_SHARE, _LEAST_BITS, _LEAST_ANTENNAS, _LEAST_USERS = 0.85, 2.0, 32, 4


def pricing(link: Link, given: Link, options: Options) -> Design:
    """Every effort begins with realtime's answer, and replaces it only by a better one."""
    if options.beams is not None:
        return following.follow(link, given, options)
    alphabet, model, count = options.alphabet, link.model, len(link.channel)
    may_go_on = options.effort in ("fast", "balanced") and _suits_going_on(model, alphabet)
    beams = np.empty((count, model.columns, model.antennas), complex) if may_go_on else None
    best = realtime.design(link, given, alphabet, beams)
    if options.effort == "realtime":
        return best.as_design(best.score.utility[:, None])
    strategy = choose_strategy(options.effort, alphabet.levels, model)
    history, is_warm = np.empty((count, strategy.usual.rounds)), np.zeros(count, bool)
    if beams is not None and (is_warm := _can_go_on(given, alphabet, best, beams)).any():
        rows = np.flatnonzero(is_warm)
        found, history[rows] = _from_beams(link[rows], given[rows], options, strategy.usual, beams[rows])
        best.keep_better(rows, found)
    if not is_warm.all():
        rows = np.flatnonzero(~is_warm)
        links = (link[rows], given[rows]) if is_warm.any() else (link, given)
        found, history[rows] = _from_scratch(*links, alphabet, strategy)
        best.keep_better(rows, found)
    steps = np.full(count, history.shape[1])
    return best.as_design(true_history(given, np.maximum.accumulate(history, -1), steps, best.score.utility))


def _suits_going_on(model: Model, alphabet: Alphabet) -> bool:
    """A flat channel is quick from scratch too. Max-min and coarse alphabets would lose up to 9%."""
    is_large = model.antennas >= _LEAST_ANTENNAS and model.users >= _LEAST_USERS
    return is_large and not model.is_flat and model.objective != "max-min" and alphabet.levels > COARSE_LEVELS


def _can_go_on(given: Link, alphabet: Alphabet, first: Attempt, beams: Array) -> Array:
    """Where realtime's beams are a sound start, and the heuristic has no chance."""
    plain = Attempt.of(given, alphabet, *rounding.rounded(alphabet, beams))
    is_sound = ~first.short & beams.any((1, 2)) & (first.score.rates.sum(-1) > _LEAST_BITS * given.model.columns)
    return is_sound & (plain.score.utility < _ROUNDED_SHARE * first.score.utility)


def _from_beams(link: Link, given: Link, options: Options, effort: Effort, beams: Array) -> tuple[Attempt, Array]:
    ideal, searched = (
        continuous.continued(link.trimmed(), beams),
        link.trimmed(least_error_cost(options.effort, link.model)),
    )
    codes, exponents, history = _run(searched, ideal, options.alphabet, lightened(effort) if link.errors else effort)
    return Attempt.of(given, options.alphabet, codes, exponents), history


def _from_scratch(link: Link, given: Link, alphabet: Alphabet, strategy: Strategy) -> tuple[Attempt, Array]:
    best, heuristic, history = _search(link, given, alphabet, strategy)
    if best.short.any():
        back_off(link, given, alphabet, best, lambda weaker, part: _search(weaker, part, alphabet, strategy)[0])
        best.keep_better(np.arange(len(history)), heuristic)
    return best, history


def _search(link: Link, given: Link, alphabet: Alphabet, strategy: Strategy) -> tuple[Attempt, Attempt, Array]:
    """The better of the search's answer and the heuristic's; the heuristic's; and the objective after each round."""
    link = link.trimmed()
    fixed_point = continuous.fixed_point(link)
    refined = rounding.refined(link, alphabet, fixed_point.beams)
    ideal = continuous.explored(link, fixed_point)
    codes, exponents = (np.empty_like(part) for part in refined)
    history = np.empty((len(codes), strategy.usual.rounds))
    crowded = np.zeros(len(codes), bool)
    if strategy.most_bits < math.inf:
        crowded = link.score(ideal.beams).rates.sum(-1) > strategy.most_bits
    for rows, effort in ((~crowded, strategy.usual), (crowded, strategy.crowded)):
        if rows.all():
            codes, exponents, history = _run(link, ideal, alphabet, effort)
        elif rows.any():
            codes[rows], exponents[rows], history[rows] = _run(link[rows], ideal[rows], alphabet, effort)
    short = falls_short(link.model, ideal.utility, history[:, -1], ideal.served_weight(link), strategy.allowed_loss)
    best, heuristic = (
        replace(Attempt.of(given, alphabet, codes, exponents), short=short),
        Attempt.of(given, alphabet, *refined),
    )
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
