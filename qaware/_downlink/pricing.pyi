from .._checks import Array

class Pricing:
    def __init__(
        self,
        users: int,
        antennas: int,
        levels: int,
        zero: float,
        max_exponent: int,
        loading: float,
        effort: tuple[int, ...],
    ) -> None: ...
    def solve(
        self, channels: Array, weights: Array, ideal: Array, step: float, codes: Array, exponents: Array, history: Array
    ) -> None: ...
