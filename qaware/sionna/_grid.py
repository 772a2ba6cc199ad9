"""Matrices for a whole resource grid, on which the served streams and the power may change from element to element."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._checks import Array
from .._model import Conditions
from .._phases import receive_directions
from ._problems import Cells, Place, solve, turned


def design(cells: Cells, conditions: Conditions, options: Mapping[str, Any]) -> tuple[Array, Array]:
    """Matrices (count, M, K·d) for a power of 1, and the number of the one for each element, (cells, T, F).

    Elements share a matrix Q if they are in one bundle of one symbol and serve the same streams. A symbol that repeats
    the one before it keeps that one's matrices. Of the `conditions`, this uses the bundles and the mixing.
    """
    _, _, band, users, _, antennas = cells.channel.shape
    bundle, is_new = min(conditions.bundle or 1, band), _changes(cells)
    part = min(conditions.mixing_bundle, bundle) if conditions.mixing else bundle
    schedules, kinds = _distinct_rows(cells.powers[is_new].reshape(is_new.sum() * band, -1) > 0)
    kinds = kinds.reshape(-1, band)
    starts = np.arange(len(kinds))[:, None] * band + np.arange(band) // bundle * bundle
    keys, numbers = np.unique(starts * len(schedules) + kinds, return_inverse=True)
    symbols, firsts = np.divmod(keys // len(schedules), band)
    subcarriers = firsts[:, None] + np.arange(bundle)
    inside, subcarriers, kind = subcarriers < band, np.minimum(subcarriers, band - 1), keys % len(schedules)
    shares = inside & (kinds[symbols[:, None], subcarriers] == kind[:, None])
    cell, time = np.argwhere(is_new)[symbols].T
    served = schedules[kind].reshape(len(keys), users, -1)
    is_heard = np.asarray(cells.channel.any((-2, -1)))[cell[:, None], time[:, None], subcarriers]
    is_wanted = served & (is_heard & shares[..., None]).any(1)[..., None]

    # One call takes problems of one size, and one covariance is factored once for all its problems.
    counts, lengths, is_due = served.any(-1).sum(-1), inside.sum(-1), is_wanted.any((1, 2))
    sizes = [counts, lengths, served.sum(-1).max(-1), *([] if cells.covariance is None else [cell, kind])]
    calls, parts = _distinct_rows(np.stack(sizes, -1))[1], -(-bundle // part)
    beams = np.zeros((len(keys), parts, *served.shape[1:], antennas), complex)
    # All the elements of a grid share these, so that the turns agree along time and frequency.
    elements = (grid[new].reshape(-1, *grid.shape[2:]) for grid, new in zip(cells.channel, is_new, strict=True))
    directions = np.array([receive_directions(rows, served.shape[-1]) for rows in elements])
    for call in np.unique(calls[is_due]):
        rows = np.flatnonzero((calls == call) & is_due)
        chosen, length = np.nonzero(served[rows].any(-1))[1].reshape(len(rows), -1), lengths[rows[0]]
        place = Place(cell[rows], time[rows], subcarriers[rows, :length], shares[rows, :length], chosen)
        found = solve(cells, place, served[rows[:, None], chosen], conditions, options)
        if conditions.mixing:
            found = turned(cells, place, served[rows[:, None], chosen], found, directions, part)
        beams[rows[:, None, None], np.arange(found.shape[1])[:, None], chosen[:, None]] = found
    _warn_of_silence(served, is_wanted, np.asarray(beams[:, 0].any(-1)))
    by_symbol = numbers.reshape(-1, band)[np.cumsum(is_new).reshape(is_new.shape) - 1]
    matrices = beams.reshape(len(keys) * parts, -1, antennas).swapaxes(1, 2)
    return matrices, by_symbol * parts + np.arange(band) % bundle // part


def _warn_of_silence(is_served: Array, is_wanted: Array, has_beam: Array) -> None:
    """For masks (problems, K, d). A stream is wanted if it is served, and its receiver has a channel."""
    if (is_served & ~is_wanted).any():
        warnings.warn(
            "some receivers have no path from their transmitter in a bundle, so they receive nothing there. Give their "
            "streams a tx_power of 0, or leave them out of stream_management",
            stacklevel=1,
        )
    if (is_wanted & ~has_beam).any():
        warnings.warn(
            "qaware switched off some streams, and Sionna's equalisers give NaN for a stream with no beam. To serve "
            'all receivers, set objective="proportional-fair" with weights above 0. To keep your own powers, set beams',
            stacklevel=1,
        )


def _changes(cells: Cells) -> Array:
    """(cells, T): whether a symbol differs from the one before it."""
    is_new = np.zeros(cells.channel.shape[:2], bool)
    is_new[:, 0] = True
    for array in (cells.channel, cells.powers, cells.noise, cells.error_power, cells.beams):
        if array is not None and array.strides[1]:
            is_new[:, 1:] |= (array[:, 1:] != array[:, :-1]).any(tuple(range(2, array.ndim)))
    return is_new


def _distinct_rows(array: Array) -> tuple[Array, Array]:
    """As `np.unique` along the first axis, but it sorts only the first row of each run."""
    is_first = np.append(True, (array[1:] != array[:-1]).any(-1))
    rows, numbers = np.unique(array[is_first], return_inverse=True, axis=0)
    return rows, numbers.reshape(-1)[np.cumsum(is_first) - 1]
