from typing import Any

from .._checks import Array

class Scorer:
    def __init__(self, model: Any) -> None: ...
    def rate(self, channels: Array, beams: Array) -> tuple[Array, Array]: ...
