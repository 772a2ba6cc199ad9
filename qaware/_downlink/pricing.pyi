from typing import Any

from .._checks import Array

class Pricing:
    def __init__(self, model: Any, alphabet: Any, effort: Any) -> None: ...
    def solve(self, link: Any, ideal: Any) -> tuple[Array, Array, Array]: ...
