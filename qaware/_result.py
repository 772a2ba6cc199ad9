"""What `precode` returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ._alphabet import BlockFloat, Quantizer
from ._checks import Array


@dataclass(frozen=True, repr=False, eq=False)
class PrecodingResult:
    """A precoder and its rates. Fields of shape (...) are NumPy scalars for a single channel.

    Attributes
    ----------
    matrix : ndarray, shape (..., M, K)
        ``scale * quantized``: ready to transmit, at total power `power`.
    quantized : ndarray, shape (..., M, K), or None
        The matrix on the alphabet. None for ``"infinite"``.
    scale : ndarray, shape (...)
        The factor α that the array applies.
    codes : ndarray, shape (..., M, K, 2), or None
        Indices into ``quantizer.labels`` of the real and imaginary parts.
    exponents : ndarray, shape (..., K), or None
        With `BlockFloat`, column k of `quantized` is its mantissas times ``2**exponents[k]``.
    rates : ndarray, shape (..., K)
        In bit/s/Hz, of `matrix`.
    sum_rate, weighted_sum_rate : ndarray, shape (...)
    quantizer : Quantizer, BlockFloat or None
        With its step filled in.
    method : str
    iterations : ndarray, shape (...)
    history : ndarray, shape (..., N)
        The weighted sum rate after each iteration. A channel that needed fewer than N repeats its last value.
    truncated : ndarray of bool, shape (...)
        Whether a search ran out of nodes or time. The precoder is valid all the same.
    """

    matrix: Array
    quantized: Array | None
    scale: Any
    codes: Array | None
    exponents: Array | None
    rates: Array
    sum_rate: Any
    weighted_sum_rate: Any
    quantizer: Quantizer | BlockFloat | None
    method: str
    iterations: Any
    history: Array
    truncated: Any

    def __repr__(self) -> str:
        parts = [f"method={self.method!r}", f"shape={self.matrix.shape}"]
        if self.quantizer is not None:
            parts.append(f"levels={self.quantizer.levels}")
        if np.size(self.sum_rate):
            name = "mean_sum_rate" if self.matrix.ndim > 2 else "sum_rate"
            parts.append(f"{name}={np.mean(self.sum_rate):.4g}")
        if np.any(self.truncated):
            parts.append(f"truncated={np.count_nonzero(self.truncated)}")
        return f"PrecodingResult({', '.join(parts)})"
