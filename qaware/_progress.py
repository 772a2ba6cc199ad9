"""The progress bar of long work."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

# The command sets this around `precode`, whose public signature has no place for it.
WATCHED = ContextVar("watched", default=False)
# Work that is over sooner shows no bar.
_DELAY_SECONDS = 0.5


def has_viewer() -> bool:
    """Whether standard error is a terminal or a notebook, and not a log."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


@contextmanager
def progress_bar(total: int, unit: str) -> Iterator[Callable[[int], None]]:
    """Gives the function that advances it, from any thread. Its clock runs also while nothing finishes."""
    from tqdm import tqdm

    class Bar(tqdm):
        """It has a lock of its own. A child could inherit tqdm's from a thread that holds it, and wait for ever."""

        monitor_interval = 0

    done, lock = threading.Event(), threading.RLock()
    Bar.set_lock(lock)
    with Bar(total=total, unit=unit, leave=False, delay=_DELAY_SECONDS, miniters=0, smoothing=0) as bar:

        def advance(count: int) -> None:
            with lock:
                bar.update(count)

        def tick() -> None:
            while not done.wait(_DELAY_SECONDS):
                advance(0)

        clock = threading.Thread(target=tick, daemon=True)
        with suppress(RuntimeError):  # some Pythons start no thread once the main one has ended
            clock.start()
        try:
            yield advance
        finally:
            done.set()
            if clock.is_alive():
                clock.join()
