"""What a sweep computes, cut into tasks whose numbers do not depend on where or when they run."""

import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from .. import channels, estimates
from .._alphabet import Quantizer, format_keywords
from .._checks import Array
from .._methods import METHODS, Method
from .._model import Conditions, result_shape
from .._motion import correlation_after
from .._precode import precode
from .._rates import abs2, noise_for_snr, rates_under, utility
from ..estimates._times import spread_out
from .own import OwnMethod

# The rows of a task's outcome.
SUM_RATE, SECONDS, TRUNCATED, UTILITY = MEASURES = range(4)
_MOTION = {"age", "speed", "frequency"}


def traits(method: str | OwnMethod) -> Method | OwnMethod:
    return METHODS[method] if isinstance(method, str) else method


class Curve(NamedTuple):
    method: str | OwnMethod
    bits: int | None


class Task(NamedTuple):
    snr_index: int
    first: int
    stop: int


@dataclass(frozen=True)
class SweepPlan:
    """`model` names a channel model, or is a digest of the given channels, whose mean |H|² is `gain`.

    A drop is a band of `subcarriers` channels. `multipath` holds the arguments of that model that were given.
    """

    model: str
    users: int
    array: tuple[int, int]
    gain: float
    drops: int
    seed: int
    snr_db: tuple[float, ...]
    methods: tuple[str | OwnMethod, ...]
    bits: tuple[int, ...]
    format: str
    csi_error_db: float | None
    options: dict[str, Any]
    subcarriers: int = 1
    conditions: Conditions = field(default_factory=Conditions)
    multipath: dict[str, Any] = field(default_factory=dict)
    robust: bool = False
    clean: bool = False
    soundings: int = 1
    period: float = 0.0

    @property
    def rows(self) -> int:
        return self.users * self.conditions.user_antennas

    @property
    def antennas(self) -> int:
        return self.array[0] * self.array[1]

    @property
    def curves(self) -> list[Curve]:
        return [
            Curve(method, bits)
            for method in self.methods
            for bits in (self.bits if "quantizer" in traits(method).options else [None])
        ]

    @property
    def natural_block(self) -> int:
        """Drops in a task: few enough that little is lost if it is killed, enough to hide its overhead."""
        if any(traits(method).slow for method in self.methods):
            return 1
        return max(1, min(32, 2048 // (self.subcarriers * self.rows * self.antennas)))

    def parts(self) -> tuple["SweepPlan", "SweepPlan"]:
        """One for qaware's methods, which a checkpoint keeps, and one for the user's functions."""
        named = tuple(method for method in self.methods if isinstance(method, str))
        used = {name for method in named for name in METHODS[method].options}
        return (
            replace(self, methods=named, options={name: self.options[name] for name in self.options if name in used}),
            replace(self, methods=tuple(method for method in self.methods if method not in named)),
        )

    def tasks(self, block: int) -> Iterator[Task]:
        for first in range(0, self.drops, block):
            for snr_index in range(len(self.snr_db)):
                yield Task(snr_index, first, min(first + block, self.drops))

    def arguments(self, curve: Curve) -> dict[str, Any]:
        """The keywords of `precode` for one curve."""
        keywords = {name: value for name, value in self.options.items() if name in traits(curve.method).options}
        if curve.bits is not None:
            keywords["quantizer"] = format_keywords(self.format, curve.bits).get("quantizer", Quantizer(2**curve.bits))
        return keywords | self.conditions.stated | ({"method": curve.method} if curve.method in METHODS else {})

    @property
    def correlation(self) -> float:
        """Between the channels when they are estimated and when they are used."""
        return correlation_after(**{name: self.multipath[name] for name in self.multipath.keys() & _MOTION})

    @property
    def times(self) -> Array:
        """Of the soundings that a prediction uses, in seconds, and last of the moment when the weights are used."""
        sounded = self.period * np.arange(self.soundings)
        now = sounded[-1] + self.multipath.get("age", 0)
        return np.append(sounded[spread_out(sounded - now)], now)

    def draw(self, drop: int, moment: float) -> Array:
        """A band of the model's channels."""
        rng = [self.seed, drop, 0]
        if self.model == "multipath":
            keywords: dict[str, Any] = self.multipath | {"user_antennas": self.rows // self.users, "age": moment}
            return channels.multipath(self.users, *self.array, self.subcarriers, rng=rng, **keywords)
        if self.model == "rician":
            return channels.rician(self.users, *self.array, size=1, rng=rng)
        return channels.rayleigh(self.rows, self.antennas, size=1, rng=rng)


def run_task(plan: SweepPlan, task: Task, given: Array | None) -> Array:
    """The outcome: (measures, curves, drops of the task), each a mean over the drop's band."""
    drops = range(task.first, task.stop)
    *past, now = plan.times
    truth = np.array([plan.draw(drop, now) for drop in drops]) if given is None else given
    sounded = np.array([[plan.draw(drop, moment) for moment in past] for drop in drops]) if now else truth[:, None]
    estimate = _estimate(plan, drops, sounded)
    noise = noise_for_snr(plan.snr_db[task.snr_index], gain=plan.gain)
    outcome = np.empty((len(MEASURES), len(plan.curves), len(drops)))
    for i, curve in enumerate(plan.curves):
        start = _seconds()
        matrix, truncated = _design(plan, curve, estimate, noise)
        outcome[SECONDS, i] = (_seconds() - start) / truncated.size
        outcome[TRUNCATED, i] = truncated.mean(-1)
        outcome[[SUM_RATE, UTILITY], i] = _score(plan, truth, matrix, noise)
    return outcome


def _design(plan: SweepPlan, curve: Curve, estimate: dict[str, Array], noise: float) -> tuple[Array, Array]:
    """The matrices (drops, bundles or parts, antennas, columns), and whether each bundle's is truncated."""
    keywords: dict[str, Any] = plan.arguments(curve) | estimate
    if isinstance(curve.method, str):
        if not METHODS[curve.method].general:
            keywords.pop("error_covariance", None)  # the paper's searches still design on the same estimates
        result = precode(noise_power=noise, **keywords)
        return result.matrix, result.truncated
    model = plan.conditions.model(estimate["H"].shape)
    batch = result_shape(estimate["H"].shape[:-2], model)
    batches = [batch, result_shape(estimate["H"].shape[:-2], plan.conditions.for_matrices.model(estimate["H"].shape))]
    if plan.subcarriers == 1 and not plan.conditions.bundle:  # a function gets no frequency axis that nobody asked for
        keywords, batches = keywords | {name: array[:, 0] for name, array in estimate.items()}, [batch[:1]]
    size = (model.antennas, model.columns)
    matrix, truncated = curve.method.design(keywords.pop("H"), noise, keywords, [(*axes, *size) for axes in batches])
    return matrix.reshape(batch[0], -1, *size), truncated.reshape(batch)


def _seconds() -> float:
    """This thread's processor time. Windows counts that in steps of 15.6 ms, so it gets the wall clock."""
    return time.perf_counter() if sys.platform == "win32" else time.thread_time()


def _estimate(plan: SweepPlan, drops: range, sounded: Array) -> dict[str, Array]:
    """`H` to design on, and the errors that are known. `sounded` is (drops, soundings, band, rows, antennas)."""
    variance = np.zeros(sounded.shape[:-1])
    if plan.csi_error_db is not None:
        seeds, size = ([plan.seed, drop, 1] for drop in drops), sounded.shape[1:3]
        errors = np.array([channels.rayleigh(plan.rows, plan.antennas, size=size, rng=seed) for seed in seeds])
        variance = abs2(sounded).mean(-1) * 10 ** (plan.csi_error_db / 10)
        sounded = sounded + errors * np.sqrt(variance)[..., None]
    if plan.soundings > 1:
        e = estimates.predict(sounded, plan.times[:-1], plan.times[-1], variance[..., None])
    elif plan.clean:
        e = estimates.clean(sounded[:, 0], variance[:, 0, ..., None], correlation=plan.correlation)
    else:
        return {"H": sounded[:, 0]} | ({"error_power": variance[:, 0]} if plan.robust else {})
    return {name: array for name, array in vars(e).items() if array is not None}


def _score(plan: SweepPlan, truth: Array, matrix: Array, noise: float) -> tuple[Array, Array]:
    """Each drop's sum rate and objective on the true channels. A short last bundle counts for less."""
    starts = np.arange(0, plan.subcarriers, plan.conditions.bundle or 1)
    lengths = np.diff(starts, append=plan.subcarriers)
    if matrix.shape[1] == len(starts):
        user_rates = rates_under(plan.conditions, truth, matrix, noise)
    else:
        by_part = rates_under(plan.conditions.for_matrices, truth, matrix, noise)
        by_channel = by_part[:, np.arange(plan.subcarriers) // plan.conditions.mixing_bundle]
        user_rates = np.add.reduceat(by_channel, starts, 1) / lengths[:, None]
    shares = lengths / plan.subcarriers
    heard = truth.reshape(*truth.shape[:2], plan.users, -1).any(-1)
    values = utility(plan.conditions.objective, user_rates, np.logical_or.reduceat(heard, starts, 1).astype(float))
    return (user_rates.sum(-1) * shares).sum(-1), (values * shares).sum(-1)
