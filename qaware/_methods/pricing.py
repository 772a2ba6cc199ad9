"""Interference pricing, the default method: beams, prices, propose, select, fall back. `precode` then mixes.

A pass in passes.py takes the first four steps, at the settings that tuning.py has for the effort.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from . import fallbacks, passes
from .attempt import Attempt, Job
from .conditioning import true_history
from .effort import choose_strategy
from .interface import Design, Link, Options


def pricing(link: Link, given: Link, options: Options) -> Design:
    """Every effort begins with realtime's answer, and replaces it only by a better one."""
    alphabet, searches = options.alphabet, options.effort != "realtime"
    rounding, strategy = (choose_strategy(name, alphabet, link.model) for name in ("realtime", options.effort))
    if options.beams is not None:
        # The fallbacks would design other beams.
        return _as_design(given, passes.follow(Job(link, given, alphabet, strategy), options.beams))
    first_pass = passes.round_once if alphabet.point_set is None else passes.search_once
    best = _design(first_pass, Job(link, given, alphabet, rounding, keeps_beams=searches))
    if searches:
        found = _design(passes.search, Job(link, given, alphabet, strategy, start=best.beams))
        best.keep_better(np.arange(len(found.codes)), found)
        best.history = found.history
    return _as_design(given, best)


def _design(one_pass: Callable[[Job], Attempt], job: Job, last: int | None = None) -> Attempt:
    """A pass, and then its fallbacks before the `last`."""
    best = one_pass(job)
    for place, (fallback, follows) in enumerate(fallbacks.FALLBACKS[:last]):
        if one_pass in follows:
            for rows, other in fallback(job, best, partial(_design, one_pass, last=place)):
                best.keep_better(rows, other)
    return best


def _as_design(given: Link, best: Attempt) -> Design:
    history = best.score.utility[:, None]
    steps = np.full(len(history), 1 if best.history is None else best.history.shape[1])
    if best.history is not None:
        history = true_history(given, np.maximum.accumulate(best.history, -1), steps, best.score.utility)
    return Design(history, steps, codes=best.codes, exponents=best.exponents, score=best.score)
