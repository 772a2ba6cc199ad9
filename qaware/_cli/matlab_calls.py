"""One call of qaware_precode.m: from the file of its arguments to the file of its answer."""

import inspect
import warnings
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks
from .._alphabet import format_keywords
from .._checks import Array
from .._constellation import Constellation
from .._files.atomic import move_into_place
from .._precode import precode
from .._result import PrecodingResult
from .._save import check_mat_size, describe_alphabet

_OPTIONS = sorted({*inspect.signature(precode).parameters, "format", "phases", "labels"} - {"quantizer"})
_MATRICES, _COLUMNS = ("H", "init", "beams", "error_covariance"), ("noise_power", "error_power", "weights")
_ALPHABET = ("phases", "labels", "format", "bits")
_ONE_A_PAGE = ("scale", "sum_rate", "weighted_sum_rate", "utility", "truncated", "iterations")


def answer_call(request: Path, target: Path) -> None:
    """Text travels as UTF-8 bytes, which MATLAB and Octave read alike."""
    from scipy.io import loadmat

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            with request.open("rb") as stream:
                given = {name: value for name, value in loadmat(stream).items() if not name.startswith("__")}
            request.unlink()
            fields = _fields(precode(**_arguments(given)))
            check_mat_size(sum(np.asarray(value).nbytes for value in fields.values()))
        except Exception as error:  # the caller must hear of it, whatever it is
            write_error(target, str(error) or type(error).__name__)
        else:
            _write(target, {"result": fields}, (str(warning.message) for warning in caught))


def write_error(target: Path, message: str) -> None:
    _write(target, {"error": _as_bytes(message)}, [])


def _write(target: Path, answer: dict[str, Any], messages: Iterable[str]) -> None:
    """The caller reads the file as soon as it has its name. Until then, it marks the call as taken."""
    from scipy.io import savemat

    distinct = dict.fromkeys(messages)
    with (partial := target.with_suffix(".taken")).open("wb") as stream:
        savemat(stream, answer | {"warnings": np.fromiter(map(_as_bytes, distinct), object, len(distinct))})
    move_into_place(partial, target)


def _as_bytes(text: str) -> Array:
    return np.frombuffer(text.encode(), np.uint8)


def _arguments(request: dict[str, Array]) -> dict[str, Any]:
    if missing := {"H", "noise_power"} - {key.removeprefix("text_") for key in request}:
        raise ValueError(
            f"{min(missing)} did not arrive. MATLAB skips a variable over 2 GB; pass fewer pages in each call"
        )
    arguments: dict[str, Any] = {}
    for key, value in request.items():
        name = _checks.choice("option", key.removeprefix("text_"), _OPTIONS)
        if name != key:
            arguments[name] = value.astype(np.uint8).tobytes().decode()
        elif value.size or name in ("H", "noise_power"):  # for an option, [] means its default
            arguments[name] = _from_pages(name, value)
    if "bundle" in arguments and np.ndim(arguments["H"]) == 2:
        arguments["H"] = arguments["H"][None]  # MATLAB drops a last axis of length 1
    _repeat_channel(arguments, request)
    arguments |= _alphabet({name: arguments.pop(name) for name in _ALPHABET if name in arguments})
    check_mat_size(np.size(arguments["H"]) * np.dtype(complex).itemsize)
    return {"workers": -1} | arguments


def _repeat_channel(arguments: dict[str, Any], request: dict[str, Array]) -> None:
    """For each page of the noise power. A row that cannot be one for each row of H counts as pages too."""
    H, noise = np.asarray(arguments["H"]), np.asarray(arguments["noise_power"])
    if noise.ndim == 1 and len(request["noise_power"]) == 1 and H.ndim == 2 and len(noise) != len(H):
        noise = arguments["noise_power"] = noise[:, None]
    if noise.ndim > 1 and H.ndim > 1:
        with suppress(ValueError):  # `precode` names the shapes that do not fit
            arguments["H"] = np.broadcast_to(H, (*np.broadcast_shapes(H.shape[:-2], noise.shape[:-1]), *H.shape[-2:]))


def _alphabet(given: dict[str, Any]) -> dict[str, Any]:
    if not given.keys() & {"phases", "labels"}:
        return format_keywords(given.get("format", "uniform"), given.get("bits"))
    if len(given) > 1:
        raise ValueError("give {} or {}, not both".format(*given))
    return {"quantizer": Constellation.phases(given["phases"]) if "phases" in given else Constellation(given["labels"])}


def _from_pages(name: str, value: Array) -> Any:
    """MATLAB's pages come last, and in the opposite order: its third axis is the last batch axis here."""
    if name in _MATRICES:
        return value.T.swapaxes(-1, -2)
    if name == "labels":
        return value.ravel() if 1 in value.shape else value
    if value.size == 1:
        return value.item()
    if name not in _COLUMNS:
        raise ValueError(f"{name} must be one number, but its size is {value.shape}")
    if 1 not in value.shape[:2]:
        raise ValueError(f"{name} must be a column, or have one on each page, but its size is {value.shape}")
    return value.T.reshape(*value.shape[:1:-1], -1)


def _to_pages(matrices: Any) -> Array:
    """As doubles, because MATLAB rounds any arithmetic on integers."""
    return np.asarray(matrices, np.result_type(matrices, float)).swapaxes(-1, -2).T


def _fields(result: PrecodingResult) -> dict[str, Any]:
    """The arrays have the same pages, so that MATLAB's arithmetic pairs them up. With mixing, two have one a part."""
    fields = {name: _to_pages(np.asarray(getattr(result, name))[..., None, None]) for name in _ONE_A_PAGE}
    fields |= {"matrix": _to_pages(result.matrix), "rates": _to_pages(result.rates[..., None])}
    if result.mixing is not None:
        fields["mixing"] = _to_pages(result.mixing)
    if result.quantizer is None or result.codes is None:
        return fields | {"method": result.method}
    codes = result.codes if isinstance(result.quantizer, Constellation) else result.codes @ [1, 1j]
    fields |= {"quantized": _to_pages(result.quantized), "codes": _to_pages(codes)}
    if result.exponents is not None:
        fields["exponents"] = _to_pages(result.exponents[..., None, :])
    return fields | {"method": result.method, "labels": describe_alphabet(result.quantizer)["labels"]}
