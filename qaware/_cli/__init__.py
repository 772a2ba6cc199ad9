"""The `qaware` command."""

import argparse
import os
import re
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from .._version import __version__
from . import matlab, precode, precode_flags, sweep

_COMMANDS = (
    ("precode", precode, precode_flags.add_arguments),
    ("sweep", sweep, sweep.add_arguments),
    ("matlab", matlab, matlab.add_arguments),
)


def _as_value(argument: str) -> str:
    """argparse takes -10,0 and -1e1 for flags, unless they hold a space."""
    return f" {argument}" if re.fullmatch(r"-\.?\d[\d.,eE+-]*", argument) else argument


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="qaware", description="Fronthaul quantization-aware MU-MIMO precoding.")
    parser.add_argument("--version", action="version", version=f"qaware {__version__}")
    commands = parser.add_subparsers(required=True, metavar="{precode,sweep,matlab}")
    for name, module, add_arguments in _COMMANDS:
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__, allow_abbrev=False)
        add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns 0, or 2 for bad input, or 130 after Ctrl-C."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    options = make_parser().parse_args(map(_as_value, sys.argv[1:] if arguments is None else arguments))
    shown = set()

    def show_once(message: Any, *_: Any, **__: Any) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            print(f"qaware: warning: {message}", file=sys.stderr)

    try:
        with warnings.catch_warnings():
            warnings.showwarning = show_once
            options.run(options)
            sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (ValueError, OSError, ImportError, MemoryError) as error:
        print(f"qaware: error: {str(error) or type(error).__name__}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("qaware: interrupted", file=sys.stderr)
        return 130
    return 0
