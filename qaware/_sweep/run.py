"""`sweep`: check the settings, and run the tasks on an executor."""

import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._alphabet import FORMATS
from .._constellation import AnyQuantizer
from .._extras import optional_import
from .._model import Conditions
from .._motion import MOST_SECONDS
from .._numerics.threads import CallingThread, count_workers, thread_pool
from .._precode import precode
from .._progress import has_viewer, progress_bar
from .checkpoint import Checkpoint, stored_methods
from .curves import Entry, check_methods
from .execute import Workers, execute
from .plan import Curve, SweepPlan
from .remote import RemoteWorkers
from .result import SweepResult, summarise
from .source import check_given_source, check_model_source, check_pool_source

DEFAULT_METHODS = ("infinite", "pricing", "sd", "half-aware", "heuristic", "unaware")
DEPLOYED_METHODS = ("infinite", "pricing", "unaware", "zero-forcing", "eigen-zero-forcing", "leakage")
_MAX_RATES, _MOST_SOUNDINGS = 4 * 10**8, 1000
# Each task holds about five copies of its drop, which are then 5 GB together.
_MOST_DROP_ENTRIES = 2**26
# Tasks in flight on an executor whose size is unknown.
_WINDOW = 512

MethodLike = str | Callable[..., Any] | Mapping[str, Any]


def sweep(
    channels: str | ArrayLike = "rician",
    *,
    snr_db: float | Sequence[float] = (0, 10, 20, 30, 40),
    bits: int | Sequence[int] = 3,
    methods: str | Callable[..., Any] | Sequence[MethodLike] | Mapping[str, MethodLike] | None = None,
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
    bundle: int | None = None,
    user_antennas: int = 1,
    streams: int | None = None,
    power_group: int | None = None,
    objective: str = "sum-rate",
    robust: bool = False,
    subcarriers: int | None = None,
    delay_spread: float | None = None,
    spacing: float | None = None,
    clean: bool = False,
    age: float | None = None,
    speed: float | None = None,
    frequency: float | None = None,
    soundings: int | None = None,
    period: float | None = None,
    mixing: str | None = None,
    mixing_bundle: int = 1,
    chains: int | None = None,
    quantizer: AnyQuantizer | None = None,
) -> SweepResult:
    """Mean objective over SNRs, resolutions and methods, all on the same channels. The defaults are the paper's.

    Parameters
    ----------
    channels : {"rician", "rayleigh", "multipath"} or array_like of shape (..., K, M)
        A model of `qaware.channels`, or your own channels; their SNR is relative to the mean ``|H|²`` of the
        rows that are not zero. If any curve has `bundle`, their last batch axis is frequency, and a drop is a band.
    snr_db, bits : one value or a sequence
    methods : one value, a sequence, or a dictionary from labels to values
        Each value gives a curve. It is a method's name, your own ``function(H, noise_power, **options)``, or a
        dictionary of keywords of `precode`, which override the sweep's own. A function returns matrices or a
        `PrecodingResult`. In a sequence, a name that is already in use gets a number.

        The default methods are the paper's and ``"pricing"``. Under a deployed condition, ``"leakage"`` and the
        two kinds of zero-forcing take the place of the paper's searches.
    format : {"uniform", "bfp", "bfp-symmetric"}
        Whether `bits` are those of a `Quantizer`, of a `BlockFloat` or of a symmetric one.
    drops : int, optional
        Channels to average over. The default is 20 from a model or a pool, and else all of your own.
    users : int, optional
        For a model; the default is 4. With your own channels, their users are a pool, of any size: each drop draws
        this many of those who have a path, from one channel of the batch. A batch of single users is one pool.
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
        Show a progress bar on standard error, if that is a terminal or a notebook.
    bundle, user_antennas, streams, power_group, objective : optional
        The deployed conditions, as in `precode`.
    robust : bool
        Tell the methods the variance of the error that `csi_error_db` adds, as `error_power`.
    subcarriers, delay_spread, spacing : optional
        For ``"multipath"``. By default a drop has the subcarriers of the widest bundle.
    clean : bool
        Give every method the estimates as `qaware.estimates.clean` leaves them, and tell it what error is left.
    age : float, optional
        For ``"multipath"``: the methods design on the channels at age 0, and are scored on those at `age` seconds.
    speed, frequency : float, optional
        As in `channels.multipath`.
    soundings : int, optional
        For ``"multipath"``: every method gets the same prediction from this many soundings, and is told its error.
        The weights are used `age` seconds after the last sounding.
    period : float, optional
        The seconds between two soundings.
    mixing, mixing_bundle, chains : optional
        As in `precode`. Your own function then returns a matrix for each part, or for each bundle.
    quantizer : Quantizer, BlockFloat or Constellation, optional
        Another alphabet, in the place of `bits` and `format`.

    Returns
    -------
    SweepResult

    Examples
    --------
    >>> result = sweep(snr_db=[10, 30], methods=["pricing", "unaware"], drops=5)
    >>> result.sum_rates.shape
    (4, 5)
    """
    conditions = Conditions(bundle, user_antennas, streams, power_group, objective, mixing, mixing_bundle, chains)
    if executor is not None and not isinstance(executor, Executor):
        raise TypeError(f"executor must be a concurrent.futures.Executor (Dask: client.get_executor()), not {executor}")
    if executor is not None and workers is not None:
        raise ValueError("give workers or executor, not both")
    threads = count_workers(-1 if workers is None else workers)
    seed = _checks.integer("seed", seed, 0)
    entries = check_methods(_default_methods(conditions, checkpoint) if methods is None else methods)
    # The drops are the same for all curves, so they must suit the widest bundle.
    bundles = [own for entry in entries if (own := _conditions(entry, conditions).bundle)]
    widest = replace(conditions.for_matrices, bundle=max([*bundles, conditions.bundle or 0]) or None)
    band = {"subcarriers": subcarriers, "delay_spread": delay_spread, "spacing": spacing}
    band |= {"age": age, "speed": speed, "frequency": frequency}
    band = {name: value for name, value in band.items() if value is not None}
    if isinstance(channels, str):
        given, source = None, check_model_source(channels, drops, users, antennas, band, widest)
    elif antennas is not None or band:
        raise ValueError(f"{next(iter(band), 'antennas')} is for the built-in models; given channels bring their own")
    elif users is None:
        given, source = check_given_source(channels, drops, widest)
    else:
        given, source = check_pool_source(channels, drops, users, seed, widest)
    if robust and csi_error_db is None:
        raise ValueError("robust needs csi_error_db, the error that it allows for")
    if clean and csi_error_db is None and not age:
        raise ValueError("clean needs csi_error_db or age, the error that it deals with")
    options = {"effort": effort, "iterations": iterations, "max_nodes": max_nodes, "quantizer": quantizer}
    plan = SweepPlan(
        **source,
        seed=seed,
        snr_db=_distinct("snr_db", snr_db, lambda value: _checks.scalar("snr_db", value, -300, 300)),
        methods=entries,
        bits=_distinct("bits", bits, lambda value: _checks.integer("bits", value, 1, 16)),
        format=_checks.choice("format", format, FORMATS),
        csi_error_db=None if csi_error_db is None else _checks.scalar("csi_error_db", csi_error_db, -300, 100),
        options={
            name: value if name in ("effort", "quantizer") else _checks.integer(name, value, 1)
            for name, value in options.items()
            if value is not None
        },
        conditions=conditions,
        robust=bool(robust),
        clean=bool(clean),
        has_band=source["subcarriers"] > 1 or widest.bundle is not None,
        **_check_soundings(soundings, period, source),
    )
    _check_plan(plan)
    store, kept = None, plan.parts()[0]
    if checkpoint is not None and kept.methods:
        store = Checkpoint(checkpoint, kept)
        plan = replace(plan, gain=store.gain)
    # qaware's methods run first, so a function that fails costs none of their work.
    runs = [(part, keeper) for part, keeper in zip(plan.parts(), (store, None), strict=True) if part.methods]
    with ExitStack() as stack:
        advance: Callable[[int], object] = int
        if progress and has_viewer():
            advance = stack.enter_context(progress_bar(len(runs) * plan.drops * len(plan.snr_db), "drop"))
        if executor is not None:
            crew: Workers = RemoteWorkers(executor, _WINDOW)
        elif all(entry.traits.threaded for entry in plan.methods):
            crew = Workers(stack.enter_context(thread_pool(threads)), 2 * threads)
        else:
            crew = Workers(CallingThread(), 1)
        outcomes = np.concatenate([execute(part, given, crew, keeper, advance) for part, keeper in runs], 1)
    done = [curve for part, _ in runs for curve in part.curves]
    return summarise(plan, outcomes[:, [done.index(curve) for curve in plan.curves]])


def _default_methods(conditions: Conditions, checkpoint: str | os.PathLike[str] | None) -> Sequence[str]:
    if not (conditions.mixing == "full" or replace(conditions, mixing=None, mixing_bundle=1).stated):
        return DEFAULT_METHODS
    # Releases 0.2 and 0.3 lacked the last of these, and their checkpoints resume as they began.
    begun = None if checkpoint is None else stored_methods(checkpoint)
    return begun if begun in (list(DEPLOYED_METHODS[:-2]), list(DEPLOYED_METHODS[:-1])) else DEPLOYED_METHODS


@contextmanager
def _naming(entry: Entry) -> Iterator[None]:
    """Within the block, a fault of an entry's own keywords names its curve."""
    try:
        yield
    except (ValueError, TypeError) as error:
        if not entry.keywords:
            raise
        raise type(error)(f"curve {entry.label!r}: {error}") from None


def _conditions(entry: Entry, common: Conditions) -> Conditions:
    with _naming(entry):
        return entry.conditions(common)


def _distinct(name: str, values: Any, check: Callable[[Any], Any]) -> tuple[Any, ...]:
    checked = tuple(map(check, values if np.iterable(values) and not isinstance(values, str) else [values]))
    if not checked or len(set(checked)) < len(checked):
        raise ValueError(f"{name} must hold at least one value, and none twice")
    return checked


def _check_soundings(soundings: Any, period: Any, source: dict[str, Any]) -> dict[str, Any]:
    count = 1 if soundings is None else _checks.integer("soundings", soundings, 1, _MOST_SOUNDINGS)
    if count == 1:
        if period is not None and soundings is None:
            raise ValueError("period needs soundings, the number of soundings to predict from")
        return {}
    if period is None:
        raise ValueError("soundings needs period, the seconds from one sounding to the next")
    if source["model"] != "multipath":
        raise ValueError("soundings needs the 'multipath' model, whose users move")
    seconds = _checks.positive_scalar("period", period)
    span = (count - 1) * seconds + source["multipath"].get("age", 0)
    _checks.scalar("the seconds that soundings and period cover, with age,", span, 0, MOST_SECONDS)
    return {"soundings": count, "period": seconds}


def _check_plan(plan: SweepPlan) -> None:
    if "quantizer" in plan.options and (plan.bits, plan.format) != ((3,), "uniform"):
        raise ValueError(f"give {'bits' if plan.format == 'uniform' else 'format'} or quantizer, not both")
    for name in plan.options:
        if not any(name in entry.traits.options for entry in plan.methods):
            raise ValueError(f"none of the methods uses {name}")
    if any(entry.method == "miqp" for entry in plan.methods):
        optional_import("pyscipopt", "miqp", "method 'miqp'")
    drop = (len(plan.times) - 1, plan.subcarriers, plan.rows, plan.antennas)
    if math.prod(drop) > _MOST_DROP_ENTRIES:
        raise ValueError(
            f"a drop would have {math.prod(drop):,} entries: {' × '.join(map(str, drop))} for the soundings in use, "
            f"the subcarriers, the rows and the antennas. The limit is {_MOST_DROP_ENTRIES:,}; use fewer subcarriers"
        )
    _checks.channel_shape("a drop", drop)
    # An empty batch runs every check of `precode`, before a checkpoint is tied to these settings.
    empty = np.empty((0, plan.subcarriers, plan.rows, plan.antennas))
    for entry in plan.methods:
        with _naming(entry):
            for quantizer in plan.quantizers(entry):
                keywords = plan.arguments(Curve(entry, quantizer), range(0))
                precode(empty, 1, method=entry.method if isinstance(entry.method, str) else "pricing", **keywords)
    if plan.drops * len(plan.snr_db) * len(plan.curves) * plan.users > _MAX_RATES:
        raise ValueError(f"drops={plan.drops:,} would give more than {_MAX_RATES:,} rates; split the sweep by seed")
