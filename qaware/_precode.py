"""`precode`: check the arguments, run a method over the batch in chunks, and assemble the result."""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _advice, _checks
from ._alphabet import Alphabet, BlockFloat, Quantizer, resolve
from ._checks import Array
from ._covariance import Covariances
from ._downlink.passes import assemble
from ._methods import METHODS, Method
from ._methods.continuous import check_size
from ._methods.effort import EFFORTS
from ._methods.interface import Design, Link, Options
from ._model import CHUNK_ENTRIES, Chunk, Model, check_model, chunks, even_chunk, result_shape, take
from ._numerics.threads import count_workers, for_each
from ._progress import WATCHED, progress_bar
from ._rates import unit_power, whitened
from ._result import PrecodingResult
from .estimates import Estimate

_PROGRESS_STEPS = 100
# Realtime has few temporaries, and in the usual chunks Python would take a fifth of its time.
_REALTIME_ENTRIES = 5 * CHUNK_ENTRIES
_DEFAULT_QUANTIZER, _EQUAL_WEIGHTS = Quantizer(8), np.ones(())


def precode(
    H: ArrayLike | Estimate,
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
    bundle: int | None = None,
    user_antennas: int = 1,
    streams: int | None = None,
    power_group: int | None = None,
    objective: str = "sum-rate",
    error_power: ArrayLike | None = None,
    error_covariance: ArrayLike | None = None,
) -> PrecodingResult:
    """Choose a precoding matrix on a quantizer's alphabet, for the largest weighted sum rate or a fair objective.

    The users receive ``y = H x + n``, with no conjugate. The array sends ``x = α P s``, where s holds the symbols, P is
    on the alphabet, and the factor α brings the total power to `power`.

    Each user's gain has an arbitrary phase. With ``gains = np.einsum("...km,...mk->...k", H, result.matrix)``, equalise
    by ``y / gains``. If the receiver expects a real and positive gain, send ``s * np.exp(-1j * np.angle(gains))``.

    An option that the chosen method does not use is an error.

    Parameters
    ----------
    H : array_like of shape (..., K·N, M), or Estimate
        K users of N antennas (up to 256 rows in all) and M antennas (up to 4,096), after any batch axes. An
        `estimates.Estimate` brings its own `error_power` and `error_covariance`.
    noise_power : array_like
        In the units of ``power * abs(H)**2``. It is broadcast against the rows of `H`, (..., K·N).
    method : str
        ``"pricing"`` is this library's own method, and the best. The others are for comparison:

        - ``"sd"``, ``"half-aware"``, ``"heuristic"``, ``"miqp"``, ``"unaware"`` and ``"infinite"`` are from
          the paper below. ``"infinite"`` has no quantizer.
        - ``"ep"`` is ``"sd"`` with expectation propagation as its search.
        - ``"leakage"`` rounds the beams with the best ratio of signal to leakage and noise.
        - ``"eigen-zero-forcing"`` rounds zero-forcing on each user's strongest directions in a bundle.
        - ``"zero-forcing"`` and ``"wiener"`` round those filters of a bundle's middle channel.
    bits : int, optional
        Bits per real dimension, 1 to 16. The default is 3.
    quantizer : Quantizer or BlockFloat, optional
        Another alphabet, in the place of `bits`.
    power : float
        The total transmit power.
    weights : array_like, optional
        Non-negative user weights, broadcast against the result's `rates`, (..., K).
    workers : int
        The number of threads; -1 is all cores. The result depends neither on this nor on the rest of the batch.
    iterations : int, optional
        Limit on WMMSE iterations. The default is 10 for quantized loops and convergence for continuous ones.
    init : {"wiener", "wmmse"} or array_like of shape (..., M, K·d), optional
        Where WMMSE starts: the Wiener filter, the converged continuous solution, or a given precoder.
    max_nodes : int, optional
        The most nodes that one sphere search visits (default 2,000,000).
    effort : {"realtime", "fast", "balanced", "best"}, optional
        How long ``"pricing"`` searches, from the fastest setting to the slowest. The default is ``"balanced"``.
    time_limit : float, optional
        Seconds for each subproblem of ``"miqp"`` (default 10).
    bundle : int, optional
        The last batch axis of `H` is frequency, and this many consecutive channels share one matrix; the last bundle
        may be short. A user's rate is its mean over the bundle, and each bundle has the whole of `power`.
    user_antennas, streams : int, optional
        Each N consecutive rows of `H` are one user, who receives them jointly and gets d consecutive columns. The
        default is d = N.
    power_group : int, optional
        Each g consecutive antennas may use ``power * g / M``: 1 limits each amplifier. α then puts the group with
        the most power at its limit.
    objective : {"sum-rate", "proportional-fair", "max-min"}
        The weighted sum of the rates, their weighted geometric mean, or the least rate over weight. Users with zero
        weight or a zero channel are left out.
    error_power : array_like, optional
        The variance of each entry's estimation error, broadcast like `noise_power`. It adds ``power * error_power``
        to the noise. The rates are then a lower bound only if the error is white, is independent of `H`, and has that
        variance. The errors of an `Estimate` are measured, so its rates are no bound.
    error_covariance : array_like, shape (..., K·N, M, M), optional
        The covariance C of each row's error, Hermitian and positive semidefinite, whose leading axes broadcast against
        the rows of `H`. Other users' beams p leak through it, and add ``Σ pᴴ C p`` to that row's noise. The rates
        include this, and are then an estimate and no bound.

    Returns
    -------
    PrecodingResult

    References
    ----------
    Khorsandmanesh, Björnson and Jaldén, "Fronthaul Quantization-Aware MU-MIMO Precoding for Sum Rate Maximization",
    arXiv:2406.19183.

    Examples
    --------
    >>> import qaware
    >>> H = qaware.channels.rician(4, 4, 4, rng=0)
    >>> result = qaware.precode(H, qaware.noise_for_snr(30), bits=3)
    >>> result.matrix.shape, result.codes.shape
    ((16, 4), (16, 4, 2))
    """
    if isinstance(H, Estimate):
        if error_power is not None or error_covariance is not None:
            twice = "error_covariance" if error_power is None else "error_power"
            raise ValueError(f"H is an Estimate, which brings its errors. Leave out {twice}, or pass the Estimate's .H")
        error_power, error_covariance, H = H.error_power, H.error_covariance, H.H
    given = {"bits": bits, "quantizer": quantizer, "iterations": iterations, "init": init}
    given |= {"max_nodes": max_nodes, "effort": effort, "time_limit": time_limit}
    chosen = METHODS[_checks.choice("method", method, METHODS)]
    for name, value in given.items():
        if value is not None and name.replace("bits", "quantizer") not in chosen.options:
            raise ValueError(f"method {method!r} does not use {name}")
    effort = "balanced" if effort is None else _checks.choice("effort", effort, EFFORTS)
    realtime = effort == "realtime"
    # Whitening finds what is not finite too. For realtime that is soon enough, and saves a pass on one thread.
    channel = _checks.channel("H", H, scan=not realtime)
    model = check_model(channel.shape, bundle, user_antennas, streams, power_group, objective)
    if error_covariance is not None and not chosen.general:
        raise ValueError(
            f"method {method!r} does not take error_covariance. Of an Estimate, pass only .H and .error_power; or use "
            "the default method, which takes every condition"
        )
    _check_conditions(method, chosen, model)
    batch = channel.shape[:-2]
    results = result_shape(batch, model)
    power = _checks.positive_scalar("power", power)
    noise = _check_noise(noise_power, error_power, power, channel.shape[:-1])
    priorities = _EQUAL_WEIGHTS if weights is None else _checks.non_negative("weights", weights)
    _checks.broadcasts("weights", priorities, (*results, model.users), "the rates")
    threads = count_workers(workers)
    quantizer, alphabet, labels = resolve(_check_quantizer(bits, quantizer), model.columns, model.antennas, power)
    options = Options(
        alphabet,
        iterations=None if iterations is None else _checks.integer("iterations", iterations, 1, 10**6),
        init=_check_init(init, (*results, model.antennas, model.columns)),
        max_nodes=None if max_nodes is None else _checks.integer("max_nodes", max_nodes, 1),
        effort=effort,
        time_limit=None if time_limit is None else _checks.positive_scalar("time_limit", time_limit),
    )
    covariances = None
    if error_covariance is not None:
        covariances = Covariances(error_covariance, channel.shape, partial(check_size, model))
        model = model._replace(error_rank=covariances.rank, errors_differ=covariances.differ_by_frequency)

    count = math.prod(results)
    output = _Output(count, model, power, labels if "quantizer" in chosen.options else None)

    def run(chunk: Chunk) -> None:
        white, gains = whitened(channel, noise, power, batch, chunk)
        errors = covariances.whitened(noise, power, batch, chunk) if covariances and model.error_rank else None
        user_weights = take(priorities, results, (model.users,), chunk.results, float)
        link = Link.of(chunk.model, white, gains, user_weights, errors)
        local = options
        if isinstance(options.init, np.ndarray):
            start = take(options.init, results, (model.antennas, model.columns), chunk.results, complex)
            local = replace(options, init=unit_power(start.swapaxes(-1, -2)))
        output.store(chunk.results, link, chosen.design(link, local))
        # A channel so weak that its square underflows still differs from one that is zero.
        output.best_snrs.append(gains.max() or (np.finfo(float).tiny if white.any() else 0))
        if not gains.all():
            output.is_empty[chunk.results] = ~white.any((1, 2, 3))

    most = 1 if chosen.slow else even_chunk(count, model, threads, _REALTIME_ENTRIES if realtime else CHUNK_ENTRIES)
    _run_chunks(run, batch, model, most, threads if chosen.threaded else 1)
    _advice.check_snr(max(output.best_snrs, default=0))
    _advice.check_idle_power(math.fsum(output.idle_powers) / max(count, 1))
    if bundle is not None:
        _advice.check_empty_bundles(output.is_empty.reshape(results))
    if chosen.truncation_warning and output.truncated.any():
        warnings.warn(chosen.truncation_warning(options), stacklevel=2)
    settings: dict[str, Any] = {
        "noise_power": noise_power,
        "power": power,
        "weights": weights,
        "error_power": error_power,
    }
    settings |= {"bundle": bundle, "user_antennas": user_antennas, "streams": streams, "power_group": power_group}
    settings |= {name: given[name] for name in ("iterations", "max_nodes", "effort", "time_limit")}
    settings |= {"objective": objective, "frequencies": None if bundle is None else batch[-1]}
    settings = {name: _kept(value) for name, value in settings.items() if value is not None}
    return output.result(results, method, quantizer, settings)


def _kept(value: Any) -> Any:
    """A checked argument in a form that can be stored, and that the caller cannot change later."""
    return value if isinstance(value, (str, int, float)) else _checks.numeric("", value).copy()[()]


def _run_chunks(run: Callable[[Chunk], None], batch: tuple[int, ...], model: Model, most: int, threads: int) -> None:
    if not WATCHED.get():
        # A short bundle is nearly all Python, so it goes first, while the other threads wake.
        for_each(run, sorted(chunks(batch, model, most), key=lambda chunk: chunk.model.bundle), threads)
        return
    count = math.prod(result_shape(batch, model))
    with progress_bar(count, "matrix") as advance:

        def run_and_count(chunk: Chunk) -> None:
            run(chunk)
            advance(chunk.results.stop - chunk.results.start)

        for_each(run_and_count, list(chunks(batch, model, min(most, count // _PROGRESS_STEPS))), threads)


def _check_conditions(name: str, method: Method, model: Model) -> None:
    if not (method.general or model.suits_wmmse):
        refused = "user_antennas" if model.user_antennas > 1 else "power_group" if model.groups > 1 else "objective"
        raise ValueError(
            f"method {name!r} does not take {refused}: it maximises the sum rate of single-antenna users under a total "
            "power limit. The default method takes every condition"
        )
    check_size(model)


def _check_noise(noise_power: ArrayLike, error_power: ArrayLike | None, power: float, rows: tuple[int, ...]) -> Array:
    noise = _checks.broadcasts("noise_power", _checks.positive("noise_power", noise_power), rows, "the rows of H")
    if error_power is None:
        return noise
    error = _checks.broadcasts("error_power", _checks.non_negative("error_power", error_power), rows, "the rows of H")
    with np.errstate(over="ignore"):
        return _checks.positive("noise_power + power * error_power", noise + power * error)


def _check_quantizer(bits: int | None, quantizer: Any) -> Quantizer | BlockFloat:
    if quantizer is None:
        return _DEFAULT_QUANTIZER if bits is None else Quantizer(2 ** _checks.integer("bits", bits, 1, 16))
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
        raise ValueError(
            f"init must have shape (..., {shape[-2]}, {shape[-1]}), antennas by columns, not {array.shape}"
        )
    if not _checks.finite("init", array).any((-2, -1)).all():
        raise ValueError("init holds a precoder that is all zero, which WMMSE cannot leave")
    return _checks.broadcasts("init", array, shape, "the matrices")


class _Output:
    """The result's arrays over a flat batch, filled chunk by chunk. `labels` is None if there is no quantizer."""

    def __init__(self, count: int, model: Model, power: float, labels: Alphabet | None) -> None:
        self.power, self.labels = power, labels
        shape, on_alphabet = (model.antennas, model.columns), 0 if labels is None else count
        self.matrix, self.quantized = np.empty((count, *shape), complex), np.empty((on_alphabet, *shape), complex)
        self.codes = np.empty((on_alphabet, *shape, 2), np.int32)
        self.exponents = np.empty((on_alphabet, model.columns), np.int32)
        self.rates = np.empty((count, model.users))
        self.scale, self.weighted, self.utility = np.empty(count), np.empty(count), np.empty(count)
        self.iterations, self.truncated = np.empty(count, int), np.empty(count, bool)
        self.is_empty = np.zeros(count, bool)
        self.histories: list[tuple[slice, Array]] = []
        self.best_snrs: list[float] = []
        self.idle_powers: list[float] = []

    def store(self, rows: slice, link: Link, design: Design) -> None:
        if self.labels is None:
            assert design.beams is not None
            score = design.score or link.score(design.beams)
            self.scale[rows] = 1
            factors = math.sqrt(self.power) / np.sqrt(score.load)
            self.matrix[rows] = (design.beams.view(float) * factors[:, None, None]).view(complex).swapaxes(1, 2)
        else:
            assert design.codes is not None and design.exponents is not None
            score = design.score or link.score(self.labels.whole(design.codes, design.exponents))
            factors = math.sqrt(self.power) / np.sqrt(score.load)
            self.exponents[rows], self.scale[rows] = design.exponents, factors / self.labels.step
            outputs = self.codes[rows], self.quantized[rows], self.matrix[rows]
            assemble(design.codes, design.exponents, self.labels.zero, self.labels.step, factors, *outputs)
            self.idle_powers.append(_advice.idle_power(link.model, self.labels, design.codes, score.rates))
        self.rates[rows], self.utility[rows] = score.rates, score.utility
        self.weighted[rows] = (link.true_weights * score.rates).sum(-1)
        self.iterations[rows], self.truncated[rows] = design.iterations, design.truncated
        self.histories.append((rows, design.history))

    def history(self) -> Array:
        """Each channel's, with its last value repeated up to the longest."""
        history = np.empty((len(self.iterations), max((chunk.shape[1] for _, chunk in self.histories), default=0)))
        for rows, chunk in self.histories:
            if history.shape[1] <= 1:
                history[rows] = chunk
            else:
                columns = np.minimum(np.arange(history.shape[1]), self.iterations[rows, None] - 1)
                history[rows] = np.take_along_axis(chunk, columns, 1)
        return history

    def result(
        self, batch: tuple[int, ...], method: str, quantizer: Quantizer | BlockFloat, settings: dict[str, Any]
    ) -> PrecodingResult:
        def shaped(array: Array) -> Any:
            return array.reshape(batch + array.shape[1:]) if batch else array[0]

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
            history=shaped(self.history()),
            truncated=shaped(self.truncated),
            utility=shaped(self.utility),
            _settings=settings,
        )
