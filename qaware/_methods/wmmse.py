"""The paper's quantization-aware WMMSE loop, and the methods that differ only in how they solve its subproblem."""

from collections.abc import Callable, Iterator

import numpy as np

from .._alphabet import Alphabet
from .._checks import Array
from .continuous import initial_beams
from .interface import Design, Link, Options
from .linear import mmse_receivers, wmmse_step
from .rounding import rounded
from .subproblem import (
    Bisection,
    Precoder,
    PropagationSearch,
    SphereSearch,
    Subproblem,
    count_rows,
    node_budget,
    weighted_mse,
)

ITERATIONS = 10
# A few searches may run out of nodes with no loss of rate. More than this share gets a warning.
_STARVED_SHARE = 0.5


def wmmse(
    link: Link, beams: Array, solve: Callable[[Subproblem], Precoder], alphabet: Alphabet, iterations: int
) -> Iterator[Precoder]:
    """The paper's loop on a batch of one channel. It ends early at a fixed point."""
    for _ in range(iterations):
        gains, mse_weights = mmse_receivers(link, beams)
        subproblem = weighted_mse(link.channel, gains, mse_weights)
        precoder = solve(subproblem)
        yield precoder
        previous, beams = beams, alphabet.beams(*precoder)[None]
        if np.array_equal(beams, previous):
            return


def best_iterate(
    link: Link, given: Link, options: Options, solve: Callable[[Subproblem], Precoder], *, continuous: int = 0
) -> Design:
    """Run the loop, the first `continuous` iterations with no quantizer.

    The loop is not monotone, so the best iterate is kept.
    """
    alphabet, starts = options.alphabet, initial_beams(link, options.init)
    beams, history = starts, []
    for _ in range(continuous):
        beams = wmmse_step(link, beams)
        history.append(given.score(beams).utility[0])
    iterates = list(wmmse(link, beams, solve, alphabet, count_iterations(options) - continuous))
    rates = (
        given[np.zeros(len(iterates), int)]
        .score(np.array([alphabet.beams(*found) for found in iterates]))
        .utility.tolist()
    )
    if max(rates) > 0:
        codes, exponents = (part[None] for part in iterates[np.argmax(rates)])
    else:  # the iterates may all be zero, which cannot be scaled to full power
        codes, exponents = rounded(alphabet, starts)
    history += rates
    return Design(np.array([history]), np.array([len(history)]), codes=codes, exponents=exponents)


def count_iterations(options: Options) -> int:
    return options.iterations or ITERATIONS


def sphere_decoded(link: Link, given: Link, options: Options, *, continuous: int = 0) -> Design:
    search = SphereSearch(options.alphabet, count_rows(link.model), link.model.antennas, options.max_nodes)
    design = best_iterate(link, given, options, Bisection(search), continuous=continuous)
    design.truncated, design.starved = search.truncated, search.failures > _STARVED_SHARE * search.searches
    return design


def describe_starving(options: Options) -> str:
    budget = node_budget(options.alphabet, options.max_nodes)
    return (
        f"on some channels, most sphere searches stopped at max_nodes={budget:,}, so their answers may be poor. "
        "Raise max_nodes, or use the default method"
    )


def half_aware(link: Link, given: Link, options: Options) -> Design:
    return sphere_decoded(link, given, options, continuous=count_iterations(options) - 1)


def propagated(link: Link, given: Link, options: Options) -> Design:
    search = PropagationSearch(options.alphabet, count_rows(link.model), link.model.antennas)
    return best_iterate(link, given, options, Bisection(search))
