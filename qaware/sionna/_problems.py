"""The precoders of some bundles of a resource grid, which have one size and so go into one call of `precode`."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array
from .._model import Conditions, by_part
from .._phases import find_turn, mean_beams, own_gains
from .._precode import precode
from .._rates import abs2, adjoint


class Cells(NamedTuple):
    """A cell has one transmitter, and K users of N antennas with d streams. T counts symbols, and F subcarriers."""

    channel: Array  # (cells, T, F, K, N, M)
    powers: Array  # (cells, T, F, K, d): a stream with none is not served
    noise: Array  # (cells, T, F, K, N)
    error_power: Array  # (cells, T, F, K, N)
    weights: Array  # (cells, K)
    covariance: Array | None  # (cells, K, N, M, M)
    beams: Array | None  # (cells, T, F, K, d, M): the given ones, at their `powers`


class Place(NamedTuple):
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


def solve(cells: Cells, place: Place, served: Array, conditions: Conditions, options: Mapping[str, Any]) -> Array:
    """Beams (count, 1 or parts, served users, d, M). `served` tells which of these users' streams get one."""
    channel, ranks = place.of(cells.channel) * place.shares[..., None, None, None], served.sum(-1)
    count, bundle, users, size, antennas = channel.shape
    streams, given, part = ranks.max(), None, bundle
    if conditions.mixing == "full":
        part = conditions.mixing_bundle
        options = {**options, "mixing": "full", "mixing_bundle": part, "chains": conditions.chains}
    if cells.beams is not None:
        streams, given = served.shape[-1], mean_beams(by_part(_as_matrices(_given_beams(cells, place)), part))
    elif ranks.min() < streams:
        channel = _strongest_directions(channel, ranks)
    power = np.where(place.shares, place.of(cells.powers).sum((2, 3)), 1)
    errors = None if cells.covariance is None else cells.covariance[place.cell[0], place.users[0]]
    with _allowing_unserved(given):
        matrix = precode(
            channel.reshape(count, bundle, -1, antennas),
            place.of(cells.noise).reshape(count, bundle, -1) / power[..., None],
            bundle=-(-bundle // part) * part,
            user_antennas=size,
            streams=streams,
            weights=cells.weights[place.cell[:, None], place.users][:, None],
            error_power=place.of(cells.error_power).reshape(count, bundle, -1),
            error_covariance=None if errors is None else errors.reshape(-1, antennas, antennas),
            beams=given,
            **options,
        ).matrix
    beams = designed = matrix.swapaxes(-1, -2).reshape(count, -1, users, streams, antennas)
    if given is None:
        if ranks.min() < streams:
            beams = _strongest_first(channel, beams, part)
        beams = np.take_along_axis(beams, np.cumsum(served, -1)[:, None, ..., None] - 1, 3)
    beams = beams * served[:, None, ..., None]
    return _at_the_power_of(designed, beams, options.get("power_group") or antennas) if ranks.min() < streams else beams


@contextmanager
def _allowing_unserved(beams: Array | None) -> Iterator[None]:
    """A stream that is not served has a beam of zeros. It is zeroed again afterwards, so it needs no warning."""
    if beams is None or beams.all() or not (beams.all(-2) == beams.any(-2)).all():
        yield
        return
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "beams has exact zeros")
        yield


def turned(cells: Cells, place: Place, served: Array, beams: Array, directions: Array, part: int) -> Array:
    """Beams (count, parts, served users, d, M), whose gains have the phases of the given beams or of `directions`.

    `precode` cannot do this, because it sees neither the whole grid nor the given beams of each subcarrier.
    """
    channel = by_part(place.of(cells.channel) * place.shares[..., None, None, None], part)
    if cells.beams is None:
        wanted = directions[place.cell[:, None], place.users][:, None, None]
    else:
        wanted = own_gains(channel, by_part(_as_matrices(_given_beams(cells, place)), part))
    matrices = _as_matrices(beams)
    matrices = matrices @ find_turn(own_gains(channel, matrices[:, :, None]), wanted, served[:, None])
    return matrices.swapaxes(-1, -2).reshape(len(beams), -1, *beams.shape[2:])


def _as_matrices(beams: Array) -> Array:
    """From (..., users, d, M) to (..., M, users · d)."""
    return beams.reshape(*beams.shape[:-3], -1, beams.shape[-1]).swapaxes(-1, -2)


def _given_beams(cells: Cells, place: Place) -> Array:
    assert cells.beams is not None
    return place.of(cells.beams) * place.shares[..., None, None, None]


def _strongest_directions(channel: Array, ranks: Array) -> Array:
    """All users have the same number of streams in `precode`. So one that should have fewer keeps fewer directions."""
    directions = np.linalg.eigh((channel @ adjoint(channel)).sum(1, keepdims=True))[1][..., ::-1]
    kept = (np.arange(channel.shape[-2]) < ranks[..., None]) | (ranks[..., None] == ranks.max())
    return (directions * kept[:, None, :, None]) @ adjoint(directions) @ channel


def _strongest_first(channel: Array, beams: Array, part: int) -> Array:
    """Each user's beams, in the order of their gains."""
    gains = abs2(by_part(channel, part) @ beams.swapaxes(-1, -2)[:, :, None]).sum((2, 4))
    return np.take_along_axis(beams, np.argsort(-gains)[..., None], 3)


def _at_the_power_of(designed: Array, kept: Array, group: int) -> Array:
    """The beams that are kept take over the power of the others."""
    before, after = (
        abs2(beams).sum((2, 3)).reshape(*beams.shape[:2], -1, group).sum(-1).max(-1) for beams in (designed, kept)
    )
    return kept * np.sqrt(before / np.where(after > 0, after, 1))[..., None, None, None]
