"""Fronthaul quantization-aware MU-MIMO precoding."""

from importlib import import_module as _import_module
from importlib.util import find_spec as _find_spec

if _find_spec(f"{__name__}._sd") is None:
    raise ImportError(
        f"qaware's compiled kernels are not built in {__path__[0]}. In the checkout, run `pip install -e .`; "
        "after a plain `pip install .`, start Python outside the checkout."
    )

from . import channels, estimates, oran
from ._alphabet import BlockFloat, Quantizer
from ._constellation import Constellation
from ._files.layout import as_channel
from ._files.load import load_channel
from ._ils import ILSResult, solve_ils
from ._precode import precode
from ._rates import noise_for_snr, rates
from ._result import PrecodingResult
from ._save import save
from ._sweep.result import SweepResult
from ._sweep.run import sweep
from ._version import __version__

__all__ = [
    "BlockFloat",
    "Constellation",
    "ILSResult",
    "PrecodingResult",
    "Quantizer",
    "SweepResult",
    "__version__",
    "as_channel",
    "channels",
    "estimates",
    "load_channel",
    "noise_for_snr",
    "oran",
    "precode",
    "rates",
    "save",
    "solve_ils",
    "sweep",
]


def __getattr__(name: str) -> object:
    """`qaware.sionna` loads torch, so it waits until it is used."""
    if name == "sionna":
        return _import_module(f"{__name__}.sionna")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
