from typing import Any

from .._checks import Array

class Pricing:
    def __init__(self, users: int, antennas: int, alphabet: Any, loading: float, effort: Any) -> None: ...
    def solve(
        self, channels: Array, weights: Array, ideal: Array, step: float, codes: Array, exponents: Array, history: Array
    ) -> None: ...
