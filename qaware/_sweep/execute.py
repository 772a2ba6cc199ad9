"""Running a plan's tasks on an executor, and keeping what has finished."""

from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait

import numpy as np

from .._checks import Array
from .checkpoint import Checkpoint
from .plan import MEASURES, SweepPlan, Task, run_task
from .source import Given

_POLL_SECONDS = 0.25


class Workers:
    """An executor in this process, on which up to `window` tasks are in flight."""

    def __init__(self, executor: Executor, window: int) -> None:
        self.executor, self.window = executor, window

    def submit(self, plan: SweepPlan, task: Task, given: Array | None) -> "Future[Array]":
        return self.executor.submit(run_task, plan, task, given)

    def outcome(self, future: "Future[Array]") -> Array:
        return future.result()

    def check_alive(self) -> None:
        """Called while nothing finishes, to raise if nothing will."""


def execute(
    plan: SweepPlan, given: Given | None, workers: Workers, store: Checkpoint | None, advance: Callable[[int], object]
) -> Array:
    outcomes = np.empty((len(MEASURES) + plan.users, len(plan.curves), len(plan.snr_db), plan.drops))
    running: dict[Future[Array], Task] = {}

    def record(task: Task, outcome: Array) -> None:
        outcomes[:, :, task.snr_index, task.first : task.stop] = outcome
        advance(task.stop - task.first)

    def collect(timeout: float) -> None:
        done = wait(running, timeout, FIRST_COMPLETED).done
        if timeout and not done:
            workers.check_alive()
        # Finished tasks go to disk before a failed one raises.
        for future in sorted(done, key=lambda future: future.cancelled() or future.exception() is not None):
            task, outcome = running.pop(future), workers.outcome(future)
            if store is not None:
                store.store(task, outcome)
            record(task, outcome)

    try:
        for task in plan.tasks(plan.natural_block if store is None else store.block):
            saved = None if store is None else store.load(task)
            if saved is not None:
                record(task, saved)
                continue
            part = None if given is None else np.array([given(drop) for drop in range(task.first, task.stop)], complex)
            running[workers.submit(plan, task, part)] = task
            collect(0)
            while len(running) >= workers.window:
                collect(_POLL_SECONDS)
        while running:
            collect(_POLL_SECONDS)
    finally:
        for future in running:
            future.cancel()
    return outcomes
