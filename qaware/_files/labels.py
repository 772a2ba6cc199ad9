"""A list of labels in a file."""

import warnings

import numpy as np

from .._checks import Array
from . import cells
from .choose import choose
from .formats import open_contents, reading


def read_labels(path: str) -> Array:
    """One row or column of numbers, or two real columns that hold the parts."""
    with reading(path) as file, open_contents(file) as contents:
        values = np.squeeze(choose(contents.root, None)[1].read_all())
        if contents.kind.startswith("text"):
            lines = cells.split(cells.without_pairs(cells.read(file)))[0]
            rows = [[cells.number(cell) for cell in row] for _, row in lines if row]
            # In a channel's row, a whole number beside complex ones names the user. Here it is a label.
            if len(rows) == 1 and None not in rows[0] and np.iscomplexobj(values):
                values = np.array(rows[0])
        for doubt in contents.doubts:
            if "has no values" in doubt:  # the other doubts are about users and antennas
                warnings.warn(f"{file}: {doubt}", stacklevel=1)
        if values.ndim == 2 and values.shape[1] == 2 and not np.iscomplexobj(values):
            return values @ np.array([1, 1j])
        if values.ndim > 1:
            raise ValueError(
                f"its array has shape {values.shape}, but labels are one row or column, or two columns for the real "
                "and the imaginary parts"
            )
        return np.atleast_1d(values)
