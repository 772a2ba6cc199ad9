"""A row at frequencies where it was not measured, from the nearest ones where it was."""

import numpy as np

from .._checks import Array
from ._delays import neighbours_product, squared_lengths

# More neighbours gain under 0.2 dB.
_NEIGHBOURS = 6
# The share of the power that is taken for error. Less would amplify it beyond the band's ends.
_NUGGET = 1e-3
# A frequency stays empty if its estimate would miss more of the power. The row's errors do not include what it misses.
_MOST_MISSED = 0.05


def interpolate(X: Array, measured: Array, wanted: Array) -> tuple[Array, Array]:
    """X (measured, antennas) at the wanted frequencies, by Wiener's rule for delays that fall off exponentially.

    The answer keeps the row's power, so far from any measurement it has the nearest one's directions. It comes
    with the share of the power that the rule expects to miss.
    """
    product, distance = neighbours_product(X, measured)
    powers = squared_lengths(X)
    # The ends are in only one pair of neighbours each, so they count half.
    power = (powers.sum() - (powers[0] + powers[-1]) / 2) / max(len(X) - 1, 1)
    correlation = np.clip(abs(product) / max(power, np.finfo(float).tiny), 0.1, 1 - 1e-6)
    spread = (1 / correlation - 1) / distance**2
    count = min(_NEIGHBOURS, len(measured))
    firsts = (np.searchsorted(measured, wanted) - count // 2).clip(0, len(measured) - count)
    nearest = firsts[:, None] + np.arange(count)
    offsets, kinds = np.unique(measured[nearest] - wanted[:, None], axis=0, return_inverse=True)
    between = 1 / (1 + spread * (offsets[:, None] - offsets[..., None]) ** 2.0)
    ahead = 1 / (1 + spread * offsets**2.0)
    weights = np.linalg.solve(between + _NUGGET * np.eye(count), ahead[..., None])[..., 0]
    # The rule trusts its model too much beyond the band, where it does little better than the nearest frequency.
    is_beyond = offsets[:, 0] * offsets[:, -1] > 0
    missed = np.maximum(1 - (weights * ahead).sum(-1), is_beyond * (1 - ahead.max(-1) ** 2) / 2)[kinds.ravel()]
    weights /= np.sqrt(np.einsum("ki,kij,kj->k", weights, between, weights))[:, None]
    weights = (weights * np.exp(-1j * np.angle(product) / distance * offsets))[kinds.ravel()]
    return np.asarray(sum(weights[:, i, None] * X[nearest[:, i]] for i in range(count))), missed


def fill(values: Array, known: Array, wanted: Array) -> bool:
    """Write the wanted frequencies of a row, as far as they can be estimated. Returns whether that is all of them."""
    gaps = np.setdiff1d(wanted, known)
    found, missed = interpolate(values[known], known, gaps)
    is_near = reachable(known, gaps) | (missed < _MOST_MISSED)
    values[gaps[is_near]] = found[is_near]
    return bool(is_near.all())


def reachable(measured: Array, wanted: Array) -> Array:
    """Which wanted frequencies lie within the step of the measured ones' comb, where interpolation loses little."""
    step = np.median(np.diff(measured)) if len(measured) > 1 else 0
    after = np.searchsorted(measured, wanted)
    sides = measured[(after - 1).clip(0)], measured[after.clip(0, len(measured) - 1)]
    return np.minimum(*(abs(wanted - side) for side in sides)) <= step
