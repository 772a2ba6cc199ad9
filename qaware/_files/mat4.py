"""MATLAB's version 4 files, which have no signature."""

import math
import struct
from pathlib import Path

from .tree import Contents, Node, Struct, Variable

_HEADER_BYTES, _LONGEST_NAME = 20, 256
_ITEM_BYTES = (8, 4, 4, 2, 2, 1)


def has_header(start: bytes) -> bool:
    return any(_variable_bytes(start, order) for order in "<>")


def _variable_bytes(header: bytes, order: str) -> int:
    """The length of the variable that starts like this, or 0 if none does."""
    if len(header) < _HEADER_BYTES:
        return 0
    kind, rows, columns, is_complex, name = struct.unpack_from(order + "5I", header)
    machine, precision, content = kind // 100, kind // 10 % 10, kind % 10
    if machine != (0 if order == "<" else 10) or precision >= len(_ITEM_BYTES) or content > 2:
        return 0
    if is_complex > 1 or not 1 <= name <= _LONGEST_NAME:
        return 0
    return _HEADER_BYTES + name + math.prod((rows, columns, 1 + is_complex, _ITEM_BYTES[precision]))


def open_file(path: Path) -> Contents:
    from scipy.io import loadmat, whosmat

    # SciPy allocates whatever a header claims, so the lengths must add up first.
    position, size = 0, path.stat().st_size
    with path.open("rb") as stream:
        while position < size:
            stream.seek(position)
            header = stream.read(_HEADER_BYTES)
            length = _variable_bytes(header, "<") or _variable_bytes(header, ">")
            if not 0 < length <= size - position:
                raise ValueError(f"it is damaged or truncated: the variable at byte {position} declares too much")
            position += length

    def node(name: str, shape: tuple[int, ...], kind: str) -> Node:
        if kind != "double":
            return kind
        return Variable(shape, lambda index: loadmat(str(path), appendmat=False, variable_names=[name])[name][index])

    found = whosmat(str(path), appendmat=False)
    return Contents("MATLAB v4", Struct.of({entry[0]: node(*entry) for entry in found}), drops_axes=True)
