"""A folder that holds a sweep's settings and each finished task."""

import dataclasses
import json
import math
import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from .._checks import Array
from .._files.atomic import PARTIAL_SUFFIX, atomic
from .._version import __version__
from .plan import MEASURES, SUM_RATE, SweepPlan, Task

FORMAT_VERSION = 4
# The values of the settings that earlier versions did not store.
_VERSION_3: dict[str, Any] = {"soundings": 1, "period": 0.0}
_VERSION_2 = _VERSION_3 | {"clean": False}
_VERSION_1 = _VERSION_2 | {"qaware_version": "0.1.0"}
_VERSION_1 |= {"subcarriers": 1, "conditions": {}, "multipath": {}, "robust": False}


class Checkpoint:
    """A folder keeps `block`, the number of drops in a task, and the plan's `gain` from the run that made it."""

    def __init__(self, folder: str | os.PathLike[str], plan: SweepPlan) -> None:
        self.folder, self.curves = Path(folder), len(plan.curves)
        self.block, self.gain = plan.natural_block, plan.gain
        if self.folder.exists() and not self.folder.is_dir():
            raise ValueError(f"checkpoint {self.folder} is not a folder")
        self.folder.mkdir(parents=True, exist_ok=True)
        manifest = self.folder / "sweep.json"
        settings = json.loads(json.dumps(dataclasses.asdict(plan) | {"conditions": plan.conditions.stated}))
        if manifest.exists():
            self.block, self.gain = _check_manifest(manifest, settings)
        elif any(entry.suffix != PARTIAL_SUFFIX for entry in self.folder.iterdir()):
            raise ValueError(f"checkpoint {self.folder} holds other files and no sweep.json; use an empty folder")
        else:
            with atomic(manifest) as stream:
                header = {"format_version": FORMAT_VERSION, "qaware_version": __version__, "block": self.block}
                stream.write(json.dumps(header | settings).encode())

    def _path(self, task: Task) -> Path:
        return self.folder / f"snr{task.snr_index}-drop{task.first}.npz"

    def load(self, task: Task) -> Array | None:
        if not self._path(task).exists():
            return None
        try:
            with self._path(task).open("rb") as stream:
                outcome = np.load(stream)["outcome"]
            if len(outcome) == len(MEASURES) - 1:  # version 1, whose only objective was the sum rate
                outcome = np.concatenate([outcome, outcome[[SUM_RATE]]])
            if outcome.shape == (len(MEASURES), self.curves, task.stop - task.first):
                return outcome
        except Exception:  # zipfile and NumPy have many exception types for damaged input
            pass
        warnings.warn(f"{self._path(task)} is damaged, so that part is computed again", stacklevel=4)
        return None

    def store(self, task: Task, outcome: Array) -> None:
        with atomic(self._path(task)) as stream:
            np.savez(stream, outcome=outcome)


def stored_methods(folder: str | os.PathLike[str]) -> Any:
    """Those of the sweep in a folder, if there is one. `Checkpoint` reports any damage."""
    try:
        return json.loads(Path(folder, "sweep.json").read_bytes())["methods"]
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _check_manifest(manifest: Path, settings: dict[str, Any]) -> tuple[int, float]:
    try:
        stored = json.loads(manifest.read_bytes())
        version = stored["format_version"]
    except (ValueError, KeyError, TypeError) as error:
        raise ValueError(f"{manifest} is damaged ({error!r})") from None
    if version in (1, 2, 3):
        stored = {1: _VERSION_1, 2: _VERSION_2, 3: _VERSION_3}[version] | stored
    elif version != FORMAT_VERSION:
        raise ValueError(f"{manifest} has format version {version!r}, which needs a newer qaware")
    block, gain = stored.get("block"), stored.get("gain")
    if not (isinstance(block, int) and block > 0 and isinstance(gain, float) and 0 < gain < math.inf):
        raise ValueError(f"{manifest} is damaged (block is {block!r} and gain is {gain!r})")
    # The gain follows from the channels. Its last digit depends on the machine, and up to version 3 it counted zeros.
    stored["gain"] = settings["gain"]
    changes = [f"{name} was {stored.get(name)}, is {now}" for name, now in settings.items() if stored.get(name) != now]
    if changes:
        raise ValueError(f"checkpoint {manifest.parent} belongs to a sweep with other settings: {'; '.join(changes)}")
    if stored.get("qaware_version") != __version__:
        warnings.warn(
            f"checkpoint {manifest.parent} was begun by qaware {stored.get('qaware_version')} and this is "
            f"{__version__}, so the result mixes releases, whose rates may differ; use an empty folder for one alone",
            stacklevel=4,
        )
    return block, gain
