"""`sweep`: check the settings, and run the tasks on an executor."""

import hashlib
import math
import os
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import ExitStack
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Array
from .._extras import optional_import
from .._methods import METHODS
from .._numerics.threads import CallingThread, count_workers, thread_pool
from .._precode import precode
from .._rates import mean_gain
from .checkpoint import Checkpoint
from .plan import Plan, Task, run_task
from .result import SweepResult, summarise

MODELS = ("rician", "rayleigh")
DEFAULT_METHODS = ("infinite", "pricing", "sd", "half-aware", "heuristic", "unaware")
_DEFAULT_DROPS = 20
_MAX_RESULTS = 10**8
# Tasks in flight on an executor whose size is unknown.
_WINDOW = 512


def sweep(
    channels: str | ArrayLike = "rician",
    *,
    snr_db: float | Sequence[float] = (0, 10, 20, 30, 40),
    bits: int | Sequence[int] = 3,
    methods: str | Sequence[str] = DEFAULT_METHODS,
    format: str = "uniform",
    drops: int | None = None,
    users: int | None = None,
    antennas: int | tuple[int, int] | None = None,
    csi_error_db: float | None = None,
    seed: int = 0,
    effort: str | None = None,
    iterations: int | None = None,
    max_nodes: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> SweepResult:
    """Mean sum rate over SNRs, resolutions and methods, all on the same channels. The defaults are the paper's.

    Parameters
    ----------
    channels : {"rician", "rayleigh"} or array_like of shape (..., K, M)
        A model of `qaware.channels`, or your own channels; their SNR is relative to their mean ``|H|²``.
    snr_db, bits, methods : one value or a sequence
    format : {"uniform", "bfp"}
        Whether `bits` are those of a `Quantizer` or of a `BlockFloat`.
    drops : int, optional
        Channels to average over. The default is 20 from a model, and all of your own.
    users : int, optional
        For a model; the default is 4.
    antennas : int or (rows, columns), optional
        For a model; the default is (4, 4). One number means the squarest array of that size.
    csi_error_db : float, optional
        Design on an estimate, the channel plus Gaussian error of this power relative to each user's mean ``|h|²``,
        and score on the true channel.
    seed : int
        The rates depend on this and the settings above, and not on how the work is split or resumed.
    effort, iterations, max_nodes : optional
        Passed to the methods that use them.
    workers : int, optional
        Local threads; the default is all cores. A sweep with ``"miqp"`` uses one.
    executor : concurrent.futures.Executor, optional
        Runs the tasks instead; ``client.get_executor()`` gives one for a Dask cluster. It is left open.
    checkpoint : path-like, optional
        A folder that keeps finished work, from which the same call resumes.
    progress : bool
        Show a progress bar on standard error.

    Returns
    -------
    SweepResult

    Examples
    --------
    >>> result = sweep(snr_db=[10, 30], methods=["pricing", "unaware"], drops=5)
    >>> result.sum_rates.shape
    (4, 5)
    """
    if executor is not None and not isinstance(executor, Executor):
        raise TypeError(f"executor must be a concurrent.futures.Executor (Dask: client.get_executor()), not {executor}")
    if executor is not None and workers is not None:
        raise ValueError("give workers or executor, not both")
    threads = count_workers(-1 if workers is None else workers)
    given, source = _check_source(channels, drops, users, antennas)
    options = {"effort": effort, "iterations": iterations, "max_nodes": max_nodes}
    plan = Plan(
        **source,
        seed=_checks.integer("seed", seed, 0),
        snr_db=_distinct("snr_db", snr_db, lambda value: _checks.scalar("snr_db", value, -300, 300)),
        methods=_distinct("methods", methods, lambda value: _checks.choice("method", value, METHODS)),
        bits=_distinct("bits", bits, lambda value: _checks.integer("bits", value, 1, 16)),
        format=_checks.choice("format", format, ("uniform", "bfp")),
        csi_error_db=None if csi_error_db is None else _checks.scalar("csi_error_db", csi_error_db, -300, 100),
        options={
            name: value if name == "effort" else _checks.integer(name, value, 1)
            for name, value in options.items()
            if value is not None
        },
    )
    _check_plan(plan)
    store = None if checkpoint is None else Checkpoint(checkpoint, plan)
    with ExitStack() as stack:
        advance: Callable[[int], object] = int
        if progress:
            from tqdm import tqdm

            advance = stack.enter_context(tqdm(total=plan.drops * len(plan.snr_db), unit="drop", leave=False)).update
        window = 2 * threads if executor is None else _WINDOW
        if executor is None:
            threaded = all(METHODS[method].threaded for method in plan.methods)
            executor = stack.enter_context(thread_pool(threads)) if threaded else CallingThread()
        outcomes = _execute(plan, given, executor, window, store, advance)
    return summarise(plan, outcomes)


def _distinct(name: str, values: Any, check: Callable[[Any], Any]) -> tuple[Any, ...]:
    checked = tuple(map(check, values if np.iterable(values) and not isinstance(values, str) else [values]))
    if not checked or len(set(checked)) < len(checked):
        raise ValueError(f"{name} must hold at least one value, and none twice")
    return checked


def _check_source(channels: Any, drops: int | None, users: int | None, antennas: Any) -> tuple[Any, dict[str, Any]]:
    """The given channels, if any, and the fields of a plan that describe the channels."""
    if isinstance(channels, str):
        sides = [4, 4] if antennas is None else list(antennas) if np.iterable(antennas) else [antennas]
        sides = [_checks.integer("antennas", side, 1, _checks.MAX_ANTENNAS) for side in sides]
        if len(sides) not in (1, 2) or math.prod(sides) > _checks.MAX_ANTENNAS:
            raise ValueError(f"antennas must be a number or (rows, columns), up to {_checks.MAX_ANTENNAS} in all")
        count = math.prod(sides)
        rows = sides[0] if len(sides) == 2 else max(n for n in range(1, math.isqrt(count) + 1) if count % n == 0)
        return None, {
            "model": _checks.choice("channel model", channels, MODELS),
            "users": 4 if users is None else _checks.integer("users", users, 1, _checks.MAX_USERS),
            "array": (rows, count // rows),
            "gain": 1.0,
            "drops": _DEFAULT_DROPS if drops is None else _checks.integer("drops", drops, 1),
        }
    if users is not None or antennas is not None:
        raise ValueError("users and antennas are for the built-in models; given channels bring their own")
    given = _checks.channel("channels", channels)
    given = given.reshape(-1, *given.shape[-2:])
    if not len(given):
        raise ValueError("channels is an empty batch")
    digest = hashlib.sha256()
    for channel in given:
        digest.update(channel.astype("<c16").tobytes())
    return given, {
        "model": f"given channels {digest.hexdigest()[:16]}",
        "users": given.shape[1],
        "array": (1, given.shape[2]),
        "gain": mean_gain(given),
        "drops": len(given) if drops is None else _checks.integer("drops", drops, 1, len(given)),
    }


def _check_plan(plan: Plan) -> None:
    for name in plan.options:
        if not any(name in METHODS[method].options for method in plan.methods):
            raise ValueError(f"none of the methods uses {name}")
    if plan.drops * len(plan.snr_db) * len(plan.curves) > _MAX_RESULTS:
        raise ValueError(f"drops={plan.drops:,} would give more than {_MAX_RESULTS:,} results; split the sweep by seed")
    if "miqp" in plan.methods:
        optional_import("pyscipopt", "miqp", "method 'miqp'")
    # An empty batch runs every check of `precode`, before a checkpoint is tied to these settings.
    for curve in plan.curves:
        precode(np.empty((0, 1, 1)), 1, **plan.arguments(curve))


def _execute(
    plan: Plan,
    given: Array | None,
    executor: Executor,
    window: int,
    store: Checkpoint | None,
    advance: Callable[[int], object],
) -> Array:
    outcomes = np.empty((3, len(plan.curves), len(plan.snr_db), plan.drops))
    running: dict[Future[Array], Task] = {}

    def record(task: Task, outcome: Array) -> None:
        outcomes[:, :, task.snr_index, task.first : task.stop] = outcome
        advance(task.stop - task.first)

    def collect(timeout: float) -> None:
        done = wait(running, timeout, FIRST_COMPLETED).done
        # Finished tasks go to disk before a failed one raises.
        for future in sorted(done, key=lambda future: future.cancelled() or future.exception() is not None):
            task, outcome = running.pop(future), future.result()
            if store is not None:
                store.store(task, outcome)
            record(task, outcome)

    try:
        for task in plan.tasks(plan.natural_block if store is None else store.block):
            saved = None if store is None else store.load(task)
            if saved is not None:
                record(task, saved)
                continue
            part = None if given is None else np.array(given[task.first : task.stop], complex, order="C")
            running[executor.submit(run_task, plan, task, part)] = task
            collect(0)
            while len(running) >= window:
                collect(0.25)
        while running:
            collect(0.25)
    finally:
        for future in running:
            future.cancel()
    return outcomes
