"""A user's own function as a method of a sweep."""

import pickle
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np

from .. import _checks
from .._checks import Array
from .._result import PrecodingResult
from .scoring import bits_of


@dataclass(frozen=True, eq=False)
class OwnMethod:
    name: str
    function: Callable[..., Any]

    # What a row of the table of methods says.
    options = ("quantizer", "effort", "iterations", "max_nodes")
    general, slow, threaded = True, False, True

    @classmethod
    def of(cls, function: Callable[..., Any], label: str | None = None) -> "OwnMethod":
        named = function if hasattr(function, "__name__") else getattr(function, "func", function)  # of a partial
        return cls(label or getattr(named, "__name__", type(named).__name__), function)

    def __str__(self) -> str:
        return self.name

    def __reduce__(self) -> tuple[Any, ...]:
        # Dask brings cloudpickle, which can also send lambdas and the functions of a script or a notebook.
        packer = import_module("cloudpickle") if find_spec("cloudpickle") else pickle
        try:
            return _received, (self.name, packer.dumps(self.function))
        except Exception as error:
            raise ValueError(f"method {self.name!r} cannot be sent to the executor: {error}") from error

    def design(
        self, H: Array, noise: float, keywords: dict[str, Any], shapes: list[tuple[int, ...]]
    ) -> tuple[Array, Array, float | None]:
        """Matrices of one of these shapes, whether each of the first shape is truncated, and their bits if known."""
        # The function may overwrite the arrays that it gets.
        keywords = {name: value.copy() if isinstance(value, np.ndarray) else value for name, value in keywords.items()}
        try:
            answer = self.function(H.copy(), noise, **keywords)
        except Exception as error:
            raise ValueError(f"method {self.name!r} raised {type(error).__name__}: {error}") from error
        matrix, truncated, bits = answer, np.False_, None
        if isinstance(answer, PrecodingResult):
            matrix, truncated = answer.matrix, answer.truncated
            bits = 0 if answer.quantizer is None else bits_of(answer.quantizer)
        try:
            matrix = _checks.finite("its answer", _checks.numeric("its answer", matrix))
        except (TypeError, ValueError) as error:
            raise ValueError(f"method {self.name!r}: {error}") from None
        if matrix.shape not in shapes:
            raise ValueError(
                f"method {self.name!r} returned the shape {matrix.shape} for H of shape {H.shape}, but it must be "
                f"{' or '.join(map(str, dict.fromkeys(shapes)))}: (..., antennas, streams)"
            )
        return matrix, np.broadcast_to(truncated, shapes[0][:-2]), bits


def _received(name: str, packed: bytes) -> OwnMethod:
    try:
        return OwnMethod(name, pickle.loads(packed))
    except Exception as error:
        raise ValueError(f"a worker cannot load method {name!r} ({error}); install its module there") from None
