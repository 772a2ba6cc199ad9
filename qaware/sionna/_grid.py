"""Matrices for a whole resource grid, on which the served streams and the power may change from element to element."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array
from .._precode import precode
from .._rates import abs2


class Cells(NamedTuple):
    """A cell has one transmitter, and K users of N antennas with d streams. T counts symbols, and F subcarriers."""

    channel: Array  # (cells, T, F, K, N, M)
    powers: Array  # (cells, T, F, K, d): a stream with none is not served
    noise: Array  # (cells, T, F, K, N)
    error_power: Array  # (cells, T, F, K, N)
    weights: Array  # (cells, K)
    covariance: Array | None  # (cells, K, N, M, M)


def design(cells: Cells, bundle: int, options: Mapping[str, Any]) -> tuple[Array, Array]:
    """Matrices (count, M, K·d) for a power of 1, and the number of the one for each element, (cells, T, F).

    Elements share a matrix if they are in one bundle of one symbol and serve the same streams. A symbol that repeats
    the one before it keeps that one's matrices.
    """
    _, _, band, users, _, antennas = cells.channel.shape
    bundle, is_new = min(bundle, band), _changes(cells)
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

    # One call takes problems of one size, and one covariance is factored once for all its problems.
    counts, lengths = served.any(-1).sum(-1), inside.sum(-1)
    sizes = [counts, lengths, served.sum(-1).max(-1), *([] if cells.covariance is None else [cell, kind])]
    calls, beams = _distinct_rows(np.stack(sizes, -1))[1], np.zeros((*served.shape, antennas), complex)
    for call in np.unique(calls[counts > 0]):
        rows = np.flatnonzero(calls == call)
        chosen, length = np.nonzero(served[rows].any(-1))[1].reshape(len(rows), -1), lengths[rows[0]]
        place = _Place(cell[rows], time[rows], subcarriers[rows, :length], shares[rows, :length], chosen)
        beams[rows[:, None], chosen] = _beams(cells, place, served[rows[:, None], chosen], options)
    by_symbol = numbers.reshape(-1, band)[np.cumsum(is_new).reshape(is_new.shape) - 1]
    return beams.reshape(len(keys), -1, antennas).swapaxes(1, 2), by_symbol


class _Place(NamedTuple):
    """Where some problems are. Each is a bundle of S subcarriers."""

    cell: Array  # (count,)
    time: Array  # (count,)
    subcarriers: Array  # (count, S)
    shares: Array  # (count, S): whether the subcarrier uses this problem's matrix
    users: Array  # (count, served users)

    def of(self, array: Array) -> Array:
        """From (cells, T, F, K, ...) to (count, S, served users, ...)."""
        return array[
            self.cell[:, None, None], self.time[:, None, None], self.subcarriers[..., None], self.users[:, None]
        ]


def _changes(cells: Cells) -> Array:
    """(cells, T): whether a symbol differs from the one before it."""
    is_new = np.zeros(cells.channel.shape[:2], bool)
    is_new[:, 0] = True
    for array in (cells.channel, cells.powers, cells.noise, cells.error_power):
        if array.strides[1]:
            is_new[:, 1:] |= (array[:, 1:] != array[:, :-1]).any(tuple(range(2, array.ndim)))
    return is_new


def _distinct_rows(array: Array) -> tuple[Array, Array]:
    """As `np.unique` along the first axis, but it sorts only the first row of each run."""
    is_first = np.append(True, (array[1:] != array[:-1]).any(-1))
    rows, numbers = np.unique(array[is_first], return_inverse=True, axis=0)
    return rows, numbers.reshape(-1)[np.cumsum(is_first) - 1]


def _beams(cells: Cells, place: _Place, served: Array, options: Mapping[str, Any]) -> Array:
    """(count, served users, d, M). `served` tells which of these users' streams get a beam."""
    channel, ranks = place.of(cells.channel) * place.shares[..., None, None, None], served.sum(-1)
    count, bundle, users, size, antennas = channel.shape
    streams = ranks.max()
    if is_mixed := ranks.min() < streams:
        channel = _strongest_directions(channel, ranks)
    power = np.where(place.shares, place.of(cells.powers).sum((2, 3)), 1)
    errors = None if cells.covariance is None else cells.covariance[place.cell[0], place.users[0]]
    matrix = precode(
        channel.reshape(count, bundle, -1, antennas),
        place.of(cells.noise).reshape(count, bundle, -1) / power[..., None],
        bundle=bundle,
        user_antennas=size,
        streams=streams,
        weights=cells.weights[place.cell[:, None], place.users][:, None],
        error_power=place.of(cells.error_power).reshape(count, bundle, -1),
        error_covariance=None if errors is None else errors.reshape(-1, antennas, antennas),
        **options,
    ).matrix
    beams = matrix[:, 0].swapaxes(1, 2).reshape(count, users, streams, antennas)
    if is_mixed:
        beams = _strongest_beams(channel, beams, ranks, options.get("power_group") or antennas)
    return np.take_along_axis(beams, np.cumsum(served, -1)[..., None] - 1, 2) * served[..., None]


def _strongest_directions(channel: Array, ranks: Array) -> Array:
    """All users have the same number of streams in `precode`. So one that should have fewer keeps fewer directions."""
    directions = np.linalg.eigh((channel @ channel.conj().swapaxes(-1, -2)).sum(1, keepdims=True))[1][..., ::-1]
    kept = (np.arange(channel.shape[-2]) < ranks[..., None]) | (ranks[..., None] == ranks.max())
    return (directions * kept[:, None, :, None]) @ directions.conj().swapaxes(-1, -2) @ channel


def _strongest_beams(channel: Array, beams: Array, ranks: Array, group: int) -> Array:
    """Each user's strongest beams, in front. They take over the power of the others."""
    gains = abs2(channel @ beams.swapaxes(-1, -2)[:, None]).sum((1, 3))
    kept = np.take_along_axis(beams, np.argsort(-gains)[..., None], 2)
    kept *= np.arange(beams.shape[2])[:, None] < ranks[..., None, None]
    before, after = (abs2(part).sum((1, 2)).reshape(len(part), -1, group).sum(-1).max(-1) for part in (beams, kept))
    return kept * np.sqrt(before / np.where(after > 0, after, 1))[:, None, None, None]
