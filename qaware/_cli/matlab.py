"""Print the folder of qaware_precode.m, for the path of MATLAB or Octave."""

import argparse
import os
from pathlib import Path

from . import matlab_process
from .matlab_calls import answer_call


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The flags are for qaware_precode.m. Copies of it from release 0.5 use --answer."""
    for flag in ("--start", "--serve", "--answer"):
        parser.add_argument(flag, action="store_true", help=argparse.SUPPRESS)


def run(options: argparse.Namespace) -> None:
    folder = Path(os.environ.get("QAWARE_MATLAB_FOLDER", "")).absolute()
    if options.start:
        matlab_process.start(folder)
    elif options.serve:
        matlab_process.serve(folder)
    elif options.answer:
        answer_call(folder / "request.mat", folder / "answer.mat")
    else:
        print(Path(__file__).resolve().parent.parent / "matlab")
