"""`precode`: check the arguments, run a method over the batch in chunks, and assemble the result."""

import math
import warnings
from collections.abc import Callable

from numpy.typing import ArrayLike

from . import _advice
from ._arguments import check_call
from ._call import Call
from ._carrier import design_carriers, has_short_way
from ._constellation import AnyQuantizer
from ._methods.conditioning import for_design
from ._model import CHUNK_ENTRIES, Chunk, Conditions, Model, chunks, count_of, even_chunk, result_shape
from ._numerics.threads import count_workers, for_each
from ._output import Output
from ._pilots import Turner
from ._progress import WATCHED, progress_bar
from ._result import PrecodingResult
from .estimates import Estimate

_PROGRESS_STEPS = 100
# Realtime has few temporaries, and in the usual chunks Python would take a fifth of its time.
_REALTIME_ENTRIES = 5 * CHUNK_ENTRIES


def precode(
    H: ArrayLike | Estimate,
    noise_power: ArrayLike,
    *,
    method: str = "pricing",
    bits: int | None = None,
    quantizer: AnyQuantizer | None = None,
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
    beams: ArrayLike | None = None,
    mixing: str | None = None,
    mixing_bundle: int = 1,
    chains: int | None = None,
) -> PrecodingResult:
    """Choose a precoding matrix on a quantizer's alphabet, for the largest weighted sum rate or a fair objective.

    The users receive ``y = H x + n``, with no conjugate. The array sends ``x = α Q D s``, where s holds the symbols, Q
    is on the alphabet, and the factor α brings the total power to `power`. Without `mixing`, D is the identity.

    Each user's gain has an arbitrary phase, which jumps from one matrix to the next. A receiver that interpolates
    between pilots then fails, so give it ``mixing="phases"``.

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
    quantizer : Quantizer, BlockFloat or Constellation, optional
        Another alphabet, in the place of `bits`. ``"ep"`` and ``"miqp"`` take no constellation.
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
        The most nodes that one sphere search visits: by default 2,000,000, or 200,000 on a `Constellation`.
    effort : {"realtime", "fast", "balanced", "best"}, optional
        How long ``"pricing"`` searches, from the fastest setting to the slowest. The default is ``"balanced"``.
    time_limit : float, optional
        Seconds for each subproblem of ``"miqp"`` (default 10).
    bundle : int, optional
        The last batch axis of `H` is frequency, and this many consecutive channels share one matrix; the last bundle
        may be short. A user's rate is its mean over the bundle, and each bundle has the whole of `power`.
    user_antennas : int
        N: each N consecutive rows of `H` are one user, who receives them jointly.
    streams : int, optional
        d: each user gets d consecutive columns. The default is N.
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
    beams : array_like of shape (..., M, K·d), optional
        Your own precoder, at any scale. It is not designed again, so `weights` and `objective` only score it.
        ``"pricing"`` chooses labels with which every row of `H` receives what these beams give it. Each column gets a
        new phase. Exact zeros stay if the alphabet has a zero. Beams of very unequal powers need a `BlockFloat`: on
        other alphabets a weak one comes out too strong, and you get a warning. ``"unaware"`` rounds the beams,
        ``"heuristic"`` rounds and refines them, and ``"infinite"`` only scales them.
    mixing : {"phases", "full"}, optional
        If the fronthaul carries I/Q samples, the baseband unit can multiply the symbols by a small matrix D.
        ``"phases"`` changes no code and no rate. It makes the gain of a user with one antenna real and positive, in the
        mean over a part. A user with several gets a unitary block, which keeps its effective channel smooth along the
        band; give `bundle`, even if it is 1, to name that axis. With `beams`, each user gets the phase that they give.
        ``"full"`` allows any D, which then cancels the rounding errors, and gives the same phases. ``"pricing"`` and
        ``"infinite"`` design Q for it. The other methods choose Q as they always do, and get the best D. `beams` then
        has one matrix for each part.
    mixing_bundle : int
        This many consecutive channels, called a *part*, share one D. It must divide `bundle`. To score the result's
        `matrix`, give ``bundle=mixing_bundle`` to `rates`.
    chains : int, optional
        With ``mixing="full"``: the columns of Q, from K·d (the default) to M. Only ``"pricing"`` and ``"infinite"``
        gain from more.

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
    conditions = Conditions(bundle, user_antennas, streams, power_group, objective, mixing, mixing_bundle, chains)
    call = check_call(
        H,
        noise_power,
        conditions,
        method=method,
        power=power,
        bits=bits,
        quantizer=quantizer,
        weights=weights,
        iterations=iterations,
        init=init,
        max_nodes=max_nodes,
        effort=effort,
        time_limit=time_limit,
        error_power=error_power,
        error_covariance=error_covariance,
        beams=beams,
    )
    return _design(call, count_workers(workers))


def _design(call: Call, threads: int) -> PrecodingResult:
    chosen, count = call.method, math.prod(call.results)
    output, turner = Output(call), Turner(call) if call.mixing else None

    def run(chunk: Chunk) -> None:
        given, gains = call.link(chunk)
        options = call.options_for(chunk)
        design = chosen.run(for_design(given, gains), given, options)
        output.store(chunk.results, given, design)
        if turner:
            output.store_mixing(chunk, turner.turned(chunk, output.matrix[chunk.results], design.mixing, options.beams))
        output.note_gains(chunk.results, given, gains)
        if options.beams is not None:
            output.note_beams(chunk, given, options.beams)

    entries = _REALTIME_ENTRIES if call.options.effort == "realtime" else CHUNK_ENTRIES
    most = 1 if chosen.slow else even_chunk(count, call.model, threads, entries)
    if turner and has_short_way(call):
        for_each(run, design_carriers(call, output, turner, threads, most), threads)
    else:
        _run_chunks(run, call.batch, call.model, most, threads if chosen.threaded else 1)

    _advice.check_snr(max(output.best_snrs, default=0))
    _advice.check_idle_power(math.fsum(output.idle_powers) / max(count, 1))
    _advice.check_beams(output.beam_faults)
    if call.conditions.bundle:
        _advice.check_empty_bundles(output.is_empty.reshape(call.results))
    if chosen.starving_warning and output.is_starved:
        warnings.warn(chosen.starving_warning(call.options), stacklevel=3)
    return output.result()


def _run_chunks(run: Callable[[Chunk], None], batch: tuple[int, ...], model: Model, most: int, threads: int) -> None:
    if not WATCHED.get():
        # A short bundle is nearly all Python, so it goes first, while the other threads wake.
        for_each(run, sorted(chunks(batch, model, most), key=lambda chunk: chunk.model.bundle), threads)
        return
    count = math.prod(result_shape(batch, model))
    with progress_bar(count, "matrix") as advance:

        def run_and_count(chunk: Chunk) -> None:
            run(chunk)
            advance(count_of(chunk.results))

        for_each(run_and_count, list(chunks(batch, model, min(most, count // _PROGRESS_STEPS))), threads)
