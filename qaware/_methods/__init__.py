"""The table of precoding methods. A new method is one function and one row."""

from collections.abc import Callable
from typing import NamedTuple

from . import continuous, miqp, mixed, pricing, rounding, wmmse
from .interface import Design, Link, Options


class Method(NamedTuple):
    # It takes the link to design on, the given link to score on, and the options.
    design: Callable[[Link, Link, Options], Design]
    # The arguments of `precode` that it uses; "quantizer" covers `bits`.
    options: tuple[str, ...]
    # Its colour and marker in a plot. These stay apart under colour blindness, and in grey. None takes a spare one.
    style: tuple[str, str] | None = None
    # Whether it takes users with several antennas, power groups and fair objectives, as well as bundles.
    general: bool = True
    # Whether it takes a `Constellation`, if it takes a quantizer.
    any_labels: bool = True
    # Whether it loops in Python. It is then given one channel at a time.
    slow: bool = False
    # Whether it can run on several threads.
    threaded: bool = True
    # The warning to give if it ran out of budget.
    starving_warning: Callable[[Options], str] | None = None
    # Its design for full mixing, if it has its own.
    mixed_design: Callable[[Link, Link, Options], Design] | None = None

    def run(self, link: Link, given: Link, options: Options) -> Design:
        if options.mixing is None or not options.mixing.is_full:
            return self.design(link, given, options)
        if self.mixed_design is None:
            return mixed.with_best_mixing(self.design, link, given, options)
        return self.mixed_design(link, given, options)


_ROUNDED, _LOOP = ("quantizer",), ("quantizer", "iterations", "init")
_SPHERE = (*_LOOP, "max_nodes")

METHODS = {
    "pricing": Method(pricing.pricing, ("quantizer", "effort", "beams"), ("#D55E00", "o"), mixed_design=mixed.pricing),
    "infinite": Method(
        continuous.infinite, ("iterations", "init", "beams"), ("#000000", ""), mixed_design=mixed.infinite
    ),
    "wiener": Method(rounding.wiener, _ROUNDED, ("#CC79A7", "x")),
    "zero-forcing": Method(rounding.zero_forcing, _ROUNDED, ("#332288", "X")),
    "eigen-zero-forcing": Method(rounding.eigen_zero_forcing, _ROUNDED, ("#44AA99", "d")),
    "leakage": Method(rounding.leakage, _ROUNDED, ("#999933", "p")),
    "unaware": Method(rounding.unaware, (*_LOOP, "beams"), ("#777777", "v")),
    "heuristic": Method(rounding.heuristic, (*_LOOP, "beams"), ("#009E73", "^")),
    "half-aware": Method(
        wmmse.half_aware, _SPHERE, ("#56B4E9", "D"), general=False, slow=True, starving_warning=wmmse.describe_starving
    ),
    "sd": Method(
        wmmse.sphere_decoded,
        _SPHERE,
        ("#0072B2", "s"),
        general=False,
        slow=True,
        starving_warning=wmmse.describe_starving,
    ),
    "ep": Method(wmmse.propagated, _LOOP, ("#E69F00", "P"), general=False, any_labels=False, slow=True),
    # SCIP keeps the interpreter lock and takes Ctrl-C for itself, so threads would only get in its way.
    "miqp": Method(
        miqp.miqp,
        (*_LOOP, "time_limit"),
        ("#882255", "*"),
        general=False,
        any_labels=False,
        slow=True,
        threaded=False,
        starving_warning=miqp.describe_time_out,
    ),
}
