"""Running a plan's tasks on an executor, and keeping what has finished."""

from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait

import numpy as np

from .._checks import Array
from .checkpoint import Checkpoint
from .plan import MEASURES, Plan, Task, run_task


def execute(
    plan: Plan,
    given: Array | None,
    executor: Executor,
    window: int,
    store: Checkpoint | None,
    advance: Callable[[int], object],
) -> Array:
    outcomes = np.empty((len(MEASURES), len(plan.curves), len(plan.snr_db), plan.drops))
    running: dict[Future[Array], Task] = {}

    def record(task: Task, outcome: Array) -> None:
        outcomes[:, :, task.snr_index, task.first : task.stop] = outcome
        advance(task.stop - task.first)

    def collect(timeout: float) -> None:
        done = wait(running, timeout, FIRST_COMPLETED).done
        # Finished tasks go to disk before a failed one raises.
        for future in sorted(done, key=lambda future: future.cancelled() or future.exception() is not None):
            task, outcome = running.pop(future), future.result()
            if store is not None:
                store.store(task, outcome)
            record(task, outcome)

    try:
        for task in plan.tasks(plan.natural_block if store is None else store.block):
            saved = None if store is None else store.load(task)
            if saved is not None:
                record(task, saved)
                continue
            part = None if given is None else np.array(given[task.first : task.stop], complex, order="C")
            running[executor.submit(run_task, plan, task, part)] = task
            collect(0)
            while len(running) >= window:
                collect(0.25)
        while running:
            collect(0.25)
    finally:
        for future in running:
            future.cancel()
    return outcomes
