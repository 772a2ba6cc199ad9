"""What a sweep computes, cut into tasks whose numbers do not depend on where or when they run."""

import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from .. import _checks, channels, estimates
from .._alphabet import Quantizer, format_keywords
from .._arguments import check_quantizer
from .._checks import Array
from .._constellation import AnyQuantizer
from .._model import Conditions, result_shape
from .._motion import correlation_after
from .._precode import precode
from .._rates import abs2, noise_for_snr
from ..estimates._times import spread_out
from .curves import Entry, without_band
from .own import OwnMethod
from .scoring import bits_of, is_on_alphabet, score

# The rows of a task's outcome. The bits are 0 for matrices that are on no alphabet. A row for each user follows.
SUM_RATE, SECONDS, TRUNCATED, UTILITY, BITS = MEASURES = range(5)
USER_RATES = slice(len(MEASURES), None)
_MOTION = {"age", "speed", "frequency"}


class Curve(NamedTuple):
    entry: Entry
    quantizer: AnyQuantizer | None

    @property
    def bits(self) -> float:
        return 0 if self.quantizer is None else bits_of(self.quantizer)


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
    methods: tuple[Entry, ...]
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
    has_band: bool = False  # whether the user knows of a frequency axis

    @property
    def rows(self) -> int:
        return self.users * self.conditions.user_antennas

    @property
    def antennas(self) -> int:
        return self.array[0] * self.array[1]

    @property
    def curves(self) -> list[Curve]:
        return [Curve(entry, quantizer) for entry in self.methods for quantizer in self.quantizers(entry)]

    def quantizers(self, entry: Entry) -> list[AnyQuantizer | None]:
        """One for each of an entry's curves."""
        bits, quantizer = entry.keywords.get("bits"), entry.keywords.get("quantizer")
        if quantizer is not None:
            return [check_quantizer(bits, quantizer)]
        if bits is None and "quantizer" not in entry.traits.options:
            return [None]
        if bits is None and "quantizer" in self.options:
            return [self.options["quantizer"]]
        resolutions = self.bits if bits is None else [_checks.integer("bits", bits, 1, 16)]
        return [format_keywords(self.format, bits).get("quantizer", Quantizer(2**bits)) for bits in resolutions]

    @property
    def natural_block(self) -> int:
        """Drops in a task: few enough that little is lost if it is killed, enough to hide its overhead."""
        if any(entry.traits.slow for entry in self.methods):
            return 1
        return max(1, min(32, 2048 // (self.subcarriers * self.rows * self.antennas)))

    def parts(self) -> tuple["SweepPlan", "SweepPlan"]:
        """One for qaware's methods, which a checkpoint keeps, and one for the user's functions."""
        named = tuple(entry for entry in self.methods if isinstance(entry.method, str))
        used = {name for entry in named for name in entry.traits.options}
        return (
            replace(self, methods=named, options={name: self.options[name] for name in self.options if name in used}),
            replace(self, methods=tuple(entry for entry in self.methods if entry not in named)),
        )

    def tasks(self, block: int) -> Iterator[Task]:
        for first in range(0, self.drops, block):
            for snr_index in range(len(self.snr_db)):
                yield Task(snr_index, first, min(first + block, self.drops))

    def arguments(self, curve: Curve, drops: range) -> dict[str, Any]:
        """The keywords of `precode` for one curve, but for its method."""
        entry = curve.entry
        keywords = {name: value for name, value in self.options.items() if name in entry.traits.options}
        keywords |= entry.for_drops(drops, self.drops, self.has_band) | entry.conditions(self.conditions).stated
        for name in ("bits", "quantizer"):
            keywords.pop(name, None)
        return keywords if curve.quantizer is None else keywords | {"quantizer": curve.quantizer}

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
    """The outcome: (measures and users, curves, drops of the task), each a mean over the drop's band."""
    drops = range(task.first, task.stop)
    *past, now = plan.times
    truth = np.array([plan.draw(drop, now) for drop in drops]) if given is None else given
    sounded = np.array([[plan.draw(drop, moment) for moment in past] for drop in drops]) if now else truth[:, None]
    estimate = _estimate(plan, drops, sounded)
    noise = noise_for_snr(plan.snr_db[task.snr_index], gain=plan.gain)
    outcome = np.empty((len(MEASURES) + plan.users, len(plan.curves), len(drops)))
    for i, curve in enumerate(plan.curves):
        keywords: dict[str, Any] = estimate | plan.arguments(curve, drops)
        method, start = curve.entry.method, _seconds()
        bits: float | None
        if isinstance(method, str):
            matrix, truncated, bits = *_design(curve.entry, keywords, noise), curve.bits
        else:
            matrix, truncated, bits = _design_own(plan, curve, method, keywords, noise)
        outcome[SECONDS, i] = (_seconds() - start) / truncated.size
        if bits is None:
            bits = curve.bits if curve.quantizer and is_on_alphabet(matrix[0, 0], curve.quantizer) else 0
        outcome[TRUNCATED, i], outcome[BITS, i] = truncated.mean(-1), bits
        conditions = curve.entry.conditions(plan.conditions)
        rates, outcome[UTILITY, i] = score(conditions, plan.conditions, truth, matrix, noise, keywords.get("power", 1))
        outcome[SUM_RATE, i], outcome[USER_RATES, i] = rates.sum(-1), rates.T
    return outcome


def _design(entry: Entry, keywords: dict[str, Any], noise: float) -> tuple[Array, Array]:
    """The matrices (drops, bundles or parts, antennas, columns), and whether each bundle's is truncated."""
    if not entry.traits.general:
        keywords.pop("error_covariance", None)  # the paper's searches still design on the same estimates
    result = precode(noise_power=noise, method=str(entry.method), **keywords)
    return result.matrix, result.truncated


def _design_own(
    plan: SweepPlan, curve: Curve, method: OwnMethod, keywords: dict[str, Any], noise: float
) -> tuple[Array, Array, float | None]:
    """As `_design`, and the bits if the function tells them."""
    conditions, shape = curve.entry.conditions(plan.conditions), keywords["H"].shape
    model = conditions.model(shape)
    batch = result_shape(shape[:-2], model)
    batches = [batch, result_shape(shape[:-2], conditions.for_matrices.model(shape))]
    if not plan.has_band:  # a function gets no frequency axis that nobody asked for
        keywords, batches = without_band(keywords), [batch[:1]]
    size = (model.antennas, model.columns)
    given = {name: value for name, value in keywords.items() if name != "H"}
    matrix, truncated, bits = method.design(keywords["H"], noise, given, [(*axes, *size) for axes in batches])
    return matrix.reshape(batch[0], -1, *size), truncated.reshape(batch), bits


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
