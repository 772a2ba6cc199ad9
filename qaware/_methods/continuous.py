"""Precoders of infinite resolution: the point that WMMSE converges to, and the best that can be found."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._checks import Array
from .._downlink.ascent import Ascent
from .._downlink.selection import solve_uplink
from .._model import Model
from .._numerics.spares import borrowed
from .._rates import abs2, total_power, unit_power
from .._realtime.stages import ContinuousStage
from .conditioning import true_history
from .interface import Design, Link, Options
from .linear import full_power, mmse_receivers, principal, separate_streams, wiener_filter, wmmse_step

# The uplink solver usually needs about ten steps. The general one needs tens, or hundreds with every condition.
_MOST_STEPS = 400
# Neighbouring sets of users that are tried in vain before a local optimum is accepted.
_PATIENCE = 4
# The rate is flat at its top, so uplink powers this near the water-filling leave about its square.
_CONVERGED = 1e-6
# The general solver stops at these relative gains: where steps are cheap, where they are not, and for `rough_point`.
_TIGHT, _LOOSE, _ROUGH = 1e-8, 1e-5, 1e-4
_CHEAP_ENTRIES, _ROUGH_STEPS = 256, 20
# From realtime's beams it stops at this one, which loses under 0.1%.
_NEAR = 2e-5
# With no least rate to soften, more steps than this gain 0.2%.
_SMOOTH_STEPS = 15
# On a crowded array at high SNR they gain up to 15%. So a climb goes on if its last steps still gained this factor.
_MORE_CLIMBS, _LAST_STEPS, _STILL_RISING = 2, 5, 1.02
# The shares of the power that the suggested designs treat as noise. A larger share drops more streams.
_DISTORTIONS = (0.0, 1e-3, 1e-2)
# A beam with less of the power promises so little in one step that the climb may stop before it has grown.
_STUCK_POWER = 1e-6
# A textbook iteration that moves the precoder by less than this power has converged.
_SETTLED = 1e-20
# The general solver keeps a form for each user. Together they may have this many entries, which is 1 GB.
_MAX_FORM_ENTRIES = 2**26


@dataclass
class Ideal:
    """Beams (B, columns, M) of unit power, and the objective after each of `steps`, in a design's weights.

    The multipliers are those of the least rate and of the loudest group. `powers` are the dual uplink's, where
    the model has one; elsewhere they only tell who is served.
    """

    beams: Array
    history: Array
    steps: Array
    powers: Array
    user_multipliers: Array
    group_multipliers: Array

    @classmethod
    def empty(cls, link: Link, powers: Array, limit: int) -> "Ideal":
        count, model = len(link.channel), link.model
        beams, steps = np.zeros((count, model.columns, model.antennas), complex), np.empty(count, np.intc)
        multipliers = np.ones((count, model.users)), np.ones((count, model.groups))
        return cls(beams, np.zeros((count, max(limit, 1))), steps, powers, *multipliers)

    def __getitem__(self, rows: Array | slice) -> "Ideal":
        return Ideal(*(part[rows] for part in vars(self).values()))

    @property
    def utility(self) -> Array:
        return self.history[np.arange(len(self.steps)), self.steps - 1]

    def served_weight(self, link: Link) -> Array:
        return (link.weights * np.sign(self.powers)).sum(-1)

    def keep_better(self, rows: Array, other: "Ideal") -> None:
        """Take what is better of other solutions for some of the channels."""
        better = other.utility > self.utility[rows]
        for name in ("beams", "history", "steps", "user_multipliers", "group_multipliers"):
            getattr(self, name)[rows[better]] = getattr(other, name)[better]


def check_size(model: Model, error_rank: int = 0) -> None:
    rows = min((model.bundle + error_rank) * model.users * model.user_antennas, model.antennas)
    if (error_rank or not model.is_flat) and model.users * rows * model.antennas > _MAX_FORM_ENTRIES:
        raise ValueError(
            f"{model.users} users on {model.antennas} antennas are too many for any deployed condition but "
            f"error_power: users × antennas × min(antennas, rows of a bundle and of its error_covariance) may be at "
            f"most {_MAX_FORM_ENTRIES:,}"
        )


def _uplink(link: Link, powers: Array, limit: int, tolerance: float, patience: int) -> Ideal:
    ideal = Ideal.empty(link, powers.copy(), limit)
    solve_uplink(link.channel, link.weights, ideal, tolerance, patience)
    return ideal


def _ascend(link: Link, start: Array | None, limit: int, tolerance: float, *, is_near: bool = False) -> Ideal:
    ideal = Ideal.empty(link, link.weights, limit)
    if start is not None:
        ideal.beams[:] = start
    with borrowed(Ascent, link.model) as kernel:
        kernel.solve(link, ideal, limit, tolerance, is_near)
    if link.model.streams > 1:
        ideal.beams = separate_streams(link.without_groups() if link.model.array else link, ideal.beams)
    return ideal


def _tolerance(model: Model) -> float:
    return _TIGHT if model.entries <= _CHEAP_ENTRIES else _LOOSE


def _climb(link: Link, start: Array | None, limit: int) -> Ideal:
    if not link.model.is_flat:
        return _ascend(link, start, limit, _tolerance(link.model))
    powers = link.weights
    if start is not None:
        gains, mse_weights = mmse_receivers(link, start)
        powers = (mse_weights * abs2(gains))[:, 0]
    return _uplink(link, powers, limit, _CONVERGED, 0)


def fixed_point(link: Link, start: Array | None = None, limit: int | None = None) -> Ideal:
    """The local optimum above `start`. The default start is the Wiener filter's directions, or their like."""
    limit = min(limit or _MOST_STEPS, _MOST_STEPS)
    ideal = _climb(link, start, limit)
    if start is not None:
        # A beam of zero has no slope, so only another start can bring its user back.
        wanted = np.repeat(link.weights > 0, link.model.streams, -1)
        rows = np.flatnonzero((wanted & (abs2(start).sum(-1) < _STUCK_POWER)).any(-1))
        if len(rows):
            ideal.keep_better(rows, _climb(link[rows], None, limit))
    return ideal


def rough_point(link: Link, start: Array | None = None) -> Ideal:
    """Near enough to the fixed point that rounding loses far more."""
    if link.model.objective == "max-min":  # it rises in jumps, so its last steps do not tell what is left
        return _ascend(link, start, _ROUGH_STEPS, _ROUGH)
    ideal = climbed = _ascend(link, start, _SMOOTH_STEPS, _ROUGH)
    rows = np.arange(len(link.channel))
    for _ in range(_MORE_CLIMBS):
        rows = rows[climbed.history[:, -1] > _STILL_RISING * climbed.history[:, -1 - _LAST_STEPS]]
        if not len(rows):
            break
        climbed = _ascend(link[rows], ideal.beams[rows], _SMOOTH_STEPS, _ROUGH)
        ideal.keep_better(rows, climbed)
    return ideal


def best_point(link: Link, start: Array | None = None) -> Ideal:
    """A fixed point, or a higher one with other users switched off. From realtime's beams it takes only a few steps."""
    model = link.model
    if model.is_flat:
        return _uplink(link, link.weights, _MOST_STEPS, _CONVERGED, _PATIENCE)
    tolerance = _tolerance(model) if start is None else _NEAR
    climb = partial(_ascend, limit=_MOST_STEPS, tolerance=tolerance, is_near=start is not None)
    ideal = climb(link, start)
    if start is None:
        return _with_suggestions(link, ideal, np.repeat(link.weights > 0, model.streams, -1), climb)
    # Where realtime serves every stream, a search for others gains under 0.1%.
    served = abs2(start).sum(-1) > _STUCK_POWER
    if len(rows := np.flatnonzero(~served.all(-1))):
        ideal.keep_better(rows, _with_suggestions(link[rows], ideal[rows], served[rows], climb))
    return ideal


def _with_suggestions(link: Link, ideal: Ideal, served: Array, climb: Callable[[Link, Array], Ideal]) -> Ideal:
    """Climb from each suggested set of streams other than `served`, and keep the best."""
    if link.model.objective != "sum-rate" or not link.model.has_closed_forms:
        return ideal
    tried = [served]
    for beams, powers in _suggestions(link.without_groups() if link.model.array else link):
        rows = np.flatnonzero(((powers > 0) != tried).any(-1).all(0))
        tried.append(powers > 0)
        if len(rows):
            ideal.keep_better(rows, climb(link[rows], beams[rows]))
    return ideal


def closed_forms(link: Link, distortion: float = 0) -> tuple[Array, Array, Array]:
    """Realtime's beams, their uplink powers, and whether the general solver's may be far better."""
    with borrowed(ContinuousStage, link.model, distortion, None) as kernel:
        beams, powers, doubtful = kernel.find(link)
    # Errors that fill every direction, 80 dB above the noise, make the closed forms inaccurate.
    if len(rows := np.flatnonzero(~np.isfinite(total_power(beams)))):
        beams[rows], powers[rows], doubtful[rows] = wiener_filter(link[rows]), 1 / link.model.columns, True
    return beams, powers, doubtful


def _suggestions(link: Link) -> Iterator[tuple[Array, Array]]:
    """Beams and uplink powers from cheaper models, which see whom to drop: realtime's, and the paper's."""
    for distortion in _DISTORTIONS:
        yield closed_forms(link, distortion)[:2]
    if link.model.user_antennas == 1:
        flat = _uplink(principal(link), link.weights, _MOST_STEPS, _CONVERGED, _PATIENCE)
        yield flat.beams, flat.powers


def initial_beams(link: Link, init: str | Array | None) -> Array:
    if isinstance(init, np.ndarray):
        return init
    return fixed_point(link).beams if init == "wmmse" else wiener_filter(link)


def _textbook(link: Link, given: Link, beams: Array, iterations: int) -> Design:
    history: list[Array] = []
    steps, moving = np.zeros(len(beams), np.intc), np.ones(len(beams), bool)
    while len(history) < iterations and moving.any():
        steps[moving] += 1
        previous, beams = beams, np.where(moving[:, None, None], wmmse_step(link, beams), beams)
        moving &= total_power(beams - previous) > _SETTLED
        history.append(given.score(beams).utility)
    return Design(np.stack(history, -1), steps, beams=beams)


def _as_design(given: Link, ideal: Ideal) -> Design:
    score = given.score(ideal.beams)
    return Design(true_history(given, ideal.history, ideal.steps, score.utility), ideal.steps, ideal.beams, score=score)


def converge(link: Link, given: Link, options: Options) -> Design:
    """WMMSE's fixed point. Given both a start and a limit, take the textbook iterations instead, where they apply."""
    if options.beams is not None:
        count = len(link.channel)
        return Design(np.empty((count, 0)), np.zeros(count, np.intc), unit_power(options.beams.swapaxes(-1, -2)))
    link = link.trimmed()
    if options.init is None or (options.iterations is None and isinstance(options.init, str)):
        return _as_design(given, fixed_point(link, None, options.iterations))
    start = full_power(initial_beams(link, options.init))
    if options.iterations is not None and link.model.suits_wmmse:
        return _textbook(link, given, start, options.iterations)
    return _as_design(given, fixed_point(link, start, options.iterations))


def infinite(link: Link, given: Link, options: Options) -> Design:
    if options.init is not None or options.iterations is not None or options.beams is not None:
        return converge(link, given, options)
    return _as_design(given, best_point(link.trimmed()))
