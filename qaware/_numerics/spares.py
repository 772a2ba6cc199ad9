"""Kernels kept from one call to the next. Allocating a small one takes longer than running it."""

import os
import threading
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

Kernel = TypeVar("Kernel")

# Kept kernels stay under 64 MB. Only their matrices are counted, so the rest is left for their vectors.
_MOST_BYTES = 56 * 10**6
# Those of a few different calls, or of a few workers.
_MOST_SPARES = 32

# What each was made from, the kernel and its bytes; the least recently used first.
_spares: list[tuple[Hashable, Any, int]] = []
_lock = threading.Lock()


def _start_afresh() -> None:
    """A forked child has none of the other threads, so nobody would release a lock that one of them held."""
    global _lock
    _lock = threading.Lock()
    _spares.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_start_afresh)


class _Tally(threading.local):
    bytes = 0


# All that this thread's kernels have allocated. `linalg.aligned` adds to it.
tally = _Tally()


@contextmanager
def borrowed(kind: Callable[..., Kernel], *arguments: Hashable) -> Iterator[Kernel]:
    """`kind(*arguments)`, which no other thread has for the time being. Its answers must not depend on its past."""
    key, before = (kind, *arguments), tally.bytes
    _, kernel, size = _take(key) or (key, kind(*arguments), tally.bytes - before)
    yield kernel
    if size <= _MOST_BYTES:
        with _lock:
            _spares.append((key, kernel, size))
            while len(_spares) > _MOST_SPARES or sum([spare[2] for spare in _spares]) > _MOST_BYTES:
                del _spares[0]


def _take(key: Hashable) -> tuple[Hashable, Any, int] | None:
    with _lock:
        for place in reversed(range(len(_spares))):
            if _spares[place][0] == key:
                return _spares.pop(place)
    return None
