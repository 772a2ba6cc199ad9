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


def unpacked(values: Array, attributes: Mapping[str, Any], index: Index, *, default_fill: bool) -> Array:
    """The values read at `index`, with scale and offset applied. Missing data is an error."""
    kind, stored = "complex" if values.dtype.kind in "cV" else values.dtype.str[1:], from_records(values)
    unsigned = kind[0] == "i" and "true" in str(attributes.get("_Unsigned")).lower()
    values = stored.view(stored.dtype.str.replace("i", "u")) if unsigned else stored

    def given(*names: str) -> list[Any]:
        """The numbers in these attributes, also if they are written as text."""
        found = [x for name in names for x in from_records(np.ravel(attributes.get(name, [])))]
        found = [number(os.fsdecode(x).strip()) if isinstance(x, str | bytes) else x for x in found]
        return [np.array(x).astype(values.dtype) if unsigned else x for x in found if x is not None]

    parts, valid = np.stack([values.real, values.imag] if kind == "complex" else [values]), given("valid_range")
    tests = [(parts < x, f"below the valid range, from {x:g}") for x in valid[:1] + given("valid_min")]
    tests += [(parts > x, f"above the valid range, to {x:g}") for x in valid[1:] + given("valid_max")]
    for x in given("_FillValue", "missing_value"):
        tests.append((np.isnan(parts) if np.isnan(x) else (parts == x) | (values == x), f"the fill value {x:g}"))
    if default_fill and "_FillValue" not in attributes and kind in _FILLS:
        tests.append((stored[None] == stored.dtype.type(_FILLS[kind]), _DOUBT if kind in _DOUBTFUL else "a fill value"))
    for missing, cause in ((missing.any(0), cause) for missing, cause in tests if missing.any()):
        within = iter(np.unravel_index(np.argmax(missing), missing.shape))
        message = f"the entry at {[part if isinstance(part, int) else int(next(within)) for part in index]} is {cause}"
        if cause != _DOUBT:
            raise ValueError(f"data is missing: {message}")
        warnings.warn(message, stacklevel=2)
    if not given("scale_factor", "add_offset"):
        return values
    scale, offset = float((given("scale_factor") or [1])[0]), float((given("add_offset") or [0])[0])
    return values.astype(np.result_type(values, float)) * scale + offset * (1 + 1j if kind == "complex" else 1)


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
