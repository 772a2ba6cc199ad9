"""The short way through a call, for realtime's full mixing: from H as it was given, straight into the result."""

import math
from collections.abc import Iterator

import numpy as np

from ._call import Call
from ._checks import Array
from ._methods import tuning
from ._methods.lanes import Piece, SharedErrors, design_in_lanes, suits_lanes
from ._model import Chunk, take
from ._numerics.threads import for_each
from ._output import Output
from ._pilots import Turner

# Channel entries in a piece. It bounds what is copied of an H that is not contiguous.
_PIECE_ENTRIES = 2**20


def has_short_way(call: Call) -> bool:
    """The lanes share their errors, so those may not change along the last batch axis."""
    if call.name != "pricing" or not suits_lanes(call.model, call.options):
        return False
    arrays = () if call.covariances is None else (call.noise, call.covariances.numbers)
    return all(array.ndim < 2 or array.shape[-2] == 1 for array in arrays)


def design_carriers(call: Call, output: Output, turner: Turner, threads: int, most: int) -> list[Chunk]:
    """Returns the bundles that need the long way after all, in chunks of at most so many."""
    model, count = call.model, math.prod(call.results)
    left: list[Chunk] = []
    band, bundles = (call.batch[-1], call.results[-1]) if call.batch else (1, 1)
    rows = model.users * model.user_antennas

    def channels_of(results: slice) -> tuple[Array, Array]:
        """Each bundle's first channel in the flat batch, and how many it has."""
        carriers, places = np.divmod(np.arange(results.start, results.stop), bundles)
        return carriers * band + places * model.bundle, np.minimum(band - places * model.bundle, model.bundle)

    def run(task: tuple[slice, SharedErrors | None]) -> None:
        results, errors = task
        firsts, lengths = channels_of(results)
        channels = slice(firsts[0], firsts[-1] + lengths[-1])
        kind = np.complex64 if call.channel.dtype == np.complex64 else complex
        weights = take(call.weights, call.results, (model.users,), results, float)
        piece = Piece(
            take(call.channel, call.batch, (rows, model.antennas), channels, kind).reshape(-1, model.antennas),
            take(math.sqrt(call.power) / np.sqrt(call.noise), call.batch, (rows,), channels, float),
            weights,
            firsts - channels.start,
            lengths,
            output.codes[results],
            output.mixing[channels],
            output.rates[results],
            np.empty((len(firsts), 5)),
        )
        is_sound = design_in_lanes(model, call.options.alphabet, piece, errors)
        if not is_sound.all():
            left.extend(_chunks_of(call, results.start, firsts, lengths, ~is_sound, most))
            piece.signs[~is_sound], piece.rates[~is_sound] = 1, 0
        output.store_rest(results, weights, *piece.signs.T[:2])
        # One antenna has a real gain already.
        for chunk in _chunks_of(call, results.start, firsts, lengths, is_sound, count) if rows > model.users else ():
            mixing = output.mixing[chunk.channels].reshape(-1, chunk.model.bundle, model.columns, model.columns)
            spans = np.subtract(output.codes[chunk.results], call.labels.zero, dtype=float).view(complex)[..., 0]
            output.store_mixing(chunk, turner.turned(chunk, spans, mixing, None))

    tasks = []
    # Each carrier may have its own errors.
    run_length = count if call.covariances is None else bundles
    size = min(max(_PIECE_ENTRIES // model.entries, 1), -(-count // threads))
    for start in range(0, count, max(run_length, 1)):
        errors = _shared_errors(call, start // bundles * band)
        if errors is None and call.covariances is not None:
            firsts, lengths = channels_of(slice(start, start + bundles))
            left.extend(_chunks_of(call, start, firsts, lengths, lengths > 0, most))
        else:
            stop = start + run_length
            tasks += [(slice(first, min(first + size, stop)), errors) for first in range(start, stop, size)]
    for_each(run, tasks, threads)
    return left


def _shared_errors(call: Call, channel: int) -> SharedErrors | None:
    """Those of this channel of the flat batch, unless there are none or they far exceed the noise."""
    if call.covariances is None:
        return None
    model = call.model
    one = Chunk(model._replace(bundle=1), slice(0, 1), slice(channel, channel + 1))
    errors = call.covariances.whitened(call.noise, call.power, call.batch, one)
    if errors.gains.max() > tuning.LARGEST_LANE_LEAK:
        return None
    factors = errors.by_user(0, model.users * model.user_antennas, model.antennas)
    return SharedErrors.of(model, factors, call.options.alphabet.levels)


def _chunks_of(call: Call, start: int, firsts: Array, lengths: Array, mask: Array, most: int) -> Iterator[Chunk]:
    """For some of the bundles from `start` on. `firsts` and `lengths` are those of their channels."""
    for length in set(lengths[mask].tolist()):
        chosen = np.flatnonzero(mask & (lengths == length))
        for some in np.array_split(chosen, -(-len(chosen) // most)):
            channels = (firsts[some, None] + np.arange(length)).ravel()
            yield Chunk(call.model._replace(bundle=length), _as_slice(start + some), _as_slice(channels))


def _as_slice(rising: Array) -> slice | Array:
    """If it has no gap. That saves copies."""
    return slice(rising[0], rising[-1] + 1) if rising[-1] - rising[0] < len(rising) else rising
