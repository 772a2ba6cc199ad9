"""What a sweep computes, cut into tasks whose numbers do not depend on where or when they run."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .. import channels
from .._alphabet import BlockFloat
from .._checks import Array
from .._methods import METHODS
from .._precode import precode
from .._rates import abs2, noise_for_snr, rates


class Curve(NamedTuple):
    method: str
    bits: int | None


class Task(NamedTuple):
    snr_index: int
    first: int
    stop: int


@dataclass(frozen=True)
class Plan:
    """`model` names a channel model, or is a digest of the given channels, whose mean |H|² is `gain`."""

    model: str
    users: int
    array: tuple[int, int]
    gain: float
    drops: int
    seed: int
    snr_db: tuple[float, ...]
    methods: tuple[str, ...]
    bits: tuple[int, ...]
    format: str
    csi_error_db: float | None
    options: dict[str, Any]

    @property
    def curves(self) -> list[Curve]:
        return [
            Curve(method, bits)
            for method in self.methods
            for bits in (self.bits if "quantizer" in METHODS[method].options else [None])
        ]

    @property
    def natural_block(self) -> int:
        """Drops in a task: few enough that little is lost if it is killed, enough to hide its overhead."""
        if any(METHODS[method].slow for method in self.methods):
            return 1
        return max(1, min(32, 2048 // (self.users * self.array[0] * self.array[1])))

    def tasks(self, block: int) -> Iterator[Task]:
        for first in range(0, self.drops, block):
            for snr_index in range(len(self.snr_db)):
                yield Task(snr_index, first, min(first + block, self.drops))

    def arguments(self, curve: Curve) -> dict[str, Any]:
        """The keywords of `precode` for one curve."""
        keywords = {name: value for name, value in self.options.items() if name in METHODS[curve.method].options}
        if curve.bits is not None:
            keywords |= {"quantizer": BlockFloat(curve.bits)} if self.format == "bfp" else {"bits": curve.bits}
        return {"method": curve.method, **keywords}

    def draw(self, drop: int) -> Array:
        rng = [self.seed, drop, 0]
        if self.model == "rician":
            return channels.rician(self.users, *self.array, rng=rng)
        return channels.rayleigh(self.users, self.array[0] * self.array[1], rng=rng)


def run_task(plan: Plan, task: Task, given: Array | None) -> Array:
    """Sum rate, processor seconds and truncation, as (3, curves, drops of the task)."""
    drops = range(task.first, task.stop)
    truth = estimate = np.array([plan.draw(drop) for drop in drops]) if given is None else given
    if plan.csi_error_db is not None:
        errors = np.array([channels.rayleigh(*truth.shape[1:], rng=[plan.seed, drop, 1]) for drop in drops])
        estimate = truth + errors * np.sqrt(abs2(truth).mean(-1, keepdims=True) * 10 ** (plan.csi_error_db / 10))
    noise = noise_for_snr(plan.snr_db[task.snr_index], gain=plan.gain)
    outcome = np.empty((3, len(plan.curves), len(drops)))
    for i, curve in enumerate(plan.curves):
        start = time.thread_time()
        result = precode(estimate, noise, **plan.arguments(curve))
        outcome[1, i] = (time.thread_time() - start) / len(drops)
        outcome[0, i], outcome[2, i] = rates(truth, result.matrix, noise).sum(-1), result.truncated
    return outcome
