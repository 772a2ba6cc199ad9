"""`load_channel`: pick a variable from a file and bring it to (..., K, M)."""

import math
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from .. import _checks
from .._checks import Array
from .containers import MAX_ENTRIES, Contents, Index, Variable, open_contents
from .layout import as_channel, full_shape

# Variables named in an error.
_LISTED = 40


def load_channel(
    path: str | os.PathLike[str],
    *,
    var: str | None = None,
    axes: str | None = None,
    conjugate: bool = False,
    select: Sequence[int] | None = None,
) -> Array:
    """Read channels from a .npy, .npz, MATLAB (v5 to v7.3), HDF5 or CSV file. Nothing is unpickled.

    Parameters
    ----------
    path : path-like
    var : str, optional
        The variable to read; needed if the file holds several.
    axes : str, optional
        As in `as_channel`, in the order that the program which saved the file shows them. Needed unless the array is
        a matrix of users by antennas.
    conjugate : bool
        For sources that write the received signal as ``hᴴ x``.
    select : sequence of int, optional
        The users to keep, counted from 0. Of a .npy, HDF5 or v7.3 file, only these are read.

    Returns
    -------
    ndarray of complex, shape (..., K, M)

    Raises
    ------
    ValueError
        If the file is ambiguous, damaged or too large. The message names the file and the cause.
    """
    return read_channel(path, var, axes, conjugate, select)[0]


def read_channel(
    path: str | os.PathLike[str], var: str | None, axes: str | None, conjugate: bool, select: Sequence[int] | None
) -> tuple[Array, str]:
    """The channel, and a sentence on how the file was read."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a file name, not {type(path).__name__}")
    file = Path(path)
    if file.exists() and not file.is_file():
        raise ValueError(f"{file}: not a regular file")
    try:
        with open_contents(file) as contents:
            name, variable = _choose(contents, var)
            if axes is None and len(variable.shape) != 2:
                raise ValueError(
                    f"{name or 'its array'} has shape {variable.shape}; add --axes (axes= in Python) with a letter "
                    "for each axis: k user, m antenna, b batch, for example mkb"
                )
            axes = "km" if axes is None else axes
            shape = full_shape(variable.shape, axes, matlab=contents.kind.startswith("MATLAB"))
            channel = _read(variable, shape, axes, select)
        _checks.finite("H", channel)
    except (FileNotFoundError, PermissionError):
        raise
    except ValueError as error:
        raise ValueError(f"{file}: {error}") from None
    except Exception as error:  # each reader has exception types of its own for damaged input
        raise ValueError(f"{file}: it is damaged or truncated ({type(error).__name__}: {error})") from error
    if conjugate:
        np.conjugate(channel, out=channel)
    story = f"{file} ({contents.kind}): {name or 'array'} of shape {variable.shape}, axes {axes}"
    if conjugate:
        story += ", conjugated"
    if select is not None:
        story += ", selected users only"
    return channel, story


def _choose(contents: Contents, var: str | None) -> tuple[str, Variable]:
    variables = contents.variables
    if var is None and len(variables) == 1:
        return next(iter(variables.items()))
    if var is not None and (name := str(var).lstrip("/")) in variables:
        return name, variables[name]
    entries = [f"{name or 'one unnamed array'} {variable.shape}" for name, variable in variables.items()]
    entries += [f"{name} ({kind})" for name, kind in contents.others.items()]
    listing = ", ".join([*entries[:_LISTED], "…"] if len(entries) > _LISTED else entries) or "nothing"
    if var is not None:
        raise ValueError(f"no numeric variable {var!r} (--var); it holds {listing}")
    if not variables:
        raise ValueError(f"no numeric array; it holds {listing}")
    raise ValueError(f"several variables: {listing}; choose one with --var NAME (var= in Python)")


def _read(variable: Variable, shape: tuple[int, ...], axes: str, select: Sequence[int] | None) -> Array:
    user_axes = [i for i, letter in enumerate(axes) if letter == "k"]
    user_shape = [shape[i] for i in user_axes]
    users, entries = math.prod(user_shape), math.prod(shape)
    if min(shape) < 1:
        raise ValueError(f"the array is empty, of shape {variable.shape}")
    picks = None if select is None else _check_select(select, users)
    needed = entries // users * len(picks) if picks and variable.lazy else entries
    if needed > MAX_ENTRIES:
        advice = "; pick users with --select (select= in Python)" if variable.lazy and not picks else ""
        raise ValueError(f"an array of shape {variable.shape} is above the limit of {MAX_ENTRIES:,} entries{advice}")
    everything: Index = (slice(None),) * len(variable.shape)
    if not (picks and variable.lazy):
        channel = as_channel(np.reshape(variable.read(everything), shape), axes)
        return channel[..., picks, :] if picks else channel
    rows = []
    for pick in picks:
        place = dict(zip(user_axes, map(int, np.unravel_index(pick, user_shape)), strict=True))
        values = variable.read(tuple(place.get(i, whole) for i, whole in enumerate(everything)))
        rows.append(as_channel(values.reshape([1 if i in place else n for i, n in enumerate(shape)]), axes))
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
