"""Precode the channels in a file, print the rates and save the result."""

import argparse
import contextvars
from dataclasses import replace

import numpy as np

from .._alphabet import BlockFloat, block_float
from .._checks import Array
from .._files.save import MAX_MAT_BYTES, save_result
from .._methods import METHODS
from .._model import check_model
from .._precode import precode
from .._progress import WATCHED, has_viewer
from .._rates import mean_gain, noise_for_snr
from .._result import PrecodingResult
from ..estimates import Estimate, clean
from ..oran._capture import DEFAULT_MTU, Carrier, check_channels, plan_carrier, write_capture
from . import shared


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="NumPy, MATLAB, Octave, HDF5, NetCDF or text")
    noise = parser.add_mutually_exclusive_group(required=True)
    noise.add_argument("--snr-db", type=float, metavar="X", help="SNR relative to the mean |H|^2 of what is read")
    noise.add_argument("--noise-power", type=float, metavar="N", help="in the units of |H|^2 times --power")
    parser.add_argument("--bits", type=int, metavar="B", help="bits per real dimension (default: 3)")
    parser.add_argument(
        "--method", choices=METHODS, default="pricing", metavar="M", help=f"{', '.join(METHODS)} (default: pricing)"
    )
    parser.add_argument("--power", type=float, default=1.0, metavar="Q", help="total transmit power (default: 1)")
    shared.add_list(parser, "--weights", float, "W", "a weight for each user")
    shared.add_design_arguments(parser)
    parser.add_argument("--time-limit", type=float, metavar="S", help="seconds for each subproblem of miqp")
    parser.add_argument(
        "-o",
        "--output",
        action="append",
        default=[],
        metavar="OUT",
        help=".npz, .mat, or .pcap with --format bfp; may be repeated",
    )
    conditions = shared.add_condition_arguments(parser)
    conditions.add_argument("--error-power", type=float, metavar="E", help="variance of each entry's estimation error")
    conditions.add_argument("--clean", action="store_true", help="clean the estimates along the last batch axis first")
    conditions.add_argument("--correlation", type=float, metavar="RHO", help="of the estimates with the channel in use")
    capture = parser.add_argument_group("a .pcap of whole carriers, in Section Extension 11")
    capture.add_argument("--prbs-per-bundle", type=int, metavar="N", help="the PRBs that --bundle channels cover")
    capture.add_argument("--mtu", type=int, metavar="BYTES", help=f"of an Ethernet payload (default: {DEFAULT_MTU})")
    shared.add_file_arguments(parser)


def run(options: argparse.Namespace) -> None:
    targets = [shared.check_output(path, (".npz", ".mat", ".pcap"), options.file) for path in options.output]
    quantizer = block_float(options.format, 3 if options.bits is None else options.bits)
    channel = shared.read_file(
        options, needs_frequency=options.bundle is not None or options.clean or options.correlation is not None
    )
    suffixes = {target.suffix.lower() for target in targets}
    if ".mat" in suffixes and channel.nbytes > MAX_MAT_BYTES:
        raise ValueError("the result would exceed the 2 GiB of a .mat variable; write .npz instead")
    carrier = _check_capture(options, channel.shape, quantizer, ".pcap" in suffixes)
    noise = options.noise_power
    if noise is None:
        gain = mean_gain(channel)
        noise = noise_for_snr(options.snr_db, power=options.power, gain=gain)
        print(f"SNR {options.snr_db:g} dB relative to the file's mean |H|^2 of {gain:.4g}: noise power {noise:.4g}")
    names = ("power", "weights", "iterations", "max_nodes", "effort", "time_limit", "error_power", *shared.CONDITIONS)
    settings = {name: getattr(options, name) for name in names}
    errors = {}
    if options.clean or options.correlation is not None:
        estimate = _clean(channel, options)
        channel, errors = estimate.H, {name: getattr(estimate, name) for name in ("error_power", "error_covariance")}
    context = contextvars.copy_context()
    context.run(WATCHED.set, has_viewer() and not options.no_progress)
    result = context.run(
        precode,
        channel,
        noise,
        method=options.method,
        bits=None if quantizer else options.bits,
        quantizer=quantizer,
        workers=-1 if options.workers is None else options.workers,
        **settings | errors,
    )
    settings |= {"clean": options.clean or None, "correlation": options.correlation}
    settings |= shared.file_request(options)._asdict() | {"snr_db": options.snr_db}
    bits = None if result.quantizer is None else (result.quantizer.levels - 1).bit_length()
    if bits:
        settings |= {"format": options.format, "bits": bits}
    for target in targets:
        if target.suffix.lower() == ".pcap":
            write_capture(target, result, carrier)
        else:
            save_result(target, result, settings | {"source": options.file, "noise_power": noise})
    _report(result, options, f"{bits}-bit {options.format}" if bits else "no quantizer")
    for target in targets:
        print(f"Wrote {target}")


def _clean(channel: Array, options: argparse.Namespace) -> Estimate:
    """With a correlation alone, the estimates are only aged."""
    if channel.ndim < 3:
        raise ValueError("--clean and --correlation need a frequency axis, the last batch axis; see --axes")
    correlation = 1.0 if options.correlation is None else options.correlation
    estimate = clean(channel, options.error_power if options.clean else 0, correlation=correlation)
    if not options.clean:
        return replace(estimate, error_power=np.asarray(correlation**2 * (options.error_power or 0)))
    print(f"Cleaned {channel.shape[-3]} frequencies; the error power left is {estimate.error_power.mean():.4g}")
    return estimate


def _check_capture(
    options: argparse.Namespace, shape: tuple[int, ...], quantizer: BlockFloat | None, wanted: bool
) -> Carrier | None:
    """How the bundles lie on the PRBs, if the capture file is to hold whole carriers."""
    if options.prbs_per_bundle is None:
        if options.mtu is not None or (wanted and options.bundle is not None):
            raise ValueError("a .pcap of bundles needs --prbs-per-bundle, the PRBs that --bundle channels cover")
        if wanted:
            check_channels(shape[-1], quantizer)
        return None
    if not wanted or options.bundle is None:
        raise ValueError("--prbs-per-bundle needs --bundle and -o OUT.pcap")
    model = check_model(shape, *(getattr(options, name) for name in shared.CONDITIONS))
    mtu = DEFAULT_MTU if options.mtu is None else options.mtu
    matrix = (model.antennas, model.columns)
    return plan_carrier(shape[-3], options.bundle, matrix, quantizer, options.prbs_per_bundle, mtu)


def _report(result: PrecodingResult, options: argparse.Namespace, alphabet: str) -> None:
    rates = result.rates.reshape(-1, result.rates.shape[-1])
    averaged = f", mean over the {'bundles' if options.bundle else 'channels'}" if len(rates) > 1 else ""
    print(f"Method {result.method}, {alphabet}. Rates in bit/s/Hz{averaged}:")
    users = options.select if options.select and options.user_antennas == 1 else range(rates.shape[1])
    for user, rate in zip(users, rates.mean(0), strict=True):
        print(f"  user {user:<4}{rate:10.4f}")
    print(f"  sum rate {np.mean(result.sum_rate):10.4f}")
    if options.weights:
        print(f"  weighted {np.mean(result.weighted_sum_rate):10.4f}")
    if options.objective != "sum-rate":
        print(f"  {options.objective} {np.mean(result.utility):.4f}")
    if np.any(result.truncated):
        print(f"A search ran out of budget on {np.count_nonzero(result.truncated)} of {len(rates)} channels.")
