from typing import Any

from .._checks import Array

class Ascent:
    def __init__(self, model: Any) -> None: ...
    def solve(self, channels: Array, weights: Array, ideal: Any, warm: bool, limit: int, tolerance: float) -> None: ...
