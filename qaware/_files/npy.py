"""NumPy's .npy and .npz files."""

import math
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import IO

import numpy as np

from .._checks import Array
from .tree import Contents, Node, Struct, Variable, from_records, is_numeric


def _node(stream: IO[bytes], size: int, load: Callable[[], Array], *, lazy: bool) -> Node:
    first = np.lib.format.read_magic(stream) == (1, 0)
    shape, _, dtype = (np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0)(stream)
    if dtype.hasobject:
        return "Python objects, which are never unpickled"
    if not is_numeric(dtype):
        return dtype.name
    if math.prod(shape) * dtype.itemsize > size - stream.tell():
        raise ValueError(f"it declares an array of shape {shape} but is too short to hold it (truncated?)")
    return Variable(shape, lambda index: from_records(np.asarray(load()[index])), lazy)


def open_array(path: Path) -> Contents:
    with path.open("rb") as stream:
        node = _node(stream, path.stat().st_size, lambda: np.load(path, mmap_mode="r"), lazy=True)
    return Contents("NumPy", Struct.of({"": node}))


def open_archive(archive: zipfile.ZipFile) -> Contents:
    members = {member.filename.removesuffix(".npy"): member for member in archive.infolist()}

    def member(name: str) -> Node:
        if name == members[name].filename:
            return "not an array"

        def load() -> Array:
            with archive.open(members[name]) as stream:
                return np.lib.format.read_array(stream, allow_pickle=False)

        with archive.open(members[name]) as stream:
            return _node(stream, members[name].file_size, load, lazy=False)

    return Contents("NumPy archive", Struct(list(members), member))
