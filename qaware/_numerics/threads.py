"""Threads over a batch, which Ctrl-C can stop."""

import functools
import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any, TypeVar

from .. import _checks
from . import interrupt

Item = TypeVar("Item")

_MOST_WORKERS = 4096


def count_workers(workers: Any) -> int:
    """As in SciPy, -1 is every core, -2 all but one, and so on."""
    if type(workers) is int and workers == 1:  # the default, without the cost of asking the system
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    count = _checks.integer("workers", workers, -cores, _MOST_WORKERS)
    if count == 0:
        raise ValueError("workers must not be 0; use -1 for all cores")
    return count if count > 0 else cores + 1 + count


class CallingThread(Executor):
    """Runs each task at once, for work that must stay on the thread that receives Ctrl-C."""

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> "Future[Any]":
        future: Future[Any] = Future()
        future.set_result(function(*arguments, **keywords))
        return future


class _Pool(ThreadPoolExecutor):
    """Python's pools refuse work once the main thread has ended. The calling thread then does it."""

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> "Future[Any]":
        try:
            return super().submit(function, *arguments, **keywords)
        except RuntimeError:
            return CallingThread().submit(function, *arguments, **keywords)


@contextmanager
def thread_pool(workers: int) -> Iterator[ThreadPoolExecutor]:
    """A pool whose running kernels give up when the block is left."""
    stop = threading.Event()
    pool = _Pool(workers, initializer=setattr, initargs=(interrupt.worker, "stop", stop))
    try:
        yield pool
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


@functools.cache
def _helpers() -> ThreadPoolExecutor:
    """Kept between calls, because starting a thread takes a tenth of a realtime carrier. They start on demand."""
    return ThreadPoolExecutor(_MOST_WORKERS, "qaware")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_helpers.cache_clear)


def for_each(function: Callable[[Item], None], items: Sequence[Item], workers: int) -> None:
    """The calling thread is one of the workers, so work starts before any other has woken."""
    if workers == 1 or len(items) < 2:
        for item in items:
            function(item)
        return
    waiting, stop, gate, refused = deque(items), threading.Event(), threading.Lock(), False

    def work() -> None:
        try:
            while (item := _take(waiting)) is not None:
                function(item)
        finally:
            waiting.clear()  # after an error, the others start nothing more

    def assist() -> None:
        interrupt.worker.stop = stop
        with gate:  # a refused task may still run, and nobody would wait for it
            if refused:
                return
        work()

    with gate:
        try:
            pending = {_helpers().submit(assist) for _ in range(min(workers, len(items)) - 1)}
        except RuntimeError:  # the main thread has ended, or the system has no thread to spare
            pending, refused = set(), True
    try:
        work()
        while pending:
            # The timeout lets Ctrl-C through on systems where a plain wait would hold it.
            done, pending = wait(pending, timeout=0.25, return_when=FIRST_EXCEPTION)
            for future in done:
                future.result()
    finally:
        stop.set()
        wait(pending)


def _take(waiting: deque[Item]) -> Item | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None
