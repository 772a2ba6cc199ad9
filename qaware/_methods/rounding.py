"""Methods that round a continuous precoder."""

import numpy as np

from .._alphabet import Alphabet
from .._checks import Array
from .._downlink.refine import Refinement
from .._numerics.spares import borrowed
from . import continuous, linear, slnr
from .interface import Design, Link, Options


def rounded(alphabet: Alphabet, beams: Array) -> tuple[Array, Array]:
    """Codes and exponents. If every entry would round to zero, the largest takes the first label beyond."""
    exponents = alphabet.fit(beams)
    codes = alphabet.nearest(beams, exponents)
    if alphabet.has_zero:
        alphabet.switch_on(codes, beams)
    return codes, exponents


def refined(link: Link, alphabet: Alphabet, beams: Array, *, keeps_zeros: bool = False) -> tuple[Array, Array]:
    codes, exponents = rounded(alphabet, beams)
    with borrowed(Refinement, link.model, alphabet) as kernel:
        kernel.solve(link, alphabet.locate(beams, exponents), alphabet.steps(exponents), codes, keeps_zeros)
    return codes, exponents


def _without_iterations(alphabet: Alphabet, beams: Array) -> Design:
    codes, exponents = rounded(alphabet, beams)
    return Design(np.empty((len(codes), 0)), np.zeros(len(codes), np.intc), codes=codes, exponents=exponents)


def wiener(link: Link, given: Link, options: Options) -> Design:
    return _without_iterations(options.alphabet, linear.wiener_filter(link))


def zero_forcing(link: Link, given: Link, options: Options) -> Design:
    return _without_iterations(options.alphabet, linear.zero_forcing(link))


def eigen_zero_forcing(link: Link, given: Link, options: Options) -> Design:
    return zero_forcing(linear.principal(link), given, options)


def leakage(link: Link, given: Link, options: Options) -> Design:
    return _without_iterations(options.alphabet, slnr.best_ratios(link))


def unaware(link: Link, given: Link, options: Options) -> Design:
    ideal = continuous.converge(link, given, options)
    assert ideal.beams is not None
    codes, exponents = rounded(options.alphabet, ideal.beams)
    return Design(ideal.history, ideal.iterations, codes=codes, exponents=exponents)


def heuristic(link: Link, given: Link, options: Options) -> Design:
    ideal = continuous.converge(link, given, options)
    assert ideal.beams is not None
    keeps_zeros = options.beams is not None and options.alphabet.has_zero
    codes, exponents = refined(link.trimmed(), options.alphabet, ideal.beams, keeps_zeros=keeps_zeros)
    return Design(ideal.history, ideal.iterations, codes=codes, exponents=exponents)
