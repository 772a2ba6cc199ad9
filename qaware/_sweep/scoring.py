"""What a sweep finds out about a curve's matrices: their rates on the true channels, and their resolution."""

import numpy as np

from .._alphabet import BlockFloat
from .._checks import Array
from .._constellation import AnyQuantizer, Constellation
from .._labels import check_labels
from .._model import Conditions
from .._rates import rates_under, utility

# Rounded entries lie within this share of the labels' spacing from a label, even in single precision.
_NEAR = 0.01
_ENTRIES_CHECKED = 32


def score(
    conditions: Conditions, common: Conditions, truth: Array, matrix: Array, noise: float, power: float
) -> tuple[Array, Array]:
    """Each drop's users' rates and objective, as means over its band. A short last bundle counts for less.

    The matrices were made for `conditions`. The users and the objective are the `common` ones of the whole sweep.
    """
    band = truth.shape[1]
    starts = np.arange(0, band, conditions.bundle or 1)
    lengths = np.diff(starts, append=band)
    if matrix.shape[1] == len(starts):
        rates = rates_under(conditions, truth, matrix, noise, power)
    else:
        by_part = rates_under(conditions.for_matrices, truth, matrix, noise, power)
        rates = np.add.reduceat(by_part[:, np.arange(band) // conditions.mixing_bundle], starts, 1) / lengths[:, None]
    if conditions.user_antennas != common.user_antennas:
        by_row = np.repeat(rates / conditions.user_antennas, conditions.user_antennas, -1)
        rates = by_row.reshape(*rates.shape[:2], -1, common.user_antennas).sum(-1)
    shares = lengths / band
    heard = truth.reshape(*truth.shape[:2], rates.shape[-1], -1).any(-1)
    values = utility(common.objective, rates, np.logical_or.reduceat(heard, starts, 1).astype(float))
    return (rates * shares[:, None]).sum(1), (values * shares).sum(-1)


def bits_of(quantizer: AnyQuantizer) -> float:
    """For each real part. A constellation's code is for a whole weight, so it counts half."""
    if isinstance(quantizer, BlockFloat):
        return quantizer.bits
    return (quantizer.levels - 1).bit_length() / (2 if isinstance(quantizer, Constellation) else 1)


def is_on_alphabet(matrix: Array, quantizer: AnyQuantizer) -> bool:
    """Whether each column is a positive multiple of labels."""
    columns = np.ascontiguousarray(matrix.T, complex)
    if isinstance(quantizer, Constellation):
        labels = quantizer.points / check_labels(quantizer).spacing
    else:
        labels, columns = quantizer.labels / np.diff(quantizer.labels[:2]), columns.view(float)
    sizes = np.unique(abs(labels[labels != 0]))
    for column in columns[columns.any(1)]:
        # The largest entry is one of the labels, so there is one scale to try for each of their sizes.
        scaled = sizes[:, None] * (column[:_ENTRIES_CHECKED] / abs(column).max())
        if isinstance(quantizer, Constellation):
            distances = abs(scaled[..., None] - labels).min(-1)
        else:
            distances = abs(scaled - labels[0] - np.clip(np.rint(scaled - labels[0]), 0, len(labels) - 1))
        if not (distances < _NEAR).all(1).any():
            return False
    return True
