"""Print the folder of qaware_precode.m, for the path of MATLAB or Octave."""

import argparse
import inspect
import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks
from .._alphabet import format_keywords
from .._checks import Array
from .._constellation import Constellation
from .._precode import precode
from .._result import PrecodingResult
from .._save import check_mat_size, describe_alphabet

_OPTIONS = sorted({*inspect.signature(precode).parameters, "format", "phases", "labels"} - {"quantizer"})
_MATRICES, _COLUMNS = ("H", "init", "beams", "error_covariance"), ("noise_power", "error_power", "weights")
_ALPHABET = ("phases", "labels", "format", "bits")
_ONE_A_PAGE = ("scale", "sum_rate", "weighted_sum_rate", "utility", "truncated", "iterations")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--answer", action="store_true", help=argparse.SUPPRESS)


def run(options: argparse.Namespace) -> None:
    if options.answer:
        _answer(Path(os.environ.get("QAWARE_MATLAB_FOLDER", "")))
    else:
        print(Path(__file__).resolve().parent.parent / "matlab")


def _answer(folder: Path) -> None:
    """The Python half of qaware_precode.m. Text travels as UTF-8 bytes, which MATLAB and Octave read alike."""
    from scipy.io import loadmat, savemat

    answer: dict[str, Any] = {}
    request = {name: value for name, value in loadmat(folder / "request.mat").items() if not name.startswith("__")}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            answer["result"] = _fields(precode(**_arguments(request)))
        except (ValueError, TypeError, ImportError, MemoryError) as error:
            answer["error"] = _as_bytes(str(error) or type(error).__name__)
    messages = dict.fromkeys(str(warning.message) for warning in caught)
    answer["warnings"] = np.fromiter(map(_as_bytes, messages), object, len(messages))
    savemat(folder / "answer.mat", answer)


def _as_bytes(text: str) -> Array:
    return np.frombuffer(text.encode(), np.uint8)


def _arguments(request: dict[str, Array]) -> dict[str, Any]:
    arguments: dict[str, Any] = {}
    for key, value in request.items():
        name = _checks.choice("the name of an option", key.removeprefix("text_"), _OPTIONS)
        if name != key:
            arguments[name] = value.astype(np.uint8).tobytes().decode()
        elif value.size or name in ("H", "noise_power"):  # for an option, [] means its default
            arguments[name] = _from_pages(name, value)
    if "bundle" in arguments and np.ndim(arguments["H"]) == 2:
        arguments["H"] = arguments["H"][None]  # MATLAB drops a last axis of length 1
    arguments |= _alphabet({name: arguments.pop(name) for name in _ALPHABET if name in arguments})
    check_mat_size(np.size(arguments["H"]) * np.dtype(complex).itemsize)
    return {"workers": -1} | arguments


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
