"""Release 0.2.0 as a peer. It is built from the git history, and runs in a process of its own."""

import io
import os
import pickle
import subprocess
import sys
import tarfile
import time
from pathlib import Path
from typing import Any

COMMIT = "9355e66"
ROOT = Path(__file__).resolve().parent.parent
FOLDER = ROOT / "build" / "release-0.2"


def build() -> bool:
    """Whether the release is there. Building it takes a few minutes, once, and needs Cython and setuptools."""
    if not (FOLDER / "built").exists():
        archive = subprocess.run(["git", "archive", COMMIT], cwd=ROOT, capture_output=True)
        if archive.returncode:
            return False
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(FOLDER, filter="data")
        subprocess.run([sys.executable, "setup.py", "-q", "build_ext", "--inplace"], cwd=FOLDER, check=True)
        (FOLDER / "built").touch()
    return True


class Released:
    """Calls a function of the release, and returns the seconds it took and its result."""

    def __init__(self) -> None:
        environment = os.environ | {"PYTHONPATH": str(FOLDER), "OPENBLAS_NUM_THREADS": "1"}
        self.process = subprocess.Popen([sys.executable, __file__], stdin=-1, stdout=-1, env=environment)

    def __call__(self, name: str, *arguments: Any, **keywords: Any) -> tuple[float, Any]:
        pickle.dump((name, arguments, keywords), self.process.stdin)
        self.process.stdin.flush()
        return pickle.load(self.process.stdout)

    def close(self) -> None:
        self.process.communicate()


def serve() -> None:
    import qaware

    assert qaware.__version__ == "0.2.0", qaware.__file__
    while sys.stdin.buffer.peek(1):
        name, arguments, keywords = pickle.load(sys.stdin.buffer)
        start = time.perf_counter()
        result = getattr(qaware, name)(*arguments, **keywords)
        pickle.dump((time.perf_counter() - start, result), sys.stdout.buffer)
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    serve()
