"""The conditions that a precoder is designed for, and how a call's channels divide into bundles and chunks."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from . import _checks
from ._checks import Array

OBJECTIVES = ("sum-rate", "proportional-fair", "max-min")
# Rows of a bundle times its antennas or columns, whichever are more: 64 MB for each copy that a kernel keeps.
MAX_BUNDLE_ENTRIES = 2**22
# Channel entries in a chunk: enough to hide Python's overhead, few enough that temporaries stay in the cache.
CHUNK_ENTRIES = 2**15


class Model(NamedTuple):
    """The shape of one problem. Its channel is (bundle, users · user_antennas, antennas)."""

    users: int
    antennas: int
    bundle: int = 1
    user_antennas: int = 1
    streams: int = 1
    groups: int = 1
    objective: str = "sum-rate"
    error_rank: int = 0  # the largest of the rows' error covariances
    errors_differ: bool = False  # from one channel of a bundle to the next

    @property
    def columns(self) -> int:
        return self.users * self.streams

    @property
    def entries(self) -> int:
        return self.bundle * self.users * self.user_antennas * self.antennas

    @property
    def suits_wmmse(self) -> bool:
        """Whether the paper's weighted MSE describes it."""
        return self.user_antennas == 1 and self.groups == 1 and self.objective == "sum-rate" and not self.error_rank

    @property
    def has_closed_forms(self) -> bool:
        """Whether realtime can do without the general solver."""
        return self.streams == self.user_antennas and self.objective != "max-min"

    @property
    def is_flat(self) -> bool:
        """Whether it is the paper's own model."""
        return self.suits_wmmse and self.bundle == 1


def check_model(
    shape: tuple[int, ...], bundle: Any, user_antennas: Any, streams: Any, power_group: Any, objective: Any
) -> Model:
    """The model of channels of this shape. A bundle that is longer than the band becomes the band."""
    rows, antennas = shape[-2:]
    size = _checks.integer("user_antennas", user_antennas, 1)
    if rows % size:
        raise ValueError(f"user_antennas={size} does not divide the {rows} rows of H")
    streams = size if streams is None else _checks.integer("streams", streams, 1)
    if streams > size:
        raise ValueError(f"streams={streams} is more than a user with user_antennas={size} can receive")
    group = antennas if power_group is None else _checks.integer("power_group", power_group, 1)
    if antennas % group:
        raise ValueError(f"power_group={group} does not divide the {antennas} antennas of H")
    length = 1
    if bundle is not None:
        length = _checks.integer("bundle", bundle, 1)
        if len(shape) < 3:
            raise ValueError(f"bundle needs H of shape (..., frequencies, users, antennas), not {shape}")
        length = max(1, min(length, shape[-3]))
    _checks.choice("objective", objective, OBJECTIVES)
    model = Model(rows // size, antennas, length, size, streams, antennas // group, objective)
    most = MAX_BUNDLE_ENTRIES // (rows * max(antennas, model.columns))
    if length > most:
        raise ValueError(f"bundle={bundle} is too long: with {rows} rows and {antennas} antennas, the limit is {most}")
    return model


class Chunk(NamedTuple):
    """Consecutive problems of one model: their place among the flat results, and among the flat channels."""

    model: Model
    results: slice
    channels: slice


def result_shape(batch: tuple[int, ...], model: Model) -> tuple[int, ...]:
    """The batch axes of the results, from those of the channels."""
    return (*batch[:-1], -(-batch[-1] // model.bundle)) if batch else ()


def even_chunk(count: int, model: Model, workers: int = 1, entries: int = CHUNK_ENTRIES) -> int:
    """The most problems in a chunk of at most `entries`, if each worker is to get as many chunks as the others."""
    turns = -(-count // (workers * max(1, entries // model.entries)))
    return -(-count // (workers * max(turns, 1)))


def chunks(batch: tuple[int, ...], model: Model, most: int) -> Iterator[Chunk]:
    """Cut a batch of channels into chunks of at most `most` problems. A band's short last bundle is a chunk alone."""
    total = math.prod(batch)
    band = batch[-1] if batch and batch[-1] % model.bundle else total
    whole, leftover = divmod(band, model.bundle)
    size, done = max(1, most), 0
    for start in range(0, total, max(band, 1)):
        for first in range(0, whole, size):
            count = min(size, whole - first)
            begin = start + first * model.bundle
            yield Chunk(model, slice(done, done + count), slice(begin, begin + count * model.bundle))
            done += count
        if leftover:
            end = start + band
            yield Chunk(model._replace(bundle=leftover), slice(done, done + 1), slice(end - leftover, end))
            done += 1


def take(array: Array, batch: tuple[int, ...], item: tuple[int, ...], rows: slice, dtype: type) -> Array:
    """Rows of a flat batch, from an array that broadcasts against (*batch, *item). It is never copied whole."""
    if array.shape == (*batch, *item) and array.flags.c_contiguous:
        return np.ascontiguousarray(array.reshape(-1, *item)[rows], dtype)
    part: Array = np.empty((rows.stop - rows.start, *item), dtype)
    if array.ndim <= len(item):
        part[:] = array
    else:
        part[:] = np.broadcast_to(array, (*batch, *item))[np.unravel_index(np.arange(rows.start, rows.stop), batch)]
    return part
