"""NetCDF 3 files, and the packing and fill values that NetCDF 4 has too."""

import io
import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .._checks import Array
from .cells import number
from .tree import Contents, Index, Node, Struct, Variable, from_records

# What the library leaves in entries that were never written, by kind and size.
_FILLS = {"i2": -32767, "i4": -2147483647, "i8": 2 - 2**63, "u2": 2**16 - 1, "u4": 2**32 - 1, "u8": 2**64 - 2}
_FILLS |= {"f4": 15 << 119, "f8": 15 << 119, "i1": -127, "u1": 255, "complex": 0}
# Real data takes the last three too, so they only get a warning.
_DOUBTFUL, _DOUBT = ("i1", "u1", "complex"), "what NetCDF leaves where nothing was written, so it may be missing data"
# The attributes that mark missing data, in the type of the values; and with them those of the packing.
_MARKS = ("valid_range", "valid_min", "valid_max", "_FillValue", "missing_value")
_ATTRIBUTES = (*_MARKS, "scale_factor", "add_offset")


def unpacked(values: Array, attributes: Mapping[str, Any], index: Index, *, default_fill: bool) -> Array:
    """The values read at `index`, with scale and offset applied. Missing data is an error."""
    kind = "complex" if values.dtype.kind in "cV" else values.dtype.str[1:]
    values = stored = from_records(values)
    numbers = {name: _numbers(attributes.get(name, [])) for name in _ATTRIBUTES}
    if kind[0] == "i" and "true" in str(attributes.get("_Unsigned")).lower():
        values = stored.view(stored.dtype.str.replace("i", "u"))
        numbers |= {name: [np.array(x).astype(values.dtype) for x in numbers[name]] for name in _MARKS}

    for missing, cause in _find_missing(values, numbers):
        if missing.any():
            raise ValueError(f"data is missing: {_first_entry(missing, index)} is {cause}")
    if default_fill and "_FillValue" not in attributes and kind in _FILLS:
        unwritten = stored == stored.dtype.type(_FILLS[kind])
        if unwritten.any() and kind not in _DOUBTFUL:
            raise ValueError(f"data is missing: {_first_entry(unwritten, index)} is a fill value")
        if unwritten.any():
            warnings.warn(f"{_first_entry(unwritten, index)} is {_DOUBT}", stacklevel=2)

    if not (numbers["scale_factor"] or numbers["add_offset"]):
        return values
    scale, offset = float((numbers["scale_factor"] or [1])[0]), float((numbers["add_offset"] or [0])[0])
    return values.astype(np.result_type(values, float)) * scale + offset * (1 + 1j if kind == "complex" else 1)


def _numbers(attribute: Any) -> list[Any]:
    """Those in an attribute, also if they are written as text."""
    found = [
        number(os.fsdecode(x).strip()) if isinstance(x, str | bytes) else x for x in from_records(np.ravel(attribute))
    ]
    return [x for x in found if x is not None]


def _find_missing(values: Array, numbers: dict[str, list[Any]]) -> Iterator[tuple[Array, str]]:
    """For each way in which the attributes mark missing data: the entries that are so marked, and the cause."""
    parts = np.stack([values.real, values.imag] if np.iscomplexobj(values) else [values])
    for least in numbers["valid_range"][:1] + numbers["valid_min"]:
        yield (parts < least).any(0), f"below the valid range, from {least:g}"
    for most in numbers["valid_range"][1:] + numbers["valid_max"]:
        yield (parts > most).any(0), f"above the valid range, to {most:g}"
    for fill in numbers["_FillValue"] + numbers["missing_value"]:
        is_fill = np.isnan(parts) if np.isnan(fill) else (parts == fill) | (values == fill)
        yield is_fill.any(0), f"the fill value {fill:g}"


def _first_entry(marked: Array, index: Index) -> str:
    """Its place in the whole variable, of which `index` picked a part."""
    within = iter(np.unravel_index(np.argmax(marked), marked.shape))
    return f"the entry at {[part if isinstance(part, int) else int(next(within)) for part in index]}"


class _CappedReader(io.BufferedReader):
    """SciPy reads as many bytes as the header claims, and a plain stream would allocate them first."""

    def read(self, size: int | None = -1, /) -> bytes:
        return super().read(size and min(size, os.fstat(self.fileno()).st_size))


@contextmanager
def open_classic(path: Path) -> Iterator[Contents]:
    from scipy.io import netcdf_file

    with _CappedReader(io.FileIO(path)) as stream, warnings.catch_warnings():
        # After an error the mapped data is still referred to, and closes itself a little later.
        warnings.filterwarnings("ignore", "Cannot close a netcdf_file")
        with netcdf_file(stream, mmap=True) as file:

            def member(name: str) -> Node:
                variable = file.variables[name]
                if variable.dimensions == (name,):
                    return "coordinate"
                if variable.data.dtype.kind not in "if":
                    return "text"
                attributes = variable._attributes

                def read(index: Index) -> Array:
                    return unpacked(np.array(file.variables[name].data[index]), attributes, index, default_fill=True)

                return Variable(variable.data.shape, read, lazy=True)

            yield Contents("NetCDF 3", Struct(list(file.variables), member))
