"""From arrays with Sionna's axes to each transmitter's own part of them, with errors in Sionna's words."""

from typing import Any

import numpy as np

from .. import _checks
from .._checks import Array
from .._rates import abs2
from ._problems import Cells

STREAM_AXES = "[batch_size, num_tx, num_streams_per_tx, num_ofdm_symbols, fft_size]"
_CHANNEL_AXES = "[batch_size, num_rx, num_rx_ant, num_tx, num_tx_ant, num_ofdm_symbols, fft_size]"
_BEAM_AXES = "[batch_size, num_tx, num_ofdm_symbols, fft_size, num_tx_ant, num_streams_per_tx]"
_NOISE_AXES = "[batch_size, num_rx, num_rx_ant, num_ofdm_symbols, fft_size]"


class Network:
    """Who serves whom, and on which subcarriers."""

    def __init__(self, resource_grid: Any, stream_management: Any) -> None:
        self.fft_size, self.used = resource_grid.fft_size, np.asarray(resource_grid.effective_subcarrier_ind)
        self.receivers = np.asarray(stream_management.precoding_ind)  # (transmitters, each one's receivers)
        self.counts = stream_management.num_rx, stream_management.num_tx, self.fft_size
        self.streams, rest = divmod(int(stream_management.num_streams_per_tx), int(stream_management.num_rx_per_tx))
        if rest:
            raise ValueError("stream_management must give all the receivers of a transmitter equally many streams")

    def cells(self, name: str, h: Any, tx_power: Any, noise_power: Any, beams: Any, options: dict[str, Any]) -> Cells:
        """`name` is that of the channel. The options that this uses are taken out of `options`."""
        h, (senders, users) = self.check_channel(name, h), self.receivers.shape
        _, receivers, size, _, antennas, _, _ = h.shape
        for key, count in (("user_antennas", size), ("streams", self.streams)):
            if options.pop(key, count) != count:
                raise ValueError(f"{name} and stream_management give {key}={count}, so leave out {key}")
        powers = _checks.non_negative("tx_power", tx_power)
        noises = {
            "noise_power": _checks.positive("noise_power", noise_power),
            "error_power": _checks.non_negative("error_power", options.pop("error_power", 0)),
        }
        beams = None if beams is None else self._check_beams(beams, antennas)
        # Where the channel has one batch entry or one symbol, the other arguments may have more.
        others = [powers, *noises.values(), *([] if beams is None else [beams[:, :, None]])]
        batch, symbols = (
            length if length > 1 else max((array.shape[axis] for array in others if array.ndim > axis), default=1)
            for length, axis in ((h.shape[0], 0), (h.shape[5], 3))
        )
        h = np.broadcast_to(h, (batch, *h.shape[1:-1], self.fft_size))
        powers = self._on_grid("tx_power", powers, (batch, senders, users * self.streams, symbols), STREAM_AXES)
        powers = powers.reshape(-1, users, self.streams, *powers.shape[3:])
        noise, error_power = (
            self._by_cell(self._on_grid(key, value, (batch, receivers, size, symbols), _NOISE_AXES))
            for key, value in noises.items()
        )
        weights = _checks.non_negative("weights", options.pop("weights", 1))
        weights = self._by_cell(_spread("weights", weights, (batch, receivers)))
        if (covariance := options.pop("error_covariance", None)) is not None:
            covariance = _checks.numeric("error_covariance", covariance)
            covariance = self._by_cell(_spread("error_covariance", covariance, (*h.shape[:3], antennas, antennas)))
        own = h.swapaxes(2, 3)[:, self.receivers, np.arange(senders)[:, None]][..., self.used]
        own = np.broadcast_to(own.reshape(-1, *own.shape[2:]), (len(powers), users, size, antennas, *powers.shape[-2:]))
        own, powers, noise, error_power = (np.moveaxis(a, (-2, -1), (1, 2)) for a in (own, powers, noise, error_power))
        if beams is not None:
            shape = (batch, senders, symbols, len(self.used), *beams.shape[-2:])
            check_axes("beams", beams.shape, shape, _BEAM_AXES)
            beams = np.broadcast_to(beams, shape).swapaxes(-1, -2).reshape(*powers.shape, antennas)
            beams = beams * np.sqrt(powers)[..., None]
            powers = abs2(beams).sum(-1)
        return Cells(own, powers, noise, error_power, weights, covariance, beams)

    def check_channel(self, name: str, value: Any) -> Array:
        h = _checks.numeric(name, value)
        if (
            h.ndim != 7
            or not h.size
            or (h.shape[1], h.shape[3], h.shape[6]) not in (self.counts, (*self.counts[:2], 1))
        ):
            raise ValueError(
                f"{name} must have the shape {_CHANNEL_AXES}, where num_rx, num_tx and fft_size are {self.counts}, "
                f"not {list(h.shape)}"
            )
        return _checks.finite(name, h)

    def _check_beams(self, value: Any, antennas: int) -> Array:
        """With all six axes, and without the nulled subcarriers."""
        beams, size = _checks.numeric("beams", value), (antennas, self.receivers.shape[1] * self.streams)
        if beams.ndim > 6 or beams.shape[-2:] != size:
            raise ValueError(
                f"beams must broadcast to {_BEAM_AXES}, which ends in {list(size)}, not {list(beams.shape)}"
            )
        beams = beams.reshape((1,) * (6 - beams.ndim) + beams.shape)
        return _checks.finite("beams", beams[:, :, :, self.used] if beams.shape[3] == self.fft_size else beams)

    def _on_grid(self, name: str, array: Array, shape: tuple[int, ...], axes: str) -> Array:
        """(*shape, used subcarriers), from the first axes of that, with or without the nulled subcarriers."""
        if array.ndim == len(shape) + 1 and array.shape[-1] == self.fft_size:
            array = array[..., self.used]
        shape = (*shape, len(self.used))
        check_axes(name, array.shape, shape, axes)
        return np.broadcast_to(array.reshape(array.shape + (1,) * (len(shape) - array.ndim)), shape)

    def _by_cell(self, array: Array) -> Array:
        """From (batch, receivers, ...) to (cells, a cell's receivers, ...). A broadcast axis is not copied."""
        once = array[(slice(None), slice(None), *(slice(None if stride else 1) for stride in array.strides[2:]))]
        own = once[:, self.receivers].reshape(-1, self.receivers.shape[1], *once.shape[2:])
        return np.broadcast_to(own, (*own.shape[:2], *array.shape[2:]))


def check_axes(name: str, found: tuple[int, ...], shape: tuple[int, ...], axes: str, least: int = 0) -> None:
    """In Sionna, it is the last axes that may be absent."""
    if not least <= len(found) <= len(shape) or not _checks.can_broadcast(found, shape[: len(found)]):
        raise ValueError(f"{name} has the shape {list(found)}, which does not fit {axes} = {list(shape)}")


def _spread(name: str, array: Array, shape: tuple[int, ...]) -> Array:
    return np.broadcast_to(_checks.broadcasts(name, array, shape, "the batch and all the receivers"), shape)
