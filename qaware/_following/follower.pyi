from typing import Any

from .._checks import Array

class Follower:
    def __init__(self, model: Any, alphabet: Any, steps: Any) -> None: ...
    def solve(self, link: Any, matrices: Array) -> tuple[Array, Array, Array, Array]: ...
