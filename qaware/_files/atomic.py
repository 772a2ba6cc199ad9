"""Writing a file whole or not at all."""

import os
import shutil
import signal
import threading
import time
import uuid
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from .signals import is_default

PARTIAL_SUFFIX = ".partial"
_ACCESS_LIST = "system.posix_acl_access"
# Seconds between the attempts to replace a file. A scanner lets go of it well within their sum.
_PAUSES = (0.01, 0.03, 0.1, 0.2, 0.4, 0.5, 0.8)
_ENDING_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


def check_target(path: str | os.PathLike[str], suffixes: Collection[str] | None = None) -> Path:
    """Refuse, before any work is done, a path that could not be written."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a file name, not {type(path).__name__}")
    target = Path(path)
    if suffixes is not None and target.suffix.lower() not in suffixes:
        raise ValueError(f"{target}: the name must end in {' or '.join(suffixes)}")
    if target.exists() and not target.is_file():
        raise ValueError(f"{target}: exists and is not a regular file")
    # `os.access` lets the superuser write anything, so the mode counts too.
    if target.exists() and not (os.access(target, os.W_OK) and target.stat().st_mode & 0o222):
        raise PermissionError(f"{target}: exists and is read-only")
    folder = target.resolve().parent
    if not folder.is_dir():
        raise FileNotFoundError(f"{target}: the folder {folder} does not exist")
    if not os.access(folder, os.W_OK):
        raise PermissionError(f"{target}: the folder {folder} is not writable")
    return target


@contextmanager
def atomic(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A stream whose contents replace `path` only once they are all on disk. A file keeps its owner and permissions."""
    target = check_target(path).resolve()
    partial = target.with_name(f".{uuid.uuid4().hex}{PARTIAL_SUFFIX}")
    with _removed_on_failure(partial), partial.open("wb") as stream:
        _copy_access(target, partial)
        yield stream
        stream.flush()
        os.fsync(stream.fileno())
    move_into_place(partial, target)


def _copy_access(old: Path, new: Path) -> None:
    """As far as this user and the file system allow it. There may be no old file either."""
    if hasattr(os, "chown"):
        # Only the superuser can give a file away, but any member can give it to a group.
        with suppress(OSError):
            os.chown(new, -1, old.stat().st_gid)
        with suppress(OSError):
            os.chown(new, old.stat().st_uid, -1)
    if hasattr(os, "getxattr"):
        with suppress(OSError):
            os.setxattr(new, _ACCESS_LIST, os.getxattr(old, _ACCESS_LIST))
    with suppress(OSError):
        shutil.copymode(old, new)


def move_into_place(finished: Path, target: Path) -> None:
    """On Windows, this fails for as long as a virus scanner or a viewer holds one of the two files."""
    for pause in (*_PAUSES, None):
        try:
            finished.replace(target)
        except OSError as error:
            if pause is None or not isinstance(error, PermissionError):
                advice = f"Is it open in another program? The new contents are complete, and are in {finished}"
                raise type(error)(f"{target}: cannot be replaced ({error.strerror or error}). {advice}") from None
            time.sleep(pause)
        else:
            return


@contextmanager
def _removed_on_failure(path: Path) -> Iterator[None]:
    """Also if a signal ends the process. Only the main thread can handle one, and a program's own handler stays."""

    def remove_and_end(number: int, _: object) -> None:
        path.unlink(missing_ok=True)
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)

    is_main = threading.current_thread() is threading.main_thread()
    handled = [number for number in _ENDING_SIGNALS if is_main and is_default(number)]
    try:
        for number in handled:
            signal.signal(number, remove_and_end)
        yield
    except BaseException:
        path.unlink(missing_ok=True)
        raise
    finally:
        for number in handled:
            signal.signal(number, signal.SIG_DFL)
