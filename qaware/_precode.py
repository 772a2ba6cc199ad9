"""`precode`: check the arguments, run a method over the batch in chunks, and assemble the result."""

import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _checks
from ._alphabet import Alphabet, BlockFloat, Quantizer, resolve
from ._checks import Array
from ._methods import METHODS
from ._methods.interface import Design, Link, Options
from ._numerics.threads import count_workers, for_each
from ._rates import abs2, total_power, unit_power, user_rates, whiten
from ._result import PrecodingResult

# Channel entries in a chunk: enough to hide Python's overhead, few enough that temporaries stay small.
_CHUNK_ENTRIES = 2**14
_ABSURD_SNR_DB = -40
EFFORTS = ("fast", "balanced", "best")


def precode(
    H: ArrayLike,
    noise_power: ArrayLike,
    *,
    method: str = "pricing",
    bits: int | None = None,
    quantizer: Quantizer | BlockFloat | None = None,
    power: float = 1.0,
    weights: ArrayLike | None = None,
    workers: int = 1,
    iterations: int | None = None,
    init: str | ArrayLike | None = None,
    max_nodes: int | None = None,
    effort: str | None = None,
    time_limit: float | None = None,
) -> PrecodingResult:
    """Choose a precoding matrix on a quantizer's alphabet, for the largest weighted sum rate.

    The model is ``y = H x + n`` with no conjugate, and the array sends ``x = α P s`` at total power `power`.
    An option that the chosen method does not use is an error.

    Each user's gain has an arbitrary phase, which the search uses to land on the alphabet. With
    ``gains = np.einsum("...km,...mk->...k", H, result.matrix)``, equalise with ``y / gains``, or send
    ``s * np.exp(-1j * np.angle(gains))`` to a receiver that expects a real, positive gain.

    Parameters
    ----------
    H : array_like, shape (..., K, M)
        K users (up to 256) and M antennas (up to 4,096), after any batch axes.
    noise_power : array_like
        Broadcast against (..., K).
    method : str
        ``"pricing"`` is this library's own. ``"sd"``, ``"half-aware"``, ``"heuristic"``, ``"miqp"``, ``"unaware"``
        and ``"infinite"`` are from [1]_. ``"wiener"`` rounds the Wiener filter, and ``"ep"`` is ``"sd"`` with
        expectation propagation as its search.
    bits : int, optional
        Bits per real dimension, 1 to 16. The default is 3.
    quantizer : Quantizer or BlockFloat, optional
        In place of `bits`.
    power : float
    weights : array_like, optional
        Non-negative user weights, broadcast against (..., K).
    workers : int
        Threads; -1 is all cores. The result depends neither on this nor on the rest of the batch.
    iterations : int, optional
        Limit on WMMSE iterations. The default is 10 for quantized loops and convergence for continuous ones.
    init : {"wiener", "wmmse"} or array_like of shape (..., M, K), optional
        Where WMMSE starts: the Wiener filter, the converged continuous solution, or a given precoder.
    max_nodes : int, optional
        Budget of each sphere search (default 2,000,000).
    effort : {"fast", "balanced", "best"}, optional
        For ``"pricing"``; the default is ``"balanced"``.
    time_limit : float, optional
        Seconds for each subproblem of ``"miqp"`` (default 10).

    Returns
    -------
    PrecodingResult

    References
    ----------
    .. [1] Khorsandmanesh, Björnson and Jaldén, "Fronthaul Quantization-Aware MU-MIMO Precoding for Sum Rate
       Maximization", arXiv:2406.19183.

    Examples
    --------
    >>> import qaware
    >>> H = qaware.channels.rician(4, 4, 4, rng=0)
    >>> result = qaware.precode(H, qaware.noise_for_snr(30), bits=3)
    >>> result.matrix.shape, result.codes.shape
    ((16, 4), (16, 4, 2))
    """
    given = {"bits": bits, "quantizer": quantizer, "iterations": iterations, "init": init}
    given |= {"max_nodes": max_nodes, "effort": effort, "time_limit": time_limit}
    chosen = METHODS[_checks.choice("method", method, METHODS)]
    for name, value in given.items():
        if value is not None and name.replace("bits", "quantizer") not in chosen.options:
            raise ValueError(f"method {method!r} does not use {name}")
    channel = _checks.channel("H", H)
    *batch, users, antennas = channel.shape
    per_user = (*batch, users)
    noise = _checks.broadcast("noise_power", _checks.positive("noise_power", noise_power), per_user, "(..., K)")
    priorities = _check_weights(weights, per_user)
    power = _checks.positive_scalar("power", power)
    threads = count_workers(workers)
    quantizer, alphabet, labels = resolve(_check_quantizer(bits, quantizer), users, antennas, power)
    options = Options(
        alphabet,
        iterations=None if iterations is None else _checks.integer("iterations", iterations, 1, 10**6),
        init=_check_init(init, (*batch, antennas, users)),
        max_nodes=None if max_nodes is None else _checks.integer("max_nodes", max_nodes, 1),
        effort="balanced" if effort is None else _checks.choice("effort", effort, EFFORTS),
        time_limit=None if time_limit is None else _checks.positive_scalar("time_limit", time_limit),
    )

    count = math.prod(batch)
    output = _Output(count, users, antennas, power, labels if "quantizer" in chosen.options else None)
    size = 1 if chosen.slow else max(1, min(_CHUNK_ENTRIES // (users * antennas), -(-count // threads)))

    def run(first: int) -> None:
        rows = slice(first, min(first + size, count))
        # Indexing, unlike reshaping, never copies the whole of a strided or broadcast batch.
        index = np.unravel_index(np.arange(rows.start, rows.stop), batch) if batch else None
        link = Link.of(whiten(channel[index], noise[index], power), priorities[index])
        local = options
        if isinstance(options.init, np.ndarray):
            local = replace(options, init=unit_power(options.init[index].swapaxes(-1, -2)))
        output.store(rows, link, chosen.design(link, local))

    for_each(run, range(0, count, size), threads if chosen.threaded else 1)
    if 0 < output.best_snr.max(initial=0) < 10 ** (_ABSURD_SNR_DB / 10):
        warnings.warn(
            f"the best user's SNR is below {_ABSURD_SNR_DB} dB. Does H include path loss while noise_power does not? "
            "For an SNR relative to H, use noise_for_snr(snr_db, gain=np.mean(abs(H)**2)), or --snr-db.",
            stacklevel=2,
        )
    if chosen.truncation_warning and output.truncated.any():
        warnings.warn(chosen.truncation_warning(options), stacklevel=2)
    return output.result(tuple(batch), method, quantizer)


def _check_weights(weights: ArrayLike | None, shape: tuple[int, ...]) -> Array:
    array = _checks.numeric("weights", 1.0 if weights is None else weights, real=True).astype(float, copy=False)
    _checks.require("weights", array, (array >= 0) & (array < 1e300), "non-negative and finite")
    return _checks.broadcast("weights", array, shape, "(..., K)")


def _check_quantizer(bits: int | None, quantizer: Any) -> Quantizer | BlockFloat:
    if quantizer is None:
        return Quantizer(2 ** (3 if bits is None else _checks.integer("bits", bits, 1, 16)))
    if bits is not None:
        raise ValueError("give bits or quantizer, not both")
    if not isinstance(quantizer, Quantizer | BlockFloat):
        raise TypeError(f"quantizer must be a qaware.Quantizer or qaware.BlockFloat, not {quantizer!r}")
    return quantizer


def _check_init(init: Any, shape: tuple[int, ...]) -> str | Array | None:
    if init is None or isinstance(init, str):
        return init if init is None else _checks.choice("init", init, ("wiener", "wmmse"))
    array = _checks.numeric("init", init)
    if array.shape[-2:] != shape[-2:]:
        raise ValueError(f"init must have shape (..., {shape[-2]}, {shape[-1]}), antennas by users, not {array.shape}")
    if not _checks.finite("init", array).any((-2, -1)).all():
        raise ValueError("init holds a precoder that is all zero, which WMMSE cannot leave")
    return _checks.broadcast("init", array, shape, "(..., M, K)")


class _Output:
    """The result's arrays over a flat batch, filled chunk by chunk. `labels` is None if there is no quantizer."""

    def __init__(self, count: int, users: int, antennas: int, power: float, labels: Alphabet | None) -> None:
        self.power, self.labels = power, labels
        self.matrix = np.empty((count, antennas, users), complex)
        on_alphabet = 0 if labels is None else count
        self.quantized = np.empty((on_alphabet, antennas, users), complex)
        self.codes = np.empty((on_alphabet, antennas, users, 2), np.int32)
        self.exponents = np.empty((on_alphabet, users), np.int32)
        self.rates = np.empty((count, users))
        self.scale, self.weighted, self.best_snr = np.ones((3, count))
        self.iterations, self.truncated = np.empty(count, int), np.empty(count, bool)
        self.histories: list[tuple[slice, Array]] = []

    def store(self, rows: slice, link: Link, design: Design) -> None:
        if self.labels is None:
            assert design.beams is not None
            beams = design.beams
        else:
            assert design.codes is not None and design.exponents is not None
            self.codes[rows] = design.codes.reshape(*link.channel.shape, 2).swapaxes(1, 2)
            self.exponents[rows] = design.exponents
            self.quantized[rows] = self.labels.beams(design.codes, design.exponents).swapaxes(1, 2)
            beams = self.labels.whole(design.codes, design.exponents)
            self.scale[rows] = np.sqrt(self.power) / self.labels.step / np.sqrt(total_power(beams))
        factor = np.sqrt(self.power) / np.sqrt(total_power(beams))
        self.matrix[rows] = (beams.view(float) * factor[:, None, None]).view(complex).swapaxes(1, 2)
        self.rates[rows] = user_rates(link.true_channel, beams)
        self.weighted[rows] = (link.true_weights * self.rates[rows]).sum(-1)
        # A channel so weak that its square underflows still differs from one that is zero.
        least = np.finfo(float).tiny if link.true_channel.any() else 0
        self.best_snr[rows] = np.maximum(abs2(link.true_channel).sum(-1).max(-1), least)
        self.iterations[rows], self.truncated[rows] = design.iterations, design.truncated
        self.histories.append((rows, design.history))

    def result(self, batch: tuple[int, ...], method: str, quantizer: Quantizer | BlockFloat) -> PrecodingResult:
        def shaped(array: Array) -> Any:
            return array.reshape((*batch, *array.shape[1:]))[()]

        history = np.empty((len(self.iterations), self.iterations.max(initial=0)))
        for rows, chunk in self.histories:
            columns = np.minimum(np.arange(history.shape[1]), self.iterations[rows, None] - 1)
            history[rows] = np.take_along_axis(chunk, columns, 1)
        has_codes = self.labels is not None
        return PrecodingResult(
            matrix=shaped(self.matrix),
            quantized=shaped(self.quantized) if has_codes else None,
            scale=shaped(self.scale),
            codes=shaped(self.codes) if has_codes else None,
            exponents=shaped(self.exponents) if isinstance(quantizer, BlockFloat) else None,
            rates=shaped(self.rates),
            sum_rate=shaped(self.rates.sum(-1)),
            weighted_sum_rate=shaped(self.weighted),
            quantizer=quantizer if has_codes else None,
            method=method,
            iterations=shaped(self.iterations),
            history=shaped(history),
            truncated=shaped(self.truncated),
        )
