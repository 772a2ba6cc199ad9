"""Turns the streams of a call's designs, so that each user's effective channel is smooth."""

import numpy as np

from . import _checks
from ._call import Call
from ._checks import Array
from ._model import Chunk, by_part, take
from ._phases import find_turn, own_gains, receive_directions


class Turner:
    """It works on H as it was given, because the noise may differ from one row or channel to the next."""

    def __init__(self, call: Call) -> None:
        self.call, model = call, call.model
        self.directions = np.eye(model.streams)
        if model.streams < model.user_antennas and call.options.beams is None:
            # With `bundle`, the last batch axis is a band. Without it, the channels have nothing to do with each other.
            channel = _checks.finite("H", call.channel)
            bands = channel if call.conditions.bundle else channel[..., None, :, :]
            by_user = bands.reshape(*bands.shape[:-2], model.users, model.user_antennas, model.antennas)
            self.directions = np.empty((*bands.shape[:-3], 1, model.users, model.user_antennas, model.streams), complex)
            for band in np.ndindex(bands.shape[:-3] if bands.size else (0,)):
                self.directions[band] = receive_directions(by_user[band].astype(complex), model.streams)
            if not call.conditions.bundle:
                self.directions = self.directions[..., 0, :, :, :]

    def turned(self, chunk: Chunk, spans: Array, mixing: Array | None, beams: Array | None) -> Array:
        """Each part's D, (B, parts, chains, K·d), for the chunk's Q, its full D if it has one, and its given beams."""
        call, model = self.call, chunk.model
        assert call.mixing is not None
        part = min(call.mixing.part, model.bundle)
        channel = take(call.channel, call.batch, call.channel.shape[-2:], chunk.channels, complex)

        def by_user(rows: Array) -> Array:
            shape = len(spans), model.bundle, model.users, model.user_antennas, rows.shape[-1]
            return by_part(rows.reshape(shape), part)

        if beams is None:
            shape = model.users, model.user_antennas, model.streams
            wanted = take(self.directions, call.results, shape, chunk.results, complex)[:, None, None]
        else:
            wanted = own_gains(by_user(channel), beams.reshape(len(spans), -1, 1, *beams.shape[-2:]))
        if mixing is None:
            return find_turn(own_gains(by_user(channel), spans[:, None, None]), wanted)
        through_spans = by_user(channel.reshape(len(spans), -1, model.antennas) @ spans)
        return mixing @ find_turn(own_gains(through_spans, mixing[:, :, None]), wanted)
