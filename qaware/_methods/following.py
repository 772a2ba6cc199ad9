"""Pricing for given beams, which it only puts on the alphabet. docs/beams.md has the method."""

import functools
from typing import NamedTuple

import numpy as np

from .._following.follower import Follower
from .._model import Model
from .._numerics.spares import borrowed
from .._rates import Score, utility
from .conditioning import for_every_user
from .effort import Effort, choose_strategy
from .interface import Design, Link, Options

# The most scales at which each effort searches. Three gain up to 1.5% over one.
_TRIES = {"fast": 1, "balanced": 3, "best": 5}
# Realtime's `Effort.residue`. Its own errors leak far more, and a smaller value gains 0.1%.
_ROUGH = 2


class Care(NamedTuple):
    """What the kernel is given."""

    rounding_size: float  # of the typical beam, as `Effort.size`
    residue: float = _ROUGH
    search: Effort | None = None
    tries: int = 0


def follow(link: Link, given: Link, options: Options) -> Design:
    alphabet, link = options.alphabet, for_every_user(link, given)
    model, care = _choose_care(options.effort, alphabet.levels, link.model)
    assert options.beams is not None
    with borrowed(Follower, model, alphabet, care) as kernel:
        codes, exponents, rates, load = kernel.solve(link, options.beams)
    if link.channel is given.channel and link.errors is given.errors:
        score = Score(rates, load, utility(given.model.objective, rates, given.weights))
    else:
        score = given.score(alphabet.whole(codes, exponents))
    return Design(score.utility[:, None], np.ones(len(codes), np.intc), codes=codes, exponents=exponents, score=score)


@functools.lru_cache(maxsize=64)
def _choose_care(effort: str, levels: int, model: Model) -> tuple[Model, Care]:
    model = model._replace(objective="sum-rate")  # the objective only scores the answer
    size = choose_strategy("realtime", levels, model).usual.size
    if effort == "realtime":
        return model, Care(size)
    search = choose_strategy(effort, levels, model).usual
    return model, Care(size, search.residue, search, _TRIES[effort])
