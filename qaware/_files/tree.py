"""What every format becomes: a tree of variables, in which shapes are known before any data is read."""

import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Union

import numpy as np

from .._checks import Array

MAX_ENTRIES = 2**28
# How deep structs and cells may be nested, and how many elements a `*` may stack.
MAX_DEPTH, MAX_ELEMENTS = 32, 2**20
# Deflate cannot pack tighter than about 1,030 to 1, so a file that claims more does not hold its data.
BEST_COMPRESSION = 1100
# A listing visits at most the first number of variables. Of a cell that is longer than the second number, it visits
# only the first element.
_MOST_VISITED, _LONGEST_LISTED_CELL = 5000, 4

Index = tuple[int | slice, ...]


@dataclass(frozen=True)
class Variable:
    """A numeric array. `read` takes an index for each axis. Unless `lazy`, it reads the whole variable to do so.

    Two variables with the same `identity` are links to one.
    """

    shape: tuple[int, ...]
    read: Callable[[Index], Array]
    lazy: bool = False
    identity: Hashable = None

    def read_all(self) -> Array:
        return self.read((slice(None),) * len(self.shape))


@dataclass(frozen=True)
class Struct:
    names: Sequence[str]
    member: Callable[[str], "Node"]

    @classmethod
    def of(cls, members: Mapping[str, "Node"]) -> "Struct":
        return cls(list(members), members.__getitem__)


@dataclass(frozen=True)
class Cell:
    """A cell array or struct array, counted as MATLAB stores it."""

    length: int
    element: Callable[[int], "Node"]


# A string describes anything else.
Node = Union[Variable, Struct, Cell, str]  # noqa: UP007


class Contents(NamedTuple):
    """With `drops_axes`, the program that wrote the file leaves out trailing axes of length 1."""

    kind: str
    root: Struct
    drops_axes: bool = False
    doubts: Sequence[str] = ()  # warnings


def listing(root: Struct) -> tuple[dict[str, Node], bool]:
    """The leaves by path, and whether those are all. A long cell stands as its first element, under `*`."""
    leaves: dict[str, Node] = {}
    seen, complete, visited = set(), True, 0
    level: list[tuple[tuple[str, ...], Node]] = [((), root)]
    for _ in range(MAX_DEPTH):
        parents, level = level, []
        for path, parent in parents:
            for key, node in _children(parent):
                visited += 1
                if visited > _MOST_VISITED:
                    return leaves, False
                complete = complete and key != "*"
                if isinstance(node, Struct | Cell):
                    level.append(((*path, key), node))
                elif isinstance(node, str) or node.identity is None or node.identity not in seen:
                    leaves["/".join((*path, key))] = node
                    seen.add(getattr(node, "identity", None))
    if level:
        leaves["/".join(level[0][0][:3]) + "/…"] = f"nested deeper than the limit of {MAX_DEPTH}"
    return leaves, complete and not level


def _children(node: Node) -> Iterator[tuple[str, Node]]:
    if isinstance(node, Struct):
        yield from ((name, node.member(name)) for name in node.names)
    elif isinstance(node, Cell) and node.length > _LONGEST_LISTED_CELL:
        yield "*", node.element(0)
    elif isinstance(node, Cell):
        yield from ((str(i), node.element(i)) for i in range(node.length))


def find(root: Struct, path: str) -> Variable | None:
    """The variable at a path through structs and cells, in which `*` stacks all elements on a new first axis."""
    keys = [path] if path in root.names else path.strip("/").split("/")
    if len(keys) > MAX_DEPTH:
        raise ValueError(f"the path {path[:40]!r}… is deeper than the limit of {MAX_DEPTH}")
    return _follow(root, keys, MAX_ELEMENTS)


def _follow(node: Node, keys: list[str], most: int) -> Variable | None:
    # Octave's HDF5 files keep an array's numbers in a member "value", so a path may name that too.
    if isinstance(node, Variable) and keys in ([], ["value"]):
        return node
    if not keys or isinstance(node, Variable | str):
        return None
    key, rest = keys[0], keys[1:]
    if isinstance(node, Struct):
        if key in node.names:
            return _follow(node.member(key), rest, most)
        alone = node  # a struct array of one element looks like a plain struct
        node = Cell(1, lambda _: alone)
    if key == "*":
        return _stack(node, rest, most)
    return _follow(node.element(int(key)), rest, most) if key.isdecimal() and int(key) < node.length else None


def _stack(cell: Cell, keys: list[str], most: int) -> Variable | None:
    if cell.length > most:
        raise ValueError(f"the path stacks more than the limit of {MAX_ELEMENTS:,} elements")
    parts: list[Variable] = []
    for i in range(cell.length):
        part = _follow(cell.element(i), keys, most // cell.length)
        if i == 0 and part is None:
            return None
        if part is None or (parts and part.shape != parts[0].shape):
            found = "no numeric array" if part is None else f"shape {part.shape}"
            raise ValueError(f"* cannot stack element {i}, which has {found}, on element 0 of shape {parts[0].shape}")
        parts.append(part)

    def read(index: Index) -> Array:
        if isinstance(index[0], int):
            return parts[index[0]].read(index[1:])
        return np.stack([part.read(index[1:]) for part in parts[index[0]]])

    return Variable((cell.length, *parts[0].shape), read, lazy=True) if parts else None


def is_scalar(variable: Variable) -> bool:
    return math.prod(variable.shape) <= 1


def part_fields(dtype: "np.dtype[Any]") -> tuple[str, str] | None:
    """The names of the real and imaginary fields of a record."""
    names = {name.lower(): name for name in dtype.names or () if dtype[name].kind in "iuf"}
    for real, imaginary in (("real", "imag"), ("re", "im"), ("r", "i"), ("i", "q")):
        if names.keys() == {real, imaginary}:
            return names[real], names[imaginary]
    return None


def is_numeric(dtype: "np.dtype[Any]") -> bool:
    return dtype.kind in "iufc" or part_fields(dtype) is not None


def joined(real: Array, imaginary: Array) -> Array:
    values = np.empty(np.shape(real), complex)
    values.real, values.imag = real, imaginary
    return values


def from_records(values: Array) -> Array:
    fields = part_fields(values.dtype)
    return joined(values[fields[0]], values[fields[1]]) if fields else values
