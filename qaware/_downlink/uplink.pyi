from .._checks import Array

class Uplink:
    def __init__(self, users: int) -> None: ...
    def solve(
        self, channels: Array, weights: Array, powers: Array, beams: Array, history: Array, steps: Array, explore: bool
    ) -> None: ...
