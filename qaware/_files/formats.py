"""Telling a file's format by its first bytes, not by its name."""

import os
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from . import cells, hdf5, mat4, mat5, netcdf, npy, octave, text
from .tree import Contents

_TORCH = (
    "it is a torch file or a pickle, and nothing is unpickled. If you trust it, convert it with "
    "numpy.save('H.npy', torch.load(path).numpy())"
)
_WORKBOOK = "it is a spreadsheet; save the sheet as CSV"
_REFUSED_STARTS = {
    b"version https://git-lfs": "it is a Git LFS pointer, not the data; run `git lfs pull` in its repository",
    b"\xd0\xcf\x11\xe0": _WORKBOOK,
    b"\x1f\x8b": "it is compressed with gzip; unpack it first",
    b"CDF\x05": "it is NetCDF in the CDF-5 format; convert it with `nccopy -k nc4`",
    b"Octave-1-": "it is in Octave's own binary format; save it with -v7",
    **{b"\x80" + bytes([protocol]): _TORCH for protocol in (2, 3, 4, 5)},
}
_BINARY_SUFFIXES = (".npy", ".npz", ".mat", ".h5", ".hdf5", ".hdf", ".nc")


@contextmanager
def reading(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Within the block, every fault of the contents becomes a ValueError that names the file."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a file name, not {type(path).__name__}")
    file = Path(path)
    if file.exists() and not file.is_file():
        raise ValueError(f"{file}: not a regular file")
    try:
        yield file
    except (FileNotFoundError, PermissionError):
        raise
    except ValueError as error:
        raise ValueError(f"{file}: {error}") from None
    except Exception as error:  # each reader has exception types of its own for damaged input
        raise ValueError(f"{file}: it is damaged or truncated ({type(error).__name__}: {error})") from error


@contextmanager
def open_contents(path: Path) -> Iterator[Contents]:
    with path.open("rb") as stream:
        start = stream.read(1024)
    if not start:
        raise ValueError("the file is empty")
    for mark, cause in _REFUSED_STARTS.items():
        if start.startswith(mark):
            raise ValueError(cause)
    if start.startswith(b"\x93NUMPY"):
        yield npy.open_array(path)
    elif start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        with zipfile.ZipFile(path) as archive:
            _refuse_other_archives(archive.namelist())
            yield npy.open_archive(archive)
    elif start[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        with mat5.open_file(path) as contents:
            yield contents
    elif start.startswith((b"CDF\x01", b"CDF\x02")):
        with netcdf.open_classic(path) as contents:
            yield contents
    elif start.startswith(b"MATLAB 7.3") or hdf5.has_signature(path):
        with hdf5.open_file(path, matlab=start.startswith(b"MATLAB")) as contents:
            yield contents
    elif mat4.has_header(start):
        yield mat4.open_file(path)
    elif octave.has_header(start.decode("latin-1").replace("\0", "")):
        yield octave.parse(cells.read(path))
    elif path.suffix.lower() in _BINARY_SUFFIXES:
        raise ValueError(f"it does not start like a {path.suffix} file; it is cut short, or in another format")
    else:
        yield text.parse_table(cells.read(path))


def _refuse_other_archives(names: list[str]) -> None:
    if any(name.endswith("data.pkl") for name in names):
        raise ValueError(_TORCH)
    if any(name.startswith("xl/") or name in ("content.xml", "[Content_Types].xml") for name in names):
        raise ValueError(_WORKBOOK)
