"""How far a moving user's channel turns."""

import math
import warnings

from . import _checks

WALKING, MID_BAND = 3 / 3.6, 3.5e9
MOST_SECONDS = 1e3
_LIGHT = 299_792_458
# No cell's carrier is this low in hertz, and every carrier is lower in gigahertz or megahertz.
_LOWEST_CARRIER = 1e6


def doppler_turn(age: float = 0, speed: float = WALKING, frequency: float = MID_BAND) -> float:
    """In radians, of a wave from straight ahead."""
    age = _checks.scalar("age (in seconds)", age, 0, MOST_SECONDS)
    speed = _checks.scalar("speed (in metres a second)", speed, 0, 1e4)
    frequency = _checks.scalar("frequency (in hertz)", frequency, 0, 1e13)
    if 0 < frequency < _LOWEST_CARRIER:
        warnings.warn(f"frequency {frequency:g} is taken as hertz. For 3.5 GHz, write 3.5e9", stacklevel=3)
    return 2 * math.pi * age * speed * frequency / _LIGHT


def correlation_after(age: float = 0, speed: float = WALKING, frequency: float = MID_BAND) -> float:
    """Of a channel whose waves come from all around the user."""
    from scipy.special import j0

    return float(j0(doppler_turn(age, speed, frequency)))
