"""A folder that holds a sweep's settings and each finished task."""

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
from .curves import describe
from .plan import BITS, MEASURES, SUM_RATE, USER_RATES, UTILITY, SweepPlan, Task

FORMAT_VERSION = 5
# The values of the settings that earlier versions did not store.
_VERSION_3: dict[str, Any] = {"soundings": 1, "period": 0.0}
_VERSION_2 = _VERSION_3 | {"clean": False}
_VERSION_1 = _VERSION_2 | {"qaware_version": "0.1.0"}
_VERSION_1 |= {"subcarriers": 1, "conditions": {}, "multipath": {}, "robust": False}


class Checkpoint:
    """A folder keeps `block`, the number of drops in a task, and the plan's `gain` from the run that made it."""

    def __init__(self, folder: str | os.PathLike[str], plan: SweepPlan) -> None:
        self.folder, self.users, self.bits = Path(folder), plan.users, [[curve.bits] for curve in plan.curves]
        self.block, self.gain = plan.natural_block, plan.gain
        if self.folder.exists() and not self.folder.is_dir():
            raise ValueError(f"checkpoint {self.folder} is not a folder")
        self.folder.mkdir(parents=True, exist_ok=True)
        manifest = self.folder / "sweep.json"
        settings = _settings(plan)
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
        outcome = np.full((len(MEASURES) + self.users, len(self.bits), task.stop - task.first), np.nan)
        outcome[BITS] = self.bits
        try:
            with self._path(task).open("rb") as stream:
                stored = dict(np.load(stream))
            if len(stored["outcome"]) == UTILITY:  # version 1, whose only objective was the sum rate
                stored["outcome"] = np.concatenate([stored["outcome"], stored["outcome"][[SUM_RATE]]])
            rates = stored.get("user_rates", outcome[USER_RATES])  # there are none up to version 4
            if stored["outcome"].shape == outcome[:BITS].shape and rates.shape == outcome[USER_RATES].shape:
                outcome[:BITS], outcome[USER_RATES] = stored["outcome"], rates
                return outcome
        except Exception:  # zipfile and NumPy have many exception types for damaged input
            pass
        warnings.warn(f"{self._path(task)} is damaged, so that part is computed again", stacklevel=4)
        return None

    def store(self, task: Task, outcome: Array) -> None:
        with atomic(self._path(task)) as stream:
            np.savez(stream, outcome=outcome[:BITS], user_rates=outcome[USER_RATES])


def _settings(plan: SweepPlan) -> dict[str, Any]:
    """As they come back from the file. The axis of a band of one channel changes no rate."""
    settings = {name: value for name, value in vars(plan).items() if name != "has_band"}
    settings |= {"conditions": plan.conditions.stated, "methods": [entry.described for entry in plan.methods]}
    return json.loads(json.dumps(settings, default=describe))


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
    elif version not in (4, FORMAT_VERSION):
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
        lack = ". That release kept no rate for each user, so its parts have NaN in user_rates" * (version < 5)
        warnings.warn(
            f"checkpoint {manifest.parent} was begun by qaware {stored.get('qaware_version')} and this is "
            f"{__version__}, so the result mixes releases, whose rates may differ; use an empty folder for one alone"
            f"{lack}",
            stacklevel=4,
        )
    return block, gain
