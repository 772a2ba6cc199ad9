"""The process that answers one MATLAB or Octave program. qaware_precode.m describes the files by which they talk."""

import os
import shutil
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any, BinaryIO

from .matlab_calls import answer_call, write_error

IDLE_SECONDS = 600.0
# It looks for a call after this share of the time since the last, within these seconds. So a loop never waits long.
_PAUSE_SHARE, _LEAST_PAUSE, _MOST_PAUSE = 0.02, 0.0005, 0.02
_WATCH_SECONDS = 0.1
_READY = "ready"
_DIED = "the Python process ended during this call, perhaps for lack of memory. Another one has been started"
# Windows' CREATE_NO_WINDOW and CREATE_NEW_PROCESS_GROUP.
_APART_ON_WINDOWS = 0x08000000 | 0x00000200


def start(folder: Path) -> None:
    """Unless the folder has its process already. Returns when that process is ready."""
    _caller_of(folder)
    with (folder / "lock").open("ab") as lock:
        if not _try_to_lock(lock):
            return
    # A Ctrl-C that is meant for the caller must not reach it, and it must not hold the caller's working folder.
    apart: dict[str, Any] = {"creationflags": _APART_ON_WINDOWS} if _is_windows() else {"start_new_session": True}
    process = subprocess.Popen(
        [sys.executable, "-m", "qaware", "matlab", "--serve"],
        cwd=Path(sys.executable).parent,
        env=os.environ | {"QAWARE_MATLAB_FOLDER": str(folder)},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        **apart,
    )
    assert process.stdout is not None
    said = []
    for line in process.stdout:
        if line.strip() == _READY.encode():
            return
        said.append(line.decode(errors="replace"))
    raise OSError(f"the process for qaware_precode did not start: {''.join(said)}")


def serve(folder: Path) -> None:
    is_alive = _watch(_caller_of(folder))
    folder.chmod(0o700)
    with (folder / "lock").open("ab") as lock:
        is_alone = _try_to_lock(lock)
        for taken in list(folder.glob("*.taken")) if is_alone else ():
            write_error(taken.with_suffix(".answer"), _DIED)
        print(_READY, flush=True)
        for stream in (sys.stdout, sys.stderr):  # nobody reads them any more
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        if is_alone:
            threading.Thread(target=_end_with_caller, args=(folder, lock, is_alive), daemon=True).start()
            _answer_until_idle(folder)


def _caller_of(folder: Path) -> int:
    """Its process number. No other folder may be served, because it is removed at the end."""
    if "QAWARE_MATLAB_FOLDER" not in os.environ or not (folder / "caller").is_file():
        raise ValueError("only qaware_precode.m can start this process")
    return int((folder / "caller").read_text())


def _answer_until_idle(folder: Path) -> None:
    last = time.monotonic()
    while (idle := time.monotonic() - last) < IDLE_SECONDS:
        time.sleep(min(max(_PAUSE_SHARE * idle, _LEAST_PAUSE), _MOST_PAUSE))
        for ready in list(folder.glob("*.ready")):
            try:
                taken = ready.replace(ready.with_suffix(".taken"))
            except PermissionError:  # on Windows, the caller has not closed it yet
                continue
            answer_call(taken.with_suffix(".request"), taken.with_suffix(".answer"))
            last = time.monotonic()


def _end_with_caller(folder: Path, lock: BinaryIO, is_alive: Callable[[], bool]) -> None:
    """Even in the middle of a call."""
    while is_alive() and (folder / "caller").exists():
        time.sleep(_WATCH_SECONDS)
    lock.close()
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(0)


def _is_windows() -> bool:
    return sys.platform == "win32"


def _try_to_lock(stream: BinaryIO) -> bool:
    """The system lifts the lock when the file is closed, or its process dies."""
    system: Any = import_module("msvcrt" if _is_windows() else "fcntl")
    try:
        if _is_windows():
            system.locking(stream.fileno(), system.LK_NBLCK, 1)
        else:
            system.flock(stream, system.LOCK_EX | system.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    return True


def _watch(pid: int) -> Callable[[], bool]:
    """Tells whether a process still runs. One that cannot be seen, as from a container, is taken to run for ever."""

    def answers_signals() -> bool:
        try:
            os.kill(pid, 0)
        except OSError:
            return False
        return True

    if not _is_windows():
        return answers_signals if answers_signals() else lambda: True
    windows: Any = import_module("_winapi")
    try:
        handle = windows.OpenProcess(windows.SYNCHRONIZE, False, pid)
    except OSError:
        return lambda: True
    return lambda: bool(windows.WaitForSingleObject(handle, 0) == windows.WAIT_TIMEOUT)
