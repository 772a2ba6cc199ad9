from .._checks import Array

def solve_uplink(
    channels: Array, weights: Array, powers: Array, beams: Array, history: Array, steps: Array, patience: int
) -> None: ...
