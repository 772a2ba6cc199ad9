"""The table of precoding methods."""

from collections.abc import Callable
from typing import NamedTuple

from . import continuous, miqp, pricing, rounding, wmmse
from .interface import Design, Link, Options


class Method(NamedTuple):
    design: Callable[[Link, Options], Design]
    # The arguments of `precode` that it uses; "quantizer" covers `bits`.
    options: tuple[str, ...]
    # Whether it takes users with several antennas, power groups and fair objectives, as well as bundles.
    general: bool = True
    # Whether it loops in Python. It is then given one channel at a time.
    slow: bool = False
    # Whether it can run on several threads.
    threaded: bool = True
    # The warning to give if it ran out of budget.
    truncation_warning: Callable[[Options], str] | None = None


_LOOP = ("quantizer", "iterations", "init")

METHODS = {
    "pricing": Method(pricing.pricing, ("quantizer", "effort")),
    "infinite": Method(continuous.infinite, ("iterations", "init")),
    "wiener": Method(rounding.wiener, ("quantizer",)),
    "zero-forcing": Method(rounding.zero_forcing, ("quantizer",)),
    "eigen-zero-forcing": Method(rounding.eigen_zero_forcing, ("quantizer",)),
    "leakage": Method(rounding.leakage, ("quantizer",)),
    "unaware": Method(rounding.unaware, _LOOP),
    "heuristic": Method(rounding.heuristic, _LOOP),
    "half-aware": Method(wmmse.half_aware, (*_LOOP, "max_nodes"), general=False, slow=True),
    "sd": Method(wmmse.sphere_decoded, (*_LOOP, "max_nodes"), general=False, slow=True),
    "ep": Method(wmmse.propagated, _LOOP, general=False, slow=True),
    # SCIP keeps the interpreter lock and takes Ctrl-C for itself, so threads would only get in its way.
    "miqp": Method(
        miqp.miqp,
        (*_LOOP, "time_limit"),
        general=False,
        slow=True,
        threaded=False,
        truncation_warning=miqp.describe_time_out,
    ),
}
