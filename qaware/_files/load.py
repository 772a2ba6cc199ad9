"""`load_channel`: pick a variable from a file and bring it to (..., K, M)."""

import math
import os
import re
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .. import _checks
from .._checks import Array
from .choose import choose, suspect_parts
from .formats import open_contents, reading
from .layout import LETTERS, as_channel, full_shape
from .tree import MAX_ENTRIES, Index, Variable

SPLIT_FORMS = (
    "If real and imaginary parts are kept apart, say how: the letter c in --axes for an axis of 2, --var RE,IM for two "
    "variables, or --parts interleaved or halves along the antennas"
)


class Request(NamedTuple):
    """The arguments of `load_channel`."""

    var: str | Sequence[str] | None
    axes: str | None
    conjugate: bool
    select: Sequence[int] | None
    parts: str | None


def load_channel(
    path: str | os.PathLike[str],
    *,
    var: str | Sequence[str] | None = None,
    axes: str | None = None,
    conjugate: bool = False,
    select: Sequence[int] | None = None,
    parts: str | None = None,
) -> Array:
    """Read channels from a NumPy, MATLAB, Octave, HDF5, NetCDF or text file. Nothing is unpickled.

    Parameters
    ----------
    path : path-like
    var : str or pair of str, optional
        The variable to read; needed if the file holds several arrays. A path such as ``"data/0/user/*/channel"`` goes
        through structs and cells, counted from 0, and ``*`` stacks all elements on a new first axis. Two variables are
        the real and the imaginary part.
    axes : str, optional
        As in `as_channel`, in the order that the program which saved the file shows them. Needed unless the array is
        a matrix of users by antennas.
    conjugate : bool
        For sources that write the received signal as ``hᴴ x``.
    select : sequence of int, optional
        The users to keep, counted from 0. Of a .npy, HDF5, NetCDF or v7.3 file, only these are read.
    parts : {"interleaved", "halves"}, optional
        As in `as_channel`.

    Returns
    -------
    ndarray of complex, shape (..., K, M)
        With ``t`` and ``f`` in `axes`, the shape is (..., T, F, K, M).

    Raises
    ------
    ValueError
        If the file is ambiguous, damaged or too large. The message names the file and the cause.

    Warns
    -----
    UserWarning
        If the file has another reasonable reading, such as a real channel that looks like one part of a complex one.
    """
    return read_channel(path, Request(var, axes, conjugate, select, parts))[0]


def read_beams(path: str, var: str | None, axes: str | None) -> tuple[Array, str]:
    """Matrices (..., M, columns), which is also their order in the file unless `axes` gives another."""
    try:
        beams, story = read_channel(path, Request(var, axes, False, None, None), are_beams=True)
    except ValueError as error:
        raise ValueError(re.sub(r"--(?=var|axes)", "--beams-", str(error)).replace(" (var= in Python)", "")) from None
    return beams.swapaxes(-1, -2), story


def read_channel(path: str | os.PathLike[str], request: Request, *, are_beams: bool = False) -> tuple[Array, str]:
    """The channel, and a sentence on how the file was read."""
    with reading(path) as file, open_contents(file) as contents:
        name, variable = choose(contents.root, request.var)
        if request.axes is None and len(variable.shape) != 2 and not are_beams:
            raise ValueError(
                f"{name or 'its array'} has shape {variable.shape}; add --axes (axes= in Python) with a letter "
                f"for each axis ({LETTERS}), for example fkm. {SPLIT_FORMS}"
            )
        usual = "b" * (len(variable.shape) - 2) + "mk" if are_beams else "km"
        axes = usual if request.axes is None else request.axes
        shape = full_shape(variable.shape, axes, matlab=contents.drops_axes)
        channel = _checks.finite("beams" if are_beams else "H", _read(variable, shape, axes, request))
        is_real = not channel.imag.any()
        hint = is_real and "c" not in axes and not request.parts and suspect_parts(contents.root, name, variable)
    for doubt in [*contents.doubts, *([f"what was read is real, and {hint}. {SPLIT_FORMS}"] if hint else [])]:
        warnings.warn(f"{file}: {doubt}", stacklevel=3)
    if request.conjugate:
        np.conjugate(channel, out=channel)
    remarks = {
        f"parts {request.parts}": request.parts,
        "conjugated": request.conjugate,
        "selected users only": request.select is not None,
        "all real": is_real,
    }
    story = f"{file} ({contents.kind}): {name or 'array'} of shape {variable.shape}, axes {axes}"
    return channel, ", ".join([story, *(remark for remark, applies in remarks.items() if applies)])


def _read(variable: Variable, shape: tuple[int, ...], axes: str, request: Request) -> Array:
    user_axes = [i for i, letter in enumerate(axes) if letter == "k"]
    user_shape = [shape[i] for i in user_axes]
    users, entries = math.prod(user_shape), math.prod(shape)
    if min(shape) < 1:
        raise ValueError(f"the array is empty, of shape {variable.shape}")
    picks = None if request.select is None else _check_select(request.select, users)
    needed = entries // users * len(picks) if picks and variable.lazy else entries
    if needed > MAX_ENTRIES:
        advice = "; pick users with --select (select= in Python)" if variable.lazy and not picks else ""
        raise ValueError(f"an array of shape {variable.shape} is above the limit of {MAX_ENTRIES:,} entries{advice}")
    if not (picks and variable.lazy):
        channel = as_channel(np.reshape(variable.read_all(), shape), axes, parts=request.parts)
        return channel[..., picks, :] if picks else channel
    rows = []
    for pick in picks:
        place = dict(zip(user_axes, map(int, np.unravel_index(pick, user_shape)), strict=True))
        index: Index = tuple(place.get(i, slice(None)) for i in range(len(variable.shape)))
        values = np.reshape(variable.read(index), [1 if i in place else n for i, n in enumerate(shape)])
        rows.append(as_channel(values, axes, parts=request.parts))
    return np.concatenate(rows, -2)


def _check_select(select: Sequence[int], users: int) -> list[int]:
    if not np.iterable(select) or isinstance(select, str):
        raise ValueError(f"select must be a list of user indices, not {select!r}")
    try:
        picks = [_checks.integer("each user in select", pick, 0, users - 1) for pick in select]
    except TypeError as error:
        raise ValueError(str(error)) from None
    if not picks or len(set(picks)) < len(picks):
        raise ValueError("select must name at least one user, and none twice")
    return picks
