"""Writing files whole or not at all, and the stored form of a precoder."""

import os
import uuid
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from .._alphabet import Quantizer
from .._result import PrecodingResult
from .._version import __version__

FORMAT_VERSION = 2
MAX_MAT_BYTES = 2**31 - 2**10
PARTIAL_SUFFIX = ".partial"
_SAVED = ("method", "matrix", "codes", "scale", "rates", "sum_rate", "weighted_sum_rate", "utility", "truncated")


def check_target(path: str | os.PathLike[str], suffixes: Collection[str] | None = None) -> Path:
    """Refuse, before any work is done, a path that could not be written."""
    target = Path(path)
    if suffixes is not None and target.suffix.lower() not in suffixes:
        raise ValueError(f"{target}: the name must end in {' or '.join(suffixes)}")
    if target.exists() and not target.is_file():
        raise ValueError(f"{target}: exists and is not a regular file")
    folder = target.resolve().parent
    if not folder.is_dir():
        raise FileNotFoundError(f"{target}: the folder {folder} does not exist")
    if not os.access(folder, os.W_OK):
        raise PermissionError(f"{target}: the folder {folder} is not writable")
    return target


@contextmanager
def atomic(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A stream whose contents replace `path` only once they are all on disk."""
    target = check_target(path).resolve()
    partial = target.with_name(f".{uuid.uuid4().hex}{PARTIAL_SUFFIX}")
    try:
        with partial.open("wb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def save_result(path: Path, result: PrecodingResult, settings: Mapping[str, Any]) -> None:
    """Write .npz or .mat; docs/files.md describes the fields."""
    fields = {"format_version": FORMAT_VERSION, "qaware_version": __version__, **settings}
    fields |= {name: getattr(result, name) for name in _SAVED}
    if result.quantizer is not None:
        fields["levels"] = result.quantizer.levels
        fields["labels"] = result.quantizer.labels.astype(float)
        fields["step"] = result.quantizer.step if isinstance(result.quantizer, Quantizer) else 1.0
        columns = (*result.matrix.shape[:-2], result.matrix.shape[-1])
        fields["exponents"] = np.zeros(columns, np.int32) if result.exponents is None else result.exponents
    stored: dict[str, Any] = {name: value for name, value in fields.items() if value is not None}
    with atomic(path) as stream:
        if path.suffix.lower() == ".npz":
            np.savez(stream, **stored)
        else:
            from scipy.io import savemat

            # MATLAB and Octave round any arithmetic on integer classes, so `step * (codes - 3.5)` needs doubles.
            whole = [name for name, value in stored.items() if np.asarray(value).dtype.kind in "iu"]
            savemat(stream, stored | {name: np.asarray(stored[name], float) for name in whole})
