"""Average the rate over SNRs, resolutions and methods. With no arguments: the paper's comparison."""

import argparse
import logging
import re
import warnings
from typing import Any

import numpy as np

from .._checks import Array
from .._extras import optional_import
from .._model import Conditions
from .._sweep import plots
from .._sweep.result import SweepResult, write_user_rates
from .._sweep.run import DEFAULT_METHODS, DEPLOYED_METHODS, sweep
from .._sweep.source import MODELS
from . import shared

_CONNECT_SECONDS = 10
_PASSED_ON = (
    "snr_db", "bits", "methods", "format", "drops", "users", "antennas", "csi_error_db", "seed", "effort", "iterations",
    "max_nodes", "workers", "checkpoint", "robust", "subcarriers", "delay_spread", "spacing", "clean", "age", "speed",
    "frequency", "soundings", "period",
)  # fmt: skip


def _antennas(text: str) -> tuple[int, ...]:
    if not re.fullmatch(r"\d+(x\d+)?", text):
        raise argparse.ArgumentTypeError(f"{text!r} is neither a number nor ROWSxCOLUMNS")
    return tuple(map(int, text.split("x")))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", nargs="?", metavar="FILE", help="your own channels, in the place of a model")
    shared.add_list(parser, "--snr-db", float, "X", "the SNRs (default: 0 10 20 30 40)")
    shared.add_list(parser, "--bits", int, "B", "the resolutions, in bits for each real part (default: 3)")
    methods = f"{' '.join(DEFAULT_METHODS)}; under a deployed condition, {' '.join(DEPLOYED_METHODS)}"
    shared.add_list(parser, "--methods", str, "M", f"the methods to compare (default: {methods})")
    add("--model", choices=MODELS, help="the channel model (default: rician)")
    add("--users", type=int, metavar="K", help="the model's users (default: 4), or how many to draw from those of FILE")
    add("--antennas", type=_antennas, metavar="M", help="the model's array, such as 64 or 4x16 (default: 4x4)")
    add("--drops", type=int, metavar="N", help="the number of channels to average (default: 20, or all of FILE)")
    add("--seed", type=int, metavar="N", help="the seed of the channels and their errors (default: 0)")
    shared.add_design_arguments(parser)
    add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster that has this scheduler")
    add("--checkpoint", metavar="DIR", help="keep finished work in this folder, and resume from it")
    add("--csv", metavar="OUT", help="write the table to this CSV file")
    add("--plot", metavar="OUT", help="draw the rates in this .png, .pdf or .svg file")
    add("--plot-kind", choices=plots.KINDS, help="rate against SNR (default) or bits, or the users' rates as a CDF")
    add("--user-rates", metavar="OUT", help="write each user's rate in each drop to this CSV file")
    shared.add_file_arguments(parser)
    shared.add_condition_arguments(parser)

    add = parser.add_argument_group("noisy estimates").add_argument
    add("--csi-error-db", type=float, metavar="X", help="design on estimates with this error, relative to the channel")
    add("--robust", action="store_true", help="tell the methods how large that error is")
    add("--clean", action="store_true", help="clean the estimates, and tell the methods what error is left")

    add = parser.add_argument_group("with --model multipath").add_argument
    add("--subcarriers", type=int, metavar="F", help="the number of frequencies in a drop (default: one bundle)")
    add("--spacing", type=float, metavar="HERTZ", help="the distance between those frequencies (default: 90e3)")
    add("--delay-spread", type=float, metavar="SECONDS", help="the channel's delay spread (default: 100e-9)")
    add("--age", type=float, metavar="SECONDS", help="the time from the last sounding to the use of the weights")
    add("--speed", type=float, metavar="M/S", help="the users' speed (default: 0.83, which is 3 km/h)")
    add("--frequency", type=float, metavar="HERTZ", help="the carrier frequency (default: 3.5e9)")
    add("--soundings", type=int, metavar="T", help="predict the channel from this many soundings")
    add("--period", type=float, metavar="SECONDS", help="the time from one sounding to the next")


def run(options: argparse.Namespace) -> None:
    _check_outputs(options)
    keywords = {name: value for name in _PASSED_ON if (value := getattr(options, name)) is not None}
    keywords |= Conditions.among(vars(options)).stated
    if constellation := shared.read_constellation(options):
        keywords["quantizer"] = constellation
    if options.file is None:
        if any(shared.file_request(options)):
            raise ValueError("--var, --axes, --parts, --conjugate and --select need a FILE")
        keywords["channels"] = options.model or "rician"
    elif options.model:
        raise ValueError("give FILE or --model, not both")
    else:
        keywords["channels"] = _read_file(options)
    keywords["progress"] = not options.no_progress
    result = _on_cluster(options.scheduler, keywords) if options.scheduler else sweep(**keywords)
    try:
        title = "Sum rate" if result.objective == "sum-rate" else f"The {result.objective} objective"
        print(f"{title} in bit/s/Hz, mean of {result.sum_rates.shape[1]} drops:\n{result}")
    finally:
        if options.csv:
            result.to_csv(options.csv)
        if options.user_rates:
            write_user_rates(result, options.user_rates)
        if options.plot:
            result.plot(options.plot, options.plot_kind)


def _check_outputs(options: argparse.Namespace) -> None:
    if options.plot_kind and not options.plot:
        raise ValueError("--plot-kind needs --plot")
    outputs = ((options.csv, None), (options.user_rates, None), (options.plot, plots.SUFFIXES))
    targets = [shared.check_output(path, kinds, options.file, options.labels) for path, kinds in outputs if path]
    if len({target.resolve() for target in targets}) < len(targets):
        raise ValueError("--csv, --user-rates and --plot must name different files")
    if options.plot:
        optional_import("matplotlib", "plot", "--plot")


def _read_file(options: argparse.Namespace) -> Array:
    is_pool = options.users is not None
    channels = shared.read_file(options, needs_frequency=options.bundle is not None, pool=is_pool)
    print("SNR is relative to the file's mean |H|^2, without its rows of zeros.", flush=True)
    measured: Any = channels.any(-1)
    if is_pool:  # users with no path are never drawn, so only the gaps in a band count
        measured |= ~measured.any(-2, keepdims=True) if options.bundle else True
    if not measured.all():
        warnings.warn(
            f"{np.count_nonzero(~measured):,} of the file's {measured.size:,} rows are zero, and count with a rate of "
            "0. If they were not measured, remove them, or estimate them with qaware.estimates.clean(H, fill=True)",
            stacklevel=1,
        )
    return channels


def _on_cluster(address: str, keywords: dict[str, Any]) -> SweepResult:
    if "workers" in keywords:
        raise ValueError("give --workers or --scheduler, not both")
    distributed = optional_import("distributed", "dask", "--scheduler")
    logging.disable()  # Dask logs a traceback for each connection that it loses
    try:
        with distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False) as client:
            return sweep(**keywords, executor=client.get_executor())
    except (ConnectionError, ImportError) as error:
        kept = f". Finished work is kept in {keywords['checkpoint']}" if "checkpoint" in keywords else ""
        raise ConnectionError(f"{error}{kept}") from error
    except (ValueError, OSError):
        raise
    except Exception as error:  # Dask has many exception types for a lost scheduler
        raise ConnectionError(f"the cluster at {address} failed ({type(error).__name__}: {error})") from error
