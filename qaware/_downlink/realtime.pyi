from typing import Any

from .._checks import Array

class Realtime:
    def __init__(self, model: Any, alphabet: Any, effort: Any) -> None: ...
    def solve(self, channels: Array, weights: Array, ideal: Any, codes: Array, exponents: Array) -> None: ...
