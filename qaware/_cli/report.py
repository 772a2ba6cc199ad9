"""The rates that `qaware precode` prints. A result counts an unmeasured channel as a rate of 0, and these do not."""

import argparse
from typing import Any

import numpy as np

from .._checks import Array
from .._rates import utility
from .._result import PrecodingResult
from .._save import describe_alphabet


def report(result: PrecodingResult, channel: Array, options: argparse.Namespace, has_frequency: bool) -> None:
    users = result.rates.shape[-1]
    heard: Any = channel.reshape(*channel.shape[:-2], users, -1).any(-1)
    # Along frequency, a user's zeros were not measured. Along another axis they mean that the user has no path.
    counted = heard | ~heard.any(-2, keepdims=True) if has_frequency else np.ones_like(heard)
    counted &= heard.any(-1, keepdims=True) | ~heard.any()
    shares, heard = (_by_bundle(mask, options.bundle).reshape(-1, users) for mask in (counted, heard))
    is_counted = shares > 0
    rates = result.rates.reshape(-1, users) / np.where(is_counted, shares, 1)
    means = rates.sum(0) / np.maximum(is_counted.sum(0), 1)

    described = describe_alphabet(result.quantizer) if result.quantizer else {}
    wording = "{bits}-bit {format}" if "bits" in described else "{levels} labels" if described else "no quantizer"
    alphabet = wording.format(**described)
    averaged = f", mean over the {'bundles' if options.bundle else 'channels'}" if len(rates) > 1 else ""
    print(f"Method {result.method}, {alphabet}. Rates in bit/s/Hz{averaged}:")
    names = options.select if options.select and options.user_antennas == 1 else range(users)
    for user, rate in zip(names, means, strict=True):
        print(f"  user {user:<4}{rate:10.4f}")
    print(f"  sum rate {means.sum():10.4f}")
    weights = np.array(options.weights or 1.0)
    if options.weights:
        print(f"  weighted {(weights * means).sum():10.4f}")
    if options.objective != "sum-rate":
        values = utility(options.objective, rates, weights * (heard > 0))
        print(f"  {options.objective} {values[is_counted.any(-1)].mean():.4f}")
    if not counted.all():
        print(f"These rates leave out the {1 - counted.mean():.1%} of the channels that were not measured.")
        print("The saved rates count those as 0. To estimate unmeasured frequencies, add --clean.")


def _by_bundle(mask: Array, bundle: int | None) -> Array:
    """For a mask (..., frequencies, users): the share of each bundle where it is true."""
    if bundle is None:
        return mask.astype(float)
    starts = np.arange(0, mask.shape[-2], bundle)
    return np.add.reduceat(mask, starts, -2, float) / np.diff(starts, append=mask.shape[-2])[:, None]
