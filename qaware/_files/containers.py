"""The numeric variables in NumPy, MATLAB and HDF5 files. Shapes are known before any data is read."""

import math
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np

from .._checks import Array
from . import mat5, text

MAX_ENTRIES = 2**28
# Deflate cannot pack tighter than about 1,030 to 1, so a file that claims more does not hold its data.
_BEST_COMPRESSION = 1100
_MATLAB_NUMBERS = {"double", "single", *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64))}

Index = tuple[int | slice, ...]


@dataclass(frozen=True)
class Variable:
    """`read` takes an index for each axis. Unless `lazy`, it reads the whole variable to do so."""

    shape: tuple[int, ...]
    read: Callable[[Index], Array]
    lazy: bool = False


@dataclass(frozen=True)
class Contents:
    kind: str
    variables: dict[str, Variable]
    # The other things in the file, with what they are.
    others: dict[str, str]


@contextmanager
def open_contents(path: Path) -> Iterator[Contents]:
    """The format is told by the first bytes, not by the name."""
    with path.open("rb") as stream:
        start = stream.read(520)
    if not start:
        raise ValueError("the file is empty")
    if start.startswith(b"\x93NUMPY"):
        yield _npy(path)
    elif start.startswith(b"PK"):
        with zipfile.ZipFile(path) as archive:
            yield _npz(archive)
    elif b"\x89HDF" in (start[:4], start[512:516]) or start.startswith(b"MATLAB 7.3"):
        import h5py

        with h5py.File(path, "r") as file:
            yield _hdf5(file, start.startswith(b"MATLAB"))
    elif start[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        yield _mat5(path)
    elif path.suffix.lower() in (".npy", ".npz", ".mat", ".h5", ".hdf5", ".hdf"):
        raise ValueError(
            f"it does not start like a {path.suffix} file; it is cut short, or in another format "
            "(from MATLAB or Octave, save with -v7)"
        )
    else:
        table, notes = text.read_table(path)
        yield Contents(", ".join(["text", *notes]), {"": Variable(table.shape, table.__getitem__)}, {})


def _npy_header(stream: IO[bytes], size: int) -> tuple[tuple[int, ...], "np.dtype[Any]"]:
    first = np.lib.format.read_magic(stream) == (1, 0)
    shape, _, dtype = (np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0)(stream)
    if dtype.kind in "iufc" and math.prod(shape) * dtype.itemsize > size - stream.tell():
        raise ValueError(f"it declares an array of shape {shape} but is too short to hold it (truncated?)")
    return shape, dtype


def _describe(dtype: "np.dtype[Any]") -> str:
    return "Python objects, which are never unpickled" if dtype.hasobject else dtype.name


def _npy(path: Path) -> Contents:
    with path.open("rb") as stream:
        shape, dtype = _npy_header(stream, path.stat().st_size)
    if dtype.kind not in "iufc":
        return Contents("NumPy", {}, {"its array": _describe(dtype)})
    return Contents("NumPy", {"": Variable(shape, lambda index: np.load(path, mmap_mode="r")[index], True)}, {})


def _npz(archive: zipfile.ZipFile) -> Contents:
    contents = Contents("NumPy archive", {}, {})
    for member in archive.infolist():
        name = member.filename.removesuffix(".npy")
        if name == member.filename:
            contents.others[name] = "not an array"
            continue
        with archive.open(member) as stream:
            shape, dtype = _npy_header(stream, member.file_size)

        def read(index: Index, member: zipfile.ZipInfo = member) -> Array:
            with archive.open(member) as stream:
                return np.lib.format.read_array(stream, allow_pickle=False)[index]

        if dtype.kind in "iufc":
            contents.variables[name] = Variable(shape, read)
        else:
            contents.others[name] = _describe(dtype)
    return contents


def _mat5(path: Path) -> Contents:
    from scipy.io import loadmat, whosmat

    offsets = mat5.variable_offsets(path)
    contents = Contents("MATLAB", {}, {})
    for (name, shape, kind), offset in zip(whosmat(str(path), appendmat=False), offsets, strict=True):

        def read(index: Index, name: str = name, offset: int = offset) -> Array:
            mat5.check_numbers(path, offset)
            return loadmat(str(path), appendmat=False, variable_names=[name])[name][index]

        if kind in _MATLAB_NUMBERS and not name.startswith("__"):
            contents.variables.setdefault(name, Variable(tuple(shape), read))
        else:
            contents.others[name] = kind
    return contents


def _hdf5(file: Any, matlab: bool) -> Contents:
    import h5py

    contents = Contents("MATLAB v7.3" if matlab else "HDF5", {}, {})

    def visit(name: str, item: Any) -> None:
        if not isinstance(item, h5py.Dataset) or name.startswith("#"):
            return
        kind = item.attrs.get("MATLAB_class", "double")
        kind = kind.decode() if isinstance(kind, bytes) else kind
        if kind not in _MATLAB_NUMBERS:
            contents.others[name] = kind
        elif item.shape is None or item.attrs.get("MATLAB_empty"):
            contents.others[name] = "empty"
        elif item.external or item.is_virtual:
            contents.others[name] = "kept in other files"
        elif item.dtype.kind in "iufc" or _parts(item.dtype):
            contents.variables[name] = _dataset(item, matlab or "MATLAB_class" in item.attrs)
        else:
            contents.others[name] = item.dtype.name

    file.visititems(visit)
    return contents


def _parts(dtype: "np.dtype[Any]") -> tuple[str, str] | None:
    """The names of the real and imaginary fields of a compound type."""
    names = {name.lower(): name for name in dtype.names or () if dtype[name].kind in "iuf"}
    for real, imaginary in (("real", "imag"), ("re", "im"), ("r", "i")):
        if names.keys() == {real, imaginary}:
            return names[real], names[imaginary]
    return None


def _dataset(dataset: Any, reverse: bool) -> Variable:
    order = slice(None, None, -1 if reverse else 1)

    def read(index: Index) -> Array:
        stored = dataset.id.get_storage_size()
        if dataset.size and (stored == 0 or dataset.nbytes > max(_BEST_COMPRESSION * stored, 2**26)):
            raise ValueError(f"it declares an array of shape {dataset.shape[order]} but stores only {stored:,} bytes")
        values, parts = np.asarray(dataset[index[order]]), _parts(dataset.dtype)
        if parts:
            fields, values = values, np.empty(values.shape, complex)
            values.real, values.imag = fields[parts[0]], fields[parts[1]]
        return values.T if reverse else values

    return Variable(dataset.shape[order], read, True)
