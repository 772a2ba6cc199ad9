from .._checks import Array

def whiten(rows: Array, noise: Array, power: float) -> tuple[Array, Array, bool]: ...
def assemble(
    codes: Array,
    exponents: Array,
    zero: float,
    step: float,
    factors: Array,
    out_codes: Array,
    quantized: Array,
    matrix: Array,
) -> None: ...
