"""The conditions that a precoder is designed for, and how a call's channels divide into bundles and chunks."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple

import numpy as np

from . import _checks
from ._checks import Array

OBJECTIVES = ("sum-rate", "proportional-fair", "max-min")
MIXINGS = ("phases", "full")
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
    array: int = 0  # if the `antennas` are chains that feed an array with power groups: that array's antennas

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


class Mixing(NamedTuple):
    """What the baseband unit does to the samples. A *part* is the channels that share one D."""

    kind: str
    part: int  # its length; the last of a bundle may be shorter
    chains: int  # the columns of Q

    @property
    def is_full(self) -> bool:
        return self.kind == "full"

    def count(self, channels: int) -> int:
        """The parts in so many consecutive channels."""
        return -(-channels // self.part)


def _condition(default: Any, metavar: str | None, about: str, choices: tuple[str, ...] | None = None) -> Any:
    """A whole number, or one of the `choices`. The commands make their flags from this."""
    return field(default=default, metadata={"metavar": metavar, "help": about, "choices": choices})


@dataclass(frozen=True)
class Conditions:
    """The deployed conditions as a user states them, checked. `precode` describes each one."""

    bundle: int | None = _condition(None, "S", "the number of frequencies that share one matrix")
    user_antennas: int = _condition(1, "N", "the rows of H that belong to one user (default: 1)")
    streams: int | None = _condition(None, "D", "the streams of each user (default: as many as its antennas)")
    power_group: int | None = _condition(None, "G", "the number of antennas that share a power limit (default: all)")
    objective: str = _condition("sum-rate", None, "what to maximise (default: sum-rate)", OBJECTIVES)
    mixing: str | None = _condition(
        None, None, "what the baseband unit may do to the samples (default: nothing)", MIXINGS
    )
    mixing_bundle: int = _condition(1, "S", "the number of frequencies that share one mixing matrix (default: 1)")
    chains: int | None = _condition(None, "C", "with full mixing: the columns of the weights (default: all streams)")

    def __post_init__(self) -> None:
        for name, default, choices in _FIELDS:
            value = getattr(self, name)
            if value is not default:
                checked = _checks.choice(name, value, choices) if choices else _checks.integer(name, value, 1)
                object.__setattr__(self, name, checked)
        if self.mixing_bundle > 1 and not self.mixing:
            raise ValueError("mixing_bundle needs mixing")
        if self.chains is not None and self.mixing != "full":
            raise ValueError('chains needs mixing="full"')
        if (self.bundle or 1) % self.mixing_bundle:
            raise ValueError(f"mixing_bundle={self.mixing_bundle} does not divide bundle={self.bundle or 1}")

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> "Conditions":
        """From a command's options or a result's settings, by their names."""
        return cls(**{name: arguments[name] for name, _, _ in _FIELDS if name in arguments})

    @property
    def stated(self) -> dict[str, Any]:
        """Those that differ from their defaults."""
        return {name: getattr(self, name) for name, default, _ in _FIELDS if getattr(self, name) != default}

    def model(self, shape: tuple[int, ...]) -> Model:
        """For channels of this shape. A bundle that is longer than the band becomes the band."""
        (rows, antennas), size = shape[-2:], self.user_antennas
        streams, group = self.streams or size, self.power_group or antennas
        if rows % size:
            raise ValueError(f"user_antennas={size} does not divide the {rows} rows of H")
        if streams > size:
            raise ValueError(f"streams={streams} is more than a user with user_antennas={size} can receive")
        if antennas % group:
            raise ValueError(f"power_group={group} does not divide the {antennas} antennas of H")
        if self.bundle and len(shape) < 3:
            raise ValueError(f"bundle needs H of shape (..., frequencies, users, antennas), not {shape}")
        length = max(1, min(self.bundle, shape[-3])) if self.bundle else 1
        model = Model(rows // size, antennas, length, size, streams, antennas // group, self.objective)
        most = MAX_BUNDLE_ENTRIES // (rows * max(antennas, model.columns))
        if length > most:
            raise ValueError(
                f"bundle={self.bundle} is too long: with {rows} rows and {antennas} antennas, the limit is {most}"
            )
        return model

    def mixing_for(self, model: Model) -> Mixing | None:
        if not self.mixing:
            return None
        chains, most = self.chains or model.columns, max(model.antennas, model.columns)
        if not model.columns <= chains <= most:
            raise ValueError(
                f"chains must be from {model.columns}, the number of streams, to {most}, but it is {chains}. "
                f"H has {model.antennas} antennas"
            )
        return Mixing(self.mixing, min(self.mixing_bundle, model.bundle), chains)

    @property
    def for_matrices(self) -> "Conditions":
        """Those under which a result's `matrix` is scored. With mixing, it has one entry for each part."""
        if not self.mixing:
            return self
        return replace(self, bundle=self.bundle and self.mixing_bundle, mixing=None, mixing_bundle=1, chains=None)


_FIELDS = [(entry.name, entry.default, entry.metadata["choices"]) for entry in fields(Conditions)]


class Chunk(NamedTuple):
    """Problems of one model: their places among the flat results, and among the flat channels."""

    model: Model
    results: slice | Array
    channels: slice | Array


def result_shape(batch: tuple[int, ...], model: Model) -> tuple[int, ...]:
    """The batch axes of the results, from those of the channels."""
    return (*batch[:-1], -(-batch[-1] // model.bundle)) if batch else ()


def by_part(array: Array, part: int) -> Array:
    """From (B, bundle, ...) to (B, parts, part, ...). Zeros fill up a short last part."""
    if missing := -array.shape[1] % part:
        array = np.concatenate([array, np.zeros((len(array), missing, *array.shape[2:]), array.dtype)], 1)
    return array.reshape(len(array), array.shape[1] // part, part, *array.shape[2:])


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


def count_of(rows: slice | Array) -> int:
    return rows.stop - rows.start if isinstance(rows, slice) else len(rows)


def take(array: Array, batch: tuple[int, ...], item: tuple[int, ...], rows: slice | Array, dtype: type) -> Array:
    """Rows of a flat batch, from an array that broadcasts against (*batch, *item). It is never copied whole."""
    if array.shape == (*batch, *item) and array.flags.c_contiguous:
        return np.ascontiguousarray(array.reshape(-1, *item)[rows], dtype)
    part: Array = np.empty((count_of(rows), *item), dtype)
    if array.ndim <= len(item):
        part[:] = array
    else:
        numbers = np.arange(rows.start, rows.stop) if isinstance(rows, slice) else rows
        part[:] = np.broadcast_to(array, (*batch, *item))[np.unravel_index(numbers, batch)]
    return part
