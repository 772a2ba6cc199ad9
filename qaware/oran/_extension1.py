"""Section Extension 1: one beam's weights."""

import numpy as np

from .. import _checks
from .._checks import Array
from .._result import PrecodingResult
from ._weights import wire_weights

_MAX_BYTES = 255 * 4
_UNCOMPRESSED, _BLOCK_FLOAT = 0, 1


def pack(result: PrecodingResult) -> list[bytes]:
    """One Section Extension 1 for each user, from the result for one channel with ``quantizer=BlockFloat(bits)``.

    The scale α is not on the wire. A radio reads a weight as ``quantized / 2**15``, so multiply the symbols by
    ``result.scale * 2**15``.

    Examples
    --------
    >>> import qaware
    >>> result = qaware.precode(qaware.channels.rayleigh(2, 8, rng=0), 0.01, quantizer=qaware.BlockFloat(4))
    >>> [len(extension) for extension in pack(result)]
    [12, 12]
    """
    if not isinstance(result, PrecodingResult):
        raise TypeError(f"result must come from qaware.precode, not be {type(result).__name__}")
    if result.matrix.ndim != 2:
        raise ValueError(f"result holds a batch of shape {result.matrix.shape[:-2]}; pack takes one channel's result")
    return pack_channel(result, ())


def pack_channel(result: PrecodingResult, index: tuple[int, ...]) -> list[bytes]:
    """`pack` for one channel of a batch."""
    width, columns, exponents = wire_weights(result, index)
    length = checked_length(columns.shape[1], width)
    extensions = []
    for mantissas, exponent in zip(columns, exponents, strict=True):
        bits = mantissas.reshape(-1, 1) >> np.arange(width - 1, -1, -1) & 1
        header = bytes([1, length // 4, width % 16 << 4 | _BLOCK_FLOAT, exponent])
        extensions.append((header + np.packbits(bits).tobytes()).ljust(length, b"\0"))
    return extensions


def checked_length(antennas: int, width: int, header: int = 4) -> int:
    length = -(-(8 * header + 2 * antennas * width) // 32) * 4
    if length > _MAX_BYTES:
        raise ValueError(
            f"{antennas} antennas at {width} bits need {length} bytes, but one extension holds at most "
            f"{_MAX_BYTES}, which is {(_MAX_BYTES - header) * 4 // width} antennas"
        )
    return length


def unpack(data: bytes, antennas: int) -> Array:
    """The weights in one Section Extension 1: mantissas times 2^exponent, like a column of ``result.quantized``.

    Parameters
    ----------
    data : bytes
        Exactly one extension, in block floating point or uncompressed.
    antennas : int
        The number of weights, which the extension does not carry.

    Returns
    -------
    ndarray of complex, shape (antennas,)

    Examples
    --------
    >>> unpack(bytes.fromhex("01 02 31 05 8f 83 c0 00"), 4) / 32
    array([-4.+3.j, -1.+0.j,  1.-1.j,  0.+0.j])
    """
    if not isinstance(data, bytes | bytearray | memoryview):
        raise TypeError(f"data must be bytes, not {type(data).__name__}")
    data, antennas = bytes(data), _checks.integer("antennas", antennas, 1)
    if len(data) < 4:
        raise ValueError(f"data is truncated: {len(data)} bytes, and an extension has at least 4")
    if data[0] & 0x7F != 1:
        raise ValueError(f"data has extType {data[0] & 0x7F}; beamforming weights are type 1")
    if len(data) != 4 * data[1]:
        cause = "truncated" if len(data) < 4 * data[1] else "too long"
        raise ValueError(f"data is {cause}: {len(data)} bytes, but its extLen says {4 * data[1]}")
    width, method = data[2] >> 4 or 16, data[2] & 15
    if method not in (_UNCOMPRESSED, _BLOCK_FLOAT):
        raise ValueError(f"data uses compression method {method}; only 0 (none) and 1 (block floating point) are read")
    header, exponent = (4, data[3]) if method == _BLOCK_FLOAT else (3, 0)
    if exponent > 15:
        raise ValueError("data has reserved bits set beside its exponent")
    length = checked_length(antennas, width, header)
    if length != len(data):
        raise ValueError(f"data has {len(data)} bytes, but antennas={antennas} at {width} bits make {length}")
    bits, padding = np.split(np.unpackbits(np.frombuffer(data[header:], np.uint8)), [2 * antennas * width])
    if padding.any():
        raise ValueError(f"data has bits set in its padding; does it hold more weights than antennas={antennas}?")
    places = 2.0 ** np.arange(width - 1, -1, -1)
    places[0] *= -1
    return np.ldexp(bits.reshape(-1, width) @ places, exponent).view(complex)
