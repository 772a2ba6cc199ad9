"""Blocks for Sionna 2, which take the place of its ``RZFPrecoder`` and ``RZFPrecodedChannel``."""

import inspect
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _checks
from .._extras import optional_import
from .._model import Conditions
from .._precode import precode
from ._axes import STREAM_AXES, Network, check_axes
from ._grid import design

if TYPE_CHECKING:
    import torch
    from sionna.phy import mimo, ofdm
else:
    ofdm = optional_import("sionna.phy.ofdm", "sionna", "qaware.sionna")
    mimo = optional_import("sionna.phy.mimo", "sionna", "qaware.sionna")
    torch = optional_import("torch", "sionna", "qaware.sionna")

__all__ = ["PrecodedChannel", "Precoder"]

_OPTIONS = sorted(inspect.signature(precode).parameters.keys() - {"H", "noise_power", "init", "beams"})


class Precoder(ofdm.RZFPrecoder):
    """Precode resource grids with matrices on the alphabet. Use it in the place of Sionna's ``RZFPrecoder``.

    Call it as ``precoder(x, h)``. Each transmitter designs for its own receivers, and sends a power of 1 for each of
    its streams in total, as in Sionna. A receiver may have more antennas than streams. The design does not pass on
    gradients.

    By default, qaware chooses the beams and divides the power among the streams, and ``alpha`` is ignored. To see only
    what quantizing costs, keep Sionna's beams with ``beams="rzf"``.

    Parameters
    ----------
    resource_grid, stream_management, return_effective_channel, precision, device
        As in Sionna.
    noise_power : float or tensor
        Sionna's ``no``, with the interference that you expect from other cells. Its shape is
        ``[batch_size, num_rx, num_rx_ant, num_ofdm_symbols, fft_size]``, or the first axes of that. If it changes, give
        it to each call instead: ``precoder(x, h, noise_power=no)``.
    mixing : {"phases", "full", None}
        As in `qaware.precode`. With None, the streams' phases jump from one matrix to the next, so the receivers must
        not interpolate their pilots across bundles or symbols.
    beams : "rzf" or tensor, optional
        Only quantize these beams. ``"rzf"`` is Sionna's own, with the ``alpha`` of each call. A tensor broadcasts
        against ``[batch_size, num_tx, num_ofdm_symbols, fft_size, num_tx_ant, num_streams_per_tx]``, and keeps its
        power. A bundle gets the mean of its beams. If they change, give them to each call: ``precoder(x, h, beams=g)``.
    **options
        Those of `qaware.precode`, except `init`. `bundle` counts the subcarriers that are not nulled.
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
        mixing: str | None = "phases",
        beams: Any = None,
        **options: Any,
    ) -> None:
        super().__init__(resource_grid, stream_management, return_effective_channel, precision, device)
        streams, power = stream_management.num_streams_per_tx, options.pop("power", None)
        self._stream_power = 1.0 if power is None else _checks.positive_scalar("power", power) / streams
        self._gives_channel = return_effective_channel
        options |= {"noise_power": noise_power, "mixing": mixing, "beams": beams}
        self._channel = PrecodedChannel(resource_grid, stream_management, precision, device, **options)

    def call(self, x: Any, h: Any, alpha: Any = None, *, noise_power: Any = None, beams: Any = None) -> Any:
        """The precoded grids, and the effective channel if the constructor asked for it."""
        if getattr(alpha, "ndim", 0):  # this block of Sionna's takes the last axes of alpha, and the other the first
            alpha = alpha.reshape((1,) * (4 - alpha.ndim) + tuple(alpha.shape))
        matrices = self._channel._matrices("h", h, self._stream_power, alpha, noise_power, beams)
        batch, senders, symbols, subcarriers, _, streams = matrices.shape
        if x.ndim == 5:
            batch, symbols = batch if batch > 1 else x.shape[0], symbols if symbols > 1 else x.shape[3]
        check_axes("x", x.shape, (batch, senders, streams, symbols, subcarriers), STREAM_AXES, least=5)
        precoded = torch.einsum("btofms,btsof->btmof", matrices, x.to(self.cdtype))
        return (precoded, self._channel.compute_effective_channel(h, matrices)) if self._gives_channel else precoded


class PrecodedChannel(ofdm.PrecodedChannel):
    """The effective channel through matrices on the alphabet. Use it in the place of Sionna's ``RZFPrecodedChannel``.

    Call it as ``channel(h, tx_power, h_hat=None)``. On each resource element, a transmitter keeps the sum of its
    `tx_power`, and does not serve a stream whose power is zero. By default, qaware replaces the power control: it
    divides that sum among the streams by its `objective`, and ignores ``alpha``. With `beams`, each stream keeps its
    own `tx_power`. Where the schedule changes inside a bundle, each schedule gets its own matrix. The design does not
    pass on gradients, and the option `power` is refused.

    Parameters
    ----------
    resource_grid, stream_management, precision, device
        As in Sionna.
    noise_power, mixing, beams, **options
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
        mixing: str | None = "phases",
        beams: Any = None,
        **options: Any,
    ) -> None:
        super().__init__(resource_grid, stream_management, precision, device)
        for name in options:
            _checks.choice("option", name, _OPTIONS)
        if "power" in options:
            raise ValueError("PrecodedChannel takes its power from tx_power, so leave out power")
        options = {name: value for name, value in options.items() if value is not None}
        bundles = {name: options.pop(name) for name in ("bundle", "mixing_bundle", "chains") if name in options}
        self._conditions = Conditions(mixing=mixing, **bundles)
        self._noise_power, self._beams, self._options = noise_power, beams, options
        self._network = Network(resource_grid, stream_management)

    def call(
        self, h: Any, tx_power: Any, h_hat: Any = None, alpha: Any = None, *, noise_power: Any = None, beams: Any = None
    ) -> Any:
        """The effective channel, without the nulled subcarriers."""
        known = ("h", h) if h_hat is None else ("h_hat", h_hat)
        return self.compute_effective_channel(h, self._matrices(*known, tx_power, alpha, noise_power, beams))

    @torch.compiler.disable
    def _matrices(self, name: str, h: Any, tx_power: Any, alpha: Any, noise_power: Any, beams: Any) -> Any:
        """[batch_size, num_tx, num_ofdm_symbols, fft_size, num_tx_ant, num_streams_per_tx], at their power."""
        noise_power = self._noise_power if noise_power is None else noise_power
        beams = self._beams if beams is None else beams
        if noise_power is None:
            raise ValueError("give noise_power, which is Sionna's `no`, to the constructor or to the call")
        if isinstance(beams, str):
            _checks.choice("beams", beams, ["rzf"])
            beams = self._rzf(name, h, 0.0 if alpha is None else alpha)
        for key, value in ((name, h), ("tx_power", tx_power), ("noise_power", noise_power), ("beams", beams)):
            if torch.is_grad_enabled() and getattr(value, "requires_grad", False):
                warnings.warn(f"{key} needs gradients, but they take qaware's matrices as constants", stacklevel=1)
                break
        network, options = self._network, {key: _on_cpu(value) for key, value in self._options.items()}
        cells = network.cells(name, _on_cpu(h), _on_cpu(tx_power), _on_cpu(noise_power), _on_cpu(beams), options)
        matrices, numbers = design(cells, self._conditions, options)
        places, roots = (np.zeros((*numbers.shape[:2], network.fft_size), kind) for kind in (int, float))
        places[..., network.used], roots[..., network.used] = numbers, np.sqrt(cells.powers.sum((-2, -1)))
        matrices, roots = (torch.as_tensor(part, dtype=self.cdtype, device=self.device) for part in (matrices, roots))
        applied = matrices[torch.as_tensor(places, device=self.device)] * roots[..., None, None]
        return applied.reshape(-1, len(network.receivers), *applied.shape[1:])

    def _rzf(self, name: str, h: Any, alpha: Any) -> Any:
        """Sionna's own beams, with columns of unit length."""
        network = self._network
        if (size := network.check_channel(name, _on_cpu(h)).shape[2]) != network.streams:
            raise ValueError(
                f'beams="rzf" needs a stream for each receive antenna, as Sionna does, but a receiver has {size} '
                f"antennas and {network.streams} streams. Leave out beams, or give a tensor"
            )
        _checks.non_negative("alpha", _on_cpu(alpha))
        alpha = torch.as_tensor(alpha, dtype=self.dtype, device=self.device)
        channel = self.get_desired_channels(torch.as_tensor(h, device=self.device))
        check_axes("alpha", alpha.shape, channel.shape[:4], "[batch_size, num_tx, num_ofdm_symbols, fft_size]")
        beams = mimo.rzf_precoding_matrix(channel, alpha, precision=self.precision)
        if not (beams[:, :, :, network.used] if beams.shape[3] > 1 else beams).isfinite().all():
            raise ValueError(
                f"Sionna's beams are not finite, because {name} is singular somewhere. Give a larger alpha"
            )
        return beams


def _on_cpu(value: Any) -> Any:
    return value.cpu() if isinstance(value, torch.Tensor) else value
