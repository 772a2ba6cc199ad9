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
from .tree import Contents, Index, Node, Struct, Variable, from_records, part_fields

# What the library leaves in entries that were never written, by kind and size.
_DEFAULT_FILLS = {"i2": -32767, "i4": -2147483647, "f4": 9.969209968386869e36, "f8": 9.969209968386869e36}


def unpacked(values: Array, attributes: Mapping[str, Any], index: Index, *, default_fill: bool) -> Array:
    """The values read at `index`, with scale and offset applied. A fill value is missing data, and an error."""
    if part_fields(values.dtype):
        return from_records(values)
    fills = [fill for name in ("_FillValue", "missing_value") for fill in np.ravel(attributes.get(name, []))]
    if default_fill and "_FillValue" not in attributes and values.dtype.str[1:] in _DEFAULT_FILLS:
        fills.append(values.dtype.type(_DEFAULT_FILLS[values.dtype.str[1:]]))
    for fill in fills:
        missing = np.isnan(values) if np.isnan(fill) else values == fill
        if missing.any():
            within = iter(np.unravel_index(np.argmax(missing), missing.shape))
            place = [part if isinstance(part, int) else int(next(within)) for part in index]
            raise ValueError(f"data is missing: the entry at {place} is the fill value {fill:g}")
    if values.dtype.kind == "i" and "true" in str(attributes.get("_Unsigned")).lower():
        values = values.view(values.dtype.str.replace("i", "u"))
    if "scale_factor" not in attributes and "add_offset" not in attributes:
        return values
    scale, offset = (
        np.float64(np.ravel(attributes.get(*pair))[0]) for pair in (("scale_factor", 1), ("add_offset", 0))
    )
    return values.astype(np.result_type(values, float)) * scale + offset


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
