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
    matrix : ndarray, shape (..., M, K·d)
        ``scale * quantized``: ready to transmit, at the power limit. Each user has d = `streams` columns.
    quantized : ndarray, shape (..., M, K·d), or None
        The matrix on the alphabet. None for ``"infinite"``.
    scale : ndarray, shape (...)
        The factor α that the array applies.
    codes : ndarray, shape (..., M, K·d, 2), or None
        Indices into ``quantizer.labels`` of the real and imaginary parts.
    exponents : ndarray, shape (..., K·d), or None
        With `BlockFloat`, column k of `quantized` is its mantissas times ``2**exponents[k]``.
    rates : ndarray, shape (..., K)
        Each user's rate under `matrix`, in bit/s/Hz. For a bundle it is the mean over the channels.
    sum_rate : ndarray, shape (...)
        The sum of `rates`.
    weighted_sum_rate : ndarray, shape (...)
        The same, with each rate multiplied by its user's weight.
    quantizer : Quantizer, BlockFloat or None
        The alphabet, with its step filled in.
    method : str
        The method that was used.
    iterations : ndarray, shape (...)
        How many iterations or rounds it took.
    history : ndarray, shape (..., N)
        The objective after each iteration. A channel that needed fewer than N repeats its last value.
    truncated : ndarray of bool, shape (...)
        Whether a search ran out of nodes or time. The precoder is valid all the same. This is usual for users who are
        switched off, so `precode` warns only if you should raise a limit.
    utility : ndarray, shape (...)
        The value of the objective, which by default is `weighted_sum_rate`.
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
    utility: Any = None
    # What `precode` was given, for `save`. Pickles from before release 0.4 have none.
    _settings: dict[str, Any] | None = None

    def __post_init__(self) -> None:
        if self.utility is None:
            object.__setattr__(self, "utility", self.weighted_sum_rate)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Pickles of release 0.1 have no `utility`."""
        self.__dict__.update(state)
        self.__post_init__()

    def __repr__(self) -> str:
        parts = [f"method={self.method!r}", f"shape={self.matrix.shape}"]
        if self.quantizer is not None:
            parts.append(f"levels={self.quantizer.levels}")
        if np.size(self.sum_rate):
            name = "mean_sum_rate" if self.matrix.ndim > 2 else "sum_rate"
            parts.append(f"{name}={np.mean(self.sum_rate):.4g}")
        return f"PrecodingResult({', '.join(parts)})"


def check_result(result: Any) -> None:
    if not isinstance(result, PrecodingResult):
        raise TypeError(f"result must come from qaware.precode, not be {type(result).__name__}")
