"""Measurements that say nothing new about the channel, and so count as not measured: copies, and bursts of noise."""

from typing import NamedTuple

import numpy as np

from .._checks import Array
from . import _gaps
from ._neighbours import compare_neighbours

# A sample of this many antennas shows the faults as well as all do.
_MOST_ANTENNAS = 16
# Coarse integers repeat by chance, so a sounding is stale only if it has this many copies.
_LEAST_COPIES = 3
# A burst is rougher than the band's lower quartile by the first factor, plus the second over the number of antennas,
# and by the third than the frequencies around it. A channel's own roughness changes more slowly.
_ROUGHER, _ROUGHER_IF_FEW, _SHARPER = 6, 40, 4
# Over the signal's power: a burst under the first does no harm, and one over the second is worse than no measurement.
_HARMLESS, _USELESS = 0.1, 2
_LEAST_FREQUENCIES = 8


class Faults(NamedTuple):
    places: Array | None  # (soundings, frequencies), if there are any
    is_frozen: bool  # whether all soundings are copies of the first. They are then kept, as those of a still user


def find_faults(X: Array, measured: Array, variances: Array | None) -> Faults:
    """X is (soundings, frequencies, antennas), and `variances` broadcasts against it."""
    sample = np.ascontiguousarray(X[..., :: -(-X.shape[-1] // _MOST_ANTENNAS)], complex)
    powers, distances, roughness, faults = compare_neighbours(sample, np.ascontiguousarray(measured).view(np.uint8))
    is_frozen = False
    if faults.any():
        faults &= faults.sum(-1, keepdims=True) >= min(_LEAST_COPIES, X.shape[1])
        if is_frozen := bool((faults == measured)[1:].all()):
            faults[:] = False
    antennas, is_uneven = sample.shape[-1], variances is not None and variances.shape[1] > 1
    factor = _ROUGHER + _ROUGHER_IF_FEW / antennas
    is_suspect = roughness.max(-1) > factor * np.sort(distances)[:, measured.sum(-1).min() // 4]
    for t in (is_suspect | is_uneven).nonzero()[0]:
        own = np.flatnonzero(measured[t])
        if len(own) >= _LEAST_FREQUENCIES:
            signal = _lower_quartile(powers[t, own])
            limit = max(factor * _lower_quartile(distances[t, own]), _HARMLESS * signal)
            # A neighbour of two bursts is rough too, but has too little power to be the cause.
            is_cause = powers[t, own] > np.minimum(roughness[t, own] / 3, _ROUGHER * signal)
            noise = _bursts(roughness[t, own] * is_cause, limit)
            if variances is not None and is_uneven:
                said = antennas * variances[t % len(variances), own].mean(-1)
                noise = np.maximum(noise, said * (said > max(limit, factor * _lower_quartile(said))))
            if noise.any() and not noise.all():
                is_bridged = _gaps.reachable(own[noise == 0], own)
                faults[t, own] |= (noise > 0) & (is_bridged | (noise > _USELESS * signal))
    return Faults(faults if faults.any() else None, is_frozen)


def _lower_quartile(values: Array) -> float:
    """It stays that of the clean frequencies until three quarters of the band are noisy."""
    return float(np.partition(values, len(values) // 4)[len(values) // 4])


def _bursts(roughness: Array, limit: float) -> Array:
    """The roughness in each run that is over the limit and has sharp ends, and 0 elsewhere."""
    found = np.zeros(len(roughness))
    if roughness.max() > limit:
        edges = np.flatnonzero(np.diff(roughness > limit, prepend=False, append=False))
        for first, stop in edges.reshape(-1, 2):
            around = max(roughness[first - 1] if first else 0, roughness[stop] if stop < len(roughness) else 0)
            if np.median(roughness[first:stop]) > _SHARPER * around:
                found[first:stop] = roughness[first:stop]
    return found
