from typing import Any

from .._checks import Array

class Refinement:
    def __init__(self, model: Any, levels: int, zero: float) -> None: ...
    def solve(self, channels: Array, weights: Array, ideal: Array, steps: Array, codes: Array) -> None: ...
