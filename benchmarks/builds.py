"""Other builds of qaware as peers. Each is compiled from the git history, and runs in a process of its own."""

import io
import os
import pickle
import subprocess
import sys
import tarfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from operator import attrgetter
from pathlib import Path
from typing import Any

from timing import timed

ROOT = Path(__file__).resolve().parent.parent
# Commits that differ only elsewhere share a build.
SOURCES = ("qaware", "setup.py", "pyproject.toml")


def build(commit: str, settings: dict[str, str]) -> Path | None:
    """Its folder, or None without the history. It takes a few minutes, once, and needs Cython and setuptools."""
    sources = subprocess.run(["git", "ls-tree", commit, *SOURCES], cwd=ROOT, capture_output=True)
    if sources.returncode:
        return None
    folder = ROOT / "build" / f"peer-{zlib.crc32(sources.stdout + repr(settings).encode()):08x}"
    if not (folder / "built").exists():
        archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True)
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        command = [sys.executable, "setup.py", "-q", "build_ext", "--inplace"]
        subprocess.run(command, cwd=folder, env=os.environ | settings, check=True)
        (folder / "built").touch()
    return folder


class Peer:
    """Calls a function of the build in a folder, and returns the seconds it took and its result."""

    def __init__(self, folder: Path) -> None:
        environment = os.environ | {"PYTHONPATH": str(folder), "OPENBLAS_NUM_THREADS": "1"}
        self.process = subprocess.Popen([sys.executable, __file__], stdin=-1, stdout=-1, env=environment)

    def __call__(self, name: str, *arguments: Any, **keywords: Any) -> tuple[float, Any]:
        pickle.dump((name, arguments, keywords), self.process.stdin)
        self.process.stdin.flush()
        return pickle.load(self.process.stdout)

    @contextmanager
    def on_our_core(self) -> Iterator[None]:
        """Hold both processes to one core, on Linux. A shared machine's cores differ in speed by half at times."""
        if not hasattr(os, "sched_setaffinity"):
            yield
            return
        cores = os.sched_getaffinity(0)
        for process in (0, self.process.pid):
            os.sched_setaffinity(process, {min(cores)})
        try:
            yield
        finally:
            os.sched_setaffinity(0, cores)

    def close(self) -> None:
        self.process.communicate()


def serve() -> None:
    import qaware

    assert Path(qaware.__file__).is_relative_to(os.environ["PYTHONPATH"]), qaware.__file__
    while sys.stdin.buffer.peek(1):
        name, arguments, keywords = pickle.load(sys.stdin.buffer)
        pickle.dump(timed(attrgetter(name)(qaware), *arguments, **keywords), sys.stdout.buffer)
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    serve()
