from .._checks import Array

def refine(
    channels: Array, weights: Array, ideal: Array, steps: Array, zero: float, levels: int, codes: Array
) -> None: ...
