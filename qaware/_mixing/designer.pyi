from typing import Any

from .._checks import Array
from .labels import Labels

class SpanDesigner:
    def __init__(self, model: Any, parts: int, chains: int) -> None: ...
    def solve(
        self,
        parts: Any,
        spans: Array,
        group_prices: Array,
        beams: Array | None,
        multipliers: Array | None,
        labels: Labels | None,
        effort: Any,
    ) -> None: ...
