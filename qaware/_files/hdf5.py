"""HDF5 files, with the conventions of MATLAB v7.3, Octave and NetCDF 4."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .._checks import Array
from . import netcdf, octave
from .tree import BEST_COMPRESSION, MAX_ELEMENTS, Cell, Contents, Index, Node, Struct, Variable, is_numeric

_MATLAB_NUMBERS = {"double", "single", *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64))}
# Sparse chunks and fill values make a small array look compressed beyond belief, so only larger ones are doubted.
_SURELY_HARMLESS_BYTES = 2**26


def has_signature(path: Path) -> bool:
    """It follows a user block of 0, 512, 1,024, … bytes."""
    with path.open("rb") as stream:
        for offset in (0, *(512 << shift for shift in range((path.stat().st_size // 512).bit_length()))):
            stream.seek(offset)
            if stream.read(8) == b"\x89HDF\r\n\x1a\n":
                return True
    return False


@contextmanager
def open_file(path: Path, *, matlab: bool) -> Iterator[Contents]:
    import h5py

    with h5py.File(path, "r") as file:
        first = _member(file, next(iter(file), "."))
        from_octave = not isinstance(first, str) and "OCTAVE_NEW_FORMAT" in first.attrs
        kind = "MATLAB v7.3" if matlab else "Octave HDF5" if from_octave else "HDF5"
        kind = "NetCDF 4" if "_NCProperties" in file.attrs else kind
        yield Contents(kind, _struct(file), drops_axes=matlab or from_octave)


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _member(group: Any, name: str) -> Any:
    """A group or dataset of this file, or a description of why not."""
    import h5py

    if name != "." and isinstance(group.get(name, getlink=True), h5py.ExternalLink):
        return "kept in another file"
    try:
        item = group[name]
    except (KeyError, RuntimeError):
        return "broken link"
    if not isinstance(item, h5py.Group | h5py.Dataset):
        return "type"
    return item if item.file == group.file else "kept in another file"


def _struct(group: Any) -> Struct:
    # MATLAB keeps the elements of cells and the insides of objects under names that start with #.
    return Struct([name for name in group if not name.startswith("#")], lambda name: _node(_member(group, name)))


def _node(item: Any) -> Node:
    if isinstance(item, str):
        return item
    if "OCTAVE_NEW_FORMAT" in item.attrs:
        return _from_octave(item)
    if "MATLAB_class" in item.attrs:
        return _from_matlab(item, _text(item.attrs["MATLAB_class"]))
    if not hasattr(item, "dtype"):
        return _struct(item)
    if _text(item.attrs.get("CLASS")) == "DIMENSION_SCALE" and item.ndim == 1:
        return "coordinate"
    return _dataset(item, reverse=_starts_as_matlab(item.file))


def _starts_as_matlab(file: Any) -> bool:
    with open(file.filename, "rb") as stream:
        return stream.read(6) == b"MATLAB"


def _from_matlab(item: Any, kind: str) -> Node:
    if "MATLAB_sparse" in item.attrs:
        return "sparse"
    if item.attrs.get("MATLAB_empty"):
        return "empty"
    if kind in _MATLAB_NUMBERS and hasattr(item, "dtype"):
        return _dataset(item, reverse=True)
    if kind == "cell":
        return _references(item)
    if kind != "struct":
        return kind
    fields = {name: _member(item, name) for name in item}
    # In a struct array, each field is a list of references with no class of its own.
    if all(
        getattr(field, "dtype", None) == np.dtype(object) and "MATLAB_class" not in field.attrs
        for field in fields.values()
    ):
        return octave.struct_array({name: _references(field) for name, field in fields.items()})
    return _struct(item)


def _references(dataset: Any) -> Cell:
    if dataset.size > MAX_ELEMENTS:
        raise ValueError(f"a cell or struct declares {dataset.size:,} elements; the limit is {MAX_ELEMENTS:,}")
    references, file = np.ravel(dataset[()]), dataset.file
    return Cell(len(references), lambda i: _node(file[references[i]]) if references[i] else "empty")


def _from_octave(group: Any) -> Node:
    kind, value = _text(group["type"][()]), _member(group, "value")
    if isinstance(value, str) or "OCTAVE_EMPTY_MATRIX" in value.attrs:
        return "empty"
    if octave.is_numeric(kind):
        return _dataset(value, reverse=True)
    if kind == "cell":
        names = sorted((name for name in value if name.startswith("_")), key=lambda name: int(name[1:]))
        return Cell(len(names), lambda i: _node(_member(value, names[i])))
    if kind == "struct":
        return octave.struct_array({name: _node(_member(value, name)) for name in value})
    return _struct(value) if kind == "scalar struct" else kind


def _dataset(dataset: Any, *, reverse: bool) -> Node:
    """With `reverse`, the program that wrote it shows the axes in the opposite order."""
    if dataset.shape is None:
        return "empty"
    if dataset.external or dataset.is_virtual:
        return "kept in other files"
    if not is_numeric(dataset.dtype):
        return str(dataset.dtype.name)
    order = slice(None, None, -1 if reverse else 1)
    shape = dataset.shape[order]

    def read(index: Index) -> Array:
        stored, size = dataset.id.get_storage_size(), math.prod(shape) * dataset.dtype.itemsize
        if size and (stored == 0 or size > max(BEST_COMPRESSION * stored, _SURELY_HARMLESS_BYTES)):
            raise ValueError(f"it declares an array of shape {shape} but stores only {stored:,} bytes")
        values = np.asarray(dataset[index[order]])
        from_netcdf = "_NCProperties" in dataset.file.attrs or "DIMENSION_LIST" in dataset.attrs
        return netcdf.unpacked(values.T if reverse else values, dataset.attrs, index, default_fill=from_netcdf)

    return Variable(shape, read, lazy=True, identity=dataset.id)
