from typing import Any

from .._checks import Array

class Rates:
    def __init__(self, model: Any) -> None: ...
    def find(self, channels: Array, errors: Any, spreads: Array | None, beams: Array) -> tuple[Array, Array]: ...
