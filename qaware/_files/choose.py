"""Which of a file's variables is the channel."""

from collections.abc import Sequence

import numpy as np

from .._checks import Array
from .columns import split_name
from .tree import Index, Node, Struct, Variable, find, is_scalar, joined, listing

# Variables named in an error.
_LISTED = 40


def choose(root: Struct, var: str | Sequence[str] | None) -> tuple[str, Variable]:
    """The name and the variable. With no `var`, that is the file's one array; scalars count only if there is none."""
    if var is None:
        leaves, complete = listing(root)
        numeric = {name: node for name, node in leaves.items() if isinstance(node, Variable)}
        arrays = {name: node for name, node in numeric.items() if not is_scalar(node)} or numeric
        if len(arrays) == 1 and complete:
            return next(iter(arrays.items()))
        if not arrays:
            raise ValueError(f"no numeric array; it holds {_describe(leaves)}")
        has_more_axes = any(len(node.shape) > 2 for node in arrays.values())
        also = ". An array that is not users by antennas also needs --axes" if has_more_axes else ""
        raise ValueError(f"several variables: {_describe(leaves)}; choose one with --var NAME (var= in Python){also}")
    names = [str(name) for name in var] if isinstance(var, list | tuple) else [str(var)]
    if len(names) == 1 and "," in names[0] and find(root, names[0]) is None:
        names = [name.strip() for name in names[0].split(",")]
    if len(names) not in (1, 2) or len(set(names)) < len(names):
        raise ValueError(f"var must be one name, or two for the real and the imaginary part, not {var!r}")
    found = [_find(root, name) for name in names]
    return ",".join(names), found[0] if len(found) == 1 else _complex_of(names, *found)


def _find(root: Struct, name: str) -> Variable:
    variable = find(root, name)
    if variable is None:
        raise ValueError(f"no numeric variable {name!r} (--var); it holds {_describe(listing(root)[0])}")
    return variable


def _complex_of(names: list[str], real: Variable, imaginary: Variable) -> Variable:
    if real.shape != imaginary.shape:
        raise ValueError(f"the parts {names[0]} {real.shape} and {names[1]} {imaginary.shape} differ in shape")

    def read(index: Index) -> Array:
        parts = real.read(index), imaginary.read(index)
        if any(map(np.iscomplexobj, parts)):
            raise ValueError(f"{names[0]} and {names[1]} must both be real, to be the parts of one channel")
        return joined(*parts)

    return Variable(real.shape, read, real.lazy and imaginary.lazy)


def _describe(leaves: dict[str, Node]) -> str:
    """Arrays first, so that a workspace's many scalars do not crowd them out."""
    arrays: list[str] = []
    scalars: list[str] = []
    others = []
    for name, node in leaves.items():
        if isinstance(node, Variable):
            (scalars if is_scalar(node) else arrays).append(f"{name or 'one unnamed array'} {node.shape}")
        else:
            others.append(f"{name or 'its array'} ({node})")
    entries = arrays + others + scalars
    return ", ".join([*entries[:_LISTED], "…"] if len(entries) > _LISTED else entries) or "nothing"


def suspect_parts(root: Struct, name: str, variable: Variable) -> str | None:
    """What suggests that a real variable is only half of a channel, if anything does."""
    if "," in name:
        return None
    if 2 in (variable.shape if len(variable.shape) > 2 else variable.shape[-1:]):
        return f"its shape {variable.shape} has an axis of 2"
    if not name and max(variable.shape) == np.prod(variable.shape) > 8:
        return f"its {max(variable.shape)} numbers are one row or column, where each user needs a line of its own"
    part = split_name(name)[0]
    for other, node in listing(root)[0].items():
        if isinstance(node, Variable) and node.shape == variable.shape and split_name(other)[0] not in ("", part):
            return f"{other} looks like its other part"
    return None
