"""`save`: a result as arrays for NumPy or MATLAB, or as a capture file. docs/files.md describes the fields."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from ._alphabet import BlockFloat, Quantizer
from ._constellation import AnyQuantizer, Constellation
from ._files.atomic import atomic, check_target
from ._model import Conditions
from ._result import PrecodingResult, check_result, weights_shape
from ._version import __version__
from .oran._capture import DEFAULT_MTU, plan_carrier, write_capture
from .oran._weights import refuse_points

# With mixing, `matrix` has one entry for each part. With a constellation, a weight has one code. A file with neither
# keeps the version that older readers know.
FORMAT_VERSION, PLAIN_FORMAT_VERSION = 3, 2
SUFFIXES = (".npz", ".mat", ".pcap")
_MAX_MAT_BYTES = 2**31 - 2**10
_SAVED = ("method", "matrix", "codes", "scale", "rates", "sum_rate", "weighted_sum_rate", "utility", "truncated")


def save(
    result: PrecodingResult, path: str | os.PathLike[str], *, prbs_per_bundle: int | None = None, mtu: int = DEFAULT_MTU
) -> None:
    """Write a precoder to a file, as ``qaware precode -o`` does.

    An existing file is replaced only when the new one is complete.

    Parameters
    ----------
    result : PrecodingResult
    path : path-like
        The extension chooses the format. ``.npz`` and ``.mat`` hold the matrices, codes, rates and settings. ``.pcap``
        holds O-RAN control messages for Wireshark, and needs a result in `BlockFloat`.
    prbs_per_bundle : int, optional
        For a ``.pcap`` of whole carriers: how many physical resource blocks (PRBs) one bundle covers. Without it, each
        matrix is for a whole slot, and the result must have no bundles.
    mtu : int
        For such a ``.pcap``: the largest Ethernet payload, in bytes.

    Examples
    --------
    >>> import qaware, tempfile
    >>> H = qaware.channels.multipath(2, 2, 4, 25, spacing=360e3, rng=0)
    >>> result = qaware.precode(H, 0.01, bundle=2, quantizer=qaware.BlockFloat(3))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     qaware.save(result, f"{folder}/weights.pcap", prbs_per_bundle=2)
    """
    check_result(result)
    target, settings = check_target(path, SUFFIXES), result._settings or {}
    bundle = Conditions.among(settings).bundle
    if target.suffix.lower() != ".pcap":
        if prbs_per_bundle is not None or mtu != DEFAULT_MTU:
            raise ValueError(f"{target}: prbs_per_bundle and mtu are only for a .pcap")
        write_arrays(target, result, {})
    elif prbs_per_bundle is None:
        refuse_points(result.quantizer)
        if bundle or mtu != DEFAULT_MTU:
            also = "" if isinstance(result.quantizer, BlockFloat) else ", and a result in qaware.BlockFloat(bits)"
            raise ValueError(f"a .pcap of bundles needs prbs_per_bundle, the PRBs that one bundle covers{also}")
        write_capture(target, result, None)
    else:
        if len(shape := weights_shape(result)) < 3:
            raise ValueError("prbs_per_bundle needs the result for a carrier, but this one has a single matrix")
        band = settings.get("frequencies") or shape[-3]
        carrier = plan_carrier(band, bundle or 1, shape[-2:], result.quantizer, prbs_per_bundle, mtu)
        write_capture(target, result, carrier)


def check_mat_size(nbytes: int) -> None:
    if nbytes > _MAX_MAT_BYTES:
        raise ValueError("the result would exceed the 2 GiB of a .mat variable; write .npz instead")


def write_arrays(path: Path, result: PrecodingResult, notes: dict[str, Any]) -> None:
    """`notes` are stored beside the result's own settings, or in their place."""
    fields = {"format_version": PLAIN_FORMAT_VERSION, "qaware_version": __version__, "source": "", "conjugate": False}
    fields |= (result._settings or {}) | notes | {name: getattr(result, name) for name in _SAVED}
    if result.mixing is not None:
        fields |= {"format_version": FORMAT_VERSION, "mixing_kind": fields.get("mixing"), "mixing": result.mixing}
    if isinstance(result.quantizer, Constellation):
        fields["format_version"] = FORMAT_VERSION
    if result.quantizer is not None:
        *batch, _, columns = weights_shape(result)
        fields["exponents"] = np.zeros((*batch, columns), np.int32) if result.exponents is None else result.exponents
        fields |= describe_alphabet(result.quantizer)
    stored: dict[str, Any] = {name: value for name, value in fields.items() if value is not None}
    with atomic(path) as stream:
        if path.suffix.lower() == ".npz":
            np.savez(stream, **stored)
        else:
            from scipy.io import savemat

            check_mat_size(max(np.asarray(stored.get(name, 0)).nbytes for name in ("matrix", "mixing")))
            # MATLAB and Octave round any arithmetic on integer classes, so `step * (codes - 3.5)` needs doubles.
            whole = [name for name, value in stored.items() if np.asarray(value).dtype.kind in "iu"]
            savemat(stream, stored | {name: np.asarray(stored[name], float) for name in whole})


def describe_alphabet(quantizer: AnyQuantizer) -> dict[str, Any]:
    if isinstance(quantizer, Constellation):
        return {"format": "constellation", "levels": quantizer.levels, "labels": quantizer.points}
    if isinstance(quantizer, Quantizer):
        name, step = "uniform", quantizer.step
    else:
        name, step = "bfp-symmetric" if quantizer.symmetric else "bfp", 1.0
    levels, labels = quantizer.levels, quantizer.labels.astype(float)
    return {"format": name, "bits": (levels - 1).bit_length(), "levels": levels, "labels": labels, "step": step}
