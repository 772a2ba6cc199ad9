"""Where a sweep's channels come from: a model, or the user's own."""

import hashlib
import math
from typing import Any

import numpy as np

from .. import _checks, channels
from .._checks import Array
from .._rates import mean_gain

MODELS = ("rician", "rayleigh", "multipath")
_DEFAULT_DROPS, _DEFAULT_USERS, _DEFAULT_ARRAY = 20, 4, (4, 4)


def check_model_source(
    name: str, drops: Any, users: Any, antennas: Any, band: dict[str, Any], conditions: dict[str, Any]
) -> dict[str, Any]:
    """The fields of a plan that describe a model's channels. `band` holds the multipath arguments that were given."""
    _checks.choice("channel model", name, MODELS)
    if name != "multipath" and (band or "bundle" in conditions):
        raise ValueError(f"{next(iter(band), 'bundle')} needs frequencies, which {name!r} has not; use 'multipath'")
    if name == "rician" and "user_antennas" in conditions:
        raise ValueError("the 'rician' model has one antenna a user; use 'multipath' for user_antennas")
    subcarriers = _checks.integer("subcarriers", band.get("subcarriers", conditions.get("bundle", 1)), 1)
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


def check_given_source(array: Any, drops: Any, conditions: dict[str, Any]) -> tuple[Array, dict[str, Any]]:
    """The user's channels as (drops, subcarriers, rows, antennas), and the fields of a plan that describe them."""
    given = _checks.channel("channels", array)
    if "bundle" in conditions and given.ndim < 3:
        raise ValueError(f"bundle needs channels of shape (..., frequencies, users, antennas), not {given.shape}")
    if not given.size:
        raise ValueError("channels is an empty batch")
    given = given.reshape(-1, given.shape[-3] if "bundle" in conditions else 1, *given.shape[-2:])
    size, (count, subcarriers, rows, antennas) = conditions.get("user_antennas", 1), given.shape
    if rows % size:
        raise ValueError(f"user_antennas={size} does not divide the {rows} rows of channels")
    digest = hashlib.sha256()
    for band in given:
        digest.update(band.astype("<c16").tobytes())
    return given, {
        "model": f"given channels {digest.hexdigest()[:16]}",
        "users": rows // size,
        "array": (1, antennas),
        "gain": mean_gain(given),
        "drops": count if drops is None else _checks.integer("drops", drops, 1, count),
        "subcarriers": subcarriers,
    }
