"""Blocks for Sionna 2, which take the place of its ``RZFPrecoder`` and ``RZFPrecodedChannel``."""

import inspect
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _checks
from .._extras import optional_import
from .._precode import precode
from ._axes import STREAM_AXES, Network, check_axes
from ._grid import design

if TYPE_CHECKING:
    import torch
    from sionna.phy import ofdm
else:
    ofdm = optional_import("sionna.phy.ofdm", "sionna", "qaware.sionna")
    torch = optional_import("torch", "sionna", "qaware.sionna")

__all__ = ["PrecodedChannel", "Precoder"]

_OPTIONS = sorted(inspect.signature(precode).parameters.keys() - {"H", "noise_power", "init", "beams"})


class Precoder(ofdm.RZFPrecoder):
    """Precode resource grids with matrices on the alphabet. Use it in the place of Sionna's ``RZFPrecoder``.

    Call it as ``precoder(x, h)``. Each transmitter designs for its own receivers, and sends a power of 1 for each of
    its streams in total, as in Sionna. A receiver may have more antennas than streams. The design does not pass on
    gradients, and ``alpha`` is ignored.

    Parameters
    ----------
    resource_grid, stream_management, return_effective_channel, precision, device
        As in Sionna.
    noise_power : float or tensor
        Sionna's ``no``, with the interference that you expect from other cells. Its shape is
        ``[batch_size, num_rx, num_rx_ant, num_ofdm_symbols, fft_size]``, or the first axes of that. If it changes, give
        it to each call instead: ``precoder(x, h, noise_power=no)``.
    **options
        Those of `qaware.precode`, except `init` and `beams`. `bundle` counts the subcarriers that are not nulled.
        `error_power` has the axes of `noise_power`. `weights` broadcasts against ``[batch_size, num_rx]``, and
        `error_covariance` against ``[batch_size, num_rx, num_rx_ant, num_tx_ant, num_tx_ant]``.
    """

    def __init__(
        self,
        resource_grid: Any,
        stream_management: Any,
        return_effective_channel: bool = False,
        precision: str | None = None,
        device: str | None = None,
        *,
        noise_power: Any = None,
        **options: Any,
    ) -> None:
        super().__init__(resource_grid, stream_management, return_effective_channel, precision, device)
        streams, power = stream_management.num_streams_per_tx, options.pop("power", None)
        self._stream_power = 1.0 if power is None else _checks.positive_scalar("power", power) / streams
        self._gives_channel = return_effective_channel
        self._channel = PrecodedChannel(
            resource_grid, stream_management, precision, device, noise_power=noise_power, **options
        )

    def call(self, x: Any, h: Any, alpha: Any = None, *, noise_power: Any = None) -> Any:
        """The precoded grids, and the effective channel if the constructor asked for it."""
        matrices = self._channel._matrices("h", h, self._stream_power, noise_power)
        batch, senders, _, subcarriers, _, streams = matrices.shape
        check_axes("x", x.shape, (batch, senders, streams, x.shape[-2], subcarriers), STREAM_AXES, least=5)
        precoded = torch.einsum("btofms,btsof->btmof", matrices, x.to(self.cdtype))
        return (precoded, self._channel.compute_effective_channel(h, matrices)) if self._gives_channel else precoded


class PrecodedChannel(ofdm.PrecodedChannel):
    """The effective channel through matrices on the alphabet. Use it in the place of Sionna's ``RZFPrecodedChannel``.

    Call it as ``channel(h, tx_power, h_hat=None)``. On each resource element, a transmitter keeps the sum of its
    `tx_power`, and does not serve a stream whose power is zero. qaware divides that sum among the streams by its
    `objective`, because a matrix with rescaled columns would leave the alphabet. Where the schedule changes inside a
    bundle, each schedule gets its own matrix. The design does not pass on gradients, ``alpha`` is ignored, and the
    option `power` is refused.

    Parameters
    ----------
    resource_grid, stream_management, precision, device
        As in Sionna.
    noise_power, **options
        As in `Precoder`.
    """

    def __init__(
        self,
        resource_grid: Any,
        stream_management: Any,
        precision: str | None = None,
        device: str | None = None,
        *,
        noise_power: Any = None,
        **options: Any,
    ) -> None:
        super().__init__(resource_grid, stream_management, precision, device)
        for name in options:
            _checks.choice("option", name, _OPTIONS)
        if "power" in options:
            raise ValueError("PrecodedChannel takes its power from tx_power, so leave out power")
        self._noise_power, self._options = noise_power, {k: v for k, v in options.items() if v is not None}
        self._network = Network(resource_grid, stream_management)

    def call(self, h: Any, tx_power: Any, h_hat: Any = None, alpha: Any = None, *, noise_power: Any = None) -> Any:
        """The effective channel, without the nulled subcarriers."""
        known = ("h", h) if h_hat is None else ("h_hat", h_hat)
        return self.compute_effective_channel(h, self._matrices(*known, tx_power, noise_power))

    @torch.compiler.disable
    def _matrices(self, name: str, h: Any, tx_power: Any, noise_power: Any) -> Any:
        """[batch_size, num_tx, num_ofdm_symbols, fft_size, num_tx_ant, num_streams_per_tx], at their power."""
        noise_power = self._noise_power if noise_power is None else noise_power
        if noise_power is None:
            raise ValueError("give noise_power, which is Sionna's `no`, to the constructor or to the call")
        for key, value in ((name, h), ("tx_power", tx_power), ("noise_power", noise_power)):
            if torch.is_grad_enabled() and getattr(value, "requires_grad", False):
                warnings.warn(f"{key} needs gradients, but they take qaware's matrices as constants", stacklevel=1)
        network, options = self._network, {key: _on_cpu(value) for key, value in self._options.items()}
        cells = network.cells(name, _on_cpu(h), _on_cpu(tx_power), _on_cpu(noise_power), options)
        matrices, numbers = design(cells, _checks.integer("bundle", options.pop("bundle", 1), 1), options)
        places, roots = (np.zeros((*numbers.shape[:2], network.fft_size), kind) for kind in (int, float))
        places[..., network.used], roots[..., network.used] = numbers, np.sqrt(cells.powers.sum((-2, -1)))
        matrices, roots = (torch.as_tensor(part, dtype=self.cdtype, device=self.device) for part in (matrices, roots))
        applied = matrices[torch.as_tensor(places, device=self.device)] * roots[..., None, None]
        return applied.reshape(-1, len(network.receivers), *applied.shape[1:])


def _on_cpu(value: Any) -> Any:
    return value.cpu() if isinstance(value, torch.Tensor) else value
