"""Tasks on somebody else's executor, whose workers may lack qaware, have another release of it, or die."""

import pickle
import sys
import time
import uuid
import warnings
from concurrent.futures import Executor, Future
from typing import Any

from .._checks import Array
from .._version import __version__
from .execute import Workers
from .plan import SweepPlan, Task, run_task

# Dask restarts a crashed worker within a few seconds, so a cluster may be empty for that long.
_GRACE_SECONDS = 15.0


class _Call:
    """Runs a task as it is unpickled."""

    def __init__(self, *arguments: Any) -> None:
        self.arguments = pickle.dumps(arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return _run_checked, (__version__, self.arguments)


def _run_checked(version: str, arguments: bytes) -> Array:
    here = sys.modules["qaware"].__version__
    if here != version:
        raise ImportError(f"it has qaware {here}")
    return run_task(*pickle.loads(arguments))


class RemoteWorkers(Workers):
    """A worker that cannot unpickle what it is sent dies or falls silent, so it is sent only `pickle.loads` and bytes.

    A missing or different qaware then comes back as the task's error.
    """

    def __init__(self, executor: Executor, window: int) -> None:
        super().__init__(executor, window)
        # Other executors fail their tasks when the workers are gone. Dask's waits for new ones, so it needs watching.
        is_dask = type(executor).__module__.startswith("distributed.")
        self.client = getattr(executor, "_client", None) if is_dask else None
        scheduler = getattr(self.client, "scheduler", None)
        self.name = f"the cluster at {scheduler.address}" if scheduler else "the cluster"
        self.last_seen: float | None = None
        self.said_waiting = False

    def submit(self, plan: SweepPlan, task: Task, given: Array | None) -> "Future[Array]":
        self._check_scheduler()
        # Dask answers a task that it has seen with the old outcome, even an error. Pickle ignores the bytes at the end.
        return self.executor.submit(pickle.loads, pickle.dumps(_Call(plan, task, given)) + uuid.uuid4().bytes)

    def outcome(self, future: "Future[Array]") -> Array:
        self.last_seen = time.monotonic()
        try:
            return future.result()
        except (ImportError, AttributeError) as error:  # the second from a release without this module's names
            raise ImportError(
                f"a worker cannot import qaware {__version__} ({error}); install that release on every machine"
            ) from None
        except (ValueError, OSError, MemoryError):
            raise
        except Exception as error:  # Dask has many exception types for a lost scheduler or task
            if self.client is None:
                raise
            self._check_scheduler()
            raise ConnectionError(f"{self.name} lost a task ({type(error).__name__}: {error})") from error

    def check_alive(self) -> None:
        if self.client is None:
            return
        self._check_scheduler()
        try:
            threads = self.client.nthreads(callback_timeout=_GRACE_SECONDS)
        except Exception as error:
            raise self._lost_scheduler() from error
        if threads:
            self.last_seen = time.monotonic()
        elif self.last_seen is not None and time.monotonic() - self.last_seen > _GRACE_SECONDS:
            raise ConnectionError(f"{self.name} lost its last worker, and none joined in {_GRACE_SECONDS:g} seconds")
        elif self.last_seen is None and not self.said_waiting:
            self.said_waiting = True
            warnings.warn(f"waiting for a worker to join {self.name}", stacklevel=1)

    def _check_scheduler(self) -> None:
        if self.client is not None and self.client.status != "running":
            raise self._lost_scheduler()

    def _lost_scheduler(self) -> ConnectionError:
        return ConnectionError(f"{self.name} lost its scheduler")
