"""The flags of `qaware precode`, and which of them a request lacks."""

import argparse

from .._methods import METHODS
from ..oran._capture import DEFAULT_MTU
from . import shared


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="the channels, in a NumPy, MATLAB, Octave, HDF5, NetCDF or text file")
    add("-o", "--output", action="append", default=[], metavar="OUT", help="write .npz, .mat or .pcap; may be repeated")
    noise = parser.add_mutually_exclusive_group().add_argument
    noise("--snr-db", type=float, metavar="X", help="the SNR, relative to the mean |H|^2 of the measured entries")
    noise("--noise-power", type=float, metavar="N", help="or else the noise power, in units of |H|^2 times --power")
    add("--power", type=float, default=1.0, metavar="Q", help="the total transmit power (default: 1)")
    shared.add_list(parser, "--weights", float, "W", "a weight for each user (default: all 1)")
    add("--bits", type=int, metavar="B", help="bits for each real and each imaginary part (default: 3)")
    add("--method", choices=METHODS, default="pricing", metavar="M", help=f"{', '.join(METHODS)} (default: pricing)")
    add("--time-limit", type=float, metavar="S", help="seconds for each subproblem of miqp (default: 10)")
    shared.add_design_arguments(parser)
    shared.add_file_arguments(parser)
    shared.add_condition_arguments(parser)

    add = parser.add_argument_group("your own precoder, which is only put on the alphabet").add_argument
    add("--beams", metavar="FILE", help="one matrix of antennas by streams, or one for each channel or bundle")
    add("--beams-var", metavar="NAME", help="as --var, for that file")
    add("--beams-axes", metavar="AXES", help="as --axes, with k for the streams (default: any batch axes, then mk)")

    add = parser.add_argument_group("noisy and old estimates").add_argument
    add("--clean", action="store_true", help="remove noise from the estimates, and fill in unmeasured frequencies")
    add("--error-power", type=float, metavar="E", help="the variance of each entry's error, if you know it")
    add(
        "--period",
        type=float,
        metavar="SECONDS",
        help="predict from the soundings on the t axis, which are this far apart",
    )
    add("--age", type=float, metavar="SECONDS", help="the time from the last sounding to the use of the weights")
    add("--speed", type=float, metavar="M/S", help="with --age and one sounding: the users' speed")
    add("--frequency", type=float, metavar="HERTZ", help="with --age and one sounding: the carrier frequency")
    add(
        "--correlation",
        type=float,
        metavar="RHO",
        help="or else the correlation of the estimates with the channel in use",
    )

    add = parser.add_argument_group("a .pcap of whole carriers, in O-RAN Section Extension 11").add_argument
    add("--prbs-per-bundle", type=int, metavar="N", help="the number of PRBs that one bundle covers")
    add("--mtu", type=int, metavar="BYTES", help=f"the largest Ethernet payload (default: {DEFAULT_MTU})")


def check_conflicts(options: argparse.Namespace) -> None:
    given = [f"--{name}" for name in ("period", "speed", "frequency", "age") if getattr(options, name) is not None]
    if options.correlation is not None and given:
        raise ValueError(f"give --correlation or {given[0]}, not both")
    has_points = options.phases is not None or options.labels is not None
    if has_points and any(path.lower().endswith(".pcap") for path in options.output):
        raise ValueError("a .pcap carries O-RAN's block floating point, and no other labels. Write .npz or .mat")
    if options.period is not None and (options.speed is not None or options.frequency is not None):
        raise ValueError(f"--period measures how the channel changes, so it does not use {given[1]}")


def find_missing(options: argparse.Namespace) -> list[str]:
    """A phrase for each need that the flags leave open."""
    missing = []
    if options.snr_db is None and options.noise_power is None:
        missing.append("one of the arguments --snr-db --noise-power is required")
    if options.beams is None and (options.beams_var or options.beams_axes):
        missing.append("--beams-var and --beams-axes need --beams")
    return missing + _missing_for_age(options) + _missing_for_capture(options)


def _missing_for_age(options: argparse.Namespace) -> list[str]:
    has_time = "t" in (options.axes or "")
    motion = {"--age": options.age, "--speed": options.speed, "--frequency": options.frequency}
    lacking = [flag for flag, value in motion.items() if value is None]
    if options.period is not None:
        needs = ["--age"] * (options.age is None) + ["a t in --axes, for the axis of the soundings"] * (not has_time)
        return [f"--period needs {' and '.join(needs)}"] if needs else []
    if lacking == ["--speed", "--frequency"]:
        remedy = "--period, the time between the soundings" if has_time else "a t in --axes and --period"
        return [f"--age needs {remedy}, or for a single sounding --speed and --frequency"]
    return [f"the correlation of an old sounding also needs {' and '.join(lacking)}"] if 0 < len(lacking) < 3 else []


def _missing_for_capture(options: argparse.Namespace) -> list[str]:
    has_capture = any(path.lower().endswith(".pcap") for path in options.output)
    is_carrier = options.prbs_per_bundle is not None or options.mtu is not None
    is_carrier |= has_capture and (options.bundle is not None or "f" in (options.axes or ""))
    missing = []
    if (has_capture or is_carrier) and options.format == "uniform":
        missing.append("a .pcap needs --format bfp, because it carries block floating point")
    if is_carrier and options.bundle is None:
        missing.append("a .pcap of a carrier needs --bundle, the number of frequencies that share a matrix")
    if is_carrier and options.prbs_per_bundle is None:
        missing.append("a .pcap of a carrier needs --prbs-per-bundle, the number of PRBs that one bundle covers")
    if is_carrier and not has_capture:
        missing.append("--prbs-per-bundle and --mtu need -o OUT.pcap")
    return missing
