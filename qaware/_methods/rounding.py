"""Methods that round a continuous precoder."""

import numpy as np

from .._alphabet import Alphabet
from .._checks import Array
from .._downlink.refine import refine
from . import continuous
from .interface import Design, Link, Options


def rounded(alphabet: Alphabet, beams: Array) -> tuple[Array, Array]:
    """Codes and exponents. If every entry would round to zero, the largest takes the first label beyond."""
    exponents = alphabet.fit(beams)
    codes = alphabet.nearest(beams, exponents)
    for b in np.flatnonzero((codes == alphabet.zero).all((-2, -1))):
        parts = beams[b].view(float)
        largest = np.unravel_index(np.argmax(np.abs(parts)), parts.shape)
        codes[b][largest] += 1 if parts[largest] > 0 else -1
    return codes, exponents


def refined(link: Link, alphabet: Alphabet, beams: Array) -> tuple[Array, Array]:
    codes, exponents = rounded(alphabet, beams)
    ideal = alphabet.locate(beams, exponents)
    refine(link.channel, link.weights, ideal, alphabet.steps(exponents), alphabet.zero, alphabet.levels, codes)
    return codes, exponents


def wiener(link: Link, options: Options) -> Design:
    codes, exponents = rounded(options.alphabet, continuous.wiener_filter(link.channel))
    return Design(np.empty((len(codes), 0)), np.zeros(len(codes), np.intc), codes=codes, exponents=exponents)


def unaware(link: Link, options: Options) -> Design:
    beams, history, steps = continuous.solve(link, options)
    codes, exponents = rounded(options.alphabet, beams)
    return Design(history, steps, codes=codes, exponents=exponents)


def heuristic(link: Link, options: Options) -> Design:
    beams, history, steps = continuous.solve(link, options)
    codes, exponents = refined(link, options.alphabet, beams)
    return Design(history, steps, codes=codes, exponents=exponents)
