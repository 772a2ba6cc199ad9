"""Section Extension 1: one beam's weights."""

from .. import _checks
from .._checks import Array
from .._result import PrecodingResult, check_result, weights_shape
from ._weights import BLOCK_FLOAT, check_extension, from_bytes, read_compression, to_bytes, wire_weights

_MAX_BYTES = 255 * 4


def pack(result: PrecodingResult) -> list[bytes]:
    """One Section Extension 1 for each user, from the result for one channel with ``quantizer=BlockFloat(bits)``.

    The scale α is not on the wire. A radio reads a weight as ``quantized / 2**15``, so multiply the symbols by
    ``result.scale * 2**15``, and by `result.mixing` if there is one.

    Notes
    -----
    Fields start at the most significant bit. With their widths in bits, they are:

    - ef (1, written as 0) and extType (7), which is 1.
    - extLen (8), in 32-bit words with the header. So the limit is 1,020 bytes, or 4,064 / w antennas.
    - bfwIqWidth w (4; 0 means 16) and bfwCompMeth (4; 0 is none, and 1 is block floating point).
    - Only for method 1: reserved (4) and the exponent (4).
    - I0, Q0, I1, Q1, … (w each), and then zeros up to a multiple of 4 bytes.

    Examples
    --------
    >>> import qaware
    >>> H = qaware.channels.rayleigh(2, 8, rng=0)
    >>> result = qaware.precode(H, 0.01, quantizer=qaware.BlockFloat(4))
    >>> [len(extension) for extension in pack(result)]
    [12, 12]
    """
    check_result(result)
    if len(shape := weights_shape(result)) != 2:
        raise ValueError(
            f"result holds a batch of shape {shape[:-2]}; pack takes one channel's result, and pack_bundles a carrier's"
        )
    return pack_channel(result, ())


def pack_channel(result: PrecodingResult, index: tuple[int, ...]) -> list[bytes]:
    """`pack` for one channel of a batch."""
    width, columns, exponents = wire_weights(result, index)
    length = checked_length(columns.shape[1], width)
    extensions = []
    for mantissas, exponent in zip(columns, exponents, strict=True):
        header = bytes([1, length // 4, width % 16 << 4 | BLOCK_FLOAT, exponent])
        extensions.append((header + to_bytes(mantissas, width).tobytes()).ljust(length, b"\0"))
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
    data, antennas = check_extension(data, 1, 1, 4), _checks.integer("antennas", antennas, 1)
    width, method = read_compression(data[2])
    header, exponent = (4, data[3]) if method == BLOCK_FLOAT else (3, 0)
    length = checked_length(antennas, width, header)
    if length != len(data):
        raise ValueError(f"data has {len(data)} bytes, but antennas={antennas} at {width} bits make {length}")
    return from_bytes(data[header:], antennas, width, exponent)
