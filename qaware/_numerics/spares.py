"""Kernels kept from one call to the next. Allocating a small one takes longer than running it."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

Kernel = TypeVar("Kernel")

# The kernels of a few different calls, on problems of up to this many entries: some tens of megabytes at worst.
_MOST_SPARES, _LARGEST_SPARE = 12, 2**14

_spares: dict[Hashable, Any] = {}


@contextmanager
def borrowed(kind: Callable[..., Kernel], *arguments: Hashable, entries: int) -> Iterator[Kernel]:
    """`kind(*arguments)`, which no other thread has for the time being. Its answers must not depend on its past."""
    key = (kind, *arguments)
    kernel = _spares.pop(key, None) or kind(*arguments)
    yield kernel
    if entries <= _LARGEST_SPARE:
        if len(_spares) >= _MOST_SPARES:
            _spares.clear()
        _spares[key] = kernel
