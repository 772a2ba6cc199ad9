"""Pricing for full mixing: a Q that is designed for the D that will follow it. docs/mixing-method.md has the steps."""

import numpy as np

from .._alphabet import Alphabet, gaussian_step
from .._checks import Array
from .._mixing.designer import SpanDesigner
from .._mixing.labels import GridLabels, Labels
from .._numerics.spares import borrowed
from . import tuning
from .parts import Mixed, Parts, quick_mixing


def labels_of(alphabet: Alphabet) -> Labels:
    return GridLabels(alphabet, tuning.MIXED_LOADING / gaussian_step(alphabet.levels))


def design_spans(parts: Parts, chains: int, labels: Labels | None, effort: str) -> Mixed:
    """Every effort on labels begins with realtime's answer. Each further round starts from the best so far."""
    model, count = parts.bundles.model, len(parts.bundles.channel)
    prices, rows = np.ones((count, model.groups)), np.arange(count)

    def one_round(row: tuning.MixedRow, last: Mixed | None) -> Mixed:
        spans: Array = np.empty((count, model.antennas, chains), complex) if last is None else last.spans.copy()
        beams, multipliers = (None, None) if last is None else (last.beams(), last.multipliers.reshape(-1, model.users))
        with borrowed(SpanDesigner, parts.link.model, parts.count, chains) as kernel:
            kernel.solve(parts.link, spans, prices, beams, multipliers, labels, row)
        return quick_mixing(parts, spans)

    best = one_round(tuning.MIXED_TABLE["realtime"], None)
    for name in dict.fromkeys(["realtime", effort]):
        for _ in range(_count_rounds(tuning.MIXED_TABLE[name], parts, chains)):
            best.keep_better(rows, one_round(tuning.MIXED_TABLE[name], best))
    return best


def _count_rounds(row: tuning.MixedRow, parts: Parts, chains: int) -> int:
    model = parts.bundles.model
    is_roomy = model.antennas >= tuning.ROOMY_ARRAY * chains
    if parts.length > 1 or (model.groups > 1 and (row.rounds or not is_roomy)):
        return row.shared_rounds
    # Spare chains start at random, so they need a round.
    return max(row.rounds, chains > model.columns)
