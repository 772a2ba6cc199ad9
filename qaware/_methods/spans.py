"""Pricing for full mixing: a Q that is designed for the D that will follow it. docs/mixing-method.md has the steps."""

from dataclasses import replace

import numpy as np

from .._alphabet import Alphabet, gaussian_step
from .._checks import Array
from .._constellation import PointAlphabet
from .._mixing.designer import SpanDesigner
from .._mixing.labels import GridLabels, Labels, PointLabels
from .._numerics.spares import borrowed
from . import tuning
from .parts import Mixed, Parts, quick_mixing


def labels_of(alphabet: Alphabet) -> Labels:
    if isinstance(alphabet, PointAlphabet):
        return PointLabels(alphabet, tuning.MIXED_LOADING * alphabet.size)
    return GridLabels(alphabet, tuning.MIXED_LOADING / gaussian_step(alphabet.levels))


def first_design(parts: Parts, chains: int, labels: Labels | None) -> Mixed:
    """From each user's strongest directions. Without `labels`, Q is not quantized."""
    model, count = parts.bundles.model, len(parts.bundles.channel)
    spans, prices = np.empty((count, model.antennas, chains), complex), np.ones((count, model.groups))
    with borrowed(SpanDesigner, parts.link.model, parts.count, chains) as kernel:
        kernel.solve(parts.link, spans, prices, None, None, labels, tuning.MIXED_TABLE["realtime"])
    return replace(quick_mixing(parts, spans), group_prices=prices)


def improve_spans(parts: Parts, best: Mixed, labels: Labels | None, effort: str) -> None:
    """Set the prices at the best design so far and design Q again, for as long as that gains."""
    model, row, (count, _, chains) = parts.bundles.model, tuning.MIXED_TABLE[effort], best.spans.shape
    # Spare chains start at random, and a start knows nothing of the nulls that a longer part needs.
    rounds = max(row.rounds, chains > model.columns or parts.length > 1)
    rows, prices = np.arange(count), np.ones((count, model.groups)) if best.group_prices is None else best.group_prices
    for done in range(rounds):
        some, spans, before = parts[rows], best.spans[rows], best.score.utility[rows]
        beams = (best.mixing[rows].swapaxes(-1, -2) @ spans.swapaxes(-1, -2)[:, None]).reshape(
            -1, model.columns, model.antennas
        )
        with borrowed(SpanDesigner, some.link.model, parts.count, chains) as kernel:
            kernel.solve(some.link, spans, prices, beams, best.multipliers[rows].reshape(-1, model.users), labels, row)
        best.keep_better(rows, quick_mixing(some, spans), tuning.LEAD_OF_ROUNDS if labels and not done else 0)
        goes_on = best.score.utility[rows] > (1 + row.least_gain) * before
        rows, prices = rows[goes_on], prices[goes_on]
        if not len(rows):
            break


def design_spans(parts: Parts, chains: int, labels: Labels | None, effort: str) -> Array:
    best = first_design(parts, chains, labels)
    improve_spans(parts, best, labels, effort)
    return best.spans
