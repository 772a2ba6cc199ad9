from typing import Any

from .._checks import Array

class Reduction:
    def __init__(self, model: Any, parts: int, chains: int) -> None: ...
    def solve(self, parts: Any, spans: Array) -> tuple[Array, Array, Array, Array, Array]: ...
