"""Where a sweep's channels come from: a model, the user's own, or groups drawn from the user's pool."""

import hashlib
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import _checks, channels
from .._checks import Array
from .._model import Conditions
from .._rates import mean_gain

MODELS = ("rician", "rayleigh", "multipath")
_DEFAULT_DROPS, _DEFAULT_USERS, _DEFAULT_ARRAY = 20, 4, (4, 4)

# From a drop's number to its channels, (subcarriers, rows, antennas).
Given = Callable[[int], Array]


def check_model_source(
    name: str, drops: Any, users: Any, antennas: Any, band: dict[str, Any], conditions: Conditions
) -> dict[str, Any]:
    """The fields of a plan that describe a model's channels. `band` holds the multipath arguments that were given."""
    _checks.choice("channel model", name, MODELS)
    if name != "multipath" and (band or conditions.bundle):
        raise ValueError(f"{next(iter(band), 'bundle')} needs frequencies, which {name!r} has not; use 'multipath'")
    if name == "rician" and conditions.user_antennas > 1:
        raise ValueError("the 'rician' model has one antenna a user; use 'multipath' for user_antennas")
    subcarriers = _checks.integer("subcarriers", band.get("subcarriers", conditions.bundle or 1), 1)
    multipath = {key: _checks.scalar(key, value) for key, value in band.items() if key != "subcarriers"}
    channels.multipath(1, 1, 1, 1, size=0, **multipath)  # type: ignore[arg-type]
    return {
        "model": name,
        "users": _DEFAULT_USERS if users is None else _checks.integer("users", users, 1, _checks.MAX_USERS),
        "array": _DEFAULT_ARRAY if antennas is None else _check_array(antennas),
        "gain": 1.0,
        "drops": _DEFAULT_DROPS if drops is None else _checks.integer("drops", drops, 1),
        "subcarriers": subcarriers,
        "multipath": multipath,
    }


def _check_array(antennas: Any) -> tuple[int, int]:
    sides = list(antennas) if np.iterable(antennas) else [antennas]
    sides = [_checks.integer("antennas", side, 1, _checks.MAX_ANTENNAS) for side in sides]
    count = math.prod(sides)
    if len(sides) not in (1, 2) or count > _checks.MAX_ANTENNAS:
        raise ValueError(f"antennas must be a number or (rows, columns), up to {_checks.MAX_ANTENNAS} in all")
    rows = sides[0] if len(sides) == 2 else max(n for n in range(1, math.isqrt(count) + 1) if count % n == 0)
    return rows, count // rows


def check_given_source(array: Any, drops: Any, conditions: Conditions) -> tuple[Given, dict[str, Any]]:
    """The user's channels, and the fields of a plan that describe them."""
    bands = _bands(_checks.channel("channels", array), conditions)
    count, subcarriers, users, _, antennas = bands.shape
    return lambda drop: bands[drop].reshape(subcarriers, -1, antennas), {
        "model": f"given channels {_digest(bands)}",
        "users": users,
        "array": (1, antennas),
        "gain": mean_gain(bands.reshape(count, subcarriers, -1, antennas)),
        "drops": count if drops is None else _checks.integer("drops", drops, 1, count),
        "subcarriers": subcarriers,
    }


def check_pool_source(
    array: Any, drops: Any, users: Any, seed: int, conditions: Conditions
) -> tuple[Given, dict[str, Any]]:
    """Groups drawn from the user's channels, and the fields of a plan that describe them."""
    group = _checks.integer("users", users, 1, _checks.MAX_USERS)
    bands = _bands(_checks.finite("channels", _checks.numeric("channels", array)), conditions)
    if bands.shape[2] == 1:  # a batch of single users is one pool
        bands = bands.swapaxes(0, 2)
    _, subcarriers, size, _, antennas = bands.shape
    has_path: Any = bands.any((1, 3, 4))
    usable = np.flatnonzero(has_path.sum(1) >= group)
    if not len(usable):
        raise ValueError(f"users={group} is more than the pool has: {has_path.sum(1).max()} of its {size} have a path")

    def draw(drop: int) -> Array:
        rng = np.random.default_rng([seed, drop, 2])
        band = rng.choice(usable)
        picks = rng.choice(np.flatnonzero(has_path[band]), group, replace=False)
        return bands[band][:, picks].reshape(subcarriers, -1, antennas)

    return draw, {
        "model": f"pool of {size} users {_digest(bands)}",
        "users": group,
        "array": (1, antennas),
        "gain": mean_gain(bands),
        "drops": _DEFAULT_DROPS if drops is None else _checks.integer("drops", drops, 1),
        "subcarriers": subcarriers,
    }


def _bands(given: Array, conditions: Conditions) -> Array:
    """As (bands, subcarriers, users, user antennas, antennas)."""
    if given.ndim < (3 if conditions.bundle else 2):
        axes = "frequencies, users" if conditions.bundle else "users"
        needs = "bundle needs" if conditions.bundle else "a sweep needs"
        raise ValueError(f"{needs} channels of shape (..., {axes}, antennas), not {given.shape}")
    if not given.size:
        raise ValueError("channels is an empty batch")
    size, (rows, antennas) = conditions.user_antennas, given.shape[-2:]
    if rows % size:
        raise ValueError(f"user_antennas={size} does not divide the {rows} rows of channels")
    return given.reshape(-1, given.shape[-3] if conditions.bundle else 1, rows // size, size, antennas)


def _digest(bands: Array) -> str:
    digest = hashlib.sha256()
    for band in bands:
        digest.update(band.astype("<c16").tobytes())
    return digest.hexdigest()[:16]
