"""Realtime's full mixing on a roomy array, with one bundle in each vector lane. The loops are carrier_loops.h.

It starts, turns and rounds as in docs/mixing-method.md. With errors, each antenna's rounding makes up for those before
it. For D, it takes up to four passes of regularised nulls, dropping of streams and water-filling. A bundle with a large
gain or a small pivot is designed again in double precision. One with a low rate, an empty channel or unlike channels
goes the usual way.
"""

import math
from typing import NamedTuple

import numpy as np

from .._alphabet import Alphabet, gaussian_step
from .._checks import Array
from .._mixing.lanes import LaneDesigner
from .._model import Model
from .._numerics.spares import borrowed
from .._rates import adjoint
from . import tuning
from .interface import Options


class Piece(NamedTuple):
    """Consecutive bundles, and the arrays that get their answers. `qa_carrier` in loops.h has the shapes."""

    channel: Array  # (channels · rows, M): as it was given
    factors: Array
    weights: Array
    firsts: Array
    lengths: Array
    codes: Array
    mixing: Array
    rates: Array
    signs: Array


class SharedErrors(NamedTuple):
    """What the kernel needs of errors that all the bundles have. Each array is a stack of rows of M entries."""

    factors: Array
    whiteners: Array
    feedback: Array
    fed_back_size: float
    evening: float

    @classmethod
    def of(cls, model: Model, factors: Array, levels: int) -> "SharedErrors":
        """For each row's factor (rows, rank, M), at unit power and unit noise."""
        antennas = model.antennas
        by_user = factors.reshape(model.users, -1, antennas) / math.sqrt(len(factors))
        rows = by_user.reshape(-1, antennas)
        leaks = adjoint(rows) @ rows
        inverse = np.linalg.inv(leaks + np.eye(antennas))
        # Woodbury's identity takes each user's own errors out again.
        solved = (rows @ inverse).reshape(by_user.shape)
        blocks = np.linalg.inv(np.eye(by_user.shape[1]) - solved @ adjoint(by_user))
        whiteners = inverse + adjoint(solved) @ (blocks @ solved)
        leak = leaks.trace().real / antennas
        # The labels cannot follow deeper nulls than this.
        share = 1 / (1 + leak / (tuning.FOLLOWED_LEAK * (levels - 1) ** 2))
        lower = adjoint(np.linalg.cholesky((share * leaks + np.eye(antennas))[::-1, ::-1]))[::-1, ::-1]
        feedback = lower / lower.diagonal()[:, None]
        evening = 1 / (1 + leak / tuning.LANE_DEEP_LEAK)
        stacks = factors.reshape(-1, antennas), whiteners.reshape(-1, antennas), np.ascontiguousarray(feedback)
        return cls(*stacks, tuning.FED_BACK_SIZE, evening)

    def in_single_precision(self) -> "SharedErrors":
        factors, whiteners, feedback = (
            array.astype(np.complex64) for array in (self.factors, self.whiteners, self.feedback)
        )
        return self._replace(factors=factors, whiteners=whiteners, feedback=feedback)


def suits_lanes(model: Model, options: Options) -> bool:
    mixing = options.mixing
    if mixing is None or not mixing.is_full or options.effort != "realtime" or options.beams is not None:
        return False
    if options.alphabet.point_set is not None:
        return False
    if model.groups > 1 and options.alphabet.levels == 2:  # the lanes even out the groups by the sizes of the labels
        return False
    is_plain = mixing.part == 1 and mixing.chains == model.columns and model.objective != "max-min"
    return (
        is_plain and model.antennas >= tuning.ROOMY_ARRAY * model.columns and model.entries <= tuning.MOST_LANE_ENTRIES
    )


def design_in_lanes(model: Model, alphabet: Alphabet, piece: Piece, errors: SharedErrors | None) -> Array:
    """Fill in the piece, and return whether each bundle's answer can be trusted.

    Channels in single precision are designed in single precision, wherever that keeps enough digits.
    """
    size = math.sqrt(2) * tuning.MIXED_LOADING / gaussian_step(alphabet.levels)
    bundles, (_, gains, digits, weakest, likeness) = np.arange(len(piece.firsts)), piece.signs.T
    if piece.channel.dtype == np.complex64:
        with borrowed(LaneDesigner, model, alphabet, size, False) as kernel:
            kernel.solve(piece, errors and errors.in_single_precision(), bundles)
        bundles = np.flatnonzero(~((gains < tuning.LARGEST_SINGLE_GAIN) & (digits > tuning.LEAST_SINGLE_PIVOT)))
    if len(bundles):
        with borrowed(LaneDesigner, model, alphabet, size, True) as kernel:
            kernel.solve(piece._replace(channel=piece.channel.astype(complex, copy=False)), errors, bundles)
    least_rate = tuning.LEAST_LANE_NATS if model.groups == 1 else tuning.LEAST_LANE_NATS_IF_GROUPS[model.objective]
    return (
        (gains < tuning.LARGEST_DOUBLE_GAIN)
        & (digits > tuning.LEAST_DOUBLE_PIVOT)
        & (weakest > least_rate)
        & (likeness > tuning.LEAST_LIKENESS)
    )
