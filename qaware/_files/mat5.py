"""Checks on the structure of a MATLAB v5 file, ahead of SciPy's reader.

SciPy trusts the type and size tags: a damaged one crashes the interpreter, or allocates whatever it claims.
"""

import struct
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import IO

_MATRIX, _COMPRESSED, _COMPLEX_FLAG = 14, 15, 0x800
_ITEM_BYTES = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 4, 9: 8, 12: 8, 13: 8}
_BLOCK = 2**20


def _byte_order(stream: IO[bytes]) -> str:
    stream.seek(126)
    return "<" if stream.read(2) == b"IM" else ">"


def variable_offsets(path: Path) -> list[int]:
    """Where each variable starts; raises if the last does not end with the file."""
    size, offsets, position = path.stat().st_size, [], 128
    with path.open("rb") as stream:
        order = _byte_order(stream)
        while position + 8 <= size:
            stream.seek(position)
            kind, length = struct.unpack(order + "II", stream.read(8))
            if kind not in (_MATRIX, _COMPRESSED):
                raise ValueError(f"it is damaged: no variable starts at byte {position}")
            offsets.append(position)
            position += 8 + length
    if position != size:
        raise ValueError(f"it is truncated: a variable runs past its end at byte {size:,}")
    return offsets


def _inflating(stream: IO[bytes]) -> Callable[[int], bytes]:
    inflater = zlib.decompressobj()

    def read(count: int) -> bytes:
        data = b""
        while len(data) < count and not inflater.eof and (packed := inflater.unconsumed_tail or stream.read(_BLOCK)):
            data += inflater.decompress(packed, count - len(data))
        return data

    return read


def check_numbers(path: Path, offset: int) -> None:
    """Raise unless the numeric variable at `offset` holds exactly the numbers its shape calls for."""
    with path.open("rb") as stream:
        order = _byte_order(stream)
        stream.seek(offset)
        read: Callable[[int], bytes] = stream.read
        if struct.unpack(order + "II", read(8))[0] == _COMPRESSED:
            read = _inflating(stream)
            read(8)

        def element() -> tuple[int, int, bytes]:
            """Type, length in bytes and first block of the next element."""
            kind, payload = struct.unpack(order + "I4s", read(8))
            if kind >> 16:
                return kind & 0xFFFF, kind >> 16, payload
            (length,) = struct.unpack(order + "I", payload)
            first = data = read(min(length + -length % 8, _BLOCK))
            left = length + -length % 8 - len(first)
            while left and data:
                data = read(min(left, _BLOCK))
                left -= len(data)
            if left >= 8:
                raise ValueError("it is truncated: a variable holds less than it declares")
            return kind, length, first

        flags = struct.unpack_from(order + "I", element()[2])[0]
        _, length, dimensions = element()
        count = 1
        for extent in struct.unpack_from(f"{order}{length // 4}i", dimensions):
            count *= extent
        element()  # the name
        for _ in range(2 if flags & _COMPLEX_FLAG else 1):
            kind, length, _ = element()
            if kind not in _ITEM_BYTES or length != count * _ITEM_BYTES[kind]:
                raise ValueError("it is damaged: a variable's numbers do not match its declared shape")
