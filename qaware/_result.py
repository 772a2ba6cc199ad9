"""What `precode` returns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ._checks import Array
from ._constellation import AnyQuantizer, Constellation


@dataclass(frozen=True, repr=False, eq=False)
class PrecodingResult:
    """A precoder and its rates. Fields of shape (...) are NumPy scalars for a single channel.

    Attributes
    ----------
    matrix : ndarray, shape (..., M, K·d)
        ``scale * quantized``: ready to transmit, at the power limit. Each user has d = `streams` columns. With
        mixing it is ``scale * quantized @ mixing``, has one entry for each part, and is computed when first read.
    quantized : ndarray, shape (..., M, K·d), or None
        The matrix Q on the alphabet. With `chains`, it has that many columns, as `codes` and `exponents` do.
        None for ``"infinite"``.
    scale : ndarray, shape (...)
        The factor α that the array applies.
    codes : ndarray, shape (..., M, K·d, 2), or None
        Indices into ``quantizer.labels`` of the real and imaginary parts. With a `Constellation`, they are indices
        into ``quantizer.points``, and there is no last axis of 2.
    exponents : ndarray, shape (..., K·d), or None
        With `BlockFloat`, column k of `quantized` is its mantissas times ``2**exponents[k]``.
    rates : ndarray, shape (..., K)
        Each user's rate under `matrix`, in bit/s/Hz. For a bundle it is the mean over the channels.
    sum_rate : ndarray, shape (...)
        The sum of `rates`.
    weighted_sum_rate : ndarray, shape (...)
        The same, with each rate multiplied by its user's weight.
    quantizer : Quantizer, BlockFloat, Constellation or None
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
    mixing : ndarray, shape (..., chains, K·d), or None
        The matrix D by which the baseband unit multiplies the symbols. It has one entry for each *part*, which is
        `mixing_bundle` channels. The other fields have one for each bundle.
    """

    matrix: Array
    quantized: Array | None
    scale: Any
    codes: Array | None
    exponents: Array | None
    rates: Array
    sum_rate: Any
    weighted_sum_rate: Any
    quantizer: AnyQuantizer | None
    method: str
    iterations: Any
    history: Array
    truncated: Any
    utility: Any = None
    mixing: Array | None = None
    # What `precode` was given, for `save`. Pickles from before release 0.4 have none.
    _settings: dict[str, Any] | None = None

    def __post_init__(self) -> None:
        if self.utility is None:
            object.__setattr__(self, "utility", self.weighted_sum_rate)
        for name in _LATER if self.mixing is not None and self.codes is not None else ():
            if self.__dict__.get(name) is None:
                self.__dict__.pop(name, None)

    if not TYPE_CHECKING:  # mypy would accept any attribute

        def __getattr__(self, name: str) -> Array:
            """With mixing, two fields can take longer than the design, and a radio needs neither."""
            if name not in _LATER or self.mixing is None:
                raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
            return self.__dict__.setdefault(name, _LATER[name](self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Pickles of release 0.1 have no `utility`."""
        self.__dict__.update(state)
        self.__post_init__()

    def __repr__(self) -> str:
        parts = [f"method={self.method!r}", f"shape={weights_shape(self)}"]
        if self.mixing is not None:
            parts.append(f"mixing={self.mixing.shape}")
        if self.quantizer is not None:
            parts.append(f"levels={self.quantizer.levels}")
        if np.size(self.sum_rate):
            name = "mean_sum_rate" if np.ndim(self.sum_rate) else "sum_rate"
            parts.append(f"{name}={np.mean(self.sum_rate):.4g}")
        return f"PrecodingResult({', '.join(parts)})"


def weights_shape(result: PrecodingResult) -> tuple[int, ...]:
    """The shape of what crosses the fronthaul: one matrix for each bundle."""
    if result.codes is None:
        return result.matrix.shape
    return result.codes.shape if isinstance(result.quantizer, Constellation) else result.codes.shape[:-1]


def _quantized(result: PrecodingResult) -> Array:
    assert result.quantizer is not None and result.codes is not None
    if isinstance(result.quantizer, Constellation):
        return result.quantizer.points[result.codes]
    values = np.asarray(result.quantizer.labels, float)[result.codes].view(complex)[..., 0]
    return values if result.exponents is None else values * 2.0 ** result.exponents[..., None, :]


def _mixed_matrix(result: PrecodingResult) -> Array:
    assert result.quantized is not None and result.mixing is not None and result._settings is not None
    scaled = np.asarray(result.scale)[..., None, None] * result.quantized
    if (parts := result._settings.get("bundle", 1) // result._settings["mixing_bundle"]) > 1:
        scaled = scaled[..., np.arange(result.mixing.shape[-3]) // parts, :, :]
    return scaled @ result.mixing


_LATER = {"quantized": _quantized, "matrix": _mixed_matrix}


def check_result(result: Any) -> None:
    if not isinstance(result, PrecodingResult):
        raise TypeError(f"result must come from qaware.precode, not be {type(result).__name__}")
