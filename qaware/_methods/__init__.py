"""The table of precoding methods."""

from collections.abc import Callable
from typing import NamedTuple

from . import continuous, miqp, pricing, rounding, wmmse
from .interface import Design, Link, Options


class Method(NamedTuple):
    design: Callable[[Link, Options], Design]
    # The arguments of `precode` that it uses; "quantizer" covers `bits`.
    options: tuple[str, ...]
    # Whether it loops over channels in Python, so that a batch gains nothing from large chunks.
    slow: bool = False


_LOOP = ("quantizer", "iterations", "init")

METHODS = {
    "pricing": Method(pricing.pricing, ("quantizer", "effort")),
    "infinite": Method(continuous.infinite, ("iterations", "init")),
    "wiener": Method(rounding.wiener, ("quantizer",)),
    "unaware": Method(rounding.unaware, _LOOP),
    "heuristic": Method(rounding.heuristic, _LOOP),
    "half-aware": Method(wmmse.half_aware, (*_LOOP, "max_nodes"), slow=True),
    "sd": Method(wmmse.sphere_decoded, (*_LOOP, "max_nodes"), slow=True),
    "ep": Method(wmmse.propagated, _LOOP, slow=True),
    "miqp": Method(miqp.miqp, (*_LOOP, "time_limit"), slow=True),
}
