from typing import Any

from .._checks import Array

class General:
    def __init__(self, model: Any, alphabet: Any, size: float) -> None: ...
    def solve(self, link: Any, ideal: Any) -> tuple[Array, Array, Array, Array]: ...
