"""Octave's default text format, and the types that its HDF5 files share with it."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .tree import MAX_DEPTH, Cell, Contents, Node, Struct, Variable

# These say by their `length` how many variables follow as their members.
_WITH_MEMBERS = ("scalar struct", "struct", "class", "function handle")


class Block(NamedTuple):
    """A variable's `# key: value` lines, and its other lines."""

    keys: dict[str, str]
    body: list[str]


def has_header(start: str) -> bool:
    return bool(re.search(r"^[#%] name: .*\r?\n[#%] type: ", start, re.MULTILINE))


def is_numeric(kind: str) -> bool:
    return bool(re.fullmatch(r"(u?int\d+ |(float )?(complex )?)(matrix|scalar)", kind))


def struct_array(fields: Mapping[str, Node]) -> Node:
    """From a cell for each field, as Octave and MATLAB v7.3 store one."""
    cells = {name: field for name, field in fields.items() if isinstance(field, Cell)}
    length = min((cell.length for cell in cells.values()), default=0)

    def element(i: int) -> Struct:
        return Struct(list(cells), lambda name: cells[name].element(i))

    return element(0) if length == 1 else Cell(length, element)


def parse(content: str) -> Contents:
    blocks, members = _blocks(content), {}
    for block in blocks:
        members[block.keys["name"]] = _node(block, blocks, 1)
    return Contents("Octave text", Struct.of(members), drops_axes=True)


def _blocks(content: str) -> Iterator[Block]:
    block = None
    for line in content.splitlines():
        key = re.fullmatch(r"[#%] (\w+): (.*)", line)
        if key and key[1] == "name":
            if block:
                yield block
            block = Block({}, [])
        if block and key:
            block.keys.setdefault(key[1], key[2].strip())
        elif block and line.strip() and line[0] not in "#%":
            block.body.append(line)
    if block:
        yield block


def _shape(block: Block) -> tuple[tuple[int, ...], list[str], str]:
    """The shape, the lines of numbers, and the order they are in."""
    if "ndims" in block.keys:
        return tuple(map(int, block.body[0].split())), block.body[1:], "F"
    return (int(block.keys.get("rows", 1)), int(block.keys.get("columns", 1))), block.body, "C"


def _node(block: Block, following: Iterator[Block], depth: int) -> Node:
    if depth > MAX_DEPTH:
        raise ValueError(f"its structs and cells are nested deeper than the limit of {MAX_DEPTH}")
    kind = block.keys["type"].removeprefix("global ")
    if is_numeric(kind.replace("diagonal ", "")):
        return Variable(_shape(block)[0], lambda index: _numbers(block, diagonal="diagonal" in kind)[index])
    count = math.prod(_shape(block)[0]) if kind == "cell" else 0
    count = int(block.keys.get("length", 0)) if kind in _WITH_MEMBERS else count
    members = [
        (part.keys["name"], _node(part, following, depth + 1)) for _, part in zip(range(count), following, strict=False)
    ]
    if len(members) != count:
        raise ValueError(f"it is truncated: {block.keys['name']} declares {count:,} members and holds {len(members)}")
    if kind == "cell":
        return Cell(count, lambda i: members[i][1])
    if kind == "struct":
        return struct_array(dict(members))
    return Struct.of(dict(members)) if kind == "scalar struct" else kind


def _numbers(block: Block, *, diagonal: bool) -> Array:
    (shape, lines, order), name = _shape(block), block.keys["name"]
    try:
        values = np.array([_number(word) for line in lines for word in line.split()])
    except ValueError as error:
        raise ValueError(f"it is damaged: {name} holds something that is no number ({error})") from None
    if len(values) != (min(shape) if diagonal else math.prod(shape)):
        raise ValueError(f"it is damaged or truncated: {name} declares shape {shape} and holds {len(values)} numbers")
    if diagonal:
        return np.eye(shape[0], shape[1]) * (values[:, None] if len(values) == shape[0] else values)
    return values.reshape(shape) if order == "C" else values.reshape(shape[::-1]).T


def _number(word: str) -> complex | float:
    word = word.replace("NA", "NaN")
    if word.startswith("(") and word.endswith(")"):
        real, imaginary = word[1:-1].split(",")
        return complex(float(real), float(imaginary))
    return float(word)
