"""A result's weights as a radio must receive them."""

import warnings

import numpy as np

from .._alphabet import RADIO_BITS, BlockFloat
from .._checks import Array
from .._result import PrecodingResult


def wire_weights(result: PrecodingResult, index: tuple[int, ...]) -> tuple[int, Array, Array]:
    """The width, the mantissas (..., columns, antennas, 2) and the exponents of one part of a batch."""
    if not isinstance(result.quantizer, BlockFloat) or result.codes is None or result.exponents is None:
        raise ValueError("result is not in block floating point; precode with quantizer=qaware.BlockFloat(bits)")
    width, exponents = result.quantizer.bits, result.exponents[index]
    mantissas = result.quantizer.labels[result.codes[index]].swapaxes(-2, -3)
    # Results stored by release 0.1 have exponents up to 15 at any width.
    excess = exponents.max(initial=0) - (RADIO_BITS - width)
    if excess > 0:
        warnings.warn(
            f"result's exponents would overflow a radio's int16, so they are packed {excess} lower; "
            f"multiply result.scale by {2**excess}",
            stacklevel=4,
        )
        exponents = exponents - excess
        mantissas = np.rint(np.ldexp(mantissas, np.minimum(exponents, 0)[..., None, None])).astype(int)
    return width, mantissas, np.maximum(exponents, 0)
