"""MATLAB's version 5 to 7 files, with structs and cells at any depth.

SciPy's reader trusts the type and size tags, so a damaged one crashes the interpreter or allocates whatever it claims.
It also fails on a file that holds a string or an object, and loads a whole nest to reach one array.
"""

import functools
import io
import math
import struct
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from .._checks import Array
from .tree import BEST_COMPRESSION, MAX_ELEMENTS, Cell, Contents, Index, Node, Struct, Variable, joined

_HEADER_BYTES, _MATRIX, _COMPRESSED = 128, 14, 15
_STORED_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_CELL, _STRUCT, _OPAQUE, _NUMBERS = 1, 2, 17, range(6, 16)
_OTHER_CLASSES = {3: "object", 4: "char", 5: "sparse", 16: "function"}
_LOGICAL_FLAG, _COMPLEX_FLAG = 0x200, 0x800
# Sizes in bytes. The first holds any array's flags, shape and name. Inflated data larger than the last goes to a
# temporary file.
_HEAD_BYTES, _BLOCK, _IN_MEMORY = 2**10, 2**20, 2**26


class Element(NamedTuple):
    """A tagged part of a stream: its type, where its data lies, and where the next one starts."""

    stream: IO[bytes]
    order: str
    kind: int
    start: int
    length: int
    after: int

    def data(self, most: int = 2**32) -> bytes:
        self.stream.seek(self.start)
        data = self.stream.read(min(self.length, most))
        if len(data) < self.length:
            raise ValueError("it is damaged or truncated: a variable holds less than it declares")
        return data

    def parts(self) -> Iterator["Element"]:
        position, end = self.start, self.start + self.length
        while position < end:
            part = _element(self.stream, self.order, position, end)
            yield part
            position = part.after


def _element(stream: IO[bytes], order: str, position: int, end: int) -> Element:
    stream.seek(position)
    tag = stream.read(8)
    if len(tag) < 8:
        raise ValueError("it is truncated: it ends inside a variable")
    kind, length = struct.unpack(order + "II", tag)
    if kind >> 16:  # up to four bytes lie in the tag itself
        return Element(stream, order, kind & 0xFFFF, position + 4, min(kind >> 16, 4), position + 8)
    if position + 8 + length > end:
        raise ValueError("it is damaged or truncated: a variable declares more than it holds")
    padding = 0 if kind == _COMPRESSED else -length % 8
    return Element(stream, order, kind, position + 8, length, position + 8 + length + padding)


class Head(NamedTuple):
    """What an array says of itself, and the elements that follow."""

    kind: int
    flags: int
    shape: tuple[int, ...]
    name: str
    rest: Iterator[Element]


def _head(matrix: Element) -> Head:
    if matrix.kind != _MATRIX:
        raise ValueError("it is damaged: something that is no array stands where one should")
    parts = matrix.parts()
    (flags,) = struct.unpack_from(matrix.order + "I", next(parts).data(_HEAD_BYTES))
    shape = (
        () if flags & 0xFF == _OPAQUE else np.frombuffer(next(parts).data(_HEAD_BYTES), matrix.order + "u4").tolist()
    )
    return Head(flags & 0xFF, flags, tuple(shape), _name(next(parts).data(_HEAD_BYTES)), parts)


def _name(data: bytes) -> str:
    return data.partition(b"\0")[0].decode(errors="replace")


def _node(matrix: Element) -> Node:
    if matrix.length == 0:
        return "empty"
    head = _head(matrix)
    if head.kind == _OPAQUE:
        next(head.rest)  # the type system
        return _name(next(head.rest).data(_HEAD_BYTES))
    if head.kind in _NUMBERS:
        if head.flags & _LOGICAL_FLAG:
            return "logical"
        return Variable(head.shape, lambda index: _numbers(_head(matrix))[index])
    if head.kind not in (_CELL, _STRUCT):
        return _OTHER_CLASSES.get(head.kind, "unknown class")
    count = math.prod(head.shape)
    if head.kind == _CELL:
        elements = _exactly(count, head.rest)
        return Cell(count, lambda i: _node(elements[i]))
    (width,) = struct.unpack(matrix.order + "I", next(head.rest).data(4))
    packed = next(head.rest).data(_BLOCK)
    names = [_name(packed[i : i + width]) for i in range(0, len(packed), max(width, 1))]
    fields = _exactly(count * len(names), head.rest)

    def element(i: int) -> Struct:
        return Struct(names, lambda name: _node(fields[i * len(names) + names.index(name)]))

    return element(0) if count == 1 else Cell(count, element)


def _exactly(count: int, elements: Iterator[Element]) -> list[Element]:
    if count > MAX_ELEMENTS:
        raise ValueError(f"a cell or struct declares {count:,} members; the limit is {MAX_ELEMENTS:,}")
    found = [element for _, element in zip(range(count + 1), elements, strict=False)]
    if len(found) != count:
        raise ValueError(f"it is damaged: a cell or struct declares {count:,} members and holds another number")
    return found


def _numbers(head: Head) -> Array:
    """MATLAB may store each part in any type that holds it exactly."""
    parts = []
    for _ in range(2 if head.flags & _COMPLEX_FLAG else 1):
        element = next(head.rest)
        stored = np.dtype(element.order + _STORED_TYPES.get(element.kind, "V3"))
        if stored.kind == "V" or element.length != math.prod(head.shape) * stored.itemsize:
            raise ValueError("it is damaged: a variable's numbers do not match its declared shape")
        parts.append(np.frombuffer(element.data(), stored).reshape(head.shape, order="F"))
    return joined(*parts) if len(parts) == 2 else parts[0]


def _inflate(packed: Element, target: IO[bytes], most: int) -> Element:
    """The array in a compressed element, of which `target` gets at most about `most` bytes."""
    inflater, position, end = zlib.decompressobj(), packed.start, packed.start + packed.length
    while target.tell() < most and not inflater.eof:
        data = inflater.unconsumed_tail
        if not data:
            packed.stream.seek(position)
            data = packed.stream.read(min(_BLOCK, end - position))
            position += len(data)
        if not target.write(inflater.decompress(data, min(_BLOCK, most))) and not data:
            raise ValueError("it is truncated: a compressed variable ends early")
    return _element(target, packed.order, 0, BEST_COMPRESSION * packed.length)


def _top_level(element: Element, stack: ExitStack) -> tuple[str, Callable[[], Node]]:
    """A variable's name, and how to open it. A compressed one is inflated only when its insides are needed."""
    if element.kind != _COMPRESSED:
        return _head(element).name, functools.partial(_node, element)
    start = _inflate(element, io.BytesIO(), 4 * _HEAD_BYTES)
    head = _head(start)

    @functools.cache
    def whole() -> Node:
        target = stack.enter_context(tempfile.SpooledTemporaryFile(_IN_MEMORY))  # noqa: SIM115
        return _node(_inflate(element, target, start.after + 1))

    def read(index: Index) -> Array:
        variable = whole()
        assert isinstance(variable, Variable)
        return variable.read(index)

    def node() -> Node:
        if head.kind in (_CELL, _STRUCT):
            return whole()
        shallow = _node(start)
        return Variable(head.shape, read) if isinstance(shallow, Variable) else shallow

    return head.name, node


@contextmanager
def open_file(path: Path) -> Iterator[Contents]:
    with ExitStack() as stack:
        stream = stack.enter_context(path.open("rb"))
        order = "<" if stream.read(_HEADER_BYTES)[-2:] == b"IM" else ">"
        body = Element(stream, order, 0, _HEADER_BYTES, path.stat().st_size - _HEADER_BYTES, 0)
        variables = dict(_top_level(element, stack) for element in body.parts())
        variables.pop("", None)  # the insides of the file's objects
        yield Contents("MATLAB", Struct(list(variables), lambda name: variables[name]()), drops_axes=True)
