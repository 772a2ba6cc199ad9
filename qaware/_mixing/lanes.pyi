from typing import Any

from .._checks import Array

class LaneDesigner:
    def __init__(self, model: Any, alphabet: Any, size: float, is_double: bool) -> None: ...
    def solve(self, piece: Any, errors: Any, bundles: Array) -> None: ...
