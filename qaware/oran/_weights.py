"""What both extensions share: a result's weights as a radio must receive them, and their bits."""

import functools
import warnings
from typing import Any

import numpy as np

from .._alphabet import RADIO_BITS, BlockFloat
from .._checks import Array
from .._constellation import Constellation
from .._result import PrecodingResult

UNCOMPRESSED, BLOCK_FLOAT = 0, 1


def refuse_points(quantizer: object) -> None:
    if isinstance(quantizer, Constellation):
        raise ValueError(
            "O-RAN messages carry block floating point, and cannot carry the labels of a Constellation. Save the "
            "result as .npz or .mat, or precode with quantizer=qaware.BlockFloat(bits)"
        )


def wire_weights(result: PrecodingResult, index: tuple[int, ...]) -> tuple[int, Array, Array]:
    """The width, the mantissas (..., columns, antennas, 2) and the exponents of one part of a batch."""
    refuse_points(result.quantizer)
    if not isinstance(result.quantizer, BlockFloat) or result.codes is None or result.exponents is None:
        raise ValueError("result is not in block floating point; precode with quantizer=qaware.BlockFloat(bits)")
    width, exponents = result.quantizer.bits, result.exponents[index]
    mantissas = (result.codes[index] - result.quantizer.levels // 2).swapaxes(-2, -3)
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


def to_bytes(mantissas: Array, width: int) -> Array:
    """Each beam's mantissas (..., antennas, 2) as I0, Q0, I1, … in two's complement, padded to a whole byte."""
    bits = _bits(width).take(mantissas, 0)
    return np.packbits(bits.reshape(*mantissas.shape[:-2], -1), -1)


@functools.cache
def _bits(width: int) -> Array:
    """Those of every mantissa. Negative ones count from the end, as NumPy's indices do."""
    return (np.arange(2**width)[:, None] >> np.arange(width - 1, -1, -1) & 1).astype(np.uint8)


def from_bytes(data: bytes, antennas: int, width: int, exponent: int) -> Array:
    """The weights at the start of `data`, whose rest is padding. `exponent` is its whole byte."""
    if exponent > 15:
        raise ValueError("data has reserved bits set beside its exponent")
    bits, padding = np.split(np.unpackbits(np.frombuffer(data, np.uint8)), [2 * antennas * width])
    if padding.any():
        raise ValueError(f"data has bits set in its padding; does it hold more weights than antennas={antennas}?")
    places = 2.0 ** np.arange(width - 1, -1, -1)
    places[0] *= -1
    return np.ldexp(bits.reshape(-1, width) @ places, exponent).view(complex)


def check_extension(data: Any, kind: int, length_bytes: int, shortest: int) -> bytes:
    """`data` as bytes, if it is exactly one extension of this type."""
    if not isinstance(data, bytes | bytearray | memoryview):
        raise TypeError(f"data must be bytes, not {type(data).__name__}")
    data = bytes(data)
    if data and data[0] & 0x7F != kind:
        raise ValueError(f"data has extType {data[0] & 0x7F}; unpack reads type 1, and unpack_bundles type 11")
    if len(data) < shortest:
        raise ValueError(f"data is truncated: {len(data)} bytes, and this extension has at least {shortest}")
    length = 4 * int.from_bytes(data[1 : 1 + length_bytes], "big")
    if len(data) != length:
        cause = "truncated" if len(data) < length else "too long"
        raise ValueError(f"data is {cause}: {len(data)} bytes, but its extLen says {length}")
    return data


def read_compression(header: int) -> tuple[int, int]:
    """The width and the method in a bfwCompHdr."""
    width, method = header >> 4 or 16, header & 15
    if method not in (UNCOMPRESSED, BLOCK_FLOAT):
        raise ValueError(f"data uses compression method {method}; only 0 (none) and 1 (block floating point) are read")
    return width, method
