"""The flags and steps that both commands have."""

import argparse
import dataclasses
import math
import re
import warnings
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks
from .._alphabet import FORMATS
from .._checks import Array
from .._constellation import Constellation
from .._files.atomic import check_target
from .._files.labels import read_labels
from .._files.layout import LETTERS, PARTS
from .._files.load import Request, read_channel
from .._methods.tuning import EFFORTS
from .._model import Conditions

_LARGEST_USUAL_ARRAY = 1024


def add_file_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading FILE").add_argument
    add(
        "--var",
        metavar="NAME",
        help="the variable to read, or a path like a/0/b/*/c, or a real and an imaginary part: RE,IM",
    )
    add("--axes", help=f"a letter for each axis of the array: {LETTERS} (default: km)")
    add("--parts", choices=PARTS, help="the last antenna axis holds both the real and the imaginary parts, in this way")
    add("--conjugate", action="store_true", help="conjugate the channels, for a file that means y = h^H x")
    add("--select", type=_users, metavar="ROWS", help="the rows of H to keep, counted from 0: 0,5,8-11 (8:12 is 8-11)")


def add_design_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--format",
        choices=FORMATS,
        default="uniform",
        help="the alphabet: uniform labels (default), O-RAN block floating point, or that without its lowest mantissa",
    )
    add("--phases", type=int, metavar="N", help="or else a phase shifter with this many phases")
    add("--labels", metavar="FILE", help="or else the complex labels in this file: one list, or two columns of parts")
    add("--square", action="store_true", help="the labels of that file are real, and serve for both parts of a weight")
    add("--effort", choices=EFFORTS, help="how long the method pricing searches (default: balanced)")
    add("--iterations", type=int, metavar="N", help="the most WMMSE iterations")
    add(
        "--max-nodes",
        type=float,
        metavar="N",
        help="the most nodes of a sphere search (default: 2e6; other labels: 2e5)",
    )
    add("--workers", type=int, metavar="N", help="the number of threads (default: all cores)")
    add("--no-progress", action="store_true", help="show no progress bar on the terminal")


def read_constellation(options: argparse.Namespace) -> Constellation | None:
    """The one that --phases or --labels asks for."""
    given = [f"--{name}" for name in ("phases", "labels", "bits") if getattr(options, name) is not None]
    given += ["--format"] * (options.format != "uniform")
    if options.square and options.labels is None:
        raise ValueError("--square needs --labels")
    if options.phases is None and options.labels is None:
        return None
    if len(given) > 1:
        raise ValueError(f"give {given[0]} or {given[1]}, not both")
    if options.labels is None:
        return Constellation.phases(options.phases)
    labels = read_labels(options.labels)
    is_real = not np.imag(labels).any()
    if options.square and not is_real:
        raise ValueError(f"{options.labels}: --square needs real labels, but these are complex")
    try:
        constellation = Constellation.square(labels.real) if options.square else Constellation(labels)
    except (ValueError, TypeError) as error:
        raise ValueError(f"{options.labels}: {error}") from None
    if is_real and not options.square:
        warnings.warn(
            f"{options.labels}: all labels are real, so every weight is real. To use them for both parts, add --square",
            stacklevel=1,
        )
    print(f"Read {len(labels)} labels from {options.labels}")
    return constellation


def add_condition_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("deployed conditions").add_argument
    for entry in dataclasses.fields(Conditions):
        kind: Any = str if entry.metadata["choices"] else int
        add(f"--{entry.name.replace('_', '-')}", type=kind, default=entry.default, **entry.metadata)


def add_list(parser: argparse.ArgumentParser, flag: str, kind: Callable[[str], Any], metavar: str, about: str) -> None:
    """A flag whose values may be separated by spaces or commas."""

    class Split(argparse.Action):
        def __call__(self, _: Any, namespace: argparse.Namespace, values: Any, option: Any = None) -> None:
            try:
                setattr(namespace, self.dest, [kind(item) for value in values for item in value.split(",") if item])
            except ValueError:
                raise argparse.ArgumentError(self, f"invalid {kind.__name__} in {' '.join(values)!r}") from None

    parser.add_argument(flag, nargs="+", action=Split, metavar=metavar, help=about)


def _users(text: str) -> list[int]:
    users: list[int] = []
    for item in text.split(","):
        match = re.fullmatch(r"\s*(\d+)(?:([-:])(\d+))?\s*", item)
        span = range(int(match[1]), int(match[3] or match[1]) + (0 if match[2] == ":" else 1)) if match else range(0)
        if not 0 < span.stop - span.start <= _checks.MAX_USERS:
            raise argparse.ArgumentTypeError(f"{item!r} is not a user or a range of 1 to {_checks.MAX_USERS} users")
        users += span
    return users


def file_request(options: argparse.Namespace) -> Request:
    return Request(*(getattr(options, name) for name in Request._fields))


def read_file(options: argparse.Namespace, *, needs_frequency: bool, pool: bool = False) -> Array:
    """Load the channel and say how. A `pool` holds more users than are served at once."""
    channel, story = read_channel(options.file, file_request(options))
    *batch, users, antennas = channel.shape
    rows = "users" if options.user_antennas == 1 else "user antennas"
    print(f"Read {story}\n  channels: {math.prod(batch)}, {rows}: {users}, antennas: {antennas}", flush=True)
    advice = "Are the axes swapped? See --axes and --select."
    if antennas > _LARGEST_USUAL_ARRAY:
        warnings.warn(f"{antennas:,} antennas are more than most arrays have. {advice}", stacklevel=1)
    elif users > antennas * max(options.user_antennas, 1) and not pool:
        warnings.warn(f"{users} {rows} outnumber {antennas} antennas. {advice}", stacklevel=1)
    if not pool:
        _checks.channel_shape(f"{options.file}", channel.shape)
    axes = options.axes or "km"
    return _with_frequency_last(channel, axes) if needs_frequency and "f" not in axes else channel


def _with_frequency_last(channel: Array, axes: str) -> Array:
    """With no f among the axes, the last b is taken for it."""
    if "b" not in axes:
        raise ValueError(f"bundles, cleaning and prediction need a frequency axis; add an f to --axes {axes}")
    if "t" in axes:
        channel = channel.swapaxes(-3, -4)
    place, (*before, length) = axes.rindex("b"), channel.shape[:-2]
    print(f"  --axes has no f, so axis {place + 1} of {axes}, of length {length}, is taken for frequency", flush=True)
    if max(before, default=0) > length:
        warnings.warn(
            f"the axis taken for frequency has length {length}, but a batch axis of length {max(before)} comes before "
            "it. Mark the frequency axis with an f in --axes",
            stacklevel=1,
        )
    return channel


def check_output(path: str, suffixes: Collection[str] | None, *sources: str | None) -> Path:
    target = check_target(path, suffixes)
    if target.exists() and any(source and Path(source).exists() and target.samefile(source) for source in sources):
        raise ValueError(f"{target}: that is the input file; choose another name")
    return target
