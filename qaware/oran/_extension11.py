"""Section Extension 11: one column's weights for each bundle of PRBs."""

import struct

import numpy as np

from .. import _checks
from .._checks import Array
from .._result import PrecodingResult, check_result, weights_shape
from ._weights import BLOCK_FLOAT, check_extension, from_bytes, read_compression, to_bytes, wire_weights

MAX_PRBS_PER_BUNDLE, MAX_BEAM = 255, 2**15 - 1
_HEADER_BYTES, _MAX_BYTES = 6, 4 * (2**16 - 1)


def pack_bundles(result: PrecodingResult, *, prbs_per_bundle: int, first_beam: int = 1) -> list[bytes]:
    """One Section Extension 11 for each column, from one carrier's result with ``quantizer=BlockFloat(bits)``.

    The scale α is not on the wire: multiply each bundle's symbols by its ``result.scale * 2**15``, and by
    `result.mixing` if there is one.

    Parameters
    ----------
    result : PrecodingResult
        With `quantized` of shape (bundles, M, columns).
    prbs_per_bundle : int
        1 to 255.
    first_beam : int
        Bundle b of column k gets the beam ID ``first_beam + k * bundles + b``, which must stay below 32,768.

    Notes
    -----
    Fields start at the most significant bit. With their widths in bits, they are:

    - ef (1, written as 0) and extType (7), which is 11.
    - extLen (16), in 32-bit words with the header and the padding.
    - disableBFWs (1), RAD (1) and bundleOffset (6), all written as 0.
    - numBundPrb (8), from 1 to 255.
    - bfwIqWidth (4) and bfwCompMeth (4).
    - For each bundle, even a short last one: for method 1, reserved (4) and the exponent (4). Then contInd (1, written
      as 0) and beamId (15). Then I0, Q0, I1, … up to a whole byte.
    - Zeros up to a multiple of 4 bytes.

    Examples
    --------
    >>> import qaware
    >>> H = qaware.channels.multipath(2, 2, 4, 24, rng=0)
    >>> result = qaware.precode(H, 0.01, bundle=8, quantizer=qaware.BlockFloat(3))
    >>> [len(extension) for extension in pack_bundles(result, prbs_per_bundle=2)]
    [36, 36]
    """
    check_result(result)
    if len(shape := weights_shape(result)) != 3 or not shape[0]:
        raise ValueError(
            f"result has matrices of shape {shape}; pack_bundles takes one carrier's, of shape "
            "(bundles, antennas, columns)"
        )
    prbs = _checks.integer("prbs_per_bundle", prbs_per_bundle, 1, MAX_PRBS_PER_BUNDLE)
    width, columns = bundle_records(result, (), first_beam)
    return [extension(records, width, prbs) for records in columns]


def check_beams(first_beam: int, bundles: int, columns: int) -> int:
    first = _checks.integer("first_beam", first_beam, 0, MAX_BEAM)
    if first + bundles * columns - 1 > MAX_BEAM:
        raise ValueError(
            f"{bundles} bundles of {columns} columns from first_beam={first} need beam IDs up to "
            f"{first + bundles * columns - 1}; the field ends at {MAX_BEAM}"
        )
    return first


def bundle_records(result: PrecodingResult, index: tuple[int, ...], first_beam: int) -> tuple[int, Array]:
    """The width, and the records (columns, bundles, bytes) of one carrier of a batch."""
    width, mantissas, exponents = wire_weights(result, index)
    bundles, columns = exponents.shape
    beams = check_beams(first_beam, bundles, columns) + np.arange(columns * bundles).reshape(columns, bundles)
    headers = np.stack([exponents.T, *divmod(beams, 256)], -1).astype(np.uint8)
    return width, np.concatenate([headers, to_bytes(mantissas, width).swapaxes(0, 1)], -1)


def record_length(antennas: int, width: int, method: int = BLOCK_FLOAT) -> int:
    return (3 if method == BLOCK_FLOAT else 2) + -(-2 * antennas * width // 8)


def extension_length(bundles: int, record: int) -> int:
    return -(-(_HEADER_BYTES + bundles * record) // 4) * 4


def extension(records: Array, width: int, prbs_per_bundle: int) -> bytes:
    length = extension_length(len(records), len(records[0]))
    if length > _MAX_BYTES:
        raise ValueError(
            f"{len(records)} bundles need {length:,} bytes, but one extension holds at most {_MAX_BYTES:,}"
        )
    header = struct.pack(">BHBBB", 11, length // 4, 0, prbs_per_bundle, width % 16 << 4 | BLOCK_FLOAT)
    return (header + records.tobytes()).ljust(length, b"\0")


def unpack_bundles(data: bytes, antennas: int, bundles: int) -> Array:
    """The weights in one Section Extension 11: mantissas times 2^exponent, like ``result.quantized[..., k]``.

    Parameters
    ----------
    data : bytes
        Exactly one extension, in block floating point or uncompressed.
    antennas, bundles : int
        The extension carries neither. A section of n PRBs has ``ceil(n / numBundPrb)`` bundles.

    Returns
    -------
    ndarray of complex, shape (bundles, antennas)

    Examples
    --------
    >>> data = bytes.fromhex("0b 0005 00 02 31  05 0001 8f83c0  06 0002 29cbb8  0000")
    >>> unpack_bundles(data, 4, 2)[0] / 32
    array([-4.+3.j, -1.+0.j,  1.-1.j,  0.+0.j])
    """
    data = check_extension(data, 11, 2, 8)
    antennas, bundles = _checks.integer("antennas", antennas, 1), _checks.integer("bundles", bundles, 1)
    if data[3] & 0x80:
        raise ValueError("data has disableBFWs set, so it holds beam IDs and no weights")
    if data[4] == 0:
        raise ValueError("data has numBundPrb 0, and a bundle has at least one PRB")
    width, method = read_compression(data[5])
    size = record_length(antennas, width, method)
    if (length := extension_length(bundles, size)) != len(data):
        raise ValueError(
            f"data has {len(data)} bytes, but bundles={bundles} of antennas={antennas} at {width} bits make {length}"
        )
    if any(data[_HEADER_BYTES + bundles * size :]):
        raise ValueError(f"data has bits set in its padding; does it hold more than bundles={bundles}?")
    records = (data[start : start + size] for start in range(_HEADER_BYTES, _HEADER_BYTES + bundles * size, size))
    if method == BLOCK_FLOAT:
        return np.array([from_bytes(record[3:], antennas, width, record[0]) for record in records])
    return np.array([from_bytes(record[2:], antennas, width, 0) for record in records])
