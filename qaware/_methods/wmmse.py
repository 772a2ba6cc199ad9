"""The paper's quantization-aware WMMSE loop, and the methods that differ only in how they search."""

from collections.abc import Callable

import numpy as np

from .._checks import Array
from .continuous import initial_beams, mmse_receivers, wmmse_step
from .interface import Design, Link, Options
from .rounding import rounded
from .subproblem import PropagationSearch, Search, SphereSearch, Subproblem, bisect_multiplier, weighted_mse

ITERATIONS = 10

# Solves the subproblems of one channel: returns codes, exponents and whether a search has run out of budget.
Solver = Callable[[Subproblem], tuple[Array, Array, bool]]


def iterate(link: Link, options: Options, new_solver: Callable[[], Solver], *, only_last: bool = False) -> Design:
    """Run the loop on each channel. It is not monotone, so the best iterate is kept."""
    alphabet, iterations = options.alphabet, options.iterations or ITERATIONS
    starts = initial_beams(link, options.init)
    best_codes, best_exponents = rounded(alphabet, starts)
    history = np.zeros((len(starts), iterations))
    steps, truncated = np.zeros(len(starts), np.intc), np.zeros(len(starts), bool)
    for b, beams in enumerate(starts):
        channel, solve, best = link[b], new_solver(), 0.0
        for step in range(iterations):
            previous = beams
            quantized = step == iterations - 1 or not only_last
            if quantized:
                gains, mse_weights = mmse_receivers(channel, beams)
                codes, exponents, truncated[b] = solve(weighted_mse(channel.channel, gains, mse_weights))
                beams = alphabet.beams(codes, exponents)
            else:
                beams = wmmse_step(channel, beams)
            history[b, step], steps[b] = channel.rate(beams), step + 1
            if quantized and history[b, step] > best:
                best, best_codes[b], best_exponents[b] = history[b, step], codes, exponents
            if quantized and np.array_equal(beams, previous):
                break
    history = history[:, : steps.max()].copy()
    return Design(history, steps, codes=best_codes, exponents=best_exponents, truncated=truncated)


def _bisecting(search: Search, options: Options) -> Solver:
    return lambda problem: (*bisect_multiplier(problem, search, options.alphabet), search.truncated)


def sphere_decoded(link: Link, options: Options, *, only_last: bool = False) -> Design:
    _, users, antennas = link.channel.shape

    def new_solver() -> Solver:
        return _bisecting(SphereSearch(options.alphabet, users, antennas, options.max_nodes), options)

    return iterate(link, options, new_solver, only_last=only_last)


def half_aware(link: Link, options: Options) -> Design:
    return sphere_decoded(link, options, only_last=True)


def propagated(link: Link, options: Options) -> Design:
    _, users, antennas = link.channel.shape
    return iterate(link, options, lambda: _bisecting(PropagationSearch(options.alphabet, users, antennas), options))
