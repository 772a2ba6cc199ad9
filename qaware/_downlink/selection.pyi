from typing import Any

from .._checks import Array

def solve_uplink(channels: Array, weights: Array, ideal: Any, tolerance: float, patience: int) -> None: ...
