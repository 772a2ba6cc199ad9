"""Full mixing for given beams, one matrix P for each part. Q·D is to give every row of H what P gives it."""

from dataclasses import replace

import numpy as np

from .._checks import Array
from .._mixing.labels import Labels
from .._model import Model
from .._rates import abs2, adjoint
from . import tuning
from .interface import Link
from .linear import unit_rows
from .parts import Mixed, Parts, Reduced
from .spans import design_spans


def follow(parts: Parts, matrices: Array, chains: int, labels: Labels | None, effort: str) -> Mixed:
    """For matrices (B, parts, M, columns) of unit power.

    A span that holds the beams gives the users exactly what they give. If that needs more chains than there are, a
    span that reaches the users well may come nearer.
    """
    count, _, antennas, columns = matrices.shape
    posed = np.ascontiguousarray(unit_rows(adjoint(matrices))) * np.sqrt(tuning.POSED_SNR)
    posed_link = Link(Model(columns, antennas, parts.count), posed, np.ones((count, columns)))
    spans = design_spans(Parts(posed_link, 1), chains, labels, effort)
    best, distances = nearest_mixing(parts, spans, matrices)
    if parts.count > 1:
        model = parts.bundles.model._replace(objective="sum-rate")
        everybody = replace(parts.bundles, model=model, weights=np.ones_like(parts.bundles.weights))
        others = design_spans(Parts(everybody, parts.length), chains, labels, effort)
        is_nearer = nearest_mixing(parts, others, matrices)[1] < distances
        best, _ = nearest_mixing(parts, np.where(is_nearer[:, None, None], others, spans), matrices)
    return best


def nearest_mixing(parts: Parts, spans: Array, matrices: Array) -> tuple[Mixed, Array]:
    """The D of least ‖B (Q D − P)‖² + ‖Q D − P‖², and that distance for each bundle.

    B is the channel, whitened by the noise and interference that P leaves each row.
    """
    reduced, model = Reduced.of(parts, spans), parts.given.model
    wanted = matrices.reshape(-1, *matrices.shape[2:])
    rows = parts.given.channel.reshape(len(wanted), -1, model.antennas)
    heard = rows @ wanted
    users = np.arange(rows.shape[1]) // model.user_antennas % model.users
    is_other = users[:, None] != np.arange(model.columns) // model.streams
    gains = np.maximum(abs2(rows).sum(-1), 1e-200)
    prices = 1 / (model.columns * (1 + (abs2(heard) * is_other).sum(-1)))
    roots = np.sqrt(np.clip(prices, tuning.LEAST_HELD_SNR / gains, tuning.MOST_HELD_SNR / gains) / model.bundle)[
        ..., None
    ]
    seen, heard = roots * reduced.given.channel.reshape(len(wanted), rows.shape[1], -1), roots * heard
    inside = (adjoint(spans @ reduced.mixes)[:, None] @ matrices).reshape(len(wanted), -1, model.columns)
    beams = np.linalg.solve(adjoint(seen) @ seen + np.eye(spans.shape[-1]), adjoint(seen) @ heard + inside)
    distances = abs2(seen @ beams - heard).sum((1, 2)) + (abs2(beams - inside) - abs2(inside)).sum((1, 2))
    return reduced.mixed(np.ascontiguousarray(beams.swapaxes(1, 2))), distances.reshape(len(spans), -1).sum(-1)
