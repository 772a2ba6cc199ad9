"""Precode the channels in a file, print the rates and save the result."""

import argparse
import contextvars
from dataclasses import replace
from typing import Any

import numpy as np

from .. import _checks
from .._alphabet import format_keywords
from .._arguments import check_call
from .._checks import Array
from .._constellation import AnyQuantizer
from .._files.load import read_beams
from .._methods import METHODS
from .._model import Conditions
from .._motion import MOST_SECONDS, correlation_after
from .._precode import precode
from .._progress import WATCHED, has_viewer
from .._rates import mean_gain, noise_for_snr
from .._save import SUFFIXES, check_mat_size, save, write_arrays
from ..estimates import Estimate, clean, predict
from ..oran._capture import DEFAULT_MTU, check_channels, plan_carrier
from . import precode_flags, shared
from .report import report

_PASSED_ON = ("method", "power", "weights", "iterations", "max_nodes", "effort", "time_limit")
_ALSO_SAVED = ("snr_db", "error_power", "correlation", "period", "age", "speed", "frequency")


def run(options: argparse.Namespace) -> None:
    targets = [
        shared.check_output(path, SUFFIXES, options.file, options.beams, options.labels) for path in options.output
    ]
    precode_flags.check_conflicts(options)
    conditions = Conditions.among(vars(options))
    is_estimated = options.clean or options.age is not None or options.correlation is not None
    needs_frequency = is_estimated or options.bundle is not None
    constellation = shared.read_constellation(options)
    channel = _read(options, needs_frequency)
    keywords: dict[str, Any] = (
        {"quantizer": constellation} if constellation else format_keywords(options.format, options.bits)
    )
    quantizer = keywords.get("quantizer")
    layout = {"prbs_per_bundle": options.prbs_per_bundle, "mtu": DEFAULT_MTU if options.mtu is None else options.mtu}
    _check_outputs(options, conditions, {target.suffix.lower() for target in targets}, channel, quantizer, layout)
    if "t" in (options.axes or "") and options.period is None:
        print("  Each time on the t axis is precoded alone. To predict from them all, give --period and --age.")
    noise = _find_noise(options, channel)
    keywords |= {name: getattr(options, name) for name in _PASSED_ON}
    if options.beams is not None:
        keywords["beams"], story = read_beams(options.beams, options.beams_var, options.beams_axes)
        print(f"Read the beams from {story}")
    if is_estimated:
        # What `precode` would refuse is refused before the estimate is made.
        check_call(channel[..., -1, :, :, :] if options.period else channel, noise, conditions, **keywords)
        estimate = _estimate(channel, options)
        _check_method(options.method, estimate)
        _say_filled(np.asarray(channel.any((-4, -1) if options.period else -1)), estimate)
    else:
        estimate = Estimate(channel, options.error_power, None)

    context = contextvars.copy_context()
    context.run(WATCHED.set, has_viewer() and not options.no_progress)
    result = context.run(precode, estimate, noise, workers=_workers(options), **keywords, **conditions.stated)

    notes = {name: getattr(options, name) for name in _ALSO_SAVED} | shared.file_request(options)._asdict()
    notes |= {"clean": options.clean or None, "source": options.file}
    for target in targets:
        if target.suffix.lower() == ".pcap":
            save(result, target, **layout)
        else:
            write_arrays(target, result, notes)
    report(result, estimate.H, options, needs_frequency or "f" in (options.axes or ""))
    for target in targets:
        print(f"Wrote {target}")


def _workers(options: argparse.Namespace) -> int:
    return -1 if options.workers is None else options.workers


def _read(options: argparse.Namespace, needs_frequency: bool) -> Array:
    """The channel, unless flags are missing. Those that only the file can show are named with the others."""
    missing = precode_flags.find_missing(options)
    try:
        channel = shared.read_file(options, needs_frequency=needs_frequency)
    except (ValueError, OSError) as error:
        missing.append(str(error))
    if missing:
        raise ValueError(missing[0] if len(missing) == 1 else "\n  ".join(["the request is not complete:", *missing]))
    return channel


def _check_outputs(
    options: argparse.Namespace,
    conditions: Conditions,
    suffixes: set[str],
    channel: Array,
    quantizer: AnyQuantizer | None,
    layout: dict[str, int],
) -> None:
    """Refuse, before any work is done, what `save` would refuse after it."""
    model = conditions.model(channel.shape)
    if ".mat" in suffixes:
        check_mat_size(
            channel.nbytes
            // conditions.for_matrices.model(channel.shape).bundle
            // (channel.shape[-4] if options.period else 1)
        )
    if options.prbs_per_bundle is not None:
        plan_carrier(
            channel.shape[-3], options.bundle, (model.antennas, conditions.chains or model.columns), quantizer, **layout
        )
    elif ".pcap" in suffixes:
        check_channels(model.antennas, quantizer)


def _check_method(method: str, estimate: Estimate) -> None:
    if estimate.error_covariance is not None and not METHODS[method].general:
        raise ValueError(
            f"--method {method} cannot allow for the errors of a predicted or old channel. Leave out --method, or "
            "precode the soundings as they are: without --period, --age and --correlation"
        )


def _find_noise(options: argparse.Namespace, channel: Array) -> float:
    if options.snr_db is None:
        return options.noise_power
    gain = mean_gain(channel)
    noise = noise_for_snr(options.snr_db, power=options.power, gain=gain)
    where = "" if channel.any(-1).all() else " where it was measured"
    print(f"SNR {options.snr_db:g} dB relative to the file's mean |H|^2 of {gain:.4g}{where}: noise power {noise:.4g}")
    return noise


def _estimate(channel: Array, options: argparse.Namespace) -> Estimate:
    """Predict, or clean, or only allow for the age."""
    frequencies, workers = channel.shape[-3], _workers(options)
    if options.period is not None:
        period = _checks.positive_scalar("--period", options.period)
        times = _checks.scalar("--period (in seconds)", period, 0, MOST_SECONDS) * np.arange(channel.shape[-4])
        age = _checks.scalar("--age (in seconds)", options.age, 0, MOST_SECONDS)
        estimate = predict(channel, times, times[-1] + age, options.error_power, fill=True, workers=workers)
        print(f"Predicted {frequencies} frequencies from {len(times)} soundings: {estimate}")
        return estimate
    correlation = 1.0 if options.correlation is None else options.correlation
    if options.age is not None:
        correlation = correlation_after(options.age, options.speed, options.frequency)
        print(f"After {options.age:g} s at that speed, the channel's correlation is {correlation:.4f}")
    if not options.clean:
        aged = clean(channel, 0, correlation=correlation, workers=workers)
        return replace(aged, error_power=np.asarray(correlation**2 * (options.error_power or 0)))
    estimate = clean(channel, options.error_power, correlation=correlation, fill=True, workers=workers)
    print(f"Cleaned {frequencies} frequencies; the error power left is {estimate.error_power.mean():.4g}")
    return estimate


def _say_filled(measured: Array, estimate: Estimate) -> None:
    if filled := np.count_nonzero(estimate.H.any(-1) & ~measured):
        print(f"Filled in {filled:,} of {measured.size:,} rows from their neighbours. Their rates are less certain.")
